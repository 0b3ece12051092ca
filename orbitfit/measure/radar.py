"""The radar model: an echo's round-trip delay and Doppler shift (Yeomans et al. 1992, AJ 103, 303).

An echo is dated when it is received. The light time is solved back from there to the bounce, and from the bounce to
the transmitter, in the barycentric frame and TDB. Each leg is lengthened by the Sun's gravity and by the troposphere,
and the sum is turned into the time that the stations' clocks show. The Doppler shift is -f times the delay's rate.

An object has few echoes, so this is plain numpy over the kernels that ephemerides use, and compiles nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import AU_KM, DAY_S, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.measure.magnitudes import diameter_km
from orbitfit.observations import Observations
from orbitfit.orbit_parts import RadarResiduals
from orbitfit.sky.rotation import SPIN_RATE, site_states, spin_axes
from orbitfit.sky.timescales import tdb_to_utc, to_tdb

_MICROSECONDS = DAY_S * 1e6  # in a day
_ROUND_TRIP_PER_KM = 2 * _MICROSECONDS / (LIGHT_SPEED * AU_KM)  # microseconds
_LONGEST_LEG = (
    0.06  # days: the light time from Saturn, the farthest thing that has returned an echo
)
_ZENITH_DELAY = 7e-9 / DAY_S  # of the troposphere
_MEAN_CLOCK_RATE = 1.48082686741e-8  # L_C of the IERS Conventions, which TDB's definition takes out
_RATE_STEP = 1 / DAY_S  # over which the small corrections are differenced

# A surface echo comes from one radius nearer than the centre. A radius from the brightness is good to about a half.
_RADIUS_DOUBT = 0.5
_UNKNOWN_RADIUS_KM = 5.0  # few near-Earth asteroids are larger


class Antennas(NamedTuple):
    """Stations as they stand at the times of reception: geocentric, in ICRF axes and au."""

    place: Floats
    spin_axis: Floats

    @classmethod
    def at(cls, fixed_km: Floats, times: Floats) -> Self:
        return cls(site_states(fixed_km, times)[:, :3] / AU_KM, spin_axes(times))

    def earlier(self, days: Floats) -> Floats:
        """Geocentric states (n, 6) so long before. The axis itself does not move in a round trip."""
        along, angle = (
            _dot(self.place, self.spin_axis)[:, None] * self.spin_axis,
            -SPIN_RATE * days[:, None],
        )
        outward, eastward = self.place - along, np.cross(self.spin_axis, self.place)
        cos, sin = np.cos(angle), np.sin(angle)
        return np.hstack(
            [along + cos * outward + sin * eastward, SPIN_RATE * (cos * eastward - sin * outward)]
        )


class RoundTrips(NamedTuple):
    """To the centre of mass. The partials (n, p) are by whatever the path has partials for."""

    delay: Floats  # microseconds
    shift: Floats  # Hz for each MHz transmitted
    delay_partials: Floats
    shift_partials: Floats


def round_trips(
    path: Trajectory, times: Floats, transmitters: Antennas, receivers: Antennas
) -> RoundTrips:
    """The echoes received at these times (MJD, TDB)."""
    center = planets.SUN if path.forces.center == "sun" else planets.EARTH
    at_once = np.zeros(len(times))
    receiver_site = receivers.earlier(at_once)
    receiver = planets.planet_states(planets.EARTH, times) + receiver_site
    # The light times are kept apart from the dates, whose last bit is 0.6 microseconds.
    down, target = _light_time(
        receiver,
        lambda back: path.states(times - back) + planets.planet_states(center, times - back),
        at_once,
    )
    up, transmitter = _light_time(
        target,
        lambda back: (
            planets.planet_states(planets.EARTH, times - down - back)
            + transmitters.earlier(down + back)
        ),
        down,
    )
    sun = planets.planet_states(planets.SUN, times - down)
    falling = _Leg.between(receiver - sun, receiver_site, target - sun)
    rising = _Leg.between(transmitter - sun, transmitters.earlier(down + up), target - sun)

    light_time = down + up + falling.excess + rising.excess
    clocks = (
        falling.clock
        - rising.clock
        + light_time * (falling.earth_clock_rate + rising.earth_clock_rate) / 2
    )
    down_rate = falling.lengthening / (1 + _dot(falling.direction, target[:, 3:]) / LIGHT_SPEED)
    up_rate = (
        (1 - down_rate)
        * rising.lengthening
        / (1 - _dot(rising.direction, transmitter[:, 3:]) / LIGHT_SPEED)
    )
    rate = down_rate + up_rate - (falling.clock_rate - rising.clock_rate)

    partials = path.states_with_partials(times - down)[:, 1:]
    toward, turning = falling.direction + rising.direction, falling.turning + rising.turning
    delay_partials = np.einsum("npk,nk->np", partials[..., :3], toward) / LIGHT_SPEED
    rate_partials = np.einsum("npk,nk->np", partials, np.hstack([turning, toward])) / LIGHT_SPEED
    return RoundTrips(
        _MICROSECONDS * (light_time - clocks),
        -1e6 * rate,
        _MICROSECONDS * delay_partials,
        -1e6 * rate_partials,
    )


def _light_time(
    arrival: Floats, departure: Callable[[Floats], Floats], days: Floats
) -> tuple[Floats, Floats]:
    """By Newton's method: how long before `arrival` the light left a moving point, and that point's state then."""
    for _ in range(3):
        state = departure(days)
        line = state[:, :3] - arrival[:, :3]
        length = _norm(line)
        days = days + (length - LIGHT_SPEED * days) / (
            LIGHT_SPEED + _dot(line, state[:, 3:]) / length
        )
    return days, state


class _Leg(NamedTuple):
    """The way between a station and the target. Times are in days."""

    direction: Floats  # from the station
    turning: Floats  # the direction's rate
    excess: Floats  # beyond the straight light time
    lengthening: Floats  # the rate of the whole
    clock: Floats  # TDB less the station's clock, less the same at the geocentre
    clock_rate: Floats  # of TDB less the station's clock
    earth_clock_rate: Floats  # the same at the geocentre

    @classmethod
    def between(cls, station: Floats, site: Floats, target: Floats) -> Self:
        """From the heliocentric states of both ends, and the station's geocentric one."""
        relative, earth = target - station, station - site
        length = _norm(relative[:, :3])[:, None]
        direction = relative[:, :3] / length
        receding = _dot(direction, relative[:, 3:])
        turning = (relative[:, 3:] - receding[:, None] * direction) / length
        before, after = (
            _excess(*(state[:, :3] + step * state[:, 3:] for state in (station, site, target)))
            for step in (-_RATE_STEP, _RATE_STEP)
        )
        lengthening = receding / LIGHT_SPEED + (after - before) / (2 * _RATE_STEP)
        # A clock runs slow by its depth in the Sun's field and by its speed (Moyer 1981, Celestial Mechanics 23, 33).
        kinetic = _dot(earth[:, 3:], earth[:, 3:]) / 2
        at_geocentre = GM_SUN / _norm(earth[:, :3]) + kinetic
        at_station = GM_SUN / _norm(station[:, :3]) + kinetic + _dot(earth[:, 3:], site[:, 3:])
        clock = _dot(earth[:, 3:], site[:, :3]) / LIGHT_SPEED**2
        rates = (
            energy / LIGHT_SPEED**2 - _MEAN_CLOCK_RATE for energy in (at_station, at_geocentre)
        )
        return cls(direction, turning, (before + after) / 2, lengthening, clock, *rates)


def _excess(station: Floats, site: Floats, target: Floats) -> Floats:
    """Shapiro's delay and the troposphere's, from positions as in `_Leg.between`."""
    line, height = target - station, _norm(site)
    length, ends = _norm(line), _norm(station) + _norm(target)
    shapiro = (
        2 * GM_SUN / LIGHT_SPEED**3 * np.log((ends + length) / np.maximum(ends - length, 1e-9))
    )
    # A trial orbit may put the target below the horizon, and the geocentre has no air.
    cos_zenith = np.clip(
        _dot(line, site) / (length * np.where(height > 0, height, 1.0)), 0.0, 1 - 1e-12
    )
    air_mass = 1 / (cos_zenith + 0.0014 / (0.045 + cos_zenith / np.sqrt(1 - cos_zenith**2)))
    return np.asarray(shapiro + _ZENITH_DELAY * air_mass * (height > 0))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("nk,nk->n", a, b))


def _norm(a: Floats) -> Floats:
    return np.sqrt(_dot(a, a))


@dataclass(frozen=True, slots=True, eq=False)
class Echoes:
    """One object's radar measurements in time order. Delays are in microseconds, and Doppler shifts in Hz."""

    times: Floats  # MJD in TDB, at reception
    mjd_utc: Floats
    is_delay: Bools
    measured: Floats
    stated_sigma: Floats
    frequency: Floats  # MHz
    from_surface: Bools
    transmitter: Texts
    receiver: Texts
    transmitter_place: Floats  # see Antennas
    receiver_place: Floats
    spin_axis: Floats
    radius_km: float | None = None

    @classmethod
    def prepare(cls, rows: Observations) -> Self:
        """From radar rows, which stay in the order given."""
        times, echoes = to_tdb(rows.mjd, rows.scale), rows.echo.tolist()
        receivers = Antennas.at(rows.site_km, times)
        return cls(
            times,
            tdb_to_utc(times),
            np.array([echo.kind == "delay" for echo in echoes]),
            np.array([echo.value for echo in echoes]),
            np.array([echo.sigma for echo in echoes]),
            np.array([echo.frequency for echo in echoes]),
            np.array([echo.from_surface for echo in echoes]),
            np.array([echo.transmitter for echo in echoes], object),
            rows.site,
            Antennas.at(np.array([echo.transmitter_km for echo in echoes]), times).place,
            *receivers,
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return replace(
            self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)[:-1]}
        )

    @property
    def first(self) -> float:
        """No later than the first bounce."""
        return float(self.times[0]) - _LONGEST_LEG

    @property
    def last(self) -> float:
        return float(self.times[-1])

    @property
    def antennas(self) -> tuple[Antennas, Antennas]:
        return Antennas(self.transmitter_place, self.spin_axis), Antennas(
            self.receiver_place, self.spin_axis
        )

    def sized(self, absolute_magnitude: float | None) -> Self:
        """The same, of an asteroid as large as its H suggests. Only delays from the surface depend on that."""
        if absolute_magnitude is None:
            return self
        return replace(self, radius_km=diameter_km(absolute_magnitude) / 2)

    @property
    def depends_on_size(self) -> bool:
        return bool(self._delay_per_radius.any())

    @property
    def sigma(self) -> Floats:
        """As stated, but wider for a delay from the surface, by what is not known of the radius."""
        doubt_km = _UNKNOWN_RADIUS_KM if self.radius_km is None else _RADIUS_DOUBT * self.radius_km
        return np.asarray(np.hypot(self.stated_sigma, self._delay_per_radius * doubt_km))

    @property
    def _delay_per_radius(self) -> Floats:
        return np.where(self.from_surface & self.is_delay, _ROUND_TRIP_PER_KM, 0.0)

    def offsets(self, path: Trajectory) -> tuple[Floats, Floats]:
        """Observed less computed (m,), and the computed values' derivatives (m, p)."""
        trips = round_trips(path, self.times, *self.antennas)
        delay = trips.delay - self._delay_per_radius * (self.radius_km or 0.0)
        computed = np.where(self.is_delay, delay, self.frequency * trips.shift)
        shift_partials = self.frequency[:, None] * trips.shift_partials
        return self.measured - computed, np.where(
            self.is_delay[:, None], trips.delay_partials, shift_partials
        )

    def whitened(self, path: Trajectory) -> tuple[Floats, Floats]:
        """As `offsets`, in sigmas. The path must cover `first` to `last`."""
        (offsets, partials), sigma = self.offsets(path), self.sigma
        return offsets / sigma, partials / sigma[:, None]

    def distance(self, path: Trajectory, near: float) -> float:
        """In au, at the echo nearest to this time."""
        one = self[np.abs(self.times - near).argmin(keepdims=True)]
        return float(round_trips(path, one.times, *one.antennas).delay[0]) / (
            _ROUND_TRIP_PER_KM * AU_KM
        )

    def residuals(self, path: Trajectory, used: Bools) -> RadarResiduals:
        """For an orbit's `radar`."""
        stations = self.transmitter, self.receiver
        return RadarResiduals(
            self.mjd_utc, *stations, self.is_delay, self.offsets(path)[0], self.sigma, used
        )


def echoes_by_object(observations: Observations) -> dict[str, Echoes]:
    """For each object that has radar rows."""
    if not (is_radar := observations.is_radar).any():
        return {}
    rows = observations[is_radar]
    everything = Echoes.prepare(rows)
    # The measurement breaks ties in time, so that the order of the rows in a file cannot change a result.
    order = np.lexsort((everything.measured, ~everything.is_delay, everything.times))
    return {name: everything[order[own]] for name, own in rows[order].rows_by_object().items()}
