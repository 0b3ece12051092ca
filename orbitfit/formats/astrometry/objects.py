"""Which rows belong to which object, and which rows repeat another."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from orbitfit.arrays import Bools, Ints
from orbitfit.constants import DAY_S
from orbitfit.errors import InputError
from orbitfit.formats import designations, limits
from orbitfit.formats.astrometry.context import DUPLICATE, SUPERSEDED, Ledger, Skip
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.observations import Echo, Observations, factorize
from orbitfit.text_columns import text_array

_NAMES_LISTED = 8
_RENAMINGS_NOTED = 100  # of a block; this is more than are ever shown


class Roster:
    """The objects met so far. It gives rows their final names, and keeps those that were asked for.

    An object goes by its number if any row gives one, so that its older rows, which have only a
    provisional designation, join the newer.
    """

    def __init__(
        self,
        options: ReadOptions,
        ledger: Ledger,
        times_only: bool = False,
        detections: bool = False,
    ) -> None:
        self.options = options
        self.ledger = ledger
        self.times_only = times_only
        self.detections = detections
        self.number_of: dict[str, str] = {}  # by provisional designation
        self._row_counts: dict[str, int] = {}  # of the rows kept, by name before any `merge`
        self._first_faults: dict[str, InputError] = {}  # of each object with a skipped row

        self._wanted = {asked: _spellings(asked) for asked in options.objects}
        self._found: set[str] = set()  # of the wanted names
        self._passed_over: dict[str, None] = {}  # the first few of the other objects, in order

    def record_skip(self, skip: Skip, source: str) -> None:
        """Remember why a row was skipped, in case its object turns out to have no other."""
        if skip.name and skip.reason != SUPERSEDED and skip.name not in self._first_faults:
            self._first_faults[skip.name] = InputError(skip.explanation, source, skip.line)

    def admit(self, block: Observations) -> Observations:
        """The wanted rows of a block, under their final names as far as those are known."""
        self._learn_numbers(block)
        names, which = factorize(block.name)
        superseded = [name for name in names if name in self.number_of]
        for name in superseded[:_RENAMINGS_NOTED]:
            self.ledger.assume(
                f"{name} is read as {self.number_of[name]}, since other rows carry both designations"
            )
        if superseded:
            final_names = text_array([self._final_name(name) for name in names])
            block = replace(block, name=final_names[which])
        if self._wanted:
            block = self._wanted_rows(block)
        if superseded or self._wanted:
            names, which = factorize(block.name)

        for name, count in zip(names, np.bincount(which).tolist(), strict=False):
            self._row_counts[name] = self._row_counts.get(name, 0) + count
        if self.options.merge and len(block):
            first_name = next(iter(self._row_counts))
            block = replace(block, name=np.full(len(block), first_name, object))
        return block

    def check_sizes(self, block: Observations) -> None:
        """Refuse an object of this block that has grown past the limit."""
        if self.times_only or self.detections or not len(block):
            return
        if self.options.merge:
            name = block.name[0]
            size = sum(self._row_counts.values())
        else:
            name = max(set(block.name), key=self._row_counts.__getitem__)
            size = self._row_counts[name]
        if size > limits.MAX_OBSERVATIONS_PER_OBJECT:
            raise InputError(
                f"{name} is over the limit of {limits.MAX_OBSERVATIONS_PER_OBJECT:,} "
                "observations for one object; if the rows are of many objects, name them in a column called 'object', "
                "or give the file itself to identify or link"
            )

    def start_again(self) -> None:
        """Prepare to admit the same rows once more, now that every designation has met its number.

        The objects that the ledger has as lost are judged afresh by `close`.
        """
        self._row_counts = {self._final_name(name): 0 for name in self._row_counts}
        self._first_faults = self.ledger.lost
        self.ledger.lost = {}

    def close(self) -> None:
        """Report the objects that were lost, merged, or asked for in vain."""
        is_all_one = self.options.merge and bool(self._row_counts)
        for name, fault in self._first_faults.items():
            final_name = self._final_name(name)
            if is_all_one or final_name in self._row_counts:
                continue
            if not self._wanted or self._is_wanted(name, final_name):
                self.ledger.lost.setdefault(final_name, fault)

        absent = [asked for asked in self._wanted if asked not in self._found]
        if absent:
            message = f"`objects`: the input has no object named {_listed(absent)}"
            if self._passed_over:
                message += f"; the others are {_listed(list(self._passed_over))}"
            raise InputError(message)
        if self.options.merge and len(self._row_counts) > 1:
            self.ledger.assume(f"merged as one object: {_listed(list(self._row_counts))}")

    def _final_name(self, name: str) -> str:
        return self.number_of.get(name, name)

    def _learn_numbers(self, block: Observations) -> None:
        rows = np.flatnonzero(block.provisional.astype(bool))
        rows = rows[block.number[rows].astype(bool)]
        pairs = zip(block.provisional[rows].tolist(), block.number[rows].tolist(), strict=True)
        self.number_of.update(pairs)

    def _wanted_rows(self, block: Observations) -> Observations:
        """The rows of the objects that go by a wanted name in any column, and any unnamed."""
        columns = (block.name.tolist(), block.provisional.tolist(), block.trk_sub.tolist())
        kept = {
            name
            for name, provisional, label in set(zip(*columns, strict=True))
            if self._is_wanted(name, provisional, label) or name in self._row_counts
        }
        names, which = factorize(block.name)
        if len(self._passed_over) <= _NAMES_LISTED:
            self._passed_over |= dict.fromkeys(name for name in names if name not in kept)
        is_kept = np.array([name in kept or not name for name in names], bool)
        return block[is_kept[which]]

    def _is_wanted(self, *names: str) -> bool:
        """Whether an object with these names was asked for. If so, it counts as found."""
        plain_names = {_plain(name) for name in names if name}
        matches = {asked for asked, spellings in self._wanted.items() if spellings & plain_names}
        self._found |= matches
        return bool(matches)


def _listed(names: list[str]) -> str:
    listed = ", ".join(names[:_NAMES_LISTED])
    return listed if len(names) <= _NAMES_LISTED else f"{listed}, ..."


def _plain(name: str) -> str:
    """A name without the blanks, brackets and capitals in which its spellings differ."""
    return "".join(name.split()).strip("()").casefold()


def _spellings(asked: str) -> set[str]:
    return {_plain(asked), _plain(designations.unpack(asked))}


def drop_duplicates(observations: Observations, ledger: Ledger) -> Observations:
    """The rows that do not repeat an earlier one's object, time, measurement and observer."""
    for find_repeats in (_repeated_radar, _repeated_optical):
        is_repeat = find_repeats(observations)
        if is_repeat.any():
            lines = observations.line[is_repeat].tolist()
            for source, line in zip(observations.source[is_repeat], lines, strict=True):
                ledger.skip(DUPLICATE, source, line)
            observations = observations[~is_repeat]
    return observations


def _repeated_optical(observations: Observations) -> Bools:
    is_repeat = np.zeros(len(observations), bool)
    rows = _possible_repeats(observations)
    if not len(rows):
        return is_repeat
    suspects = observations[rows]
    columns = [suspects.name, suspects.mjd, suspects.scale, suspects.ra, suspects.dec]
    columns += [suspects.site, *suspects.site_km.T]
    keys = zip(*(column.tolist() for column in columns), strict=True)
    seen = set()
    for row, key in zip(rows.tolist(), keys, strict=True):
        is_repeat[row] = key in seen
        seen.add(key)
    return is_repeat


def _possible_repeats(observations: Observations) -> Ints:
    """The few rows that need comparing in full. Copies of a row have the very same checksum."""
    _, object_of_row = factorize(observations.name)
    checksums = observations.mjd + observations.ra + observations.dec + object_of_row
    order = np.argsort(checksums, kind="stable")
    tied = np.flatnonzero(np.diff(checksums[order]) == 0)
    is_tied = np.zeros(len(observations), bool)
    is_tied[order[tied]] = True
    is_tied[order[tied + 1]] = True
    return np.flatnonzero(is_tied)


def _repeated_radar(observations: Observations) -> Bools:
    """The MPC's file repeats JPL's with fewer digits, so agreement within the error is enough."""
    is_repeat = np.zeros(len(observations), bool)
    seen: defaultdict[tuple[object, ...], list[Echo]] = defaultdict(list)
    for row in np.flatnonzero(observations.is_radar).tolist():
        echo = observations.echo[row]
        second = round(observations.mjd[row] * DAY_S)
        receiver = observations.site[row]
        earlier = seen[observations.name[row], second, receiver, echo.transmitter, echo.kind]
        is_repeat[row] = any(_agree(echo, other) for other in earlier)
        earlier.append(echo)
    return is_repeat


def _agree(echo: Echo, other: Echo) -> bool:
    # A Doppler shift is in proportion to the frequency.
    scale = 1.0 if echo.kind == "delay" else echo.frequency / other.frequency
    return abs(echo.value - scale * other.value) <= echo.sigma
