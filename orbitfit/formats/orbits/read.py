"""Reading orbits in any format, which is recognised by content."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from orbitfit.errors import InputError
from orbitfit.formats.orbits import parquet
from orbitfit.formats.orbits.detect import has_orbits, in_our_terms, text_findings
from orbitfit.formats.orbits.found import Unreadable
from orbitfit.formats.orbits.selection import Selection
from orbitfit.formats.orbits.stored import from_record, id_of
from orbitfit.formats.source import GUESSED_CODE_PAGE, Source, open_source
from orbitfit.formats.unsupported import unsupported_format
from orbitfit.kinds import Reason, Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Record
from orbitfit.run.output import File

Item = TypeVar("Item")

_MOST_LEADING_FAULTS = 1000
_NONE_FOUND = (
    "no orbits were found. An orbit file is JSON, a table with the column epoch_jd_tdb, MPCORB or CometEls lines, "
    "or an element block; for observations, run `orbitfit determine` first, with --json in a pipe. "
    "A command that takes both has the orbits first"
)


def read_orbits(
    path: File,
    notes: Notes,
    center: str = "sun",
    objects: Sequence[str] = (),
    strict: bool = False,
) -> Iterator[Orbit | Failure]:
    """The orbits of a file, or of standard input for "-", one at a time.

    `center` is for orbits that name none. With `objects`, only those are read, and each must be there.
    A damaged orbit becomes a Failure. It is an InputError if `strict` is set, or if no other can be read.
    """
    with open_source(path) as source:
        yield from orbits_in(source, notes, center, objects, strict)


def holds_orbits(source: Source) -> bool:
    """Judged without using the source up."""
    return (
        parquet.has_orbit_columns(source)
        if parquet.is_parquet(source)
        else has_orbits(next(source.texts(), ""))
    )


def orbits_in(
    source: Source,
    notes: Notes,
    center: str = "sun",
    objects: Sequence[str] = (),
    strict: bool = False,
) -> Iterator[Orbit | Failure]:
    """The same as `read_orbits`, for an input that is already open."""

    def read(found: LocatedRecord) -> tuple[Orbit | Failure, InputError | None]:
        try:
            with found.location.blamed():
                result, fault = (
                    from_record(found.record, notes, found.default_id, center),
                    found.fault,
                )
        except InputError as error:
            result, fault = (
                Failure(id_of(found.record, found.default_id), str(error), Reason.UNREADABLE),
                error,
            )
        if fault and strict:
            raise fault
        return result, fault

    for result, fault in _unless_all_faulty(
        map(read, _selected(source, notes, objects)), lambda pair: pair[1]
    ):
        if fault:
            notes.ignored(str(fault))
        yield result


class Location(NamedTuple):
    """Where in its file a record is."""

    source: str
    line: int | None
    prefix: str  # which row, or which record of a line that holds several

    def error(self, cause: str) -> InputError:
        return InputError(self.prefix + cause, self.source, self.line)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(error.cause) from None
        except RecursionError:
            raise self.error("the record is nested too deeply") from None


class LocatedRecord(NamedTuple):
    record: Record  # with our keys, but not yet checked
    default_id: str
    location: Location
    fault: InputError | None = None  # with which the record is that of a failure


def records_in(
    source: Source, notes: Notes, objects: Sequence[str] = ()
) -> Iterator[LocatedRecord]:
    """For a caller that makes the orbits elsewhere."""
    return _unless_all_faulty(_selected(source, notes, objects), lambda found: found.fault)


def _unless_all_faulty(
    items: Iterable[Item], fault_of: Callable[[Item], InputError | None]
) -> Iterator[Item]:
    """Faults wait for the first sound item, since a file with none is wrong as a whole."""
    items, held = iter(items), []
    for item in itertools.islice(items, _MOST_LEADING_FAULTS):
        held.append(item)
        if not fault_of(item):
            break
    if held and fault_of(held[-1]) and (first := fault_of(held[0])):
        raise first
    yield from held
    yield from items


def _selected(source: Source, notes: Notes, objects: Sequence[str]) -> Iterator[LocatedRecord]:
    selection, passed_fault = Selection(objects), None
    for found in _every_record(source, notes):
        name, title = found.record.get("id") or found.default_id, found.record.get("name")
        if source.guessed_code_page and not f"{found.record.get('id')}{title}".isascii():
            notes.assumed(f"{source.name}: {GUESSED_CODE_PAGE}")
        if selection.takes(name, title):
            yield found
        else:
            passed_fault = passed_fault or found.fault
    if passed_fault and selection.absent:
        notes.ignored(str(passed_fault))  # it may be the one that is wanted
    selection.require_all_found()


def _every_record(source: Source, notes: Notes) -> Iterator[LocatedRecord]:
    is_parquet, count, last_line = parquet.is_parquet(source), 0, 0
    findings = (
        parquet.parquet_records(source, notes) if is_parquet else text_findings(source, notes)
    )
    for line, finding in findings:
        for record in in_our_terms(finding, notes):
            prefix = (
                f"row {line}: " if is_parquet else f"record {count + 1}: " * (line == last_line)
            )
            location, last_line = Location(source.name, None if is_parquet else line, prefix), line
            default_id = f"{source.stem}-{count + 1}" if count else source.stem
            count += 1
            if isinstance(record, Unreadable):
                fault, name = location.error(record.cause), id_of({"id": record.id}, default_id)
                failure = {
                    "id": name,
                    "status": Status.FAILED,
                    "reason": Reason.UNREADABLE,
                    "message": str(fault),
                }
                yield LocatedRecord(failure, default_id, location, fault)
            else:
                yield LocatedRecord(record, default_id, location)
    if not count:
        head = source.head.decode(errors="replace")
        cause = unsupported_format(head) or _NONE_FOUND
        raise InputError(
            cause if re.search(r"\S", head) else "no orbits were found: it is empty", source.name
        )
