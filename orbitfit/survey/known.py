"""A catalogue of orbits as arrays, each orbit with what is known of its error.

An orbit is one part, or several if it is weak: its samples are sorted by distance and cut into groups, each of which
is near enough to a Gaussian. An orbit with no covariance is taken to be off mostly along its track, by what U allows.
"""

import math
import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Floats, Ints, Records
from orbitfit.constants import ARCSEC, GM_SUN, MJD_ZERO
from orbitfit.dynamics.compiled import kernel
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.forces import SOLVABLE_TERMS, Forces
from orbitfit.dynamics.frames import to_icrf
from orbitfit.dynamics.kepler import advance
from orbitfit.dynamics.many_orbits import propagate_many
from orbitfit.dynamics.sampling import gaussian_groups
from orbitfit.dynamics.vectors import combine, store
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry
from orbitfit.survey.neighbours import runs

# The kinds of error, after U from 0 to 9.
UNSTATED, COMET, COVARIANCE, SAMPLES = 10, 11, 12, 13
# For each kind, the error in longitude that U's definition allows after a decade. Orbits with no U count as about 4,
# and comets, whose outgassing is seldom in a catalogue, as 5.
RUNOFF = ARCSEC * np.array([*648000 ** (np.arange(10) / 9), 300, 2000, 0, 0])

_PART = np.dtype([
    ("orbit", "i4"), ("forces", "i4"), ("kind", "i1"), ("columns", "i1"), ("weight", "f4"), ("epoch", "f8"),
    ("state", "f8", 6),
])  # fmt: skip
_LIGHT = np.dtype([("is_comet", "?"), ("absolute", "f4"), ("slope", "f4")])
_ROOT_WIDTH = 6 + len(SOLVABLE_TERMS)
_NUDGE = 1e-8  # au: large against rounding, and small enough to stay linear


class Blobs(NamedTuple):
    """Many byte strings, without a Python object for each."""

    data: bytes
    bounds: Ints

    @classmethod
    def of(cls, items: Sequence[bytes]) -> Self:
        return cls(b"".join(items), np.cumsum([0, *map(len, items)]))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        sizes = np.concatenate([[0], *(np.diff(part.bounds) for part in parts)])
        return cls(b"".join(part.data for part in parts), sizes.cumsum())

    def at(self, index: int) -> bytes:
        return self.data[self.bounds[index] : self.bounds[index + 1]]


@dataclass(frozen=True, eq=False)
class KnownOrbits:
    """Heliocentric, in ICRF axes."""

    parts: Records
    roots: Floats  # a row for each column of the square root of each part's covariance
    forces: list[Forces]
    light: Records  # of each orbit, as are the rest
    ids: Blobs
    whole: Blobs  # an orbit that has more to it than its part, pickled

    @classmethod
    def of(cls, orbits: Iterable[Orbit]) -> Self:
        parts, roots, light, ids, whole = [], [np.empty((0, _ROOT_WIDTH))], [], [], []
        forces: dict[Forces, int] = {}
        for index, orbit in enumerate(orbits):
            which = forces.setdefault(orbit.forces, len(forces))
            for kind, weight, epoch, state, root in _parts_of(orbit):
                parts.append(
                    (index, which, kind, 0 if root is None else len(root), weight, epoch, state)
                )
                if root is not None:
                    roots.append(np.pad(root, ((0, 0), (0, _ROOT_WIDTH - root.shape[1]))))
            law, absolute, slope = orbit.photometry or ("", math.nan, math.nan)
            light.append((law == "comet", absolute, slope))
            ids.append(orbit.id.encode(errors="replace"))
            is_plain = parts[-1][2] < COVARIANCE and orbit.light_time
            whole.append(
                b""
                if is_plain
                else pickle.dumps(replace(orbit, residuals=None, radar=None, extra={}))
            )
        table = np.array(parts, _PART)
        return cls(
            table,
            np.vstack(roots),
            list(forces),
            np.array(light, _LIGHT),
            Blobs.of(ids),
            Blobs.of(whole),
        )

    @classmethod
    def of_ellipses(cls, ids: Sequence[str], table: Floats) -> Self:
        """Rows of a, e, i, node, peri, M, the epoch's Julian date, H, G and the kind of error."""
        parts, light = np.zeros(len(ids), _PART), np.zeros(len(ids), _LIGHT)
        states = np.empty((len(ids), 6))
        _fill_states(table, states)
        parts["orbit"], parts["kind"], parts["weight"] = np.arange(len(ids)), table[:, 9], 1.0
        parts["epoch"], parts["state"] = table[:, 6] - MJD_ZERO, to_icrf(states)
        light["absolute"], light["slope"] = table[:, 7], table[:, 8]
        names, nothing = Blobs.of([name.encode() for name in ids]), Blobs.of([b""] * len(ids))
        return cls(parts, np.empty((0, _ROOT_WIDTH)), [Forces()], light, names, nothing)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        forces = {one: None for piece in pieces for one in piece.forces}
        number, parts = (
            {one: index for index, one in enumerate(forces)},
            np.concatenate([p.parts for p in pieces]),
        )
        start = orbits = 0
        for piece in pieces:
            own = parts[start : (start := start + len(piece.parts))]
            own["orbit"] += orbits
            own["forces"] = np.array([number[one] for one in piece.forces], np.int64)[own["forces"]]
            orbits += len(piece)
        roots, light = (
            np.vstack([piece.roots for piece in pieces]),
            np.concatenate([piece.light for piece in pieces]),
        )
        ids, whole = (
            Blobs.joined([piece.ids for piece in pieces]),
            Blobs.joined([piece.whole for piece in pieces]),
        )
        return cls(parts, roots, list(forces), light, ids, whole)

    @classmethod
    def layout(cls) -> str:
        """It changes whenever a stored catalogue would no longer be understood."""
        return repr(
            (
                _PART,
                _LIGHT,
                _ROOT_WIDTH,
                SAMPLES,
                list(cls.__annotations__),
                Forces(),
                list(Orbit.__annotations__),
            )
        )

    def __len__(self) -> int:
        return len(self.light)

    def id(self, orbit: int) -> str:
        return self.ids.at(orbit).decode()

    def orbit(self, index: int) -> Orbit:
        if pickled := self.whole.at(index):
            orbit: Orbit = pickle.loads(pickled)
            return orbit
        part = (
            self.parts[self.parts["orbit"].searchsorted(index)]
            if len(self.parts) > len(self)
            else self.parts[index]
        )
        is_comet, absolute, slope = self.light[index].tolist()
        light = Photometry("comet" if is_comet else "HG", round(absolute, 5), round(slope, 5))
        details = {"photometry": None if math.isnan(absolute) else light}
        return Orbit.from_icrf(
            self.id(index),
            part["epoch"],
            part["state"],
            self.forces[part["forces"]],
            None,
            **details,
        )

    def follow(
        self, parts: Ints, states: Floats, epochs: Floats, mjd: Floats, nudges: Floats | None = None
    ) -> Floats:
        """States (parts, times, 6) from these states, under each part's forces, with its solved terms nudged."""
        moved, which = np.empty((len(parts), len(mjd), 6)), self.parts["forces"][parts]
        order = which.argsort(kind="stable")
        for some in (
            np.split(order, np.flatnonzero(np.diff(which[order])) + 1) if len(parts) else ()
        ):
            forces, values = self.forces[which[some[0]]], None
            if nudges is not None and forces.solved:
                values = forces.solved_values + nudges[some, : len(forces.solved)]
            moved[some] = propagate_many(states[some], epochs[some], forces, mjd, values).states
        return moved

    def spreads(self, parts: Ints, moved: Floats, mjd: Floats) -> Floats:
        """The columns of these parts' roots, in turn, as changes (columns, times, 6) to their `moved` states."""
        ends = self.parts["columns"].cumsum(dtype=np.int64)[parts]
        which, rows = runs(ends - self.parts["columns"][parts], ends)
        own, roots = self.parts[parts[which]], self.roots[rows]
        size = np.linalg.norm(roots[:, :3], axis=1) + 30 * np.linalg.norm(roots[:, 3:6], axis=1)
        share = _NUDGE / np.maximum(size, _NUDGE)[:, None]
        nudged = self.follow(
            parts[which],
            own["state"] + share * roots[:, :6],
            own["epoch"],
            mjd,
            share * roots[:, 6:],
        )
        return np.asarray(np.nan_to_num(nudged - moved[which]) / share[..., None])


@kernel
def _fill_states(table: Floats, out: Floats) -> None:
    for row in range(len(table)):
        a, e = table[row, 0], table[row, 1]
        i, node, peri = (
            math.radians(table[row, 2]),
            math.radians(table[row, 3]),
            math.radians(table[row, 4]),
        )
        to_node = math.cos(node), math.sin(node), 0.0
        ahead = -math.sin(node) * math.cos(i), math.cos(node) * math.cos(i), math.sin(i)
        q, speed = a * (1 - e), math.sqrt(GM_SUN * (1 + e) / (a * (1 - e)))
        position = combine(q * math.cos(peri), to_node, q * math.sin(peri), ahead)
        velocity = combine(speed * math.cos(peri), ahead, -speed * math.sin(peri), to_node)
        days = math.radians((table[row, 5] + 180) % 360 - 180) * math.sqrt(a**3 / GM_SUN)
        position, velocity = advance(position, velocity, days, GM_SUN)
        store(out[row], 0, position)
        store(out[row], 3, velocity)


def _parts_of(orbit: Orbit) -> Iterator[tuple[int, float, float, Floats, Floats | None]]:
    """The kind, weight, epoch, state and root of each."""
    if (samples := orbit.samples) is not None and len(samples.weights) > 1:
        for group in gaussian_groups(to_icrf(samples.states), samples.weights, samples.distances):
            yield SAMPLES, group.weight, samples.epoch_jd_tdb - MJD_ZERO, group.center, group.root.T
    elif (covariance := orbit.icrf_covariance) is not None:
        yield (
            COVARIANCE,
            1.0,
            orbit.epoch_mjd,
            orbit.icrf_state,
            covariance_root(covariance, whole=True).T,
        )
    else:
        is_comet = is_comet_name(orbit.id) or bool(
            orbit.photometry and orbit.photometry.law == "comet"
        )
        stated = orbit.extra.get("U")
        kind = (
            COMET
            if is_comet and (stated or 0) < 6
            else UNSTATED
            if stated is None
            else min(stated, 9)
        )
        yield kind, 1.0, orbit.epoch_mjd, orbit.icrf_state, None
