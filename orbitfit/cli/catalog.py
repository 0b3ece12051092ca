"""Going through a file of orbits, as `ephem` and `residuals` do."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from orbitfit.batch.layout import Layout
from orbitfit.batch.outcome import Outcome
from orbitfit.batch.predict import KEPT
from orbitfit.cli.batch import Batch, Source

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
    layout: Layout,
    settings: Mapping[str, str],
    report: Report[Result],
) -> list[Result]:
    """Write or show every result, and return the first few (all of them, in a small run)."""
    kept: list[Result] = []
    output, written = batch.output, 0
    only_shown = output.format == "table" and not text_maker(batch, total, report)

    def observe(outcome: Outcome) -> None:
        nonlocal written
        summary = outcome.summary
        if summary.status == "failed" and batch.statuses["failed"] <= _FAILURES_LISTED:
            batch.warn(f"{summary.id}: {summary.message}")
        written += summary.status != "failed" and not summary.omitted
        if outcome.details is not None:
            if (only_shown or output.path) and len(kept) < KEPT:
                batch.show([*[""] * bool(kept), *report(outcome.details)])
            kept.append(outcome.details)

    batch.run(source, total, None if only_shown else layout, settings, observe)
    if output.path and written > min(len(kept), KEPT):
        batch.show(["", "The rest are in the file."] if kept else ["The results are in the file."])
    if batch.statuses["failed"] > _FAILURES_LISTED:
        batch.warn(f"{batch.statuses['failed']:,} objects failed in all")
    return kept
