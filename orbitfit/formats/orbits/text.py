"""Finding orbits in lines of text: a table, catalogue lines, or element blocks among other words."""

import html
import re

from orbitfit.errors import InputError
from orbitfit.formats.designations import designation_in
from orbitfit.formats.orbits import tables
from orbitfit.formats.orbits.block_reader import Block, block_record, is_angle_line
from orbitfit.formats.orbits.found import Findings, NumberedLines, Unreadable, attempted
from orbitfit.formats.orbits.one_line import catalogue_id, catalogue_record, is_catalogue_line
from orbitfit.formats.orbits.xephem import is_xephem_line, xephem_name, xephem_record
from orbitfit.notes import Notes
from orbitfit.results import Record

_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_PLAIN = str.maketrans("\xa0−–”″", ' --""')
_LONGEST_LINE = 1000  # no line of an orbit comes near this


def is_orbit_line(line: str) -> bool:
    return (
        is_catalogue_line(line)
        or is_xephem_line(line)
        or is_angle_line(line)
        or bool(tables.header_delimiter(line))
    )


def text_records(lines: NumberedLines, name: str, notes: Notes) -> Findings:
    """Each orbit as a record, with the line on which it starts."""
    block, in_catalogue = Block(), False
    for number, raw in lines:
        line = _plain(raw[:_LONGEST_LINE])
        words = line.lstrip("> ").rstrip()
        finding = _one_line_orbit(line, words, notes)
        if not finding and (not words or words.startswith("Id. ") or block.take(number, words)):
            continue
        yield from _finished(block, notes)
        block = Block()
        try:
            if finding:
                in_catalogue = True
                yield number, finding
            elif delimiter := tables.header_delimiter(raw):
                yield from tables.table_records((number, raw), lines, delimiter, name, notes)
            elif not block.take(number, words):
                tables.check_stated_unit(line)
                block.title = words
                if in_catalogue and words[0] not in "#-":
                    notes.ignored(f"{name}, line {number} is not an orbit, and is passed over")
        except InputError as error:
            raise InputError(error.cause, name, error.line or number) from None
    yield from _finished(block, notes)


def _one_line_orbit(line: str, words: str, notes: Notes) -> Record | Unreadable | None:
    if is_xephem_line(words):
        return attempted(xephem_record, words, notes, id=designation_in(xephem_name(words)))
    if not is_catalogue_line(line):
        return None
    finding = attempted(catalogue_record, line, notes)
    return finding._replace(id=catalogue_id(line)) if isinstance(finding, Unreadable) else finding


def _plain(line: str) -> str:
    """Without what a web page or a word processor adds."""
    if "<" in line or "&" in line:
        line = html.unescape(_TAG.sub("", line))
    return (line if line.isascii() else line.translate(_PLAIN)).expandtabs()


def _finished(block: Block, notes: Notes) -> Findings:
    if block.lines and block.has_elements:
        yield (
            block.first_line,
            attempted(block_record, block, notes, id=designation_in(block.title)),
        )
