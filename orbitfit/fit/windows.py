"""Which stretch of a long arc to start on, and which observations a classical method should take.

A window is a slice of an arc's rows, which are in time order.
"""

import math
from collections.abc import Iterator

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.fit import thresholds
from orbitfit.measure.arc import Arc
from orbitfit.measure.nights import NIGHT_GAP, count_visits, visit_numbers
from orbitfit.methods.names import Method
from orbitfit.methods.run import SAME_TIME

_VISITS_FOR_AN_ORBIT = 3
_PLENTY_OF_VISITS = 12  # more do not make a window better


def starting_windows(arc: Arc) -> list[slice]:
    """The best-covered window of each width. Those that can fix an orbit come first."""
    ranks: dict[tuple[int, int], int] = {}
    for width in thresholds.WINDOW_WIDTHS[arc.center]:
        start, stop, visits = _best_covered(arc.times, width)
        span = arc.times[stop - 1] - arc.times[start]
        if span <= SAME_TIME or (visits < _VISITS_FOR_AN_ORBIT and span > thresholds.LONGEST_PAIR):
            continue
        if arc.center == "sun":
            # Visits within one night show little of the orbit of anything but a very near object.
            visits = count_visits(arc.times[start:stop])
        ranks.setdefault((start, stop), min(visits, _VISITS_FOR_AN_ORBIT))
    return [slice(start, stop) for start, stop in sorted(ranks, key=lambda ends: -ranks[ends])]


def _best_covered(times: Floats, width: float) -> tuple[int, int, int]:
    """The start and stop of the best window of up to `width` days, and its number of visits."""
    visit = visit_numbers(times, min(NIGHT_GAP, width / 50))
    last = times.searchsorted(times + width, "right") - 1  # of the window that starts at each row
    visits = visit[last] - visit + 1
    for_visits = np.minimum(visits, _PLENTY_OF_VISITS)
    for_span = 3 * (times[last] - times) / width
    for_rows = 0.1 * np.log1p(last - np.arange(len(times)))
    score = for_visits + for_span + for_rows
    # Of equals, the latest has the best astrometry.
    start = int(len(times) - 1 - score[::-1].argmax())
    return start, int(last[start]) + 1, int(visits[start])


def end_windows(arc: Arc) -> Iterator[slice]:
    """The last stretch of an arc and the first, each at two widths.

    An encounter or a mistake that spoils the middle leaves one of them.
    """
    longest = min(arc.span / 2, thresholds.APPARITION_DAYS if arc.center == "sun" else 1.0)
    for width in (longest, longest / 2):
        start, stop = arc.times.searchsorted([arc.last - width, arc.first + width]).tolist()
        for window in (slice(start, len(arc)), slice(0, stop)):
            if window.stop - window.start >= 3:
                yield window


def with_nearest_visit(arc: Arc, window: slice) -> slice:
    """The window, extended over the nearest row outside it and those that closely follow that."""
    times = arc.times
    start, stop = window.start, window.stop
    gap_before = times[start] - times[start - 1] if start else math.inf
    gap_after = times[stop] - times[stop - 1] if stop < len(arc) else math.inf
    if gap_before < gap_after:
        return slice(int(times.searchsorted(times[start] - 1.1 * gap_before)), stop)
    return slice(start, int(times.searchsorted(times[stop - 1] + 1.1 * gap_after, "right")))


def spread_rows(arc: Arc, method: Method, middle: float = 0.5) -> list[int]:
    """The rows for a method: the ends, and any third the one nearest this fraction of the span."""
    if method.takes_more:
        return list(range(len(arc)))
    last = len(arc) - 1
    if method.observations == 2 or len(arc) < 3:
        return [0, last]
    wanted = arc.times[0] + middle * arc.span
    return [0, 1 + int(np.abs(arc.times[1:-1] - wanted).argmin()), last]


def is_one_apparition(arc: Arc) -> bool:
    """Whether an arc is heliocentric, and short enough to be ranged as a whole."""
    return arc.center == "sun" and arc.span <= thresholds.APPARITION_DAYS


def is_sparse(arc: Arc) -> bool:
    """Whether an arc has so few nights that more than one orbit may pass through them."""
    return count_visits(arc.times) <= thresholds.SPARSE_NIGHTS


def may_go_round(arc: Arc) -> bool:
    """Whether orbits that go other ways round the Sun could pass through an arc's few nights."""
    is_long = arc.center == "sun" and arc.span > thresholds.SHORTEST_HALF_TURN
    return is_long and len(arc) > 2 and is_sparse(arc)
