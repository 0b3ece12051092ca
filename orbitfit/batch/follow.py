"""Following each orbit of a catalogue through the years, as `evolve` and `risk` do."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from orbitfit.batch.catalog import Catalog, Entry
from orbitfit.batch.outcome import Outcome, Summary
from orbitfit.batch.rehearsal import made_up_orbit
from orbitfit.errors import OrbitfitError, PropagationError
from orbitfit.kinds import Reason, Status
from orbitfit.orbit import Failure, Orbit


class Noted(Protocol):
    @property
    def notes(self) -> tuple[str, ...]: ...


Result = TypeVar("Result", bound=Noted)


class Followed(NamedTuple):
    entry: Entry
    keep: bool  # its outcome has the result as details


def chunks_of(catalog: Catalog, size: int, kept: int) -> Iterator[list[Followed]]:
    """The first `kept` orbits come back whole."""
    chunk: list[Followed] = []
    for entry in catalog:
        chunk.append(Followed(entry, entry.has_orbit and (kept := kept - 1) >= 0))
        if len(chunk) == size:
            yield chunk
            chunk = []
    if chunk:
        yield chunk


@dataclass(frozen=True)
class FollowingTask(Generic[Result]):
    follow: Callable[[Orbit], Result]
    encode: Callable[[Result | Failure], bytes]
    briefly: Callable[[Orbit], object]  # the same work over a short span
    tells_notes: bool = True  # as warnings, besides any place that they have in the output

    hard_limit = math.inf  # the user says how many years, so no time is too long

    def rehearse(self) -> None:
        with suppress(OrbitfitError):
            self.briefly(replace(made_up_orbit(), covariance=1e-16 * np.eye(6)))

    def run(self, chunk: list[Followed]) -> Iterator[Outcome]:
        for entry, keep in chunk:
            orbit, notices = entry.read()
            if isinstance(orbit, Failure):
                yield self._failure(orbit)
                continue
            try:
                result = self.follow(orbit)
            except PropagationError as error:
                yield self._failure(Failure(entry.id, str(error), Reason.CANNOT_BE_FOLLOWED))
                continue
            notices += tuple(f"{entry.id}: {note}" for note in result.notes if self.tells_notes)
            yield Outcome(Summary(entry.id), self.encode(result), notices, result if keep else None)

    def failed(self, one: list[Followed], message: str, reason: str) -> Outcome:
        return self._failure(Failure(one[0].entry.id, message, reason))

    def _failure(self, failure: Failure) -> Outcome:
        return Outcome(
            Summary(failure.id, Status.FAILED, failure.reason, failure.message),
            self.encode(failure),
        )
