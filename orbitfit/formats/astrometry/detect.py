"""Recognising an input's format by its content, and handing it to that format's reader."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from orbitfit.errors import InputError
from orbitfit.formats.astrometry import horizons_table, obs80_lines, parquet, rwo, web_page
from orbitfit.formats.astrometry.ades_xml import xml_tables
from orbitfit.formats.astrometry.astropy_tables import ecsv_table
from orbitfit.formats.astrometry.context import ORBITS_INSTEAD, Reading
from orbitfit.formats.astrometry.delimited import delimited_tables
from orbitfit.formats.astrometry.headerless import evident_layout
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.json_records import json_contents
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.obs80 import read_obs80
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.radar import jpl
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_layout import find_layout
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.source import GUESSED_CODE_PAGE, Source
from orbitfit.formats.unsupported import unsupported_format
from orbitfit.observations import Observations

_ECSV = re.compile(r"\s*# %ECSV")
_XML = re.compile(r"\s*<")
_ADES_ELEMENT = re.compile(r"<(?:\w+:)?(?:ades|obsBlock|obsData|optical)[\s>/]")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[\]{"])')
_ORBIT_JSON = re.compile(r'"(?:epoch_jd_tdb|coefficient_values|argument_of_perihelion|orbit_id)"')
_OBSERVATION_JSON = re.compile(r'"(?:ra|original_record)"')


class Reader(NamedTuple):
    recognises: Callable[[InputText], bool]  # it may look only at the text's head
    read: Callable[[InputText], Iterator[Observations]]


def read_source(source: Source, reading: Reading) -> Iterator[Observations]:
    if source.head.startswith(parquet.SIGNATURE) and b"\0" in source.head:
        yield from read_tables(parquet.parquet_tables(source, reading), reading)
        return
    for block in _read_text(InputText(source.texts(), reading)):
        if source.guessed_code_page and not "".join(set(block.name) - {reading.stem}).isascii():
            reading.notice(GUESSED_CODE_PAGE)
        yield block


def holds_observations(content: str) -> bool:
    """Whether `content` is in one of the observation formats, even if it needs options to be read or has bad rows."""
    text = InputText([content], Reading("", "", ReadOptions(), ReadLog()))
    if _JSON.match(content) and not jpl.is_reply(text):
        try:
            contents = [] if _is_orbit_json(content) else list(json_contents(content, text.reading))
        except InputError:
            return False
        return any(not isinstance(inner, str) or holds_observations(inner) for inner in contents)
    if _ECSV.match(content):
        return "astropy.coordinates.sky_coordinate.SkyCoord" in content or text.header is not None
    return any(reader.recognises(text) for reader in READERS.values())


def _read_text(text: InputText) -> Iterator[Observations]:
    for reader in READERS.values():
        if reader.recognises(text):
            return reader.read(text)
    if refusal := unsupported_format(text.head):
        raise text.reading.error(refusal)
    from orbitfit.formats.orbits.one_line import (
        is_whole_catalogue_line,  # late, since it brings numba
    )

    if any(map(is_whole_catalogue_line, text.head_lines)):
        raise text.reading.error(ORBITS_INSTEAD)
    return _read_delimited(text)  # which says best what is missing


def _by_tables(
    tables: Callable[[InputText], Iterable[Table]],
) -> Callable[[InputText], Iterator[Observations]]:
    return lambda text: read_tables(tables(text), text.reading)


def _is_ades_xml(text: InputText) -> bool:
    return bool(_XML.match(text.head) and _ADES_ELEMENT.search(text.head))


def _is_orbit_json(head: str) -> bool:
    """An orbit's residuals have times, and could pass for observations."""
    return bool(_ORBIT_JSON.search(head) and not _OBSERVATION_JSON.search(head))


def _read_json(text: InputText) -> Iterator[Observations]:
    reading = text.reading
    if _is_orbit_json(text.head) and not reading.times_only:
        raise reading.error(ORBITS_INSTEAD)
    for content in json_contents(text.whole(), reading):
        if not isinstance(content, str):
            yield from read_tables([content], reading)
        else:
            inner = InputText([content.replace("\r\n", "\n")], reading)
            yield from _read_text(inner) if holds_observations(content) else _read_obs80(inner)


def _is_obs80(text: InputText) -> bool:
    """Whole records win over any table, such as a circular's ephemeris. A table's row could pass for a lesser one."""
    lines = obs80_lines.dated_lines(text.head)
    if any(map(obs80_lines.is_whole_record, lines)):
        return True
    is_table = bool(text.reading.options.columns or text.header)
    return not is_table and any(map(obs80_lines.resembles_record, lines))


def _read_obs80(text: InputText) -> Iterator[Observations]:
    return read_obs80(text.blocks(), text.reading)


def _is_delimited(text: InputText) -> bool:
    return bool(text.reading.options.columns or text.header or evident_layout(text.head_lines))


def _read_delimited(text: InputText) -> Iterator[Observations]:
    reading, blocks = text.reading, text.blocks()
    # The text's last line comes as a block of its own when it has no ending, and a small table is judged as a whole.
    lines = [line for _, block in itertools.islice(blocks, 2) for line in block]
    layout = text.header
    if not (layout or reading.options.columns) and (layout := evident_layout(lines)):
        names = ", ".join(column.header for column in layout.columns)
        reading.notice(f"the table has no header, and its columns are read as {names}")
    tables = delimited_tables(
        itertools.chain([(1, lines)], blocks), find_layout(lines, layout, reading), reading
    )
    return read_tables(tables, reading)


# The first that recognises a text reads it, so the formats that can hold or resemble others come before them.
READERS = {
    "ADES XML": Reader(
        _is_ades_xml, _by_tables(lambda text: xml_tables(text.pieces(), text.reading))
    ),
    "JPL's radar JSON": Reader(jpl.is_reply, jpl.read_reply),
    "JSON": Reader(lambda text: bool(_JSON.match(text.head)), _read_json),
    "ECSV": Reader(
        lambda text: bool(_ECSV.match(text.head)),
        _by_tables(lambda text: [ecsv_table(text.whole(), text.reading)]),
    ),
    "OrbFit's .rwo": Reader(rwo.is_rwo, rwo.read_rwo),
    "Horizons": Reader(
        horizons_table.is_observer_table, _by_tables(horizons_table.observer_tables)
    ),
    "80-column records": Reader(_is_obs80, _read_obs80),
    "JPL's radar table": Reader(jpl.is_table, jpl.read_table),
    "a table in a web page": Reader(web_page.has_table, _by_tables(web_page.page_tables)),
    "a text table": Reader(_is_delimited, _read_delimited),
}
