"""`residuals`: observations against stored orbits, without fitting."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from orbitfit.api import warm_up
from orbitfit.api.arguments import SigmaLike, sigma_of, site_of, takes
from orbitfit.api.destination import Destination, user_notes
from orbitfit.api.inputs import (
    ObservationsLike,
    OrbitsLike,
    ReadingKeywords,
    catalogue_of,
    each_orbit,
    grouped_by_object,
    only_orbits,
)
from orbitfit.api.orbit_runs import OrbitRun, Presentation, Reports
from orbitfit.api.orders import Order, failure_of_order, orders_for_observations, without_orbit
from orbitfit.api.runs import Run, RunKeywords, ViewKeywords
from orbitfit.api.tasks import Task
from orbitfit.measure.exclusions import idle_choices
from orbitfit.measure.weights import Sigma
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Failure
from orbitfit.predict.residuals import RESIDUAL_COLUMNS, STATION_COLUMNS, Comparison, compare
from orbitfit.report.residual_view import ResidualView
from orbitfit.sky.equinox import parse_equinox

if TYPE_CHECKING:
    from astropy.table import QTable


@dataclass(frozen=True)
class ResidualsRequest(ViewKeywords, RunKeywords, ReadingKeywords):
    """Orbits are matched to the objects by id. A lone orbit that matches none is tried against all.

    `sigma` is every row's error in arcseconds, or a dict of them by station.
    """

    orbit: OrbitsLike
    observations: ObservationsLike
    sigma: "SigmaLike | None" = None


@takes(ResidualsRequest)
def residuals(request: ResidualsRequest) -> "QTable":
    """Observed less computed for each observation, and whether the orbit's uncertainty allows it.

    An object's radar rows follow its optical ones. `by_station` gives a row for each station.
    """
    # Failures are dropped first, so that one orbit among them still counts as a lone one.
    notes = user_notes()
    orbits = only_orbits(each_orbit(request.orbit, notes), notes)
    return ResidualsRun(replace(request, orbit=orbits)).table()


@takes(ResidualsRequest)
def residuals_all(request: ResidualsRequest) -> Run[Comparison | Failure]:
    """A Run of each orbit's comparison with its observations."""
    return ResidualsRun(request)


class ResidualsRun(OrbitRun[Comparison]):
    """The residuals of each orbit of a catalogue."""

    def __init__(self, request: ResidualsRequest) -> None:
        super().__init__(request)
        self._sigma = sigma_of(request.sigma)
        self._view = view = request.view()
        options = request.read_options()
        # The reader of observations would refuse these too, but only after the orbits were read.
        site_of(request.site, request.observatories, Notes())
        parse_equinox(options.equinox)
        self._catalogue = catalogue_of(request.orbit, self.notes, self._progress.reading)
        self._grouped = grouped = grouped_by_object(
            request.observations, options, self.notes, self._progress.reading
        )
        for words in idle_choices(lambda: (arcs.rows for arcs in grouped), self._sigma):
            self.notes.ignored(words)
        every_row = self._catalogue.takes_every_row(grouped.places, self.notes)
        if self._catalogue.lone and "" in grouped.places:  # rows made in Python may have no name
            every_row = self._catalogue.lone.id not in grouped.places
        self._orders = orders_for_observations(self._catalogue, grouped, every_row)
        self._presentation = Presentation(
            Comparison,
            STATION_COLUMNS if view.by_station else RESIDUAL_COLUMNS,
            report=functools.partial(_report, view),
            part="stations" if view.by_station else "residuals",
            record=functools.partial(Comparison.record, with_stations=view.by_station),
        )

    def _task(self, destination: Destination | None) -> Task:
        return Task(
            compute=functools.partial(_comparisons, self._sigma),
            on_fault=failure_of_order,
            chunks=self._orders.chunks,
            count=self._orders.count,
            seconds=self._orders.seconds,
            warm_up=warm_up.compile_predictions,
            settings=lambda: {
                "the orbits": self._catalogue.digest(),
                "the observations": self._grouped.digest,
                "--sigma": repr(self._sigma),
            },
        )

    def _places_of_first(self, task: Task, orbits: int) -> int:
        return self._orders.places_of_first(orbits)

    def _display(self, task: Task, destination: Destination) -> Reports:
        display = super()._display(task, destination)
        chosen = self._view if destination.format == "table" else self._view.by_station
        display.settings = {"the tables": repr(chosen)}
        return display


def _comparisons(
    sigma: Sigma, orders: list[Order], notes: Notes
) -> Iterator[Comparison | Failure | None]:
    """A task's `compute`."""
    for order in orders:
        orbit = order.entry.read(notes)
        if isinstance(orbit, Failure):
            yield without_orbit(orbit)
        elif isinstance(order.times, Observations):
            (comparison,) = compare(orbit, order.times, sigma)
            yield comparison
        else:
            yield None


def _report(view: ResidualView, comparison: Comparison) -> Iterable[Any]:
    from orbitfit.report.residuals import comparison_report

    return comparison_report(comparison, view)
