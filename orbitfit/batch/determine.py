"""Orbits for many objects."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from orbitfit.batch.grouping import Arcs
from orbitfit.batch.layout import FileLayout, table_layout
from orbitfit.batch.outcome import Outcome, Summary, outcomes_of
from orbitfit.batch.runner import Workers
from orbitfit.batch.starts import Starts
from orbitfit.batch.unread import Unread, among_others, unread_objects
from orbitfit.dynamics.elements import Conic
from orbitfit.fit.determine import arcs_to_fit, by_every_method, determine_one
from orbitfit.fit.options import FitOptions
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.orbits.flat import COLUMNS
from orbitfit.formats.orbits.mpc_values import CannotHold
from orbitfit.formats.orbits.write import STREAM_FORMATS, flat_row
from orbitfit.formats.rows import json_document, json_line
from orbitfit.kinds import Reason
from orbitfit.methods.common import Working
from orbitfit.methods.names import METHODS
from orbitfit.observations import Observations, factorize
from orbitfit.orbit import Failure, Orbit

GRACE_SECONDS = 10.0


class Fitted(NamedTuple):
    """One object's result, or with the method "all" one for each method."""

    results: list[Orbit | Failure]
    working: Working | None = None

    @property
    def best(self) -> Orbit | Failure:
        """Of several methods the last that gave an orbit, which is `auto` if it did."""
        return next(
            (result for result in reversed(self.results) if isinstance(result, Orbit)),
            self.results[-1],
        )


@dataclass(frozen=True)
class FitTask:
    options: FitOptions
    format: str | None = None  # one of ORBIT_FORMATS, or "table" for what `as_text` makes
    as_text: Callable[[Fitted, Summary], str] | None = None
    keep: bool = False  # each outcome has its Fitted as details
    summarize: bool = False  # each summary has its numbers
    explain: bool = False
    starts: Starts = field(default_factory=Starts)
    reword: Callable[[str], str] | None = None  # applied to each result's message

    @property
    def hard_limit(self) -> float:
        fits = len(METHODS) + 1 if self.options.method == "all" else 1
        return 3 * fits * self.options.time_limit + GRACE_SECONDS

    def rehearse(self) -> None:
        from orbitfit.batch.rehearsal import compile_once, made_up_observations

        compile_once()
        list(outcomes_of(self, _arcs_of(made_up_observations())))

    def run(self, chunk: Arcs) -> Iterator[Outcome]:
        for name, arc in arcs_to_fit(chunk.rows, self.options):
            if self.options.method == "all":
                yield self.outcome(Fitted(by_every_method(name, arc, self.options)))
            else:
                working = Working() if self.explain else None
                yield self.outcome(
                    Fitted(
                        [determine_one(name, arc, self.options, working, self.starts.of(name))],
                        working,
                    )
                )

    def failed(self, one: Arcs, message: str, reason: str) -> Outcome:
        return self.outcome(
            Fitted([Failure(one.rows.name[0], message, reason, len(one.rows), self.options.method)])
        )

    def unread(self, lost: Unread) -> Outcome:
        message = f"none of its rows could be used: {lost.cause}"
        return self.outcome(
            Fitted([Failure(lost.name, message, Reason.NO_USABLE_ROWS, 0, self.options.method)])
        )

    def _reworded(self, result: Orbit | Failure) -> Orbit | Failure:
        if self.reword and result.message and "`" in result.message:
            return replace(result, message=self.reword(result.message))
        return result

    def outcome(self, fitted: Fitted) -> Outcome:
        fitted = fitted._replace(results=[*map(self._reworded, fitted.results)])
        summary = _summary(fitted.best, self.summarize)
        pieces: list[bytes] = []
        notices: list[str] = []
        if self.as_text:
            pieces.append(self.as_text(fitted, summary).encode())
        elif self.format == "parquet":
            pieces += (
                json_line(flat_row(None, result, notices.append)) for result in fitted.results
            )
        elif self.format:
            encode = STREAM_FORMATS["jsonl" if self.format == "json" else self.format].encode
            for result in fitted.results:
                try:
                    pieces.append(encode(result, notices.append))
                except CannotHold as error:
                    notices.append(f"{result.id} is not written as {self.format}: {error}")
            summary = summary if pieces else summary._replace(omitted=True)
        return Outcome(summary, b"".join(pieces), tuple(notices), fitted if self.keep else None)


def orbit_layout(format: str) -> FileLayout:
    if format == "parquet":
        return table_layout(format, COLUMNS)
    return (
        FileLayout(convert=json_document)
        if format == "json"
        else FileLayout(STREAM_FORMATS[format].header)
    )


def _summary(result: Orbit | Failure, with_numbers: bool) -> Summary:
    if isinstance(result, Failure):
        return Summary(result.id, result.status, result.reason, result.message, n_obs=result.n_obs)
    if not with_numbers:
        return Summary(result.id, result.status)
    orbit_class, probability, distances = result.orbit_class, None, None
    if result.samples is not None:
        shares = result.class_probabilities or {}
        orbit_class = max(shares, key=shares.__getitem__, default="")
        allowed = (
            ranges["distance"] if (ranges := result.ranges) else result.samples.distances.tolist()
        )
        probability, distances = shares.get(orbit_class), (min(allowed), max(allowed))
    conic, residuals = result.elements, result.residuals
    rows = residuals or result.radar
    assert rows is not None
    summary = Summary(
        result.id,
        result.status,
        notes=tuple((kind, figures) for kind, figures in result.notes),
        center=result.forces.center,
        orbit_class=orbit_class,
        probability=probability,
        distances=distances,
        arc_days=float(rows.mjd_utc[-1] - rows.mjd_utc[0]),
        n_used=residuals.n_used if residuals else int(rows.used.sum()),
        n_obs=len(rows),
        rms=residuals.rms if residuals else None,
        may_impact=bool(result.impact or result.impact_probability),
    )
    return (
        summary._replace(a=conic.a, q=conic.q, e=conic.e, i=conic.i)
        if isinstance(conic, Conic)
        else summary
    )


def fitting_seconds(objects: int, rows: int) -> float:
    """A rough guess at one core's time, to choose the number of workers by."""
    return 2e-3 * objects + 2e-4 * rows


def _arcs_of(observations: Observations) -> Arcs:
    return Arcs.sorted_by(observations, factorize(observations.name)[1])


def determine_many(
    observations: Observations,
    options: FitOptions,
    jobs: int | None = 1,
    starts: Starts | None = None,
    log: ReadLog | None = None,
) -> Iterator[Orbit | Failure]:
    """Each object's result, in order of first appearance; with the method "all", one for each method.

    `jobs` is the number of processes, or None for as many as the work repays. The results do not depend on it.
    With the `log` of the reading, an object that lost all its rows has a failure too.
    """
    arcs = _arcs_of(observations)
    seconds = fitting_seconds(len(arcs), len(observations))
    task = FitTask(options, keep=True, starts=starts or Starts())
    fitted = functools.partial(Workers(jobs).run, task, arcs.chunks(), len(arcs), seconds)
    outcomes = among_others(unread_objects([arcs], log) if log else [], task.unread, fitted, 0)
    return (result for outcome in outcomes for result in outcome.details.results)
