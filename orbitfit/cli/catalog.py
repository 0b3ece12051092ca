"""Going through a file of orbits, as `ephem` and `residuals` do."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from orbitfit.batch.layout import FileLayout
from orbitfit.batch.outcome import Outcome
from orbitfit.batch.predict import KEPT
from orbitfit.cli.batch import Batch, Source
from orbitfit.kinds import Status

Result = TypeVar("Result")
Report = Callable[[Result], Iterable[Any]]

_FAILURES_LISTED = 20


def text_maker(batch: Batch, total: int, report: Report[Result]) -> Callable[[Result], str] | None:
    """How workers are to draw the tables, if those go to a file or are many. A few are drawn here, in colour."""
    if batch.output.format == "table" and (batch.output.path or total > KEPT):
        return functools.partial(_as_text, report)
    return None


def _as_text(report: Report[Result], result: Result) -> str:
    from orbitfit.report.text import as_text

    return as_text([*report(result), ""])


def deliver(
    batch: Batch,
    source: Source,
    total: int,
    layout: FileLayout,
    settings: Mapping[str, str],
    report: Report[Result],
    join: Callable[[list[Any]], Iterable[Result]] | None = None,
) -> list[Result]:
    """Write or show every result, and return the first few (all of them, in a small run).

    `join` makes whole results of details that come in parts. Those may be long, so their summary is cut short.
    """
    details: list[Any] = []
    output, written, failed = batch.output, 0, 0
    only_shown = output.format == "table" and not text_maker(batch, total, report)
    previous = None

    def observe(outcome: Outcome) -> None:
        nonlocal written, failed, previous
        summary, is_further_part = (
            outcome.summary,
            batch.unit == "parts" and outcome.summary == previous,
        )
        previous = summary
        if (
            summary.status == Status.FAILED
            and not is_further_part
            and (failed := failed + 1) <= _FAILURES_LISTED
        ):
            batch.warn(f"{summary.id}: {summary.message}")
        written += summary.status != Status.FAILED and not summary.omitted and not is_further_part
        if outcome.details is not None:
            details.append(outcome.details)

    batch.run(source, total, None if only_shown else layout, settings, observe)
    kept: list[Result] = list(join(details)) if join else details
    if only_shown or output.path:
        from orbitfit.report.text import shortened

        for count, result in enumerate(kept[:KEPT]):
            parts = [*[""] * bool(count), *report(result)]
            batch.show(shortened(parts) if join and output.path else parts)
    if output.path and written > min(len(kept), KEPT):
        batch.show(["", "The rest are in the file."] if kept else ["The results are in the file."])
    if failed > _FAILURES_LISTED:
        batch.warn(f"{failed:,} objects failed in all")
    return kept
