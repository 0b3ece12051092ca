"""The one chooser of times, for an ephemeris and for an evolution.

A user gives times in one of two ways: as a list, or by a start, a stop and a step. Whatever is left
out has a default, which may depend on the orbit. orbitfit/times/ reads each single time.

For an ephemeris, `grid_of` turns the user's words into a `Grid`, and that gives each orbit its
`Schedule`. For an evolution, `evolution_times` gives the MJDs directly.
"""

import functools
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import DAY_S, UNIX_EPOCH_MJD, YEAR_DAYS
from orbitfit.errors import InputError, PropagationError
from orbitfit.observations import Observations, TimeScale
from orbitfit.orbit import Orbit
from orbitfit.predict.ephemeris import Schedule
from orbitfit.predict.ephemeris_result import WHOLE, Part
from orbitfit.sky.observatories import Site, resolve_site
from orbitfit.times import (
    Moment,
    Moments,
    is_relative,
    parse_moment,
    read_time,
    read_times,
    span_of,
)

# An ephemeris.
DEFAULT_ROWS = 10
MAX_EPHEMERIS_ROWS = 5_000_000
PART_ROWS = 20_000  # a longer one is made in parts, so that memory does not grow with its length
DARK = -12.0  # degrees: the Sun's altitude at the end of nautical twilight
_HOUR = 1 / 24
_MINUTES_A_DAY = 1440
_TICKS_A_DAY = 144  # dusk and dawn are given to ten minutes, which makes for round times
_GEOCENTER = Site("500", (0.0, 0.0, 0.0))

# An evolution.
MAX_EVOLUTION_ROWS = 100_000
_USUAL_SPAN_DAYS = {"sun": 20 * YEAR_DAYS, "earth": 1.0}
_USUAL_STEPS = 20  # if a step is given without a stop
_MOST_ROUND_STEPS = 30  # if no step is given, it is the least round one that makes no more
_ROUND_STEPS = np.concatenate(
    [
        np.array([1, 10, 60, 300, 900, 3600, 10800, 21600]) / DAY_S,
        [1, 2, 5, 10, 30, 100],
        YEAR_DAYS * np.array([1, 2, 5, 10, 50]),
    ]
)


# The times of an ephemeris


def _today() -> float:
    return UNIX_EPOCH_MJD + time.time() // DAY_S


@dataclass(frozen=True)
class Grid:
    """The times (MJD) and the site of an ephemeris: those in `moments`, or else even steps.

    Without a start, each orbit begins at its last observation or, if it lists none, today.
    """

    start: float | None = None
    stop: float | None = None
    step: float = 1.0
    moments: tuple[float, ...] = ()
    site: Site = _GEOCENTER
    scale: TimeScale = TimeScale.UTC
    today: float = field(default_factory=_today)
    rows: int = DEFAULT_ROWS  # if there is no stop

    @property
    def is_open_ended(self) -> bool:
        """Whether the user has not said where the times end."""
        return self.stop is None and not self.moments

    @property
    def depends_on_orbit(self) -> bool:
        """Whether the user has not said where the times begin."""
        return self.start is None and not self.moments

    def __len__(self) -> int:
        """The number of rows, or a guess at it if they depend on the orbit."""
        if self.moments:
            return len(self.moments)
        return min(max(self.count_for(None), 1), MAX_EPHEMERIS_ROWS)

    def count_for(self, orbit: Orbit | None) -> int:
        """The number of an orbit's rows, which is below 1 if it starts after the stop."""
        return self._count_from(self._start_for(orbit))

    def check(self, lone: Orbit | None) -> None:
        """Raise InputError for times that no orbit could have, or that the only orbit cannot."""
        if lone or not self.depends_on_orbit:
            mjd = self._times_from(self._start_for(lone))
            schedule_at(np.array([mjd.min(), mjd.max()]), self.site, self.scale)

    def schedule(self, orbit: Orbit | None, part: Part = WHOLE) -> Schedule:
        """An orbit's schedule. The last few are remembered, since orbits often share one."""
        return _remembered_schedule(self, self._start_for(orbit), part)

    def rows_for(self, orbit: Orbit, part: Part = WHOLE) -> Observations:
        """An orbit's times and site as a table, for `schedules_of`."""
        return self._rows_from(self._start_for(orbit), part)

    def _start_for(self, orbit: Orbit | None) -> float:
        if self.start is not None:
            return self.start
        if self.depends_on_orbit and orbit and orbit.residuals:
            return _whole_steps(orbit.residuals.mjd_utc[-1], _MINUTES_A_DAY) / _MINUTES_A_DAY
        return self.today

    def _count_from(self, start: float) -> int:
        if self.moments:
            return len(self.moments)
        if self.stop is None:
            return self.rows
        # The margin keeps a stop that falls on a step, however the two were rounded.
        return math.floor((self.stop - start + 1e-9) / self.step) + 1

    def _times_from(self, start: float) -> Floats:
        if self.moments:
            return np.array(self.moments)
        if self.stop is not None and self.stop < start:
            message = "`stop` is before the start"
            if self.start is None:
                message += ", which is the orbit's last observation or today; give `start`"
            raise InputError(message)
        count = self._count_from(start)
        if count > MAX_EPHEMERIS_ROWS:
            raise InputError(
                f"that is {count:,} rows, over the limit of {MAX_EPHEMERIS_ROWS:,}; "
                "take a longer `step`"
            )
        return start + self.step * np.arange(count)

    def _rows_from(self, start: float, part: Part) -> Observations:
        mjd = self._times_from(start)
        return _rows_at(mjd[part.rows(len(mjd))], self.site, self.scale)


def grid_of(
    moments: "Moments | None",
    start: "Moment | None",
    stop: "Moment | None",
    step: float | None,
    site: Site | None,
    scale: TimeScale = TimeScale.UTC,
    sun_limit: float | None = None,
    is_filtered: bool = False,
) -> Grid:
    """The times of an ephemeris, from those that a user gives. `step` is in days.

    "Tonight" is while the Sun is below `sun_limit`. As a start it is dusk, as a stop dawn, in a
    list the middle of the night, and on its own every hour. `is_filtered` says that rows will be
    dropped by altitude.
    """
    place = site or resolve_site("500")
    if _is_tonight(moments) and start is None:
        moments = None
        start = "tonight"
    if moments is not None:
        _require_no_range(start, stop, step)
        if isinstance(moments, list | tuple):
            moments = [
                _tonight(site, sun_limit).middle if _is_tonight(moment) else moment
                for moment in moments
            ]
        times = read_times(moments, scale)
        own_scale = TimeScale(times.scale[0])
        return Grid(moments=tuple(times.in_scale(own_scale).tolist()), site=place, scale=own_scale)

    if start is None and _is_tonight(stop):
        start = stop
    elif start is None and is_relative(stop):
        start = "now"
    elif stop is None and _is_tonight(start):
        stop = start
    # Daily rows would all fall at one time of day, and a filter would keep all of them or none.
    is_hourly = _is_tonight(stop) or (is_filtered and stop is None)
    step = step or (_HOUR if is_hourly else 1.0)

    first = None
    own_scale = scale  # the rows are evenly spaced in the scale of the start
    if start is not None:
        if _is_tonight(start):
            start = _tonight(site, sun_limit).dusk
        times = read_time(start, "start", scale)
        first = float(times.mjd[0])
        own_scale = TimeScale(times.scale[0])
    last = None
    if stop is not None:
        if _is_tonight(stop):
            stop = _tonight(site, sun_limit).dawn
        times = read_time(stop, "stop", own_scale if is_relative(stop) else scale, first)
        last = float(times.in_scale(own_scale)[0])
    return Grid(start=first, stop=last, step=step, site=place, scale=own_scale)


def parts_for(times: int, rows_per_time: int = 1) -> list[Part]:
    """The parts in which to make an ephemeris of so many times."""
    needed = math.ceil(times * rows_per_time / PART_ROWS)
    count = max(min(needed, times), 1)
    return [Part(number, count) for number in range(count)]


def _require_no_range(start: object, stop: object, step: object) -> None:
    if start is not None or stop is not None or step is not None:
        raise InputError("give the times one way: as a list, or by `start`, `stop` and `step`")


def _whole_steps(mjd: float, steps_a_day: int) -> int:
    """The whole steps up to an MJD. A time that falls on a step counts, however it was rounded."""
    return math.floor(mjd * steps_a_day + 1e-6)


# Tonight


class DarkHours(NamedTuple):
    """The first and the last dark time of a night, as MJDs in UTC."""

    dusk: float
    dawn: float

    @property
    def middle(self) -> float:
        """The time half way between them."""
        return (self.dusk + self.dawn) / 2


def dark_hours(site: Site, now: float, sun_altitude: float = DARK) -> DarkHours:
    """The coming night, or what is left of this one. A polar night is cut at a day."""
    next_tick = _whole_steps(now, _TICKS_A_DAY) + 1
    mjd = np.append(now, (next_tick + np.arange(2 * _TICKS_A_DAY)) / _TICKS_A_DAY)
    altitudes = Schedule.of(_rows_at(mjd, site, TimeScale.UTC)).sun_altitude
    if np.isnan(altitudes).any():
        raise InputError('"tonight" needs a site on the ground')
    lowest = altitudes[:_TICKS_A_DAY].min()
    if lowest > sun_altitude:
        raise InputError(
            f"the Sun does not reach {sun_altitude:g}° at {site.label} tonight: "
            f"it sinks only to {lowest:.0f}°"
        )
    is_dark = altitudes <= sun_altitude
    dusk = int(is_dark.argmax())
    dark_ticks = int(np.append(is_dark[dusk : dusk + _TICKS_A_DAY], False).argmin())
    return DarkHours(float(mjd[dusk]), float(mjd[dusk + dark_ticks - 1]))


def _is_tonight(moment: object) -> bool:
    return isinstance(moment, str) and moment.strip().lower() == "tonight"


def _tonight(site: Site | None, sun_limit: float | None) -> DarkHours:
    if site is None:
        raise InputError('"tonight" depends on where you are; give `site`')
    return dark_hours(site, parse_moment("now"), DARK if sun_limit is None else sun_limit)


# From times to schedules


def schedule_of(rows: Observations) -> Schedule:
    """The schedule of a table of times and sites.

    A time outside the planetary ephemeris is a fault of the request, and not of any orbit.
    """
    try:
        return Schedule.of(rows)
    except PropagationError as error:
        raise InputError(str(error)) from None


def schedule_at(mjd: Floats, site: Site = _GEOCENTER, scale: TimeScale = TimeScale.UTC) -> Schedule:
    """The schedule of these times at one site."""
    return schedule_of(_rows_at(mjd, site, scale))


def schedules_of(tables: Sequence[Observations]) -> Iterator[Schedule]:
    """A schedule for each table. Working them out together is far quicker than one by one."""
    if not tables:
        return
    whole = schedule_of(Observations.concatenate(tables))
    bounds = itertools.accumulate(map(len, tables), initial=0)
    for start, end in itertools.pairwise(bounds):
        yield whole[start:end]


def require_predictable(rows: Observations) -> None:
    """Raise InputError as `schedule_of` would, from only the earliest and the latest row."""
    schedule_of(rows[np.array([rows.mjd.argmin(), rows.mjd.argmax()])])


@functools.lru_cache(maxsize=3)
def _remembered_schedule(grid: Grid, start: float, part: Part) -> Schedule:
    return schedule_of(grid._rows_from(start, part))


def _rows_at(mjd: Floats, site: Site, scale: TimeScale) -> Observations:
    return Observations.from_columns(
        len(mjd), mjd=mjd, scale=scale, site=site.label, site_km=site.fixed_km
    )


# The times of an evolution


def evolution_times(
    orbit: Orbit,
    moments: "Moments | None",
    start: "Moment | None",
    stop: "Moment | None",
    step: float | None,
    center: str | None,
) -> Floats:
    """The MJDs of an evolution, from the times that a user gives. They are TDB unless they say."""
    if moments is not None:
        _require_no_range(start, stop, step)
        return read_times(moments, TimeScale.TDB).tdb
    first, last = span_of(start, stop, orbit.epoch_mjd)
    return row_times(orbit, first, last, step, center)


def row_times(
    orbit: Orbit,
    start: float | None = None,
    stop: float | None = None,
    step: float | None = None,
    center: str | None = None,
) -> Floats:
    """Evenly spaced MJDs from `start`, forwards or backwards, and then `stop` itself.

    By default they cover 20 years from the epoch, or one day for an orbit about the Earth.
    """
    if start is None:
        start = orbit.epoch_mjd
    if stop is None:
        usual_span = _USUAL_SPAN_DAYS[center or orbit.forces.center]
        stop = start + (usual_span if step is None else _USUAL_STEPS * step)
    span = abs(stop - start)
    step = step or float(_ROUND_STEPS[_ROUND_STEPS[:-1].searchsorted(span / _MOST_ROUND_STEPS)])
    if span / step >= MAX_EVOLUTION_ROWS:
        raise InputError(
            f"that is {span / step + 1:,.0f} rows, and the limit is {MAX_EVOLUTION_ROWS:,}; "
            "use a longer `step`"
        )
    count = math.ceil(span / step - 1e-4)  # a step that all but falls on the stop gives way to it
    return np.append(start + math.copysign(step, stop - start) * np.arange(count), stop)
