"""Writing orbits in any format."""

import functools
from collections.abc import Iterable, Iterator

from orbitfit.errors import InputError
from orbitfit.formats.names import ORBIT_FORMATS, ROW_FORMATS
from orbitfit.formats.orbits.block_writer import element_block
from orbitfit.formats.orbits.flat import COLUMNS, set_columns, to_row
from orbitfit.formats.orbits.in_set import in_element_set
from orbitfit.formats.orbits.mpc_writing import mpc_text
from orbitfit.formats.orbits.one_line import comet_line, mpcorb_line
from orbitfit.formats.orbits.records import to_record
from orbitfit.formats.orbits.xephem import xephem_line
from orbitfit.formats.table.write import CannotHold, Contents, Writer, writer_for
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Column, Record, Rows

_TEXT_FORMATS = {
    "mpcorb": mpcorb_line,
    "comet": comet_line,
    "mpec": element_block,
    "xephem": xephem_line,
}


def orbit_writer(format: str, elements: str | None = None) -> Writer:
    """The writer of orbits and failures. `elements` names an element set to add to JSON or a table."""
    if format not in ORBIT_FORMATS:
        raise InputError(
            f"orbits cannot be written as {format}; use one of {', '.join(ORBIT_FORMATS)}"
        )
    if format in ROW_FORMATS:
        columns = (*COLUMNS, *(set_columns(elements) if elements else ()))
        contents = Contents(
            columns,
            functools.partial(_rows, columns, elements),
            functools.partial(_records, elements),
        )
        return writer_for(format, contents)
    if elements:
        raise InputError(
            f"the {format} format has its own elements; for {elements} elements use JSON or a table"
        )
    return Writer(functools.partial(mpc_text, _TEXT_FORMATS[format]))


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
    return Rows.from_records(columns, [flat_row(elements, result, notes)])


def flat_row(elements: str | None, result: Orbit | Failure, notes: Notes) -> Record:
    row, other_set = to_row(to_record(result, plain=False)), in_element_set(result, elements)
    if row.get("n_samples"):
        notes.not_kept(
            "a table has no room for sample orbits, which a weak orbit's ephemeris needs; JSON keeps them"
        )
    for prefix, part in ((f"{elements}_", "elements"), (f"sigma_{elements}_", "sigma")):
        row.update({prefix + key: value for key, value in (other_set.get(part) or {}).items()})
    for vector, values in (other_set.get("pqw") or {}).get("equatorial", {}).items():
        row.update({vector + axis: value for axis, value in zip("xyz", values, strict=True)})
    return row
