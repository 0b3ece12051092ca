"""The delay and Doppler shift that a radar should expect, with their uncertainties."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import MJD_ZERO
from orbitfit.errors import InputError, PropagationError
from orbitfit.measure import optical
from orbitfit.measure.radar import Antennas, RadarObservations, round_trips
from orbitfit.observations import RADAR_MHZ_RANGE
from orbitfit.orbit import Orbit, icrf_axes
from orbitfit.orbit_parts import RadarResiduals
from orbitfit.predict.ephemeris import Schedule, ephemeris
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.sky.observatories import Site
from orbitfit.sky.rotation import spin_axes

_CONSISTENT_BELOW = 9.0  # the chi-square of 3 sigma


class EchoComparison(NamedTuple):
    """`residuals.used` marks the echoes that are not ruled out. The arrays are NaN if the orbit has no uncertainty."""

    residuals: RadarResiduals
    sigma_orbit: Floats  # of the prediction
    chi_square: Floats


def compare_echoes(orbit: Orbit, echoes: RadarObservations) -> EchoComparison:
    if orbit.photometry and orbit.photometry.law == "HG":
        echoes = echoes.sized(orbit.photometry.absolute)
    path = optical.path_in_view(
        orbit.icrf_state, orbit.epoch_mjd, orbit.forces, echoes.times[0], echoes.last
    )
    path.require_whole()
    residuals = echoes.residuals(path, np.ones(len(echoes), bool))
    of_delay, of_shift = _predicted(orbit, echoes.times, *echoes.antennas)[1]
    sigma_orbit = np.where(echoes.is_delay, of_delay, echoes.frequency * of_shift)
    chi_square = residuals.residual**2 / (residuals.sigma**2 + sigma_orbit**2)
    return EchoComparison(
        replace(residuals, used=~(chi_square >= _CONSISTENT_BELOW)), sigma_orbit, chi_square
    )


@dataclass(frozen=True)
class Radar:
    frequency: float  # MHz
    transmitter: Site | None = None  # without one, the echo returns to where it was sent from

    def __post_init__(self) -> None:
        if not RADAR_MHZ_RANGE[0] <= self.frequency <= RADAR_MHZ_RANGE[1]:
            raise InputError("a radar's frequency must be given in MHz, such as 2380 or 8560")


def radar_ephemeris(orbit: Orbit, schedule: Schedule, radar: Radar) -> Ephemeris:
    """An ephemeris with four more columns: `delay` and `sigma_delay` (µs), and `doppler` and `sigma_doppler` (Hz).

    The schedule's times and sites are those of reception.
    """
    frequency, transmitter = radar.frequency, radar.transmitter
    result = ephemeris(orbit, schedule)
    schedule = schedule[np.isin(schedule.mjd_utc, result.mjd_utc)]
    values: Floats = np.empty((2, 0))
    sigmas = values
    if len(schedule):
        times = schedule.observer_states[:, optical.TIME]
        places = schedule.observer_states_about("earth")[:, optical.OBSERVER : optical.OBSERVER + 3]
        receivers = Antennas(places, spin_axes(times))
        senders = (
            Antennas.at(np.tile(transmitter.fixed_km, (len(times), 1)), times)
            if transmitter
            else receivers
        )
        values, sigmas = _predicted(orbit, times, senders, receivers)
        # An Antenna turns with the Earth, as a spacecraft does not.
        aloft = np.isnan(schedule.zenith[:, 0]) & (schedule.site != "500")
        values[:, aloft] = sigmas[:, aloft] = math.nan
    columns = {"delay": values[0], "sigma_delay": sigmas[0]}
    columns |= {"doppler": frequency * values[1], "sigma_doppler": frequency * sigmas[1]}
    return replace(result, columns=result.columns | columns)


def _predicted(
    orbit: Orbit, times: Floats, transmitters: Antennas, receivers: Antennas
) -> tuple[Floats, Floats]:
    """Rows of delays and of shifts for each MHz, and their standard deviations."""
    span = float(times.min()), float(times.max())
    covariance = orbit.icrf_covariance if orbit.samples is None else None
    path = optical.path_in_view(
        orbit.icrf_state, orbit.epoch_mjd, orbit.forces, *span, covariance is not None
    )
    trips = round_trips(path, times, transmitters, receivers)
    values = np.array([trips.delay, trips.shift])
    if covariance is not None:
        partials = np.array([trips.delay_partials, trips.shift_partials])
        return values, np.sqrt(np.maximum(((partials @ covariance) * partials).sum(axis=-1), 0))
    if orbit.samples is None or orbit.samples.kind != "posterior":
        return values, np.full_like(values, math.nan)
    squares, total = np.zeros_like(values), np.zeros(len(times))
    for state, weight in zip(
        icrf_axes(orbit.samples.states, orbit.forces), orbit.samples.weights, strict=True
    ):
        try:
            path = optical.path_in_view(
                state, orbit.samples.epoch_jd_tdb - MJD_ZERO, orbit.forces, *span
            )
        except PropagationError:
            continue
        exists = (times >= path.span[0]) & (times <= path.span[1])
        with np.errstate(all="ignore"):
            offsets = np.array(round_trips(path, times, transmitters, receivers)[:2]) - values
            squares += np.where(exists, weight * offsets**2, 0.0)
        total += weight * exists
    return values, np.sqrt(squares / np.where(total > 0, total, math.nan))
