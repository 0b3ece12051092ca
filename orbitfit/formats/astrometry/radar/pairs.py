"""Radar in the MPC's 80 columns: an R line with the measurements, and an r line with their uncertainties."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Literal

from orbitfit.formats.astrometry.context import BAD_ECHO, MALFORMED, Reading, quoted
from orbitfit.formats.astrometry.obs80_lines import object_name
from orbitfit.formats.astrometry.radar.records import RadarRecord, radar_block
from orbitfit.formats.designations import unpack_columns
from orbitfit.observations import Observations

RADAR_KINDS = "RrQq"  # in column 15
# Where each quantity's field starts and ends, and where its unwritten decimal point falls. Column 33 of an r line
# holds C or S instead of a digit.
_FIELDS: dict[Literal["delay", "doppler"], tuple[int, int, int]] = {
    "delay": (32, 43, 47),
    "doppler": (47, 58, 62),
}
_WHOLE, _FRACTION = re.compile(r" *([-+]?) *(\d*)", re.ASCII), re.compile(r"\d* *", re.ASCII)


def paired_echoes(lines: list[tuple[int, str]], reading: Reading) -> Observations:
    """From a file's radar lines, with their numbers. The two lines of a pair need not be neighbours."""
    seconds: defaultdict[tuple[object, ...], deque[tuple[int, str]]] = defaultdict(deque)
    for number, line in lines:
        if line[14].islower():
            seconds[_key(line)].append((number, line))
    records: list[RadarRecord] = []
    for number, line in lines:
        if line[14].isupper() and seconds[_key(line)]:
            records += _records(number, line, seconds[_key(line)].popleft()[1], reading)
        elif line[14].isupper():
            cause = "the 'r' line with an uncertainty for each measurement is missing; it repeats name, time and codes"
            reading.skip(number, MALFORMED, cause, object_name(line))
    for number, line in (second for unclaimed in seconds.values() for second in unclaimed):
        cause = (
            "this 'r' line has no 'R' line with the same name, time, codes and kinds of measurement"
        )
        reading.skip(number, MALFORMED, cause, object_name(line))
    return radar_block(records, reading, whole_seconds=True)


def _key(line: str) -> tuple[object, ...]:
    """A delay and a Doppler shift of one time may be in one pair or in two."""
    return (
        line[:12],
        line[15:32],
        line[68:71],
        line[77:],
        line[33:47].isspace(),
        line[48:62].isspace(),
    )


def _records(number: int, first: str, second: str, reading: Reading) -> Iterator[RadarRecord]:
    if second[32] not in "CS":
        cause = f"column 33 of the 'r' line holds {quoted(second[32])}, not C (centre of mass) or S (surface)"
        reading.skip(number, MALFORMED, cause, object_name(first))
        return
    if first[32:62].isspace():
        reading.skip(
            number,
            BAD_ECHO,
            "the record has neither a delay nor a Doppler shift",
            object_name(first),
        )
    frequency = _number(first[62:67], (first[67] + second[62:68]).rstrip().replace(" ", "0"))
    for kind, (start, point, end) in _FIELDS.items():
        if not first[start:end].isspace():
            value = _number(first[start:point], first[point:end])
            sigma = _number(second[max(start, 33) : point], second[point:end])
            when, stations = (
                (number, unpack_columns(first[:12]), first[15:32]),
                (first[68:71], first[77:]),
            )
            yield RadarRecord(*when, kind, value, sigma, frequency, *stations, second[32] == "S")


def _number(whole: str, fraction: str) -> float:
    if not (whole + fraction).strip():
        return math.nan
    parts = _WHOLE.fullmatch(whole)
    if not (parts and _FRACTION.fullmatch(fraction) and (parts[2] or fraction.strip())):
        return math.inf
    return float(f"{parts[1]}0{parts[2]}.{fraction.strip()}0")
