"""Reading observations from files of any supported format."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, TypeAlias

from orbitfit.errors import InputError
from orbitfit.formats.astrometry.astropy_tables import astropy_table
from orbitfit.formats.astrometry.context import SUPERSEDED, Reading, Skip
from orbitfit.formats.astrometry.detect import read_source
from orbitfit.formats.astrometry.identity import Roster, drop_duplicates
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.source import Source, open_source
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.run.output import File
from orbitfit.sky.equinox import parse_equinox
from orbitfit.sky.observatories import name_notices, resolve_site, user_sites

if TYPE_CHECKING:
    from astropy.table import Table

# A file, an input that is open already, or an astropy Table, whose units, Time and SkyCoord columns are honoured.
ObservationSource: TypeAlias = "File | Source | Table"


def read_observations(
    sources: Sequence[ObservationSource],
    options: ReadOptions,
    notes: Notes,
    detections: bool = False,
) -> Observations:
    """Every usable observation ("-" is standard input), in the order given and without duplicates.

    Among `detections`, a row that names no object has an empty name, and `obs_id` is read.
    """
    return read_with_losses(sources, options, notes, detections)[0]


def read_with_losses(
    sources: Sequence[ObservationSource],
    options: ReadOptions,
    notes: Notes,
    detections: bool = False,
) -> tuple[Observations, list[str]]:
    """The same, and the names of the objects none of whose rows could be used."""
    log = ReadLog()
    roster = _begin(options, log, detections=detections)
    observations = _whole(_file_blocks(sources, roster), roster)
    log.report(notes)
    return observations, list(log.lost)


def iter_observations(
    sources: Sequence[ObservationSource],
    options: ReadOptions,
    log: ReadLog,
    times_only: bool = False,
) -> Iterator[Observations]:
    """The same rows in successive blocks, duplicates included. `log.lost` is filled once the last has been taken.

    A provisional designation gives way to the object's number only from the block in which the two first meet.
    With `times_only`, a row needs no position, and its name may be empty.
    """
    roster = _begin(options, log, times_only)
    for block in _file_blocks(sources, roster):
        block = roster.admit(block)
        roster.check_sizes(block)
        if len(block):
            yield block
    roster.close()


def _begin(
    options: ReadOptions, log: ReadLog, times_only: bool = False, detections: bool = False
) -> Roster:
    """A faulty option is reported as such, before it can be mistaken for a fault of every row."""
    parse_equinox(options.equinox)
    if options.observatories:
        user_sites(options.observatories)
    if options.site:
        for notice in name_notices(options.site, resolve_site(options.site, options.observatories)):
            log.notice(notice)
    log.strict = options.strict
    return Roster(options, log, times_only, detections)


def _whole(blocks: Iterable[Observations], roster: Roster) -> Observations:
    observations = roster.admit(Observations.concatenate(list(blocks)))
    roster.check_sizes(observations)
    roster.close()
    return drop_duplicates(observations, roster.log)


def _file_blocks(sources: Sequence[ObservationSource], roster: Roster) -> Iterator[Observations]:
    def reading_of(name: str, stem: str) -> Reading:
        return Reading(name, stem, roster.options, roster.log, roster.times_only, roster.detections)

    for given in sources:
        if hasattr(given, "colnames"):
            reading = reading_of("table", "object")
            yield from _reported(
                read_tables([astropy_table(given, reading)], reading), reading, roster
            )
            continue
        with nullcontext(given) if isinstance(given, Source) else open_source(given) as source:
            reading = reading_of(source.name, source.stem)
            yield from _reported(read_source(source, reading), reading, roster)


def _reported(
    blocks: Iterator[Observations], reading: Reading, roster: Roster
) -> Iterator[Observations]:
    """One input's blocks, with its skipped records passed on to the log."""
    first: Skip | None = None
    usable = 0
    reading.log.sources.append(reading.source)
    if reading.options.debias:
        from orbitfit.formats.astrometry.bias_table import debiased

        blocks = debiased(blocks, reading)
    for block in blocks:
        for skip in sorted(reading.pending, key=lambda skip: skip.line):
            reading.log.skip(skip.reason, reading.source, skip.line, skip.cause)
            first = skip if first is None or (skip.cause and not first.cause) else first
            if skip.name and skip.reason != SUPERSEDED and skip.name not in roster.unusable:
                roster.unusable[skip.name] = InputError(skip.explanation, reading.source, skip.line)
        reading.pending.clear()
        usable += len(block)
        yield block
    if not usable:
        nothing = f"no usable {'time' if reading.times_only else 'observation'} in the file"
        raise (
            reading.error(f"{first.explanation} ({nothing})", first.line)
            if first
            else reading.error(nothing)
        )
