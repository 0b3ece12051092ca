"""Reading observations from files of any supported format."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from orbitfit.errors import InputError
from orbitfit.formats.astrometry.astropy_tables import astropy_table
from orbitfit.formats.astrometry.context import SUPERSEDED, Reading, Skip
from orbitfit.formats.astrometry.detect import read_source
from orbitfit.formats.astrometry.identity import Roster, drop_duplicates
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.formats.source import Source, open_source
from orbitfit.observations import Observations
from orbitfit.sky.equinox import parse_equinox
from orbitfit.sky.observatories import name_notices, resolve_site, user_sites

__all__ = [
    "drop_duplicates",
    "from_source",
    "from_table",
    "iter_observations",
    "read_detections",
    "read_observations",
]


def read_observations(
    paths: Sequence[str | Path], options: ReadOptions, log: ReadLog
) -> Observations:
    """Every usable observation in the files ("-" is standard input), in file order and without duplicates."""
    roster = _begin(options, log)
    return _whole(_file_blocks(paths, roster), roster)


def read_detections(
    paths: Sequence[str | Path], options: ReadOptions, log: ReadLog
) -> Observations:
    """As `read_observations`, but a row that names no object has an empty name, and `obs_id` is read."""
    roster = _begin(options, log, detections=True)
    return _whole(_file_blocks(paths, roster), roster)


def iter_observations(
    paths: Sequence[str | Path], options: ReadOptions, log: ReadLog, times_only: bool = False
) -> Iterator[Observations]:
    """The same rows in successive blocks, duplicates included. `log.lost` is filled once the last has been taken.

    A provisional designation gives way to the object's number only from the block in which the two first meet.
    With `times_only`, a row needs no position, and its name may be empty.
    """
    roster = _begin(options, log, times_only)
    for block in _file_blocks(paths, roster):
        block = roster.admit(block)
        roster.check_sizes(block)
        if len(block):
            yield block
    roster.close()


def from_table(
    table: Any, options: ReadOptions, log: ReadLog, detections: bool = False
) -> Observations:
    """The observations in an astropy Table. Units, and Time and SkyCoord columns, are honoured."""
    roster = _begin(options, log, detections=detections)
    reading = Reading("table", "object", options, log, detections=detections)
    return _whole(
        _reported(read_tables([astropy_table(table, reading)], reading), reading, roster), roster
    )


def from_source(source: Source, options: ReadOptions, log: ReadLog) -> Observations:
    """The observations in an input that is already open."""
    roster, reading = _begin(options, log), Reading(source.name, source.stem, options, log)
    return _whole(_reported(read_source(source, reading), reading, roster), roster)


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


def _file_blocks(paths: Sequence[str | Path], roster: Roster) -> Iterator[Observations]:
    for path in paths:
        with open_source(path) as source:
            reading = Reading(
                source.name,
                source.stem,
                roster.options,
                roster.log,
                roster.times_only,
                roster.detections,
            )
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
