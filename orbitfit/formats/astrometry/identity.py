"""Which rows belong to which object, and which repeat another."""

from dataclasses import replace

import numpy as np

from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.astrometry.context import DUPLICATE
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.radar.records import repeated_echoes
from orbitfit.formats.astrometry.shapes import text_array
from orbitfit.formats.limits import MAX_OBSERVATIONS_PER_OBJECT
from orbitfit.observations import Observations, factorize

_NAMES_LISTED = 8


class Roster:
    """The objects met so far. It gives rows their final names and keeps those that the user asked for."""

    def __init__(
        self, options: ReadOptions, log: ReadLog, times_only: bool = False, detections: bool = False
    ) -> None:
        self.options, self.log, self.times_only, self.detections = (
            options,
            log,
            times_only,
            detections,
        )
        self.numbers: dict[str, str] = {}  # of provisional designations that appear beside one
        self.counts: dict[str, int] = {}  # rows kept, by name before any `merge`
        self.unusable: dict[
            str, InputError
        ] = {}  # the first cause, for each object with a skipped row
        self.passed_over: dict[str, None] = {}
        self.wanted = {asked: _spellings(asked) for asked in options.objects}
        self.matched: set[str] = set()

    def admit(self, block: Observations) -> Observations:
        both = np.flatnonzero(block.provisional.astype(bool))
        both = both[block.number[both].astype(bool)]
        self.numbers.update(
            zip(block.provisional[both].tolist(), block.number[both].tolist(), strict=True)
        )
        names, which = factorize(block.name)
        if linked := [name for name in names if name in self.numbers]:
            for name in linked:
                self.log.notice(
                    f"{name} is read as {self.numbers[name]}, since other rows carry both designations"
                )
            block = replace(
                block, name=text_array([self.numbers.get(name, name) for name in names])[which]
            )
        if self.wanted:
            block = self._select(block)
        if linked or self.wanted:
            names, which = factorize(block.name)
        for name, count in zip(names, np.bincount(which).tolist(), strict=False):
            self.counts[name] = self.counts.get(name, 0) + count
        if self.options.merge and len(block):
            block = replace(block, name=np.full(len(block), next(iter(self.counts)), object))
        return block

    def _select(self, block: Observations) -> Observations:
        """The rows of the objects that go by one of the wanted names in any column."""
        aliases = set(
            zip(
                block.name.tolist(), block.provisional.tolist(), block.trk_sub.tolist(), strict=True
            )
        )
        kept = {
            name
            for name, *others in aliases
            if self._is_wanted(name, *others) or name in self.counts
        }
        names, which = factorize(block.name)
        if len(self.passed_over) <= _NAMES_LISTED:
            self.passed_over |= dict.fromkeys(name for name in names if name not in kept)
        return block[np.array([name in kept or not name for name in names], bool)[which]]

    def _is_wanted(self, *names: str) -> bool:
        plain = {_plain(name) for name in names if name}
        matches = {asked for asked, spellings in self.wanted.items() if spellings & plain}
        self.matched |= matches
        return bool(matches)

    def check_sizes(self, block: Observations) -> None:
        """Refuse an object of this block that has grown past the limit."""
        if self.times_only or self.detections:
            return
        sizes = {
            name: sum(self.counts.values()) if self.options.merge else self.counts[name]
            for name in set(block.name)
        }
        if sizes and max(sizes.values()) > MAX_OBSERVATIONS_PER_OBJECT:
            raise InputError(
                f"{max(sizes, key=sizes.__getitem__)} is over the limit of {MAX_OBSERVATIONS_PER_OBJECT:,} "
                "observations for one object; if the rows are of many objects, name them in a column called 'object', "
                "or give the file itself to identify or link"
            )

    def close(self) -> None:
        """Report the objects that were lost, merged, or asked for in vain."""
        for name, cause in self.unusable.items():
            final = self.numbers.get(name, name)
            survives = final in self.counts or (self.options.merge and self.counts)
            if not survives and (not self.wanted or self._is_wanted(name, final)):
                self.log.lost.setdefault(final, cause)
        if absent := [asked for asked in self.wanted if asked not in self.matched]:
            others = (
                f"; the others are {_listed(list(self.passed_over))}" if self.passed_over else ""
            )
            raise InputError(f"`objects`: the input has no object named {_listed(absent)}{others}")
        if self.options.merge and len(self.counts) > 1:
            self.log.notice(f"merged as one object: {_listed(list(self.counts))}")


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_LISTED]) + ", ..." * (len(names) > _NAMES_LISTED)


def _plain(name: str) -> str:
    return "".join(name.split()).strip("()").casefold()


def _spellings(asked: str) -> set[str]:
    return {_plain(asked), _plain(designations.unpack(asked))}


def drop_duplicates(observations: Observations, log: ReadLog) -> Observations:
    """Without the rows that repeat an earlier one's object, time, position and observer."""
    if (repeated := repeated_echoes(observations)).any():
        for source, line in zip(
            observations.source[repeated], observations.line[repeated].tolist(), strict=True
        ):
            log.skip(DUPLICATE, source, line)
        observations = observations[~repeated]
    # Equal rows have equal sums, so only the few rows that share their sum need comparing in full.
    sums = observations.mjd + observations.ra + observations.dec + factorize(observations.name)[1]
    order = np.argsort(sums, kind="stable")
    tied = np.flatnonzero(np.diff(sums[order]) == 0)
    if not len(tied):
        return observations
    rows = np.flatnonzero(np.bincount(np.concatenate([order[tied], order[tied + 1]])))
    suspects = observations[rows]
    columns = (
        suspects.name,
        suspects.mjd,
        suspects.scale,
        suspects.ra,
        suspects.dec,
        suspects.site,
        *suspects.site_km.T,
    )
    keep, seen = np.ones(len(observations), bool), set()
    for row, key in zip(
        rows.tolist(), zip(*(column.tolist() for column in columns), strict=True), strict=True
    ):
        if key in seen:
            keep[row] = False
            log.skip(DUPLICATE, observations.source[row], int(observations.line[row]))
        seen.add(key)
    return observations[keep]
