"""Reading observations from files of any supported format."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, TypeAlias

from orbitfit.formats.astrometry.context import Ledger, Reading, Skip
from orbitfit.formats.astrometry.detect import read_source
from orbitfit.formats.astrometry.objects import Roster, drop_duplicates
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.astrometry.typed_tables import astropy_table
from orbitfit.formats.source import Source, open_source
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.run.output import File
from orbitfit.sky.equinox import parse_equinox
from orbitfit.sky.observatories import name_notices, resolve_site, user_sites

if TYPE_CHECKING:
    from astropy.table import Table

# A file ("-" is standard input), an input that is open already, or an astropy Table.
ObservationSource: TypeAlias = "File | Source | Table"


def read_observations(
    sources: Sequence[ObservationSource],
    options: ReadOptions,
    notes: Notes,
    detections: bool = False,
) -> Observations:
    """Every usable observation, in the order given and without duplicates.

    Among `detections`, a row that names no object has an empty name, and `obs_id` is read.
    """
    observations, _ = read_with_losses(sources, options, notes, detections)
    return observations


def read_with_losses(
    sources: Sequence[ObservationSource],
    options: ReadOptions,
    notes: Notes,
    detections: bool = False,
) -> tuple[Observations, list[str]]:
    """The observations, and the names of the objects none of whose rows could be used."""
    ledger = Ledger(options.strict)
    roster = Roster(options, ledger, detections=detections)
    blocks = list(_blocks(sources, roster))
    observations = roster.admit(Observations.concatenate(blocks))
    roster.check_sizes(observations)
    roster.close()
    observations = drop_duplicates(observations, ledger)
    ledger.tell(notes)
    return observations, list(ledger.lost)


def iter_observations(
    sources: Sequence[ObservationSource],
    options: ReadOptions,
    ledger: Ledger,
    times_only: bool = False,
) -> Iterator[Observations]:
    """The usable observations in successive blocks, with any duplicates still among them.

    A provisional designation gives way to the object's number only from the block in which the two
    first meet. The `ledger` is complete once the last block has been taken. With `times_only`, a
    row needs no position, and its name may be empty.
    """
    roster = Roster(options, ledger, times_only)
    for block in _blocks(sources, roster):
        block = roster.admit(block)
        roster.check_sizes(block)
        if len(block):
            yield block
    roster.close()


def _blocks(sources: Sequence[ObservationSource], roster: Roster) -> Iterator[Observations]:
    """The rows of one input after another, under the names that they give themselves."""

    def reading_of(name: str, stem: str) -> Reading:
        return Reading(
            name, stem, roster.options, roster.ledger, roster.times_only, roster.detections
        )

    _check_options(roster.options, roster.ledger)
    for given in sources:
        if hasattr(given, "colnames"):
            reading = reading_of("table", "object")
            blocks = read_tables([astropy_table(given, reading)], reading)
            yield from _accounted(blocks, reading, roster)
            continue
        opened = nullcontext(given) if isinstance(given, Source) else open_source(given)
        with opened as source:
            reading = reading_of(source.name, source.stem)
            yield from _accounted(read_source(source, reading), reading, roster)


def _check_options(options: ReadOptions, ledger: Ledger) -> None:
    """Refuse a faulty option now, before it can be mistaken for a fault of every row."""
    parse_equinox(options.equinox)
    if options.observatories:
        user_sites(options.observatories)
    if options.site:
        site = resolve_site(options.site, options.observatories)
        for text in name_notices(options.site, site):
            ledger.assume(text)


def _accounted(
    blocks: Iterator[Observations], reading: Reading, roster: Roster
) -> Iterator[Observations]:
    """One input's blocks, with its skipped records entered in the ledger.

    An input with no usable row is an error, which the first record that has a cause explains.
    """
    reading.ledger.sources.append(reading.source)
    if reading.options.debias:
        from orbitfit.formats.astrometry.bias_table import debiased

        blocks = debiased(blocks, reading)

    example: Skip | None = None
    usable_rows = 0
    for block in blocks:
        for skip in reading.take_skips():
            reading.ledger.skip(skip.reason, reading.source, skip.line, skip.cause)
            roster.record_skip(skip, reading.source)
            if example is None or (skip.cause and not example.cause):
                example = skip
        usable_rows += len(block)
        yield block

    if not usable_rows:
        nothing = f"no usable {'time' if reading.times_only else 'observation'} in the file"
        if example is None:
            raise reading.error(nothing)
        raise reading.error(f"{example.explanation} ({nothing})", example.line)
