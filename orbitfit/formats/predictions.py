"""Ephemerides as records."""

import math
from collections.abc import Iterator

import numpy as np

from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.formats.columnar import OutputColumn
from orbitfit.formats.orbits.records import Record
from orbitfit.predict.curve import curve_sigmas
from orbitfit.predict.ephemeris import Ephemeris
from orbitfit.sky.calendar import iso_times

# The numbers of an ephemeris row: unit, and decimals written.
EPHEMERIS_NUMBERS = {
    "ra": ("deg", 9),
    "dec": ("deg", 9),
    "r": ("au", 11),
    "delta": ("au", 11),
    "delta_rate": ("km / s", 5),
    "elongation": ("deg", 4),
    "phase": ("deg", 4),
    "motion": ("arcsec / min", 6),
    "motion_pa": ("deg", 3),
    "altitude": ("deg", 3),
    "sun_altitude": ("deg", 3),
    "moon_distance": ("deg", 3),
    "magnitude": ("mag", 2),
    "sigma_major": ("arcsec", 5),
    "sigma_minor": ("arcsec", 5),
    "sigma_pa": ("deg", 2),
    "r95": ("arcsec", 5),
}
LATER_NUMBERS = {  # they come last in a table, so that the columns of 0.1.0 keep their places
    "azimuth": ("deg", 3),
    "ra_rate": ("arcsec / min", 6),
    "dec_rate": ("arcsec / min", 6),
    "moon_altitude": ("deg", 3),
    "moon_phase": ("", 4),
}
RADAR_NUMBERS = {
    "delay": ("us", 4),
    "sigma_delay": ("us", 4),
    "doppler": ("Hz", 5),
    "sigma_doppler": ("Hz", 5),
}
SEARCH_LINE_ENDS = ("near_ra", "near_dec", "far_ra", "far_dec")
_STATE = ELEMENT_SETS["cartesian"]
_PLACE = OutputColumn("id", str), OutputColumn("time", str), OutputColumn("site", str)


def _columns(numbers: dict[str, tuple[str, int]]) -> tuple[OutputColumn, ...]:
    return tuple(OutputColumn(key, float, unit) for key, (unit, _) in numbers.items())


EPHEMERIS_COLUMNS = (
    *_PLACE,
    *_columns(EPHEMERIS_NUMBERS),
    *(OutputColumn(key, float, "deg") for key in SEARCH_LINE_ENDS),
    *_columns(LATER_NUMBERS),
)
RADAR_COLUMNS = _columns(RADAR_NUMBERS)
SAMPLE_COLUMNS = (
    *_PLACE,
    OutputColumn("sample", int),
    OutputColumn("weight"),
    OutputColumn("distance", float, "au"),
    *EPHEMERIS_COLUMNS[3:5],
)
CURVE_COLUMNS = (*_PLACE, OutputColumn("sigmas"), *EPHEMERIS_COLUMNS[3:5])
VECTOR_COLUMNS = (
    *_PLACE[:2],
    OutputColumn("center", str),
    OutputColumn("epoch_jd_tdb", float, "d"),
    *(OutputColumn(key, float, unit) for key, unit in zip(_STATE.keys, _STATE.units, strict=True)),
)
_SAMPLE_KEYS = [column.name for column in SAMPLE_COLUMNS]
_NUMBERS = EPHEMERIS_NUMBERS | LATER_NUMBERS | RADAR_NUMBERS
_PER_UNIT = np.array([[10.0**decimals] for _, decimals in _NUMBERS.values()])


def ephemeris_rows(ephemeris: Ephemeris) -> Iterator[Record]:
    """NaN stands for no value, as the writers expect. A Väisälä family's rows also have its search line."""
    keys = [key for key in _NUMBERS if key in ephemeris.columns]
    scales = _PER_UNIT[: len(keys)]
    numbers = (
        np.rint(np.array([ephemeris.columns[key] for key in keys]) * scales) / scales
    ).T.tolist()
    times, no_line = iso_times(ephemeris.mjd_utc), dict.fromkeys(SEARCH_LINE_ENDS)
    for row, (time, site, values) in enumerate(
        zip(times, ephemeris.site.tolist(), numbers, strict=True)
    ):
        record: Record = {"id": ephemeris.id, "time": time + "Z", "site": site}
        record.update(zip(keys, values, strict=True), **no_line)
        if ephemeris.is_family and (line := _samples_at(ephemeris, row)):
            record |= zip(
                SEARCH_LINE_ENDS,
                (line[end][key] for end in (0, -1) for key in ("ra", "dec")),
                strict=True,
            )
            record["search_line"] = [
                {key: point[key] for key in ("distance", "ra", "dec")} for point in line
            ]
        yield record


def vector_rows(states: Ephemeris) -> Iterator[Record]:
    """As a table, each row is also an orbit that can be read."""
    numbers = np.array(list(states.columns.values())).T.tolist()
    for time, values in zip(iso_times(states.mjd_utc), numbers, strict=True):
        place = {"id": states.id, "time": time + "Z", "center": states.center}
        yield place | dict(zip(states.columns, values, strict=True))


def sample_rows(ephemeris: Ephemeris) -> Iterator[Record]:
    """A row for each sample at each time. An orbit without samples is its own single one."""
    for row, time in enumerate(iso_times(ephemeris.mjd_utc)):
        place = {"id": ephemeris.id, "time": time + "Z", "site": ephemeris.site[row]}
        own = {key: round(float(ephemeris.columns[key][row]), 9) for key in ("ra", "dec")}
        for sample in _samples_at(ephemeris, row) or [
            {"sample": 1, "weight": 1.0, "distance": None, **own}
        ]:
            yield place | sample


def curve_rows(ephemeris: Ephemeris) -> Iterator[Record]:
    """A row for each point of the curve at each time."""
    curves = () if ephemeris.curve is None else ephemeris.curve
    for time, site, curve in zip(
        iso_times(ephemeris.mjd_utc), ephemeris.site.tolist(), curves, strict=False
    ):
        for sigmas, (ra, dec) in zip(
            curve_sigmas(len(curve)).round(6).tolist(), curve.tolist(), strict=True
        ):
            if not math.isnan(dec):
                place = {"id": ephemeris.id, "time": time + "Z", "site": site}
                yield place | {"sigmas": sigmas, "ra": round(ra % 360, 9), "dec": round(dec, 9)}


def _samples_at(ephemeris: Ephemeris, row: int) -> list[Record]:
    if (
        ephemeris.sample_positions is None
        or ephemeris.sample_weights is None
        or ephemeris.sample_distances is None
    ):
        return []
    table = np.column_stack(
        [
            ephemeris.sample_weights,
            ephemeris.sample_distances,
            ephemeris.sample_positions[row].round(9),
        ]
    )
    return [
        dict(zip(_SAMPLE_KEYS[3:], (number, *values), strict=True))
        for number, values in enumerate(table.tolist(), 1)
        if not math.isnan(values[-1])
    ]
