"""What `evolve` and `risk` share: each orbit of a file gives one record, which holds tables of rows."""

import functools
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from orbitfit.batch.catalog import Catalog
from orbitfit.batch.follow import FollowingTask, Result, chunks_of
from orbitfit.batch.layout import FileLayout, table_layout, table_piece
from orbitfit.batch.outcome import Outcome
from orbitfit.batch.predict import KEPT
from orbitfit.cli.batch import Batch
from orbitfit.cli.catalog import deliver, text_maker
from orbitfit.cli.messages import with_flags
from orbitfit.formats.columnar import OutputColumn
from orbitfit.formats.orbits.records import Record
from orbitfit.formats.rows import json_document, json_line
from orbitfit.orbit import Failure, Orbit


@dataclass(frozen=True)
class Presentation(Generic[Result]):
    report: Callable[[Result], Iterable[Any]]
    record: Callable[[Result | Failure], Record]
    part: (
        str | None
    )  # the list in a record that a file of rows holds; None for a row to each record
    columns: Sequence[OutputColumn]

    def layout(self, format: str) -> FileLayout:
        return (
            FileLayout(convert=json_document)
            if format == "json"
            else table_layout(format, self.columns)
        )

    def encode(
        self, format: str, as_text: Callable[[Result], str] | None, result: Result | Failure
    ) -> bytes:
        if format == "table":
            return as_text(result).encode() if as_text and not isinstance(result, Failure) else b""
        record = self.record(result)
        record["message"] = record["message"] and with_flags(record["message"])
        if format in ("json", "jsonl"):
            return json_line(record)
        rows = (
            [{"id": record["id"], **row} for row in record[self.part] or ()]
            if self.part
            else [record]
        )
        return table_piece(rows, format, self.columns)


def follow_all(
    batch: Batch,
    catalog: Catalog,
    follow: Callable[[Orbit], Result],
    briefly: Callable[[Orbit], object],
    presentation: Presentation[Result],
    settings: Mapping[str, Any],
    *,
    seconds_each: float,
    chunk_size: int,
    kept: int = KEPT,
    tells_notes: bool = True,
) -> list[Result]:
    """Write or show every orbit's result, and return the first few."""
    format, total = batch.output.format, len(catalog)
    encode = functools.partial(
        presentation.encode, format, text_maker(batch, total, presentation.report)
    )
    task, chunks = (
        FollowingTask(follow, encode, briefly, tells_notes),
        chunks_of(catalog, chunk_size, kept),
    )

    def source(skip: int) -> Generator[Outcome, None, None]:
        if catalog.lone and not skip and not batch.workers.scheduler:
            # Options that do not suit the only orbit are then wrong usage, and not one failure among many.
            yield from task.run(next(chunks))
        else:
            yield from batch.workers.run(task, chunks, total, seconds_each * total, skip)

    fixed = {"the orbits": catalog.digest, "the options": repr(sorted(settings.items()))}
    return deliver(
        batch, source, total, presentation.layout(format), fixed, presentation.report, iter
    )
