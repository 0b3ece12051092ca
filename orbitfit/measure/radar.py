"""The radar model: the round-trip delay and the Doppler shift (Yeomans et al. 1992, AJ 103, 303).

An observation is dated when its echo is received. The light time is solved back from there to the
bounce, and from the bounce to the transmitter, in the barycentric frame and TDB. Each leg is
lengthened by the Sun's gravity and by the troposphere, and the sum is turned into the time that the
stations' clocks show. The Doppler shift is -f times the delay's rate.

An object has few radar observations, so this is plain numpy over the kernels that ephemerides use,
and compiles nothing.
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

_MICROSECONDS_PER_DAY = DAY_S * 1e6
_HZ_PER_MHZ = 1e6
_ROUND_TRIP_PER_KM = 2 * _MICROSECONDS_PER_DAY / (LIGHT_SPEED * AU_KM)  # microseconds
_LONGEST_LEG = 0.06  # days: the light time from Saturn, the farthest thing to return an echo
_ZENITH_DELAY = 7e-9 / DAY_S  # of the troposphere, in days
_MEAN_CLOCK_RATE = 1.48082686741e-8  # L_C of the IERS Conventions, which TDB's definition takes out
_RATE_STEP = 1 / DAY_S  # days, over which the small corrections are differenced

# An echo from the surface comes from one radius nearer than the centre of mass.
_RADIUS_UNCERTAINTY = 0.5  # as a share of a radius that is inferred from the brightness
_UNKNOWN_RADIUS_KM = 5.0  # few near-Earth asteroids are larger


class Antennas(NamedTuple):
    """Stations as they stand at the times of reception: geocentric, in ICRF axes and au."""

    place: Floats
    spin_axis: Floats  # the Earth's

    @classmethod
    def at(cls, fixed_km: Floats, times: Floats) -> Self:
        """The antennas at these Earth-fixed places (n, 3), at these MJDs in TDB."""
        return cls(site_states(fixed_km, times)[:, :3] / AU_KM, spin_axes(times))

    def earlier(self, days: Floats) -> Floats:
        """Their geocentric states (n, 6) so long before. The axis does not move in that time."""
        along_axis = _dot(self.place, self.spin_axis)[:, None] * self.spin_axis
        outward = self.place - along_axis
        eastward = np.cross(self.spin_axis, self.place)
        angle = -SPIN_RATE * days[:, None]
        cos = np.cos(angle)
        sin = np.sin(angle)
        position = along_axis + cos * outward + sin * eastward
        velocity = SPIN_RATE * (cos * eastward - sin * outward)
        return np.hstack([position, velocity])


class RoundTrips(NamedTuple):
    """The computed delays and Doppler shifts of a target's centre of mass.

    The partials (n, p) are by the parameters that the trajectory has partials for.
    """

    delay: Floats  # microseconds
    shift: Floats  # Hz for each MHz transmitted
    delay_partials: Floats
    shift_partials: Floats


def round_trips(
    path: Trajectory, times: Floats, transmitters: Antennas, receivers: Antennas
) -> RoundTrips:
    """The delays and Doppler shifts of the echoes that are received at these MJDs in TDB."""
    center = planets.SUN if path.forces.center == "sun" else planets.EARTH
    no_time = np.zeros(len(times))
    receiver_site = receivers.earlier(no_time)
    receiver = planets.planet_states(planets.EARTH, times) + receiver_site

    # The light times are kept apart from the dates, whose last bit is 0.6 microseconds.
    def target_before_reception(days: Floats) -> Floats:
        return path.states(times - days) + planets.planet_states(center, times - days)

    down_time, target = _light_time(receiver, target_before_reception, first_guess=no_time)
    bounce_times = times - down_time

    def transmitter_before_bounce(days: Floats) -> Floats:
        earth = planets.planet_states(planets.EARTH, bounce_times - days)
        return earth + transmitters.earlier(down_time + days)

    up_time, transmitter = _light_time(target, transmitter_before_bounce, first_guess=down_time)
    transmitter_site = transmitters.earlier(down_time + up_time)

    sun = planets.planet_states(planets.SUN, bounce_times)
    down = _Leg.between(receiver - sun, receiver_site, target - sun)
    up = _Leg.between(transmitter - sun, transmitter_site, target - sun)

    # The delay is the light time in TDB, less what TDB gains on the stations' clocks meanwhile.
    light_time = down_time + up_time + down.extra_delay + up.extra_delay
    gain_at_geocentre = light_time * (down.earth_clock_rate + up.earth_clock_rate) / 2
    delay = light_time - (down.clock - up.clock + gain_at_geocentre)

    # A leg's light time changes with its length, and with the motion of its earlier end.
    down_rate = down.rate / (1 + _dot(down.direction, target[:, 3:]) / LIGHT_SPEED)
    up_rate = (1 - down_rate) * up.rate / (1 - _dot(up.direction, transmitter[:, 3:]) / LIGHT_SPEED)
    delay_rate = down_rate + up_rate - (down.clock_rate - up.clock_rate)

    state_partials = path.states_with_partials(bounce_times)[:, 1:]
    length_by_position = down.direction + up.direction
    rate_by_state = np.hstack([down.direction_rate + up.direction_rate, length_by_position])
    length_partials = np.einsum("npk,nk->np", state_partials[..., :3], length_by_position)
    rate_partials = np.einsum("npk,nk->np", state_partials, rate_by_state)
    return RoundTrips(
        delay=_MICROSECONDS_PER_DAY * delay,
        shift=-_HZ_PER_MHZ * delay_rate,
        delay_partials=_MICROSECONDS_PER_DAY * (length_partials / LIGHT_SPEED),
        shift_partials=-_HZ_PER_MHZ * (rate_partials / LIGHT_SPEED),
    )


def _light_time(
    arrival: Floats, source_before: Callable[[Floats], Floats], first_guess: Floats
) -> tuple[Floats, Floats]:
    """How long before its `arrival` the light left a moving source, and the source's state then.

    `source_before` gives the source's states so many days before. This is Newton's method.
    """
    days = first_guess
    for _ in range(3):
        source = source_before(days)
        line = source[:, :3] - arrival[:, :3]
        length = _norm(line)
        slope = LIGHT_SPEED + _dot(line, source[:, 3:]) / length
        days = days + (length - LIGHT_SPEED * days) / slope
    return days, source


class _Leg(NamedTuple):
    """The way between a station and the target. Times are in days."""

    direction: Floats  # from the station
    direction_rate: Floats
    extra_delay: Floats  # beyond the straight light time
    rate: Floats  # of the whole light time, were both ends taken at the same instant
    clock: Floats  # TDB less the station's clock, less the same at the geocentre
    clock_rate: Floats  # of TDB less the station's clock
    earth_clock_rate: Floats  # the same at the geocentre

    @classmethod
    def between(cls, station: Floats, site: Floats, target: Floats) -> Self:
        """The leg, from the heliocentric states of both ends and the station's geocentric one."""
        relative = target - station
        length = _norm(relative[:, :3])[:, None]
        direction = relative[:, :3] / length
        range_rate = _dot(direction, relative[:, 3:])

        def extra_delay_after(days: float) -> Floats:
            return _extra_delay(_moved(station, days), _moved(site, days), _moved(target, days))

        before = extra_delay_after(-_RATE_STEP)
        after = extra_delay_after(_RATE_STEP)

        # A clock runs slow by its depth in the Sun's field and by its speed (Moyer 1981, Celestial
        # Mechanics 23, 33).
        earth = station - site
        earth_velocity = earth[:, 3:]
        kinetic = _dot(earth_velocity, earth_velocity) / 2
        at_geocentre = GM_SUN / _norm(earth[:, :3]) + kinetic
        at_station = GM_SUN / _norm(station[:, :3]) + kinetic + _dot(earth_velocity, site[:, 3:])
        return cls(
            direction=direction,
            direction_rate=(relative[:, 3:] - range_rate[:, None] * direction) / length,
            extra_delay=(before + after) / 2,
            rate=range_rate / LIGHT_SPEED + (after - before) / (2 * _RATE_STEP),
            clock=_dot(earth_velocity, site[:, :3]) / LIGHT_SPEED**2,
            clock_rate=at_station / LIGHT_SPEED**2 - _MEAN_CLOCK_RATE,
            earth_clock_rate=at_geocentre / LIGHT_SPEED**2 - _MEAN_CLOCK_RATE,
        )


def _extra_delay(station: Floats, site: Floats, target: Floats) -> Floats:
    """Shapiro's delay and the troposphere's, in days, from positions as in `_Leg.between`."""
    line = target - station
    length = _norm(line)
    both_radii = _norm(station) + _norm(target)
    detour = np.maximum(both_radii - length, 1e-9)  # it vanishes on a line through the Sun
    shapiro = 2 * GM_SUN / LIGHT_SPEED**3 * np.log((both_radii + length) / detour)

    site_radius = _norm(site)
    has_air = site_radius > 0  # the geocentre has none
    cos_zenith = _dot(line, site) / (length * np.where(has_air, site_radius, 1.0))
    # A trial orbit may put the target below the horizon. At the zenith the cotangent is infinite.
    cos_zenith = np.clip(cos_zenith, 0.0, 1 - 1e-12)
    cot_zenith = cos_zenith / np.sqrt(1 - cos_zenith**2)
    air_mass = 1 / (cos_zenith + 0.0014 / (0.045 + cot_zenith))
    return np.asarray(shapiro + np.where(has_air, _ZENITH_DELAY * air_mass, 0.0))


def _moved(states: Floats, days: float) -> Floats:
    return states[:, :3] + days * states[:, 3:]


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("nk,nk->n", a, b))


def _norm(a: Floats) -> Floats:
    return np.sqrt(_dot(a, a))


@dataclass(frozen=True, slots=True, eq=False)
class RadarObservations:
    """One object's radar observations in time order, made ready for computing.

    Each row is a delay in microseconds or a Doppler shift in Hz. Indexing gives some of the rows.
    """

    times: Floats  # of reception, as MJDs in TDB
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
    radius_km: float | None = None  # the target's

    @classmethod
    def prepare(cls, rows: Observations) -> Self:
        """The observations in these radar rows, in the order given."""
        times = to_tdb(rows.mjd, rows.scale)
        echoes = rows.echo.tolist()
        transmitters = Antennas.at(np.array([echo.transmitter_km for echo in echoes]), times)
        receivers = Antennas.at(rows.site_km, times)
        return cls(
            times=times,
            mjd_utc=tdb_to_utc(times),
            is_delay=np.array([echo.kind == "delay" for echo in echoes]),
            measured=np.array([echo.value for echo in echoes]),
            stated_sigma=np.array([echo.sigma for echo in echoes]),
            frequency=np.array([echo.frequency for echo in echoes]),
            from_surface=np.array([echo.from_surface for echo in echoes]),
            transmitter=np.array([echo.transmitter for echo in echoes], object),
            receiver=rows.site,
            transmitter_place=transmitters.place,
            receiver_place=receivers.place,
            spin_axis=receivers.spin_axis,
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        columns = [field.name for field in fields(self) if field.name != "radius_km"]
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    @property
    def first(self) -> float:
        """A time no later than the first bounce."""
        return float(self.times[0]) - _LONGEST_LEG

    @property
    def last(self) -> float:
        """The time of the last reception."""
        return float(self.times[-1])

    @property
    def antennas(self) -> tuple[Antennas, Antennas]:
        """The transmitters and the receivers."""
        transmitters = Antennas(self.transmitter_place, self.spin_axis)
        receivers = Antennas(self.receiver_place, self.spin_axis)
        return transmitters, receivers

    def with_radius_from(self, absolute_magnitude: float | None) -> Self:
        """The same observations, of an asteroid as large as its H suggests."""
        if absolute_magnitude is None:
            return self
        return replace(self, radius_km=diameter_km(absolute_magnitude) / 2)

    @property
    def depends_on_size(self) -> bool:
        """Whether any row is a delay from the surface, since only those depend on the radius."""
        return bool(self._delay_per_km_of_radius.any())

    @property
    def sigma(self) -> Floats:
        """The stated errors, widened for a delay from the surface by the error of the radius."""
        radius_error_km = _UNKNOWN_RADIUS_KM
        if self.radius_km is not None:
            radius_error_km = _RADIUS_UNCERTAINTY * self.radius_km
        from_radius = self._delay_per_km_of_radius * radius_error_km
        return np.asarray(np.hypot(self.stated_sigma, from_radius))

    @property
    def _delay_per_km_of_radius(self) -> Floats:
        return np.where(self.from_surface & self.is_delay, _ROUND_TRIP_PER_KM, 0.0)

    def offsets(self, path: Trajectory) -> tuple[Floats, Floats]:
        """The residuals (n,), observed minus computed, and the computed values' partials (n, p).

        The trajectory must cover `first` to `last`.
        """
        trips = self._round_trips(path)
        delay = trips.delay - self._delay_per_km_of_radius * (self.radius_km or 0.0)
        computed = np.where(self.is_delay, delay, self.frequency * trips.shift)
        shift_partials = self.frequency[:, None] * trips.shift_partials
        partials = np.where(self.is_delay[:, None], trips.delay_partials, shift_partials)
        return self.measured - computed, partials

    def whitened(self, path: Trajectory) -> tuple[Floats, Floats]:
        """The residuals and partials of `offsets`, in units of each row's error."""
        residuals, partials = self.offsets(path)
        sigma = self.sigma
        return residuals / sigma, partials / sigma[:, None]

    def distance(self, path: Trajectory, near: float) -> float:
        """The target's distance in au, at the observation that is nearest to this time."""
        nearest = self[np.abs(self.times - near).argmin(keepdims=True)]
        delay = float(nearest._round_trips(path).delay[0])
        return delay / (_ROUND_TRIP_PER_KM * AU_KM)

    def residuals(self, path: Trajectory, used: Bools) -> RadarResiduals:
        """The table of residuals that an orbit keeps as its `radar`."""
        residuals, _ = self.offsets(path)
        return RadarResiduals(
            self.mjd_utc,
            self.transmitter,
            self.receiver,
            self.is_delay,
            residuals,
            self.sigma,
            used,
        )

    def _round_trips(self, path: Trajectory) -> RoundTrips:
        transmitters, receivers = self.antennas
        return round_trips(path, self.times, transmitters, receivers)


def radar_by_object(observations: Observations) -> dict[str, RadarObservations]:
    """The radar observations of each object that has any, by its name."""
    is_radar = observations.is_radar
    if not is_radar.any():
        return {}
    rows = observations[is_radar]
    radar = RadarObservations.prepare(rows)
    # The value breaks ties in time, so that the order of a file's rows cannot change a result.
    order = np.lexsort((radar.measured, ~radar.is_delay, radar.times))
    rows_by_object = rows[order].rows_by_object()
    return {name: radar[order[own_rows]] for name, own_rows in rows_by_object.items()}
