"""Writing orbits in any format."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol, TypeVar

from orbitfit.errors import InputError
from orbitfit.formats.columnar import OutputColumn, ecsv_header, ecsv_line, encode_parquet
from orbitfit.formats.orbits.block_writer import element_block
from orbitfit.formats.orbits.fields import Notify, ignore, once_each
from orbitfit.formats.orbits.flat import COLUMNS, set_columns, to_row
from orbitfit.formats.orbits.in_set import in_element_set
from orbitfit.formats.orbits.mpc_values import CannotHold
from orbitfit.formats.orbits.mpc_writing import mpc_text
from orbitfit.formats.orbits.names import ORBIT_FORMATS
from orbitfit.formats.orbits.one_line import comet_line, mpcorb_line
from orbitfit.formats.orbits.records import Record, to_record
from orbitfit.formats.orbits.xephem import xephem_line
from orbitfit.formats.rows import csv_line, json_document, json_line
from orbitfit.orbit import Failure, Orbit

Encoded = TypeVar("Encoded")


class Encoder(Protocol):
    def __call__(self, result: Orbit | Failure, notify: Notify = ignore) -> bytes:
        """Raises CannotHold for what the format cannot express; `notify` hears of lesser losses."""


class StreamFormat(NamedTuple):
    """A file is the header, then each object's bytes in turn."""

    header: bytes
    encode: Encoder


def _json(elements: str | None, result: Orbit | Failure, notify: Notify = ignore) -> bytes:
    return json_line(to_record(result, plain=False) | in_element_set(result, elements))


def flat_row(elements: str | None, result: Orbit | Failure, notify: Notify = ignore) -> Record:
    row, other_set = to_row(to_record(result, plain=False)), in_element_set(result, elements)
    if row.get("n_samples"):
        notify(
            "a table has no room for sample orbits, which a weak orbit's ephemeris needs; JSON keeps them"
        )
    for prefix, part in ((f"{elements}_", "elements"), (f"sigma_{elements}_", "sigma")):
        row.update({prefix + key: value for key, value in (other_set.get(part) or {}).items()})
    for vector, values in (other_set.get("pqw") or {}).get("equatorial", {}).items():
        row.update({vector + axis: value for axis, value in zip("xyz", values, strict=True)})
    return row


def _columns(elements: str | None) -> list[OutputColumn]:
    return [*COLUMNS, *(set_columns(elements) if elements else ())]


def _csv(
    names: list[str], elements: str | None, result: Orbit | Failure, notify: Notify = ignore
) -> bytes:
    return csv_line(map(flat_row(elements, result, notify).get, names))


def _ecsv(
    columns: list[OutputColumn],
    elements: str | None,
    result: Orbit | Failure,
    notify: Notify = ignore,
) -> bytes:
    return ecsv_line(flat_row(elements, result, notify), columns)


def stream_formats(elements: str | None = None) -> dict[str, StreamFormat]:
    """The formats that can be written an object at a time; with `elements`, those that can add that set."""
    columns = _columns(elements)
    names = [column.name for column in columns]
    ours = {
        "jsonl": StreamFormat(b"", functools.partial(_json, elements)),
        "csv": StreamFormat(csv_line(names), functools.partial(_csv, names, elements)),
        "ecsv": StreamFormat(ecsv_header(columns), functools.partial(_ecsv, columns, elements)),
    }
    texts = {
        "mpcorb": mpcorb_line,
        "comet": comet_line,
        "mpec": element_block,
        "xephem": xephem_line,
    }
    others = {
        name: StreamFormat(b"", functools.partial(mpc_text, make)) for name, make in texts.items()
    }
    return ours if elements else ours | others


STREAM_FORMATS = stream_formats()


def encode_orbits(
    results: Iterable[Orbit | Failure],
    format: str,
    notify: Notify = ignore,
    elements: str | None = None,
    omitted: Notify | None = None,
) -> Iterator[bytes]:
    """A whole file, in pieces. Each object that the format cannot hold is told to `omitted`, or else to `notify`."""
    if format not in ORBIT_FORMATS:
        raise InputError(
            f"orbits cannot be written as {format}; use one of {', '.join(ORBIT_FORMATS)}"
        )
    losses = once_each(notify)

    def each(encode: Callable[[Orbit | Failure, Notify], Encoded]) -> Iterator[Encoded]:
        for result in results:
            try:
                yield encode(result, losses)
            except CannotHold as error:
                (omitted or notify)(f"{result.id} is not written as {format}: {error}")

    if format == "parquet":
        return encode_parquet(each(functools.partial(flat_row, elements)), _columns(elements))
    stream = stream_formats(elements).get("jsonl" if format == "json" else format)
    if stream is None:
        raise InputError(
            f"the {format} format has its own elements; for {elements} elements use JSON or a table"
        )
    return (
        json_document(each(stream.encode))
        if format == "json"
        else _after(stream.header, each(stream.encode))
    )


def _after(header: bytes, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The header waits for the first object, so that input that cannot be read leaves no output."""
    yield header + next(pieces, b"")
    yield from pieces
