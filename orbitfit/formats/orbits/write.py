"""Writing orbits in any format. JSON and tables hold any orbit; write_text.py has the rest."""

import functools
from collections.abc import Iterable, Iterator

from orbitfit.errors import InputError
from orbitfit.formats.names import ORBIT_FORMATS, ROW_FORMATS
from orbitfit.formats.orbits.flat import COLUMNS, element_set_cells, set_columns, to_row
from orbitfit.formats.orbits.records import in_element_set, to_record
from orbitfit.formats.table.write import CannotHold, Contents, Writer, writer_for
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Column, OneRow, Record, Rows


def orbit_writer(format: str, elements: str | None = None) -> Writer:
    """The writer of orbits and failures. JSON or a table gains the element set `elements`."""
    if format not in ORBIT_FORMATS:
        raise InputError(
            f"orbits cannot be written as {format}; use one of {', '.join(ORBIT_FORMATS)}"
        )
    if format in ROW_FORMATS:
        columns = (*COLUMNS, *set_columns(elements)) if elements else COLUMNS
        contents = Contents(
            columns=columns,
            rows=functools.partial(_rows, columns, elements),
            records=functools.partial(_records, elements),
        )
        return writer_for(format, contents)
    if elements:
        raise InputError(
            f"the {format} format has its own elements; for {elements} elements use JSON or a table"
        )
    # It needs all the readers, which a run that writes JSON should not wait for.
    from orbitfit.formats.orbits.write_text import text_writer

    return text_writer(format)


def encode_orbits(
    results: Iterable[Orbit | Failure], format: str, notes: Notes, elements: str | None = None
) -> Iterator[bytes]:
    """A whole file, in pieces. Each object that the format cannot hold is noted as left out."""
    writer = orbit_writer(format, elements)
    return writer.layout.assemble(encode_each(writer, format, results, notes))


def encode_each(
    writer: Writer, format: str, results: Iterable[Orbit | Failure], notes: Notes
) -> Iterator[bytes]:
    """The piece of each result that the format can hold."""
    for result in results:
        try:
            yield writer.encode(result, notes)
        except CannotHold as error:
            notes.left_out(f"{result.id} is not written as {format}: {error}")


def _records(elements: str | None, result: Orbit | Failure) -> list[Record]:
    return [to_record(result, plain=False) | in_element_set(result, elements)]


def _rows(
    columns: tuple[Column, ...], elements: str | None, result: Orbit | Failure, notes: Notes
) -> Rows:
    return OneRow(columns, flat_row(elements, result, notes), count=1)


def flat_row(elements: str | None, result: Orbit | Failure, notes: Notes) -> Record:
    """A result as a row of a table, with the cells of the element set `elements`, if any."""
    row = to_row(to_record(result, plain=False))
    if elements:
        row.update(element_set_cells(elements, in_element_set(result, elements)))
    if row.get("n_samples"):
        notes.not_kept(
            "a table has no room for sample orbits, which a weak orbit's ephemeris needs; "
            "JSON keeps them"
        )
    return row
