"""Writing the fields of ADES, the IAU's Astrometry Data Exchange Standard, as PSV or as CSV.

PSV is made to conform to the schema of 2022, so that the MPC will take it. CSV has the same
columns, but keeps whatever they hold.
"""

import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import DAY_S
from orbitfit.formats.astrometry.codes import ADES_PROGRAMS
from orbitfit.formats.astrometry.write_common import (
    decimals_for,
    identities,
    note_loss,
    written_sites,
)
from orbitfit.formats.designations import Identity, in_arabic
from orbitfit.formats.table.cells import protect
from orbitfit.formats.table.read_text import COMMENT_MARKS
from orbitfit.notes import Notes
from orbitfit.observations import Echo, Observations, TimeScale
from orbitfit.sky.calendar import iso_times
from orbitfit.sky.observatories import geodetic_coordinates

Fields: TypeAlias = dict[str, list[str]]  # the cells of each field, in the standard's order

_NAME_FIELDS = ("permID", "provID", "artSat", "trkSub")
_POSITION_FIELDS = ("sys", "ctr", "pos1", "pos2", "pos3")
_PRECISION_FIELDS = ("precTime", "precRA", "precDec")
_RADAR_FIELDS = ("trx", "rcv", "doppler", "rmsDoppler", "delay", "rmsDelay", "com", "frq")
_REQUIRED_FIELDS = ("mode", "stn", "obsTime", "ra", "dec", "astCat")
_TEXT_FIELDS = ("permID", "provID", "trkSub", "obsID", "mode", "prog", "astCat", "band", "notes")

_LABEL_LENGTH = 8
_LONGEST_CODE = 4
_EARTH = "399"  # as `ctr`
_MOST_DECIMALS = 9
_TICKS_PER_SECOND = 1e5  # a double holds an MJD to under a microsecond, so these come out clean
_RADAR_VALUE_WIDTH = 14
_RADAR_SIGMA_WIDTH = 6

# The values that precRA and precDec may have, in seconds.
_SEXAGESIMAL_STEPS = (0.001, 0.01, 0.1, 0.6, 1.0, 6.0, 60.0)
# The values of precTime for 1 h, 0.1 h, 1 min and 0.1 min, in millionths of a day.
_CLOCK_STEPS = (41667, 4167, 694, 69)


def write_psv(observations: Observations, notes: Notes) -> str:
    """The observations as ADES's pipe-separated values."""
    fields = _optical_fields(observations, _fits_schema, notes)
    # Only the MPC gives out an obsID. The field for the observer's own label is obsSubID.
    fields = {"obsSubID" if name == "obsID" else name: cells for name, cells in fields.items()}
    _conform(fields, notes)
    is_radar = observations.is_radar
    if is_radar.any():
        # Radar has fields of its own, and so a line of keywords to itself.
        fields = _with_radar_fields(fields, observations)
        blocks = [_filled_in_rows(fields, ~is_radar), _filled_in_rows(fields, is_radar)]
    else:
        blocks = [_filled(fields)]
    return "# version=2022\n" + "".join(map(_psv_block, blocks))


def write_csv(observations: Observations, notes: Notes) -> str:
    """The observations as CSV, with ADES's names for its columns."""
    fields = _optical_fields(observations, lambda _identity: True, notes)
    fields = _filled(_with_radar_fields(fields, observations))
    for name in fields.keys() & _TEXT_FIELDS:
        fields[name] = list(map(protect, fields[name]))
    first_column = next(iter(fields.values()))
    resembles_comment = any(cell.startswith(COMMENT_MARKS) for cell in first_column)
    text = io.StringIO()
    writer = csv.writer(
        text,
        lineterminator="\n",
        quoting=csv.QUOTE_ALL if resembles_comment else csv.QUOTE_MINIMAL,
    )
    writer.writerow(fields)
    writer.writerows(zip(*fields.values(), strict=True))
    return text.getvalue()


def _psv_block(fields: Fields) -> str:
    padded = []
    for name, cells in fields.items():
        column = [name, *cells]
        width = max(map(len, column))
        padded.append([cell.ljust(width) for cell in column])
    return "".join("|".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def _filled(fields: Fields) -> Fields:
    """The fields that are required, or that some row fills."""
    return {name: cells for name, cells in fields.items() if name in _REQUIRED_FIELDS or any(cells)}


def _filled_in_rows(fields: Fields, rows: Bools) -> Fields:
    """Only these rows, and only the fields that they fill."""
    chosen = {name: list(itertools.compress(cells, rows)) for name, cells in fields.items()}
    return {name: cells for name, cells in chosen.items() if any(cells)}


# The cells of each field


def _optical_fields(rows: Observations, fits: Callable[[Identity], bool], notes: Notes) -> Fields:
    names = list(map(_name_cells, identities(rows, fits, _LABEL_LENGTH, notes)))
    sites = written_sites(rows, _LONGEST_CODE, notes)
    positions = list(
        map(_position_cells, rows.site_km.tolist(), rows.site_is_inertial, sites.is_roving)
    )
    precisions = list(
        map(
            _precision_cells, rows.time_step.tolist(), rows.ra_step.tolist(), rows.dec_step.tolist()
        )
    )
    ra = map(_angle, rows.ra.tolist(), rows.ra_step.tolist())
    return {
        **_by_field(_NAME_FIELDS, names),
        "obsID": rows.obs_id.tolist(),
        "mode": [mode or "UNK" for mode in rows.mode],
        "stn": sites.codes,
        **_by_field(_POSITION_FIELDS, positions),
        "prog": [ADES_PROGRAMS.get(code, code) for code in rows.program],
        "obsTime": _times(rows),
        "rmsTime": _numbers(_random_time_errors(rows)),
        "ra": [cell.replace("360.", "0.") for cell in ra],
        "dec": list(map(_angle, rows.dec.tolist(), rows.dec_step.tolist())),
        "rmsRA": _numbers(rows.sigma_ra),
        "rmsDec": _numbers(rows.sigma_dec),
        "rmsCorr": _numbers(rows.correlation),
        "astCat": [catalog or "UNK" for catalog in rows.catalog],
        "mag": _numbers(rows.magnitude),
        "band": [
            band or ("" if math.isnan(magnitude) else "UNK")
            for band, magnitude in zip(rows.band, rows.magnitude, strict=True)
        ],
        "nucMag": ["1" if band == "N" else "" for band in rows.band],
        "disc": ["*" if is_discovery else "" for is_discovery in rows.discovery],
        **_by_field(_PRECISION_FIELDS, precisions),
        "uncTime": _numbers(rows.systematic_time),
        "notes": rows.notes.tolist(),
    }


def _by_field(names: Sequence[str], rows: Sequence[Sequence[str]]) -> Fields:
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def _name_cells(identity: Identity) -> tuple[str, ...]:
    if _is_artificial_satellite(identity):
        return "", "", identity.label, ""
    return identity.number, identity.provisional, "", identity.label


def _position_cells(km: list[float], is_inertial: bool, is_roving: bool) -> tuple[str, ...]:
    x, y, z = km
    if is_inertial:
        return "ICRF_KM", _EARTH, f"{x:.4f}", f"{y:.4f}", f"{z:.4f}"
    if is_roving:
        longitude, latitude, altitude = geodetic_coordinates((x, y, z))
        return "WGS84", _EARTH, f"{longitude:.7f}", f"{latitude:.7f}", f"{altitude:z.2f}"
    return "", "", "", "", ""


def _precision_cells(time_step: float, ra_step: float, dec_step: float) -> tuple[str, ...]:
    """The rounding of a sexagesimal original, which the digits of decimal degrees cannot show."""
    ra_seconds = ra_step / 15
    if not (_is_sexagesimal_step(ra_seconds) and _is_sexagesimal_step(dec_step)):
        return "", "", ""
    millionths = round(1e6 * time_step / DAY_S)
    if millionths not in _CLOCK_STEPS:
        decimals_of_day = max(decimals_for(time_step / DAY_S, 6), 1)
        millionths = 10 ** (6 - decimals_of_day)
    return str(millionths), f"{ra_seconds:.6g}", f"{dec_step:.6g}"


def _is_sexagesimal_step(seconds: float) -> bool:
    return any(math.isclose(seconds, allowed) for allowed in _SEXAGESIMAL_STEPS)


def _random_time_errors(rows: Observations) -> Floats:
    """The error of each time without its systematic part; NaN if that is all there is."""
    random = np.sqrt(np.maximum(rows.sigma_time**2 - np.nan_to_num(rows.systematic_time) ** 2, 0))
    # Rounding can leave a trace of a variance, whose root is some 1e-8 of the whole.
    is_all_systematic = random < 1e-7 * rows.systematic_time
    return np.where(is_all_systematic, np.nan, random)


def _numbers(values: Floats) -> list[str]:
    return [
        "" if math.isnan(value) else np.format_float_positional(value, _MOST_DECIMALS, trim="-")
        for value in values.tolist()
    ]


def _angle(degrees: float, step_arcsec: float) -> str:
    """With the digits that were given, or else with as many as it needs and ADES allows."""
    decimals = max(1, decimals_for(step_arcsec / 3600, _MOST_DECIMALS))
    while decimals < _MOST_DECIMALS and not abs(round(degrees, decimals) - degrees) <= 1e-12:
        decimals += 1
    return f"{degrees:.{decimals}f}"


def _times(rows: Observations) -> list[str]:
    """ISO 8601, with no fewer decimals than were given."""
    in_leap_second = rows.scale == TimeScale.UTC_LEAP_SECOND
    seconds, ticks = np.divmod(np.rint(rows.mjd * DAY_S * _TICKS_PER_SECOND), _TICKS_PER_SECOND)
    wholes = iso_times((seconds - in_leap_second) / DAY_S)
    texts = []
    for whole, is_leap, tick, step in zip(
        wholes, in_leap_second, ticks.tolist(), rows.time_step.tolist(), strict=True
    ):
        minute = whole[:17]
        second = "60" if is_leap else whole[17:19]
        fraction = f"{int(tick):05d}".rstrip("0").ljust(decimals_for(step, 3), "0")
        texts.append(f"{minute}{second}.{fraction}Z" if fraction else f"{minute}{second}Z")
    return texts


def _with_radar_fields(fields: Fields, observations: Observations) -> Fields:
    """The fields, with each radar row's own in place of all but its name and time."""
    rows = np.flatnonzero(observations.is_radar).tolist()
    if not rows:
        return fields
    fields = fields | {name: [""] * len(observations) for name in _RADAR_FIELDS}
    replaced = fields.keys() - {*_NAME_FIELDS, "obsTime"}
    for row in rows:
        cells = _radar_cells(observations.echo[row], observations.site[row])
        for name in replaced:
            fields[name][row] = cells.get(name, "")
    return fields


def _radar_cells(echo: Echo, receiver: str) -> dict[str, str]:
    cells = {"trx": echo.transmitter, "rcv": receiver, "com": "0" if echo.from_surface else "1"}
    if echo.kind == "delay":
        cells["delay"] = _in_width(echo.value / 1e6, _RADAR_VALUE_WIDTH)
        cells["rmsDelay"] = _in_width(echo.sigma, _RADAR_SIGMA_WIDTH)
    else:
        cells["doppler"] = _in_width(echo.value, _RADAR_VALUE_WIDTH - 1)  # one is for the sign
        cells["rmsDoppler"] = _in_width(echo.sigma, _RADAR_SIGMA_WIDTH)
    if not math.isnan(echo.frequency):
        cells["frq"] = _in_width(echo.frequency, _RADAR_VALUE_WIDTH)
    return cells


def _in_width(value: float, width: int) -> str:
    whole_digits = len(f"{abs(value):.0f}")
    return np.format_float_positional(value, max(width - 1 - whole_digits, 0), trim="-")


# What the schema allows


class _TextRule(NamedTuple):
    pattern: str
    otherwise: str  # what stands in for other text


class _NumberRule(NamedTuple):
    width: int  # without a sign
    least: float
    greatest: float


_ARTIFICIAL_SATELLITE = re.compile(r"\d{4}-\d{3}[A-Z]{1,3}", re.ASCII)
_LABEL = re.compile(rf"(?:\w[-\w]{{0,{_LABEL_LENGTH - 1}}})?", re.ASCII)
_NUMBER = re.compile(r"(?:\d{1,20}(?:[IPD](?:-[A-Z]{1,2})?)?|[A-Z][a-z]+ \d{1,3})?", re.ASCII)
_PROVISIONAL = re.compile(
    r"""(?: \d{4}[ ][A-HJ-Y][A-HJ-Z]\d{0,9}                 # 2014 AA
          | A[89]\d\d[ ][A-HJ-Y][A-HJ-Z]                    # A904 OA
          | \d{4}[ ](?:P-L|T-[123])                         # 2040 P-L
          | [ADCPX]/\d{4}[ ][A-Z]{1,2}\d{0,9}(?:-[A-Z])?    # C/1995 O1
          | S/\d{4}[ ](?:[MJSUN]|\(\d{1,9}\))[ ]\d{1,3}     # S/2020 J 1
        )?""",
    re.ASCII | re.VERBOSE,
)
_TEXT_RULES = {
    "obsSubID": _TextRule(r"[!-{}~]{0,35}", ""),
    "mode": _TextRule(r"\w{0,3}", "UNK"),
    "prog": _TextRule(r"\w{0,2}", ""),
    "astCat": _TextRule(r"[.\w]{0,8}", "UNK"),
    "band": _TextRule(r"\w{0,3}", "UNK"),
    "notes": _TextRule(r"\w{0,6}", ""),
}
_NUMBER_RULES = {
    "pos1": _NumberRule(13, -1e12, 1e12),
    "pos2": _NumberRule(13, -1e12, 1e12),
    "pos3": _NumberRule(13, -1e12, 1e12),
    "rmsCorr": _NumberRule(11, -0.999999999, 0.999999999),
    "rmsRA": _NumberRule(7, 1e-5, 99_999),
    "rmsDec": _NumberRule(7, 1e-5, 99_999),
    "mag": _NumberRule(7, -5, 35),
    "rmsTime": _NumberRule(8, 1e-6, 99_999),
    "uncTime": _NumberRule(8, 1e-6, 99_999),
}


def _is_artificial_satellite(identity: Identity) -> bool:
    if identity.number or identity.provisional:
        return False
    return _ARTIFICIAL_SATELLITE.fullmatch(identity.label) is not None


def _fits_schema(identity: Identity) -> bool:
    return bool(
        _NUMBER.fullmatch(in_arabic(identity.number))
        and _PROVISIONAL.fullmatch(identity.provisional)
        and (_LABEL.fullmatch(identity.label) or _is_artificial_satellite(identity))
    )


def _conform(fields: Fields, notes: Notes) -> None:
    """Change the cells that the schema would refuse, and say which."""

    def change(name: str, cells: list[str], what: str) -> None:
        note_loss(what, [old != new for old, new in zip(fields[name], cells, strict=True)], notes)
        fields[name] = cells

    def beside_magnitudes(name: str) -> list[str]:
        pairs = zip(fields["mag"], fields[name], strict=True)
        return [cell if magnitude else "" for magnitude, cell in pairs]

    fields["permID"] = list(map(in_arabic, fields["permID"]))
    fields["astCat"] = [name.replace("Gaia_2016", "Gaia2016") for name in fields["astCat"]]

    for name, (pattern, otherwise) in _TEXT_RULES.items():
        refused = {cell for cell in set(fields[name]) if not re.fullmatch(pattern, cell, re.ASCII)}
        cells = [otherwise if cell in refused else cell for cell in fields[name]]
        change(name, cells, f"Text that ADES does not allow in {name} was dropped")

    _, brightest, faintest = _NUMBER_RULES["mag"]
    cells = [
        cell if cell and brightest <= float(cell) <= faintest else "" for cell in fields["mag"]
    ]
    change("mag", cells, "A magnitude outside ADES's range was dropped")

    for name, rule in _NUMBER_RULES.items():
        cells = [_narrowed(cell, rule) if cell else "" for cell in fields[name]]
        change(name, cells, f"{name} was rounded to fit")

    change("band", beside_magnitudes("band"), "A band with no magnitude was dropped")
    fields["nucMag"] = beside_magnitudes("nucMag")


def _narrowed(cell: str, rule: _NumberRule) -> str:
    """The nearest number to a cell's that the rule allows."""
    value = float(cell)
    if rule.least <= value <= rule.greatest and len(cell.lstrip("-")) <= rule.width:
        return cell
    value = min(max(value, rule.least), rule.greatest)
    texts = (f"{value:.{decimals}f}" for decimals in range(rule.width - 2, -1, -1))
    text = next(text for text in texts if len(text.lstrip("-")) <= rule.width)
    return text.rstrip("0").rstrip(".") if "." in text else text
