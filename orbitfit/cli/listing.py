"""What `determine` shows as the objects come: full reports, or a line for each and the totals."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from orbitfit.batch.determine import Fitted
from orbitfit.batch.layout import FileLayout
from orbitfit.batch.outcome import Outcome, Summary
from orbitfit.cli.batch import Batch
from orbitfit.cli.messages import with_flags
from orbitfit.report.notes import NoteCounts
from orbitfit.report.residual_view import ResidualView

_FIRST_ROWS, _LAST_ROWS = 20, 5
_IMPACTS_LISTED = 10


def full_report(fitted: Fitted, view: ResidualView) -> Iterator[Any]:
    from orbitfit.report.methods import methods_report, working_report
    from orbitfit.report.orbit import orbit_report

    if fitted.working:
        yield from working_report(fitted.best.id, fitted.working)
    yield from (
        methods_report(fitted.results)
        if len(fitted.results) > 1
        else orbit_report(fitted.best, view)
    )


def report_text(full: bool, view: ResidualView, fitted: Fitted, summary: Summary) -> str:
    """One object's part of a text file."""
    from orbitfit.report.summary import summary_row
    from orbitfit.report.text import as_text

    return (
        as_text([*full_report(fitted, view), ""])
        if full
        else summary_row(summary).plain.rstrip() + "\n"
    )


class Listing:
    def __init__(
        self,
        batch: Batch,
        total: int,
        center: str,
        full: bool,
        all_objects: bool,
        view: ResidualView,
    ) -> None:
        self.batch, self.total, self.center, self.full, self.view = batch, total, center, full, view
        self._first_rows = (
            total if all_objects or total <= _FIRST_ROWS + 2 * _LAST_ROWS else _FIRST_ROWS
        )
        self._last: deque[Summary] = deque(maxlen=_LAST_ROWS)
        self._impactors: list[str] = []
        self._notes = NoteCounts()
        self._count = self._impact_count = self._omitted = 0

    def add(self, outcome: Outcome) -> None:
        summary, fitted = outcome.summary, outcome.details
        self._count += 1
        self._omitted += summary.omitted
        self._impact_count += summary.may_impact
        self._notes.add(summary.id, summary.notes)
        if summary.may_impact and len(self._impactors) < _IMPACTS_LISTED:
            self._impactors.append(summary.id)
        if not self.batch.output.shows_tables:
            if fitted and fitted.working:
                from orbitfit.report.methods import working_report

                self.batch.show(working_report(summary.id, fitted.working))
        elif self.full:
            if fitted:
                self.batch.show([*[""] * (self._count > 1), *full_report(fitted, self.view)])
        elif self._count <= self._first_rows:
            from orbitfit.report.summary import summary_header, summary_row, terminal_id_width

            width = terminal_id_width()
            self.batch.show(
                [
                    *[summary_header(self.center, width)] * (self._count == 1),
                    summary_row(summary, width),
                ]
            )
        else:
            self._last.append(summary)

    def finish(self) -> None:
        batch = self.batch
        if self._omitted > 1:
            batch.warn(
                f"{self._omitted:,} objects are not written, as {batch.output.format} cannot hold them"
            )
        if not batch.output.shows_tables:
            if batch.reasons:
                reasons = ", ".join(
                    f"{count:,} {reason}" for reason, count in batch.reasons.most_common()
                )
                batch.warn(f"{batch.statuses['failed']:,} of {self.total:,} failed: {reasons}")
            return
        if self._last:
            from orbitfit.report.summary import summary_row, terminal_id_width

            rows = [summary_row(summary, terminal_id_width()) for summary in self._last]
            advice = "--all-objects lists them" + ", and -o FILE keeps them" * (
                batch.output.path is None
            )
            unlisted = self.total - self._first_rows - len(self._last)
            batch.show([f"... {unlisted:,} more; {advice}", *rows])
        batch.show(self._totals())

    def _totals(self) -> Iterator[Any]:
        from orbitfit.report.summary import impact_report, totals_report

        if self.total > 1:
            yield from (
                "",
                *totals_report(
                    self.batch.statuses, self.batch.reasons, explains_rows=not self.full
                ),
            )
        if not self.full:
            yield from self._notes.report(with_flags)
        if self._impactors and not self.full:
            yield impact_report(self._impactors, self._impact_count)

    def text_layout(self) -> FileLayout:
        from orbitfit.report.summary import summary_header
        from orbitfit.report.text import as_text

        header = "" if self.full else as_text([summary_header(self.center)])
        return FileLayout(
            header.encode(), footer=lambda: as_text(list(self._totals())[self.full :]).encode()
        )
