"""Ephemerides and residuals for whole catalogues."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from orbitfit.batch.catalog import Catalog, Entry
from orbitfit.batch.layout import FileLayout, table_layout, table_piece
from orbitfit.batch.outcome import Outcome, Summary
from orbitfit.batch.parts import PART_ROWS, WHOLE, Part, outline, parts_for
from orbitfit.batch.rehearsal import made_up_observations, made_up_orbit
from orbitfit.batch.timetable import (
    DEFAULT_ROWS,
    Grid,
    require_predictable,
    schedule_of,
    schedules_of,
)
from orbitfit.dynamics.sampling import Samples
from orbitfit.errors import InputError, OrbitfitError
from orbitfit.formats import comparisons, predictions
from orbitfit.formats.columnar import OutputColumn
from orbitfit.formats.limits import MAX_EPHEMERIS_ROWS
from orbitfit.formats.rows import json_document, json_line
from orbitfit.kinds import Reason, Status
from orbitfit.measure.weights import Sigma
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.echoes import Radar, radar_ephemeris
from orbitfit.predict.ephemeris import Ephemeris, Schedule, ephemeris
from orbitfit.predict.residuals import Comparison, compare
from orbitfit.predict.vectors import Spacecraft, aboard, state_vectors

if TYPE_CHECKING:
    from orbitfit.batch.grouping import Grouped

When = Grid | Schedule | Observations
Times = TypeVar("Times", bound=When)
Result = TypeVar("Result")
Read = tuple[Orbit | Failure, tuple[str, ...]]  # with any warnings

KEPT = 5  # the first results come back whole, to be shown
PLOTTED_CURVE_POINTS = 25
_STEPS_SEARCHED = (
    50,
    250,
    1000,
)  # in turn, for the usual number of rows that pass the limits of altitude
_DAYS_SEARCHED = 1100
_CHUNK_ROWS, _CHUNK_ORBITS, _CHUNK_BYTES = 5_000, 100, 2_000_000


class Order(NamedTuple, Generic[Times]):
    """What to work out for one orbit."""

    entry: Entry
    times: Times | None  # None for an orbit that has no rows in the table
    keep: bool = False  # its outcome has the result as details
    part: Part = WHOLE  # a grid is cut when its orbit is read; other times are cut already


def chunked(
    orders: Iterable[Order[Times]], rows_per_time: int = 1, kept: int = KEPT
) -> Iterator[list[Order[Times]]]:
    chunk: list[Order[Times]] = []
    rows = size = wanted = 0
    for order in orders:
        if order.times is not None and order.entry.has_orbit:
            rows += _CHUNK_ROWS if order.part.of > 1 else rows_per_time * len(order.times)
            wanted += order.part.number == 0
        chunk.append(order._replace(keep=True) if wanted <= kept else order)
        size += len(order.entry.pickled)
        if rows >= _CHUNK_ROWS or len(chunk) >= _CHUNK_ORBITS or size >= _CHUNK_BYTES:
            yield chunk
            chunk, rows, size = [], 0, 0
    if chunk:
        yield chunk


def orders_for_grid(
    catalog: Catalog, grid: Grid, rows_per_time: int
) -> tuple[Iterator[Order[When]], int, int]:
    """The orders, their number, and roughly how many rows they make."""
    if not grid.depends_on_orbit or grid.stop is None:
        parts = parts_for(len(grid), rows_per_time)
        orders = (Order[When](entry, grid, part=part) for entry in catalog for part in parts)
        return orders, len(parts) * len(catalog), len(grid) * len(catalog)
    counts = [_rows_from_own_start(entry, grid) for entry in catalog]
    divided = [parts_for(count, rows_per_time) for count in counts]
    orders = (
        Order[When](entry, grid, part=part)
        for entry, own in zip(catalog, divided, strict=True)
        for part in own
    )
    return orders, sum(map(len, divided)), sum(counts)


def _rows_from_own_start(entry: Entry, grid: Grid) -> int:
    """1 for an orbit or a number of rows that will be refused."""
    with suppress(OrbitfitError):
        if (
            isinstance(orbit := entry.read()[0], Orbit)
            and 0 < (count := grid.count_for(orbit)) <= MAX_EPHEMERIS_ROWS
        ):
            return count
    return 1


def orders_for_table(
    catalog: Catalog, table: "Grouped", every_row: bool, rows_per_time: int
) -> tuple[Iterator[Order[When]], int, int]:
    """As `orders_for_grid`. Each orbit has the rows with its id and those that name no object, in the table's order."""
    sizes: dict[str, int] = {}
    for chunk in table:
        require_predictable(chunk.rows)
        sizes.update(
            zip(
                chunk.rows.name[chunk.bounds[:-1]].tolist(),
                np.diff(chunk.bounds).tolist(),
                strict=True,
            )
        )
    for_all = (
        [chunk.rows for chunk in table]
        if every_row
        else [table.rows_of("")]
        if "" in table.places
        else []
    )
    shared = sum(map(len, for_all))
    common: Observations | Schedule | None = _in_file_order(for_all) if for_all else None
    if isinstance(common, Observations) and len(common) <= PART_ROWS:
        common = schedule_of(common)

    def parts(entry: Entry) -> list[Part]:
        return parts_for(shared + (sizes.get(entry.id, 0) if entry.id else 0), rows_per_time)

    def orders(entry: Entry) -> Iterator[Order[When]]:
        times = common
        if entry.id and entry.id in table.places:
            times = (
                _in_file_order([table.rows_of(entry.id), *for_all])
                if for_all
                else table.rows_of(entry.id)
            )
        for part in parts(entry):
            yield Order(
                entry, times[part.rows(len(times))] if times and part.of > 1 else times, part=part
            )

    is_long = len(parts_for(shared + max(sizes.values()), rows_per_time)) > 1
    count = sum(len(parts(entry)) for entry in catalog) if is_long else len(catalog)
    return (
        (order for entry in catalog for order in orders(entry)),
        count,
        table.row_count + shared * len(catalog),
    )


def _in_file_order(parts: list[Observations]) -> Observations:
    rows = parts[0] if len(parts) == 1 else Observations.concatenate(parts)
    return rows if (np.diff(rows.line) >= 0).all() else rows[rows.line.argsort(kind="stable")]


def orders_for_observations(
    catalog: Catalog, grouped: "Grouped", every_row: bool
) -> Iterator[Order[Observations]]:
    """One for each orbit or, when a lone orbit takes every row, one for each object."""
    for entry in catalog:
        for name in grouped.places if every_row else [entry.id]:
            yield Order(entry, grouped.rows_of(name) if name in grouped.places else None)


def predicting_seconds(orbits: int, rows: int) -> float:
    """A rough guess at one core's time, to choose the number of workers by."""
    return 2e-3 * orbits + 3e-5 * rows


@dataclass(frozen=True)
class _OrbitTask(ABC, Generic[Times, Result]):
    format: str  # a format of rows, or "table" for what `as_text` makes, if it is given
    as_text: Callable[[Result], str] | None

    hard_limit = math.inf  # the user says how many rows, so no time is too long

    @abstractmethod
    def result(self, orbit: Orbit, times: Times, part: Part) -> tuple[Result, list[str]]:
        """With any notes on it."""

    @abstractmethod
    def _piece(self, result: Result) -> bytes: ...

    def _details(self, result: Result, part: Part) -> object:
        return result

    def rehearse(self) -> None:
        with suppress(OrbitfitError):
            orbit, rows, one = made_up_orbit(), made_up_observations(), np.ones(1)
            compare(
                replace(orbit, samples=Samples(orbit.epoch_jd_tdb, orbit.state[None], one, one)),
                rows,
            )

    def _opened(self, chunk: list[Order[Times]]) -> Iterator[tuple[Order[Times], Read]]:
        return ((order, order.entry.read()) for order in chunk)

    def run(self, chunk: list[Order[Times]]) -> Iterator[Outcome]:
        for (entry, times, keep, part), (orbit, notices) in self._opened(chunk):
            if isinstance(orbit, Failure):
                yield Outcome(
                    Summary(
                        entry.id,
                        Status.FAILED,
                        Reason.NO_ORBIT,
                        f"it has no orbit ({orbit.message})",
                    )
                )
            elif times is None:
                yield Outcome(Summary(entry.id, omitted=True), notices=notices)
            else:
                result, notes = self.result(orbit, times, part)
                text = self.as_text(result).encode() if self.as_text else b""
                piece = text if self.format == "table" else self._piece(result)
                notices += tuple(f"{entry.id}: {note}" for note in notes)
                yield Outcome(
                    Summary(entry.id), piece, notices, self._details(result, part) if keep else None
                )

    def failed(self, one: list[Order[Times]], message: str, reason: str) -> Outcome:
        return Outcome(Summary(one[0].entry.id, Status.FAILED, reason, message))


@dataclass(frozen=True)
class EphemerisTask(_OrbitTask[When, Ephemeris]):
    least_altitude: float | None = None
    greatest_sun_altitude: float | None = None
    list_samples: bool = False
    in_outline: bool = False  # the details are only for a summary or a picture
    radar: Radar | None = None
    spacecraft: Spacecraft | None = None  # the observer, whatever site the times have
    vectors: bool = False
    origin: str | None = None  # of the vectors
    curve_points: int = 0  # along each row's region
    list_curve: bool = False

    @property
    def columns(self) -> tuple[OutputColumn, ...]:
        if self.list_curve:
            return predictions.CURVE_COLUMNS
        if self.vectors or self.list_samples:
            return predictions.VECTOR_COLUMNS if self.vectors else predictions.SAMPLE_COLUMNS
        return predictions.EPHEMERIS_COLUMNS + (predictions.RADAR_COLUMNS if self.radar else ())

    def layout(self) -> FileLayout:
        return table_layout(self.format, self.columns)

    def _opened(self, chunk: list[Order[When]]) -> Iterator[tuple[Order[When], Read]]:
        """A schedule costs as much for ten rows as for hundreds, so the orbits' own are worked out together."""
        opened: list[tuple[Order[When], Read]] = []
        tables = {}
        with suppress(InputError):  # the order at fault raises it again in its turn
            for order, read in super()._opened(chunk):
                if isinstance(times := order.times, Observations):
                    tables[len(opened)] = times
                elif (
                    isinstance(times, Grid) and times.depends_on_orbit and not self._searches(times)
                ):
                    tables |= (
                        {len(opened): times.rows_for(read[0], order.part)}
                        if isinstance(read[0], Orbit)
                        else {}
                    )
                opened.append((order, read))
        schedules = dict(zip(tables, schedules_of(list(tables.values())), strict=True))
        for index, (order, read) in enumerate(opened):
            yield order._replace(times=schedules.get(index, order.times)), read
        yield from super()._opened(chunk[len(opened) :])

    def _searches(self, grid: Grid) -> bool:
        return grid.is_open_ended and (self.least_altitude, self.greatest_sun_altitude) != (
            None,
            None,
        )

    def result(self, orbit: Orbit, times: When, part: Part) -> tuple[Ephemeris, list[str]]:
        if isinstance(times, Grid) and self._searches(times):
            return self._first_observable(orbit, times)
        times = schedule_of(times) if isinstance(times, Observations) else times
        result = self._observable(
            orbit, times.schedule(orbit, part) if isinstance(times, Grid) else times
        )
        return result, result.notes

    def _observable(self, orbit: Orbit, schedule: Schedule) -> Ephemeris:
        if self.vectors:
            return state_vectors(orbit, schedule, self.origin)
        schedule = aboard(self.spacecraft, schedule) if self.spacecraft else schedule
        if self.list_curve and (orbit.covariance is None or orbit.samples):
            raise InputError(
                "only an orbit with a covariance has a curve; a weak one has samples to list"
            )
        full = (
            radar_ephemeris(orbit, schedule, self.radar)
            if self.radar
            else ephemeris(orbit, schedule, self.curve_points)
        )
        return full.observable(self.least_altitude, self.greatest_sun_altitude)

    def _first_observable(self, orbit: Orbit, grid: Grid) -> tuple[Ephemeris, list[str]]:
        for count in _STEPS_SEARCHED:
            steps = max(min(count, int(_DAYS_SEARCHED / grid.step)), DEFAULT_ROWS)
            result = self._observable(orbit, replace(grid, rows=steps).schedule(orbit))
            if len(result) >= DEFAULT_ROWS:
                return result[:DEFAULT_ROWS], []
            if result.notes:
                return result, result.notes
        return result, [
            f"only {len(result)} of the {steps:,} times tried pass the limits of altitude"
        ]

    def _details(self, result: Ephemeris, part: Part) -> tuple[Part, Ephemeris]:
        return part, outline(result, part) if self.in_outline else result

    def rows(self, result: Ephemeris) -> Iterator[dict[str, Any]]:
        rows = predictions.sample_rows if self.list_samples else predictions.ephemeris_rows
        rows = predictions.curve_rows if self.list_curve else rows
        return (predictions.vector_rows if self.vectors else rows)(result)

    def _piece(self, result: Ephemeris) -> bytes:
        return table_piece(self.rows(result), self.format, self.columns)


@dataclass(frozen=True)
class ResidualsTask(_OrbitTask[Observations, Comparison]):
    sigma: Sigma = None
    by_station: bool = False

    @property
    def columns(self) -> tuple[OutputColumn, ...]:
        return comparisons.STATION_COLUMNS if self.by_station else comparisons.RESIDUAL_COLUMNS

    def layout(self) -> FileLayout:
        return (
            FileLayout(convert=json_document)
            if self.format == "json"
            else table_layout(self.format, self.columns)
        )

    def result(self, orbit: Orbit, times: Observations, part: Part) -> tuple[Comparison, list[str]]:
        (comparison,) = compare(orbit, times, self.sigma)
        return comparison, []

    def _piece(self, result: Comparison) -> bytes:
        if self.format in ("json", "jsonl"):
            return json_line(comparisons.comparison_record(result, self.by_station))
        rows = comparisons.station_rows if self.by_station else comparisons.comparison_rows
        return table_piece(rows(result), self.format, self.columns)
