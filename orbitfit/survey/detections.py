"""Detections as one table for the kernels, sorted into exposures, hours and nights."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import ARCSEC, DAY_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.vectors import Vector
from orbitfit.errors import InputError, PropagationError
from orbitfit.measure.arc import Arc
from orbitfit.measure.nights import local_nights
from orbitfit.measure.weights import (
    NIGHT_CLOCK,
    NIGHT_OFFSET,
    SIGMA_DEC,
    SIGMA_RA,
    SIGMA_TIME,
    observation_errors,
)
from orbitfit.notes import Notes
from orbitfit.observations import Observations, factorize
from orbitfit.survey.neighbours import Index, bounds_of

# Columns: MJD (TDB); the sight line; the observer's heliocentric position; the errors in radians and days; V; the
# detections per steradian around this one in its exposure; and the numbers of its exposure and night.
TIME, DIRECTION, OBSERVER, SIGMA, TIMING, MAGNITUDE, DENSITY, EXPOSURE, NIGHT = (
    0,
    1,
    4,
    7,
    8,
    9,
    10,
    11,
    12,
)

DEGREE = math.radians(1)
SITE_ACCELERATION = 1.7e-3  # au/day^2: that of a site on the equator, as the Earth turns
_SAME_EXPOSURE = 10 / DAY_S
_NAMING_COLUMNS = "name", "number", "provisional", "trk_sub"
_SPELL = 1 / 24
_LEAST_SIGMA = 0.05 * ARCSEC  # stated errors leave out the reference stars' and the atmosphere's
_UNSTATED_MARGIN = (
    2.0  # a station's usual error is that of its bright objects as much as its faint ones
)
_DENSITY_COUNT, _DENSITY_RADIUS = 10, 2 * DEGREE


@dataclass(frozen=True, eq=False)
class Detections:
    """In order of night, site and time. A visit is one site's night, and a spell is an hour of a visit."""

    table: Floats
    row: Ints  # in the observations
    visit: Ints
    spell: Ints
    tracklet: (
        Ints  # the same for rows of one name and visit; a row with no name has a number to itself
    )

    @classmethod
    def of(cls, seen: Observations, sigma: float | None = None) -> Self:
        """Of `usable` rows. `sigma`, in arcseconds, replaces every row's error."""
        if sigma is not None and not 0 < sigma < math.inf:
            raise InputError("sigma must be a positive number")
        try:
            planets.require_covered(seen.mjd.min(), seen.mjd.max())
        except PropagationError as error:
            raise InputError(str(error)) from None
        arc = Arc.prepare(seen, observation_errors(seen, sigma))
        night, sites = local_nights(seen), np.unique(seen.site.astype(str), return_inverse=True)[1]
        # The position breaks ties, so that the order of the rows in a file cannot change a result.
        order = np.lexsort((seen.dec, seen.ra, arc.times, sites, night))
        table = np.zeros((len(seen), NIGHT + 1))
        table[:, TIME], table[:, DIRECTION:OBSERVER], table[:, OBSERVER:SIGMA] = (
            arc.times,
            arc.directions,
            arc.observers,
        )
        own, timing = (
            arc.errors[:, [SIGMA_RA, SIGMA_DEC]].max(axis=1),
            arc.errors[:, [SIGMA_TIME, NIGHT_CLOCK]],
        )
        own *= np.where(arc.error_origin == "default", _UNSTATED_MARGIN, 1.0)
        table[:, SIGMA] = np.hypot(np.hypot(own, arc.errors[:, NIGHT_OFFSET]), _LEAST_SIGMA)
        table[:, TIMING], table[:, MAGNITUDE], table[:, NIGHT] = (
            np.hypot(*timing.T),
            arc.magnitude,
            night,
        )
        table = table[order]
        visit = _numbered(table[:, NIGHT], sites[order])
        since_first = table[:, TIME] - table[np.searchsorted(visit, visit), TIME]
        table[:, EXPOSURE] = _numbered(visit, np.round(since_first / _SAME_EXPOSURE))
        tracklet = np.unique(visit * len(seen) + subjects(seen)[1][order], return_inverse=True)[1]
        return cls(
            table, order, visit, _numbered(visit, since_first // _SPELL), tracklet
        )._with_densities()

    def __len__(self) -> int:
        return len(self.table)

    def only(self, kept: Bools) -> Self:
        """Some of them, with the densities that they have among themselves."""
        visit, spell = _numbered(self.visit[kept]), _numbered(self.spell[kept])
        return type(self)(
            self.table[kept], self.row[kept], visit, spell, self.tracklet[kept]
        )._with_densities()

    @property
    def night_count(self) -> int:
        return len(np.unique(self.table[:, NIGHT]))

    @property
    def times(self) -> Floats:
        return self.table[:, TIME]

    @property
    def directions(self) -> Floats:
        return self.table[:, DIRECTION:OBSERVER]

    def middles(self, groups: Ints) -> tuple[Ints, Floats]:
        """For each visit or spell, the detection nearest its middle, and the most days from that one to any other."""
        bounds = bounds_of(groups, groups.max(initial=-1) + 1)
        first, last = self.times[bounds[:-1]], self.times[bounds[1:] - 1]
        middle = np.lexsort((abs(self.times - (first + last)[groups] / 2), groups))[bounds[:-1]]
        return middle, np.maximum(self.times[middle] - first, last - self.times[middle])

    def _with_densities(self) -> Self:
        exposures = self.table[:, EXPOSURE].astype(np.int64)
        away = Index(self.directions, exposures).distances(
            self.directions, exposures, _DENSITY_COUNT, _DENSITY_RADIUS
        )
        radius = np.clip(away[:, -1], 10 * ARCSEC, _DENSITY_RADIUS)
        self.table[:, DENSITY] = np.isfinite(away[:, :-1]).sum(axis=1) / (math.pi * radius**2)
        return self


def usable(observations: Observations, notes: Notes) -> Observations:
    """The positions on the sky. A name that is in several places at once names no object, and is taken off."""
    seen = observations.optical
    if not len(seen):
        raise InputError("there are no positions on the sky among the observations")
    if len(seen) < len(observations):
        notes.assumed(f"{len(observations) - len(seen):,} radar measurements are left out")
    (names, codes), sites = factorize(seen.name), factorize(seen.site)[1]
    order = np.lexsort((seen.mjd, sites, codes))
    moments = np.bincount(
        codes[order][
            np.diff(_numbered(codes[order], sites[order], seen.mjd[order]), prepend=-1) > 0
        ]
    )
    is_shared = (np.bincount(codes) > 1.5 * moments) & (np.array(names, object) != "")
    if is_shared.any():
        notes.assumed(
            f"rows named {names[is_shared.argmax()]} share their times, so each is taken as a detection on its own"
        )
        blanked = {
            key: np.where(is_shared[codes], "", getattr(seen, key)) for key in _NAMING_COLUMNS
        }
        seen = replace(seen, **blanked)
    given = seen.obs_id[seen.obs_id != ""]
    if len(set(given)) < len(given):
        notes.assumed("some rows have the same obsID, so the results cannot tell them apart")
    return seen


def subjects(observations: Observations) -> tuple[list[str], Ints]:
    """What to call each name, and each row that has none, in order of first appearance; and which each row is of."""
    is_named = observations.name != ""
    keys = np.where(is_named, -1 - factorize(observations.name)[1], np.arange(len(observations)))
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    labels = np.where(is_named, observations.name, labels_of(observations))
    return labels[np.sort(first)].tolist(), first.argsort().argsort()[codes]


def labels_of(observations: Observations) -> Texts:
    """Each row's own label, or else its number among the rows, from 1."""
    numbers = np.arange(1, len(observations) + 1).astype(str).astype(object)
    return np.where(observations.obs_id == "", numbers, observations.obs_id)


def labelled(observations: Observations) -> Observations:
    return replace(observations, obs_id=labels_of(observations))


def _numbered(*keys: Floats | Ints) -> Ints:
    """From 0, rising by one wherever any key changes."""
    changes = np.zeros(len(keys[0]), bool)
    for key in keys:
        changes[1:] |= key[1:] != key[:-1]
    return changes.cumsum()


@inner
def sky_axes(direction: Vector) -> tuple[Vector, Vector]:
    """East and north."""
    x, y, z = direction
    across = math.sqrt(x * x + y * y)
    if across == 0:
        return (0.0, 1.0, 0.0), (-z, 0.0, 0.0)
    return (-y / across, x / across, 0.0), (-z * x / across, -z * y / across, across)


@inner
def rate_density(rate: float) -> float:
    """An upper envelope of the share of real objects per unit area of sky motion, in (radians/day)^-2.

    The peak is that of the main belt in one field, whose motions spread by about 0.05 degrees a day.
    """
    return 1 / (math.tau * (0.05 * DEGREE) ** 2 * (1 + (rate / (0.3 * DEGREE)) ** 4))
