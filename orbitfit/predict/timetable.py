"""The one chooser of times: those of an ephemeris, which may be "tonight", and of an evolution."""

import functools
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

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

DEFAULT_ROWS = 10
MAX_EPHEMERIS_ROWS = 5_000_000
MAX_EVOLUTION_ROWS = 100_000
PART_ROWS = (
    20_000  # a longer ephemeris is made in parts, so that memory does not grow with its length
)
_HOUR = 1 / 24
DARK = -12.0  # the Sun's altitude at the end of nautical twilight
_MARKS_A_DAY = 144  # dusk and dawn are given to ten minutes, which makes for round times
_USUAL_SPAN_DAYS = {"sun": 20 * YEAR_DAYS, "earth": 1.0}
_ROUND_STEPS = np.concatenate(
    [
        np.array([1, 10, 60, 300, 900, 3600, 10800, 21600]) / 86400,
        [1, 2, 5, 10, 30, 100],
        YEAR_DAYS * np.array([1, 2, 5, 10, 50]),
    ]
)
_GEOCENTER = Site("500", (0.0, 0.0, 0.0))


def schedule_of(rows: Observations) -> Schedule:
    """Times outside the planetary ephemeris are a fault of the request, not of any orbit."""
    try:
        return Schedule.of(rows)
    except PropagationError as error:
        raise InputError(str(error)) from None


def schedule_at(mjd: Floats, site: Site = _GEOCENTER, scale: TimeScale = TimeScale.UTC) -> Schedule:
    return schedule_of(_rows_at(mjd, site, scale))


def _rows_at(mjd: Floats, site: Site, scale: TimeScale) -> Observations:
    return Observations.from_columns(
        len(mjd), mjd=mjd, scale=scale, site=site.label, site_km=site.fixed_km
    )


@dataclass(frozen=True)
class Grid:
    """Evenly spaced times (MJD) or, if `moments` has any, those. Without a start, each orbit has its own."""

    start: float | None = None
    stop: float | None = None
    step: float = 1.0
    moments: tuple[float, ...] = ()
    site: Site = _GEOCENTER
    scale: TimeScale = TimeScale.UTC
    today: float = field(default_factory=lambda: UNIX_EPOCH_MJD + time.time() // DAY_S)
    rows: int = DEFAULT_ROWS  # if there is no stop

    @property
    def is_open_ended(self) -> bool:
        return self.stop is None and not self.moments

    @property
    def depends_on_orbit(self) -> bool:
        return self.start is None and not self.moments

    def __len__(self) -> int:
        """The number of rows, or a guess at it if they depend on the orbit."""
        start = self.today if self.start is None else self.start
        return len(self.moments) or min(max(self.count_from(start), 1), MAX_EPHEMERIS_ROWS)

    def count_from(self, start: float) -> int:
        return (
            self.rows
            if self.stop is None
            else math.floor((self.stop - start + 1e-9) / self.step) + 1
        )

    def check(self, lone: Orbit | None) -> None:
        """Raise InputError for times that no orbit could have, or that the only orbit cannot."""
        if lone or not self.depends_on_orbit:
            mjd = _grid_times(self, self._start_for(lone))
            schedule_at(np.array([mjd.min(), mjd.max()]), self.site, self.scale)

    def count_for(self, orbit: Orbit) -> int:
        return len(self.moments) or self.count_from(self._start_for(orbit))

    def schedule(self, orbit: Orbit | None, part: Part = WHOLE) -> Schedule:
        return _grid_schedule(self, self._start_for(orbit), part)

    def rows_for(self, orbit: Orbit, part: Part = WHOLE) -> Observations:
        return _grid_rows(self, self._start_for(orbit), part)

    def _start_for(self, orbit: Orbit | None) -> float:
        return self._first(orbit) if orbit and self.depends_on_orbit else self.start or 0.0

    def _first(self, orbit: Orbit) -> float:
        """The minute of the last observation."""
        return (
            math.floor(orbit.residuals.mjd_utc[-1] * 1440 + 1e-6) / 1440
            if orbit.residuals
            else self.today
        )


@functools.lru_cache(maxsize=3)
def _grid_schedule(grid: Grid, start: float, part: Part) -> Schedule:
    return schedule_of(_grid_rows(grid, start, part))


def _grid_rows(grid: Grid, start: float, part: Part) -> Observations:
    mjd = _grid_times(grid, start)
    return _rows_at(mjd[part.rows(len(mjd))], grid.site, grid.scale)


def _grid_times(grid: Grid, start: float) -> Floats:
    if grid.moments:
        return np.array(grid.moments)
    if grid.stop is not None and grid.stop < start:
        implied = (
            ""
            if grid.start is not None
            else ", which is the orbit's last observation or today; give `start`"
        )
        raise InputError(f"`stop` is before the start{implied}")
    count = grid.count_from(start)
    if count > MAX_EPHEMERIS_ROWS:
        raise InputError(
            f"that is {count:,} rows, over the limit of {MAX_EPHEMERIS_ROWS:,}; take a longer `step`"
        )
    return start + grid.step * np.arange(count)


def require_predictable(rows: Observations) -> None:
    """As `schedule_of` would refuse them, without its work."""
    schedule_of(rows[np.array([rows.mjd.argmin(), rows.mjd.argmax()])])


def schedules_of(tables: Sequence[Observations]) -> Iterator[Schedule]:
    """One for each table, all worked out together."""
    if tables:
        whole = schedule_of(Observations.concatenate(tables))
        bounds = itertools.accumulate(map(len, tables), initial=0)
        yield from (whole[start:end] for start, end in itertools.pairwise(bounds))


def parts_for(times: int, rows_per_time: int = 1) -> list[Part]:
    """The parts of an ephemeris of so many times."""
    count = max(min(math.ceil(times * rows_per_time / PART_ROWS), times), 1)
    return [Part(number, count) for number in range(count)]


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
    """The times of an ephemeris, as a user gives them. `step` is in days.

    `is_filtered` says that rows will be dropped by altitude. In a list of moments, tonight is its middle.
    """

    def night() -> tuple[float, float]:
        if site is None:
            raise InputError('"tonight" depends on where you are; give `site`')
        return dark_hours(site, parse_moment("now"), DARK if sun_limit is None else sun_limit)

    place = site or resolve_site("500")
    if _is_tonight(moments) and start is None:
        moments, start = None, "tonight"
    if moments is not None:
        _refuse_two_ways(start, stop, step)
        if isinstance(moments, list | tuple):
            moments = [sum(night()) / 2 if _is_tonight(moment) else moment for moment in moments]
        times = read_times(moments, scale)
        scale = TimeScale(times.scale[0])
        return Grid(moments=tuple(times.in_scale(scale).tolist()), site=place, scale=scale)
    if start is None and (_is_tonight(stop) or is_relative(stop)):
        start = stop if _is_tonight(stop) else "now"
    if stop is None and _is_tonight(start):
        stop = start
    # Daily rows would all fall at one time of day, and a filter would keep all of them or none.
    usual_step = _HOUR if _is_tonight(stop) or (is_filtered and stop is None) else 1.0
    first = last = None
    own_scale = scale  # the rows are evenly spaced in the scale of the start
    if start is not None:
        times = read_time(night()[0] if _is_tonight(start) else start, "start", scale)
        first = float(times.mjd[0])
        own_scale = TimeScale(times.scale[0])
    if stop is not None:
        unstated = own_scale if is_relative(stop) else scale
        times = read_time(night()[1] if _is_tonight(stop) else stop, "stop", unstated, first)
        last = float(times.in_scale(own_scale)[0])
    return Grid(first, last, step or usual_step, (), place, own_scale)


def _is_tonight(moment: object) -> bool:
    return isinstance(moment, str) and moment.strip().lower() == "tonight"


def _refuse_two_ways(*range_options: object) -> None:
    if any(given is not None for given in range_options):
        raise InputError("give the times one way: as a list, or by `start`, `stop` and `step`")


def dark_hours(site: Site, now: float, sun_altitude: float = DARK) -> tuple[float, float]:
    """The first and the last dark time (MJD, UTC) of the coming night, or of what is left of this one."""
    mjd = np.append(
        now,
        (math.floor(now * _MARKS_A_DAY + 1e-6) + 1 + np.arange(2 * _MARKS_A_DAY)) / _MARKS_A_DAY,
    )
    rows = Observations.from_columns(len(mjd), mjd=mjd, site=site.label, site_km=site.fixed_km)
    if np.isnan(altitudes := Schedule.of(rows).sun_altitude).any():
        raise InputError('"tonight" needs a site on the ground')
    is_dark = altitudes <= sun_altitude
    if not is_dark[:_MARKS_A_DAY].any():
        lowest = f"it sinks only to {altitudes[:_MARKS_A_DAY].min():.0f}°"
        raise InputError(
            f"the Sun does not reach {sun_altitude:g}° at {site.label} tonight: {lowest}"
        )
    dusk = int(is_dark.argmax())
    length = int(
        np.append(is_dark[dusk : dusk + _MARKS_A_DAY], False).argmin()
    )  # a polar night is cut at a day
    return float(mjd[dusk]), float(mjd[dusk + length - 1])


def row_times(
    orbit: Orbit,
    start: float | None = None,
    stop: float | None = None,
    step: float | None = None,
    center: str | None = None,
) -> Floats:
    """MJDs from start to stop inclusive; by default, 20 years from the epoch, or a day about the Earth."""
    start = orbit.epoch_mjd if start is None else start
    if stop is None:
        stop = start + (
            _USUAL_SPAN_DAYS[center or orbit.forces.center] if step is None else 20 * step
        )
    span = abs(stop - start)
    step = step or float(_ROUND_STEPS[_ROUND_STEPS[:-1].searchsorted(span / 30)])
    if span / step >= MAX_EVOLUTION_ROWS:
        raise InputError(
            f"that is {span / step + 1:,.0f} rows, and the limit is {MAX_EVOLUTION_ROWS:,}; use a longer `step`"
        )
    return np.append(
        start + math.copysign(step, stop - start) * np.arange(math.ceil(span / step - 1e-4)), stop
    )


def evolution_times(
    orbit: Orbit,
    moments: "Moments | None",
    start: "Moment | None",
    stop: "Moment | None",
    step: float | None,
    center: str | None,
) -> Floats:
    """The MJDs of an evolution's rows, from times as a user gives them, which are in TDB unless they say."""
    if moments is None:
        return row_times(orbit, *span_of(start, stop, orbit.epoch_mjd), step, center)
    _refuse_two_ways(start, stop, step)
    return read_times(moments, TimeScale.TDB).tdb
