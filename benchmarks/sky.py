"""A simulated survey: a patch of sky with its objects, false detections and catalogue.

Orbits are drawn by their elements, with no reference to the priors that linking uses, and followed under all forces.
"""

import gzip
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitfit.constants import ARCSEC, GM_SUN, LIGHT_SPEED
from orbitfit.dynamics import planets
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import angles, to_ecliptic, to_icrf, unit_vectors
from orbitfit.dynamics.many_orbits import propagate_many
from orbitfit.formats.astrometry.write import write_observations
from orbitfit.formats.orbits.write import encode_orbits
from orbitfit.measure import optical
from orbitfit.measure.magnitudes import apparent, phase_angles
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry
from orbitfit.sky.observatories import resolve_site

# Objects to a square degree, near those of a survey that reaches magnitude 24.
DEEP = {"main-belt": 160, "trojan": 7, "near-earth": 7, "distant": 5, "comet": 2}


@dataclass(frozen=True)
class Plan:
    side: float = 7.7  # degrees
    objects: dict[str, float] = field(default_factory=DEEP.copy)
    false: float = 50  # to a square degree, in each exposure
    nights: tuple[int, ...] = (0, 3, 8, 12)
    minutes: tuple[float, ...] = (0, 33)  # of a night's exposures
    sites: tuple[str, ...] = ("X05",)  # the nights take them in turn
    sigma: float = 0.1
    seen: float = 0.85  # the chance of each detection
    from_sun: float = 180  # degrees of ecliptic longitude
    latitude: float = 0
    start: int = 61300  # MJD
    seed: int = 1


class Sky(NamedTuple):
    detections: Observations
    owner: np.ndarray  # each detection's object; -1 for a false one
    kinds: np.ndarray
    states: np.ndarray
    absolute: np.ndarray  # magnitudes
    epoch: float

    def orbit(self, index):
        light = Photometry("HG", round(float(self.absolute[index]), 2), 0.15)
        return Orbit.from_icrf(
            f"S{index:06d}", self.epoch, self.states[index], Forces(), photometry=light
        )

    def findable(self):
        """The objects with two detections on each of three nights."""
        real = self.owner >= 0
        times, exposure = np.unique(self.detections.mjd, return_inverse=True)
        night = np.append(0, np.diff(times) > 0.3).cumsum()[exposure]
        visits, counts = np.unique(
            np.column_stack([self.owner, night])[real], axis=0, return_counts=True
        )
        return np.flatnonzero(np.bincount(visits[counts > 1, 0], minlength=len(self.kinds)) >= 3)

    def save(self, stem, catalogued=0.7):
        """STEM.csv.gz, with the truth and a catalogue of a share of the objects beside it."""
        names = [
            f"S{owner:06d},{self.kinds[owner]}" if owner >= 0 else ",false"
            for owner in self.owner.tolist()
        ]
        truth = "obsID,object,class\n" + "".join(
            f"{row},{name}\n" for row, name in enumerate(names, 1)
        )
        known = (
            self.orbit(index) for index in range(len(self.kinds)) if index % 100 < 100 * catalogued
        )
        for suffix, data in (
            ("csv", write_observations(self.detections, "csv")[0].encode()),
            ("truth.csv", truth.encode()),
            ("catalogue.csv", b"".join(encode_orbits(known, "csv")) if catalogued else b""),
        ):
            Path(f"{stem}.{suffix}.gz").write_bytes(gzip.compress(data, 1))


def _shapes(kind, rng, count):
    """The distance from the observer (au), q, e and i (degrees)."""
    uniform, rayleigh = (
        (lambda *ends: rng.uniform(*ends, count)),
        (lambda scale: rng.rayleigh(scale, count)),
    )
    if kind in ("comet", "interstellar"):
        e = uniform(0.97, 1.0) if kind == "comet" else uniform(1.2, 6)
        return uniform(0.8, 8), uniform(0.5, 6), e, np.degrees(np.arccos(uniform(-1, 1)))
    distance, a, e, i = {
        "main-belt": (uniform(0.8, 3.8), uniform(2.1, 3.3), uniform(0, 0.3), rayleigh(7)),
        "trojan": (uniform(3.5, 6.5), uniform(5.1, 5.3), uniform(0, 0.15), uniform(0, 35)),
        "near-earth": (uniform(0.15, 2), uniform(0.8, 2.4), uniform(0.4, 0.7), rayleigh(13)),
        "close": (
            np.exp(uniform(math.log(0.03), math.log(0.3))),
            uniform(0.8, 2.6),
            uniform(0.1, 0.7),
            rayleigh(11),
        ),
        "distant": (uniform(8, 70), uniform(15, 70), uniform(0, 0.5), uniform(0, 35)),
    }[kind]
    return distance, a * (1 - e), e, i


def random_states(kind, rng, count, observer, directions):
    """Ecliptic states of orbits that pass through sight lines, which `directions(n)` draws."""
    found = np.empty((0, 6))
    while len(found) < count:
        distance, q, e, i = _shapes(kind, rng, trials := 5 * count + 100)
        position = observer + distance[:, None] * directions(trials)
        r = np.linalg.norm(position, axis=1)
        outwards, across = position / r[:, None], np.sqrt(GM_SUN * q * (1 + e)) / r
        forwards = np.cross([0, 0, 1], outwards)
        cosine = np.cos(np.radians(i)) / np.linalg.norm(forwards, axis=1)
        forwards /= np.linalg.norm(forwards, axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            squares = GM_SUN * (2 / r - (1 - e) / q) - across**2, across**2 * (1 - cosine**2)
            radial, northwards = np.sqrt(squares) * rng.choice([-1, 1], (2, trials))
        parts = (
            (radial, outwards),
            (across * cosine, forwards),
            (northwards, np.cross(outwards, forwards)),
        )
        states = np.hstack([position, sum(size[:, None] * axis for size, axis in parts)])
        found = np.vstack([found, states[np.isfinite(states).all(axis=1)]])
    return found[:count]


def _exposures(plan):
    parts = []
    for turn, night in enumerate(plan.nights):
        site = resolve_site(plan.sites[turn % len(plan.sites)])
        midnight = (
            plan.start + night + (-math.atan2(site.fixed_km[1], site.fixed_km[0]) / math.tau) % 1
        )
        mjd = np.round(midnight + 0.04 * math.sin(5.0 * turn) + np.array(plan.minutes) / 1440, 5)
        parts.append(
            Observations.from_columns(len(mjd), mjd=mjd, site=site.label, site_km=site.fixed_km)
        )
    return Observations.concatenate(parts)


def simulate(plan):
    rng, exposures = np.random.default_rng(plan.seed), _exposures(plan)
    observer_states, epoch = (
        optical.observer_table(exposures, "sun"),
        float(round(exposures.mjd.mean())),
    )
    middle = np.array([epoch])
    earth = to_ecliptic(
        planets.planet_states(planets.EARTH, middle) - planets.planet_states(planets.SUN, middle)
    )[0]
    center = np.radians(
        [math.degrees(math.atan2(-earth[1], -earth[0])) + plan.from_sun, plan.latitude]
    )
    half = math.radians(plan.side / 2) * np.array([1 / math.cos(center[1]), 1])

    def directions(count):
        return unit_vectors(*(center + half * rng.uniform(-1, 1, (count, 2))).T)

    counts = {kind: round(density * plan.side**2) for kind, density in plan.objects.items()}
    states = to_icrf(
        np.vstack(
            [random_states(kind, rng, n, earth[:3], directions) for kind, n in counts.items()]
        )
    )
    moved = propagate_many(states, epoch, Forces(), observer_states[:, optical.TIME]).states
    observers = observer_states[:, optical.OBSERVER : optical.OBSERVER + 3]
    lines = moved[..., :3] - observers
    for _ in range(2):
        delay = np.linalg.norm(lines, axis=2, keepdims=True) / LIGHT_SPEED
        lines = (
            moved[..., :3]
            - observers
            - delay * (moved[..., 3:] + observer_states[:, optical.CENTER_VELOCITY :][:, :3])
        )
    r, delta = np.linalg.norm(moved[..., :3], axis=2), np.linalg.norm(lines, axis=2)
    dimming = apparent(
        Photometry("HG", 0, 0.15),
        r,
        delta,
        phase_angles(r, delta, np.linalg.norm(observers, axis=1)),
    )
    absolute = 24 - rng.exponential(1.1, len(states)) - np.median(dimming, axis=1)
    offset = np.stack(angles(to_ecliptic(lines)), axis=-1) - center
    inside = (abs((offset + math.pi) % math.tau - math.pi) < half).all(axis=-1)
    owner, exposure = np.nonzero(inside & (rng.random(inside.shape) < plan.seen))
    ghosts = np.arange(len(exposures)).repeat(round(plan.false * plan.side**2))
    sight = np.vstack(
        [(lines / delta[..., None])[owner, exposure], to_icrf(directions(len(ghosts)))]
    )
    magnitude = np.append(
        absolute[owner] + dimming[owner, exposure], 24 - rng.exponential(0.8, len(ghosts))
    )
    owner, exposure = np.append(owner, np.full(len(ghosts), -1)), np.append(exposure, ghosts)
    ra, dec = np.degrees(angles(sight + plan.sigma * ARCSEC * rng.normal(size=sight.shape)))
    order, count = np.lexsort((rng.random(len(owner)), exposure)), len(owner)
    rows = replace(
        exposures[exposure[order]],
        obs_id=np.arange(1, count + 1).astype(str).astype(object),
        ra=ra[order].round(6),
        dec=dec[order].round(6),
        sigma_ra=np.full(count, plan.sigma),
        sigma_dec=np.full(count, plan.sigma),
        magnitude=(magnitude[order] + rng.normal(0, 0.15, count)).round(2),
        band=np.full(count, "V", object),
    )
    return Sky(
        rows, owner[order], np.repeat(list(counts), list(counts.values())), states, absolute, epoch
    )
