"""A survey's detections as one table for the kernels, sorted into nights, hours and exposures.

A night here is a date that changes at local noon (`nights.local_nights`), not a run of times with
no long gap. A survey with sites around the world never pauses, and linking counts the nights
between two tracklets.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Records, Texts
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
    Sigma,
    observation_errors,
)
from orbitfit.notes import Notes
from orbitfit.observations import Observations, factorize
from orbitfit.survey.kernel_tools import Row, ThreeFloats, bounds_of
from orbitfit.survey.neighbours import KdTree

DEGREE = math.radians(1)
SITE_ACCELERATION = 1.7e-3  # au/day^2: that of a site on the equator, as the Earth turns

_EXPOSURE_STEP = 10 / DAY_S  # a site's times that round to the same step are of one exposure
_TIME_BIN = 1 / 24  # days

# Stated errors leave out the reference stars' and the atmosphere's, so this is added to them all.
_SIGMA_FLOOR = 0.05 * ARCSEC
# A station's default error is that of its bright objects as much as its faint ones, and a survey's
# detections are mostly faint, so a default is multiplied by this.
_DEFAULT_SIGMA_FACTOR = 2.0

# The density around a detection is measured in the circle that reaches this many of its exposure's
# detections, itself included, with the radius kept within these limits.
_DENSITY_NEIGHBOURS = 10
_LEAST_DENSITY_RADIUS = 10 * ARCSEC
_MOST_DENSITY_RADIUS = 2 * DEGREE

_MOST_ROWS_PER_TIME = 1.5  # a name with more rows than this for each of its times is no one object
_NAME_COLUMNS = ("name", "number", "provisional", "trk_sub")

_RATE_SPREAD = 0.05 * DEGREE  # a day: that of main-belt objects' motions within one field
_COMMON_RATE = 0.3 * DEGREE  # a day: faster objects grow rare as the fourth power of their rate


class Detection(Row):
    """One position on the sky. Vectors are in ICRF axes."""

    time: float  # MJD, TDB
    direction: ThreeFloats  # the unit vector along the line of sight
    observer: ThreeFloats  # heliocentric, in au
    sigma: float  # radians, in each coordinate
    time_sigma: float  # days
    magnitude: float  # V, or NaN
    density: float  # detections per steradian around this one, in its exposure
    exposure: int
    night: int  # the MJD of the local date


class Circle(Row):
    """A region of the sky in which to look for an object."""

    center: ThreeFloats  # a unit vector
    radius: float  # radians; NaN if the object could not be placed


class Middles(NamedTuple):
    """The middle of each of some groups of detections, such as the time bins."""

    detection: Ints  # the one that is nearest to the middle in time
    half_span: Floats  # the most days from that detection to any other of the group


@dataclass(frozen=True, eq=False)
class Detections:
    """Detections in order of night, site and time, with the groups that each is in.

    Site nights and time bins are numbered from 0 in that order, without gaps.
    """

    table: Records  # of `Detection`
    row: Ints  # where each is among the observations
    site_night: Ints  # one site's detections of one night
    time_bin: Ints  # one hour of a site night
    tracklet: Ints  # one name's rows in a site night; a row with no name has a number to itself

    @classmethod
    def of(cls, seen: Observations, sigma: Sigma = None) -> Self:
        """The detections of rows that `usable` has passed.

        `sigma` replaces the rows' own errors. It is in arcseconds, for every row or by station.
        """
        _check_sigma(sigma)
        try:
            planets.require_covered(seen.mjd.min(), seen.mjd.max())
        except PropagationError as error:
            raise InputError(str(error)) from None
        table = _table_of(seen, sigma)
        _, sites = np.unique(seen.site.astype(str), return_inverse=True)
        # The position breaks ties, so that the order of the rows in a file cannot change a result.
        order = np.lexsort((seen.dec, seen.ra, table["time"], sites, table["night"]))
        table = table.take(order)

        site_night = _run_numbers(table["night"], sites[order])
        first_of_night = np.searchsorted(site_night, site_night)
        elapsed = table["time"] - table["time"][first_of_night]
        table["exposure"] = _run_numbers(site_night, np.round(elapsed / _EXPOSURE_STEP))
        time_bin = _run_numbers(site_night, elapsed // _TIME_BIN)
        _, subject = subjects(seen)
        _, tracklet = np.unique(site_night * len(seen) + subject[order], return_inverse=True)
        _measure_densities(table)
        return cls(table, order, site_night, time_bin, tracklet)

    def __len__(self) -> int:
        return len(self.table)

    def only(self, is_kept: Bools) -> Self:
        """Some of the detections, with the densities that they have among themselves."""
        table = self.table.compress(is_kept)
        _measure_densities(table)
        return type(self)(
            table=table,
            row=self.row[is_kept],
            site_night=_run_numbers(self.site_night[is_kept]),
            time_bin=_run_numbers(self.time_bin[is_kept]),
            tracklet=self.tracklet[is_kept],
        )

    @property
    def night_count(self) -> int:
        """The number of nights on which any site observed."""
        return len(np.unique(self.table["night"]))

    @property
    def times(self) -> Floats:
        """Each detection's MJD, in TDB."""
        return self.table["time"]

    @property
    def directions(self) -> Floats:
        """The unit vectors (n, 3) along the lines of sight."""
        return self.table["direction"]

    def middles(self, groups: Ints) -> Middles:
        """The middles of the groups, which are `site_night` or `time_bin`."""
        bounds = bounds_of(groups, groups.max(initial=-1) + 1)
        start = self.times[bounds[:-1]]
        end = self.times[bounds[1:] - 1]
        from_middle = abs(self.times - (start + end)[groups] / 2)
        nearest = np.lexsort((from_middle, groups))[bounds[:-1]]
        half_span = np.maximum(self.times[nearest] - start, end - self.times[nearest])
        return Middles(nearest, half_span)


def _check_sigma(sigma: Sigma) -> None:
    if sigma is None:
        return
    values = sigma.values() if isinstance(sigma, Mapping) else [sigma]
    if not all(0 < value < math.inf for value in values):
        raise InputError("sigma must be a positive number")


def _table_of(observations: Observations, sigma: Sigma) -> Records:
    """A `Detection` for each row, as yet without its exposure and density.

    The searches take errors as round and independent. So a detection has the larger of its two,
    with those that its night shares added in quadrature.
    """
    arc = Arc.prepare(observations, observation_errors(observations, sigma))
    own_error = np.maximum(arc.errors[:, SIGMA_RA], arc.errors[:, SIGMA_DEC])
    own_error[arc.error_origin == "default"] *= _DEFAULT_SIGMA_FACTOR

    table = Detection.table(len(observations))
    table["time"] = arc.times
    table["direction"] = arc.directions
    table["observer"] = arc.observers
    table["sigma"] = np.hypot(np.hypot(own_error, arc.errors[:, NIGHT_OFFSET]), _SIGMA_FLOOR)
    table["time_sigma"] = np.hypot(arc.errors[:, SIGMA_TIME], arc.errors[:, NIGHT_CLOCK])
    table["magnitude"] = arc.magnitude
    table["night"] = local_nights(observations)
    return table


def _measure_densities(table: Records) -> None:
    """Fill in each detection's density, from the distances to its nearest neighbours."""
    directions = table["direction"]
    exposures = table["exposure"]
    tree = KdTree(directions, exposures)
    distances = tree.distances(directions, exposures, _DENSITY_NEIGHBOURS, _MOST_DENSITY_RADIUS)
    radius = np.clip(distances[:, -1], _LEAST_DENSITY_RADIUS, _MOST_DENSITY_RADIUS)
    number_inside = np.isfinite(distances[:, :-1]).sum(axis=1)
    table["density"] = number_inside / (math.pi * radius**2)


def _run_numbers(*keys: Floats | Ints) -> Ints:
    """Numbers that start from 0, and rise by one wherever any of the keys changes."""
    changes = np.zeros(len(keys[0]), bool)
    for key in keys:
        changes[1:] |= key[1:] != key[:-1]
    return changes.cumsum()


def usable(observations: Observations, notes: Notes) -> Observations:
    """The rows that can be identified or linked: the positions on the sky, without radar."""
    optical = observations.optical
    if not len(optical):
        raise InputError("there are no positions on the sky among the observations")
    if len(optical) < len(observations):
        notes.ignored(f"{len(observations) - len(optical):,} radar measurements are left out")
    optical = _without_placeholder_names(optical, notes)
    labels = optical.obs_id[optical.obs_id != ""]
    if len(set(labels)) < len(labels):
        notes.ignored("some rows have the same obsID, so the results cannot tell them apart")
    return optical


def _without_placeholder_names(observations: Observations, notes: Notes) -> Observations:
    """A name that is in several places at once, as "unknown" may be, is taken off its rows."""
    names, name_codes = factorize(observations.name)
    _, site_codes = factorize(observations.site)
    order = np.lexsort((observations.mjd, site_codes, name_codes))
    moments = _run_numbers(name_codes[order], site_codes[order], observations.mjd[order])
    is_new_moment = np.diff(moments, prepend=-1) > 0
    times_of_name = np.bincount(name_codes[order][is_new_moment])
    rows_of_name = np.bincount(name_codes)
    is_placeholder = rows_of_name > _MOST_ROWS_PER_TIME * times_of_name
    is_placeholder &= np.array(names, object) != ""
    if not is_placeholder.any():
        return observations

    example = names[is_placeholder.argmax()]
    notes.assumed(
        f"rows named {example} share their times, so each is taken as a detection on its own"
    )
    blanked = {
        column: np.where(is_placeholder[name_codes], "", getattr(observations, column))
        for column in _NAME_COLUMNS
    }
    return replace(observations, **blanked)


def subjects(observations: Observations) -> tuple[list[str], Ints]:
    """What the rows are of: the label of each subject, and the subject of each row.

    A subject is a name, or a single row that has none. They are in order of first appearance.
    """
    is_named = observations.name != ""
    _, name_codes = factorize(observations.name)
    keys = np.where(is_named, -1 - name_codes, np.arange(len(observations)))
    _, first_rows, key_of_row = np.unique(keys, return_index=True, return_inverse=True)
    rank_of_key = first_rows.argsort().argsort()
    labels = np.where(is_named, observations.name, labels_of(observations))
    return labels[np.sort(first_rows)].tolist(), rank_of_key[key_of_row]


def labels_of(observations: Observations) -> Texts:
    """Each row's own label, or else its number among the rows, from 1."""
    numbers = np.arange(1, len(observations) + 1).astype(str).astype(object)
    return np.where(observations.obs_id == "", numbers, observations.obs_id)


def labelled(observations: Observations) -> Observations:
    """The same rows, each with a label that it will keep when it is apart from the others."""
    return replace(observations, obs_id=labels_of(observations))


@inner
def sky_axes(direction: Vector) -> tuple[Vector, Vector]:
    """The unit vectors east and north of a direction. At a pole they are those of RA 0."""
    x, y, z = direction
    cos_dec = math.sqrt(x * x + y * y)
    if cos_dec == 0:
        return (0.0, 1.0, 0.0), (-z, 0.0, 0.0)
    east = (-y / cos_dec, x / cos_dec, 0.0)
    north = (-z * x / cos_dec, -z * y / cos_dec, cos_dec)
    return east, north


@inner
def rate_density(rate: float) -> float:
    """An upper envelope of the share of real objects per unit area of sky motion.

    The rate is in radians/day, and the result in (radians/day)^-2. The peak is the main belt's.
    """
    return 1 / (math.tau * _RATE_SPREAD**2 * (1 + (rate / _COMMON_RATE) ** 4))
