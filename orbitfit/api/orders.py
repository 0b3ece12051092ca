"""Orders: each orbit of a catalogue with the times and sites for which it is to be worked out."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from orbitfit.errors import OrbitfitError
from orbitfit.formats.orbits.catalogue import Catalogue, Entry
from orbitfit.kinds import Reason
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.ephemeris import Schedule
from orbitfit.predict.ephemeris_result import WHOLE, Part
from orbitfit.predict.timetable import (
    MAX_EPHEMERIS_ROWS,
    PART_ROWS,
    Grid,
    parts_for,
    require_predictable,
    schedule_of,
)
from orbitfit.run.work import Fault

if TYPE_CHECKING:
    from orbitfit.formats.astrometry.grouping import Grouped

When: TypeAlias = Grid | Schedule | Observations

_CHUNK_ROWS = 5_000
_CHUNK_ORBITS = 100
_CHUNK_BYTES = 2_000_000


class Order(NamedTuple):
    """What to work out for one orbit, or for one part of its long ephemeris."""

    entry: Entry
    times: When | None  # None for an orbit that has no rows in the table
    part: Part = WHOLE  # a grid is cut when its orbit is read; other times are cut already


class Orders(NamedTuple):
    """All the orders of a run."""

    each: Callable[[], Iterator[Order]]
    count: int  # type: ignore[assignment]
    rows: int  # roughly, in all

    @property
    def seconds(self) -> float:
        """A rough guess at one core's time."""
        return 2e-3 * self.count + 3e-5 * self.rows

    def chunks(self, rows_per_time: int = 1) -> Iterator[list[Order]]:
        """The orders in lists of about equal work. A part of a long ephemeris fills one."""
        chunk: list[Order] = []
        rows = 0
        size = 0
        for order in self.each():
            chunk.append(order)
            size += order.entry.size
            if order.times is not None and order.entry.has_orbit:
                rows += _CHUNK_ROWS if order.part.of > 1 else rows_per_time * len(order.times)
            if rows >= _CHUNK_ROWS or len(chunk) >= _CHUNK_ORBITS or size >= _CHUNK_BYTES:
                yield chunk
                chunk = []
                rows = size = 0
        if chunk:
            yield chunk

    def places_of_first(self, orbits: int) -> int:
        """How many orders it takes to get all the results of so many orbits."""
        for place, order in enumerate(self.each()):
            orbits -= order.entry.has_orbit and order.times is not None and order.part.number == 0
            if orbits < 0:
                return place
        return self.count


def failure_of_order(one: list[Order], fault: Fault) -> Failure:
    """A task's `on_fault`."""
    return Failure(one[0].entry.id, fault.message, fault.reason)


def without_orbit(failure: Failure) -> Failure:
    """The result of an order whose entry is itself a failure."""
    return Failure(failure.id, f"it has no orbit ({failure.message})", Reason.NO_ORBIT)


def orders_for_grid(catalogue: Catalogue, grid: Grid, rows_per_time: int) -> Orders:
    """Every orbit at the same steps, from a common start or from its own."""
    if grid.depends_on_orbit and grid.stop is not None:
        counts = [_rows_from_own_start(entry, grid) for entry in catalogue]
    else:
        counts = [len(grid)] * len(catalogue)
    parts_by_count = {count: parts_for(count, rows_per_time) for count in set(counts)}

    def each() -> Iterator[Order]:
        for entry, count in zip(catalogue, counts, strict=True):
            for part in parts_by_count[count]:
                yield Order(entry, grid, part)

    return Orders(each, sum(len(parts_by_count[count]) for count in counts), sum(counts))


def _rows_from_own_start(entry: Entry, grid: Grid) -> int:
    """1 for an orbit, or a number of rows, that will be refused."""
    with suppress(OrbitfitError):
        orbit = entry.read(Notes())
        if isinstance(orbit, Orbit) and 0 < grid.count_for(orbit) <= MAX_EPHEMERIS_ROWS:
            return grid.count_for(orbit)
    return 1


def orders_for_table(
    catalogue: Catalogue, table: "Grouped", every_row: bool, rows_per_time: int
) -> Orders:
    """Each orbit has the rows with its id and those that name no object, in the table's order."""
    sizes: dict[str, int] = {}
    for chunk in table:
        require_predictable(chunk.rows)
        names = chunk.rows.name[chunk.bounds[:-1]].tolist()
        sizes.update(zip(names, np.diff(chunk.bounds).tolist(), strict=True))
    for_all: list[Observations] = []
    if every_row:
        for_all = [chunk.rows for chunk in table]
    elif "" in table.places:
        for_all = [table.rows_of("")]
    shared_count = sum(map(len, for_all))
    shared: Observations | Schedule | None = _in_file_order(for_all) if for_all else None
    if isinstance(shared, Observations) and len(shared) <= PART_ROWS:
        shared = schedule_of(shared)  # once for every orbit

    def parts_of(entry: Entry) -> list[Part]:
        own_count = sizes.get(entry.id, 0) if entry.id else 0
        return parts_for(shared_count + own_count, rows_per_time)

    def each() -> Iterator[Order]:
        for entry in catalogue:
            times = shared
            if entry.id and entry.id in table.places:
                own = table.rows_of(entry.id)
                times = _in_file_order([own, *for_all]) if for_all else own
            for part in parts_of(entry):
                if times and part.of > 1:
                    yield Order(entry, times[part.rows(len(times))], part)
                else:
                    yield Order(entry, times, part)

    is_any_long = len(parts_for(shared_count + max(sizes.values()), rows_per_time)) > 1
    count = sum(len(parts_of(entry)) for entry in catalogue) if is_any_long else len(catalogue)
    return Orders(each, count, table.row_count + shared_count * len(catalogue))


def _in_file_order(parts: list[Observations]) -> Observations:
    rows = parts[0] if len(parts) == 1 else Observations.concatenate(parts)
    return rows if (np.diff(rows.line) >= 0).all() else rows[rows.line.argsort(kind="stable")]


def orders_for_observations(catalogue: Catalogue, grouped: "Grouped", every_row: bool) -> Orders:
    """One for each orbit or, when a lone orbit takes every row, one for each object."""

    def each() -> Iterator[Order]:
        for entry in catalogue:
            for name in grouped.places if every_row else [entry.id]:
                yield Order(entry, grouped.rows_of(name) if name in grouped.places else None)

    return Orders(each, len(grouped if every_row else catalogue), grouped.row_count)
