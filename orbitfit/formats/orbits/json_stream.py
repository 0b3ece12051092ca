"""The objects of a JSON text, one at a time: a single object, an array of them, or one after another."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.formats.orbits.found import Findings, Unreadable

# Comment lines and Markdown fences are passed over between objects.
_BLANKS = re.compile(r"\s*(?:(?:#|//|```).*\n\s*)*")
_STATUS = re.compile(r"200(?=\s*\])")  # with which the MPC's replies end
_WHOLE_LINE = re.compile(r'\{ ?"(?:.{0,40}?\bid": ?"([^"\\\n]*)")?+.*+\n\s*(?=\{ ?")')
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)  # it only finds where an object ends
_LONGEST_TOKEN = (
    12  # an error this near the end of the text so far may only mean that there is more to read
)


class _Unparsed:
    """The part of the text that has been read and not yet parsed."""

    def __init__(self, texts: Iterator[str], name: str) -> None:
        self.texts, self.name = texts, name
        self.text, self.at, self.line = "", 0, 1

    def extend(self) -> bool:
        """At least double it, so that a long object is not scanned many times. False at the end of the input."""
        pieces, added = [self.text[self.at :]], 0
        if len(pieces[0]) > limits.MAX_DOCUMENT_CHARACTERS:
            raise self.error(
                f"the record is over the limit of {limits.MAX_DOCUMENT_CHARACTERS:,} characters"
            )
        for piece in self.texts:
            pieces.append(piece)
            added += len(piece)
            if added > len(pieces[0]):
                break
        if added:
            self.text, self.at = "".join(pieces), 0
        return added > 0

    def move_to(self, at: int) -> None:
        self.line += self.text.count("\n", self.at, at)
        self.at = at

    def error(self, cause: str, at: int = 0) -> InputError:
        return InputError(cause, self.name, self.line + self.text.count("\n", self.at, at))

    def next_character(self) -> str:
        """Move to the next character that is neither blank nor in a comment line; "" at the end."""
        while True:
            blanks = _BLANKS.match(self.text, self.at)
            self.move_to(blanks.end() if blanks else self.at)
            character = self.text[self.at : self.at + 1]
            if character not in ("", "#", "/", "`") or self.text.find("\n", self.at) > 0:
                return character
            if not self.extend():
                return character.strip("#`")

    def take_object(self) -> Any:
        line_end = self.text.find("\n", self.at, self.at + limits.MAX_LINE_CHARACTERS)
        line = self.text[self.at : max(line_end, 0)].rstrip(", ")
        if line.endswith("}"):
            try:
                value = orjson.loads(line)
            except orjson.JSONDecodeError:
                pass
            else:
                self.at += len(line)
                return value
        end = self._end_of_object()
        try:
            value = orjson.loads(self.text[self.at : end])
        except orjson.JSONDecodeError as error:
            cause = "this is not strict JSON; numbers must be finite, with null for a missing value"
            raise self.error(f"{cause} ({error.msg})", self.at + error.pos) from None
        self.move_to(end)
        return value

    def skip_line_of_its_own(self, error: InputError) -> Unreadable:
        """In JSON Lines, a damaged record ends where the next line begins another. Elsewhere the error stands."""
        line = _WHOLE_LINE.match(self.text, self.at)
        if line and self.text[line.end() - 1] == "\n":
            self.move_to(line.end())
            return Unreadable(error.cause, line[1])
        if self.line > 1 and "\n" not in self.text[self.at :].strip() and not self.extend():
            self.move_to(len(self.text))
            return Unreadable(error.cause)
        raise error

    def _end_of_object(self) -> int:
        while True:
            try:
                return _DECODER.raw_decode(self.text, self.at)[1]
            except RecursionError:
                raise self.error(
                    f"the JSON is nested over the limit of {limits.MAX_NESTING} levels"
                ) from None
            except json.JSONDecodeError as error:
                unfinished = (
                    error.msg.startswith("Unterminated")
                    or error.pos > len(self.text) - _LONGEST_TOKEN
                )
                if not (unfinished and self.extend()):
                    found = self.text[error.pos : error.pos + 20].partition("\n")[0]
                    cause = error.msg.lower().removesuffix(" at").removesuffix(" starting")
                    where = f"{cause} at {found!r}" if found else "it is cut short"
                    if found.startswith(("}", "]")) and self.text[: error.pos].rstrip().endswith(
                        ","
                    ):
                        where = f"remove the comma before {found[0]!r}"
                    raise self.error(f"this is not valid JSON: {where}", error.pos) from None


def json_objects(texts: Iterator[str], name: str) -> Findings:
    """Each object with the line on which it starts, holding no more than one in memory."""
    window, in_array = _Unparsed(texts, name), False
    while character := window.next_character():
        if character == "{":
            line = window.line
            try:
                value = window.take_object()
            except InputError as error:
                value = window.skip_line_of_its_own(error)
            yield line, value
            continue
        if in_array and (status := _STATUS.match(window.text, window.at)):
            window.move_to(status.end())
            continue
        if character not in (",", "]" if in_array else "["):
            found = window.text[window.at : window.at + 20].partition("\n")[0]
            raise window.error(f"expected an orbit as a JSON object in braces, but found {found!r}")
        in_array ^= character != ","
        window.at += 1
    if in_array:
        raise window.error("the JSON array is cut short: it has no closing bracket")
