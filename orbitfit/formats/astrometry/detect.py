"""Recognising an input's format by its content, and handing it to that format's reader."""

import itertools
import re
from collections.abc import Iterator

from orbitfit.formats.astrometry import obs80_lines
from orbitfit.formats.astrometry.context import Reading
from orbitfit.formats.astrometry.delimited import delimited_tables
from orbitfit.formats.astrometry.obs80 import read_obs80
from orbitfit.formats.astrometry.table_layout import find_header, find_layout
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.source import Source, line_blocks
from orbitfit.observations import Observations


def read_source(source: Source, reading: Reading) -> Iterator[Observations]:
    return read_texts(source.texts(), reading)


def read_texts(texts: Iterator[str], reading: Reading) -> Iterator[Observations]:
    blocks = line_blocks(texts, reading.source)
    first = next(blocks, (1, []))
    lines, blocks = first[1], itertools.chain([first], blocks)
    if obs80_lines.has_records(lines[:20]):
        return read_obs80(blocks, reading)
    header = find_header(lines, reading.times_only)
    if header is None and obs80_lines.has_records(lines):
        return read_obs80(blocks, reading)
    return read_tables(delimited_tables(blocks, find_layout(lines, header, reading), reading), reading)
