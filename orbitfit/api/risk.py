"""`risk`: the chance of hitting the Earth or the Moon."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from orbitfit.api.arguments import Amount, in_unit, names_of, takes
from orbitfit.api.destination import Destination, save_picture
from orbitfit.api.inputs import OrbitsLike, catalogue_of
from orbitfit.api.orbit_runs import (
    OneOrList,
    OrbitRun,
    Presentation,
    Reports,
    failure_of_entry,
    for_each_orbit,
)
from orbitfit.api.runs import Run, RunKeywords
from orbitfit.api.tasks import Task, digest_of
from orbitfit.errors import InputError
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.risk import Risk, assessment
from orbitfit.predict.risk.results import ENCOUNTER_COLUMNS, SUMMARY_COLUMNS
from orbitfit.report import pictures
from orbitfit.run.output import FileName
from orbitfit.run.work import in_chunks
from orbitfit.times import Instants, Moment, settled_span, span_of

_SECONDS_EACH = 0.5


@dataclass(frozen=True)
class RiskRequest(RunKeywords):
    """The `orbit` is one, a list, a file or a table.

    For a lone orbit, `progress` follows its search.

    start, stop     in TDB; by default, the 100 years from the last observation
    diameter        in km; by default it comes from H
    within          passes within so many au are listed even if they are safe
    completeness    the search aims to miss no impact that is likelier than this
    effort          multiplies the work that the search may do
    summary         a run's tables and records have only each orbit's totals
    objects         only these orbits
    """

    orbit: OrbitsLike
    _: KW_ONLY
    start: "Moment | None" = None
    stop: "Moment | None" = None
    diameter: "Amount | None" = None
    within: Amount = 0.05
    completeness: float = 1e-7
    effort: float = 1.0
    summary: bool = False
    objects: str | Iterable[str] = ()


@takes(RiskRequest)
def risk(request: RiskRequest) -> OneOrList[Risk]:
    """An orbit's Risk: its encounters with the Earth and the Moon, and their chances of impact.

    Read its `notes`. Several orbits give a list, with a Failure for any that cannot be followed.
    This is the outcome of the orbit given; the risk lists of NASA and ESA are the authority.
    """
    return RiskRun(request)._one_or_all()


@takes(RiskRequest)
def risk_all(request: RiskRequest) -> Run[Risk | Failure]:
    """A Run of each orbit's Risk."""
    return RiskRun(request)


class _Search(NamedTuple):
    """A request's options, read, as the workers get them."""

    start: "Moment | None" = None
    stop: "Moment | None" = None
    diameter: float | None = None
    within: float = 0.05
    completeness: float = 1e-7
    effort: float = 1.0

    def assess(
        self, orbit: Orbit, _notes: Notes, progress: Callable[[int, int], None] | None = None
    ) -> Risk:
        usual_start = float(orbit.residuals.mjd_utc[-1]) if orbit.residuals else orbit.epoch_mjd
        start, stop = span_of(self.start, self.stop, usual_start)
        return assessment.risk(
            orbit,
            start=start,
            stop=stop,
            diameter=self.diameter,
            within=self.within,
            completeness=self.completeness,
            effort=self.effort,
            progress=progress,
        )


class RiskRun(OrbitRun[Risk]):
    """The risk of each orbit of a catalogue."""

    _has_picture = True

    def __init__(self, request: RiskRequest) -> None:
        super().__init__(request)
        start, stop = settled_span(request.start, request.stop)
        if isinstance(start, Instants) and isinstance(stop, Instants) and stop.tdb <= start.tdb:
            raise InputError("`stop` must be later than `start`")
        self._search = _Search(
            start=start,
            stop=stop,
            diameter=in_unit(request.diameter, "km", "diameter"),
            within=in_unit(request.within, "au", "within"),
            completeness=request.completeness,
            effort=request.effort,
        )
        self._catalogue = catalogue_of(
            request.orbit, self.notes, self._progress.reading, names_of(request.objects)
        )
        is_alone = len(self._catalogue) == 1
        self._presentation = Presentation(
            Risk,
            SUMMARY_COLUMNS if request.summary else ENCOUNTER_COLUMNS,
            report=functools.partial(_report, request.summary, is_alone),
            part="summary" if request.summary else "encounters",
            record=functools.partial(Risk.record, summary=request.summary),
            record_of_failure=Risk.record_of_failure,
            repeats_notes=is_alone,
        )
        # A lone orbit's progress is that of its search, in place of the count of orbits.
        self._search_progress = None
        if self._catalogue.lone and not request.scheduler:
            is_own = callable(request.progress)
            self._search_progress = (
                self._count_done if is_own else self._progress.stage("searching")
            )
            self._count_done = lambda done, total: None

    def _task(self, destination: Destination | None) -> Task:
        catalogue = self._catalogue
        assess = functools.partial(self._search.assess, progress=self._search_progress)
        # One orbit may take a minute, though most take no time.
        chunk_size = max(min(len(catalogue) // 1000, 100), 1)
        return Task(
            compute=functools.partial(for_each_orbit, assess),
            on_fault=failure_of_entry,
            chunks=lambda: in_chunks(catalogue, chunk_size),
            count=len(catalogue),
            seconds=_SECONDS_EACH * len(catalogue),
            warm_up=_made_up_risk,
            settings=lambda: {
                "the orbits": catalogue.digest(),
                "the options": digest_of(self._search, self._presentation.part),
            },
            is_lone=catalogue.lone is not None,
        )

    def _display(self, task: Task, destination: Destination) -> Reports:
        display = super()._display(task, destination)
        if task.count > 1 and destination.format == "table":
            from orbitfit.report.risk import AUTHORITY

            display.closing_words = AUTHORITY
        return display

    def _plot(self, first: list[Risk], path: FileName) -> None:
        shown = next((result for result in first if result.encounters), None)
        if shown is None:
            self.notes.advice(f"there is no encounter to plot, so {path} was not written")
            return
        save_picture(pictures.risk_figure(shown), path)
        if len(self._catalogue) > 1:
            self.notes.advice(f"the picture shows only {shown.id}; choose another with `objects`")


def _made_up_risk() -> list[Risk]:
    from orbitfit.api.warm_up import made_up_orbit

    _Search(stop="+30d", within=3.0).assess(made_up_orbit(with_covariance=True), Notes())
    return []


def _report(summary: bool, is_alone: bool, result: Risk) -> Iterable[Any]:
    from orbitfit.report.risk import risk_report

    return risk_report(result, summary, is_alone)
