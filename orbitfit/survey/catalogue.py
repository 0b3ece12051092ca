"""Reading a large catalogue once, and keeping it and its windows in the cache."""

import hashlib
import itertools
import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from orbitfit import cache
from orbitfit.dynamics import planets
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats.limits import MAX_NAME_CHARACTERS
from orbitfit.formats.orbits.read import LocatedRecord, records_in
from orbitfit.formats.orbits.stored import from_record
from orbitfit.formats.source import open_source
from orbitfit.measure.magnitudes import DEFAULT_G, is_comet_name
from orbitfit.notes import Note, Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.results import Record
from orbitfit.survey.known import UNSTATED, KnownOrbits
from orbitfit.survey.screening import Window
from orbitfit.version import __version__

_FOLDER, _MOST_BYTES = "catalogues", 1_000_000_000
_WORTH_KEEPING = 2_000  # orbits
_PAGE = 2_000  # records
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
_KEPLERIAN, _US = ("a", "e", "i", "node", "peri", "M"), (None, *range(10))
_NONE_USABLE = "the catalogue has no usable orbit about the Sun"

Stage = Callable[[str], Callable[[int, int], None]]  # from a label to what is told of the progress


def _quietly(_label: str) -> Callable[[int, int], None]:
    return lambda done, total: None


def _usable(results: Iterable[Orbit | Failure], notes: Notes) -> Iterator[Orbit]:
    for result in results:
        if isinstance(result, Failure):
            notes.left_out(f"{result.id} has no orbit: {result.message}")
        elif result.forces.center != "sun":
            notes.left_out("orbits about the Earth are left out")
        else:
            try:
                planets.require_covered(result.epoch_mjd, result.epoch_mjd)
                yield result
            except PropagationError as error:
                notes.left_out(f"{result.id} is left out: {error}")


def _ellipse(record: Record) -> tuple[float, ...] | None:
    """The numbers of a record as MPCORB's are, which can be read in bulk; None if it needs a closer look."""
    elements, light, u = record.get("elements", {}), record.get("photometry") or {}, record.get("U")
    if not (
        record.keys() <= _PLAIN_KEYS
        and type(elements) is type(light) is dict
        and type(record.get("id")) is str
    ):
        return None
    name, absolute, slope = record["id"], light.get("H", math.nan), light.get("G")
    if (
        tuple(elements) != _KEPLERIAN
        or light.keys() - {"H", "G"}
        or not name.isascii()
        or is_comet_name(name)
    ):
        return None
    epoch: Any = record.get("epoch_jd_tdb")
    numbers: tuple[Any, ...] = (
        *elements.values(),
        epoch,
        absolute,
        DEFAULT_G if slope is None else slope,
    )
    is_usual = record.get("center", "sun") == "sun" and record.get("model", "n-body") == "n-body"
    if not (
        is_usual
        and set(map(type, numbers)) == {float}
        and u in _US
        and 0 < len(name) <= MAX_NAME_CHARACTERS
    ):
        return None
    a, e, i, node, peri, anomaly = numbers[:6]
    is_sound = (
        0.1 < a < 1e4
        and 0 <= e < 0.99
        and 0 <= i <= 180
        and abs(node) + abs(peri) + abs(anomaly) < 1e4
    )
    return (*numbers, UNSTATED if u is None else u) if is_sound and 2.3e6 < epoch < 2.6e6 else None


def _known_of(page: Iterable[LocatedRecord], notes: Notes) -> KnownOrbits:
    """Making an Orbit of each record would take four times as long as reading its line."""
    ids, ellipses, others = [], [], []
    for found in page:
        if numbers := _ellipse(found.record):
            ids.append(found.record["id"])
            ellipses.append(numbers)
            continue
        try:
            with found.location.blamed():
                others.append(from_record(found.record, notes, found.default_id))
        except InputError as error:
            notes.left_out(str(error))
    plain = KnownOrbits.of_ellipses(ids, np.array(ellipses).reshape(-1, 10))
    return KnownOrbits.joined([plain, KnownOrbits.of(_usable(others, notes))])


@dataclass
class KnownSky:
    """Known orbits, with the windows in which they are screened."""

    known: KnownOrbits
    key: str | None = None  # under which it is kept
    stage: Stage = _quietly
    _window: Window | None = field(default=None, repr=False)

    @classmethod
    def of(cls, orbits: Iterable[Orbit | Failure], notes: Notes) -> Self:
        if not len(known := KnownOrbits.of(_usable(orbits, notes))):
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
        """A file is known by its content, so a changed one is read afresh."""
        key = _key_of(path)
        if not (stored := key and _loaded(key)):
            stored = _read(path, stage("reading the catalogue (kB)"), counted)
            if not (key and len(stored[0]) >= _WORTH_KEEPING and key == _key_of(path)):
                key = None
            elif not _kept(key, stored):
                notes.advice(
                    f"the catalogue cannot be kept in {cache.cache_directory()}, so each run will read it afresh"
                )
        known, own_notes = stored
        notes.extend(own_notes)
        if not len(known):
            raise InputError(_NONE_USABLE, path)
        return cls(known, key, stage)

    def window_for(self, mjd: float) -> Window:
        if not (self._window and self._window.covers(mjd)):
            self._window = None  # to free its memory first
            self._window = self._stored_window(mjd) or self._new_window(mjd)
        return self._window

    def _stored_window(self, mjd: float) -> Window | None:
        for name in cache.names(_FOLDER, f"{self.key}-*[0-9].window") if self.key else ():
            epoch = float(name.removesuffix(".window").partition("-")[2])
            if Window.would_cover(epoch, mjd) and isinstance(window := _loaded(name), Window):
                return window
        return None

    def _new_window(self, mjd: float) -> Window:
        try:
            window = Window.around(self.known, mjd, self.stage("carrying the orbits"))
        except PropagationError as error:
            raise InputError(str(error)) from None
        if self.key:
            _kept(f"{self.key}-{window.epoch:.0f}.window", window)
        return window


def _key_of(path: str) -> str | None:
    """None for what can be read only once."""
    with suppress(OSError, ValueError):
        if path != "-" and Path(path).is_file():
            with Path(path).open("rb") as file:
                # An orbit with no id is named after its file.
                made_by = (__version__ + __name__ + KnownOrbits.layout() + Path(path).name).encode(
                    errors="replace"
                )
                return hashlib.file_digest(file, lambda: hashlib.sha256(made_by)).hexdigest()[:24]
    return None


def _loaded(name: str) -> Any:
    with suppress(Exception):  # whatever is wrong with it, reading afresh mends
        return pickle.loads(cache.load(f"{_FOLDER}/{name}") or b"")
    return None


def _kept(name: str, value: object) -> bool:
    is_kept = cache.store(f"{_FOLDER}/{name}", pickle.dumps(value, 5))
    cache.prune(_FOLDER, _MOST_BYTES)
    return is_kept


def _read(
    path: str, progress: Callable[[int, int], None], counted: Callable[[int], None]
) -> tuple[KnownOrbits, list[Note]]:
    notes = Notes()
    pieces: list[KnownOrbits] = []
    with open_source(path) as source:
        records = records_in(source, notes)
        while page := list(itertools.islice(records, _PAGE)):
            pieces.append(_known_of(page, notes))
            if sizes := source.kilobytes_read():
                progress(*sizes)
            else:
                counted(_PAGE * (len(pieces) - 1) + len(page))
    return KnownOrbits.joined(pieces), list(notes)
