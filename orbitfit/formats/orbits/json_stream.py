"""The objects of a JSON text, one at a time: a single one, an array of them, or one after another.

Only one object is held in memory, so a file may be of any size. Comment lines and Markdown fences
are passed over between objects.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.formats.orbits.fields import Findings, Unreadable

# Blanks and comments, and then an object, or an array that is empty or holds objects or arrays.
_OPENING = re.compile(r"\s*+(?:(?:#|//|```).*\n\s*+)*+(?:\{|\[\s*+(?:[\]{\[]|\Z))")
_BLANKS_AND_COMMENTS = re.compile(r"\s*(?:(?:#|//|```).*\n\s*)*")
_HTTP_STATUS = re.compile(r"200(?=\s*\])")  # with which the array of an MPC reply ends

# A line that begins an object, with its id if that comes early, when the next line begins another.
_RECORD_LINE = re.compile(r'\{ ?"(?:.{0,40}?\bid": ?"(?P<id>[^"\\\n]*)")?+.*+\n\s*(?=\{ ?")')

# Python's decoder can find where an object ends, which orjson cannot. It need not convert numbers.
_END_FINDER = json.JSONDecoder(parse_int=str, parse_float=str)
_LONGEST_TOKEN = 12  # an error this near the end of the text may only mean that more is to come
_CHARACTERS_QUOTED = 20


def is_json(head: str) -> bool:
    """Whether a text that starts like this is JSON."""
    return bool(_OPENING.match(head))


def json_objects(texts: Iterator[str], name: str) -> Findings:
    """Each object of a text that comes in pieces, with the line on which it starts."""
    buffer = _Buffer(texts, name)
    in_array = False
    while character := buffer.next_character():
        if character == "{":
            line = buffer.line
            try:
                value = buffer.take_object()
            except InputError as error:
                value = buffer.skip_damaged_line(error)
            yield line, value
        elif character == ",":
            buffer.position += 1
        elif character == ("]" if in_array else "["):
            in_array = not in_array
            buffer.position += 1
        elif in_array and _HTTP_STATUS.match(buffer.text, buffer.position):
            buffer.position += len("200")
        else:
            found = buffer.excerpt(buffer.position)
            raise buffer.error(f"expected an orbit as a JSON object in braces, but found {found!r}")
    if in_array:
        raise buffer.error("the JSON array is cut short: it has no closing bracket")


class _Buffer:
    """The part of a text that has been read, and how far into it the parsing has come."""

    def __init__(self, texts: Iterator[str], name: str) -> None:
        self.texts = texts
        self.name = name
        self.text = ""
        self.position = 0
        self.line = 1  # of the position, in the whole file

    def next_character(self) -> str:
        """Move to the next character that is not blank or in a comment. It is "" at the end."""
        while True:
            blanks = _BLANKS_AND_COMMENTS.match(self.text, self.position)
            self._move_to(blanks.end() if blanks else self.position)
            character = self.text[self.position : self.position + 1]
            may_begin_comment = character in ("", "#", "/", "`")
            if not may_begin_comment or self.text.find("\n", self.position) > 0:
                return character
            if not self._read_more():
                return character.strip("#`")  # a last comment needs no end of line

    def take_object(self) -> Any:
        """Parse the object that starts at the position, and move past it."""
        # Most objects are on a line of their own, which spares the search for the end.
        line_end = self.text.find("\n", self.position, self.position + limits.MAX_LINE_CHARACTERS)
        line = self.text[self.position : max(line_end, 0)].rstrip(", ")
        if line.endswith("}"):
            try:
                value = orjson.loads(line)
            except orjson.JSONDecodeError:
                pass
            else:
                self.position += len(line)
                return value

        end = self._end_of_object()
        try:
            value = orjson.loads(self.text[self.position : end])
        except orjson.JSONDecodeError as error:
            cause = "this is not strict JSON; numbers must be finite, with null for a missing value"
            raise self.error(f"{cause} ({error.msg})", self.position + error.pos) from None
        self._move_to(end)
        return value

    def skip_damaged_line(self, error: InputError) -> Unreadable:
        """Move past a damaged record of JSON Lines. In any other JSON, raise the error."""
        line = _RECORD_LINE.match(self.text, self.position)
        if line and self.text[line.end() - 1] == "\n":  # the next record is not indented
            self._move_to(line.end())
            return Unreadable(error.cause, line["id"])
        is_on_last_line = "\n" not in self.text[self.position :].strip()
        if self.line > 1 and is_on_last_line and not self._read_more():
            self._move_to(len(self.text))
            return Unreadable(error.cause)
        raise error

    def error(self, cause: str, position: int = 0) -> InputError:
        """An error on the line of the given position, or else of the present one."""
        line = self.line + self.text.count("\n", self.position, position)
        return InputError(cause, self.name, line)

    def excerpt(self, position: int) -> str:
        """A little of the text, for a message."""
        return self.text[position : position + _CHARACTERS_QUOTED].partition("\n")[0]

    def _move_to(self, position: int) -> None:
        self.line += self.text.count("\n", self.position, position)
        self.position = position

    def _read_more(self) -> bool:
        """At least double what is unparsed, so that a long object is scanned only a few times.

        It gives False at the end of the input.
        """
        unparsed = self.text[self.position :]
        if len(unparsed) > limits.MAX_DOCUMENT_CHARACTERS:
            limit = f"{limits.MAX_DOCUMENT_CHARACTERS:,} characters"
            raise self.error(f"the record is over the limit of {limit}")
        pieces = [unparsed]
        added = 0
        for piece in self.texts:
            pieces.append(piece)
            added += len(piece)
            if added > len(unparsed):
                break
        if added:
            self.text = "".join(pieces)
            self.position = 0
        return added > 0

    def _end_of_object(self) -> int:
        while True:
            try:
                _, end = _END_FINDER.raw_decode(self.text, self.position)
                return end
            except RecursionError:
                limit = f"{limits.MAX_NESTING} levels"
                raise self.error(f"the JSON is nested over the limit of {limit}") from None
            except json.JSONDecodeError as error:
                is_near_end = error.pos > len(self.text) - _LONGEST_TOKEN
                may_be_unfinished = is_near_end or error.msg.startswith("Unterminated")
                if not (may_be_unfinished and self._read_more()):
                    cause = f"this is not valid JSON: {self._what_is_wrong(error)}"
                    raise self.error(cause, error.pos) from None

    def _what_is_wrong(self, error: json.JSONDecodeError) -> str:
        found = self.excerpt(error.pos)
        if not found:
            return "it is cut short"
        if found[0] in "}]" and self.text[: error.pos].rstrip().endswith(","):
            return f"remove the comma before {found[0]!r}"
        complaint = error.msg.lower().removesuffix(" at").removesuffix(" starting")
        return f"{complaint} at {found!r}"
