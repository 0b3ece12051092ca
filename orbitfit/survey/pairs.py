"""Pairs of tracklets, on different nights, that one orbit can join.

A tracklet's attributable leaves only the distance and the radial velocity unknown, and they lie in
an admissible region (Milani et al. 2004). Carried to a later time, that region is a curved surface
in the space of directions and rates, and the same object's later tracklet lies on it.

The region is halved again and again, until each cell's image is flat and has few tracklets near it,
or has none. So the grid fits itself to the object, the cadence and the crowding, and nobody has to
choose it. Each tracklet that is near a cell is then tried with the quick fit.

A point of that space has six coordinates: a unit vector, and its rate times `_RATE_SCALE`.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.constants import GM_EARTH, GM_SUN, KM_PER_S
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.vectors import combine, dot, load, norm, scaled, store
from orbitfit.survey import quick_fit
from orbitfit.survey.detections import DEGREE, SITE_ACCELERATION, Detections, sky_axes
from orbitfit.survey.kernel_tools import Row, ThreeFloats, expand_ranges
from orbitfit.survey.neighbours import STACK_SIZE, BallTree, Rectangle, points_near_rectangle
from orbitfit.survey.quick_fit import Candidates, TrialOrbit, Workspace
from orbitfit.survey.tracklets import Attributable, Tracklets, attributables_of

# Limits on every admissible region.
_FARTHEST = 300.0  # au
_MOST_DISTANCE_RATIO = 3.0  # between the two nights
_LONGEST_TRACK = 30 * DEGREE  # at the first tracklet's rate, from one night to the other
# Within this distance, only one object in a hundred crosses the line of sight more slowly than so.
_NEAR = 0.2  # au
_SLOWEST_WHEN_NEAR = 1.5 * KM_PER_S

_RATE_SCALE = 3.0  # days: a rate times this is compared with a position
_PRECISION_RATIO = 4  # the errors of the rates in one target are within this factor of each other
_GATE_SIGMAS = 3.5  # how far from the surface a tracklet may be
_MOST_CHI_SQUARE = 14.0  # of a pair's fit, which has two degrees of freedom

# A cell is flat if it bends by less than this share of its half-length, and is no longer than so.
_FLATNESS = 0.1
_LONGEST_FLAT = 0.1
_FEW_TRACKLETS = 2  # to fit so many is quicker than to halve a flat cell again
_MOST_HALVINGS = 14
_MOST_SEEDS = 256  # from one tracklet and one target
_SEEDS_AT_ONCE = 64 * _MOST_SEEDS

# The two axes of a cell.
_DISTANCE_AXIS = 0  # the inverse distance, in 1/au
_VELOCITY_AXIS = 1  # the radial velocity, from -1 to 1 over what is admissible at that distance


class AdmissibleRegion(NamedTuple):
    """The limits on the orbits that a search considers."""

    nearest: float  # au from the observer
    most_excess_speed: float  # au/day, far from the Sun; 0 admits only bound orbits


class _Target(Row):
    """The tracklets of one site and hour, and of like precision, all carried to one time."""

    time: float  # MJD, TDB
    observer: ThreeFloats
    observer_velocity: ThreeFloats
    rate_sigma: float  # the largest of its tracklets', in radians/day
    half_span: float  # the most days by which any of them was carried


class _Cell(Row):
    """A rectangle of the admissible region, and what it becomes at the target.

    It has three by three nodes: its corners, the middles of its sides, and its centre.
    """

    center: Annotated[Floats, 2]  # on each of its axes
    half_width: Annotated[Floats, 2]
    halvings: int
    images: Annotated[Floats, 3, 3, 6]  # the point that each node is carried to
    distances: Annotated[Floats, 3, 3]  # au at the target; NaN for a node that is not yet carried


class PairSearch:
    """The tracklets of a sweep, indexed for finding the pairs among them."""

    def __init__(self, detections: Detections, tracklets: Tracklets) -> None:
        self._table = detections.table
        self._tracklets = tracklets
        self._nights = detections.table["night"][tracklets.first]
        self._attributables = attributables = attributables_of(detections, tracklets)

        keys = _target_keys(attributables, detections.site_night[tracklets.first])
        _, first_tracklet, target = np.unique(keys, return_index=True, return_inverse=True)
        self._target_nights = self._nights[first_tracklet]
        self._targets = targets = _Target.table(len(first_tracklet))
        for field in ("time", "observer", "observer_velocity"):
            targets[field] = attributables[field][first_tracklet]
        days_to_target = targets["time"][target] - attributables["time"]
        np.maximum.at(targets["rate_sigma"], target, attributables["rate_sigma"])
        np.maximum.at(targets["half_span"], target, abs(days_to_target))
        self._tree = BallTree.of(_points_after(attributables, days_to_target), target)

    def seeds(
        self, tracklets: slice, region: AdmissibleRegion, most_nights_apart: int
    ) -> Candidates:
        """The pairs that begin with these tracklets, as candidates of four detections."""
        sources = np.arange(*tracklets.indices(len(self._nights)))
        nights = self._nights[sources]
        which_source, targets = expand_ranges(
            self._target_nights.searchsorted(nights + 1),
            self._target_nights.searchsorted(nights + most_nights_apart + 1),
        )
        jobs = np.column_stack([sources[which_source], targets])
        parts = []
        while len(jobs):
            members = np.empty((_SEEDS_AT_ONCE, 4), np.int64)
            trials = np.empty(_SEEDS_AT_ONCE, TrialOrbit.dtype)
            jobs_done, count = _search(
                jobs=jobs,
                table=self._table,
                tracklets=self._tracklets,
                attributables=self._attributables,
                targets=self._targets,
                tree=self._tree,
                region=region,
                cells=_Cell.table(_MOST_HALVINGS + 2),
                rectangles=Rectangle.table(1),
                work=Workspace.new(),
                members=members,
                trials=trials,
            )
            bounds = 4 * np.arange(count + 1)
            parts.append(Candidates(members[:count].ravel(), bounds, trials[:count]))
            jobs = jobs[jobs_done:]
        return Candidates.joined(parts)


def _target_keys(attributables: Records, site_nights: Ints) -> Ints:
    """A number for each tracklet that is the same within a target, and rises with the night."""
    times = attributables["time"]
    hour = (times - times[0] + 1 / 48) * 24 // 1
    sigmas = attributables["rate_sigma"]
    precision = np.floor(np.log(sigmas / sigmas.min()) / math.log(_PRECISION_RATIO))
    digits = [(key - key.min()).astype(np.int64) for key in (site_nights, hour, precision)]
    return np.asarray(np.ravel_multi_index(digits, [digit.max() + 1 for digit in digits]))


def _points_after(attributables: Records, days: Floats) -> Floats:
    """The points (n, 6) of the tracklets, after so many days along their great circles."""
    directions = attributables["direction"]
    rates = attributables["rate"]
    # To stay on the sphere, the rate turns inwards by this much.
    turn = days[:, None] * (rates**2).sum(axis=1, keepdims=True) * directions
    later_directions = directions + days[:, None] * (rates - turn / 2)
    return np.hstack([later_directions, _RATE_SCALE * (rates - turn)])


@inner
def _fill_first_cell(
    source: Attributable, target: _Target, region: AdmissibleRegion, cell: _Cell
) -> bool:
    """Make the cell the whole admissible region. Returns whether there is anything to search."""
    rate = norm(load(source.rate, 0))
    # No object is both far and fast: it passes at the Earth's speed and its own, at most.
    own_speed = math.hypot(math.sqrt(2 * GM_SUN), region.most_excess_speed)
    fastest = norm(load(source.observer_velocity, 0)) + own_speed
    lowest = max(rate / fastest, 1 / _FARTHEST)
    highest = min(max(rate / _SLOWEST_WHEN_NEAR, 1 / _NEAR), 1 / region.nearest)

    cell.center[_DISTANCE_AXIS] = (highest + lowest) / 2
    cell.half_width[_DISTANCE_AXIS] = (highest - lowest) / 2
    cell.center[_VELOCITY_AXIS] = 0.0
    cell.half_width[_VELOCITY_AXIS] = 1.0
    cell.halvings = 0
    for i in range(3):
        for j in range(3):
            cell.distances[i, j] = math.nan
    return lowest < highest and rate * (target.time - source.time) < _LONGEST_TRACK


@inner
def _admissible_radial_rates(
    source: Attributable, region: AdmissibleRegion, inverse_distance: float, days: float
) -> tuple[float, float]:
    """The middle and half-width of the admissible radial velocities, over the distance."""
    direction = load(source.direction, 0)
    r = norm(combine(1.0, load(source.observer, 0), 1 / inverse_distance, direction))
    if_at_rest = -dot(load(source.observer_velocity, 0), direction)
    fastest = math.sqrt(2 * GM_SUN / r + region.most_excess_speed**2)
    low = max((if_at_rest - fastest) * inverse_distance, (1 / _MOST_DISTANCE_RATIO - 1) / days)
    high = min((if_at_rest + fastest) * inverse_distance, (_MOST_DISTANCE_RATIO - 1) / days)
    return (low + high) / 2, (high - low) / 2


@inner
def _carry_node(
    source: Attributable, target: _Target, distance: float, radial_rate: float, image: Floats
) -> float:
    """Fill in the point at which one orbit appears at the target, and return its distance there."""
    direction = load(source.direction, 0)
    motion = combine(1.0, load(source.rate, 0), radial_rate, direction)
    position = combine(1.0, load(source.observer, 0), distance, direction)
    velocity = combine(1.0, load(source.observer_velocity, 0), distance, motion)
    position, velocity = advance(position, velocity, target.time - source.time, GM_SUN)

    line = combine(1.0, position, -1.0, load(target.observer, 0))
    relative = combine(1.0, velocity, -1.0, load(target.observer_velocity, 0))
    distance = norm(line)
    direction = scaled(1 / distance, line)
    radial_part = -_RATE_SCALE * dot(relative, direction) / distance
    store(image, 0, direction)
    store(image, 3, combine(_RATE_SCALE / distance, relative, radial_part, direction))
    return distance


@inner
def _carry_cell(
    source: Attributable, target: _Target, region: AdmissibleRegion, cell: _Cell
) -> float:
    """Fill in the cell's images. Returns how far from them errors may put the right tracklet."""
    days = target.time - source.time
    magnification = 0.0  # of an error on the sky, if the object comes closer
    nearest = math.inf
    for i in range(3):
        inverse_distance = cell.center[_DISTANCE_AXIS] + (i - 1) * cell.half_width[_DISTANCE_AXIS]
        middle, half_range = _admissible_radial_rates(source, region, inverse_distance, days)
        for j in range(3):
            if math.isnan(cell.distances[i, j]):
                share = cell.center[_VELOCITY_AXIS] + (j - 1) * cell.half_width[_VELOCITY_AXIS]
                radial_rate = middle + half_range * share
                cell.distances[i, j] = _carry_node(
                    source, target, 1 / inverse_distance, radial_rate, cell.images[i, j]
                )
            magnification = max(magnification, 1 / (inverse_distance * cell.distances[i, j]))
            nearest = min(nearest, cell.distances[i, j])

    source_error = magnification * source.rate_sigma * math.hypot(days, _RATE_SCALE)
    sigma = math.hypot(source_error, _RATE_SCALE * target.rate_sigma)
    # The target's tracklets were carried to its time as if the site did not turn with the Earth,
    # and the nodes are carried without the Earth's pull.
    parallax_error = _RATE_SCALE * target.half_span * SITE_ACCELERATION / nearest
    gravity_error = 0.1 * GM_EARTH * days**2 / nearest**3
    return _GATE_SIGMAS * sigma + (parallax_error + gravity_error)


@inner
def _enclose(images: Floats, rectangle: Rectangle) -> tuple[float, int]:
    """Fit the rectangle around a cell's images.

    Returns how far they stand out of its plane, and the better axis on which to halve the cell.
    """
    # The chords a and b cross the image along the distance axis and along the velocity axis.
    a_squared = 0.0
    b_squared = 0.0
    a_dot_b = 0.0
    a_curvature = 0.0
    b_curvature = 0.0
    for k in range(6):
        a = images[2, 1, k] - images[0, 1, k]
        b = images[1, 2, k] - images[1, 0, k]
        a_squared += a * a
        b_squared += b * b
        a_dot_b += a * b
        a_curvature += (images[2, 1, k] + images[0, 1, k] - 2 * images[1, 1, k]) ** 2
        b_curvature += (images[1, 2, k] + images[1, 0, k] - 2 * images[1, 1, k]) ** 2

    # The long axis is along the longer chord. The floor serves where the two are parallel.
    long_squared = max(a_squared, b_squared)
    short_squared = min(a_squared, b_squared) - a_dot_b * a_dot_b / long_squared
    short_squared = max(short_squared, 1e-12 * long_squared)
    for k in range(6):
        a = images[2, 1, k] - images[0, 1, k]
        b = images[1, 2, k] - images[1, 0, k]
        long = a if a_squared > b_squared else b
        short = b if a_squared > b_squared else a
        rectangle.center[k] = images[1, 1, k]
        rectangle.long_axis[k] = long / math.sqrt(long_squared)
        rectangle.short_axis[k] = (short - a_dot_b / long_squared * long) / math.sqrt(short_squared)

    half_length = 0.0
    half_width = 0.0
    squared_bend = 0.0
    for i in range(3):
        for j in range(3):
            squared_distance = 0.0
            along = 0.0
            across = 0.0
            for k in range(6):
                offset = images[i, j, k] - images[1, 1, k]
                squared_distance += offset**2
                along += offset * rectangle.long_axis[k]
                across += offset * rectangle.short_axis[k]
            half_length = max(half_length, abs(along))
            half_width = max(half_width, abs(across))
            squared_bend = max(squared_bend, squared_distance - along**2 - across**2)
    rectangle.half_length = half_length
    rectangle.half_width = half_width

    a_need = a_curvature + _FLATNESS**2 * a_squared
    b_need = b_curvature + _FLATNESS**2 * b_squared
    return math.sqrt(squared_bend), _DISTANCE_AXIS if a_need > b_need else _VELOCITY_AXIS


@inner
def _halve(cell: _Cell, lower: _Cell, axis: int) -> None:
    """Make `cell` its own upper half on this axis, and `lower` the other half.

    Each half inherits six of its nine nodes.
    """
    cell.half_width[axis] /= 2
    cell.halvings += 1
    lower.halvings = cell.halvings
    for k in range(2):
        lower.center[k] = cell.center[k]
        lower.half_width[k] = cell.half_width[k]
    cell.center[axis] += cell.half_width[axis]
    lower.center[axis] -= cell.half_width[axis]

    for line in range(3):
        low = (0, line) if axis == _DISTANCE_AXIS else (line, 0)
        middle = (1, line) if axis == _DISTANCE_AXIS else (line, 1)
        high = (2, line) if axis == _DISTANCE_AXIS else (line, 2)
        _copy_node(cell, low, lower, low)
        _copy_node(cell, middle, lower, high)
        _copy_node(cell, middle, cell, low)
        cell.distances[middle] = math.nan
        lower.distances[middle] = math.nan


@inner
def _copy_node(
    from_cell: _Cell, from_node: tuple[int, int], to_cell: _Cell, to_node: tuple[int, int]
) -> None:
    from_i, from_j = from_node
    to_i, to_j = to_node
    to_cell.distances[to_i, to_j] = from_cell.distances[from_i, from_j]
    for k in range(6):
        to_cell.images[to_i, to_j, k] = from_cell.images[from_i, from_j, k]


@inner
def _nearest_in_cell(images: Floats, point: Floats) -> tuple[float, float]:
    """Where a cell's image comes nearest to the point, from -1 to 1 on each of the cell's axes.

    This is least squares along the chords a and b, damped a little in case they are parallel.
    """
    a_squared = 0.0
    b_squared = 0.0
    a_dot_b = 0.0
    along_a = 0.0
    along_b = 0.0
    for k in range(6):
        a = images[2, 1, k] - images[0, 1, k]
        b = images[1, 2, k] - images[1, 0, k]
        offset = 2 * (point[k] - images[1, 1, k])  # a chord is two units long
        a_squared += a * a
        b_squared += b * b
        a_dot_b += a * b
        along_a += a * offset
        along_b += b * offset
    determinant = 1.001 * a_squared * b_squared - a_dot_b * a_dot_b
    x = min(max((b_squared * along_a - a_dot_b * along_b) / determinant, -1.0), 1.0)
    y = min(max((along_b - a_dot_b * x) / b_squared, -1.0), 1.0)
    return x, y


@inner
def _fill_starting_orbit(
    source: Attributable,
    target: _Target,
    region: AdmissibleRegion,
    cell: _Cell,
    point: Floats,
    trial: TrialOrbit,
) -> None:
    """Make the trial the orbit in this cell that comes nearest to the point at the target."""
    x, y = _nearest_in_cell(cell.images, point)
    inverse_distance = cell.center[_DISTANCE_AXIS] + x * cell.half_width[_DISTANCE_AXIS]
    days = target.time - source.time
    middle, half_range = _admissible_radial_rates(source, region, inverse_distance, days)
    share = cell.center[_VELOCITY_AXIS] + y * cell.half_width[_VELOCITY_AXIS]
    radial_rate = middle + half_range * share
    east, north = sky_axes(load(source.direction, 0))

    trial.parameters[quick_fit.EAST] = 0.0
    trial.parameters[quick_fit.NORTH] = 0.0
    trial.parameters[quick_fit.INVERSE_DISTANCE] = inverse_distance
    trial.parameters[quick_fit.EAST_RATE] = dot(load(source.rate, 0), east)
    trial.parameters[quick_fit.NORTH_RATE] = dot(load(source.rate, 0), north)
    trial.parameters[quick_fit.RADIAL_RATE] = radial_rate
    trial.epoch = source.time
    for k in range(3):
        trial.axis[k] = source.direction[k]
        trial.observer[k] = source.observer[k]
        trial.observer_velocity[k] = source.observer_velocity[k]


@inner
def _halving_rule(
    cell: _Cell, half_length: float, bend: float, tolerance: float
) -> tuple[int, bool]:
    """How many tracklets to look for near a cell, and whether to halve it if so many are found."""
    is_flat = bend < _FLATNESS * half_length and half_length < _LONGEST_FLAT
    is_within_errors = half_length < tolerance or (is_flat and bend < tolerance / 2)
    if is_within_errors or cell.halvings == _MOST_HALVINGS:
        return _MOST_SEEDS, False
    if is_flat:
        return _FEW_TRACKLETS + 1, True
    return 1, True


@kernel
def _search(
    jobs: Ints,
    table: Records,
    tracklets: Tracklets,
    attributables: Records,
    targets: Records,
    tree: BallTree,
    region: AdmissibleRegion,
    cells: Records,
    rectangles: Records,
    work: Workspace,
    members: Ints,
    trials: Records,
) -> tuple[int, int]:
    """Find the pairs for each job, which is the index of a tracklet and that of a later target.

    Each pair fills a row of `members` and of `trials`. Returns how many jobs were done before those
    ran out of room, and how many pairs were found. `cells` is a stack of those yet to search.
    """
    rectangle = rectangles[0]
    near = np.empty(_MOST_SEEDS, np.int64)
    tree_stack = np.empty(STACK_SIZE, np.int64)
    count = 0
    for job in range(len(jobs)):
        if count + _MOST_SEEDS > len(members):
            return job, count
        tracklet = jobs[job, 0]
        target_index = jobs[job, 1]
        source = attributables[tracklet]
        target = targets[target_index]
        first_seed = count
        waiting = 1 if _fill_first_cell(source, target, region, cells[0]) else 0
        while waiting:
            cell = cells[waiting - 1]
            tolerance = _carry_cell(source, target, region, cell)
            bend, axis = _enclose(cell.images, rectangle)
            most, can_halve = _halving_rule(cell, rectangle.half_length, bend, tolerance)
            found = points_near_rectangle(
                tree, target_index, rectangle, tolerance + bend, tree_stack, near[:most]
            )
            if can_halve and found == most:
                _halve(cell, cells[waiting], axis)
                waiting += 1
                continue

            waiting -= 1
            for point in near[:found]:
                later_first = tracklets.first[tree.original_index[point]]
                later_last = tracklets.last[tree.original_index[point]]
                is_paired = False  # as it may be, from a neighbouring cell
                for seed in range(first_seed, count):
                    is_paired |= members[seed, 2] == later_first and members[seed, 3] == later_last
                if is_paired or count - first_seed == _MOST_SEEDS:
                    continue
                members[count, 0] = tracklets.first[tracklet]
                members[count, 1] = tracklets.last[tracklet]
                members[count, 2] = later_first
                members[count, 3] = later_last
                trial = trials[count]
                _fill_starting_orbit(source, target, region, cell, tree.points[point], trial)
                chi_square = quick_fit.fit(trial, table, members[count], _MOST_CHI_SQUARE, work)
                if chi_square < _MOST_CHI_SQUARE:
                    count += 1
    return len(jobs), count
