"""Which times and sites each orbit of a catalogue is to be predicted for."""

import functools
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.batch.parts import WHOLE, Part
from orbitfit.constants import DAY_S, UNIX_EPOCH_MJD
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats.limits import MAX_EPHEMERIS_ROWS
from orbitfit.observations import Observations, TimeScale
from orbitfit.orbit import Orbit
from orbitfit.predict.ephemeris import Schedule
from orbitfit.sky.observatories import Site

DEFAULT_ROWS = 10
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
