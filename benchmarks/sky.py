"""A simulated survey: a patch of sky with its objects, false detections and catalogue.

Orbits are drawn by their elements, with no reference to the priors that linking uses, and are
propagated under all forces. The sample files are made here, so they change with any change to the
order in which random numbers are drawn.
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
from orbitfit.measure.magnitudes import apparent_magnitudes, phase_angles
from orbitfit.measure.nights import visit_numbers
from orbitfit.measure.optical import ObserverStates, observer_table
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry
from orbitfit.sky.observatories import resolve_site

# Objects to a square degree, near those of a survey that reaches magnitude 24.
DEEP = {"main-belt": 160, "trojan": 7, "near-earth": 7, "distant": 5, "comet": 2}
FALSE = -1  # the owner of a detection that is of no object

_LIMITING_MAGNITUDE = 24
_MAGNITUDE_ERROR = 0.15
_SLOPE = 0.15  # G


@dataclass(frozen=True)
class Plan:
    """What a simulated survey observes, and when."""

    side: float = 7.7  # of the square patch, in degrees
    objects: dict[str, float] = field(default_factory=DEEP.copy)  # to a square degree, by kind
    false: float = 50  # false detections to a square degree, in each exposure
    nights: tuple[int, ...] = (0, 3, 8, 12)  # days after the start
    minutes: tuple[float, ...] = (0, 33)  # of a night's exposures
    sites: tuple[str, ...] = ("X05",)  # the nights take them in turn
    sigma: float = 0.1  # arcseconds
    seen: float = 0.85  # the probability that an object is detected in an exposure
    from_sun: float = 180  # degrees of ecliptic longitude
    latitude: float = 0  # ecliptic, in degrees
    start: int = 61300  # MJD
    seed: int = 1


class Sky(NamedTuple):
    """A simulated survey's detections, and the truth about them."""

    detections: Observations
    owner: np.ndarray  # each detection's object, or FALSE
    # The rest are of the objects.
    kinds: np.ndarray
    states: np.ndarray  # heliocentric, in ICRF axes
    absolute: np.ndarray  # magnitudes
    epoch: float  # MJD

    def orbit(self, index):
        """One object's true orbit."""
        photometry = Photometry("HG", round(float(self.absolute[index]), 2), _SLOPE)
        return Orbit.from_icrf(
            _name(index), self.epoch, self.states[index], Forces(), photometry=photometry
        )

    def findable(self):
        """The objects that have two detections on each of three nights."""
        times, exposure = np.unique(self.detections.mjd, return_inverse=True)
        night = visit_numbers(times)[exposure]
        owner_and_night = np.column_stack([self.owner, night])[self.owner != FALSE]
        tracklets, sizes = np.unique(owner_and_night, axis=0, return_counts=True)
        good_nights = np.bincount(tracklets[sizes > 1, 0], minlength=len(self.kinds))
        return np.flatnonzero(good_nights >= 3)

    def save(self, stem, catalogued=0.7):
        """Write STEM.csv.gz, and beside it the truth and a catalogue of a share of the objects."""
        truth = ["obsID,object,class\n"]
        for row, owner in enumerate(self.owner.tolist(), 1):
            if owner == FALSE:
                truth.append(f"{row},,false\n")
            else:
                truth.append(f"{row},{_name(owner)},{self.kinds[owner]}\n")
        known = [index for index in range(len(self.kinds)) if index % 100 < 100 * catalogued]
        catalogue = b"".join(encode_orbits(map(self.orbit, known), "csv")) if known else b""
        files = {
            "csv": write_observations(self.detections, "csv")[0].encode(),
            "truth.csv": "".join(truth).encode(),
            "catalogue.csv": catalogue,
        }
        for suffix, data in files.items():
            Path(f"{stem}.{suffix}.gz").write_bytes(gzip.compress(data, 1))


class _Patch(NamedTuple):
    """A rectangle of ecliptic longitude and latitude, in radians."""

    center: np.ndarray
    half_size: np.ndarray

    def random_directions(self, rng, count):
        """Ecliptic unit vectors within it."""
        longitude, latitude = (self.center + self.half_size * rng.uniform(-1, 1, (count, 2))).T
        return unit_vectors(longitude, latitude)

    def contains(self, lines):
        """Whether each of these ICRF vectors points within it."""
        offsets = np.stack(angles(to_ecliptic(lines)), axis=-1) - self.center
        offsets = (offsets + math.pi) % math.tau - math.pi
        return (abs(offsets) < self.half_size).all(axis=-1)


def simulate(plan):
    """The `Sky` of a plan. Its detections are in order of time, and shuffled in each exposure."""
    rng = np.random.default_rng(plan.seed)
    exposures = _exposures(plan)
    epoch = float(round(exposures.mjd.mean()))
    earth = _earth_position(epoch)
    patch = _patch_of(plan, earth)

    counts = {kind: round(density * plan.side**2) for kind, density in plan.objects.items()}
    kinds = np.repeat(list(counts), list(counts.values()))
    by_kind = [_random_states(kind, count, earth, patch, rng) for kind, count in counts.items()]
    states = to_icrf(np.vstack(by_kind))
    lines, dimming = _appearances(states, epoch, exposures)
    usual_magnitudes = _LIMITING_MAGNITUDE - rng.exponential(1.1, len(states))
    absolute = usual_magnitudes - np.median(dimming, axis=1)

    is_inside = patch.contains(lines)
    owner, exposure = np.nonzero(is_inside & (rng.random(is_inside.shape) < plan.seen))
    directions = (lines / np.linalg.norm(lines, axis=2, keepdims=True))[owner, exposure]
    magnitudes = absolute[owner] + dimming[owner, exposure]

    false_exposure = np.arange(len(exposures)).repeat(round(plan.false * plan.side**2))
    false_count = len(false_exposure)
    directions = np.vstack([directions, to_icrf(patch.random_directions(rng, false_count))])
    magnitudes = np.append(magnitudes, _LIMITING_MAGNITUDE - rng.exponential(0.8, false_count))
    owner = np.append(owner, np.full(false_count, FALSE))
    exposure = np.append(exposure, false_exposure)

    count = len(owner)
    errors = plan.sigma * ARCSEC * rng.normal(size=directions.shape)
    ra, dec = np.degrees(angles(directions + errors))
    order = np.lexsort((rng.random(count), exposure))
    detections = replace(
        exposures[exposure[order]],
        obs_id=np.arange(1, count + 1).astype(str).astype(object),
        ra=ra[order].round(6),
        dec=dec[order].round(6),
        sigma_ra=np.full(count, plan.sigma),
        sigma_dec=np.full(count, plan.sigma),
        magnitude=(magnitudes[order] + rng.normal(0, _MAGNITUDE_ERROR, count)).round(2),
        band=np.full(count, "V", object),
    )
    return Sky(detections, owner[order], kinds, states, absolute, epoch)


def _name(index):
    return f"S{index:06d}"


def _exposures(plan):
    """A row for each exposure, with its time and site. Each night's begin at about midnight."""
    nights = []
    for turn, night in enumerate(plan.nights):
        site = resolve_site(plan.sites[turn % len(plan.sites)])
        longitude = math.atan2(site.fixed_km[1], site.fixed_km[0])
        midnight = plan.start + night + (-longitude / math.tau) % 1
        first = midnight + 0.04 * math.sin(5.0 * turn)
        mjd = np.round(first + np.array(plan.minutes) / 1440, 5)
        nights.append(
            Observations.from_columns(len(mjd), mjd=mjd, site=site.label, site_km=site.fixed_km)
        )
    return Observations.concatenate(nights)


def _earth_position(mjd):
    """Heliocentric, in ecliptic axes."""
    times = np.array([mjd])
    states = planets.planet_states(planets.EARTH, times) - planets.planet_states(planets.SUN, times)
    return to_ecliptic(states)[0, :3]


def _patch_of(plan, earth):
    sun_longitude = math.degrees(math.atan2(-earth[1], -earth[0]))
    center = np.radians([sun_longitude + plan.from_sun, plan.latitude])
    return _Patch(center, math.radians(plan.side / 2) * np.array([1 / math.cos(center[1]), 1]))


def _random_elements(kind, count, rng):
    """The distances from the observer (au), and q, e and i (degrees), of objects of one kind."""

    def uniform(low, high):
        return rng.uniform(low, high, count)

    def rayleigh(scale):
        return rng.rayleigh(scale, count)

    if kind in ("comet", "interstellar"):
        e = uniform(0.97, 1.0) if kind == "comet" else uniform(1.2, 6)
        distance = uniform(0.8, 8)
        q = uniform(0.5, 6)
        return distance, q, e, np.degrees(np.arccos(uniform(-1, 1)))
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


def _random_states(kind, count, observer, patch, rng):
    """Ecliptic states of objects that the observer sees in the patch.

    A place and elements are drawn apart, and are kept if such an orbit can pass through that place.
    """
    trials = 5 * count + 100
    found = np.empty((0, 6))
    while len(found) < count:
        distance, q, e, i = _random_elements(kind, trials, rng)
        position = observer + distance[:, None] * patch.random_directions(rng, trials)
        r = np.linalg.norm(position, axis=1)
        outwards = position / r[:, None]
        forwards = np.cross([0, 0, 1], outwards)
        cos_latitude = np.linalg.norm(forwards, axis=1)
        forwards /= cos_latitude[:, None]
        northwards = np.cross(outwards, forwards)

        transverse_speed = np.sqrt(GM_SUN * q * (1 + e)) / r
        cos_heading = np.cos(np.radians(i)) / cos_latitude
        squared_speed = GM_SUN * (2 / r - (1 - e) / q)
        signs = rng.choice([-1, 1], (2, trials))
        with np.errstate(invalid="ignore"):  # NaN marks an orbit that cannot be there
            radial_speed = signs[0] * np.sqrt(squared_speed - transverse_speed**2)
            northward_speed = signs[1] * np.sqrt(transverse_speed**2 * (1 - cos_heading**2))
        velocity = (
            radial_speed[:, None] * outwards
            + (transverse_speed * cos_heading)[:, None] * forwards
            + northward_speed[:, None] * northwards
        )
        states = np.hstack([position, velocity])
        found = np.vstack([found, states[np.isfinite(states).all(axis=1)]])
    return found[:count]


def _appearances(states, epoch, exposures):
    """The lines of sight (objects, exposures, 3), and V - H in each."""
    observers = ObserverStates.of(observer_table(exposures, "sun"))
    paths = propagate_many(states, epoch, Forces(), observers.mjd).states
    positions = paths[..., :3]
    barycentric_velocities = paths[..., 3:] + observers.center_state[:, 3:]
    geometric = positions - observers.position
    lines = geometric
    for _ in range(2):
        light_time = np.linalg.norm(lines, axis=2, keepdims=True) / LIGHT_SPEED
        lines = geometric - light_time * barycentric_velocities

    r = np.linalg.norm(positions, axis=2)
    delta = np.linalg.norm(lines, axis=2)
    phase = phase_angles(r, delta, np.linalg.norm(observers.position, axis=1))
    return lines, apparent_magnitudes(Photometry("HG", 0, _SLOPE), r, delta, phase)
