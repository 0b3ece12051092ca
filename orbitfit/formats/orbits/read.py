"""Reading orbits in any format, which is recognised by content."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from orbitfit.errors import InputError
from orbitfit.formats.orbits import parquet
from orbitfit.formats.orbits.fields import Fields, Notify, ignore, once_each
from orbitfit.formats.orbits.json_stream import json_objects
from orbitfit.formats.orbits.mpc_orb import is_mpc_orb, mpc_orb_record
from orbitfit.formats.orbits.records import Record
from orbitfit.formats.orbits.sbdb import is_sbdb, sbdb_record
from orbitfit.formats.orbits.selection import Selection
from orbitfit.formats.orbits.stored import from_record
from orbitfit.formats.orbits.text import is_orbit_line, text_records
from orbitfit.formats.source import Source, line_blocks, open_source
from orbitfit.orbit import Failure, Orbit

_JSON_OPENING = re.compile(r"\s*+(?:(?:#|//|```).*\n\s*+)*+(?:\{|\[\s*+(?:[\]{\[]|\Z))")
_ORBIT_KEY = re.compile(r'"(?:epoch_jd_tdb|state|elements|coefficient_values)"\s*:|"status"\s*:\s*"failed"')
_NONE_FOUND = (
    "no orbits were found. An orbit file is JSON, a table with the column epoch_jd_tdb, MPCORB or CometEls lines, "
    "or an element block; for observations, run `orbitfit determine` first, with --json in a pipe"
)


def read_orbits(
    path: str | Path, notify: Notify = ignore, center: str = "sun", objects: Sequence[str] = ()
) -> Iterator[Orbit | Failure]:
    """The orbits of a file, or of standard input for "-", one at a time.

    `center` is for orbits that name none. With `objects`, only those are read, and each must be there.
    """
    with open_source(path) as source:
        yield from orbits_in(source, notify, center, objects)


def holds_orbits(source: Source) -> bool:
    """Judged without using the source up."""
    if parquet.is_parquet(source):
        return parquet.has_orbit_columns(source)
    head = next(source.texts(), "")
    return bool(_ORBIT_KEY.search(head)) if _JSON_OPENING.match(head) else any(map(is_orbit_line, head.splitlines()))


def orbits_in(
    source: Source, notify: Notify = ignore, center: str = "sun", objects: Sequence[str] = ()
) -> Iterator[Orbit | Failure]:
    """The same as `read_orbits`, for an input that is already open."""
    notify = once_each(notify)
    for found in records_in(source, notify, objects):
        with found.place.blamed():
            result = from_record(found.record, found.default_id, center, notify)
        yield result


class Place(NamedTuple):
    """Where in its file a record is."""

    source: str
    line: int | None
    prefix: str  # which row, or which record of a line that holds several

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self.prefix + error.cause, self.source, self.line) from None
        except RecursionError:
            raise InputError(self.prefix + "the record is nested too deeply", self.source, self.line) from None


class Found(NamedTuple):
    record: Record  # with our keys, but not yet checked
    default_id: str
    place: Place


def records_in(source: Source, notify: Notify, objects: Sequence[str] = ()) -> Iterator[Found]:
    is_parquet, selection = parquet.is_parquet(source), Selection(objects)
    count = last_line = 0
    for line, values in parquet.parquet_records(source, notify) if is_parquet else _records(source, notify):
        prefix = f"row {line}: " if is_parquet else f"record {count + 1}: " * (line == last_line)
        place, last_line = Place(source.name, None if is_parquet else line, prefix), line
        with place.blamed():
            records = _in_our_terms(values, notify)
        for record in records:
            default_id = f"{source.stem}-{count + 1}" if count else source.stem
            if selection.takes(record.get("id") or default_id, record.get("name")):
                yield Found(record, default_id, place)
            count += 1
    if not count:
        raise InputError(_NONE_FOUND if source.head.strip() else "no orbits were found: it is empty", source.name)
    selection.require_all_found()


def _records(source: Source, notify: Notify) -> Iterator[tuple[int, Record]]:
    texts = source.texts()
    head = next(texts, "")
    texts = itertools.chain([head], texts)
    if _JSON_OPENING.match(head):
        return json_objects(texts, source.name)
    lines = (pair for first, block in line_blocks(texts, source.name) for pair in enumerate(block, first))
    return text_records(lines, source.name, notify)


def _in_our_terms(values: Record, notify: Notify) -> list[Record]:
    if "mpc_orb" in values:  # the MPC's web service wraps its orbits so
        inner = values["mpc_orb"] if isinstance(values["mpc_orb"], list) else [values["mpc_orb"]]
        return [mpc_orb_record(dict(Fields(each, "mpc_orb").values), notify) for each in inner]
    if is_mpc_orb(values):
        return [mpc_orb_record(values, notify)]
    return [sbdb_record(values, notify) if is_sbdb(values) else values]
