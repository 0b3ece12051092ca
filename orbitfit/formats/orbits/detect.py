"""Which reader a file of orbits belongs to, judged by its content.

JSON is told apart object by object. Horizons's and OrbFit's texts are read as wholes. In any other
text each line is tried in turn, so tables, one-line orbits and element blocks may lie among words.
"""

import html
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from orbitfit.errors import InputError
from orbitfit.formats.designations import designation_in
from orbitfit.formats.orbits import (
    horizons,
    mpc_block,
    mpc_lines,
    mpc_orb,
    oef,
    query_rows,
    sbdb,
    tables,
    xephem,
)
from orbitfit.formats.orbits.fields import Fields, Findings, NumberedLines, Unreadable, attempted
from orbitfit.formats.orbits.json_stream import is_json, json_objects
from orbitfit.formats.source import Source, line_blocks
from orbitfit.notes import Notes
from orbitfit.results import Record

# Lines among other words

_HTML_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_TO_ASCII = str.maketrans({"\xa0": " ", "−": "-", "–": "-", "”": '"', "″": '"'})
_LONGEST_LINE = 1000  # no line of an orbit comes near this


def _has_orbit_lines(head: str) -> bool:
    return any(
        mpc_lines.is_catalogue_line(line)
        or xephem.is_xephem_line(line)
        or mpc_block.is_angle_line(line)
        or tables.header_delimiter(line)
        for line in head.splitlines()
    )


def text_records(lines: NumberedLines, name: str, notes: Notes) -> Findings:
    """The tables, one-line orbits and element blocks in a text, as records."""
    block = mpc_block.Block()
    in_catalogue = False  # from the first one-line orbit on, every line should be one
    for number, raw in lines:
        line = _plain(raw[:_LONGEST_LINE])
        words = line.lstrip("> ").rstrip()  # without a mail's quote marks
        finding = _one_line_orbit(line, words, notes)
        if not finding:
            is_identification = words.startswith("Id. ")  # the MPC puts it under a block's title
            if not words or is_identification or block.take(number, words):
                continue

        # The line is not part of the block in hand, so that has ended.
        if block.lines or block.title:
            yield from block.findings(notes)
            block = mpc_block.Block()
        if finding:
            in_catalogue = True
            yield number, finding
            continue
        try:
            delimiter = tables.header_delimiter(raw)
            if delimiter:
                yield from tables.table_records((number, raw), lines, delimiter, name, notes)
            elif not block.take(number, words):
                tables.check_stated_unit(line)
                block.title = words
                if in_catalogue and words[0] not in "#-":
                    notes.ignored(f"{name}, line {number} is not an orbit, and is passed over")
        except InputError as error:
            raise InputError(error.cause, name, error.line or number) from None
    yield from block.findings(notes)


def _one_line_orbit(line: str, words: str, notes: Notes) -> Record | Unreadable | None:
    if xephem.is_xephem_line(words):
        name = designation_in(xephem.xephem_name(words))
        return attempted(xephem.xephem_record, words, notes, id=name)
    if not mpc_lines.is_catalogue_line(line):
        return None
    try:
        return mpc_lines.catalogue_record(line, notes)
    except InputError as error:
        return Unreadable(error.cause, mpc_lines.catalogue_id(line))


def _plain(line: str) -> str:
    """The line without what a web page or a word processor adds."""
    if "<" in line or "&" in line:
        line = html.unescape(_HTML_TAG.sub("", line))
    if not line.isascii():
        line = line.translate(_TO_ASCII)
    return line.expandtabs()


# Whole texts


class TextReader(NamedTuple):
    """A format of text: how to know it by about its first megabyte, and how to read it."""

    recognises: Callable[[str], bool]
    read: Callable[[NumberedLines, str, Notes], Findings]


# The first that recognises a text reads it.
TEXT_READERS = {
    "Horizons": TextReader(horizons.is_horizons, horizons.horizons_records),
    "OrbFit": TextReader(oef.is_oef, oef.oef_records),
    "tables, lines and blocks": TextReader(_has_orbit_lines, text_records),
}

# Keys that JSON of orbits has, whoever wrote it, and JSON of observations has not.
_ORBIT_KEY = re.compile(
    r'"(?:epoch_jd_tdb|state|elements|coefficient_values|argument_of_perihelion|Peri)"\s*:'
    r'|"status"\s*:\s*"failed"'
    r'|"om"'
)


def has_orbits(head: str) -> bool:
    """Whether a text that starts like this holds orbits."""
    if is_json(head):
        return bool(_ORBIT_KEY.search(head)) or horizons.is_horizons(head)
    return any(reader.recognises(head) for reader in TEXT_READERS.values())


def text_findings(source: Source, notes: Notes) -> Findings:
    """What the reader of a text's format finds in it. Pass each finding through `in_our_terms`."""
    later_texts = source.texts()
    head = next(later_texts, "")
    texts = itertools.chain([head], later_texts)
    if is_json(head):
        return json_objects(texts, source.name)
    lines = itertools.chain.from_iterable(
        enumerate(block, first) for first, block in line_blocks(texts, source.name)
    )
    for reader in TEXT_READERS.values():
        if reader.recognises(head):
            return reader.read(lines, source.name, notes)
    return text_records(lines, source.name, notes)  # which says best what is wrong


# JSON objects


def in_our_terms(values: Record | Unreadable, notes: Notes) -> Iterator[Record | Unreadable]:
    """The records in a service's reply or a foreign table's row. One of ours comes as it is."""
    if isinstance(values, Unreadable) or "epoch_jd_tdb" in values:
        yield values
    elif "mpc_orb" in values:
        wrapped = values["mpc_orb"]
        for orbit in wrapped if isinstance(wrapped, list) else [wrapped]:
            yield attempted(_wrapped_mpc_orb, orbit, notes)
    elif mpc_orb.is_mpc_orb(values):
        yield attempted(mpc_orb.mpc_orb_record, values, notes)
    elif sbdb.is_sbdb(values):
        yield attempted(sbdb.sbdb_record, values, notes)
    elif isinstance(values.get("fields"), list) and isinstance(values.get("data"), list):
        for row in values["data"]:
            yield _jpl_query_row(values["fields"], row, notes)
    elif isinstance(values.get("result"), str):  # Horizons's API wraps its usual text
        lines = enumerate(values["result"].splitlines())
        for _, finding in horizons.horizons_records(lines, "", notes):
            yield finding
    else:
        yield _row_or_refusal(values, notes)


def _wrapped_mpc_orb(values: Any, notes: Notes) -> Record:
    checked = Fields(values, "mpc_orb")
    return mpc_orb.mpc_orb_record(dict(checked.values), notes)


def _jpl_query_row(names: list[Any], row: Any, notes: Notes) -> Record | Unreadable:
    """One object from JPL's query API, which gives the names once and each object as a list."""
    if not isinstance(row, list) or len(row) != len(names):
        return Unreadable('a row of "data" must be a list as long as "fields"')
    values = dict(zip(map(str, names), row, strict=True))
    if not query_rows.vocabulary_of(values):
        return Unreadable(
            '"fields" has no orbit; ask for full_name, epoch, e, a, q, i, om, w, ma and tp'
        )
    return next(in_our_terms(values, notes))


def _row_or_refusal(values: Record, notes: Notes) -> Record | Unreadable:
    vocabulary = query_rows.vocabulary_of(values)
    if vocabulary:
        name = query_rows.names_in(values, vocabulary).id
        return attempted(query_rows.row_record, values, vocabulary, notes, id=name)
    message = values.get("message") or values.get("error")
    if isinstance(message, str) and "status" not in values:
        return Unreadable(f"this is a service's reply with no orbit: {message[:200]}")
    return values
