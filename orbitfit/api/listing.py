"""What becomes of fitted orbits as they come: their file, and their reports or a line for each."""

import functools
import math
from array import array
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from orbitfit.api.choices import FEW_OBJECTS
from orbitfit.api.destination import Destination, save_picture
from orbitfit.api.tasks import Display, Outcome, Totals, in_flags
from orbitfit.formats.orbits.write import encode_each, orbit_writer
from orbitfit.formats.table.write import Writer
from orbitfit.methods.common import Working
from orbitfit.notes import Notes, with_flags
from orbitfit.orbit import Failure, Orbit
from orbitfit.report import pictures
from orbitfit.report.brief import NoteCounts, Summary, status_of, summary_of
from orbitfit.report.residual_view import ResidualView
from orbitfit.run.journal import Layout
from orbitfit.run.output import FileName, write_file

_FIRST_ROWS = 20
_LAST_ROWS = 5
_IMPACTS_LISTED = 10


class Fitted(NamedTuple):
    """One object's result or, with the method "all", one for each method."""

    results: list[Orbit | Failure]
    working: Working | None = None

    @property
    def best(self) -> Orbit | Failure:
        """Of several methods the last that gave an orbit, which is `auto` if it did."""
        orbits = [result for result in self.results if isinstance(result, Orbit)]
        return orbits[-1] if orbits else self.results[-1]

    def in_flags(self) -> "Fitted":
        return Fitted([in_flags(result) for result in self.results], self.working)

    def status(self) -> Summary:
        return status_of(self.best)

    def summary(self) -> Summary:
        return summary_of(self.best)

    def report(self, view: ResidualView) -> Iterator[Any]:
        from orbitfit.report.orbit import orbit_report, working_report
        from orbitfit.report.side_by_side import methods_report

        if self.working:
            yield from working_report(self.best.id, self.working)
        if len(self.results) > 1:
            yield from methods_report(self.results)
        else:
            yield from orbit_report(self.best, view)


def _encode_orbits(writer: Writer, format: str, fitted: Fitted, notes: Notes) -> bytes:
    if len(fitted.results) == 1:
        return writer.encode(fitted.best, notes)
    return b"".join(encode_each(writer, format, fitted.results, notes))


def _encode_report(view: ResidualView, fitted: Fitted, _notes: Notes) -> bytes:
    from orbitfit.report.terminal import as_text

    return as_text([*fitted.report(view), ""]).encode()


def _encode_line(fitted: Fitted, _notes: Notes) -> bytes:
    from orbitfit.report.listing import summary_row

    return f"{summary_row(fitted.summary()).plain.rstrip()}\n".encode()


class Listing(Display):
    """A few objects get their full reports. Many get a line each, and then the totals."""

    def __init__(
        self,
        count: int,
        destination: Destination,
        notes: Notes,
        *,
        center: str,
        view: ResidualView,
        full: bool,
        all_objects: bool,
        explain: bool,
    ) -> None:
        super().__init__()
        self.on_finish: Callable[[list[Orbit]], None] | None = None  # gets the kept orbits
        self._count = count
        self._destination = destination
        self._notes = notes
        self._center = center
        self._view = view
        self._full = full or not view.is_usual or count <= FEW_OBJECTS
        lists_all = all_objects or count <= _FIRST_ROWS + 2 * _LAST_ROWS
        self._first_rows = count if lists_all else _FIRST_ROWS
        self._last_rows: deque[Summary] = deque(maxlen=_LAST_ROWS)
        self._totals = Totals()
        self._note_counts = NoteCounts()
        self._impactors: list[str] = []
        self._omitted = 0
        self._seen = 0
        self._orbits: list[Orbit] = []
        is_page = destination.format == "html"
        self._gallery = _Gallery(center) if is_page or destination.plot else None

        self.reword = Fitted.in_flags
        if destination.wants_tables or self._gallery:
            self.summarize = Fitted.summary
        if explain or count == 1 or (self._full and destination.shows_tables):
            self.kept = count
        else:
            self.kept = _Gallery.most_kept() if is_page else 0
        if destination.writes_text:
            self.writer = self._text_writer()
            self.settings = {"the tables": repr((self._full, view, explain))}
        elif destination.format not in ("table", "html"):
            writer = orbit_writer(destination.format)
            encode = functools.partial(_encode_orbits, writer, destination.format)
            self.writer = Writer(encode, writer.layout)

    def _text_writer(self) -> Writer:
        from orbitfit.report.listing import summary_header
        from orbitfit.report.terminal import as_text

        def footer() -> bytes:
            parts = list(self._closing_parts())
            return as_text(parts[1:] if self._full else parts).encode()  # a report ends in a gap

        if self._full:
            return Writer(functools.partial(_encode_report, self._view), Layout(footer=footer))
        return Writer(
            _encode_line, Layout(as_text([summary_header(self._center)]).encode(), footer)
        )

    def add(self, outcome: Outcome) -> None:
        summary = outcome.summary
        fitted: Fitted | None = outcome.result
        self._seen += 1
        self._omitted += summary.omitted
        self._totals.add(summary)
        self._note_counts.add(summary.id, summary.notes)
        if summary.may_impact:
            self._impactors.append(summary.id)
        if self.on_finish and fitted and isinstance(fitted.best, Orbit):
            self._orbits.append(fitted.best)
        if self._gallery:
            self._gallery.add(summary, fitted)
        if self._destination.shows_tables:
            self._show(summary, fitted)
        elif self._destination.show and fitted and fitted.working:
            from orbitfit.report.orbit import working_report

            self._destination.print(working_report(summary.id, fitted.working))

    def _show(self, summary: Summary, fitted: Fitted | None) -> None:
        from orbitfit.report.listing import summary_header, summary_row, terminal_id_width

        is_first = self._seen == 1
        if self._full:
            if fitted:
                gap = [] if is_first else [""]
                self._destination.print([*gap, *fitted.report(self._view)])
        elif self._seen <= self._first_rows:
            width = terminal_id_width()
            header = [summary_header(self._center, width)] if is_first else []
            self._destination.print([*header, summary_row(summary, width)])
        else:
            self._last_rows.append(summary)

    def finish(self, totals: Totals) -> None:
        destination = self._destination
        if self._omitted > 1:
            self._notes.advice(
                f"{self._omitted:,} objects are not written, as {destination.format} cannot hold them"
            )
        if destination.shows_tables:
            self._show_last_rows()
            destination.print(self._closing_parts())
        elif totals.failed:
            reasons = ", ".join(
                f"{count:,} {reason}" for reason, count in totals.reasons.most_common()
            )
            self._notes.advice(f"{totals.failed:,} of {self._count:,} failed: {reasons}")
        if self.on_finish:
            self.on_finish(self._orbits)
        if self._gallery and destination.format == "html":
            write_file(destination.path, [self._gallery.page(self._view)])
        if self._gallery and destination.plot:
            self._gallery.save(destination.plot, self._notes)

    def _show_last_rows(self) -> None:
        from orbitfit.report.listing import summary_row, terminal_id_width

        if not self._last_rows:
            return
        advice = self._worded("`all_objects` lists them")
        if self._destination.flags and self._destination.is_standard_output:
            advice += ", and -o FILE keeps them"
        unlisted = self._count - self._first_rows - len(self._last_rows)
        rows = [summary_row(summary, terminal_id_width()) for summary in self._last_rows]
        self._destination.print([f"... {unlisted:,} more; {advice}", *rows])

    def _closing_parts(self) -> Iterator[Any]:
        """The totals and, where no full report gave them, the notes and the possible impacts."""
        from orbitfit.report.listing import impact_report, totals_report

        if self._count > 1:
            yield ""
            totals = self._totals
            yield from totals_report(totals.statuses, totals.reasons, explains_rows=not self._full)
        if not self._full:
            yield from self._note_counts.report(self._worded)
            if self._impactors:
                yield impact_report(self._impactors[:_IMPACTS_LISTED], len(self._impactors))

    def _worded(self, words: str) -> str:
        return with_flags(words) if self._destination.flags else words


class _Gallery:
    """What is gathered for a picture or the HTML page: the first results, and a, e and i of all."""

    def __init__(self, center: str) -> None:
        self._center = center
        self._first: list[Orbit | Failure] = []
        self._elements = (array("d"), array("d"), array("d"))
        self._statuses: list[str] = []

    @staticmethod
    def most_kept() -> int:
        from orbitfit.report.page import MOST_LISTED

        return MOST_LISTED

    def add(self, summary: Summary, fitted: Fitted | None) -> None:
        for column, value in zip(self._elements, (summary.a, summary.e, summary.i), strict=True):
            column.append(math.nan if value is None else value)
        self._statuses.append(summary.status)
        if fitted and len(self._first) < self.most_kept():
            self._first.append(fitted.best)

    def page(self, view: ResidualView) -> bytes:
        from orbitfit.report.page import html_page

        return html_page(self._first, (*self._elements, self._statuses), view).encode()

    def save(self, path: FileName, notes: Notes) -> None:
        if len(self._statuses) > 1:
            figure = pictures.population_figure(*self._elements, self._statuses, self._center)
            save_picture(figure, path)
        elif self._first and isinstance(self._first[0], Orbit):
            save_picture(pictures.orbit_figure(self._first[0]), path)
        else:
            notes.advice(f"there is no orbit to plot, so {path} was not written")
