"""The Minor Planet Center's 80-column records."""

import bisect
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter

import numpy as np

from orbitfit.arrays import Ints, Texts
from orbitfit.formats.astrometry import context
from orbitfit.formats.astrometry.angles import (
    DECLINATION,
    HOURS_MINUTES_SECONDS,
    check_position,
    read_angles,
)
from orbitfit.formats.astrometry.codes import CATALOGS, MODES, split_note
from orbitfit.formats.astrometry.context import Faults, Reading, quoted
from orbitfit.formats.astrometry.obs80_lines import WIDTH, RecordFinder, object_name
from orbitfit.formats.astrometry.observers import Positions, locate
from orbitfit.formats.astrometry.photometry import read_magnitudes
from orbitfit.formats.astrometry.radar.pairs import RADAR_KINDS, paired_echoes
from orbitfit.formats.astrometry.shapes import decimals, text_array
from orbitfit.formats.astrometry.times import TimeStyle, read_time_cells
from orbitfit.formats.designations import unpack_columns
from orbitfit.observations import Observations, distinct
from orbitfit.sky.equinox import J2000, parse_equinox

_KIND = 14  # the index of column 15
_SECOND_LINES = "svwt"
_UNUSED = dict.fromkeys("Xx", context.SUPERSEDED) | {"O": context.OFFSET}
_NOT_FIRST_LINES = frozenset(_SECOND_LINES + RADAR_KINDS).union(_UNUSED)
_HELD_BACK = 100  # records at the end of a block, whose second lines may be in the next one
_SPACE_SYSTEMS = {"1": "ICRF_KM", "2": "ICRF_AU"}


def read_obs80(blocks: Iterable[tuple[int, list[str]]], reading: Reading) -> Iterator[Observations]:
    _mention_unused_options(reading)
    finder, seconds = RecordFinder(reading), _SecondLines()
    numbers: list[int] = []
    records: list[str] = []
    radar: list[tuple[int, str]] = []
    for block in blocks:
        if ready := max(0, len(records) - _HELD_BACK):
            yield _observations(numbers[:ready], records[:ready], seconds, reading)
        new_numbers, new_records = _first_lines(*finder.find(*block), seconds, radar, reading)
        numbers, records = numbers[ready:] + new_numbers, records[ready:] + new_records
    last = _observations(numbers, records, seconds, reading)
    for number in seconds.unclaimed():
        reading.skip(
            number,
            context.MALFORMED,
            "this observer's position has no observation of the same time and code",
        )
    yield Observations.concatenate([last, paired_echoes(radar, reading)]) if radar else last


def _mention_unused_options(reading: Reading) -> None:
    if reading.options.time_scale != "utc":
        reading.overrule("`time_scale`", "times are UTC")
    if parse_equinox(reading.options.equinox) != J2000:
        reading.overrule("`equinox`", "positions are J2000")
    if reading.options.columns:
        reading.overrule("`columns`", "layout is the MPC's 80 columns")


class _SecondLines:
    """Observers' positions, waiting for the observation that has the same name, time and observatory code."""

    def __init__(self) -> None:
        self.waiting: dict[str, list[tuple[int, str]]] = {}
        self.superseded: set[str] = set()

    @staticmethod
    def key(record: str) -> str:
        return record[:12] + record[15:32] + record[77:]

    def claim(self, number: int, record: str) -> str | None:
        key = self.key(record)
        candidates = self.waiting.get(key)
        if not candidates:
            return None
        following = bisect.bisect_left(candidates, (number, ""))
        either_side = range(max(0, following - 1), min(len(candidates), following + 1))
        _, nearest = candidates.pop(
            min(either_side, key=lambda index: abs(candidates[index][0] - number - 0.5))
        )
        if not candidates:
            del self.waiting[key]
        return nearest

    def unclaimed(self) -> list[int]:
        return [
            number
            for key, lines in self.waiting.items()
            if key not in self.superseded
            for number, _ in lines
        ]


def _first_lines(
    numbers: list[int],
    records: list[str],
    seconds: _SecondLines,
    radar: list[tuple[int, str]],
    reading: Reading,
) -> tuple[list[int], list[str]]:
    """The optical records; second lines and radar are put aside, and the kinds that are not used are reported."""
    if _NOT_FIRST_LINES.isdisjoint(map(itemgetter(_KIND), records)):
        return numbers, records
    kept_numbers, kept = [], []
    for number, record in zip(numbers, records, strict=True):
        kind = record[_KIND]
        if kind not in _NOT_FIRST_LINES:
            kept_numbers.append(number)
            kept.append(record)
        elif kind in _SECOND_LINES:
            seconds.waiting.setdefault(seconds.key(record), []).append((number, record))
        elif kind in RADAR_KINDS:
            radar.append((number, record))
        else:
            reading.skip(number, _UNUSED[kind], name=object_name(record))
            if _UNUSED[kind] == context.SUPERSEDED:
                seconds.superseded.add(seconds.key(record))
    return kept_numbers, kept


def _observations(
    numbers: list[int], records: list[str], seconds: _SecondLines, reading: Reading
) -> Observations:
    def columns(first: int, last: int) -> list[str]:
        return list(map(itemgetter(slice(first - 1, last)), records))

    def decoded(column: int, meaning: Callable[[str], str]) -> Texts:
        return text_array([meaning(chr(code)) for code in range(128)])[characters[:, column - 1]]

    characters = np.frombuffer("".join(records).encode("ascii", "replace"), np.uint8).reshape(
        -1, WIDTH
    )
    faults = Faults()
    faults.add(
        characters[:, 64] == ord("x"), context.SUPERSEDED
    )  # Find_Orb's mark for an excluded record
    times = read_time_cells(columns(16, 32), TimeStyle(), faults)
    cells = columns(33, 44), columns(45, 56)
    _check_layout(characters, cells, faults)
    (ra, ra_step), (dec, dec_step) = (
        read_angles(cells[0], HOURS_MINUTES_SECONDS),
        read_angles(cells[1], DECLINATION),
    )
    check_position(ra, dec, cells, faults)
    mode = decoded(15, lambda code: MODES.get(code, ""))
    paired = np.flatnonzero(
        np.isin(characters[:, _KIND], list(_SECOND_LINES.upper().encode()))
    ).tolist()
    positions = _positions(
        {row: seconds.claim(numbers[row], records[row]) for row in paired}, records, faults
    )
    if positions:
        mode[positions.rows] = "CCD"
    fields, which = distinct(columns(1, 12))
    identities = [unpack_columns(field) for field in fields]
    number, provisional, label = np.array(identities, object).reshape(-1, 3)[which].T
    block = Observations.from_columns(
        len(records),
        name=text_array([next(filter(None, names), reading.default_name) for names in identities])[
            which
        ],
        number=number,
        provisional=provisional,
        trk_sub=label,
        mjd=times.mjd,
        time_step=times.step,
        ra=ra % 360,
        dec=dec,
        ra_step=ra_step,
        dec_step=dec_step,
        **locate(columns(78, 80), positions, reading, faults)._asdict(),
        magnitude=read_magnitudes(columns(66, 70), numbers, reading),
        band=decoded(71, str.strip),
        mode=mode,
        catalog=decoded(72, lambda code: CATALOGS.get(code, "")),
        discovery=characters[:, 12] == ord("*"),
        notes=decoded(14, lambda code: split_note(code)[0]),
        program=decoded(14, lambda code: split_note(code)[1]),
        source=reading.source,
        line=numbers,
    )
    return faults.sift(block, reading)


def _check_layout(characters: Ints, cells: tuple[list[str], list[str]], faults: Faults) -> None:
    """Decimal degrees, or a field that has slipped by a column, could otherwise pass for another position."""
    blank, point = ord(" "), ord(".")
    pointless = (characters[:, 25] != point) & np.any(characters[:, 25:32] != blank, axis=1)
    faults.add(pointless, context.BAD_TIME, "the day's decimal point is not in column 26")
    for start, column, name, layout in (
        (32, cells[0], "33-44", "HH MM SS.ss"),
        (45, cells[1], "45-56", "sDD MM SS.s"),
    ):
        sound = (characters[:, start + 2] == blank) & np.isin(
            characters[:, start + 5], (blank, point)
        )
        for row in np.flatnonzero(~sound).tolist():
            faults.add(
                np.array([row]),
                context.BAD_POSITION,
                f"columns {name} hold {quoted(column[row])}, not {layout}",
            )


def _positions(
    second_lines: dict[int, str | None], records: list[str], faults: Faults
) -> Positions | None:
    rows, systems = [], []
    cells: list[str] = []
    for row, second in second_lines.items():
        kind = records[row][_KIND]
        if second is None:
            if kind != "T":  # alone, T is a transit circle
                cause = f"the '{kind.lower()}' line with the observer's position is missing; it repeats name, time and code"
                faults.add(np.array([row]), context.NO_OBSERVER, cause)
            continue
        rows.append(row)
        if second[_KIND] in "st":
            systems.append(_SPACE_SYSTEMS.get(second[32], second[32]))
            cells += second[34:46], second[46:58], second[58:70]
        else:
            systems.append("WGS84")
            cells += second[34:44], second[45:55], second[56:61]
    return Positions(np.array(rows), systems, decimals(cells).reshape(-1, 3)) if rows else None
