"""The errors assumed for each observation before any fit: its own, and those that it shares with its night."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import ARCSEC, DAY_S, EARTH_RADIUS
from orbitfit.measure import stations
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.observations import Observations, factorize

# Columns of a table of errors. A row's own: radians (RA's including cos(dec)), their correlation, and days. Then those
# that it shares with others: radians in each coordinate, days, and au in each coordinate of an unknown site.
(
    SIGMA_RA,
    SIGMA_DEC,
    CORRELATION,
    SIGMA_TIME,
    NIGHT_OFFSET,
    NIGHT_CLOCK,
    SITE_ERROR,
    ERROR_COLUMNS,
) = range(8)

Sigma: TypeAlias = (
    float | Mapping[str, float] | None
)  # arcseconds, for every row or by station; "*" is any other

CLOCK_SECONDS = {
    "sun": 1.0,
    "earth": 0.05,
}  # those who measure a satellite keep time to suit its speed
LEAST_FROM_GROUND = 1e-3  # arcseconds; a smaller stated error is most likely in degrees
DOUBTED = "doubted"
_COMET_FLOOR = 0.5  # a coma's centre of light is not its nucleus, however good the telescope
_LEAST_SIGMA = 1e-4
_ORIGINS = np.array(["default", "stated", "rounding", DOUBTED, "option"], object)


class Trust(IntEnum):
    """Where an assumed error comes from, which decides how readily the residuals may change it."""

    STATED = 0  # or set by the rounding of the digits; it may be too small, but is never taken to be too large
    MEASURED = 1  # for this station
    GUESSED = 2  # from a table that errs on the side of caution


class Weights(NamedTuple):
    errors: Floats
    origin: Texts  # of the own error
    trust: Ints
    clock_is_assumed: Bools

    @classmethod
    def equal(cls, count: int) -> "Weights":
        """For a method that takes no account of errors."""
        return observation_errors(
            Observations.from_columns(count, dec=0.0), sigma=1.0, night_error=0.0
        )


def observation_errors(
    observations: Observations,
    sigma: Sigma = None,
    center: str = "sun",
    night_error: float | None = None,
) -> Weights:
    """`sigma` overrides rows' own errors, and `night_error` its night's offset; 0 makes the rows independent."""
    own, offset, trust = _station_defaults(observations)
    stated = np.column_stack([observations.sigma_ra, observations.sigma_dec])
    stated = np.where(stated > 0, stated, stated[:, ::-1])
    is_occultation = (observations.mode == "OCC") | np.isin(
        observations.site, stations.OCCULTATION_SITES
    )
    is_placed = (observations.site_km[:, 0] != 0) | observations.site_is_assumed
    is_grounded = is_placed & ~observations.site_is_inertial & ~is_occultation
    is_doubted = (
        is_grounded
        & (stated[:, 0] > 0)
        & (np.maximum(stated[:, 0], stated[:, 1]) < LEAST_FROM_GROUND)
    )
    is_stated = (stated[:, 0] > 0) & ~is_doubted
    steps = np.column_stack(
        [observations.ra_step * np.cos(np.radians(observations.dec)), observations.dec_step]
    )
    rounding, base = steps / math.sqrt(12), np.where(is_stated[:, None], stated, own[:, None])
    origin = np.where(is_doubted, 3, np.where((rounding > base).any(axis=1), 2, is_stated))

    errors = np.zeros((len(observations), ERROR_COLUMNS))
    errors[:, :2] = np.maximum(np.maximum(base, rounding), _LEAST_SIGMA) * ARCSEC
    errors[:, CORRELATION] = np.clip(np.nan_to_num(observations.correlation), -0.999, 0.999)
    given = _given_sigmas(observations, sigma)
    if (is_given := ~np.isnan(given)).any():
        errors[is_given, :2], errors[is_given, CORRELATION] = given[is_given, None] * ARCSEC, 0.0
        origin[is_given], is_stated[is_given] = 4, True
    # A stated error leaves the offset out, and a large one brings a larger offset. Where the station's has not been
    # measured, a small one is the best sign that the offset is small too.
    least = np.minimum(errors[:, SIGMA_RA], errors[:, SIGMA_DEC])
    with_stated = np.minimum(
        offset * np.hypot(ARCSEC, least / own), np.where(trust == Trust.MEASURED, np.inf, least)
    )
    offset = np.where(is_stated, with_stated, offset * ARCSEC)
    is_absolute = is_occultation | (
        observations.site == stations.GAIA
    )  # timed and measured row by row
    errors[:, NIGHT_OFFSET] = ~is_absolute * (
        offset if night_error is None else night_error * ARCSEC
    )
    errors[:, SITE_ERROR] = observations.site_is_assumed * EARTH_RADIUS / math.sqrt(3)
    clock_is_assumed = (
        np.isnan(observations.sigma_time) & ~is_absolute & ~(is_stated & (night_error == 0))
    )
    _fill_timing(
        errors, observations, clock_is_assumed * CLOCK_SECONDS[center], night_error != 0, ~is_given
    )
    trust[(origin != 0) & (origin != 3) | observations.site_is_assumed] = Trust.STATED
    return Weights(errors, _ORIGINS[origin], trust, clock_is_assumed)


def observation_covariances(errors: Floats, rates: Floats, distances: Floats) -> Floats:
    """(n, 2, 2): each row's whole error, shared or not, for an object that moves at these rates (n, 2)."""
    sigmas, drift = (
        errors[:, :2],
        np.hypot(errors[:, SIGMA_TIME], errors[:, NIGHT_CLOCK])[:, None] * rates,
    )
    own = (
        sigmas[:, :, None]
        * sigmas[:, None]
        * (np.eye(2) + errors[:, CORRELATION, None, None] * (1 - np.eye(2)))
    )
    shared = errors[:, NIGHT_OFFSET] ** 2 + (errors[:, SITE_ERROR] / distances) ** 2
    return np.asarray(own + shared[:, None, None] * np.eye(2) + drift[:, :, None] * drift[:, None])


def _given_sigmas(observations: Observations, sigma: Sigma) -> Floats:
    """NaN for a row that keeps its own."""
    if not isinstance(sigma, Mapping):
        return np.full(len(observations), math.nan if sigma is None else sigma, float)
    sites, codes = factorize(observations.site)
    return np.array([sigma.get(site, sigma.get("*", math.nan)) for site in sites], float)[codes]


def _fill_timing(
    errors: Floats, observations: Observations, assumed: Floats, is_shared: bool, has_own: Bools
) -> None:
    total, systematic = np.nan_to_num(observations.sigma_time), observations.systematic_time
    own = np.sqrt(np.maximum(total**2 - np.nan_to_num(systematic) ** 2, 0))
    own = has_own * np.maximum(own, observations.time_step / math.sqrt(12))
    if is_shared:
        clock = np.where(
            np.isnan(systematic), np.minimum(total, CLOCK_SECONDS["sun"]) + assumed, systematic
        )
        errors[:, SIGMA_TIME], errors[:, NIGHT_CLOCK] = own / DAY_S, clock / DAY_S
    else:
        errors[:, SIGMA_TIME] = np.maximum(own, has_own * total + assumed) / DAY_S


def _station_defaults(observations: Observations) -> tuple[Floats, Floats, Ints]:
    """Each row's own error and its night's offset in arcseconds, and their trust. Each kind is looked up once."""
    columns = observations.site, observations.mode, observations.catalog, observations.program
    values, codes = zip(*map(factorize, columns), strict=True)
    shape = [*(len(distinct) or 1 for distinct in values), len(stations.ERAS) + 1]
    eras = np.searchsorted(stations.ERAS, observations.mjd, "right")
    kinds, kind_of_row = np.unique(np.ravel_multi_index((*codes, eras), shape), return_inverse=True)
    sites, modes, catalogs, programs = values
    table = [
        stations.station_errors(sites[site], modes[mode], catalogs[catalog], programs[program], era)
        for site, mode, catalog, program, era in np.transpose(
            np.unravel_index(kinds, shape)
        ).tolist()
    ]
    own, offset, is_measured = np.array(table, float).reshape(-1, 3)[kind_of_row].T
    names, objects = factorize(observations.name)
    floor = _COMET_FLOOR * np.array([is_comet_name(name) for name in names], bool)[objects]
    trust = np.where(is_measured, Trust.MEASURED, Trust.GUESSED)
    return np.maximum(own, floor), np.maximum(offset, floor / 2), trust
