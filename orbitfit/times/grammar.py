"""The one grammar of times in text: calendar dates in any common spelling, and Julian dates.

It reads a whole column at once, by patterns over the cells' shapes (see `text_columns`), in which 0
stands for any digit. `parsing` reads a single time as a column of one cell.
"""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np

from orbitfit.arrays import Bools, Floats, Ints
from orbitfit.constants import DAY_S, MJD_ZERO
from orbitfit.observations import TimeScale
from orbitfit.sky.calendar import calendar_mjd
from orbitfit.text_columns import EXPONENT, Shape, shapes


class NamedScale(NamedTuple):
    """What the name of a time scale means."""

    scale: TimeScale
    seconds: float = 0.0  # to add, to reach that scale


SCALES = {
    "utc": NamedScale(TimeScale.UTC),
    "ut": NamedScale(TimeScale.UTC),
    "gmt": NamedScale(TimeScale.UTC),
    "z": NamedScale(TimeScale.UTC),
    "tt": NamedScale(TimeScale.TT),
    "tdt": NamedScale(TimeScale.TT),
    "tdb": NamedScale(TimeScale.TDB),
    "tai": NamedScale(TimeScale.TT, 32.184),
}

_SEVEN_DIGITS = 1e6  # so large a number is a Julian date, whatever its column is called
_LARGEST_ZONE_HOURS = 14
_MONTHS = "january february march april may june july august september october november december"

# The grammar. Its patterns are verbose, so a blank that counts is written [ ].
_DAY = r"(?P<day>00?(?:[.,]0*)?)"
_WHOLE_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_NAMED_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?[ ]+)?"
_WEEK_DATE = r"(?P<year>0000)-?w(?P<week>00)(?:-?(?P<weekday>0))?"
_YEAR_LAST = r"(?P<first>00?)[-/.][ ]?(?P<second>00?)[-/.][ ]?(?P<year>0000)"
_DATES = (
    # 2025-03-14, 2025 03 14.9, A.D. 2025-Mar-14
    rf"(?:a\.d\.[ ])?(?P<year>0000)[-/. ]+(?P<month>00?|[a-z]{{3,9}})[-/. ]+{_DAY}",
    # 20250314.9
    r"(?P<year>0000)(?P<month>00)(?P<day>00(?:[.,]0*)?)",
    # Friday 14th March 2025
    rf"{_WEEKDAY}{_WHOLE_DAY}[-/ ]*{_NAMED_MONTH}[-/, ]*(?P<year>0000)",
    # Mar. 14, 2025
    rf"{_WEEKDAY}{_NAMED_MONTH}[-/ ]*{_DAY}(?:st|nd|rd|th)?[-/, ]+(?P<year>0000)",
    # 14/03/2025, 03/14/2025
    _YEAR_LAST,
    # 2025-W11-5
    _WEEK_DATE,
)
_ISO_DATES = (r"(?P<year>0000)-?(?P<month>00)-?(?P<day>00)", _WEEK_DATE)
# 21.5h, 21:30, 2130, 21h30m00s, 21 30 00.0, 9:30 pm. The last field's name is in the plural.
_CLOCK = r"""
    (?: (?P<hours>00?(?:[.,]0*)?)[ ]?h
      | (?P<hour>00?) (?:[:h][ ]? | [ ]+ | (?<=00)(?=00(?:00)?(?!0)))
        (?: (?P<minutes>00?(?:[.,]0*)?)m?
          | (?P<minute>00?) (?:[:m][ ]? | [ ]+ | (?<=0000)(?=00)) (?P<seconds>00?(?:[.,]0*)?)s? ) )
    (?:[ ]*(?P<half>[ap])\.?m\.?)?"""
_SCALE = rf"[ ]*\(?(?P<scale>{'|'.join(SCALES)})?\)?"
_ZONE = r"""(?:[ ]*(?P<zone_sign>[+-])(?P<zone_hours>00?)
    (?::?(?P<zone_minutes>00)(?::(?P<zone_seconds>00))?)?)?"""
_ENDING = rf"{_SCALE}{_ZONE}[ ]*"

_DATES_AND_CLOCKS = tuple(rf"[ ]*'?{date}(?:(?:t|_|,?[ ]+){_CLOCK})?{_ENDING}" for date in _DATES)
# ISO 8601 allows an hour alone, as in 2025-03-14T21.
_DATES_AND_HOURS = tuple(rf"[ ]*'?{date}[t ](?P<hours>00){_ENDING}" for date in _ISO_DATES)
_CLOCK_ALONE = rf"[ ]*{_CLOCK}{_ENDING}"
# JD 2460749.4, 60748.9, 2,460,749.4, 2.4607494E+06
_DAY_NUMBER = rf"""[ ]*'?(?P<kind>m?jd)?[ ]*(?:\+(?=00000)|(?P<minus>-?))
    (?: (?P<scientific>0[.,]0+{EXPONENT})
      | (?P<whole>0{{1,7}} | 0(?P<gap>[,. '])000(?P=gap)000 | 00[,. ']000(?=[.,]0))
        (?P<fraction>[.,]0*)? )
    {_SCALE}[ ]*"""


@functools.cache
def _pattern(grammar: str) -> re.Pattern[str]:
    """A part of the grammar, compiled on first use. Most inputs need only one or two."""
    return re.compile(grammar, re.VERBOSE)


@dataclass(frozen=True, slots=True)
class TimeStyle:
    """How to read the cells of a column, where they do not say it themselves."""

    scale: str = "utc"
    offset_hours: float = 0.0  # of the zone, east of Greenwich
    are_mjds: bool = False  # numbers too small for Julian dates are MJDs
    date_order: str | None = None  # "dmy" or "mdy", for dates such as 03/04/2025
    allows_lone_hours: bool = True  # as in 2025-03-14T21


class ParsedTimes(NamedTuple):
    """A column of times."""

    mjd: Floats  # NaN where unreadable
    scale: Ints
    step: Floats  # the value of the last digit, in seconds
    stated: Bools  # the cell names its own scale or zone


# What cells of a shape hold


def is_time(shape: str, allows_lone_hours: bool = True) -> bool:
    """Whether cells of this shape are dates or day numbers."""
    return is_dated(shape, allows_lone_hours) or is_day_number(shape)


def is_day_number(shape: str) -> bool:
    """Whether cells of this shape could be Julian dates or MJDs."""
    return _pattern(_DAY_NUMBER).fullmatch(shape) is not None


def is_dated(shape: str, allows_lone_hours: bool = True) -> bool:
    """Whether cells of this shape hold a calendar date, with or without a time of day."""
    return _match_date(shape, allows_lone_hours) is not None


def is_clock(shape: str) -> bool:
    """Whether cells of this shape hold a time of day and no date."""
    return _pattern(_CLOCK_ALONE).fullmatch(shape) is not None and not is_dated(shape)


def has_time_of_day(shape: str, allows_lone_hours: bool = True) -> bool:
    """Whether cells of this shape hold a date with a clock's reading or with a decimal day."""
    match = _match_date(shape, allows_lone_hours)
    if not match:
        return False
    return _has_clock(match) or len(match.groupdict().get("day", "")) > len("00.")


def is_bare_date(shape: str) -> bool:
    """Whether cells of this shape hold a date with no time of day, and no fraction of a day."""
    match = _match_date(shape)
    if not match or _has_clock(match):
        return False
    return not match.groupdict().get("day", "").lstrip("0")


def _match_date(shape: str, allows_lone_hours: bool = True) -> re.Match[str] | None:
    forms = _DATES_AND_CLOCKS + _DATES_AND_HOURS if allows_lone_hours else _DATES_AND_CLOCKS
    for form in forms:
        match = _pattern(form).fullmatch(shape)
        if match:
            return match
    return None


def _has_clock(match: re.Match[str]) -> bool:
    return bool(match["hours"] or match["hour"])


# What a column's cells say about each other


class DateOrderEvidence(NamedTuple):
    """What a column shows about its dates that are written like 03/04/2025."""

    example: str  # a cell for which the order matters; empty if there is none
    order: str | None  # "dmy" or "mdy", if numbers above 12 show one order and not the other


def date_order_evidence(cells: Sequence[str]) -> DateOrderEvidence:
    """Whether the day or the month comes first in the dates that end with their year."""
    year_last = _pattern(_DATES_AND_CLOCKS[_DATES.index(_YEAR_LAST)])
    orders = set()
    example = ""
    for shape in shapes(cells):
        match = shape.match(year_last)
        if not match:
            continue
        first = shape.digits(match, "first")
        second = shape.digits(match, "second")
        for order, day, month in (("dmy", first, second), ("mdy", second, first)):
            if np.any((day > 12) & (day <= 31) & (month <= 12)):
                orders.add(order)
        order_matters = first != second
        if not example and order_matters.any():
            example = cells[shape.rows[np.argmax(order_matters)]]
    return DateOrderEvidence(example, orders.pop() if len(orders) == 1 else None)


def unlabelled_days(cells: Sequence[str]) -> Floats:
    """The days in those cells that are numbers with no "JD" or "MJD" before them."""
    days: list[Floats] = [np.empty(0)]
    for shape in shapes(cells):
        match = shape.match(_pattern(_DAY_NUMBER))
        if match and not match["kind"]:
            days.append(_day_count(shape, match).whole)
    return np.concatenate(days)


# A column of times


class _Days(NamedTuple):
    """The times in the cells of one shape, before their scale and zone are applied."""

    mjd: Floats
    step: Floats | float  # seconds
    in_leap_second: Bools | bool = False


def parse_column(cells: Sequence[str], style: TimeStyle) -> ParsedTimes:
    """The times in a column. A cell's own scale or zone overrides that of the `style`."""
    count = len(cells)
    times = ParsedTimes(
        mjd=np.full(count, np.nan),
        scale=np.zeros(count, np.int8),
        step=np.zeros(count),
        stated=np.zeros(count, bool),
    )
    for shape in shapes(cells):
        match = _match_date(shape.text, style.allows_lone_hours) if shape.is_short else None
        if match:
            days = _calendar_days(shape, match, style)
        else:
            match = shape.match(_pattern(_DAY_NUMBER))
            if not match:
                continue
            days = _numbered_days(shape, match, style)

        has_zone = bool(match.groupdict().get("zone_sign"))
        own_scale = match["scale"] or ("utc" if has_zone else None)
        scale, seconds = SCALES[own_scale or style.scale]
        offset_hours: Floats | float = 0.0 if own_scale else style.offset_hours
        if has_zone:
            offset_hours = _zone_hours(shape, match)
        in_leap_second = days.in_leap_second & (scale == TimeScale.UTC)

        times.mjd[shape.rows] = days.mjd + (seconds / DAY_S - offset_hours / 24)
        times.scale[shape.rows] = np.where(in_leap_second, TimeScale.UTC_LEAP_SECOND, scale)
        times.step[shape.rows] = days.step
        times.stated[shape.rows] = bool(own_scale)
    return times


def _zone_hours(shape: Shape, match: re.Match[str]) -> Floats:
    hours = shape.digits(match, "zone_hours")
    minutes = shape.digits(match, "zone_minutes") + shape.digits(match, "zone_seconds") / 60
    sign = -1 if match["zone_sign"] == "-" else 1
    is_valid = (hours <= _LARGEST_ZONE_HOURS) & (minutes < 60)
    return np.where(is_valid, sign * (hours + minutes / 60), np.nan)


class _Date(NamedTuple):
    """The dates in the cells of one shape."""

    mjd: Floats
    step: Floats | float = 1.0  # days
    is_whole: Bools | bool = True  # the day has no fraction, so a time of day may follow


def _calendar_days(shape: Shape, match: re.Match[str], style: TimeStyle) -> _Days:
    date = _date(shape, match, style.date_order)
    if not _has_clock(match):
        return _Days(date.mjd, date.step * DAY_S)
    clock = _clock(shape, match)
    in_leap_second = clock.past_sixty >= 0
    if in_leap_second.any():
        in_leap_second &= (clock.seconds >= DAY_S) & _ends_with_leap_second(date.mjd)
    # Exactly 60 seconds, or 24 hours, is what a program prints if it rounds after splitting.
    is_ordinary = (clock.past_sixty <= 0) & (clock.seconds <= DAY_S)
    is_valid = date.is_whole & (in_leap_second | is_ordinary)
    mjd = np.where(is_valid, date.mjd + clock.seconds / DAY_S, np.nan)
    return _Days(mjd, clock.step, in_leap_second)


def _date(shape: Shape, match: re.Match[str], date_order: str | None) -> _Date:
    year = shape.digits(match, "year")
    if "week" in match.re.groupindex:
        weekday = shape.digits(match, "weekday") if match["weekday"] else np.ones_like(year)
        return _Date(_week_date_mjd(year, shape.digits(match, "week"), weekday))
    if "first" in match.re.groupindex:
        first = shape.digits(match, "first")
        second = shape.digits(match, "second")
        if date_order == "mdy":
            return _Date(calendar_mjd(year, month=first, day=second))
        mjd = calendar_mjd(year, month=second, day=first)
        return _Date(mjd if date_order else np.where(first == second, mjd, np.nan))
    day, step = shape.number(match, "day")
    return _Date(calendar_mjd(year, _month(shape, match), day), step, is_whole=day % 1 == 0)


def _month(shape: Shape, match: re.Match[str]) -> Floats:
    """The number of each cell's month; 0 for a word that begins no month's name."""
    if match["month"].startswith("0"):
        return shape.digits(match, "month")
    for number, name in enumerate(_MONTHS.split(), start=1):
        if name.startswith(match["month"]):
            return np.full(len(shape.rows), float(number))
    return np.zeros(len(shape.rows))


def _week_date_mjd(year: Floats, week: Floats, weekday: Floats) -> Floats:
    """The MJDs of ISO 8601 week dates; NaN where there is no such date."""
    mjd = _first_monday(year) + 7 * (week - 1) + (weekday - 1)
    is_valid = (week >= 1) & (weekday >= 1) & (weekday <= 7) & (mjd < _first_monday(year + 1))
    return np.where(is_valid, mjd, np.nan)


def _first_monday(year: Floats) -> Floats:
    """The MJD on which week 1 begins. That is the week of January 4."""
    january_4 = calendar_mjd(year, np.ones_like(year), np.full_like(year, 4))
    days_since_monday = (january_4 + 2) % 7  # MJD 0 was a Wednesday
    return january_4 - days_since_monday


class _Clock(NamedTuple):
    """The times of day in the cells of one shape."""

    seconds: Floats  # since midnight; NaN where a field is out of range
    step: Floats | float  # seconds
    past_sixty: Floats  # the last field, less 60


def _clock(shape: Shape, match: re.Match[str]) -> _Clock:
    fields = {name for name, text in match.groupdict().items() if text}
    seconds_in = {"seconds": 1, "minutes": 60, "hours": 3600}
    last_field = next(name for name in seconds_in if name in fields)
    last, step = shape.number(match, last_field)
    hour = shape.digits(match, "hour") if "hour" in fields else 0.0
    minute = shape.digits(match, "minute") if "minute" in fields else 0.0
    seconds = hour * 3600 + minute * 60 + last * seconds_in[last_field]
    if "half" in fields:
        noon = 12 * 3600
        start_of_half = noon if match["half"] == "p" else 0
        seconds = np.where(seconds < 13 * 3600, seconds % noon + start_of_half, np.nan)
    limit = 61 if last_field == "seconds" else 60
    is_valid = (last < limit) & (minute < 60)
    return _Clock(np.where(is_valid, seconds, np.nan), step * seconds_in[last_field], last - 60)


def _ends_with_leap_second(mjd: Floats) -> Bools:
    steps = erfa.leap_seconds.get()
    leaps = steps[steps["year"] + steps["month"] / 12 > 1972.1]  # earlier steps were fractions
    days_after = calendar_mjd(leaps["year"], leaps["month"], np.ones(len(leaps)))
    return np.isin(mjd + 1, days_after)


class _DayCount(NamedTuple):
    """Numbers of days, in two parts, since one float would cost a Julian date 20 microseconds."""

    whole: Floats
    fraction: Floats | float
    step: Floats | float  # days


def _day_count(shape: Shape, match: re.Match[str]) -> _DayCount:
    if match["scientific"]:
        days, step = shape.scientific(match, "scientific")
        return _DayCount(days, 0.0, step)
    fraction, step = shape.number(match, "fraction")
    return _DayCount(shape.digits(match, "whole"), fraction, step)


def _numbered_days(shape: Shape, match: re.Match[str], style: TimeStyle) -> _Days:
    whole, fraction, step = _day_count(shape, match)
    sign = -1 if match["minus"] else 1
    are_mjds = match["kind"] == "mjd" if match["kind"] else style.are_mjds
    if_small = sign * (whole + fraction) if are_mjds else np.nan
    mjd = np.where(sign * whole > _SEVEN_DIGITS, whole - MJD_ZERO + fraction, if_small)
    return _Days(mjd, step * DAY_S)
