"""Which stretch of a long arc to start on, and which of its observations a classical method should take."""

import math
from collections.abc import Iterator

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.fit.settings import APPARITION_DAYS, SHORTEST_HALF_TURN, SPARSE_NIGHTS, WINDOW_WIDTHS
from orbitfit.measure.arc import Arc
from orbitfit.measure.nights import NIGHT_GAP, count_visits, visit_numbers
from orbitfit.methods.names import Method
from orbitfit.methods.run import SAME_TIME

_LONGEST_PAIR = 180.0  # days; beyond this, two nights could be joined by any number of revolutions


def starting_windows(arc: Arc) -> list[slice]:
    """The best-covered stretch of each width: first those with three visits or more, which can fix an orbit."""
    ranked: dict[tuple[int, int], int] = {}
    for width in WINDOW_WIDTHS[arc.center]:
        start, stop, visits = _best_covered(arc.times, width)
        span = arc.times[stop - 1] - arc.times[start]
        if span > SAME_TIME and (visits >= 3 or span <= _LONGEST_PAIR):
            # Visits within one night show little of the orbit of anything but a very near object.
            nights = count_visits(arc.times[start:stop]) if arc.center == "sun" else visits
            ranked.setdefault((start, stop), min(nights, 3))
    return [slice(*window) for window in sorted(ranked, key=lambda window: -ranked[window])]


def end_windows(arc: Arc) -> Iterator[slice]:
    """The last stretch of an arc and the first. An encounter or a mistake that spoils the middle leaves one of them."""
    longest = min(arc.span / 2, APPARITION_DAYS if arc.center == "sun" else 1.0)
    for width in (longest, longest / 2):
        start, stop = arc.times.searchsorted([arc.last - width, arc.first + width]).tolist()
        yield from (
            end for end in (slice(start, len(arc)), slice(0, stop)) if end.stop - end.start >= 3
        )


def is_sparse(arc: Arc) -> bool:
    """So few nights can be met by more than one orbit, however well each is then determined."""
    return count_visits(arc.times) <= SPARSE_NIGHTS


def may_go_round(arc: Arc) -> bool:
    """Few nights over months can be met by orbits that go other ways round the Sun, which must all be sought."""
    return arc.center == "sun" and arc.span > SHORTEST_HALF_TURN and len(arc) > 2 and is_sparse(arc)


def nearest_visit(arc: Arc, window: slice) -> slice:
    """The window, extended over the nearest observation outside it and those that closely follow that."""
    times, start, stop = arc.times, window.start, window.stop
    before = times[start] - times[start - 1] if start else math.inf
    after = times[stop] - times[stop - 1] if stop < len(arc) else math.inf
    if before < after:
        return slice(int(times.searchsorted(times[start] - 1.1 * before)), stop)
    return slice(start, int(times.searchsorted(times[stop - 1] + 1.1 * after, "right")))


def _best_covered(times: Floats, width: float) -> tuple[int, int, int]:
    visit = visit_numbers(times, min(NIGHT_GAP, width / 50))
    last = times.searchsorted(times + width, "right") - 1
    visits = visit[last] - visit + 1
    score = (
        np.minimum(visits, 12)
        + 3 * (times[last] - times) / width
        + 0.1 * np.log1p(last - np.arange(len(times)))
    )
    # Of equals, the latest has the best astrometry.
    start = int(len(times) - 1 - score[::-1].argmax())
    return start, int(last[start]) + 1, int(visits[start])


def spread_rows(arc: Arc, method: Method, middle: float = 0.5) -> list[int]:
    """The ends of an arc and, for a method that needs three, the observation nearest this fraction of its span."""
    if method.takes_more:
        return list(range(len(arc)))
    if method.observations == 2 or len(arc) < 3:
        return [0, len(arc) - 1]
    return [
        0,
        1 + int(np.abs(arc.times[1:-1] - (arc.times[0] + middle * arc.span)).argmin()),
        len(arc) - 1,
    ]
