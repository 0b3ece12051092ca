"""Finding orbits in lines of text: a table, catalogue lines, or element blocks among other words."""

import html
import re
from collections.abc import Iterator

from orbitfit.errors import InputError
from orbitfit.formats.orbits import tables
from orbitfit.formats.orbits.block_reader import Block, block_record, is_angle_line
from orbitfit.formats.orbits.fields import Notify
from orbitfit.formats.orbits.one_line import catalogue_record, is_catalogue_line
from orbitfit.formats.orbits.records import Record

_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_PLAIN = str.maketrans("\xa0−–”″", ' --""')
_LONGEST_LINE = 1000  # no line of an orbit comes near this


def is_orbit_line(line: str) -> bool:
    return is_catalogue_line(line) or is_angle_line(line) or tables.header_delimiter(line) is not None


def text_records(lines: Iterator[tuple[int, str]], name: str, notify: Notify) -> Iterator[tuple[int, Record]]:
    """Each orbit as a record, with the line on which it starts."""
    block, in_catalogue = Block(), False
    for number, raw in lines:
        line = _plain(raw[:_LONGEST_LINE])
        is_orbit, words = is_catalogue_line(line), line.lstrip("> ").rstrip()
        if not is_orbit and (not words or words.startswith("Id. ") or block.take(number, words)):
            continue
        yield from _finished(block, name, notify)
        block = Block()
        try:
            if is_orbit:
                in_catalogue = True
                yield number, catalogue_record(line, notify)
            elif delimiter := tables.header_delimiter(raw):
                yield from tables.table_records((number, raw), lines, delimiter, name, notify)
            elif not block.take(number, words):
                tables.check_stated_unit(line)
                block.title = words
                if in_catalogue and words[0] not in "#-":
                    notify(f"{name}, line {number} is not an orbit, and is passed over")
        except InputError as error:
            raise InputError(error.cause, name, error.line or number) from None
    yield from _finished(block, name, notify)


def _plain(line: str) -> str:
    """Without what a web page or a word processor adds."""
    if "<" in line or "&" in line:
        line = html.unescape(_TAG.sub("", line))
    return (line if line.isascii() else line.translate(_PLAIN)).expandtabs()


def _finished(block: Block, name: str, notify: Notify) -> Iterator[tuple[int, Record]]:
    if block.lines and block.has_elements:
        try:
            yield block.first_line, block_record(block, notify)
        except InputError as error:
            raise InputError(error.cause, name, block.first_line) from None
