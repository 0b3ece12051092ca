"""What `determine` gathers, as the objects come, for --plot and the HTML page."""

import math
from array import array
from pathlib import Path

from orbitfit.batch.outcome import Outcome
from orbitfit.cli.batch import Batch
from orbitfit.cli.plotting import save_plot
from orbitfit.orbit import Failure, Orbit
from orbitfit.report import page, pictures
from orbitfit.report.residual_view import ResidualView


class Gallery:
    def __init__(self, batch: Batch, center: str) -> None:
        self.batch, self.center = batch, center
        self._first: list[Orbit | Failure] = []
        self._elements = array("d"), array("d"), array("d")
        self._statuses: list[str] = []

    def add(self, outcome: Outcome) -> None:
        summary = outcome.summary
        for column, value in zip(self._elements, (summary.a, summary.e, summary.i), strict=True):
            column.append(math.nan if value is None else value)
        self._statuses.append(summary.status)
        if outcome.details and len(self._first) < page.MOST_LISTED:
            self._first.append(outcome.details.best)

    def write_page(self, view: ResidualView) -> None:
        self.batch.output.write(
            [page.html_page(self._first, (*self._elements, self._statuses), view).encode()]
        )

    def save_picture(self, path: Path) -> None:
        if len(self._statuses) > 1:
            save_plot(
                pictures.population_figure(*self._elements, self._statuses, self.center), path
            )
        elif self._first and isinstance(self._first[0], Orbit):
            save_plot(pictures.orbit_figure(self._first[0]), path)
        else:
            self.batch.warn(f"there is no orbit to plot, so {path} was not written")
