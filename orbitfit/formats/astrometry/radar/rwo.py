"""The radar part of an OrbFit residual file (.rwo), which has ranges in km and their rates in km a day."""

import re

from orbitfit.constants import AU_KM, DAY_S, LIGHT_SPEED
from orbitfit.formats import designations
from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.radar.records import (
    RadarRecord,
    identity_in,
    number_in,
    radar_block,
)
from orbitfit.observations import Observations

_LIGHT_KM_PER_DAY = LIGHT_SPEED * AU_KM
# The file keeps no frequency. A rate is fitted alike at any, so these only give its residual the usual scale.
_ARECIBO, _S_BAND, _X_BAND = "251", 2380.0, 8560.0

_START = re.compile(r" *\S+ +(?P<kind>[RV]) +(?P<point>[cs]) +(?:\S +)?(?P<date>\d{4} \d\d \d\d) ")
# After the time: measure, accuracy, RMS, a flag, bias, residual, transmitter and receiver.
_REST = re.compile(
    r"(?P<clock>\S+) +(?P<value>\S+) +\S+ +(?P<sigma>\S+) +[TF] +(?P<bias>\S+)(?P<tail>.*)"
)
_STATIONS = re.compile(r"(?<!\S)([-\w]{2,4}) +([-\w]{2,4})(?!\S)")


def is_radar_row(line: str) -> bool:
    return bool((start := _START.match(line)) and _REST.match(line, start.end()))


def rwo_echoes(lines: list[tuple[int, str]], reading: Reading) -> Observations:
    """From the radar lines, with their numbers."""
    records = []
    for number, line in lines:
        identity, start = identity_in(designations.respaced(line.split()[0])), _START.match(line)
        if not (
            start
            and (rest := _REST.match(line, start.end()))
            and (stations := _STATIONS.search(rest["tail"]))
        ):
            cause = "a radar row needs c or s, its time, measure, accuracy, RMS, flag, bias, transmitter and receiver"
            reading.skip(number, MALFORMED, cause, next(filter(None, identity), ""))
            continue
        frequency = _S_BAND if stations[1] == _ARECIBO else _X_BAND
        is_range = start["kind"] == "R"
        scale = 2e6 * (DAY_S if is_range else -frequency) / _LIGHT_KM_PER_DAY
        value, sigma = (
            scale * (number_in(rest["value"]) - number_in(rest["bias"])),
            abs(scale) * number_in(rest["sigma"]),
        )
        when, how = (
            (number, identity, f"{start['date']} {rest['clock']}"),
            (frequency, stations[1], stations[2]),
        )
        records.append(
            RadarRecord(
                *when, "delay" if is_range else "doppler", value, sigma, *how, start["point"] == "s"
            )
        )
    return radar_block(records, reading)
