"""Columns of times, however they are written, as modified Julian dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.constants import DAY_S, MJD_ZERO
from orbitfit.formats.astrometry.context import BAD_TIME, Faults, Reading, quoted
from orbitfit.formats.astrometry.shapes import EXPONENT, Shape, shapes
from orbitfit.observations import TimeScale
from orbitfit.sky.calendar import calendar_mjd

# Each name's scale, and the seconds to add to reach it.
SCALES = dict.fromkeys(("utc", "ut", "gmt", "z"), (TimeScale.UTC, 0.0))
SCALES |= dict.fromkeys(("tt", "tdt"), (TimeScale.TT, 0.0))
SCALES |= {"tdb": (TimeScale.TDB, 0.0), "tai": (TimeScale.TT, 32.184)}

_FIRST_MJD, _LAST_MJD = -313_698, 416_787  # the years 1000 to 2999
# Spreadsheets count days from 1899-12-30, and reach this number in 2036; as an MJD it is 1995.
_LAST_SPREADSHEET_DAY = 50_000
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)

_DAY = r"(?P<day>00?(?:[.,]0*)?)"
_WHOLE_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_NAMED_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?[ ]+)?"
_DATES = (
    rf"(?:a\.d\.[ ])?(?P<year>0000)[-/. ]+(?P<month>00?|[a-z]{{3,9}})[-/. ]+{_DAY}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00(?:[.,]0*)?)",
    rf"{_WEEKDAY}{_WHOLE_DAY}[-/ ]*{_NAMED_MONTH}[-/, ]*(?P<year>0000)",
    rf"{_WEEKDAY}{_NAMED_MONTH}[-/ ]*{_DAY}(?:st|nd|rd|th)?[-/, ]+(?P<year>0000)",
    r"(?P<one>00?)[-/.][ ]?(?P<other>00?)[-/.][ ]?(?P<year>0000)",
)
CLOCK = r"""(?: (?P<hours>00?(?:[.,]0*)?)[ ]?h
    | (?P<hour>00?)(?:[:h][ ]?|[ ]+|(?<=00)(?=00(?:00)?(?!0)))
      (?: (?P<minutes>00?(?:[.,]0*)?)m?
        | (?P<minute>00?)(?:[:m][ ]?|[ ]+|(?<=0000)(?=00))(?P<seconds>00?(?:[.,]0*)?)s? ) )
    (?:[ ]*(?P<half>[ap])\.?m\.?)?"""
_ZONE = rf"[ ]*\(?(?P<scale>{'|'.join(SCALES)})?\)?"
_OFFSET = r"(?:[ ]*(?P<sign>[+-])(?P<offset_hours>00?)(?::?(?P<offset_minutes>00))?)?"
_CALENDARS = [
    re.compile(rf"[ ]*'?{date}(?:(?:t|_|,?[ ]+){CLOCK})?{_ZONE}{_OFFSET}[ ]*", re.VERBOSE)
    for date in _DATES
]
_DAY_NUMBER = re.compile(
    rf"""[ ]*'?(?P<kind>m?jd)?[ ]*(?P<minus>-?)(?:
        (?P<scientific>0[.,]0+{EXPONENT})
      | (?P<whole>0{{1,7}}|0(?P<gap>[,. '])000(?P=gap)000|00[,. ']000(?=[.,]0))(?P<fraction>[.,]0*)?
    ){_ZONE}[ ]*""",
    re.VERBOSE,
)
_CLOCK_ALONE = re.compile(rf"[ ]*{CLOCK}{_ZONE}{_OFFSET}[ ]*", re.VERBOSE)
_SHORT_YEAR = re.compile(r" *00?[-/.](?:00?|[a-z]{3})[-/.]00(?!0).*")


@dataclass(frozen=True, slots=True)
class TimeStyle:
    """How to read the cells of a column that do not say it themselves."""

    scale: str = "utc"
    offset_hours: float = 0.0  # of the zone, east of Greenwich
    day_numbers: str | None = (
        None  # "mjd" if small numbers are MJDs; a Julian date is never in doubt
    )
    date_order: str | None = None


class Times(NamedTuple):
    mjd: Floats  # NaN where unreadable
    scale: Ints
    step: Floats  # seconds
    stated: Bools  # the cell names its own scale


def is_time(shape: str) -> bool:
    return any(pattern.fullmatch(shape) for pattern in (*_CALENDARS, _DAY_NUMBER))


def is_clock(shape: str) -> bool:
    """Whether cells of this shape hold a time of day and no date."""
    return _CLOCK_ALONE.fullmatch(shape) is not None and not is_dated(shape)


def is_dated(shape: str) -> bool:
    return any(pattern.fullmatch(shape) for pattern in _CALENDARS)


def has_time_of_day(shape: str) -> bool:
    for pattern in _CALENDARS:
        if match := pattern.fullmatch(shape):
            return bool(
                match["hour"] or match["hours"] or len(match.groupdict().get("day", "")) > 3
            )
    return False


def read_time_cells(cells: Sequence[str], style: TimeStyle, faults: Faults) -> Times:
    count = len(cells)
    times = Times(
        np.full(count, np.nan), np.zeros(count, np.int8), np.zeros(count), np.zeros(count, bool)
    )
    for shape in shapes(cells):
        leap: Bools | bool = False
        if match := _calendar_match(shape):
            mjd, step, leap = _calendar_time(shape, match, style)
        elif match := shape.match(_DAY_NUMBER):
            mjd, step = _day_number(shape, match, style)
        else:
            continue
        has_offset = bool(match.groupdict().get("sign"))
        stated = match["scale"] or ("utc" if has_offset else None)
        scale, seconds = SCALES[stated or style.scale]
        offset_hours = (
            _offset_hours(shape, match) if has_offset else 0.0 if stated else style.offset_hours
        )
        times.mjd[shape.rows] = mjd + (seconds / DAY_S - offset_hours / 24)
        times.scale[shape.rows] = np.where(
            leap & (scale == TimeScale.UTC), TimeScale.UTC_LEAP_SECOND, scale
        )
        times.step[shape.rows], times.stated[shape.rows] = step, bool(stated)
    times.mjd[~((times.mjd >= _FIRST_MJD) & (times.mjd < _LAST_MJD))] = np.nan
    faults.add(np.isnan(times.mjd), BAD_TIME, lambda row: _cause(cells[row]))
    return times


def _cause(cell: str) -> str:
    shape = next(shapes([cell]))
    if not cell.strip():
        return "the time is missing"
    if _calendar_match(shape):
        return f"{quoted(cell)} is not a date and time of the years 1000 to 2999; check each of its parts"
    if shape.match(_DAY_NUMBER):
        return f"{quoted(cell)} is not a Julian date of the years 1000 to 2999; if it is an MJD, name its column mjd"
    if shape.match(_SHORT_YEAR):
        return f"the date {quoted(cell)} has a two-digit year; write it in full, as in 2025-03-14"
    return f"cannot read the time {quoted(cell)}; write it as 2025-03-14T21:30:00, 2025 03 14.89583 or a Julian date"


def _calendar_match(shape: Shape) -> re.Match[str] | None:
    return next(filter(None, map(shape.match, _CALENDARS)), None)


def _offset_hours(shape: Shape, match: re.Match[str]) -> Floats:
    hours, minutes = (
        shape.digits(*match.span("offset_hours")),
        shape.digits(*match.span("offset_minutes")),
    )
    sign = -1 if match["sign"] == "-" else 1
    return np.where((hours <= 14) & (minutes < 60), sign * (hours + minutes / 60), np.nan)


def _month(shape: Shape, match: re.Match[str]) -> Floats:
    if match["month"][0] == "0":
        return shape.digits(*match.span("month"))
    names = enumerate(_MONTH_NAMES.split(), start=1)
    return np.full(
        len(shape.rows),
        next((float(n) for n, name in names if name.startswith(match["month"])), 0.0),
    )


def _calendar_time(
    shape: Shape, match: re.Match[str], style: TimeStyle
) -> tuple[Floats, Floats | float, Bools | bool]:
    step = 1.0
    if "one" in match.re.groupindex:
        day, month = shape.digits(*match.span("one")), shape.digits(*match.span("other"))
        if style.date_order is None:
            day = np.where(day == month, day, 0)
        elif style.date_order == "mdy":
            day, month = month, day
    else:
        (day, step), month = shape.number(*match.span("day")), _month(shape, match)
    mjd = calendar_mjd(shape.digits(*match.span("year")), month, day)
    if not (match["hour"] or match["hours"]):
        return mjd, step * DAY_S, False
    seconds, step, sixtieth = _clock(shape, match)
    leap = sixtieth >= 0
    if leap.any():
        leap &= (seconds >= DAY_S) & _ends_with_leap_second(mjd)
    sound = (day % 1 == 0) & (leap | ((sixtieth <= 0) & (seconds <= DAY_S)))
    return np.where(sound, mjd + seconds / DAY_S, np.nan), step, leap


def _clock(shape: Shape, match: re.Match[str]) -> tuple[Floats, float, Floats]:
    """Seconds since midnight, their last digit's value, and how far the seconds field is past 60."""
    last, unit = next(
        pair for pair in (("seconds", 1), ("minutes", 60), ("hours", 3600)) if match[pair[0]]
    )
    value, step = shape.number(*match.span(last))
    hour, minute = shape.digits(*match.span("hour")), shape.digits(*match.span("minute"))
    seconds = hour * 3600 + minute * 60 + value * unit
    if match["half"]:
        seconds = np.where(
            seconds < 13 * 3600, seconds % 43200 + 43200 * (match["half"] == "p"), np.nan
        )
    sound = (minute < 60) & (value < (61 if unit == 1 else 60))
    return np.where(sound, seconds, np.nan), step * unit, value - 60


def _ends_with_leap_second(mjd: Floats) -> Bools:
    steps = erfa.leap_seconds.get()
    whole = steps[steps["year"] + steps["month"] / 12 > 1972.1]
    return np.isin(mjd + 1, calendar_mjd(whole["year"], whole["month"], np.ones(len(whole))))


def _day_value(shape: Shape, match: re.Match[str]) -> tuple[Floats, Floats | float, Floats | float]:
    """Whole days, the fraction and the last digit's value; one float would cost a Julian date 20 microseconds."""
    if match["scientific"]:
        value, steps = shape.scientific(*match.span("scientific"))
        return value, 0.0, steps
    return shape.digits(*match.span("whole")), *shape.number(*match.span("fraction"))


def _day_number(
    shape: Shape, match: re.Match[str], style: TimeStyle
) -> tuple[Floats, Floats | float]:
    whole, fraction, step = _day_value(shape, match)
    sign = -1 if match["minus"] else 1
    modified = (
        sign * (whole + fraction) if (match["kind"] or style.day_numbers) == "mjd" else np.nan
    )
    return np.where(sign * whole > 1e6, whole - MJD_ZERO + fraction, modified), step * DAY_S


def settle_day_numbers(cells: Sequence[str], reading: Reading) -> str | None:
    """Whether the small numbers in a column that is only called "time" or "date" are MJDs."""
    small: list[Floats] = [np.empty(0)]
    for shape in shapes(cells):
        if (match := shape.match(_DAY_NUMBER)) and not match["kind"]:
            days = _day_value(shape, match)[0]
            small.append(days[(days >= 10_000) & (days < 100_000)])
    days = np.concatenate(small)
    if len(days) and days.max() < _LAST_SPREADSHEET_DAY:
        raise reading.error(
            f"a time such as {days[0]:.0f} may be an MJD or a spreadsheet's day number; for MJDs name the column mjd "
            "(in the header or with `columns`), and otherwise format it as dates"
        )
    return "mjd" if len(days) else None


def settle_date_order(cells: Sequence[str], reading: Reading) -> str | None:
    """Whether dates such as 03/04/2025 have the day or the month first, if the column holds any."""
    if reading.options.date_order:
        return reading.options.date_order
    orders, example = set(), ""
    for shape in shapes(cells):
        if match := shape.match(_CALENDARS[-1]):
            one, other = shape.digits(*match.span("one")), shape.digits(*match.span("other"))
            for order, day, month in (("dmy", one, other), ("mdy", other, one)):
                if np.any((day > 12) & (day <= 31) & (month <= 12)):
                    orders.add(order)
            if np.any(one != other):
                example = example or cells[shape.rows[np.argmax(one != other)]]
    if not example:
        return None
    if len(orders) != 1:
        raise reading.error(
            f"the date {quoted(example)} may have the day or the month first; "
            "say which with `date_order=dmy` or `date_order=mdy`"
        )
    order = orders.pop()
    reading.notice(
        f"dates are read with the {'day' if order == 'dmy' else 'month'} first, since one exceeds 12"
    )
    return order
