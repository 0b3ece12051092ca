"""A catalogue of orbits as arrays, each orbit with what is known of its error.

An orbit's error is a mixture of Gaussian components. Most orbits have one. A weak orbit has
several: its samples are sorted by distance and cut into groups, each nearly Gaussian. An orbit with
no covariance is taken to be off mostly along its track, by as much as the Minor Planet Center's
uncertainty parameter U allows.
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
from orbitfit.survey.kernel_tools import bounds_from_sizes, expand_ranges

# The kinds of error. Those from 0 to 9 are the values of U.
UNSTATED = 10
COMET = 11
COVARIANCE = 12  # this kind and the next have error vectors
SAMPLES = 13

# For each kind, the runoff: the error in longitude after a decade, in radians. U is defined on a
# logarithmic scale of it, from an arcsecond to half a turn.
RUNOFF = np.zeros(SAMPLES + 1)
RUNOFF[:UNSTATED] = ARCSEC * 648000 ** (np.arange(10) / 9)
RUNOFF[UNSTATED] = 300 * ARCSEC  # about U = 4
RUNOFF[COMET] = 2000 * ARCSEC  # about U = 5, since a catalogue seldom has a comet's outgassing
_WORST_U_AS_COMET = 5  # a comet with a larger U keeps it

# A component's error vectors are the columns of a square root of its covariance. Each is a change
# to the state and then to the solved force terms.
ERROR_VECTOR_SIZE = 6 + len(SOLVABLE_TERMS)
# To be propagated, an error vector is shrunk to a size that is large against rounding, and small
# enough to stay linear. In that size a velocity counts for the distance that it covers in a month.
_NUDGE = 1e-8  # au
_NUDGE_DAYS = 30

# The fields are narrow, since there may be millions of orbits.
_COMPONENT = np.dtype(
    [
        ("orbit", "i4"),  # its number in the catalogue
        ("forces", "i4"),  # an index of `KnownOrbits.forces`
        ("error_kind", "i1"),
        ("vector_count", "i1"),
        ("weight", "f4"),  # those of one orbit sum to 1
        ("epoch", "f8"),  # MJD, TDB
        ("state", "f8", 6),
    ]
)
_PHOTOMETRY = np.dtype([("is_comet", "?"), ("absolute", "f4"), ("slope", "f4")])


class _Component(NamedTuple):
    """One Gaussian of an orbit's error, on its way into the catalogue's arrays."""

    error_kind: int
    weight: float
    epoch: float
    state: Floats
    error_vectors: Floats | None  # one to a row


class ByteStrings(NamedTuple):
    """Many byte strings, end to end, without a Python object for each."""

    data: bytes
    bounds: Ints

    @classmethod
    def of(cls, items: Sequence[bytes]) -> Self:
        """These strings, in order."""
        return cls(b"".join(items), np.cumsum([0, *map(len, items)]))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The strings of all the parts, in order."""
        sizes = np.concatenate([np.diff(part.bounds) for part in parts])
        return cls(b"".join(part.data for part in parts), bounds_from_sizes(sizes))

    def at(self, index: int) -> bytes:
        """One of the strings."""
        return self.data[self.bounds[index] : self.bounds[index + 1]]


@dataclass(frozen=True, eq=False)
class KnownOrbits:
    """Orbits about the Sun, with their errors. States are heliocentric, in ICRF axes."""

    components: Records  # in the order of their orbits
    error_vectors: Floats  # (any, ERROR_VECTOR_SIZE), in the order of their components
    forces: list[Forces]  # each different model once
    # The rest have an entry for each orbit.
    photometry: Records
    ids: ByteStrings
    pickles: ByteStrings  # the whole Orbit; empty if the arrays hold all there is to it

    @classmethod
    def of(cls, orbits: Iterable[Orbit]) -> Self:
        """The catalogue of any orbits about the Sun."""
        components = []
        error_vectors = [np.empty((0, ERROR_VECTOR_SIZE))]
        number_of_forces: dict[Forces, int] = {}
        photometry = []
        ids = []
        pickles = []
        for index, orbit in enumerate(orbits):
            forces = number_of_forces.setdefault(orbit.forces, len(number_of_forces))
            is_plain = orbit.light_time
            for kind, weight, epoch, state, vectors in _components_of(orbit):
                vector_count = 0
                if vectors is not None:
                    is_plain = False
                    vector_count, size = vectors.shape
                    error_vectors.append(np.pad(vectors, ((0, 0), (0, ERROR_VECTOR_SIZE - size))))
                components.append((index, forces, kind, vector_count, weight, epoch, state))
            law, absolute, slope = orbit.photometry or ("", math.nan, math.nan)
            photometry.append((law == "comet", absolute, slope))
            ids.append(orbit.id.encode(errors="replace"))
            pickles.append(b"" if is_plain else _pickled(orbit))
        return cls(
            components=np.array(components, _COMPONENT),
            error_vectors=np.vstack(error_vectors),
            forces=list(number_of_forces),
            photometry=np.array(photometry, _PHOTOMETRY),
            ids=ByteStrings.of(ids),
            pickles=ByteStrings.of(pickles),
        )

    @classmethod
    def of_ellipses(cls, ids: Sequence[str], table: Floats) -> Self:
        """The catalogue of plain asteroids, made in bulk, without an Orbit for each.

        A row of the table is a, e, i, node, peri and M (ecliptic, in au and degrees), the epoch's
        Julian date, H, G and the kind of error.
        """
        elements = np.ascontiguousarray(table[:, :6])
        epoch_jd, absolute, slope, error_kind = table[:, 6:].T
        ecliptic_states = np.empty((len(ids), 6))
        _fill_states(elements, ecliptic_states)

        components = np.zeros(len(ids), _COMPONENT)
        components["orbit"] = np.arange(len(ids))
        components["error_kind"] = error_kind
        components["weight"] = 1.0
        components["epoch"] = epoch_jd - MJD_ZERO
        components["state"] = to_icrf(ecliptic_states)
        photometry = np.zeros(len(ids), _PHOTOMETRY)
        photometry["absolute"] = absolute
        photometry["slope"] = slope
        return cls(
            components=components,
            error_vectors=np.empty((0, ERROR_VECTOR_SIZE)),
            forces=[Forces()],
            photometry=photometry,
            ids=ByteStrings.of([name.encode() for name in ids]),
            pickles=ByteStrings.of([b""] * len(ids)),
        )

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """One catalogue with the orbits of all the pieces, in order."""
        components = np.concatenate([piece.components for piece in pieces])
        number_of_forces: dict[Forces, int] = {}
        components_before = 0
        orbits_before = 0
        for piece in pieces:
            new_numbers = [
                number_of_forces.setdefault(forces, len(number_of_forces))
                for forces in piece.forces
            ]
            own = components[components_before : components_before + len(piece.components)]
            own["orbit"] += orbits_before
            own["forces"] = np.array(new_numbers, np.int64)[own["forces"]]
            components_before += len(piece.components)
            orbits_before += len(piece)
        return cls(
            components=components,
            error_vectors=np.vstack([piece.error_vectors for piece in pieces]),
            forces=list(number_of_forces),
            photometry=np.concatenate([piece.photometry for piece in pieces]),
            ids=ByteStrings.joined([piece.ids for piece in pieces]),
            pickles=ByteStrings.joined([piece.pickles for piece in pieces]),
        )

    @classmethod
    def layout(cls) -> str:
        """Text that changes whenever a pickled catalogue would no longer be understood."""
        classes = [
            (kind.__module__, kind.__name__, list(kind.__annotations__))
            for kind in (cls, ByteStrings, Orbit, Forces)
        ]
        return repr((classes, _COMPONENT, _PHOTOMETRY, ERROR_VECTOR_SIZE, SAMPLES, Forces()))

    def __len__(self) -> int:
        """The number of orbits."""
        return len(self.photometry)

    def id(self, orbit: int) -> str:
        """The name of the orbit with this number."""
        return self.ids.at(orbit).decode()

    def orbit(self, index: int) -> Orbit:
        """The orbit with this number, with all that its ephemeris needs."""
        pickled = self.pickles.at(index)
        if pickled:
            orbit: Orbit = pickle.loads(pickled)
            return orbit

        if len(self.components) == len(self):
            component = self.components[index]
        else:
            component = self.components[self.components["orbit"].searchsorted(index)]
        is_comet, absolute, slope = self.photometry[index].tolist()
        photometry = None
        if not math.isnan(absolute):
            # Rounding takes off the digits that single precision added.
            law = "comet" if is_comet else "HG"
            photometry = Photometry(law, round(absolute, 5), round(slope, 5))
        forces = self.forces[component["forces"]]
        return Orbit.from_icrf(
            self.id(index), component["epoch"], component["state"], forces, photometry=photometry
        )

    def propagate(
        self,
        components: Ints,
        states: Floats,
        epochs: Floats,
        mjd: Floats,
        term_changes: Floats | None = None,
    ) -> Floats:
        """The states (components, times, 6) that these lead to, under each component's forces.

        `term_changes` are added to each one's solved force terms. A path that has ended is NaN.
        """
        later_states = np.empty((len(components), len(mjd), 6))
        if not len(components):
            return later_states
        model = self.components["forces"][components]
        order = model.argsort(kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(model[order])) + 1):
            forces = self.forces[model[alike[0]]]
            terms = None
            if term_changes is not None and forces.solved:
                terms = forces.solved_values + term_changes[alike, : len(forces.solved)]
            paths = propagate_many(states[alike], epochs[alike], forces, mjd, terms)
            later_states[alike] = paths.states
        return later_states

    def propagate_errors(self, components: Ints, later_states: Floats, mjd: Floats) -> Floats:
        """These components' error vectors, in turn, as changes (vectors, times, 6) to later states.

        `later_states` are the components' own at those times. The method is finite differences.
        """
        counts = self.components["vector_count"]
        ends = counts.cumsum(dtype=np.int64)[components]
        owner, rows = expand_ranges(ends - counts[components], ends)
        vectors = self.error_vectors[rows]
        size = np.linalg.norm(vectors[:, :3], axis=1)
        size += _NUDGE_DAYS * np.linalg.norm(vectors[:, 3:6], axis=1)
        scale = _NUDGE / np.maximum(size, _NUDGE)[:, None]

        starts = self.components[components[owner]]
        nudged = self.propagate(
            components=components[owner],
            states=starts["state"] + scale * vectors[:, :6],
            epochs=starts["epoch"],
            mjd=mjd,
            term_changes=scale * vectors[:, 6:],
        )
        return np.asarray(np.nan_to_num(nudged - later_states[owner]) / scale[..., None])


def _components_of(orbit: Orbit) -> Iterator[_Component]:
    """An orbit's error, from its samples, or else its covariance, or else its U."""
    samples = orbit.samples
    if samples is not None and len(samples.weights) > 1:
        epoch = samples.epoch_jd_tdb - MJD_ZERO
        for group in gaussian_groups(to_icrf(samples.states), samples.weights, samples.distances):
            yield _Component(SAMPLES, group.weight, epoch, group.center, group.root.T)
        return
    covariance = orbit.icrf_covariance
    if covariance is None:
        yield _Component(_runoff_kind(orbit), 1.0, orbit.epoch_mjd, orbit.icrf_state, None)
    else:
        root = covariance_root(covariance, whole=True)
        yield _Component(COVARIANCE, 1.0, orbit.epoch_mjd, orbit.icrf_state, root.T)


def _runoff_kind(orbit: Orbit) -> int:
    """The kind of error of an orbit that has neither samples nor a covariance."""
    u: int | None = orbit.extra.get("U")
    has_comet_law = orbit.photometry is not None and orbit.photometry.law == "comet"
    is_comet = has_comet_law or is_comet_name(orbit.id)
    if is_comet and (u is None or u <= _WORST_U_AS_COMET):
        return COMET
    return UNSTATED if u is None else min(u, 9)


def _pickled(orbit: Orbit) -> bytes:
    """The orbit, without the bulky parts that no ephemeris needs."""
    return pickle.dumps(replace(orbit, residuals=None, radar=None, extra={}))


@kernel
def _fill_states(elements: Floats, states: Floats) -> None:
    """Fill in the state of each ellipse, by a Kepler step from its perihelion."""
    for row in range(len(elements)):
        a, e, i_degrees, node_degrees, peri_degrees, mean_anomaly = elements[row]
        i = math.radians(i_degrees)
        node = math.radians(node_degrees)
        peri = math.radians(peri_degrees)
        to_node = (math.cos(node), math.sin(node), 0.0)
        past_node = (-math.sin(node) * math.cos(i), math.cos(node) * math.cos(i), math.sin(i))

        q = a * (1 - e)
        speed = math.sqrt(GM_SUN * (1 + e) / q)
        position = combine(q * math.cos(peri), to_node, q * math.sin(peri), past_node)
        velocity = combine(speed * math.cos(peri), past_node, -speed * math.sin(peri), to_node)
        days = math.radians((mean_anomaly + 180) % 360 - 180) * math.sqrt(a**3 / GM_SUN)
        position, velocity = advance(position, velocity, days, GM_SUN)
        store(states[row], 0, position)
        store(states[row], 3, velocity)
