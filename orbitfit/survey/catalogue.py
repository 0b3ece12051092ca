"""A catalogue of known orbits, made ready for screening.

Reading a million orbits and carrying them to a night is slow, so a large catalogue and its windows
are kept in the cache. A file is known there by its content, so one that has changed is read afresh.
"""

import hashlib
import itertools
import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from orbitfit import cache
from orbitfit.dynamics import planets
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats.limits import MAX_NAME_CHARACTERS
from orbitfit.formats.orbits.read import LocatedRecord, records_in
from orbitfit.formats.source import open_source
from orbitfit.measure.magnitudes import DEFAULT_G, is_comet_name
from orbitfit.notes import Note, Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Record
from orbitfit.survey.known import UNSTATED, KnownOrbits
from orbitfit.survey.screening import Window
from orbitfit.version import __version__

_CACHE_FOLDER = "catalogues"
_MOST_CACHED_BYTES = 1_000_000_000
_FEWEST_ORBITS_CACHED = 2_000  # a smaller catalogue is read in a moment
_RECORDS_IN_A_PAGE = 2_000
_NONE_USABLE = "the catalogue has no usable orbit about the Sun"

# Given the label of a step, it gives what is to be told how much of that is done, and of how much.
Stage: TypeAlias = Callable[[str], Callable[[int, int], None]]


def _quietly(_label: str) -> Callable[[int, int], None]:
    return lambda done, total: None


@dataclass
class KnownSky:
    """Known orbits, with the windows in which they are screened."""

    known: KnownOrbits
    key: str | None = None  # its name in the cache, if it is kept there
    stage: Stage = _quietly
    _window: Window | None = field(default=None, repr=False)

    @classmethod
    def of(cls, orbits: Iterable[Orbit | Failure], notes: Notes) -> Self:
        """The sky of some orbits that are in memory. It is not cached."""
        known = KnownOrbits.of(_usable(orbits, notes))
        if not len(known):
            raise InputError(_NONE_USABLE)
        return cls(known)

    @classmethod
    def read(
        cls,
        path: str,
        notes: Notes,
        stage: Stage = _quietly,
        counted: Callable[[int], None] = lambda orbits: None,
    ) -> Self:
        """The sky of a file of orbits, from the cache if it is there.

        For a pipe, whose size is not known, `counted` hears how many orbits have been read.
        """
        key = _cache_key(path)
        contents = _load(key) if key else None
        if not isinstance(contents, _Contents):
            contents = _read_file(path, stage("reading the catalogue (kB)"), counted)
            is_large = len(contents.known) >= _FEWEST_ORBITS_CACHED
            # The file may have changed while it was being read.
            if not (key and is_large and key == _cache_key(path)):
                key = None
            elif not _store(key, contents):
                notes.advice(
                    f"the catalogue cannot be kept in {cache.cache_directory()}, "
                    "so each run will read it afresh"
                )
        notes.extend(contents.notes)
        if not len(contents.known):
            raise InputError(_NONE_USABLE, path)
        return cls(contents.known, key, stage)

    def window_for(self, mjd: float) -> Window:
        """A window that covers a time: the last one used, one from the cache, or a new one."""
        if not (self._window and self._window.covers(mjd)):
            self._window = None  # to free its memory first
            self._window = self._cached_window(mjd) or self._new_window(mjd)
        return self._window

    def _cached_window(self, mjd: float) -> Window | None:
        if not self.key:
            return None
        for name in cache.names(_CACHE_FOLDER, f"{self.key}-*[0-9].window"):
            epoch = float(name.removeprefix(f"{self.key}-").removesuffix(".window"))
            if Window.would_cover(epoch, mjd):
                window = _load(name)
                if isinstance(window, Window):
                    return window
        return None

    def _new_window(self, mjd: float) -> Window:
        try:
            window = Window.around(self.known, mjd, self.stage("carrying the orbits"))
        except PropagationError as error:
            raise InputError(str(error)) from None
        if self.key:
            _store(f"{self.key}-{window.epoch:.0f}.window", window)
        return window


# The cache


def _cache_key(path: str) -> str | None:
    """A hash of a file and of the code that reads it, or None for what can be read only once."""
    try:
        if path == "-" or not Path(path).is_file():
            return None
        # The file's name counts too, since an orbit with no id is named after it.
        context = __version__ + __name__ + KnownOrbits.layout() + Path(path).name
        digest = hashlib.sha256(context.encode(errors="replace"))
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, lambda: digest).hexdigest()[:24]
    except (OSError, ValueError):
        return None


def _load(name: str) -> object:
    try:
        return pickle.loads(cache.load(f"{_CACHE_FOLDER}/{name}") or b"")
    except Exception:  # whatever is wrong with it, reading afresh will mend
        return None


def _store(name: str, value: object) -> bool:
    is_stored = cache.store(f"{_CACHE_FOLDER}/{name}", pickle.dumps(value, protocol=5))
    cache.prune(_CACHE_FOLDER, _MOST_CACHED_BYTES)
    return is_stored


# Reading


class _Contents(NamedTuple):
    """A file's orbits, with the notes on reading it, which each run gives again."""

    known: KnownOrbits
    notes: list[Note]


def _read_file(
    path: str, progress: Callable[[int, int], None], counted: Callable[[int], None]
) -> _Contents:
    notes = Notes()
    pages = []
    count = 0
    with open_source(path) as source:
        records = records_in(source, notes)
        while page := list(itertools.islice(records, _RECORDS_IN_A_PAGE)):
            pages.append(_known_orbits_of(page, notes))
            count += len(page)
            kilobytes = source.kilobytes_read()
            if kilobytes:
                done, total = kilobytes
                progress(done, total)
            else:
                counted(count)
    return _Contents(KnownOrbits.joined(pages), list(notes))


def _known_orbits_of(page: Iterable[LocatedRecord], notes: Notes) -> KnownOrbits:
    """The orbits of some records.

    Plain asteroids are taken in bulk, since an Orbit costs four times as much as reading a line.
    """
    ids = []
    asteroids = []
    others = []
    for found in page:
        asteroid = _plain_asteroid(found.record)
        if asteroid:
            ids.append(found.record["id"])
            asteroids.append(asteroid)
            continue
        try:
            others.append(found.read(notes))
        except InputError as error:
            notes.left_out(str(error))
    numbers = np.fromiter(itertools.chain.from_iterable(asteroids), float)
    in_bulk = KnownOrbits.of_ellipses(ids, numbers.reshape(-1, len(_PlainAsteroid._fields)))
    return KnownOrbits.joined([in_bulk, KnownOrbits.of(_usable(others, notes))])


def _usable(results: Iterable[Orbit | Failure], notes: Notes) -> Iterator[Orbit]:
    """The orbits that are about the Sun, at epochs for which there are planets."""
    for result in results:
        if isinstance(result, Failure):
            notes.left_out(f"{result.id} has no orbit: {result.message}")
        elif result.forces.center != "sun":
            notes.left_out("orbits about the Earth are left out")
        else:
            try:
                planets.require_covered(result.epoch_mjd, result.epoch_mjd)
            except PropagationError as error:
                notes.left_out(f"{result.id} is left out: {error}")
            else:
                yield result


class _PlainAsteroid(NamedTuple):
    """What an MPCORB line says of an asteroid, as a row for `KnownOrbits.of_ellipses`."""

    a: float
    e: float
    i: float
    node: float
    peri: float
    mean_anomaly: float
    epoch_jd: float
    h: float  # NaN if it is not known
    g: float
    error_kind: int  # the MPC's U, or UNSTATED


_PLAIN_KEYS = {
    "id",
    "name",
    "center",
    "model",
    "epoch_jd_tdb",
    "elements",
    "photometry",
    "U",
    "n_used",
    "rms",
}
_PLAIN_ELEMENTS = ("a", "e", "i", "node", "peri", "M")
_PLAIN_PHOTOMETRY = {"H", "G"}
_PLAIN_U = (None, *range(10))


def _plain_asteroid(record: Record) -> _PlainAsteroid | None:
    """The numbers of a record that is plainly a sound asteroid's, as nearly all of MPCORB's are.

    This finds no faults. Any record in doubt gives None, and is read and judged in the usual way.
    """
    if not _has_plain_form(record):
        return None
    a, e, i, node, peri, mean_anomaly = record["elements"].values()
    epoch_jd: Any = record.get("epoch_jd_tdb")
    photometry = record.get("photometry") or {}
    h = photometry.get("H", math.nan)
    g = photometry.get("G")
    if g is None:
        g = DEFAULT_G
    if set(map(type, (a, e, i, node, peri, mean_anomaly, epoch_jd, h, g))) != {float}:
        return None

    is_ordinary_ellipse = 0.1 < a < 1e4 and 0 <= e < 0.99
    has_ordinary_angles = 0 <= i <= 180 and abs(node) + abs(peri) + abs(mean_anomaly) < 1e4
    has_planets = 2.3e6 < epoch_jd < 2.6e6  # about 1585 to 2406, well within the ephemeris
    if not (is_ordinary_ellipse and has_ordinary_angles and has_planets):
        return None
    u = record.get("U")
    error_kind = UNSTATED if u is None else u
    return _PlainAsteroid(a, e, i, node, peri, mean_anomaly, epoch_jd, h, g, error_kind)


def _has_plain_form(record: Record) -> bool:
    """Whether a record has only MPCORB's keys, an asteroid's id and the usual forces."""
    name = record.get("id")
    elements = record.get("elements")
    photometry = record.get("photometry") or {}
    return (
        record.keys() <= _PLAIN_KEYS
        and type(name) is str
        and 0 < len(name) <= MAX_NAME_CHARACTERS
        and name.isascii()
        and not is_comet_name(name)
        and type(elements) is dict
        and tuple(elements) == _PLAIN_ELEMENTS
        and type(photometry) is dict
        and photometry.keys() <= _PLAIN_PHOTOMETRY
        and record.get("center", "sun") == "sun"
        and record.get("model", "n-body") == "n-body"
        and record.get("U") in _PLAIN_U
    )
