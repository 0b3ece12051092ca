"""The times of observations in a table: which columns hold them, and how those are to be read.

The text itself is parsed by `times.grammar`. What a table leaves in doubt is settled here, from its
headers, its first rows and the user's options, or else refused with the remedy.
"""

import re
from collections.abc import Sequence

import numpy as np

from orbitfit.constants import DAY_S
from orbitfit.formats.astrometry.context import BAD_TIME, Faults, Reading, quoted
from orbitfit.formats.astrometry.table import SAMPLE_ROWS, Table, side_by_side
from orbitfit.observations import TimeScale
from orbitfit.text_columns import LONGEST_CELL, grouped, shape_of, shapes
from orbitfit.times import grammar
from orbitfit.times.grammar import (
    SCALES,
    ParsedTimes,
    TimeStyle,
    has_time_of_day,
    is_clock,
    is_dated,
)
from orbitfit.times.parsing import LEAST_EVIDENT_MJD

# An observation is of the years 1000 to 2999.
_FIRST_MJD = -313_698
_END_MJD = 416_787
# Spreadsheets count days from 1899-12-30, and reach this number in 2036. As an MJD it is 1995.
_LAST_SPREADSHEET_DAY = 50_000
_SIX_DIGITS = 100_000
_ON_THE_HOUR = 1e-8  # hours: above an MJD's rounding, and far below a clock's last digit
_COARSEST_PRECISION = 1e6  # of ADES's precTime, which is in millionths of a day

_DATE_PARTS = ("year", "month", "day")
_CLOCK_PARTS = ("hour", "minute", "second")

_MIDNIGHT_BEFORE_CLOCK = re.compile(r"[ T]0?0:00(?::00)?(?= +\d)")
_FINAL_HOURS = re.compile(r"( \d\d?(?:[.,]\d*)?) *$")
# These match shapes.
_TWO_DIGIT_YEAR = re.compile(r" *00?[-/.](?:00?|[a-z]{3})[-/.]00(?!0).*")
_DECIMAL_DAY_NUMBER = re.compile(r"(?:0{5}|0{7})[.,]0+")
_TWO_DECIMALS = re.compile("[.,]00")


# One column of times


def read_time_cells(cells: Sequence[str], style: TimeStyle, faults: Faults) -> ParsedTimes:
    """The times in a column, with a fault added for each that an observation cannot have."""
    times = grammar.parse_column(cells, style)
    is_usable = (times.mjd >= _FIRST_MJD) & (times.mjd < _END_MJD)
    times.mjd[~is_usable] = np.nan
    faults.add(~is_usable, BAD_TIME, lambda row: _cause(cells[row], style))
    return times


def _cause(cell: str, style: TimeStyle) -> str:
    if not cell.strip():
        return "the time is missing"
    shape = next(shapes([cell]))
    if shape.is_short and is_dated(shape.text, style.allows_lone_hours):
        return (
            f"{quoted(cell)} is not a date and time of the years 1000 to 2999; "
            "check each of its parts"
        )
    if shape.is_short and grammar.is_day_number(shape.text):
        return (
            f"{quoted(cell)} is not a Julian date of the years 1000 to 2999; "
            "if it is an MJD, name its column mjd"
        )
    if shape.match(_TWO_DIGIT_YEAR):
        return f"the date {quoted(cell)} has a two-digit year; write it in full, as in 2025-03-14"
    return (
        f"cannot read the time {quoted(cell)}; "
        "write it as 2025-03-14T21:30:00, 2025 03 14.89583 or a Julian date"
    )


def settle_date_order(cells: Sequence[str], reading: Reading) -> str | None:
    """Whether dates such as 03/04/2025 are "dmy" or "mdy"; None if that makes no difference."""
    if reading.options.date_order:
        return reading.options.date_order
    evidence = grammar.date_order_evidence(cells)
    if not evidence.example:
        return None
    if evidence.order is None:
        raise reading.error(
            f"the date {quoted(evidence.example)} may have the day or the month first; "
            "say which with `date_order=dmy` or `date_order=mdy`"
        )
    first = "day" if evidence.order == "dmy" else "month"
    reading.notice(f"dates are read with the {first} first, since one exceeds 12")
    return evidence.order


def _holds_mjds(cells: Sequence[str], reading: Reading) -> bool:
    """Whether a column that is only called "time" or "date" has MJDs. A doubt is refused."""
    days = grammar.unlabelled_days(cells)
    days = days[(days >= LEAST_EVIDENT_MJD) & (days < _SIX_DIGITS)]
    if len(days) and days.max() < _LAST_SPREADSHEET_DAY:
        raise reading.error(
            f"a time such as {days[0]:.0f} may be an MJD or a spreadsheet's day number; "
            "for MJDs name the column mjd (in the header or with `columns`), "
            "and otherwise format it as dates"
        )
    return len(days) > 0


# A table's times


class TimeColumns:
    """Which columns give the time and how, settled once from a table's first rows."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.reading = reading
        self.roles = _time_roles(table, reading)
        unread = table.unread_part_after(self.roles[-1])
        if unread:
            raise reading.error(
                f"the column {quoted(unread.header)} may be part of the time; if so call it hour, "
                "minute or second, and if not 'skip', in the header or with `columns`"
            )
        columns = [table.column_or_blank(role) for role in self.roles]
        last = columns[-1]
        is_split = len(columns) > 1
        self.ends_with_hours = last.role == "hour" or (is_split and last.unit == "hours")
        self.is_binary = last.is_binary

        scales = [column.scale for column in columns if column.scale]
        if table.is_ades:
            scales = ["utc"]
        offsets = [column.offset_hours for column in columns if column.offset_hours]
        self.scale_is_stated = bool(scales)

        cells = self._cells(table)
        are_mjds = self.roles[0] == "mjd"
        if self.roles[0] not in ("jd", "mjd"):
            are_mjds = _holds_mjds(cells, reading)
        self.style = TimeStyle(
            scale=scales[0] if scales else reading.options.time_scale,
            offset_hours=offsets[0] if offsets else 0.0,
            are_mjds=are_mjds,
            date_order=settle_date_order(cells, reading),
            # Beside a date, a "time" of 20 may be the length of the exposure.
            allows_lone_hours=not is_split,
        )

    def _cells(self, table: Table) -> Sequence[str]:
        """Each row's whole time as one text."""
        cells = table.joined(self.roles)
        if self.roles[0] == "date" and len(self.roles) > 1 and ":" in table["date"][0]:
            # Spreadsheets write a bare date with a time of 00:00:00.
            cells = [_MIDNIGHT_BEFORE_CLOCK.sub("", cell, count=1) for cell in cells]
        if self.ends_with_hours:
            cells = [_FINAL_HOURS.sub(r"\1h", cell) for cell in cells]
        if "zone" in table:
            zones = table.texts("zone", lambda zone: "+" + zone if zone[:1].isdigit() else zone)
            cells = side_by_side([cells, zones.tolist()])
        return cells

    def read(self, table: Table, faults: Faults) -> ParsedTimes:
        """The times of a block of rows."""
        if len(self.roles) > 1 and self.roles[-1] != "day":
            clock = next(role for role in self.roles if role in ("time", "obstime", "hour"))
            faults.add(~table.filled(clock), BAD_TIME, "the time of day is missing")
        times = read_time_cells(self._cells(table), self.style, faults)
        if "scale" in table:
            self._apply_scale_column(table, times, faults)
        self._mention_doubts(times)

        # A time on the hour is one that somebody chose, not a rounded reading of a clock.
        hours = times.mjd * 24
        is_nominal = np.abs(hours - np.rint(hours)) < _ON_THE_HOUR
        times.step[is_nominal | self.is_binary] = 0.0
        precision = table.numbers("prectime")
        is_stated = (precision > 0) & (precision <= _COARSEST_PRECISION)
        return times._replace(step=np.where(is_stated, precision * 1e-6 * DAY_S, times.step))

    def _apply_scale_column(self, table: Table, times: ParsedTimes, faults: Faults) -> None:
        for name, rows in grouped(table.texts("scale", str.lower).tolist()):
            if name in SCALES:
                is_settled = times.stated[rows] | (times.scale[rows] == TimeScale.UTC_LEAP_SECOND)
                rows = rows[~is_settled]
                already_added = SCALES[self.style.scale].seconds
                times.mjd[rows] += (SCALES[name].seconds - already_added) / DAY_S
                times.scale[rows] = SCALES[name].scale
                times.stated[rows] = True
            elif name[:1].isalpha():  # a "scale" in numbers is that of the image
                cause = f"unknown time scale {quoted(name)}; use UTC, TT, TDB or TAI"
                faults.add(rows, BAD_TIME, cause)

    def _mention_doubts(self, times: ParsedTimes) -> None:
        asked = self.reading.options.time_scale
        if asked != "utc":
            is_stated = times.stated | self.scale_is_stated
            if np.any(is_stated & (times.scale != SCALES[asked].scale)):
                self.reading.overrule(f"`time_scale={asked}`", "times state another scale")
        if self.roles == ("mjd",) and np.all((times.mjd >= 0) & (times.mjd < LEAST_EVIDENT_MJD)):
            self.reading.notice(
                "the MJDs are all before 1886; if their first digits were left off, restore them"
            )


# Which columns hold the time


def _time_roles(table: Table, reading: Reading) -> tuple[str, ...]:
    """The columns to read side by side. A whole time in one column is preferred to one in parts."""
    samples = {
        role: _sample_shapes(table[role]) for role in ("obstime", "time", "date", "jd", "mjd")
    }
    whole = _role_of_whole_time(table, samples, reading)
    return (whole,) if whole else _roles_of_parts(table, samples, reading)


def _sample_shapes(cells: Sequence[str]) -> list[str]:
    """The shapes of those of a column's first cells that have a digit."""
    sample = [shape_of(cell.strip()[:LONGEST_CELL]) for cell in cells[:SAMPLE_ROWS]]
    return [shape for shape in sample if "0" in shape]


def _role_of_whole_time(
    table: Table, samples: dict[str, list[str]], reading: Reading
) -> str | None:
    """The column that has both the day and the time of day, if there is one."""
    has_clock_column = "hour" in table or _has_clock_readings(samples["time"])
    for role in ("obstime", "time", "date"):
        # Beside a clock's column, a date's own time of day is only a spreadsheet's 00:00:00.
        is_only_the_day = role == "date" and has_clock_column
        if not is_only_the_day and any(map(has_time_of_day, samples[role])):
            return role
    for role in ("mjd", "jd"):
        if not samples[role]:
            continue
        if has_clock_column and not any(map(_TWO_DECIMALS.search, samples[role])):
            raise reading.error(
                f"the {role.upper()} column holds only the day; add the time of day to it"
            )
        return role
    return None


def _roles_of_parts(
    table: Table, samples: dict[str, list[str]], reading: Reading
) -> tuple[str, ...]:
    """The columns of the date, followed by any that hold the time of day."""
    date: tuple[str, ...] = ()
    if any(map(is_dated, samples["date"])):
        date = ("date",)
    elif all(role in table for role in _DATE_PARTS):
        date = _DATE_PARTS

    time = next((role for role in ("obstime", "time") if samples[role]), None)
    if time and not _holds_days(samples[time]):
        # An "epoch" of 2000.0 is not eight in the evening.
        is_epoch = "epoch" in table.column_or_blank(time).header.lower()
        if date and not is_epoch:
            return (*date, time)
        if date:
            time = None
        elif "date" in table and not is_epoch:
            _holds_mjds(table["date"], reading)  # this refuses a spreadsheet's day numbers
            return ("date", time)
    if date and "hour" in table:
        return date + _clock_parts(table, reading)

    roles = (time,) if time else date
    if not roles:
        roles = (next(role for role in samples if role in table),)
    _question_bare_dates(table, roles, reading)
    return roles


def _has_clock_readings(sample: list[str]) -> bool:
    return any(":" in shape and is_clock(shape) for shape in sample)


def _holds_days(sample: list[str]) -> bool:
    """Whether a column has dates or day numbers, and so more than a time of day."""
    return any(is_dated(shape) or _DECIMAL_DAY_NUMBER.fullmatch(shape) for shape in sample)


def _clock_parts(table: Table, reading: Reading) -> tuple[str, ...]:
    present = tuple(role for role in _CLOCK_PARTS if role in table)
    if present != _CLOCK_PARTS[: len(present)]:
        raise reading.error(
            "there are columns for hours and seconds but none for minutes; name it 'minute'"
        )
    return present


def _question_bare_dates(table: Table, roles: tuple[str, ...], reading: Reading) -> None:
    """Dates alone mean midnight. Refuse them if an unknown column seems to have the time of day."""
    sample = _sample_shapes(table.joined(roles))
    if any(map(has_time_of_day, sample)) or not any(map(is_dated, sample)):
        return
    for column, cells in zip(table.columns, table.cells, strict=True):
        if column.role is None and _has_clock_readings(_sample_shapes(cells)):
            raise reading.error(
                f"the column {quoted(column.header)} seems to hold the time of day, but its header "
                "is not understood; call it 'time', or 'time (UTC+2)' for a zone, in the file or "
                "with `columns`"
            )
    if not reading.times_only:
        reading.notice("the dates have no time of day, so each is taken at 0h")
