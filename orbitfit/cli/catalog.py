"""Going through a file of orbits, as `ephem` and `residuals` do."""

import itertools
from collections.abc import Iterator

import numpy as np

from orbitfit.arrays import Ints
from orbitfit.batch.timetable import RowsByObject
from orbitfit.cli.messages import warn
from orbitfit.errors import InputError
from orbitfit.formats.orbits.read import read_orbits
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit

_NAMES_LISTED = 5


class Catalog:
    def __init__(self, path: str) -> None:
        self.path = path
        self.failed = 0

    def fail(self, name: str, cause: str) -> None:
        self.failed += 1
        if self.failed <= 4 * _NAMES_LISTED:
            warn(f"{name}: {cause}")

    def orbits(self) -> Iterator[Orbit]:
        for result in read_orbits(self.path, warn):
            if isinstance(result, Failure):
                self.fail(result.id, f"it has no orbit ({result.message})")
            else:
                yield result

    def with_rows(self, table: Observations) -> Iterator[tuple[Orbit, Ints]]:
        """Each orbit with its rows of the table. A lone orbit that has none takes them all, as for a candidate link."""
        by_object, orbits = RowsByObject(table), self.orbits()
        first_two = list(itertools.islice(orbits, 2))
        if len(first_two) == 1 and not self.failed and first_two[0].id not in by_object:
            warn(f"no row is named {first_two[0].id}, so every row is taken for that orbit")
            yield first_two[0], np.arange(len(table))
            return
        matched = False
        for orbit in itertools.chain(first_two, orbits):
            if len(rows := by_object.take(orbit.id)):
                matched = True
                yield orbit, rows
        if names := by_object.unclaimed():
            listed = ", ".join(names[:_NAMES_LISTED]) + (
                f" and {len(names) - _NAMES_LISTED:,} more" * (len(names) > _NAMES_LISTED)
            )
            if not (matched or self.failed):
                raise InputError(f"no orbit has the id of any object in the table: {listed}", self.path)
            warn(f"no orbit for {listed}")

    def finish(self) -> None:
        """Exit with status 1 if any object was left without a result."""
        if self.failed > 4 * _NAMES_LISTED:
            warn(f"{self.failed:,} objects failed in all")
        if self.failed:
            raise SystemExit(1)
