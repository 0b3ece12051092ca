"""Columns of what was measured: angles, decimal or sexagesimal, and magnitudes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Texts
from orbitfit.formats.astrometry.context import BAD_POSITION, Faults, Reading, quoted
from orbitfit.text_columns import EXPONENT, NUMBER, Numbers, Shape, decimals, shapes, text_array

# The shapes of angles (see `text_columns`), in which 0 is any digit and d is also a degree sign.
ANGLE = re.compile(
    rf"""[ ]*'?(?P<sign>[+-]?)[ ]*
    (?: (?P<scientific>{NUMBER}{EXPONENT})                                  # 1.2345e2
      | (?P<decimal>{NUMBER}|[.,]0+)[ ]*(?P<unit>h|d|deg)?                  # 123.45d
      | (?P<leading>0{{1,3}})(?:[ ]*(?P<mark>h|d|deg|:)[ ]*|[ ]+)
        (?: (?P<minutes>00?(?:[.,]0*)?)[ ]*[m']?                            # 08 13.8
          | (?P<whole_minutes>00?)(?:[ ]*[m':][ ]*|[ ]+)                    # 08h 13m 49s.5
            (?P<seconds>00?(?:[.,]0*|(?:s|"|'')[.,]0+)?)(?:[ ]*(?:"|''))? ) )
    (?:[ ]*(?P<letter>[ns]))?[ ]*                                # north, south or seconds
    """,
    re.VERBOSE,
)
_DEGREES_PER = {"degrees": 1.0, "hours": 15.0, "radians": 180 / np.pi}
_UNIT_OF_MARK = {"h": "hours", "d": "degrees", "deg": "degrees"}
_PACKED_DIGITS = 6  # hhmmss

# Beyond these lie only marks for "not measured", such as 99.9.
_BRIGHTEST_MAGNITUDE = -30
_FAINTEST_MAGNITUDE = 40
_MAGNITUDE_AND_BAND = re.compile(r"\s*(?P<number>-?\d+[.,]?\d*)\s*(?P<band>[A-Za-z]{1,2})\s*")


@dataclass(frozen=True, slots=True)
class AngleStyle:
    """How to read the cells of a column that carry no unit of their own."""

    decimal_unit: str = "degrees"
    sexagesimal_unit: str = "degrees"
    is_packed: bool = False  # 105626.71 is 10 56 26.71
    is_latitude: bool = False  # and so never in hours


HOURS_MINUTES_SECONDS = AngleStyle(decimal_unit="hours", sexagesimal_unit="hours")
DECLINATION = AngleStyle(is_latitude=True)


class Angles(NamedTuple):
    """A column of angles."""

    degrees: Floats  # NaN where unreadable
    step: Floats  # the value of the last digit, in arcseconds


# Angles


def read_angles(cells: Sequence[str], style: AngleStyle) -> Angles:
    """The angles in a column."""
    angles = Angles(degrees=np.full(len(cells), np.nan), step=np.zeros(len(cells)))
    for shape in shapes(cells):
        match = shape.match(ANGLE)
        if not match:
            continue
        (size, step), unit = _unsigned_angles(shape, match, style)
        if unit == "hours" and style.is_latitude:
            continue
        angles.degrees[shape.rows] = size * _DEGREES_PER[unit] * _sign(shape, match)
        angles.step[shape.rows] = step * _DEGREES_PER[unit] * 3600
    return angles


def _sign(shape: Shape, match: re.Match[str]) -> Floats | float:
    """The angles' sign, or NaN if that is in doubt. It is read from the text, for -00 12 34."""
    if match["sign"] == "-":
        return np.nan if match["letter"] == "n" else -1.0
    # A final S is for seconds if it goes with an H or an M. Otherwise a capital is for south.
    if match["letter"] != "s" or "m" in shape.text or "h" in shape.text:
        return 1.0
    is_capital = shape.characters[:, match.start("letter")] == ord("S")
    return np.where(is_capital & (not match["sign"]), -1.0, np.nan)


def _unsigned_angles(shape: Shape, match: re.Match[str], style: AngleStyle) -> tuple[Numbers, str]:
    """The sizes of the angles of one shape, and their unit."""
    own_unit = _UNIT_OF_MARK.get(match["unit"] or match["mark"])
    if match["scientific"]:
        return shape.scientific(match, "scientific"), style.decimal_unit
    if match["decimal"] and (own_unit or not style.is_packed):
        return shape.number(match, "decimal"), own_unit or style.decimal_unit
    return _sexagesimal(shape, match), own_unit or style.sexagesimal_unit


def _sexagesimal(shape: Shape, match: re.Match[str]) -> Numbers:
    if match["decimal"]:
        packed, step = shape.number(match, "decimal")
        leading = packed // 10000
        minutes = packed // 100 % 100
        seconds = packed % 100
        step = step / 3600
    elif match["minutes"]:
        leading = shape.digits(match, "leading")
        minutes, step = shape.number(match, "minutes")
        seconds = np.zeros_like(minutes)
        step = step / 60
    else:
        leading = shape.digits(match, "leading")
        minutes = shape.digits(match, "whole_minutes")
        seconds, step = shape.number(match, "seconds")
        step = step / 3600
    # Exactly 60 is what a program prints if it rounds after splitting.
    is_valid = (seconds <= 60) & (minutes + seconds / 60 <= 60)
    return Numbers(np.where(is_valid, leading + minutes / 60 + seconds / 3600, np.nan), step)


def check_position(
    ra: Floats, dec: Floats, cells: tuple[Sequence[str], Sequence[str]], faults: Faults
) -> None:
    """Add a fault for each row whose RA or Dec, read from these `cells`, is unusable."""
    ra_cells, dec_cells = cells
    faults.add(
        ~((ra >= 0) & (ra <= 360)),
        BAD_POSITION,
        lambda row: _cause(
            "right ascension", ra_cells[row], ra[row], "0 to 24 hours, or 0 to 360 degrees"
        ),
    )
    faults.add(
        ~((dec >= -90) & (dec <= 90)),
        BAD_POSITION,
        lambda row: _cause("declination", dec_cells[row], dec[row], "-90 to 90 degrees"),
    )


def _cause(name: str, cell: str, value: float, allowed: str) -> str:
    if not cell.strip():
        return f"the {name} is missing"
    if np.isnan(value):
        return f"cannot read the {name} {quoted(cell)}; write it as 12.3456 or 12 34 56.7"
    return f"the {name} {quoted(cell)} is outside {allowed}"


# The unit of a column of angles


@dataclass(frozen=True, slots=True)
class _BareAngles:
    """The sizes of those angles in a column that carry no unit."""

    decimal: Floats
    sexagesimal: Floats
    look_packed: bool  # most of the decimals have six digits before the point

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        decimal: list[Floats] = [np.empty(0)]
        sexagesimal: list[Floats] = [np.empty(0)]
        packed_count = 0
        for shape in shapes(cells):
            match = shape.match(ANGLE)
            if not match or match["unit"] or match["mark"] not in (None, ":"):
                continue
            sizes, _ = _unsigned_angles(shape, match, AngleStyle())
            if match["leading"]:
                sexagesimal.append(sizes.values)
            else:
                decimal.append(sizes.values)
            before_point = re.split("[.,]", match["decimal"] or "")[0]
            if len(before_point) == _PACKED_DIGITS:
                packed_count += len(shape.rows)
        decimal_count = sum(map(len, decimal))
        return cls(
            decimal=np.concatenate(decimal),
            sexagesimal=np.concatenate(sexagesimal),
            look_packed=packed_count > decimal_count / 2,
        )


def settle_angle_styles(
    ra_cells: Sequence[str],
    dec_cells: Sequence[str],
    ra_unit: str | None,
    dec_unit: str | None,
    reading: Reading,
) -> tuple[AngleStyle, AngleStyle]:
    """How to read a table's RA and Dec, judged from its first rows and the units that it states."""
    ra = _BareAngles.of(ra_cells)
    dec = _BareAngles.of(dec_cells)
    asked = reading.options.ra_unit
    if ra_unit and asked and ra_unit != asked:
        reading.overrule(f"`ra_unit={asked}`", f"right ascensions are in {ra_unit}")
    ra_unit = ra_unit or asked

    # A spreadsheet drops leading zeros, so that 001530.2 becomes 1530.2.
    ra_looks_packed = ra.look_packed or (ra_unit == "hours" and _mostly(ra.decimal > 360))
    ra_is_packed = ra_looks_packed and ra_unit in (None, "hours")
    dec_is_packed = dec.look_packed or (ra_looks_packed and _mostly(dec.decimal > 90))
    if ra_is_packed:
        reading.notice("right ascensions such as 105626.71 are read as hhmmss")
    if dec_is_packed:
        reading.notice("declinations such as +061301.4 are read as ddmmss")
    if ra_unit is None and not ra_is_packed:
        _question_ra_unit(ra, dec, reading)

    ra_style = AngleStyle(
        decimal_unit=ra_unit or "degrees",
        sexagesimal_unit=ra_unit or "hours",
        is_packed=ra_is_packed,
    )
    dec_style = AngleStyle(
        decimal_unit=dec_unit or "degrees", is_packed=dec_is_packed, is_latitude=True
    )
    return ra_style, dec_style


def _mostly(flags: Bools) -> bool:
    return bool(flags.sum() > len(flags) / 2)


def _question_ra_unit(ra: _BareAngles, dec: _BareAngles, reading: Reading) -> None:
    """Refuse or remark on RAs that may not be in the usual unit: decimal degrees, or else hours."""
    remedy = "say which with `ra_unit=hours` or `ra_unit=degrees`"
    above_24 = np.count_nonzero(ra.sexagesimal > 24)
    most_slips = max(1, len(ra.sexagesimal) / 20)  # so few are taken for mistyped rows
    if above_24 > most_slips or above_24 == len(ra.sexagesimal) > 0:
        raise reading.error(
            "some sexagesimal right ascensions exceed 24, "
            f"so they may be degrees, not hours; {remedy}"
        )
    if _mostly(ra.decimal > 360):
        raise reading.error(
            "most right ascensions exceed 360; if they are hhmmss, give `ra_unit=hours`"
        )

    shows_degrees = np.any((ra.decimal > 24) & (ra.decimal <= 360))
    if shows_degrees or not len(ra.decimal):
        return
    if len(ra.sexagesimal) or len(dec.sexagesimal):
        raise reading.error(
            f"the decimal right ascensions are all below 24 and may be hours or degrees; {remedy}"
        )
    reading.notice(
        "right ascensions are read as degrees; "
        "all are below 24, so if they are hours give `ra_unit=hours`"
    )
    if np.all(ra.decimal < 2 * np.pi) and np.all(dec.decimal < np.pi / 2):
        reading.notice("if the angles are radians, name their columns ra_rad and dec_rad")


# Magnitudes


def read_magnitudes(cells: Sequence[str], lines: Sequence[int], reading: Reading) -> Floats:
    """A column of magnitudes. An unusable one is NaN, and is never a reason to lose a position."""
    magnitudes = decimals(cells)
    is_unusable = (magnitudes < _BRIGHTEST_MAGNITUDE) | (magnitudes > _FAINTEST_MAGNITUDE)
    if is_unusable.any():
        row = int(np.argmax(is_unusable))
        reading.notice(
            f"magnitudes such as {quoted(cells[row])} (line {lines[row]}) are left out; "
            "the positions are kept"
        )
    return np.where(is_unusable, np.nan, magnitudes)


def split_off_bands(cells: Sequence[str]) -> tuple[Sequence[str], Texts]:
    """The numbers and the bands, in a column with cells such as "16.6 V"."""
    numbers = list(cells)
    bands = text_array([""] * len(cells))
    for row in np.flatnonzero(np.isinf(decimals(cells))).tolist():
        match = _MAGNITUDE_AND_BAND.fullmatch(cells[row])
        if match:
            numbers[row] = match["number"]
            bands[row] = match["band"]
    return numbers, bands
