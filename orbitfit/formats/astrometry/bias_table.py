"""Reading JPL's table of star-catalogue biases: bias.dat, or the archive that it comes in.

The table is that of Eggl et al. (2020, Icarus 339, 113596). It has a row for each HEALPix tile of
the sky, with four numbers for each catalogue. measure/biases.py applies it.
"""

import functools
import hashlib
import math
import re
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import orjson

from orbitfit import cache
from orbitfit.arrays import Floats
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.codes import CATALOGS
from orbitfit.formats.astrometry.context import Reading
from orbitfit.formats.source import CHUNK_BYTES, ChunkStream, Source, line_blocks, open_source
from orbitfit.measure.biases import BiasTable, with_biases
from orbitfit.observations import Observations

_PER_CATALOG = 4  # the biases in RA and Dec, and in their rates
_LARGEST_NUMBER = 1e4  # a larger one shows that the file is something else
_MOST_TILES = 12 * 256**2
_LONGEST_COMMENT = 2000
_TAR_SIGNATURE = slice(257, 262)
_ADVICE = "give JPL's debias_2018.tgz, or the bias.dat in it"

# The heading, in which each catalogue is known by its letter in 80-column records.
_LETTER_LIST = re.compile(r"!\s*((?:[A-Za-z]\s+)+[A-Za-z])\s*")
_COLUMN_HEADING = re.compile(r"\b([A-Za-z])[-\s]*(?=\||$)")
_VERSION = re.compile(r"!\s*BIAS_VERSION\s*=\s*([\w.]{1,12})")
_NSIDE = re.compile(r"!\s*NSIDE\s*=\s*(\d{1,5})\b")
# The catalogues of the 2014 and 2018 editions, for a copy that has lost its heading.
_EDITIONS = ("abcdegijlmopqruvwLN", "abcdegijlmnopqrtuvwLNQRSUW")


def debiased(blocks: Iterator[Observations], reading: Reading) -> Iterator[Observations]:
    """One input's rows, with the biases of the table that the options name."""
    assert reading.options.debias is not None
    table = read_bias_table(reading.options.debias)
    unnamed = 0
    for block in blocks:
        names_no_catalog = (block.catalog == "") | (block.catalog == "UNK")
        unnamed += int(np.sum(names_no_catalog & ~block.is_radar))
        yield with_biases(block, table)
    if unnamed:
        reading.notice(
            f"the table of biases cannot correct the rows that name no star catalogue ({unnamed:,})"
        )


def read_bias_table(path: str | Path) -> BiasTable:
    """The table in a file. Parsing takes seconds, so it is cached until the file changes."""
    file = Path(path)
    with suppress(OSError, ValueError):
        if file.is_file():
            status = file.stat()
            return _cached(str(path), str(file.resolve()), f"{status.st_size} {status.st_mtime_ns}")
    return _parsed(path)


@functools.lru_cache(maxsize=1)
def _cached(path: str, resolved: str, stamp: str) -> BiasTable:
    """The cache holds a line of JSON, and then the numbers."""
    # Tables are large, so the stamp is no part of the key, and a new copy replaces the old.
    key = f"biases/{hashlib.sha256(resolved.encode(errors='replace')).hexdigest()[:16]}"
    stored = cache.load(key)
    if stored:
        end_of_line = stored.index(b"\n")
        stored_stamp, name, catalogs = orjson.loads(stored[:end_of_line])
        if stored_stamp == stamp:
            values = np.frombuffer(stored, "<f4", offset=end_of_line + 1)
            return BiasTable(name, tuple(catalogs), values.reshape(-1, len(catalogs), _PER_CATALOG))
    table = _parsed(path)
    heading = orjson.dumps([stamp, table.name, table.catalogs])
    cache.store(key, heading + b"\n" + table.values.astype("<f4").tobytes())
    return table


def _parsed(path: str | Path) -> BiasTable:
    with open_source(path) as source:
        try:
            is_archive = source.head[_TAR_SIGNATURE] == b"ustar"
            return _table(_unpacked(source) if is_archive else source)
        except tarfile.TarError:
            cause = "the archive is damaged or cut short; download it again"
            raise InputError(cause, source.name) from None


def _unpacked(source: Source) -> Source:
    """The bias.dat inside a tar archive."""
    # The archive is only a view of the source, so there is nothing to close.
    archive = tarfile.open(fileobj=ChunkStream(source.chunks()), mode="r|")  # noqa: SIM115
    for member in archive:
        is_table = member.isfile() and Path(member.name).name == "bias.dat"
        file = archive.extractfile(member) if is_table else None
        if file:
            chunks = iter(functools.partial(file.read, CHUNK_BYTES), b"")
            return Source(f"{source.name} (bias.dat)", source.stem, next(chunks, b""), chunks, None)
    raise InputError(f"the archive holds no bias.dat; {_ADVICE}", source.name)


def _table(source: Source) -> BiasTable:
    heading, values = _heading_and_numbers(source)
    tiles, width = values.shape
    # HEALPix has 12 nside² tiles, and nside is a power of two.
    least_nside = 2 ** math.ceil(math.log2(max(tiles, 12) / 12) / 2)
    nside = int(_setting(_NSIDE, heading) or least_nside)
    if tiles != 12 * nside**2:
        cause = f"the table has {tiles:,} rows, not the {12 * nside**2:,} that cover the sky"
        raise InputError(f"{cause}; download it again", source.name)
    version = _setting(_VERSION, heading)
    return BiasTable(
        f"table {version}" if version else "table",
        _catalogs(heading, width // _PER_CATALOG, source.name),
        values.reshape(tiles, -1, _PER_CATALOG),
    )


def _heading_and_numbers(source: Source) -> tuple[list[str], Floats]:
    heading: list[str] = []
    blocks: list[Floats] = []
    width = 0
    for first, lines in line_blocks(source.texts(), source.name):
        rows = {}
        for number, line in enumerate(map(str.strip, lines), first):
            if line.startswith("!"):
                if not blocks:
                    heading.append(line[:_LONGEST_COMMENT])
            elif line:
                rows[number] = line
                width = width or len(line.split())
        if rows:
            blocks.append(_numbers(rows, width, source.name))
        if sum(map(len, blocks)) > _MOST_TILES:
            raise InputError(f"the table is over the limit of {_MOST_TILES:,} tiles", source.name)
    if not blocks:
        raise InputError(f"the file has no rows of biases; {_ADVICE}", source.name)
    return heading, np.concatenate(blocks)


def _numbers(rows: dict[int, str], width: int, source: str) -> Floats:
    """The numbers in these rows, which are given by line. An error names the first bad line."""

    def read(lines: list[str]) -> Floats | None:
        with suppress(ValueError), np.errstate(over="ignore"):
            values = np.loadtxt(lines, np.float32, comments="!", ndmin=2)
            has_shape = values.shape[1] == width and width % _PER_CATALOG == 0
            if has_shape and (np.abs(values) < _LARGEST_NUMBER).all():
                return values
        return None

    values = read(list(rows.values()))
    if values is None:
        line = next(number for number, row in rows.items() if read([row]) is None)
        cause = f"a row of biases has four numbers for each catalogue; {_ADVICE}"
        raise InputError(cause, source, line)
    return values


def _setting(pattern: re.Pattern[str], heading: list[str]) -> str | None:
    match = next(filter(None, map(pattern.match, heading)), None)
    return match[1] if match else None


def _catalogs(heading: list[str], count: int, source: str) -> tuple[str, ...]:
    """The names of the table's `count` catalogues, from the first list that has so many."""
    lists = [match[1].split() for match in map(_LETTER_LIST.fullmatch, heading) if match]
    lists += [_COLUMN_HEADING.findall(line) for line in heading if "|-" in line]
    lists += map(list, _EDITIONS)
    for letters in lists:
        if len(letters) == count:
            # When the table was made, W stood for UCAC-5, which is now Y. The MPC has given W to
            # Gaia DR3, which needs no correction.
            return tuple(CATALOGS["Y" if letter == "W" else letter] for letter in letters)
    raise InputError(f"the heading does not name the table's {count} catalogues; {_ADVICE}", source)
