"""The delay and Doppler shift that a radar should expect, and how measured ones compare."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.sampling import Samples
from orbitfit.errors import InputError, PropagationError
from orbitfit.measure.optical import ObserverStates, path_in_view
from orbitfit.measure.radar import Antennas, RadarObservations, round_trips
from orbitfit.observations import RADAR_MHZ_RANGE
from orbitfit.orbit import Orbit, icrf_axes
from orbitfit.orbit_parts import RadarResiduals
from orbitfit.predict.ephemeris import Schedule, ephemeris, times_reached
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.sky.observatories import Site
from orbitfit.sky.rotation import spin_axes

_CONSISTENT_BELOW = 9.0  # the chi-square of 3 sigma


@dataclass(frozen=True)
class Radar:
    """The transmitter that a radar ephemeris is for."""

    frequency: float  # MHz
    transmitter: Site | None = None  # without one, the receiver transmits

    def __post_init__(self) -> None:
        lowest, highest = RADAR_MHZ_RANGE
        if not lowest <= self.frequency <= highest:
            raise InputError("a radar's frequency must be given in MHz, such as 2380 or 8560")


class RadarComparison(NamedTuple):
    """Radar observations against an orbit. The arrays are NaN if the orbit has no uncertainty."""

    residuals: RadarResiduals  # `used` marks those that are not ruled out
    sigma_orbit: Floats  # the error of the prediction
    chi_square: Floats


class _RadarPrediction(NamedTuple):
    """Delays in microseconds and shifts in Hz for each MHz, with their errors or NaN."""

    delay: Floats
    shift: Floats
    sigma_delay: Floats
    sigma_shift: Floats


def radar_ephemeris(orbit: Orbit, schedule: Schedule, radar: Radar) -> Ephemeris:
    """An ephemeris with `delay` and `sigma_delay` (µs), and `doppler` and `sigma_doppler` (Hz).

    The schedule's times and sites are those of reception.
    """
    result = ephemeris(orbit, schedule)
    reached = schedule[np.isin(schedule.mjd_utc, result.mjd_utc)]
    predicted = _predict_schedule(orbit, reached, radar.transmitter)
    columns = {
        "delay": predicted.delay,
        "sigma_delay": predicted.sigma_delay,
        "doppler": radar.frequency * predicted.shift,
        "sigma_doppler": radar.frequency * predicted.sigma_shift,
    }
    return replace(result, columns=result.columns | columns)


def compare_radar(orbit: Orbit, observed: RadarObservations) -> RadarComparison:
    """The residuals of radar observations, judged by their own errors and the orbit's."""
    if orbit.photometry and orbit.photometry.law == "HG":
        observed = observed.with_radius_from(orbit.photometry.absolute)
    path = path_in_view(
        orbit.icrf_state, orbit.epoch_mjd, orbit.forces, observed.times[0], observed.last
    )
    path.require_complete()
    residuals = observed.residuals(path, np.ones(len(observed), bool))

    transmitters, receivers = observed.antennas
    predicted = _predict(orbit, observed.times, transmitters, receivers)
    sigma_doppler = observed.frequency * predicted.sigma_shift
    sigma_orbit = np.where(observed.is_delay, predicted.sigma_delay, sigma_doppler)
    chi_square = residuals.residual**2 / (residuals.sigma**2 + sigma_orbit**2)
    is_ruled_out = chi_square >= _CONSISTENT_BELOW
    return RadarComparison(replace(residuals, used=~is_ruled_out), sigma_orbit, chi_square)


def _predict_schedule(
    orbit: Orbit, schedule: Schedule, transmitter: Site | None
) -> _RadarPrediction:
    if not len(schedule):
        return _RadarPrediction(*np.empty((4, 0)))
    observers = ObserverStates.of(schedule.observer_states_about("earth"))
    times = observers.mjd
    receivers = Antennas(observers.position, spin_axes(times))
    transmitters = receivers
    if transmitter:
        transmitters = Antennas.at(np.tile(transmitter.fixed_km, (len(times), 1)), times)
    predicted = _predict(orbit, times, transmitters, receivers)

    # An antenna is taken to turn with the Earth, as a spacecraft does not.
    is_in_space = np.isnan(schedule.zenith[:, 0]) & (schedule.site != "500")
    for column in predicted:
        column[is_in_space] = math.nan
    return predicted


def _predict(
    orbit: Orbit, times: Floats, transmitters: Antennas, receivers: Antennas
) -> _RadarPrediction:
    covariance = orbit.icrf_covariance if orbit.samples is None else None
    path = path_in_view(
        orbit.icrf_state,
        orbit.epoch_mjd,
        orbit.forces,
        first=float(times.min()),
        last=float(times.max()),
        partials=covariance is not None,
    )
    trips = round_trips(path, times, transmitters, receivers)
    nominal = np.array([trips.delay, trips.shift])
    if covariance is not None:
        partials = np.array([trips.delay_partials, trips.shift_partials])
        variances = np.maximum(((partials @ covariance) * partials).sum(axis=-1), 0)
    elif orbit.samples is not None and orbit.samples.kind == "posterior":
        variances = _sample_variances(orbit, orbit.samples, nominal, times, transmitters, receivers)
    else:
        variances = np.full_like(nominal, math.nan)
    sigma_delay, sigma_shift = np.sqrt(variances)
    return _RadarPrediction(trips.delay, trips.shift, sigma_delay, sigma_shift)


def _sample_variances(
    orbit: Orbit,
    samples: Samples,
    nominal: Floats,
    times: Floats,
    transmitters: Antennas,
    receivers: Antennas,
) -> Floats:
    """The mean squares (2, n) of the samples' delays and shifts about the nominal ones."""
    first = float(times.min())
    last = float(times.max())
    squares = np.zeros_like(nominal)
    total_weight = np.zeros(len(times))
    for state, weight in zip(icrf_axes(samples.states, orbit.forces), samples.weights, strict=True):
        try:
            path = path_in_view(state, samples.epoch_mjd, orbit.forces, first, last)
        except PropagationError:
            continue
        reached, _ = times_reached(path, times)
        with np.errstate(all="ignore"):  # beyond its ending, a path gives nonsense
            trips = round_trips(path, times, transmitters, receivers)
            offsets = np.array([trips.delay, trips.shift]) - nominal
            squares += np.where(reached, weight * offsets**2, 0.0)
        total_weight[reached] += weight
    return squares / np.where(total_weight > 0, total_weight, math.nan)
