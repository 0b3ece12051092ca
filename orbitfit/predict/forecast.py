"""What an ephemeris is to hold, and the working out of that for one orbit."""

from dataclasses import dataclass, replace

from orbitfit.errors import InputError
from orbitfit.notes import NoteKind, note
from orbitfit.orbit import Orbit
from orbitfit.predict.echoes import Radar, radar_ephemeris
from orbitfit.predict.ephemeris import Schedule, ephemeris
from orbitfit.predict.ephemeris_result import Ephemeris, Listing
from orbitfit.predict.timetable import DEFAULT_ROWS, Grid
from orbitfit.predict.vectors import Spacecraft, aboard, state_vectors

_STEPS_SEARCHED = (50, 250, 1000)  # in turn, until enough rows pass the limits of altitude
_DAYS_SEARCHED = 1100


@dataclass(frozen=True)
class Forecast:
    """The choice of an ephemeris's rows and columns. Altitudes are in degrees."""

    listing: Listing = "positions"
    least_altitude: float | None = None
    greatest_sun_altitude: float | None = None
    radar: Radar | None = None
    spacecraft: Spacecraft | None = None  # the observer, whatever site the times have
    origin: str | None = None  # of vectors
    curve_points: int = 0  # along each row's line of variations

    @property
    def is_filtered(self) -> bool:
        return self.least_altitude is not None or self.greatest_sun_altitude is not None

    def searches(self, grid: Grid) -> bool:
        """Whether the times are to be found, as the first that pass the limits of altitude."""
        return grid.is_open_ended and self.is_filtered

    def at(self, orbit: Orbit, schedule: Schedule) -> Ephemeris:
        """Those rows of the schedule that the orbit reaches and the limits allow."""
        if self.listing == "vectors":
            return state_vectors(orbit, schedule, self.origin)
        if self.spacecraft:
            schedule = aboard(self.spacecraft, schedule)
        if self.listing == "curve" and (orbit.covariance is None or orbit.samples):
            raise InputError(
                "only an orbit with a covariance has a curve; a weak one has samples to list"
            )
        if self.radar:
            every_row = radar_ephemeris(orbit, schedule, self.radar)
        else:
            every_row = ephemeris(orbit, schedule, self.curve_points)
        result = every_row.observable(self.least_altitude, self.greatest_sun_altitude)
        return result if self.listing == "positions" else replace(result, listing=self.listing)

    def first_observable(self, orbit: Orbit, grid: Grid) -> Ephemeris:
        """The usual number of rows, from as far along the grid as it takes."""
        for count in _STEPS_SEARCHED:
            steps = max(min(count, int(_DAYS_SEARCHED / grid.step)), DEFAULT_ROWS)
            result = self.at(orbit, replace(grid, rows=steps).schedule(orbit))
            if len(result) >= DEFAULT_ROWS:
                return replace(result[:DEFAULT_ROWS], notes=())
            if result.notes:  # the path has ended
                return result
        return replace(
            result, notes=(note(NoteKind.FEW_OBSERVABLE, passed=len(result), tried=steps),)
        )
