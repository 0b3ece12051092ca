"""`compare`: two orbits of one object side by side."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

from orbitfit import orbit as plain
from orbitfit.api.arguments import names_of, takes
from orbitfit.api.destination import Destination
from orbitfit.api.inputs import OrbitsLike, catalogue_of, each_orbit, only_orbits
from orbitfit.api.orbit import Orbit
from orbitfit.api.orbit_runs import OneOrList, OrbitRun, Presentation
from orbitfit.api.runs import Run, RunKeywords
from orbitfit.api.tasks import Task
from orbitfit.errors import InputError
from orbitfit.formats.orbits.catalogue import Catalogue, Entry, orbits_by_name
from orbitfit.kinds import Reason
from orbitfit.notes import Notes
from orbitfit.orbit import Failure
from orbitfit.predict.differences import DIFFERENCE_COLUMNS, OrbitDifference, compare_orbits
from orbitfit.run.work import Fault, in_chunks
from orbitfit.times import Moment, epoch_jd

_SECONDS_EACH = 3e-3
_PAIRS_IN_A_CHUNK = 100


@dataclass(frozen=True)
class CompareRequest(RunKeywords):
    """`mine` and `theirs` are each one orbit, a list, a file or a table.

    Orbits with the same id are compared. A lone orbit of `theirs` serves for any id.

    epoch       to which each is followed under its own forces, in TDB; by default, that of `mine`
    objects     only these orbits of `theirs`
    """

    mine: OrbitsLike
    theirs: OrbitsLike
    _: KW_ONLY
    epoch: "Moment | None" = None
    objects: str | Iterable[str] = ()


@takes(CompareRequest)
def compare(request: CompareRequest) -> OneOrList[OrbitDifference]:
    """An OrbitDifference: how two orbits' elements differ, and whether they are consistent.

    Several orbits in `mine` give a list, with a Failure for any that has no partner.
    """
    return CompareRun(request)._one_or_all()


@takes(CompareRequest)
def compare_all(request: CompareRequest) -> Run[OrbitDifference | Failure]:
    """A Run of the OrbitDifference of each orbit of `mine`."""
    return CompareRun(request)


class _Pair(NamedTuple):
    """An orbit, and its partner if it has one."""

    mine: Entry
    theirs: plain.Orbit | None


class CompareRun(OrbitRun[OrbitDifference]):
    """Each orbit of a catalogue against its partner in another."""

    def __init__(self, request: CompareRequest) -> None:
        super().__init__(request)
        self._epoch_jd = None if request.epoch is None else epoch_jd(request.epoch)
        self._catalogue = catalogue_of(request.mine, self.notes, self._progress.reading)
        if not self._catalogue.orbit_count:
            raise InputError("it holds only failures, and no orbit", self._catalogue.name)
        others = each_orbit(request.theirs, self.notes, names_of(request.objects))
        names = {entry.id for entry in self._catalogue if entry.has_orbit}
        self._partners = orbits_by_name(only_orbits(others, Notes()), names)
        if not self._partners:
            raise InputError(
                "no orbit of the second input has the id of one in the first; "
                "name the one to compare with `objects`"
            )
        self._presentation = Presentation(OrbitDifference, DIFFERENCE_COLUMNS, _report)

    def _task(self, destination: Destination | None) -> Task:
        def chunks() -> Iterator[list[_Pair]]:
            pairs = (_Pair(entry, self._partners.get(entry.id)) for entry in self._catalogue)
            return in_chunks(pairs, _PAIRS_IN_A_CHUNK)

        return Task(
            compute=functools.partial(_differences, self._epoch_jd),
            on_fault=_failure_of_pair,
            chunks=chunks,
            count=len(self._catalogue),
            seconds=_SECONDS_EACH * len(self._catalogue),
            warm_up=list,
            settings=self._settings,
        )

    def _settings(self) -> dict[str, str]:
        theirs = Catalogue.of(self._partners.values())
        return {
            "the orbits": self._catalogue.digest() + theirs.digest(),
            "--epoch": repr(self._epoch_jd),
        }


def _differences(
    epoch_jd_tdb: float | None, pairs: list[_Pair], notes: Notes
) -> Iterator[OrbitDifference | Failure | None]:
    """A task's `compute`."""
    for entry, theirs in pairs:
        mine = entry.read(notes)
        if isinstance(mine, Failure):
            notes.left_out(f"{mine.id} is left out: it has no orbit ({mine.message})")
            yield None
        elif theirs is None:
            yield Failure(mine.id, f"the second input has no orbit of {mine.id}", Reason.NO_ORBIT)
        else:
            found = compare_orbits(mine, theirs, epoch_jd_tdb=epoch_jd_tdb)
            yield replace(found, first=Orbit.of(found.first), second=Orbit.of(found.second))


def _failure_of_pair(one: list[_Pair], fault: Fault) -> Failure:
    return Failure(one[0].mine.id, fault.message, fault.reason)


def _report(result: OrbitDifference) -> Iterable[Any]:
    from orbitfit.report.side_by_side import difference_report

    return difference_report(result)
