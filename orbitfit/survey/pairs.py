"""Pairs of tracklets, on different nights, that one orbit can join.

A tracklet's attributable (its position and rate) leaves only the distance and the radial velocity unknown, within an
admissible region (Milani et al. 2004). Carried to a later hour, the region is a curved sheet in the space of positions
and rates, and the same object's tracklet lies on it. The sheet is halved until each cell is flat and has few tracklets
near it, or none. So the grid fits itself to the object, the cadence and the crowding, and nobody has to choose it.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import GM_EARTH, GM_SUN, KM_PER_S
from orbitfit.dynamics.compiled import inner, kernel
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.vectors import combine, dot, load, norm, scaled, store
from orbitfit.survey import quick_fit, sheets
from orbitfit.survey.detections import (
    DEGREE,
    NIGHT,
    OBSERVER,
    SIGMA,
    SITE_ACCELERATION,
    Detections,
    sky_axes,
)
from orbitfit.survey.growth import Candidates
from orbitfit.survey.neighbours import runs
from orbitfit.survey.quick_fit import TRIAL_SIZE, Scratch
from orbitfit.survey.sheets import BallTree
from orbitfit.survey.tracklets import Tracklets

_FARTHEST = 300.0  # au
_MOST_CHANGE = 3.0  # the factor by which the distance may change between the two nights
_LONGEST_TRACK = 30 * DEGREE
# Within this distance, one object in a hundred crosses the line of sight more slowly than this.
_NEAR, _SLOWEST_NEAR = 0.2, 1.5 * KM_PER_S
_LEVER = 3.0  # days: a rate times this is compared with a position
_GATE = 3.5  # sigmas
_FLAT = 0.1  # a cell is flat when it bends by less than this share of its size
_FEW, _MOST_IN_CELL, _MOST_HALVINGS = 2, 256, 14
_PAIR_CHI_SQUARE = 14.0  # with two degrees of freedom

# Columns of an attributable: MJD; the sight line and its rate; the observer's state; the error of the rate. A target
# also has the most days between its time and that of any of its tracklets.
_TIME, _LINE, _RATE, _PLACE, _VELOCITY, _RATE_SIGMA, _HALF_SPAN = 0, 1, 4, 7, 10, 13, 14
# A cell: its middle and half-widths in inverse distance and in radial velocity (from -1 to 1), and its halvings.
_MIDDLE, _HALF, _HALVINGS = 0, 2, 4
_DISTANCE = 6  # in a node, after the position and rate: the distance at the target, or NaN if it is yet to be carried


class AdmissibleRegion(NamedTuple):
    """What is admissible."""

    nearest: float  # au
    fastest_arrival: float  # au/day, far from the Sun


class PairSearch:
    """The tracklets of one visit and hour, and of like precision, form a target with one time."""

    def __init__(self, detections: Detections, tracklets: Tracklets) -> None:
        self.table, self.ends = detections.table, np.column_stack(tracklets)
        self.attributables = known = _attributables(detections, tracklets)
        precision = np.floor(
            np.log(known[:, _RATE_SIGMA] / known[:, _RATE_SIGMA].min()) / math.log(4)
        )
        hour = (known[:, _TIME] - known[0, _TIME] + 1 / 48) * 24 // 1
        keys = np.ravel_multi_index(
            columns := [
                (key - key.min()).astype(np.int64)
                for key in (detections.visit[tracklets.first], hour, precision)
            ],
            [column.max() + 1 for column in columns],
        )
        _, model, target = np.unique(keys, return_index=True, return_inverse=True)
        self.targets = np.column_stack([known[model], np.zeros(len(model))])
        self.nights = self.table[tracklets.first[model], NIGHT]
        early = self.targets[target, _TIME] - known[:, _TIME]
        np.maximum.at(self.targets[:, _RATE_SIGMA], target, known[:, _RATE_SIGMA])
        np.maximum.at(self.targets[:, _HALF_SPAN], target, abs(early))
        lines, rates = known[:, _LINE:_RATE], known[:, _RATE:_PLACE]
        turning = early[:, None] * (rates**2).sum(axis=1, keepdims=True) * lines
        points = np.hstack(
            [lines + early[:, None] * (rates - turning / 2), _LEVER * (rates - turning)]
        )
        self.tree = sheets.ball_tree(points, target)

    def seeds(
        self, tracklets: slice, region: AdmissibleRegion, gaps: tuple[int, int]
    ) -> Candidates:
        """The pairs that begin with these tracklets and end so many nights later."""
        sources = np.arange(*tracklets.indices(len(self.ends)))
        night = self.table[self.ends[sources, 0], NIGHT]
        which, target = runs(
            self.nights.searchsorted(night + gaps[0]), self.nights.searchsorted(night + gaps[1] + 1)
        )
        jobs, parts, scratch = (
            np.column_stack([sources[which], target]),
            [],
            quick_fit.new_scratch(),
        )
        while len(jobs):
            rows, trials = (
                np.empty((64 * _MOST_IN_CELL, 4), np.int64),
                np.empty((64 * _MOST_IN_CELL, TRIAL_SIZE)),
            )
            given = self.table, self.ends, self.attributables, self.targets, self.tree, region
            done, count = _search(*given, jobs, scratch, rows, trials)
            parts.append(Candidates(rows[:count].ravel(), 4 * np.arange(count + 1), trials[:count]))
            jobs = jobs[done:]
        return Candidates.joined(parts)


def _attributables(detections: Detections, tracklets: Tracklets) -> Floats:
    (first, last), table = tracklets, detections.table
    gap, mjd = (
        detections.times[last] - detections.times[first],
        (detections.times[last] + detections.times[first]) / 2,
    )
    line = detections.directions[first] + detections.directions[last]
    line /= np.linalg.norm(line, axis=1, keepdims=True)
    rate = (detections.directions[last] - detections.directions[first]) / gap[:, None]
    here, there = table[first, OBSERVER:SIGMA], table[last, OBSERVER:SIGMA]
    velocity = (there - here) / gap[:, None]
    return np.column_stack(
        [
            mjd,
            line,
            rate,
            (here + there) / 2,
            velocity,
            np.hypot(table[first, SIGMA], table[last, SIGMA]) / gap,
        ]
    )


@inner
def _recessions(
    known: Floats, region: AdmissibleRegion, inverse_distance: float, days: float
) -> tuple[float, float]:
    """The middle and half-width of the admissible radial velocities, over the distance."""
    line = load(known, _LINE)
    r = norm(combine(1.0, load(known, _PLACE), 1 / inverse_distance, line))
    at_rest, most = (
        -dot(load(known, _VELOCITY), line),
        math.sqrt(2 * GM_SUN / r + region.fastest_arrival**2),
    )
    low = max((at_rest - most) * inverse_distance, (1 / _MOST_CHANGE - 1) / days)
    high = min((at_rest + most) * inverse_distance, (_MOST_CHANGE - 1) / days)
    return (low + high) / 2, (high - low) / 2


@inner
def _carry(known: Floats, target: Floats, distance: float, recession: float, out: Floats) -> None:
    """Fill in the position, rate and distance at the target."""
    line = load(known, _LINE)
    position = combine(1.0, load(known, _PLACE), distance, line)
    velocity = combine(
        1.0, load(known, _VELOCITY), distance, combine(1.0, load(known, _RATE), recession, line)
    )
    position, velocity = advance(position, velocity, target[_TIME] - known[_TIME], GM_SUN)
    apart = combine(1.0, position, -1.0, load(target, _PLACE))
    relative, distance = combine(1.0, velocity, -1.0, load(target, _VELOCITY)), norm(apart)
    line = scaled(1 / distance, apart)
    store(out, 0, line)
    store(
        out, 3, combine(_LEVER / distance, relative, -_LEVER * dot(relative, line) / distance, line)
    )
    out[_DISTANCE] = distance


@inner
def _map_cell(
    known: Floats, target: Floats, region: AdmissibleRegion, cell: Floats, nodes: Floats
) -> float:
    """Fill in the images of the cell's corners, sides and middle. Returns how far errors may put a tracklet off."""
    days, stretch, least = target[_TIME] - known[_TIME], 0.0, math.inf
    for i in range(3):
        inverse = cell[_MIDDLE] + (i - 1) * cell[_HALF]
        middle, half = _recessions(known, region, inverse, days)
        for j in range(3):
            if math.isnan(nodes[i, j, _DISTANCE]):
                recession = middle + half * (cell[_MIDDLE + 1] + (j - 1) * cell[_HALF + 1])
                _carry(known, target, 1 / inverse, recession, nodes[i, j])
            distance = nodes[i, j, _DISTANCE]
            stretch, least = max(stretch, 1 / (inverse * distance)), min(least, distance)
    spread = math.hypot(
        stretch * known[_RATE_SIGMA] * math.hypot(days, _LEVER), _LEVER * target[_RATE_SIGMA]
    )
    # The target's tracklets were carried to its time in straight lines, and the Earth's pull is left out here.
    slip = (
        _LEVER * target[_HALF_SPAN] * SITE_ACCELERATION / least
        + 0.1 * GM_EARTH * days**2 / least**3
    )
    return float(_GATE * spread + slip)


@inner
def _enclose(nodes: Floats, out: Floats) -> tuple[float, int]:
    """Fill in a rectangle along the nodes. Returns how far they stand off it, and the better way to halve the cell."""
    aa = bb = ab = bend_a = bend_b = 0.0
    for k in range(6):
        a, b = nodes[2, 1, k] - nodes[0, 1, k], nodes[1, 2, k] - nodes[1, 0, k]
        aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
        bend_a += (nodes[2, 1, k] + nodes[0, 1, k] - 2 * nodes[1, 1, k]) ** 2
        bend_b += (nodes[1, 2, k] + nodes[1, 0, k] - 2 * nodes[1, 1, k]) ** 2
    longer, shorter = max(aa, bb), min(aa, bb)
    for k in range(6):
        a, b = nodes[2, 1, k] - nodes[0, 1, k], nodes[1, 2, k] - nodes[1, 0, k]
        a, b = (a, b) if aa > bb else (b, a)
        out[sheets.CENTER + k], out[sheets.LONG + k] = nodes[1, 1, k], a / math.sqrt(longer)
        out[sheets.WIDE + k] = (b - ab / longer * a) / math.sqrt(
            max(shorter - ab * ab / longer, 1e-12 * longer)
        )
    length = width = bend = 0.0
    for i in range(3):
        for j in range(3):
            square = along = across = 0.0
            for k in range(6):
                step = nodes[i, j, k] - nodes[1, 1, k]
                square, along = square + step**2, along + step * out[sheets.LONG + k]
                across += step * out[sheets.WIDE + k]
            length, width = max(length, abs(along)), max(width, abs(across))
            bend = max(bend, square - along**2 - across**2)
    out[sheets.HALF_LENGTH], out[sheets.HALF_WIDTH] = length, width
    return math.sqrt(bend), 0 if bend_a + _FLAT**2 * aa > bend_b + _FLAT**2 * bb else 1


@inner
def _halve(cells: Floats, nodes: Floats, side: int) -> None:
    """Make the first cell into its upper half, and the second into its lower. Each inherits six of its nine nodes."""
    cells[0, _HALF + side], cells[0, _HALVINGS] = (
        cells[0, _HALF + side] / 2,
        cells[0, _HALVINGS] + 1,
    )
    for k in range(_HALVINGS + 1):
        cells[1, k] = cells[0, k]
    cells[0, _MIDDLE + side] += cells[0, _HALF + side]
    cells[1, _MIDDLE + side] -= cells[0, _HALF + side]
    for line in range(3):
        low, middle, high = (
            ((0, line), (1, line), (2, line)) if side == 0 else ((line, 0), (line, 1), (line, 2))
        )
        for k in range(_DISTANCE + 1):
            nodes[1][low][k], nodes[1][high][k] = nodes[0][low][k], nodes[0][middle][k]
            nodes[0][low][k] = nodes[0][middle][k]
        nodes[0][middle][_DISTANCE] = nodes[1][middle][_DISTANCE] = math.nan


@inner
def _start(
    known: Floats,
    target: Floats,
    region: AdmissibleRegion,
    cell: Floats,
    nodes: Floats,
    point: Floats,
    out: Floats,
) -> None:
    """The trial orbit in this cell that comes closest to the point."""
    aa = bb = ab = along_a = along_b = 0.0
    for k in range(6):
        a, b, step = (
            nodes[2, 1, k] - nodes[0, 1, k],
            nodes[1, 2, k] - nodes[1, 0, k],
            2 * (point[k] - nodes[1, 1, k]),
        )
        aa, bb, ab, along_a, along_b = (
            aa + a * a,
            bb + b * b,
            ab + a * b,
            along_a + a * step,
            along_b + b * step,
        )
    x = min(max((bb * along_a - ab * along_b) / (1.001 * aa * bb - ab * ab), -1.0), 1.0)
    y = min(max((along_b - ab * x) / bb, -1.0), 1.0)
    out[quick_fit.INVERSE_DISTANCE] = inverse = cell[_MIDDLE] + x * cell[_HALF]
    middle, half = _recessions(known, region, inverse, target[_TIME] - known[_TIME])
    out[quick_fit.RECESSION] = middle + half * (cell[_MIDDLE + 1] + y * cell[_HALF + 1])
    east, north = sky_axes(load(known, _LINE))
    out[0], out[1], out[3], out[4] = (
        0.0,
        0.0,
        dot(load(known, _RATE), east),
        dot(load(known, _RATE), north),
    )
    out[quick_fit.EPOCH] = known[_TIME]
    store(out, quick_fit.AXIS, load(known, _LINE))
    store(out, quick_fit.ORIGIN, load(known, _PLACE))
    store(out, quick_fit.DRIFT, load(known, _VELOCITY))


@inner
def _whole_region(
    known: Floats, target: Floats, region: AdmissibleRegion, out: Floats, nodes: Floats
) -> bool:
    """Fill in the first cell, if there is any."""
    rate = norm(load(known, _RATE))
    # No object is both far and fast: it passes at the Earth's speed and its own, at most.
    fastest = norm(load(known, _VELOCITY)) + math.hypot(
        math.sqrt(2 * GM_SUN), region.fastest_arrival
    )
    low, high = (
        max(rate / fastest, 1 / _FARTHEST),
        min(max(rate / _SLOWEST_NEAR, 1 / _NEAR), 1 / region.nearest),
    )
    out[_MIDDLE], out[_HALF] = (high + low) / 2, (high - low) / 2
    out[_MIDDLE + 1], out[_HALF + 1], out[_HALVINGS] = 0.0, 1.0, 0.0
    for i in range(3):
        for j in range(3):
            nodes[i, j, _DISTANCE] = math.nan
    return low < high and rate * (target[_TIME] - known[_TIME]) < _LONGEST_TRACK


@kernel
def _search(
    table: Floats,
    ends: Ints,
    attributables: Floats,
    targets: Floats,
    tree: BallTree,
    region: AdmissibleRegion,
    jobs: Ints,
    scratch: Scratch,
    rows: Ints,
    trials: Floats,
) -> tuple[int, int]:
    """Each job is a tracklet and a target. Returns how many were done before the output filled, and the seeds found."""
    cells = np.empty((_MOST_HALVINGS + 2, _HALVINGS + 1))
    all_nodes = np.empty((len(cells), 3, 3, _DISTANCE + 1))
    rectangle, near, count = np.empty(sheets.RECTANGLE_SIZE), np.empty(_MOST_IN_CELL, np.int64), 0
    stack = np.empty(sheets.STACK_SIZE, np.int64)
    for job in range(len(jobs)):
        if count + _MOST_IN_CELL > len(rows):
            return job, count
        source, group, before = jobs[job, 0], jobs[job, 1], count
        known, target = attributables[source], targets[group]
        waiting = 1 if _whole_region(known, target, region, cells[0], all_nodes[0]) else 0
        while waiting:
            cell, nodes = cells[waiting - 1], all_nodes[waiting - 1]
            noise = _map_cell(known, target, region, cell, nodes)
            bend, side = _enclose(nodes, rectangle)
            size = rectangle[sheets.HALF_LENGTH]
            is_flat = bend < _FLAT * size and size < 0.1
            is_final = (
                (is_flat and bend < noise / 2) or size < noise or cell[_HALVINGS] == _MOST_HALVINGS
            )
            room = _MOST_IN_CELL if is_final else _FEW + 1 if is_flat else 1
            found = sheets.near_rectangle(tree, group, rectangle, noise + bend, stack, near[:room])
            if found == room and not is_final:
                _halve(cells[waiting - 1 :], all_nodes[waiting - 1 :], side)
                waiting += 1
                continue
            waiting -= 1
            for point in near[:found]:
                other, is_new = tree.original[point], count - before < _MOST_IN_CELL
                for earlier in range(before, count):
                    is_new &= (
                        rows[earlier, 2] != ends[other, 0] or rows[earlier, 3] != ends[other, 1]
                    )
                if is_new:
                    for k in range(2):
                        rows[count, k], rows[count, 2 + k] = ends[source, k], ends[other, k]
                    _start(known, target, region, cell, nodes, tree.points[point], trials[count])
                    count += (
                        quick_fit.fit(trials[count], table, rows[count], _PAIR_CHI_SQUARE, scratch)
                        < _PAIR_CHI_SQUARE
                    )
    return len(jobs), count
