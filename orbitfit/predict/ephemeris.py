"""Predicted positions, with their uncertainty and what an observer needs in order to plan."""

import math
from dataclasses import dataclass, replace
from typing import Self

import erfa
import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import ARCSEC, AU_KM, KM_PER_S, MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.dynamics.trajectory import Ending
from orbitfit.errors import InputError
from orbitfit.measure import optical as model
from orbitfit.measure.arc import utc_times
from orbitfit.measure.magnitudes import apparent_magnitudes
from orbitfit.measure.optical import compute_many_positions
from orbitfit.notes import NoteKind, note
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit, icrf_axes
from orbitfit.predict.curve import curve_of, may_bend, widened
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.predict.uncertainty import Ellipse, summarize_clouds
from orbitfit.sky.rotation import fixed_from_icrf

_SAME_PLACE = 0.01 / AU_KM  # 10 m: an MJD holds a time to a microsecond, in which a body moves 3 cm
_SAMPLES_SLACK = (
    1000.0  # of the integrator's tolerance: it moves a sample by up to 0.002" in 900 days
)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Times and sites to predict for. It can serve any number of orbits."""

    mjd_utc: Floats
    site: Texts
    observer_states: Floats  # heliocentric
    earth: Floats  # barycentric states
    to_moon: Floats
    zenith: Floats  # NaN for an observer who is not on the ground, as are the next four
    north: Floats
    east: Floats
    sun_altitude: Floats  # degrees
    moon_altitude: Floats
    moon_phase: Floats  # the share of its disc that is lit

    @classmethod
    def of(cls, rows: Observations) -> Self:
        observer_states = model.observer_table(rows, "sun")
        mjd = observer_states[:, model.TIME]
        if len(rows):
            planets.require_covered(mjd.min(), mjd.max())
        # Horizons and the other ephemeris services give astrometric places without the Sun's bending of light.
        observer_states[:, [model.OBJECT_BENDING, model.STAR_BENDING]] = 0.0
        longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, 1000 * rows.site_km)
        fixed = unit_vectors(
            np.stack([longitude, longitude], 1), np.stack([latitude, latitude + math.pi / 2], 1)
        )
        horizon = fixed @ fixed_from_icrf(mjd)
        horizon[rows.site_is_inertial | (np.linalg.norm(rows.site_km, axis=1) < 1e-5 * AU_KM)] = (
            math.nan
        )
        return cls._with_sky(
            utc_times(rows, observer_states),
            rows.site,
            observer_states,
            horizon[:, 0],
            horizon[:, 1],
        )

    def seen_from(self, name: str, heliocentric: Floats) -> Self:
        """The same times, for an observer in space who has these ICRF states."""
        observer_states, nowhere = self.observer_states.copy(), np.full((len(self), 3), math.nan)
        observer_states[:, model.OBSERVER : model.CENTER] = heliocentric
        return self._with_sky(
            self.mjd_utc, np.full(len(self), name, object), observer_states, nowhere, nowhere
        )

    @classmethod
    def _with_sky(
        cls, mjd_utc: Floats, site: Texts, observer_states: Floats, zenith: Floats, north: Floats
    ) -> Self:
        mjd, to_sun = (
            observer_states[:, model.TIME],
            -observer_states[:, model.OBSERVER : model.OBSERVER + 3],
        )
        to_moon = (
            planets.planet_states(planets.MOON, mjd)[:, :3]
            - observer_states[:, model.CENTER : model.CENTER + 3]
            + to_sun
        )
        altitudes = 90 - _degrees_apart(np.array([to_sun, to_moon]), zenith)
        lit = (1 + np.cos(np.radians(_degrees_apart(to_moon, to_moon - to_sun)))) / 2
        earth = planets.planet_states(planets.EARTH, mjd)
        horizon = zenith, north, np.cross(north, zenith)
        return cls(
            mjd_utc,
            site,
            observer_states,
            earth,
            to_moon,
            *horizon,
            altitudes[0],
            altitudes[1],
            lit,
        )

    def __len__(self) -> int:
        return len(self.observer_states)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    def observer_states_about(self, center: str) -> Floats:
        if center == "sun":
            return self.observer_states
        observer_states = self.observer_states.copy()
        observer_states[:, model.OBSERVER : model.CENTER] += (
            observer_states[:, model.CENTER : model.OBJECT_BENDING] - self.earth
        )
        observer_states[:, model.CENTER : model.OBJECT_BENDING] = self.earth
        return observer_states


@dataclass(frozen=True, eq=False)
class Prediction:
    """An orbit's sightings, in radians, at those viewpoints for which it exists."""

    reached: Bools
    computed: Floats
    covariance: Floats | None  # (n, 2, 2), from the linear covariance
    cloud: Floats | None  # (n, samples, 2)
    endings: list[Ending]
    partials: Floats  # (n, 2, p), if there is a linear covariance


def predict(orbit: Orbit, observer_states: Floats) -> Prediction:
    times = observer_states[:, model.TIME]
    first, last = float(times.min()), float(times.max())
    linear = orbit.icrf_covariance if orbit.samples is None else None
    path = model.path_in_view(
        orbit.icrf_state, orbit.epoch_mjd, orbit.forces, first, last, linear is not None
    )
    reached = (times >= path.span[0]) & (times <= path.span[1])
    observer_states = observer_states[reached]
    computed, partials = model.compute_positions(path, observer_states, orbit.light_time)
    covariance = None if linear is None else partials @ linear @ partials.transpose(0, 2, 1)
    cloud = _sample_positions(orbit, observer_states) if len(observer_states) else None
    endings = [ending for ending in (path.before, path.after) if ending and not reached.all()]
    return Prediction(reached, computed, covariance, cloud, endings, partials)


def _sample_positions(orbit: Orbit, observer_states: Floats) -> Floats | None:
    if orbit.samples is None:
        return None
    states, epoch = (
        icrf_axes(orbit.samples.states, orbit.forces),
        orbit.samples.epoch_jd_tdb - MJD_ZERO,
    )
    places = compute_many_positions(
        states,
        epoch,
        orbit.forces,
        observer_states,
        orbit.light_time,
        columns=2,
        slack=_SAMPLES_SLACK,
    )
    return places.transpose(1, 0, 2)


def ephemeris(orbit: Orbit, schedule: Schedule, curve_points: int = 0) -> Ephemeris:
    """The rows of the schedule for which the orbit exists: none lies beyond an impact.

    With a covariance, each row also gets `curve_points` points along the region in which the object may be.
    """
    prediction = predict(orbit, schedule.observer_states_about(orbit.forces.center))
    schedule = schedule[prediction.reached] if prediction.endings else schedule
    position, covariance, r95 = _position_and_uncertainty(orbit, prediction)
    ellipse, curve = Ellipse.of(covariance), None
    if prediction.covariance is not None and len(schedule) and (curve_points or may_bend(ellipse)):
        observer_states = schedule.observer_states_about(orbit.forces.center)
        line = curve_of(orbit, observer_states, position, prediction.partials, curve_points or 2)
        ellipse = widened(ellipse, position, line) if may_bend(ellipse) else ellipse
        curve = np.degrees(line) if curve_points else None
    seen = prediction.computed
    if not (seen[:, model.DELTA] > _SAME_PLACE).all():
        raise InputError("it has no direction from the observer, who is at the very same place")
    ra_rate, dec_rate = seen[:, model.RA_RATE : model.DEC_RATE + 1].T / (ARCSEC * 1440)
    columns = {
        "ra": np.degrees(position[:, 0]) % 360,
        "dec": np.degrees(position[:, 1]),
        "r": seen[:, model.R],
        "delta": seen[:, model.DELTA],
        "delta_rate": seen[:, model.DELTA_RATE] / KM_PER_S,
        "motion": np.hypot(ra_rate, dec_rate),
        "ra_rate": ra_rate,
        "dec_rate": dec_rate,
        "motion_pa": np.degrees(np.arctan2(ra_rate, dec_rate)) % 360,
        **_circumstances(orbit, schedule, unit_vectors(position[:, 0], position[:, 1]), seen),
        "sigma_major": ellipse.major / ARCSEC,
        "sigma_minor": ellipse.minor / ARCSEC,
        "sigma_pa": np.degrees(ellipse.angle),
        "r95": r95 / ARCSEC,
    }
    notes = tuple(
        note(NoteKind.EPHEMERIS_ENDS, ending=str(ending)) for ending in prediction.endings
    )
    result = Ephemeris(
        orbit.id,
        schedule.mjd_utc,
        schedule.site,
        columns,
        orbit.forces.center,
        curve=curve,
        notes=notes,
    )
    if orbit.samples is None or prediction.cloud is None:
        return result
    positions = np.degrees(prediction.cloud)
    positions[..., 0] %= 360
    return replace(
        result,
        sample_positions=positions,
        sample_weights=orbit.samples.weights,
        sample_distances=orbit.samples.distances,
        is_family=orbit.samples.kind == "family",
    )


def _position_and_uncertainty(
    orbit: Orbit, prediction: Prediction
) -> tuple[Floats, Floats, Floats]:
    position = prediction.computed[:, :2].copy()
    if prediction.covariance is not None:
        return position, prediction.covariance, Ellipse.of(prediction.covariance).r95
    if (
        orbit.samples is not None
        and orbit.samples.kind == "posterior"
        and prediction.cloud is not None
    ):
        region = summarize_clouds(prediction.cloud, orbit.samples.weights)
        return (
            np.where(np.isfinite(region.place), region.place, position),
            region.covariance,
            region.r95,
        )
    return position, np.full((len(position), 2, 2), math.nan), np.full(len(position), math.nan)


def _circumstances(
    orbit: Orbit, schedule: Schedule, direction: Floats, seen: Floats
) -> dict[str, Floats]:
    to_sun = -schedule.observer_states[:, model.OBSERVER : model.OBSERVER + 3]
    to_object = seen[:, model.DELTA, None] * unit_vectors(seen[:, model.RA], seen[:, model.DEC])
    from_sun, east = to_object - to_sun, schedule.east
    # One call for all the angles, since for a few rows numpy's overhead is most of the cost.
    pairs = (
        [direction, direction, direction, to_object],
        [to_sun, schedule.to_moon, schedule.zenith, from_sun],
    )
    elongation, moon_distance, zenith_distance, phase = _degrees_apart(*map(np.array, pairs))
    magnitude = np.full(len(seen), math.nan)
    if orbit.photometry:
        r = np.sqrt(np.vecdot(from_sun, from_sun))
        magnitude = apparent_magnitudes(
            orbit.photometry, r, seen[:, model.DELTA], np.radians(phase)
        )
    return {
        "elongation": elongation,
        "phase": phase,
        "magnitude": magnitude,
        "altitude": 90 - zenith_distance,
        "azimuth": np.degrees(
            np.arctan2(np.vecdot(direction, east), np.vecdot(direction, schedule.north))
        )
        % 360,
        "sun_altitude": schedule.sun_altitude,
        "moon_distance": moon_distance,
        "moon_altitude": schedule.moon_altitude,
        "moon_phase": schedule.moon_phase,
    }


def _degrees_apart(first: Floats, second: Floats) -> Floats:
    along, squares = np.vecdot(first, second), np.vecdot(first, first) * np.vecdot(second, second)
    return np.asarray(np.degrees(np.arctan2(np.sqrt(np.maximum(squares - along**2, 0)), along)))
