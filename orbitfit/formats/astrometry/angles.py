"""Columns of angles, decimal or sexagesimal, as degrees."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.formats.astrometry.context import BAD_POSITION, Faults, Reading, quoted
from orbitfit.formats.astrometry.shapes import EXPONENT, NUMBER, Shape, shapes

DEGREES_PER = {"degrees": 1.0, "hours": 15.0, "radians": 180 / np.pi}

ANGLE = re.compile(
    rf"""[ ]*'?(?P<sign>[+-]?)[ ]*(?:
        (?P<scientific>{NUMBER}{EXPONENT})
      | (?P<decimal>{NUMBER}|[.,]0+)[ ]*(?P<unit>h|d|deg)?
      | (?P<first>0{{1,3}})(?:[ ]*(?P<mark>h|d|deg|:)[ ]*|[ ]+)
        (?:   (?P<minutes>00?(?:[.,]0*)?)[ ]*[m']?
            | (?P<whole_minutes>00?)(?:[ ]*[m':][ ]*|[ ]+)
              (?P<seconds>00?(?:[.,]0*|(?:s|"|'')[.,]0+)?)(?:[ ]*(?:"|''))?  )
    )(?:[ ]*(?P<letter>[ns]))?[ ]*""",
    re.VERBOSE,
)
_PACKED_DIGITS = 6


@dataclass(frozen=True, slots=True)
class AngleStyle:
    """How to read the cells of a column that do not carry a unit of their own."""

    decimal: str = "degrees"
    sexagesimal: str = "degrees"
    packed: bool = False  # 105626.71 is 10 56 26.71
    is_latitude: bool = False


HOURS_MINUTES_SECONDS = AngleStyle("hours", "hours")
DECLINATION = AngleStyle(is_latitude=True)


def read_angles(cells: Sequence[str], style: AngleStyle) -> tuple[Floats, Floats]:
    """Each angle in degrees, NaN if it is unreadable, and the value of its last digit in arcseconds."""
    angles, steps = np.full(len(cells), np.nan), np.zeros(len(cells))
    for shape in shapes(cells):
        if match := shape.match(ANGLE):
            value, step, unit = _magnitude(shape, match, style)
            if unit == "hours" and style.is_latitude:
                continue
            angles[shape.rows] = value * DEGREES_PER[unit] * _sign(shape, match)
            steps[shape.rows] = step * DEGREES_PER[unit] * 3600
    return angles, steps


def _sign(shape: Shape, match: re.Match[str]) -> Floats | float:
    """From the text, since -00 12 34 has none in its degrees. A final S is south, unless it goes with an M or H."""
    if match["sign"] == "-":
        return np.nan if match["letter"] == "n" else -1.0
    if match["letter"] != "s" or "m" in shape.text or "h" in shape.text:
        return 1.0
    is_capital = shape.characters[:, match.start("letter")] == ord("S")
    return np.where(is_capital & (not match["sign"]), -1.0, np.nan)


def _magnitude(
    shape: Shape, match: re.Match[str], style: AngleStyle
) -> tuple[Floats, Floats | float, str]:
    stated = {"h": "hours", "d": "degrees", "deg": "degrees"}.get(match["unit"] or match["mark"])
    if match["scientific"]:
        return *shape.scientific(*match.span("scientific")), style.decimal
    if match["decimal"] and (stated or not style.packed):
        return *shape.number(*match.span("decimal")), stated or style.decimal
    if match["decimal"]:
        value, step = shape.number(*match.span("decimal"))
        first, minutes, seconds, step = value // 10000, value // 100 % 100, value % 100, step / 3600
    elif match["minutes"]:
        minutes, step = shape.number(*match.span("minutes"))
        first, seconds, step = shape.digits(*match.span("first")), 0 * minutes, step / 60
    else:
        seconds, step = shape.number(*match.span("seconds"))
        first, minutes, step = (
            shape.digits(*match.span("first")),
            shape.digits(*match.span("whole_minutes")),
            step / 3600,
        )
    # Exactly 60 is what a program prints when it rounds after splitting.
    sound = (seconds <= 60) & (minutes + seconds / 60 <= 60)
    return (
        np.where(sound, first + minutes / 60 + seconds / 3600, np.nan),
        step,
        stated or style.sexagesimal,
    )


def check_position(
    ra: Floats, dec: Floats, cells: tuple[Sequence[str], Sequence[str]], faults: Faults
) -> None:
    for values, column, name, low, high, span in (
        (ra, cells[0], "right ascension", 0, 360, "0 to 24 hours, or 0 to 360 degrees"),
        (dec, cells[1], "declination", -90, 90, "-90 to 90 degrees"),
    ):
        for row in np.flatnonzero(~((values >= low) & (values <= high))).tolist():
            if not column[row].strip():
                cause = f"the {name} is missing"
            elif np.isnan(values[row]):
                cause = f"cannot read the {name} {quoted(column[row])}; write it as 12.3456 or 12 34 56.7"
            else:
                cause = f"the {name} {quoted(column[row])} is outside {span}"
            faults.add(np.array([row]), BAD_POSITION, cause)


@dataclass(frozen=True, slots=True)
class _Survey:
    """The cells of a column that carry no unit."""

    decimal: Floats
    sexagesimal: Floats
    six_digits: int  # how many of the decimals have six digits before the point

    @classmethod
    def of(cls, cells: Sequence[str]) -> "_Survey":
        decimal: list[Floats] = [np.empty(0)]
        sexagesimal, six_digits = decimal.copy(), 0
        for shape in shapes(cells):
            if (match := shape.match(ANGLE)) and not match["unit"] and match["mark"] in (None, ":"):
                (sexagesimal if match["first"] else decimal).append(
                    _magnitude(shape, match, AngleStyle())[0]
                )
                if len(re.split("[.,]", match["decimal"] or "")[0]) == _PACKED_DIGITS:
                    six_digits += len(shape.rows)
        return cls(np.concatenate(decimal), np.concatenate(sexagesimal), six_digits)

    @property
    def packed(self) -> bool:
        return self.six_digits > len(self.decimal) / 2


def settle_styles(
    cells: tuple[Sequence[str], Sequence[str]],
    units: tuple[str | None, str | None],
    reading: Reading,
) -> tuple[AngleStyle, AngleStyle]:
    """How to read a table's two angle columns, judged from their first rows and the units in their headers."""
    ra, dec = map(_Survey.of, cells)
    unit, asked = units[0], reading.options.ra_unit
    if unit and asked and unit != asked:
        reading.overrule(f"`ra_unit={asked}`", f"right ascensions are in {unit}")
    unit = unit or asked
    # A spreadsheet drops leading zeros, so that 001530.2 becomes 1530.2.
    packed_ra = ra.packed or (unit == "hours" and _mostly(ra.decimal > 360))
    packed_dec = dec.packed or (packed_ra and _mostly(dec.decimal > 90))
    if packed_ra and unit in (None, "hours"):
        reading.notice("right ascensions such as 105626.71 are read as hhmmss")
    if packed_dec:
        reading.notice("declinations such as +061301.4 are read as ddmmss")
    if unit is None and not packed_ra:
        _question_unit(ra, dec, reading)
    return (
        AngleStyle(unit or "degrees", unit or "hours", packed_ra and unit in (None, "hours")),
        AngleStyle(units[1] or "degrees", "degrees", packed_dec, is_latitude=True),
    )


def _mostly(flags: Bools) -> bool:
    return bool(flags.sum() > len(flags) / 2)


def _question_unit(ra: _Survey, dec: _Survey, reading: Reading) -> None:
    remedy = "say which with `ra_unit=hours` or `ra_unit=degrees`"
    beyond = np.count_nonzero(ra.sexagesimal > 24)
    if beyond > max(1, len(ra.sexagesimal) / 20) or beyond == len(ra.sexagesimal) > 0:
        raise reading.error(
            f"some sexagesimal right ascensions exceed 24, so they may be degrees, not hours; {remedy}"
        )
    if _mostly(ra.decimal > 360):
        raise reading.error(
            "most right ascensions exceed 360; if they are hhmmss, give `ra_unit=hours`"
        )
    if len(ra.decimal) and not np.any((ra.decimal > 24) & (ra.decimal <= 360)):
        if len(ra.sexagesimal) or len(dec.sexagesimal):
            raise reading.error(
                f"the decimal right ascensions are all below 24 and may be hours or degrees; {remedy}"
            )
        reading.notice(
            "right ascensions are read as degrees; all are below 24, so if they are hours give `ra_unit=hours`"
        )
        if np.all(ra.decimal < 2 * np.pi) and np.all(dec.decimal < np.pi / 2):
            reading.notice("if the angles are radians, name their columns ra_rad and dec_rad")
