"""Recognising an input's format by its content, and handing it to that format's reader.

`READERS`, at the end of the file, lists the formats.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from orbitfit.errors import InputError
from orbitfit.formats.astrometry import (
    documents,
    horizons_table,
    obs80,
    obs80_lines,
    radar_jpl,
    rwo,
)
from orbitfit.formats.astrometry.context import ORBITS_INSTEAD, Ledger, Reading
from orbitfit.formats.astrometry.delimited import delimited_tables
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.table_layout import evident_layout, find_layout
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.astrometry.typed_tables import ecsv_table, parquet_tables
from orbitfit.formats.source import GUESSED_CODE_PAGE, Source, unsupported_format
from orbitfit.formats.table.read_typed import PARQUET_SIGNATURE
from orbitfit.observations import Observations

_ECSV_START = re.compile(r"\s*# %ECSV")
_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[\]{"])')
_ORBIT_KEY = re.compile(r'"(?:epoch_jd_tdb|coefficient_values|argument_of_perihelion|orbit_id)"')
_OBSERVATION_KEY = re.compile(r'"(?:ra|original_record)"')


class Reader(NamedTuple):
    """How one format of text is recognised, and how it is read."""

    recognises: Callable[[InputText], bool]  # it may look only at the text's head
    read: Callable[[InputText], Iterator[Observations]]


def read_source(source: Source, reading: Reading) -> Iterator[Observations]:
    """The usable rows of one input, in blocks."""
    if source.head.startswith(PARQUET_SIGNATURE) and b"\0" in source.head:
        yield from read_tables(parquet_tables(source, reading), reading)
        return
    for block in _read_text(InputText(source.texts(), reading)):
        # A wrong guess at the encoding can spoil nothing but the names.
        if source.guessed_code_page and not "".join(set(block.name) - {reading.stem}).isascii():
            reading.notice(GUESSED_CODE_PAGE)
        yield block


def holds_observations(content: str) -> bool:
    """Whether the text is in a format of observations, even if it needs options or has bad rows."""
    text = InputText([content], Reading("", "", ReadOptions(), Ledger()))
    if _is_json(text) and not radar_jpl.is_reply(text):
        return _json_holds_observations(text)
    if _is_ecsv(text):
        return "astropy.coordinates.sky_coordinate.SkyCoord" in content or text.header is not None
    return any(reader.recognises(text) for reader in READERS.values())


def _read_text(text: InputText) -> Iterator[Observations]:
    for reader in READERS.values():
        if reader.recognises(text):
            return reader.read(text)

    refusal = unsupported_format(text.head)
    if refusal:
        raise text.reading.error(refusal)
    # This import brings numba, so it waits until it is needed.
    from orbitfit.formats.orbits.mpc_lines import is_whole_catalogue_line

    if any(map(is_whole_catalogue_line, text.head_lines)):
        raise text.reading.error(ORBITS_INSTEAD)
    # The reader of tables is the best at saying what is missing.
    return _read_delimited(text)


def _is_json(text: InputText) -> bool:
    return _JSON_START.match(text.head) is not None


def _is_orbit_json(text: InputText) -> bool:
    """An orbit's residuals have times, and could pass for observations."""
    return bool(_ORBIT_KEY.search(text.head) and not _OBSERVATION_KEY.search(text.head))


def _json_holds_observations(text: InputText) -> bool:
    if _is_orbit_json(text):
        return False
    try:
        contents = list(documents.json_contents(text.head, text.reading))
    except InputError:
        return False
    return any(not isinstance(content, str) or holds_observations(content) for content in contents)


def _read_json(text: InputText) -> Iterator[Observations]:
    reading = text.reading
    if _is_orbit_json(text) and not reading.times_only:
        raise reading.error(ORBITS_INSTEAD)
    for content in documents.json_contents(text.whole(), reading):
        if isinstance(content, str):
            wrapped = InputText([content.replace("\r\n", "\n")], reading)
            read = _read_text if holds_observations(content) else obs80.read_obs80
            yield from read(wrapped)
        else:
            yield from read_tables([content], reading)


def _is_ecsv(text: InputText) -> bool:
    return _ECSV_START.match(text.head) is not None


def _read_ecsv(text: InputText) -> Iterator[Observations]:
    return read_tables([ecsv_table(text.whole(), text.reading)], text.reading)


def _is_obs80(text: InputText) -> bool:
    """Whole records win over any table in the same text, such as a circular's ephemeris.

    Damaged records do not, since a row of a table could pass for one.
    """
    lines = obs80_lines.dated_lines(text.head)
    if any(map(obs80_lines.is_whole_record, lines)):
        return True
    is_table = bool(text.reading.options.columns or text.header)
    return not is_table and any(map(obs80_lines.resembles_record, lines))


def _is_delimited(text: InputText) -> bool:
    return bool(text.reading.options.columns or text.header or evident_layout(text.head_lines))


def _read_delimited(text: InputText) -> Iterator[Observations]:
    reading = text.reading
    blocks = text.blocks()
    # A last line with no ending comes as a second block, and a small table is judged as a whole.
    first_lines = [line for _, lines in itertools.islice(blocks, 2) for line in lines]
    header = text.header
    if not header and not reading.options.columns:
        header = evident_layout(first_lines)
        if header:
            names = ", ".join(column.header for column in header.columns)
            reading.notice(f"the table has no header, and its columns are read as {names}")
    layout = find_layout(first_lines, header, reading)
    tables = delimited_tables(itertools.chain([(1, first_lines)], blocks), layout, reading)
    return read_tables(tables, reading)


# The first that recognises a text reads it, so a format that can hold or resemble others comes
# before them.
READERS = {
    "ADES XML": Reader(documents.is_ades_xml, documents.read_ades_xml),
    "JPL's radar JSON": Reader(radar_jpl.is_reply, radar_jpl.read_reply),
    "JSON": Reader(_is_json, _read_json),
    "ECSV": Reader(_is_ecsv, _read_ecsv),
    "OrbFit's .rwo": Reader(rwo.is_rwo, rwo.read_rwo),
    "Horizons": Reader(horizons_table.is_observer_table, horizons_table.read_observer_tables),
    "80-column records": Reader(_is_obs80, obs80.read_obs80),
    "JPL's radar table": Reader(radar_jpl.is_table, radar_jpl.read_table),
    "a table in a web page": Reader(documents.is_page_with_table, documents.read_page),
    "a text table": Reader(_is_delimited, _read_delimited),
}
