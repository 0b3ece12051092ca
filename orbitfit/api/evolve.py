"""`evolve`: an orbit's osculating elements over time, and its close approaches."""

import functools
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

from orbitfit.api.arguments import Amount, days_of, in_unit, names_of, require_one_of, takes
from orbitfit.api.destination import Destination, save_picture
from orbitfit.api.inputs import OrbitsLike, catalogue_of
from orbitfit.api.orbit_runs import (
    OneOrList,
    OrbitRun,
    Presentation,
    failure_of_entry,
    for_each_orbit,
)
from orbitfit.api.runs import Run, RunKeywords
from orbitfit.api.tasks import Task, digest_of
from orbitfit.errors import InputError
from orbitfit.kinds import CENTERS, Center
from orbitfit.notes import Notes
from orbitfit.observations import TimeScale
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict import evolution
from orbitfit.predict.evolution import Evolution, evolution_columns
from orbitfit.predict.timetable import evolution_times
from orbitfit.report import pictures
from orbitfit.run.output import FileName
from orbitfit.run.work import in_chunks
from orbitfit.times import Interval, Moment, Moments, read_times, settled_span

_SECONDS_EACH = 0.03
_ORBITS_IN_A_CHUNK = 20


@dataclass(frozen=True)
class EvolveRequest(RunKeywords):
    """The `orbit` is one, a list, a file or a table.

    times, or start, stop, step   in TDB unless they have a scale of their own; by default, the 20
                                  years from the epoch
    center                        the body to follow it about
    equations                     what is integrated: the state, or the elements in either form
    rates                         add what each force does to the elements
    within                        how near an approach must be, in au
    approaches                    a run's tables list only those
    objects                       only these orbits
    """

    orbit: OrbitsLike
    times: "Moments | None" = None
    _: KW_ONLY
    start: "Moment | None" = None
    stop: "Moment | None" = None
    step: "Interval | None" = None
    center: Center | None = None
    equations: Literal["cartesian", "gauss", "lagrange"] = "cartesian"
    rates: bool = False
    within: "Amount | None" = None
    approaches: bool = False
    objects: str | Iterable[str] = ()

    def __post_init__(self) -> None:
        if self.approaches and self.rates:
            raise InputError("`approaches` lists nothing else, so it cannot go with `rates`")
        require_one_of("center", self.center, CENTERS)

    @property
    def part(self) -> str:
        """Which of an evolution's tables a flat file holds."""
        if self.approaches:
            return "approaches"
        return "rates" if self.rates else "elements"


@takes(EvolveRequest)
def evolve(request: EvolveRequest) -> OneOrList[Evolution]:
    """An orbit's Evolution: its elements over time, and its close approaches.

    Several orbits give a list, with a Failure for any that cannot be followed. `to_table` and
    `plot` take either. An orbit in a file that names no centre is about the Sun, as `read_orbits`
    has it.
    """
    return EvolveRun(request, unstated_center="sun")._one_or_all()


@takes(EvolveRequest)
def evolve_all(request: EvolveRequest) -> Run[Evolution | Failure]:
    """A Run of each orbit's Evolution. An orbit that names no centre is about `center`."""
    return EvolveRun(request, unstated_center=request.center or "sun")


class _Course(NamedTuple):
    """A request's options, read, as the workers get them."""

    times: "Moments | None" = None
    start: "Moment | None" = None
    stop: "Moment | None" = None
    step: float | None = None
    center: str | None = None
    equations: str = "cartesian"
    rates: bool = False
    within: float | None = None

    def follow(self, orbit: Orbit, notes: Notes) -> Evolution:
        mjd = evolution_times(orbit, self.times, self.start, self.stop, self.step, self.center)
        result = evolution.evolve(
            orbit,
            mjd,
            center=self.center,
            equations=self.equations,
            rates=self.rates,
            within=self.within,
        )
        notes.extend(note.about(orbit.id) for note in result.notes)
        return result


class EvolveRun(OrbitRun[Evolution]):
    """The evolution of each orbit of a catalogue."""

    _has_picture = True
    _most_plotted = 6

    def __init__(self, request: EvolveRequest, unstated_center: Center) -> None:
        super().__init__(request)
        start, stop = settled_span(request.start, request.stop)
        self._course = _Course(
            times=None if request.times is None else read_times(request.times, TimeScale.TDB),
            start=start,
            stop=stop,
            step=days_of(request.step),
            center=request.center,
            equations=request.equations,
            rates=request.rates,
            within=in_unit(request.within, "au", "within"),
        )
        self._catalogue = catalogue_of(
            request.orbit,
            self.notes,
            self._progress.reading,
            names_of(request.objects),
            unstated_center,
        )
        self._presentation = Presentation(
            Evolution,
            evolution_columns(request.part),
            report=functools.partial(_report, request.approaches),
            part=request.part,
            record_of_failure=Evolution.record_of_failure,
        )

    def _task(self, destination: Destination | None) -> Task:
        catalogue = self._catalogue
        return Task(
            compute=functools.partial(for_each_orbit, self._course.follow),
            on_fault=failure_of_entry,
            chunks=lambda: in_chunks(catalogue, _ORBITS_IN_A_CHUNK),
            count=len(catalogue),
            seconds=_SECONDS_EACH * len(catalogue),
            warm_up=_made_up_evolution,
            settings=lambda: {
                "the orbits": catalogue.digest(),
                "the options": digest_of(self._course, self._presentation.part),
            },
            is_lone=catalogue.lone is not None,
        )

    def _plot(self, first: list[Evolution], path: FileName) -> None:
        if first:
            save_picture(pictures.evolution_figure(first, len(self._catalogue)), path)
        else:
            self.notes.advice(f"there is nothing to plot, so {path} was not written")


def _made_up_evolution() -> list[Evolution]:
    from orbitfit.api.warm_up import made_up_orbit

    _Course(step=1.0).follow(made_up_orbit(with_covariance=True), Notes())
    return []


def _report(only_approaches: bool, result: Evolution) -> Iterable[Any]:
    from orbitfit.report.evolution import evolution_report

    return evolution_report(result, only_approaches)
