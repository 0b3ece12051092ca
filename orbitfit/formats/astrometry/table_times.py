"""The times of a table's rows, from one column or several."""

import re
from collections.abc import Sequence

import numpy as np

from orbitfit.constants import DAY_S
from orbitfit.formats.astrometry import times
from orbitfit.formats.astrometry.context import BAD_TIME, Faults, Reading, quoted
from orbitfit.formats.astrometry.headers import Column
from orbitfit.formats.astrometry.shapes import grouped, shape_of
from orbitfit.formats.astrometry.table import SAMPLE, Table
from orbitfit.formats.astrometry.times import SCALES, Times, TimeStyle
from orbitfit.observations import TimeScale

_FIVE_DIGITS = 10_000
_CLOCK_COLUMNS = ("hour", "minute", "second")


class TimeColumns:
    """Which columns give the time and how, settled once from a table's first rows."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.reading = reading
        self.roles = _time_roles(table, reading)
        if unread := table.unread_part_after(self.roles[-1]):
            raise reading.error(
                f"the column {quoted(unread.header)} may be part of the time; if so call it hour, minute or second, "
                "and if not 'skip', in the header or with `columns`"
            )
        columns = [column for role in self.roles if (column := table.column(role))]
        self.decimal_hours = columns[-1].role == "hour" or (
            len(columns) > 1 and columns[-1].unit == "hours"
        )
        scale = (
            "utc"
            if table.is_ades
            else next((column.scale for column in columns if column.scale), None)
        )
        self.is_binary = columns[-1].is_binary
        self.scale_is_stated = scale is not None
        cells = self._cells(table)
        named = self.roles[0] if self.roles[0] in ("jd", "mjd") else None
        self.style = TimeStyle(
            scale=scale or reading.options.time_scale,
            offset_hours=next(
                (column.offset_hours for column in columns if column.offset_hours), 0.0
            ),
            day_numbers=named or times.settle_day_numbers(cells, reading),
            date_order=times.settle_date_order(cells, reading),
        )

    def _cells(self, table: Table) -> Sequence[str]:
        cells = table.joined(*self.roles)
        if self.roles[0] == "date" and len(self.roles) > 1 and ":" in table["date"][0]:
            cells = [re.sub(r"[ T]0?0:00(?::00)?(?= +\d)", "", cell, count=1) for cell in cells]
        if self.decimal_hours:
            cells = [re.sub(r"( \d\d?(?:[.,]\d*)?) *$", r"\1h", cell) for cell in cells]
        if "zone" in table:
            zones = table.texts("zone", lambda zone: "+" + zone if zone[:1].isdigit() else zone)
            cells = list(map(" ".join, zip(cells, zones, strict=True)))
        return cells

    def read(self, table: Table, faults: Faults) -> Times:
        if len(self.roles) > 1 and self.roles[-1] != "day":
            clock = next(role for role in self.roles if role in ("time", "obstime", "hour"))
            faults.add(~table.filled(clock), BAD_TIME, "the time of day is missing")
        read = times.read_time_cells(self._cells(table), self.style, faults)
        if "scale" in table:
            self._apply_scale_column(table, read, faults)
        asked = self.reading.options.time_scale
        if asked != "utc" and np.any(
            (read.stated | self.scale_is_stated) & (read.scale != SCALES[asked][0])
        ):
            self.reading.overrule(f"`time_scale={asked}`", "times state another scale")
        if self.roles == ("mjd",) and np.all((read.mjd >= 0) & (read.mjd < _FIVE_DIGITS)):
            self.reading.notice(
                "the MJDs are all before 1886; if their first digits were left off, restore them"
            )
        # A time on the hour is one that somebody chose, not a rounded reading of a clock.
        nominal = np.abs(read.mjd * 24 - np.rint(read.mjd * 24)) < 1e-8
        read.step[nominal | self.is_binary] = 0.0
        precision = table.numbers("prectime")
        return read._replace(
            step=np.where((precision > 0) & (precision <= 1e6), precision * 1e-6 * DAY_S, read.step)
        )

    def _apply_scale_column(self, table: Table, read: Times, faults: Faults) -> None:
        for name, rows in grouped(table.texts("scale", str.lower).tolist()):
            if name in SCALES:
                rows = rows[~read.stated[rows] & (read.scale[rows] != TimeScale.UTC_LEAP_SECOND)]
                scale, seconds = SCALES[name]
                read.mjd[rows] += (seconds - SCALES[self.style.scale][1]) / DAY_S
                read.scale[rows], read.stated[rows] = scale, True
            elif name[:1].isalpha():  # a "scale" in numbers is the image's
                faults.add(
                    rows, BAD_TIME, f"unknown time scale {quoted(name)}; use UTC, TT, TDB or TAI"
                )


def _sample_shapes(cells: Sequence[str]) -> list[str]:
    return [shape for cell in cells[:SAMPLE] if "0" in (shape := shape_of(cell.strip()[:80]))]


def _time_roles(table: Table, reading: Reading) -> tuple[str, ...]:
    """The columns to read side by side. A whole time in one column is preferred to one in parts."""
    samples = {
        role: _sample_shapes(table[role]) for role in ("obstime", "time", "date", "jd", "mjd")
    }
    for role in ("obstime", "time", "date"):
        if any(map(times.has_time_of_day, samples[role])) and (
            role != "date" or not _has_clock(table, samples)
        ):
            return (role,)
    for role in ("mjd", "jd"):
        if samples[role]:
            if _has_clock(table, samples) and not any(
                re.search("[.,]00", shape) for shape in samples[role]
            ):
                raise reading.error(
                    f"the {role.upper()} column holds only the day; add the time of day to it"
                )
            return (role,)
    date: tuple[str, ...] = ("date",) if any(map(times.is_dated, samples["date"])) else ()
    if not date and all(role in table for role in ("year", "month", "day")):
        date = ("year", "month", "day")
    clock = next(((role,) for role in ("obstime", "time") if samples[role]), ())
    if clock and _is_time_of_day(table, clock[0], samples[clock[0]]):
        if date:
            return date + clock
        if "date" in table:
            times.settle_day_numbers(table["date"], reading)
            return ("date", *clock)
    elif date and clock and not _holds_day_numbers(samples[clock[0]]):
        clock = clock if any(map(times.is_dated, samples[clock[0]])) else ()
    if date and "hour" in table:
        return date + _clock_columns(table, reading)
    roles = clock or date or next((role,) for role in samples if role in table)
    if not any(map(times.has_time_of_day, _sample_shapes(table.joined(*roles)))):
        _refuse_unread_clock(table, roles, reading)
    return roles


def _has_clock(table: Table, samples: dict[str, list[str]]) -> bool:
    """Spreadsheets write a bare date with a time of 00:00:00, so another column's time of day must not be lost."""
    return "hour" in table or any(
        ":" in shape and times.is_clock(shape) for shape in samples["time"]
    )


def _is_time_of_day(table: Table, role: str, sample: list[str]) -> bool:
    """An "epoch" of 2000.0 is not eight in the evening."""
    is_epoch = "epoch" in (table.column(role) or Column("")).header.lower()
    return not (is_epoch or any(map(times.is_dated, sample)) or _holds_day_numbers(sample))


def _holds_day_numbers(sample: list[str]) -> bool:
    return any(re.fullmatch(r"(?:0{5}|0{7})[.,]0+", shape) for shape in sample)


def _clock_columns(table: Table, reading: Reading) -> tuple[str, ...]:
    present = tuple(role for role in _CLOCK_COLUMNS if role in table)
    if present != _CLOCK_COLUMNS[: len(present)]:
        raise reading.error(
            "there are columns for hours and seconds but none for minutes; name it 'minute'"
        )
    return present


def _refuse_unread_clock(table: Table, roles: tuple[str, ...], reading: Reading) -> None:
    """Dates alone mean midnight, which is wrong if the time of day is in a column that was not understood."""
    if not any(map(times.is_dated, _sample_shapes(table.joined(*roles)))):
        return
    for column, cells in zip(table.columns, table.cells, strict=True):
        if column.role is None and any(
            ":" in shape and times.is_clock(shape) for shape in _sample_shapes(cells)
        ):
            raise reading.error(
                f"the column {quoted(column.header)} seems to hold the time of day, but its header is not understood; "
                "call it 'time', or 'time (UTC+2)' for a zone, in the file or with `columns`"
            )
    if not reading.times_only:
        reading.notice("the dates have no time of day, so each is taken at 0h")
