"""Reading orbits in any format, which is recognised by content.

There is one way from a file to its orbits. `records_in` gives each record with its place in the
file, and `LocatedRecord.read` makes the orbit, or raises an error that names the place. `orbits_in`
takes both steps at once. A caller that makes the orbits later, or in bulk, takes them apart.
"""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits.detect import has_orbits, in_our_terms, text_findings
from orbitfit.formats.orbits.fields import Unreadable
from orbitfit.formats.orbits.stored import from_record, id_of
from orbitfit.formats.orbits.tables import has_orbit_columns, parquet_records
from orbitfit.formats.source import GUESSED_CODE_PAGE, Source, open_source, unsupported_format
from orbitfit.formats.table.read_typed import is_parquet
from orbitfit.kinds import Reason, Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Record
from orbitfit.run.output import File

Item = TypeVar("Item")

_MOST_LEADING_FAULTS = 1000  # a file that starts with so many damaged orbits is wrong as a whole
_NONE_FOUND = (
    "no orbits were found. An orbit file is JSON, a table with the column epoch_jd_tdb, "
    "MPCORB or CometEls lines, or an element block; for observations, run `orbitfit determine` "
    "first, with --json in a pipe. A command that takes both has the orbits first"
)


class Location(NamedTuple):
    """Where in its file a record is."""

    source: str
    line: int | None
    prefix: str  # of a message: which row, or which record of a line that holds several

    def error(self, cause: str) -> InputError:
        """An error that names this place."""
        return InputError(self.prefix + cause, self.source, self.line)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """A context whose errors of input name this place."""
        try:
            yield
        except InputError as error:
            raise self.error(error.cause) from None
        except RecursionError:
            raise self.error("the record is nested too deeply") from None


class LocatedRecord(NamedTuple):
    """A record with our keys, not yet checked, and where it was found."""

    record: Record
    default_id: str  # made from the file's name, for a record that has no id
    location: Location
    fault: InputError | None = None  # why its text was unreadable; the record is then a failure's

    @property
    def id(self) -> str:
        """The id that it will be read with."""
        return id_of(self.record, self.default_id)

    def read(self, notes: Notes, center: str = "sun") -> Orbit | Failure:
        """Its orbit. An InputError, for a record that is not valid, names the place."""
        with self.location.blamed():
            return from_record(self.record, notes, self.default_id, center)


def holds_orbits(source: Source) -> bool:
    """Whether an input holds orbits, judged without using it up."""
    if is_parquet(source):
        return has_orbit_columns(source)
    return has_orbits(next(source.texts(), ""))


def read_orbits(
    path: File,
    notes: Notes,
    center: str = "sun",
    objects: Sequence[str] = (),
    strict: bool = False,
) -> Iterator[Orbit | Failure]:
    """The orbits of a file, or of standard input for "-", one at a time.

    `center` is for orbits that name none. With `objects`, only those are read, and each must be
    there. A damaged orbit becomes a Failure. It is an InputError if `strict` is set, or if no other
    can be read.
    """
    with open_source(path) as source:
        yield from orbits_in(source, notes, center, objects, strict)


class _Outcome(NamedTuple):
    result: Orbit | Failure
    fault: InputError | None


def orbits_in(
    source: Source,
    notes: Notes,
    center: str = "sun",
    objects: Sequence[str] = (),
    strict: bool = False,
) -> Iterator[Orbit | Failure]:
    """The same as `read_orbits`, for an input that is already open."""

    def outcome_of(found: LocatedRecord) -> _Outcome:
        try:
            outcome = _Outcome(found.read(notes, center), found.fault)
        except InputError as error:
            outcome = _Outcome(Failure(found.id, str(error), Reason.UNREADABLE), error)
        if strict and outcome.fault:
            raise outcome.fault
        return outcome

    outcomes = map(outcome_of, _selected_records(source, notes, objects))
    for result, fault in _unless_all_faulty(outcomes, lambda outcome: outcome.fault):
        if fault:
            notes.ignored(str(fault))
        yield result


def records_in(
    source: Source, notes: Notes, objects: Sequence[str] = ()
) -> Iterator[LocatedRecord]:
    """The records of an input, or only those of `objects`, for a caller that makes the orbits."""
    records = _selected_records(source, notes, objects)
    return _unless_all_faulty(records, lambda found: found.fault)


def _unless_all_faulty(
    items: Iterable[Item], fault_of: Callable[[Item], InputError | None]
) -> Iterator[Item]:
    """The items, held back until one has no fault. If none comes, the first fault is raised."""
    remaining = iter(items)
    held = []
    first_fault = None
    for item in itertools.islice(remaining, _MOST_LEADING_FAULTS):
        held.append(item)
        fault = fault_of(item)
        if not fault:
            break
        first_fault = first_fault or fault
    else:
        if first_fault:
            raise first_fault
    yield from held
    yield from remaining


def _selected_records(
    source: Source, notes: Notes, objects: Sequence[str]
) -> Iterator[LocatedRecord]:
    selection = Selection(objects)
    fault_passed_over = None
    for found in _all_records(source, notes):
        stated_id = found.record.get("id")
        title = found.record.get("name")
        if source.guessed_code_page and not f"{stated_id}{title}".isascii():
            notes.assumed(f"{source.name}: {GUESSED_CODE_PAGE}")
        if selection.takes(stated_id or found.default_id, title):
            yield found
        else:
            fault_passed_over = fault_passed_over or found.fault
    if fault_passed_over and selection.absent:
        notes.ignored(str(fault_passed_over))  # it may be the one that is wanted
    selection.require_all_found()


def _all_records(source: Source, notes: Notes) -> Iterator[LocatedRecord]:
    has_rows = is_parquet(source)  # and no lines
    find = parquet_records if has_rows else text_findings
    count = 0
    previous_line = 0
    for line, finding in find(source, notes):
        for record in in_our_terms(finding, notes):
            count += 1
            if has_rows:
                location = Location(source.name, None, f"row {line}: ")
            elif line == previous_line:
                location = Location(source.name, line, f"record {count}: ")
            else:
                location = Location(source.name, line, "")
            previous_line = line
            default_id = source.stem if count == 1 else f"{source.stem}-{count}"
            if isinstance(record, Unreadable):
                yield _as_failure(record, default_id, location)
            else:
                yield LocatedRecord(record, default_id, location)
    if not count:
        raise InputError(_why_no_orbits(source), source.name)


def _as_failure(damaged: Unreadable, default_id: str, location: Location) -> LocatedRecord:
    fault = location.error(damaged.cause)
    record = {
        "id": id_of({"id": damaged.id}, default_id),
        "status": Status.FAILED,
        "reason": Reason.UNREADABLE,
        "message": str(fault),
    }
    return LocatedRecord(record, default_id, location, fault)


def _why_no_orbits(source: Source) -> str:
    head = source.head.decode(errors="replace")
    if not head.strip():
        return "no orbits were found: it is empty"
    return unsupported_format(head) or _NONE_FOUND


# Picking objects by name

_OTHERS_LISTED = 8

# A title splits at brackets, at the slash of "1P/Halley" and at the blank of "433 Eros".
_TITLE_SEPARATOR = re.compile(r"[()]|(?<=\d[PDI])/|(?<=\d) (?=[A-Z'][a-z'A-Z]*[a-z])")


class Selection:
    """The objects that were asked for, by id, packed id or name. No names means all of them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.absent = dict.fromkeys(names)  # those not met so far, in order
        self._others: list[str] = []  # the first few that were met and not wanted
        self._name_of_spelling = {
            _folded(spelling): name
            for name in names
            for spelling in (name, designations.unpack(name))
        }

    def takes(self, id: object, title: object) -> bool:
        """Whether an object is wanted. Any part of a title such as "433 Eros (A898 PA)" will do."""
        if not self._name_of_spelling:
            return True
        aliases = [str(id)]
        if isinstance(title, str):
            aliases += [title, *_TITLE_SEPARATOR.split(title)]
        spellings = {_folded(alias) for alias in aliases if alias.strip()}
        wanted = spellings & self._name_of_spelling.keys()
        for spelling in wanted:
            self.absent.pop(self._name_of_spelling[spelling], None)
        if not wanted and len(self._others) <= _OTHERS_LISTED:
            self._others.append(str(id))
        return bool(wanted)

    def require_all_found(self) -> None:
        """Raise InputError if some object that was asked for has not been met."""
        if not self.absent:
            return
        cause = f"`objects`: the input has no orbit named {', '.join(self.absent)}"
        listed = ", ".join(self._others[:_OTHERS_LISTED])
        if len(self._others) > _OTHERS_LISTED:
            listed += ", ..."
        raise InputError(f"{cause}; the others are {listed}" if listed else cause)


def _folded(name: str) -> str:
    """A name without its blanks, outer brackets and letter case."""
    return "".join(unicodedata.normalize("NFC", name).split()).strip("()").casefold()
