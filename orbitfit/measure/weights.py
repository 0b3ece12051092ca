"""The errors assumed for each observation before any fit: its own, and those of its night.

A row's own error is the one that it states or else its station's default (stations.py), but is
never less than the rounding of its digits. The user's `sigma` overrides all of these. nights.py
explains the errors that a night shares.
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import ARCSEC, DAY_S, EARTH_RADIUS
from orbitfit.measure import stations
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.observations import Observations, factorize

# The columns of a table of assumed errors, for kernels.
SIGMA_RA = 0
SIGMA_DEC = 1
CORRELATION = 2
SIGMA_TIME = 3
NIGHT_OFFSET = 4
NIGHT_CLOCK = 5
SITE_ERROR = 6
ERROR_COLUMNS = 7

# The user's error in arcseconds, for every row or by station. The station "*" is any other.
Sigma: TypeAlias = float | Mapping[str, float] | None

# The default error of a clock, by centre. Observers of satellites keep time to suit their speed.
CLOCK_SECONDS = {"sun": 1.0, "earth": 0.05}

LEAST_FROM_GROUND = 1e-3  # arcseconds: a smaller stated error is most likely in degrees
DOUBTED = "doubted"  # the origin of the default that replaces such an error
_LEAST_SIGMA = 1e-4  # arcseconds, from anywhere
_COMET_FLOOR = 0.5  # arcseconds: a coma's centre of light is not its nucleus
_GREATEST_CORRELATION = 0.999  # at 1 the covariance would be singular
_ROUNDING_STEPS_PER_SIGMA = math.sqrt(12)  # of an error spread evenly over one step

# Where a row's own error may come from, in rising order of precedence.
_ORIGINS = np.array(["default", "stated", "rounding", DOUBTED, "option"], object)


class Trust(IntEnum):
    """Where an assumed error comes from, which decides how readily the residuals may change it."""

    STATED = 0  # or set by rounding; it may be too small, but is never taken to be too large
    MEASURED = 1  # for this station
    GUESSED = 2  # from a table that errs on the side of caution


class AssumedErrors(NamedTuple):
    """A table of assumed errors by name, in radians, days and au. Each field is a view."""

    sigma_ra: Floats  # including cos(dec)
    sigma_dec: Floats
    sigmas: Floats  # both, side by side
    correlation: Floats
    sigma_time: Floats
    night_offset: Floats  # in each coordinate
    night_clock: Floats
    site_error: Floats  # in each coordinate of an unknown site, and 0 for a known one
    shared: Floats  # the last three, side by side

    @classmethod
    def of(cls, table: Floats) -> Self:
        return cls(
            sigma_ra=table[..., SIGMA_RA],
            sigma_dec=table[..., SIGMA_DEC],
            sigmas=table[..., SIGMA_RA:CORRELATION],
            correlation=table[..., CORRELATION],
            sigma_time=table[..., SIGMA_TIME],
            night_offset=table[..., NIGHT_OFFSET],
            night_clock=table[..., NIGHT_CLOCK],
            site_error=table[..., SITE_ERROR],
            shared=table[..., NIGHT_OFFSET:],
        )


class Weights(NamedTuple):
    """The errors assumed for some observations, and where they come from."""

    errors: Floats  # see AssumedErrors
    origin: Texts  # of the row's own error: default, stated, rounding, doubted or option
    trust: Ints
    clock_is_assumed: Bools

    @classmethod
    def equal(cls, count: int) -> "Weights":
        """Equal and independent errors, for a method that takes no account of errors."""
        rows = Observations.from_columns(count, dec=0.0)
        return observation_errors(rows, sigma=1.0, night_error=0.0)


class _Defaults(NamedTuple):
    """What each row's station and technique lead us to expect, in arcseconds."""

    own: Floats
    offset: Floats
    is_measured: Bools


class _OwnErrors(NamedTuple):
    """Each row's own error in position."""

    arcseconds: Floats  # (n, 2)
    origin: Texts
    is_stated: Bools  # by the row or by the user
    is_overridden: Bools  # by the user
    is_default: Bools


def observation_errors(
    observations: Observations,
    sigma: Sigma = None,
    center: str = "sun",
    night_error: float | None = None,
) -> Weights:
    """The errors to assume for these optical observations.

    `sigma` overrides the rows' own errors, and `night_error` the offset of every night, both in
    arcseconds. A `night_error` of 0 makes the rows independent.
    """
    defaults = _station_defaults(observations)
    at_occultation_site = np.isin(observations.site, stations.OCCULTATION_SITES)
    is_occultation = (observations.mode == "OCC") | at_occultation_site
    # These are timed and measured row by row, so they share nothing with their night.
    is_absolute = is_occultation | (observations.site == stations.GAIA)
    own = _own_errors(observations, defaults, sigma, is_occultation)

    table = np.zeros((len(observations), ERROR_COLUMNS))
    errors = AssumedErrors.of(table)
    errors.sigmas[:] = own.arcseconds * ARCSEC
    correlation = np.where(own.is_overridden, 0.0, np.nan_to_num(observations.correlation))
    errors.correlation[:] = np.clip(correlation, -_GREATEST_CORRELATION, _GREATEST_CORRELATION)

    if night_error is None:
        errors.night_offset[:] = _night_offsets(errors, defaults, own.is_stated)
    else:
        errors.night_offset[:] = night_error * ARCSEC
    errors.night_offset[is_absolute] = 0.0
    errors.site_error[observations.site_is_assumed] = EARTH_RADIUS / math.sqrt(3)

    rows_are_independent = night_error == 0
    clock_is_assumed = np.isnan(observations.sigma_time) & ~is_absolute
    if rows_are_independent:
        clock_is_assumed &= ~own.is_stated  # a stated error is then the row's whole error
    default_clock = np.where(clock_is_assumed, CLOCK_SECONDS[center], 0.0)
    _fill_timing(errors, observations, default_clock, own.is_overridden, rows_are_independent)

    trust = np.where(defaults.is_measured, Trust.MEASURED, Trust.GUESSED)
    trust[~own.is_default | observations.site_is_assumed] = Trust.STATED
    return Weights(table, own.origin, trust, clock_is_assumed)


def observation_covariances(errors: Floats, rates: Floats, distances: Floats) -> Floats:
    """The covariance (n, 2, 2) of each row's whole error, shared or not, in radians squared.

    The object moves at these `rates` (n, 2) in radians a day, at these `distances` in au.
    """
    assumed = AssumedErrors.of(errors)
    identity = np.eye(2)
    correlations = identity + assumed.correlation[:, None, None] * (1 - identity)
    own = assumed.sigmas[:, :, None] * assumed.sigmas[:, None] * correlations
    in_any_direction = assumed.night_offset**2 + (assumed.site_error / distances) ** 2
    along_track = np.hypot(assumed.sigma_time, assumed.night_clock)[:, None] * rates
    timing = along_track[:, :, None] * along_track[:, None]
    return np.asarray(own + in_any_direction[:, None, None] * identity + timing)


def _station_defaults(observations: Observations) -> _Defaults:
    """Look up each combination of station, technique, catalogue, programme and era only once."""
    sites, site_of_row = factorize(observations.site)
    modes, mode_of_row = factorize(observations.mode)
    catalogs, catalog_of_row = factorize(observations.catalog)
    programs, program_of_row = factorize(observations.program)
    era_of_row = np.searchsorted(stations.ERAS, observations.mjd, "right")

    sizes = [max(len(values), 1) for values in (sites, modes, catalogs, programs)]
    sizes.append(len(stations.ERAS) + 1)
    indices = (site_of_row, mode_of_row, catalog_of_row, program_of_row, era_of_row)
    keys, key_of_row = np.unique(np.ravel_multi_index(indices, sizes), return_inverse=True)
    combinations = np.transpose(np.unravel_index(keys, sizes)).tolist()
    expected = [
        stations.station_errors(sites[site], modes[mode], catalogs[catalog], programs[program], era)
        for site, mode, catalog, program, era in combinations
    ]
    own, offset, is_measured = np.array(expected, float).reshape(-1, 3)[key_of_row].T

    names, object_of_row = factorize(observations.name)
    floor_of_object = np.array([_COMET_FLOOR if is_comet_name(name) else 0.0 for name in names])
    floor = floor_of_object[object_of_row]
    return _Defaults(np.maximum(own, floor), np.maximum(offset, floor / 2), is_measured > 0)


def _own_errors(
    observations: Observations, defaults: _Defaults, sigma: Sigma, is_occultation: Bools
) -> _OwnErrors:
    stated = np.column_stack([observations.sigma_ra, observations.sigma_dec])
    stated = np.where(stated > 0, stated, stated[:, ::-1])  # either one stands for both
    states_an_error = stated[:, 0] > 0

    is_on_earth = (observations.site_km[:, 0] != 0) | observations.site_is_assumed
    is_through_air = is_on_earth & ~observations.site_is_inertial & ~is_occultation
    is_tiny = np.maximum(stated[:, 0], stated[:, 1]) < LEAST_FROM_GROUND
    is_doubted = states_an_error & is_through_air & is_tiny
    is_stated = states_an_error & ~is_doubted
    measuring = np.where(is_stated[:, None], stated, defaults.own[:, None])

    ra_step = observations.ra_step * np.cos(np.radians(observations.dec))
    rounding = np.column_stack([ra_step, observations.dec_step]) / _ROUNDING_STEPS_PER_SIGMA
    is_rounded = (rounding > measuring).any(axis=1)
    arcseconds = np.maximum(np.maximum(measuring, rounding), _LEAST_SIGMA)

    users = _users_sigmas(observations, sigma)
    is_overridden = ~np.isnan(users)
    arcseconds[is_overridden] = users[is_overridden, None]

    origin = np.zeros(len(observations), np.intp)
    for index, rows in enumerate((is_stated, is_rounded, is_doubted, is_overridden), start=1):
        origin[rows] = index
    return _OwnErrors(
        arcseconds,
        origin=_ORIGINS[origin],
        is_stated=is_stated | is_overridden,
        is_overridden=is_overridden,
        is_default=~is_overridden & (is_doubted | ~(is_stated | is_rounded)),
    )


def _users_sigmas(observations: Observations, sigma: Sigma) -> Floats:
    """The user's error for each row, and NaN for a row that keeps its own."""
    if not isinstance(sigma, Mapping):
        return np.full(len(observations), math.nan if sigma is None else sigma, float)
    sites, site_of_row = factorize(observations.site)
    for_any_other = sigma.get("*", math.nan)
    return np.array([sigma.get(site, for_any_other) for site in sites], float)[site_of_row]


def _night_offsets(errors: AssumedErrors, defaults: _Defaults, is_stated: Bools) -> Floats:
    """The size of the offset that each row shares with its night, in radians.

    A stated error leaves the offset out, and a large one brings a larger offset. Where the
    station's offset has not been measured, a small error is the best sign that it is small too.
    """
    smaller_sigma = np.minimum(errors.sigma_ra, errors.sigma_dec)
    enlarged = defaults.offset * np.hypot(ARCSEC, smaller_sigma / defaults.own)
    ceiling = np.where(defaults.is_measured, np.inf, smaller_sigma)
    return np.where(is_stated, np.minimum(enlarged, ceiling), defaults.offset * ARCSEC)


def _fill_timing(
    errors: AssumedErrors,
    observations: Observations,
    default_clock: Floats,
    is_overridden: Bools,
    rows_are_independent: bool,
) -> None:
    """Divide the error of each time between the row and its night's clock.

    `default_clock` is in seconds. The user's `sigma` stands for the row's own error in time too.
    """
    total = np.nan_to_num(observations.sigma_time)
    systematic = observations.systematic_time
    random = np.sqrt(np.maximum(total**2 - np.nan_to_num(systematic) ** 2, 0))
    own = np.maximum(random, observations.time_step / _ROUNDING_STEPS_PER_SIGMA)
    own[is_overridden] = 0.0
    if rows_are_independent:
        total[is_overridden] = 0.0
        errors.sigma_time[:] = np.maximum(own, total + default_clock) / DAY_S
        return
    # Where no systematic part is stated, the clock may be out by all of a small stated error.
    unstated_clock = np.minimum(total, CLOCK_SECONDS["sun"]) + default_clock
    errors.sigma_time[:] = own / DAY_S
    errors.night_clock[:] = np.where(np.isnan(systematic), unstated_clock, systematic) / DAY_S
