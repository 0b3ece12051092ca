"""Writing ADES's fields, as PSV or as CSV."""

import csv
import io
import itertools
import math
from collections.abc import Callable

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import DAY_S
from orbitfit.formats.astrometry.ades_schema import (
    ARTIFICIAL_SATELLITE,
    LABEL_LENGTH,
    conform,
    fits_schema,
)
from orbitfit.formats.astrometry.codes import ADES_PROGRAMS
from orbitfit.formats.astrometry.radar.write import with_radar_fields
from orbitfit.formats.astrometry.table_layout import COMMENT_MARKS
from orbitfit.formats.astrometry.write_common import (
    Identity,
    decimals_for,
    identities,
    observer_codes,
)
from orbitfit.formats.table.cells import protect
from orbitfit.observations import Observations, TimeScale
from orbitfit.sky.calendar import iso_times
from orbitfit.sky.observatories import geodetic_coordinates

_ALWAYS = ("mode", "stn", "obsTime", "ra", "dec", "astCat")
_FREE_TEXT = ("permID", "provID", "trkSub", "obsID", "mode", "prog", "astCat", "band", "notes")
_SEXAGESIMAL_STEPS = (
    0.001,
    0.01,
    0.1,
    0.6,
    1.0,
    6.0,
    60.0,
)  # those that precRA and precDec may state
_CLOCK_STEPS = (
    41667,
    4167,
    694,
    69,
)  # precTime of 1 h, 0.1 h, 1 min and 0.1 min, in millionths of a day


def write_psv(observations: Observations, losses: list[str]) -> str:
    columns = _columns(observations, fits_schema, losses)
    # Only the MPC gives out an obsID; the standard's field for the observer's own label is obsSubID.
    columns = {"obsSubID" if name == "obsID" else name: cells for name, cells in columns.items()}
    conform(columns, losses)
    if not (is_radar := observations.is_radar).any():
        return "# version=2022\n" + _psv_block(_filled(columns))
    # Radar has fields of its own, and so a line of keywords to itself.
    columns = with_radar_fields(columns, observations)
    blocks = (
        {
            name: cells
            for name, column in columns.items()
            if any(cells := list(itertools.compress(column, rows)))
        }
        for rows in (~is_radar, is_radar)
    )
    return "# version=2022\n" + "".join(map(_psv_block, blocks))


def _psv_block(columns: dict[str, list[str]]) -> str:
    padded = []
    for name, cells in columns.items():
        width = max(map(len, [name, *cells]))
        padded.append([cell.ljust(width) for cell in (name, *cells)])
    return "".join("|".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def write_csv(observations: Observations, losses: list[str]) -> str:
    columns = _filled(
        with_radar_fields(_columns(observations, lambda _identity: True, losses), observations)
    )
    for name in columns.keys() & _FREE_TEXT:
        columns[name] = list(map(protect, columns[name]))
    text = io.StringIO()
    like_comment = any(cell.startswith(COMMENT_MARKS) for cell in next(iter(columns.values())))
    csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_ALL if like_comment else csv.QUOTE_MINIMAL
    ).writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def _columns(
    o: Observations, fits: Callable[[Identity], bool], losses: list[str]
) -> dict[str, list[str]]:
    """The fields in the standard's order."""
    names = list(map(_name_fields, identities(o, fits, LABEL_LENGTH, losses)))
    random_time = np.sqrt(np.maximum(o.sigma_time**2 - np.nan_to_num(o.systematic_time) ** 2, 0))
    codes, roving = observer_codes(o, 4, losses)
    places = [
        ("ICRF_KM", "399", *(f"{value:.4f}" for value in km))
        if inertial
        else _on_earth(*km)
        if rover
        else [""] * 5
        for km, inertial, rover in zip(o.site_km.tolist(), o.site_is_inertial, roving, strict=True)
    ]
    steps = list(map(_precisions, o.time_step.tolist(), o.ra_step.tolist(), o.dec_step.tolist()))
    return {
        **{
            name: [row[index] for row in names]
            for index, name in enumerate(("permID", "provID", "artSat", "trkSub"))
        },
        "obsID": o.obs_id.tolist(),
        "mode": [mode or "UNK" for mode in o.mode],
        "stn": codes,
        **{
            name: [row[index] for row in places]
            for index, name in enumerate(("sys", "ctr", "pos1", "pos2", "pos3"))
        },
        "prog": [ADES_PROGRAMS.get(code, code) for code in o.program],
        "obsTime": _times(o),
        "rmsTime": _numbers(
            np.where((random_time == 0) & (o.systematic_time > 0), np.nan, random_time)
        ),
        "ra": [
            _angle(*pair).replace("360.", "0.")
            for pair in zip(o.ra.tolist(), o.ra_step.tolist(), strict=True)
        ],
        "dec": list(map(_angle, o.dec.tolist(), o.dec_step.tolist())),
        "rmsRA": _numbers(o.sigma_ra),
        "rmsDec": _numbers(o.sigma_dec),
        "rmsCorr": _numbers(o.correlation),
        "astCat": [catalog or "UNK" for catalog in o.catalog],
        "mag": _numbers(o.magnitude),
        "band": [
            band or ("" if math.isnan(mag) else "UNK")
            for band, mag in zip(o.band, o.magnitude, strict=True)
        ],
        "nucMag": ["1" if band == "N" else "" for band in o.band],
        "disc": ["*" if found else "" for found in o.discovery],
        **{
            name: [row[index] for row in steps]
            for index, name in enumerate(("precTime", "precRA", "precDec"))
        },
        "uncTime": _numbers(o.systematic_time),
        "notes": o.notes.tolist(),
    }


def _name_fields(identity: Identity) -> tuple[str, str, str, str]:
    number, provisional, label = identity
    is_satellite = not (number or provisional) and ARTIFICIAL_SATELLITE.fullmatch(label)
    return ("", "", label, "") if is_satellite else (number, provisional, "", label)


def _filled(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """Without the optional fields that no row fills."""
    return {name: cells for name, cells in columns.items() if name in _ALWAYS or any(cells)}


def _on_earth(x: float, y: float, z: float) -> tuple[str, ...]:
    longitude, latitude, altitude = geodetic_coordinates((x, y, z))
    return "WGS84", "399", f"{longitude:.7f}", f"{latitude:.7f}", f"{altitude:z.2f}"


def _numbers(values: Floats) -> list[str]:
    return [
        "" if math.isnan(value) else np.format_float_positional(value, 9, trim="-")
        for value in values.tolist()
    ]


def _fewest_decimals(value: float, least: int, most: int, tolerance: float) -> int:
    return next(
        (count for count in range(least, most) if abs(round(value, count) - value) <= tolerance),
        most,
    )


def _angle(degrees: float, step_arcsec: float) -> str:
    """With the digits that were given, or else to ADES's nine decimals."""
    return f"{degrees:.{_fewest_decimals(degrees, max(1, decimals_for(step_arcsec / 3600, 9)), 9, 1e-12)}f}"


def _times(o: Observations) -> list[str]:
    leap = o.scale == TimeScale.UTC_LEAP_SECOND
    # A double holds an MJD to under a microsecond, so that ten of them is the finest unit that comes out clean.
    seconds, ticks = np.divmod(np.rint(o.mjd * DAY_S * 1e5), 1e5)
    wholes = iso_times((seconds - leap) / DAY_S)
    texts = []
    for whole, in_leap, tick, step in zip(
        wholes, leap, ticks.tolist(), o.time_step.tolist(), strict=True
    ):
        fraction = f"{int(tick):05d}".rstrip("0").ljust(decimals_for(step, 3), "0")
        texts.append(
            f"{whole[:17]}{'60' if in_leap else whole[17:19]}{'.' if fraction else ''}{fraction}Z"
        )
    return texts


def _precisions(time_step: float, ra_step: float, dec_step: float) -> tuple[str, str, str]:
    """The rounding of a sexagesimal original, which the digits of decimal degrees cannot show."""
    steps = ra_step / 15, dec_step
    if not all(
        any(math.isclose(step, allowed) for allowed in _SEXAGESIMAL_STEPS) for step in steps
    ):
        return "", "", ""
    millionths = round(1e6 * time_step / DAY_S)
    decimal = 10 ** (6 - max(decimals_for(time_step / DAY_S, 6), 1))
    return (
        str(millionths if millionths in _CLOCK_STEPS else decimal),
        f"{steps[0]:.6g}",
        f"{steps[1]:.6g}",
    )
