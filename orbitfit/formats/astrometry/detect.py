"""Recognising an input's format by its content, and handing it to that format's reader."""

import itertools
import re
from collections.abc import Iterator

from orbitfit.errors import InputError
from orbitfit.formats.astrometry import obs80_lines, parquet
from orbitfit.formats.astrometry.ades_xml import xml_tables
from orbitfit.formats.astrometry.astropy_tables import ecsv_table
from orbitfit.formats.astrometry.context import ORBITS_INSTEAD, Reading
from orbitfit.formats.astrometry.delimited import delimited_tables
from orbitfit.formats.astrometry.json_records import json_contents
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.obs80 import read_obs80
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.table_layout import find_header, find_layout
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.source import CHUNK_BYTES, Source, line_blocks, whole_text
from orbitfit.observations import Observations

_ECSV = re.compile(r"\s*# %ECSV")
_XML = re.compile(r"\s*<")
_ADES_ELEMENT = re.compile(r"<(?:\w+:)?(?:ades|obsBlock|obsData|optical)[\s>/]")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[\]{"])')


def read_source(source: Source, reading: Reading) -> Iterator[Observations]:
    if source.head.startswith(parquet.SIGNATURE) and b"\0" in source.head:
        yield from read_tables(parquet.parquet_tables(source, reading), reading)
        return
    for block in _read_texts(source.texts(), reading):
        if source.guessed_code_page and not "".join(set(block.name) - {reading.stem}).isascii():
            reading.notice("the text is not UTF-8 and is read as Windows-1252; if names look wrong, save it as UTF-8")
        yield block


def holds_observations(text: str) -> bool:
    """Whether `text` is in one of the observation formats, even if it needs options to be read or has bad rows.

    A table without a header is not recognised.
    """
    head = text[:CHUNK_BYTES]
    if _is_ades_xml(head):
        return True
    if _JSON.match(head):
        try:
            return not _is_orbit_json(head) and any(json_contents(text, Reading("", "", ReadOptions(), ReadLog())))
        except InputError:
            return False
    if _ECSV.match(head) and "astropy.coordinates.sky_coordinate.SkyCoord" in head:
        return True
    lines = head.splitlines()
    return obs80_lines.has_records(lines) or find_header(lines, times_only=False) is not None


def _is_orbit_json(head: str) -> bool:
    """Its residuals have times, and could pass for observations."""
    return '"epoch_jd_tdb"' in head and '"ra"' not in head


def _is_ades_xml(head: str) -> bool:
    return bool(_XML.match(head) and _ADES_ELEMENT.search(head))


def _read_texts(texts: Iterator[str], reading: Reading) -> Iterator[Observations]:
    head = next(texts, "")
    texts = itertools.chain([head], texts)
    if _is_ades_xml(head):
        return read_tables(xml_tables(texts, reading), reading)
    if _JSON.match(head):
        if _is_orbit_json(head) and not reading.times_only:
            raise reading.error(ORBITS_INSTEAD)
        return _read_json(whole_text(texts, reading.source), reading)
    if _ECSV.match(head):
        return read_tables([ecsv_table(whole_text(texts, reading.source), reading)], reading)
    return _read_lines(texts, reading)


def _read_json(text: str, reading: Reading) -> Iterator[Observations]:
    for content in json_contents(text, reading):
        if not isinstance(content, str):
            yield from read_tables([content], reading)
        elif _is_ades_xml(content):
            yield from read_tables(xml_tables([content], reading), reading)
        else:
            yield from read_obs80([(1, content.splitlines())], reading)


def _read_lines(texts: Iterator[str], reading: Reading) -> Iterator[Observations]:
    blocks = line_blocks(texts, reading.source)
    # The text's last line comes as a block of its own when it has no ending, and a small table is judged as a whole.
    lines = [line for _, block in itertools.islice(blocks, 2) for line in block]
    blocks = itertools.chain([(1, lines)], blocks)
    if obs80_lines.has_records(lines[:20]):
        return read_obs80(blocks, reading)
    header = find_header(lines, reading.times_only)
    if header is None and not reading.options.columns and obs80_lines.has_records(lines, even_damaged=True):
        return read_obs80(blocks, reading)
    return read_tables(delimited_tables(blocks, find_layout(lines, header, reading), reading), reading)
