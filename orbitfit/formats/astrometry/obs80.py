"""Reading the Minor Planet Center's 80-column records.

Most observations take one line. One from a spacecraft (S in column 15) or a roving observer (V) has
a second line (s or v) with the observer's position. One by radar (R) has a second line (r) with its
uncertainties. Files get sorted, so the two lines of a pair need not be neighbours.
"""

import bisect
import math
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Ints, Texts
from orbitfit.formats.astrometry import context
from orbitfit.formats.astrometry.codes import CATALOGS, MODES, note_in, program_in
from orbitfit.formats.astrometry.context import Faults, Reading, quoted
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.measurements import (
    DECLINATION,
    HOURS_MINUTES_SECONDS,
    check_position,
    read_angles,
    read_magnitudes,
)
from orbitfit.formats.astrometry.obs80_lines import (
    BAND,
    CATALOG,
    DATE,
    DEC,
    DESIGNATIONS,
    DISCOVERY,
    KIND,
    MAGNITUDE,
    NOTE,
    RA,
    SITE,
    WIDTH,
    RecordFinder,
    columns,
    object_name,
)
from orbitfit.formats.astrometry.observers import Positions, locate
from orbitfit.formats.astrometry.radar_records import (
    NO_MEASUREMENT,
    RadarKind,
    RadarRecord,
    radar_block,
)
from orbitfit.formats.astrometry.table_times import read_time_cells
from orbitfit.formats.designations import unpack_columns
from orbitfit.observations import Observations, distinct
from orbitfit.sky.equinox import J2000, parse_equinox
from orbitfit.text_columns import decimals, text_array
from orbitfit.times.grammar import TimeStyle

# The kinds of line, in column 15, that are not optical observations to be used.
_POSITION_KINDS = "svwt"
_RADAR_KINDS = "RrQq"
_REASON_OF_UNUSED_KIND = {"X": context.SUPERSEDED, "x": context.SUPERSEDED, "O": context.OFFSET}
_OTHER_KINDS = frozenset([*_POSITION_KINDS, *_RADAR_KINDS, *_REASON_OF_UNUSED_KIND])

_EXCLUSION_MARK = columns(65, 65)  # where Find_Orb puts an x
_DAY_FRACTION = columns(26, 32)  # from the decimal point
_HELD_BACK = 100  # records at the end of a block, whose second lines may be in the next one

# The fields of a line with an observer's position.
_UNIT = columns(33, 33)
_SYSTEM_OF_UNIT = {"1": "ICRF_KM", "2": "ICRF_AU"}
_SPACECRAFT_XYZ = (columns(35, 46), columns(47, 58), columns(59, 70))
_ROVER_LON_LAT_ALT = (columns(35, 44), columns(46, 55), columns(57, 61))


class _Line(NamedTuple):
    number: int
    text: str


def read_obs80(text: InputText) -> Iterator[Observations]:
    """The observations in blocks. Those by radar come at the end."""
    reading = text.reading
    _note_unused_options(reading)
    finder = RecordFinder(reading)
    aside = _LinesSetAside(reading)
    numbers: list[int] = []
    records: list[str] = []
    for first, lines in text.blocks():
        ready = len(records) - _HELD_BACK
        if ready > 0:
            yield _optical_block(numbers[:ready], records[:ready], aside, reading)
            del numbers[:ready]
            del records[:ready]
        found_numbers, found_records = finder.find(first, lines)
        new_numbers, new_records = aside.sort_out(found_numbers, found_records)
        numbers += new_numbers
        records += new_records

    block = _optical_block(numbers, records, aside, reading)
    aside.skip_unclaimed_positions()
    if aside.radar:
        block = Observations.concatenate([block, _radar_block(aside.radar, reading)])
    yield block


def _note_unused_options(reading: Reading) -> None:
    if reading.options.time_scale != "utc":
        reading.overrule("`time_scale`", "times are UTC")
    if parse_equinox(reading.options.equinox) != J2000:
        reading.overrule("`equinox`", "positions are J2000")
    if reading.options.columns:
        reading.overrule("`columns`", "layout is the MPC's 80 columns")


class _LinesSetAside:
    """The radar lines, and the observers' positions that wait for their observations."""

    def __init__(self, reading: Reading) -> None:
        self.radar: list[_Line] = []
        self._reading = reading
        self._positions: dict[str, list[_Line]] = {}  # by `_pair_key`
        self._superseded_keys: set[str] = set()

    def sort_out(self, numbers: list[int], records: list[str]) -> tuple[list[int], list[str]]:
        """The line numbers and texts of the optical observations. The rest are kept or skipped."""
        if _OTHER_KINDS.isdisjoint(map(itemgetter(KIND.start), records)):
            return numbers, records
        optical_numbers = []
        optical_records = []
        for number, record in zip(numbers, records, strict=True):
            kind = record[KIND]
            if kind not in _OTHER_KINDS:
                optical_numbers.append(number)
                optical_records.append(record)
            elif kind in _POSITION_KINDS:
                self._positions.setdefault(_pair_key(record), []).append(_Line(number, record))
            elif kind in _RADAR_KINDS:
                self.radar.append(_Line(number, record))
            else:
                reason = _REASON_OF_UNUSED_KIND[kind]
                self._reading.skip(number, reason, name=object_name(record))
                if reason == context.SUPERSEDED:
                    self._superseded_keys.add(_pair_key(record))
        return optical_numbers, optical_records

    def claim_position(self, number: int, record: str) -> str | None:
        """The nearest second line that belongs to a record, which is then no longer waiting."""
        key = _pair_key(record)
        candidates = self._positions.get(key)
        if not candidates:
            return None
        following = bisect.bisect_left(candidates, (number, ""))
        either_side = range(max(0, following - 1), min(len(candidates), following + 1))
        # The half makes a tie go to the line that follows.
        nearest = min(either_side, key=lambda index: abs(candidates[index].number - number - 0.5))
        line = candidates.pop(nearest)
        if not candidates:
            del self._positions[key]
        return line.text

    def skip_unclaimed_positions(self) -> None:
        cause = "this observer's position has no observation of the same time and code"
        for key, lines in self._positions.items():
            if key not in self._superseded_keys:
                for line in lines:
                    self._reading.skip(line.number, context.MALFORMED, cause)


def _pair_key(record: str) -> str:
    """What the two lines of a pair have in common."""
    return record[DESIGNATIONS] + record[DATE] + record[SITE]


# Optical records


def _optical_block(
    numbers: list[int], records: list[str], aside: _LinesSetAside, reading: Reading
) -> Observations:
    """The usable observations in these records, which are read a whole column at a time."""
    encoded = "".join(records).encode("ascii", "replace")
    characters = np.frombuffer(encoded, np.uint8).reshape(-1, WIDTH)

    def cells(field: slice) -> list[str]:
        return list(map(itemgetter(field), records))

    def decoded(field: slice, meaning: Callable[[str], str]) -> Texts:
        meanings = text_array([meaning(chr(code)) for code in range(128)])
        return meanings[characters[:, field.start]]

    faults = Faults()
    faults.add(characters[:, _EXCLUSION_MARK.start] == ord("x"), context.SUPERSEDED)
    times = read_time_cells(cells(DATE), TimeStyle(), faults)
    _check_layout(characters, records, faults)

    ra_cells = cells(RA)
    dec_cells = cells(DEC)
    ra, ra_step = read_angles(ra_cells, HOURS_MINUTES_SECONDS)
    dec, dec_step = read_angles(dec_cells, DECLINATION)
    check_position(ra, dec, (ra_cells, dec_cells), faults)

    has_second_line = np.isin(characters[:, KIND.start], list(_POSITION_KINDS.upper().encode()))
    second_lines = {
        row: aside.claim_position(numbers[row], records[row])
        for row in np.flatnonzero(has_second_line).tolist()
    }
    positions = _observer_positions(second_lines, records, faults)
    observers = locate(cells(SITE), positions, reading, faults)
    mode = decoded(KIND, lambda code: MODES.get(code, ""))
    if positions:
        mode[positions.rows] = "CCD"

    packed_names, which = distinct(cells(DESIGNATIONS))
    identities = [unpack_columns(packed) for packed in packed_names]
    names = text_array([identity.name or reading.default_name for identity in identities])
    number, provisional, label = np.array(identities, object).reshape(-1, 3)[which].T

    block = Observations.from_columns(
        len(records),
        name=names[which],
        number=number,
        provisional=provisional,
        trk_sub=label,
        mjd=times.mjd,
        time_step=times.step,
        ra=ra % 360,
        dec=dec,
        ra_step=ra_step,
        dec_step=dec_step,
        **observers._asdict(),
        magnitude=read_magnitudes(cells(MAGNITUDE), numbers, reading),
        band=decoded(BAND, str.strip),
        mode=mode,
        catalog=decoded(CATALOG, lambda code: CATALOGS.get(code, "")),
        discovery=characters[:, DISCOVERY.start] == ord("*"),
        notes=decoded(NOTE, note_in),
        program=decoded(NOTE, program_in),
        source=reading.source,
        line=numbers,
    )
    return faults.sift(block, reading)


def _check_layout(characters: Ints, records: list[str], faults: Faults) -> None:
    """Decimal degrees, or a field that has slipped a column, could pass for another position."""
    blank = ord(" ")
    point = ord(".")
    fraction = characters[:, _DAY_FRACTION]
    lacks_point = (fraction[:, 0] != point) & np.any(fraction != blank, axis=1)
    faults.add(lacks_point, context.BAD_TIME, "the day's decimal point is not in column 26")

    for field, layout in ((RA, "HH MM SS.ss"), (DEC, "sDD MM SS.s")):
        minutes = field.start + layout.index("MM")
        before_minutes = characters[:, minutes - 1]
        after_minutes = characters[:, minutes + 2]
        is_in_place = (before_minutes == blank) & np.isin(after_minutes, (blank, point))
        for row in np.flatnonzero(~is_in_place).tolist():
            cell = quoted(records[row][field])
            cause = f"columns {field.start + 1}-{field.stop} hold {cell}, not {layout}"
            faults.add_row(row, context.BAD_POSITION, cause)


def _observer_positions(
    second_lines: dict[int, str | None], records: list[str], faults: Faults
) -> Positions | None:
    """The positions in the second lines, which are given by row. None stands for a missing line."""
    rows = []
    systems = []
    cells: list[str] = []
    for row, second in second_lines.items():
        if second is None:
            kind = records[row][KIND]
            if kind != "T":  # alone, T is a transit circle
                cause = (
                    f"the '{kind.lower()}' line with the observer's position is missing; "
                    "it repeats name, time and code"
                )
                faults.add_row(row, context.NO_OBSERVER, cause)
            continue
        rows.append(row)
        if second[KIND] in "st":
            systems.append(_SYSTEM_OF_UNIT.get(second[_UNIT], second[_UNIT]))
            cells += [second[field] for field in _SPACECRAFT_XYZ]
        else:
            systems.append("WGS84")
            cells += [second[field] for field in _ROVER_LON_LAT_ALT]
    if not rows:
        return None
    return Positions(np.array(rows), systems, decimals(cells).reshape(-1, 3))


# Radar records


class _RadarField(NamedTuple):
    """A number whose decimal point is not written. The R line has it, and the r line its sigma."""

    whole: slice
    sigma_whole: slice
    fraction: slice


_RADAR_FIELDS: dict[RadarKind, _RadarField] = {
    "delay": _RadarField(columns(33, 43), columns(34, 43), columns(44, 47)),
    "doppler": _RadarField(columns(48, 58), columns(48, 58), columns(59, 62)),
}
_MEASUREMENTS = columns(33, 62)
_DELAY_DIGITS = columns(34, 47)
_DOPPLER_DIGITS = columns(49, 62)
_BOUNCE_POINT = columns(33, 33)  # of the r line
_WHOLE_MHZ = columns(63, 67)
_TENTHS_OF_MHZ = columns(68, 68)
_FURTHER_DIGITS_OF_MHZ = columns(63, 68)  # of the r line
_TRANSMITTER = columns(69, 71)

_WHOLE_PART = re.compile(r" *(?P<sign>[-+]?) *(?P<digits>\d*)", re.ASCII)
_FRACTION_PART = re.compile(r"\d* *", re.ASCII)


def _radar_block(lines: list[_Line], reading: Reading) -> Observations:
    """The usable observations in all of a file's R and r lines."""
    second_lines: defaultdict[tuple[object, ...], deque[_Line]] = defaultdict(deque)
    for line in lines:
        if line.text[KIND].islower():
            second_lines[_radar_pair_key(line.text)].append(line)

    records: list[RadarRecord] = []
    for number, first in lines:
        if first[KIND].islower():
            continue
        waiting = second_lines[_radar_pair_key(first)]
        if waiting:
            records += _radar_records(number, first, waiting.popleft().text, reading)
        else:
            cause = "the 'r' line with an uncertainty for each measurement is missing; it repeats name, time and codes"
            reading.skip(number, context.MALFORMED, cause, object_name(first))

    cause = "this 'r' line has no 'R' line with the same name, time, codes and kinds of measurement"
    for unclaimed in second_lines.values():
        for number, second in unclaimed:
            reading.skip(number, context.MALFORMED, cause, object_name(second))
    return radar_block(records, reading, whole_seconds=True)


def _radar_pair_key(line: str) -> tuple[object, ...]:
    """A delay and a Doppler shift of one time may be in one pair of lines, or in two."""
    lacks_delay = line[_DELAY_DIGITS].isspace()
    lacks_doppler = line[_DOPPLER_DIGITS].isspace()
    return _pair_key(line), line[_TRANSMITTER], lacks_delay, lacks_doppler


def _radar_records(number: int, first: str, second: str, reading: Reading) -> Iterator[RadarRecord]:
    """The delay, the Doppler shift or both, from an R line and its r line."""
    bounce_point = second[_BOUNCE_POINT]
    if bounce_point not in "CS":
        cause = f"column 33 of the 'r' line holds {quoted(bounce_point)}, not C (centre of mass) or S (surface)"
        reading.skip(number, context.MALFORMED, cause, object_name(first))
        return
    if first[_MEASUREMENTS].isspace():
        reading.skip(number, context.BAD_ECHO, NO_MEASUREMENT, object_name(first))
        return

    fraction_of_mhz = first[_TENTHS_OF_MHZ] + second[_FURTHER_DIGITS_OF_MHZ]
    frequency = _joined_number(first[_WHOLE_MHZ], fraction_of_mhz.rstrip().replace(" ", "0"))
    for kind, field in _RADAR_FIELDS.items():
        if (first[field.whole] + first[field.fraction]).isspace():
            continue
        yield RadarRecord(
            line=number,
            identity=unpack_columns(first[DESIGNATIONS]),
            time=first[DATE],
            kind=kind,
            value=_joined_number(first[field.whole], first[field.fraction]),
            sigma=_joined_number(second[field.sigma_whole], second[field.fraction]),
            frequency=frequency,
            transmitter=first[_TRANSMITTER],
            receiver=first[SITE],
            from_surface=bounce_point == "S",
        )


def _joined_number(whole: str, fraction: str) -> float:
    """The number with these two parts: NaN if both are blank, and infinity if it is malformed."""
    if not (whole + fraction).strip():
        return math.nan
    parts = _WHOLE_PART.fullmatch(whole)
    if not parts or not _FRACTION_PART.fullmatch(fraction):
        return math.inf
    if not parts["digits"] and not fraction.strip():
        return math.inf
    return float(f"{parts['sign']}0{parts['digits']}.{fraction.strip()}0")
