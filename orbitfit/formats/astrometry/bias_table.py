"""JPL's table of star-catalogue biases: bias.dat, or the archive that it comes in."""

import functools
import hashlib
import io
import math
import re
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from orbitfit import cache
from orbitfit.arrays import Floats
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.codes import CATALOGS
from orbitfit.formats.astrometry.context import Reading
from orbitfit.formats.source import CHUNK_BYTES, Source, line_blocks, open_source
from orbitfit.measure.biases import BiasTable, with_biases
from orbitfit.observations import Observations

# The catalogues of the 2014 and 2018 editions, for a copy that has lost its heading.
_EDITIONS = {
    len(letters): letters for letters in ("abcdegijlmopqruvwLN", "abcdegijlmnopqrtuvwLNQRSUW")
}
_LETTER_LIST = re.compile(r"!\s*((?:[A-Za-z]\s+)+[A-Za-z])\s*")
_COLUMN_HEADING = re.compile(r"\b([A-Za-z])[-\s]*(?=\||$)")
_VERSION = re.compile(r"!\s*BIAS_VERSION\s*=\s*([\w.]{1,12})")
_NSIDE = re.compile(r"!\s*NSIDE\s*=\s*(\d{1,5})\b")
_LARGEST = 1e4  # of any number in the table
_MOST_TILES = 12 * 256**2
_ADVICE = "give JPL's debias_2018.tgz, or the bias.dat in it"


def debiased(blocks: Iterator[Observations], reading: Reading) -> Iterator[Observations]:
    """One input's rows, with the biases of the table that the options name."""
    assert reading.options.debias is not None
    table, unnamed = read_bias_table(reading.options.debias), 0
    for block in blocks:
        unnamed += int(np.sum(((block.catalog == "") | (block.catalog == "UNK")) & ~block.is_radar))
        yield with_biases(block, table)
    if unnamed:
        reading.notice(
            f"the table of biases cannot correct the rows that name no star catalogue ({unnamed:,})"
        )


def read_bias_table(path: str | Path) -> BiasTable:
    """Parsing takes seconds, so the result is cached until the file changes."""
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            status = Path(path).stat()
            return _cached(
                str(path), str(Path(path).resolve()), f"{status.st_size} {status.st_mtime_ns}"
            )
    return _parsed(path)


@functools.lru_cache(maxsize=1)
def _cached(path: str, resolved: str, stamp: str) -> BiasTable:
    # Tables are large, so a changed file takes the place of its old copy.
    key = f"biases/{hashlib.sha256(resolved.encode(errors='replace')).hexdigest()[:16]}"
    if stored := cache.load(key):
        end = stored.index(b"\n")
        stored_stamp, name, catalogs = orjson.loads(stored[:end])
        if stored_stamp == stamp:
            values = np.frombuffer(stored, "<f4", offset=end + 1)
            return BiasTable(name, tuple(catalogs), values.reshape(-1, len(catalogs), 4))
    table = _parsed(path)
    cache.store(
        key,
        orjson.dumps([stamp, table.name, table.catalogs])
        + b"\n"
        + table.values.astype("<f4").tobytes(),
    )
    return table


def _parsed(path: str | Path) -> BiasTable:
    with open_source(path) as source:
        try:
            return _table(_unpacked(source) if source.head[257:262] == b"ustar" else source)
        except tarfile.TarError:
            raise InputError(
                "the archive is damaged or cut short; download it again", source.name
            ) from None


class _Stream(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.chunks, self.rest = chunks, memoryview(b"")

    def readinto(self, buffer: Any) -> int:
        self.rest = self.rest or memoryview(next(self.chunks, b""))
        size = min(len(buffer), len(self.rest))
        buffer[:size], self.rest = self.rest[:size], self.rest[size:]
        return size


def _unpacked(source: Source) -> Source:
    archive = tarfile.open(fileobj=_Stream(source.chunks()), mode="r|")  # noqa: SIM115  (it holds no file)
    for member in archive:
        if (
            member.isfile()
            and Path(member.name).name == "bias.dat"
            and (file := archive.extractfile(member))
        ):
            chunks = iter(functools.partial(file.read, CHUNK_BYTES), b"")
            return Source(f"{source.name} (bias.dat)", source.stem, next(chunks, b""), chunks, None)
    raise InputError(f"the archive holds no bias.dat; {_ADVICE}", source.name)


def _table(source: Source) -> BiasTable:
    comments: list[str] = []
    blocks: list[Floats] = []
    for first, lines in line_blocks(source.texts(), source.name):
        comments += [
            line.strip()[:2000] for line in lines if not blocks and line.lstrip().startswith("!")
        ]
        if rows := {
            number: line
            for number, line in enumerate(lines, first)
            if line.strip()[:1] not in ("", "!")
        }:
            width = blocks[0].shape[1] if blocks else len(next(iter(rows.values())).split())
            blocks.append(_numbers(rows, width, source.name))
        if sum(map(len, blocks)) > _MOST_TILES:
            raise InputError(f"the table is over the limit of {_MOST_TILES:,} tiles", source.name)
    if not blocks:
        raise InputError(f"the file has no rows of biases; {_ADVICE}", source.name)
    values = np.concatenate(blocks)
    nside = int(
        _first(_NSIDE, comments) or 2 ** math.ceil(math.log2(max(len(values), 12) / 12) / 2)
    )
    if len(values) != 12 * nside**2:
        cause = f"the table has {len(values):,} rows, not the {12 * nside**2:,} that cover the sky"
        raise InputError(f"{cause}; download it again", source.name)
    catalogs = _catalogs(comments, values.shape[1] // 4, source.name)
    version = _first(_VERSION, comments)
    return BiasTable(
        f"table {version}" if version else "table", catalogs, values.reshape(len(values), -1, 4)
    )


def _numbers(rows: dict[int, str], width: int, name: str) -> Floats:
    def read(lines: list[str]) -> Floats | None:
        with suppress(ValueError), np.errstate(over="ignore"):
            values = np.loadtxt(lines, np.float32, comments="!", ndmin=2)
            if width % 4 == 0 and values.shape[1] == width and (np.abs(values) < _LARGEST).all():
                return values
        return None

    if (values := read(list(rows.values()))) is None:
        line = next(number for number, row in rows.items() if read([row]) is None)
        raise InputError(
            f"a row of biases has four numbers for each catalogue; {_ADVICE}", name, line
        )
    return values


def _first(pattern: re.Pattern[str], comments: list[str]) -> str | None:
    return next((match[1] for line in comments if (match := pattern.match(line))), None)


def _catalogs(comments: list[str], count: int, name: str) -> tuple[str, ...]:
    listed = [match[1].split() for line in comments if (match := _LETTER_LIST.fullmatch(line))]
    headed = [_COLUMN_HEADING.findall(line) for line in comments if "|-" in line]
    letters = next(
        (
            found
            for found in (*listed, *headed, list(_EDITIONS.get(count, "")))
            if len(found) == count
        ),
        None,
    )
    if letters is None:
        raise InputError(
            f"the heading does not name the table's {count} catalogues; {_ADVICE}", name
        )
    # When the table was made, W stood for UCAC-5. The MPC has since given it to Gaia DR3, which needs no correction.
    return tuple(CATALOGS["Y" if letter == "W" else letter] for letter in letters)
