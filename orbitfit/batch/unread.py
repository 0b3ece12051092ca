"""Objects none of whose rows could be used, put in their places among the others."""

import itertools
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import NamedTuple, TypeVar

import numpy as np

from orbitfit.batch.grouping import Arcs
from orbitfit.formats.astrometry.log import ReadLog

Item = TypeVar("Item")

_MOST_LINES = 2**40


class Unread(NamedTuple):
    place: int  # among all the objects, in order of first appearance
    name: str
    cause: str


def unread_objects(chunks: Iterable[Arcs], log: ReadLog) -> list[Unread]:
    if not log.lost:
        return []
    before = {source: _MOST_LINES * rank for rank, source in enumerate(dict.fromkeys(log.sources))}
    lost = {
        name: before[fault.source or ""] + (fault.line or 0) for name, fault in log.lost.items()
    }
    firsts: list[int] = []
    for chunk in chunks:
        rows = chunk.bounds[:-1]
        firsts += (
            before[source] + line
            for source, line in zip(
                chunk.rows.source[rows], chunk.rows.line[rows].tolist(), strict=True
            )
        )
    names = sorted(lost, key=lost.__getitem__)
    earlier = np.sort(firsts).searchsorted([lost[name] for name in names], "right").tolist()
    return [
        Unread(rank + earlier[rank], name, str(log.lost[name])) for rank, name in enumerate(names)
    ]


def among_others(
    unread: Sequence[Unread],
    stand_in: Callable[[Unread], Item],
    others: Callable[[int], Generator[Item, None, None]],
    skip: int,
) -> Generator[Item, None, None]:
    """An item for each object after the first `skip`. `others` gives those of the objects that were read, likewise."""
    left = [one for one in unread if one.place >= skip]
    with closing(others(skip - (len(unread) - len(left)))) as items:
        for one in left:
            yield from itertools.islice(items, one.place - skip)
            yield stand_in(one)
            skip = one.place + 1
        yield from items
