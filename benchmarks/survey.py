"""The figures for `identify` and `link` in docs/survey.md and docs/performance.md.

    python -m benchmarks.survey [catalogue] [area] [skies]

All the data are simulated. The part `catalogue` empties the cache of catalogues.
"""

import gzip
import json
import math
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.simulation import observe
from benchmarks.sky import DEEP, FALSE, Plan, simulate
from benchmarks.speed import cost
from orbitfit.cache import cache_directory
from orbitfit.constants import GM_SUN
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import state_from_keplerian
from orbitfit.dynamics.forces import Forces
from orbitfit.dynamics.frames import to_ecliptic, to_icrf
from orbitfit.formats.astrometry.write import write_observations
from orbitfit.formats.designations import pack
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit

SKIES = {
    "fast movers": Plan(
        side=40,
        objects={"main-belt": 3, "close": 1, "interstellar": 0.05},
        false=3,
        nights=(0, 2, 5, 7),
        sites=("X05", "F51"),
    ),
    "fast movers, crowded": Plan(side=12, objects=DEEP | {"close": 10}, nights=(0, 1, 2, 3)),
    "quadrature": Plan(side=5, nights=(0, 1, 9, 14), from_sun=100, latitude=5),
    "four visits, 0.4 arcsec": Plan(
        side=8,
        objects={kind: density / 5 for kind, density in DEEP.items()},
        false=20,
        nights=(0, 1, 2, 6, 20),
        minutes=(0, 8, 16, 24),
        sites=("G96",),
        sigma=0.4,
    ),
}

# The MJD of each night that is identified against the large catalogue.
NIGHTS = {
    "first use": 61300.3,
    "next night": 61301.3,
    "a month on": 61330.3,
    "four months on": 61420.3,
}
_EPOCH = 61200.0  # of the catalogue
_PACKED_EPOCH = "K2669"
_SHARES_OF_U = [0.7, 0.15, 0.05, 0.02] + [0.08 / 6] * 6
_SCORED_KEYS = ("id", "matches", "detections", "chance")  # a link's whole record is large


class Catalogue(NamedTuple):
    """A simulated MPCORB, and how far the true orbits are from it."""

    elements: np.ndarray  # a, e, i, node, peri and M
    u: np.ndarray
    anomaly_errors: np.ndarray  # degrees

    def true_orbit(self, index):
        """The orbit that an object really has. Its name is "t" and its index."""
        a, e, i, node, peri, mean_anomaly = self.elements[index]
        mean_anomaly += self.anomaly_errors[index]
        state = to_icrf(state_from_keplerian(a, e, i, node, peri, mean_anomaly, GM_SUN))
        return Orbit.from_icrf(f"t{index}", _EPOCH, state, Forces())


def run_command(*arguments):
    """The command's records, and its processor time and peak memory as text."""
    records = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.jsonl")
        spent = cost(*arguments, "--jobs", 1, "-o", path)
        with path.open() as output:
            for record in map(json.loads, output):
                records.append({key: record[key] for key in _SCORED_KEYS if key in record})
    return records, f"{spent.processor_seconds:.1f} s, {spent.megabytes:.0f} MB"


def score_linking(name, plan, folder):
    """Link a simulated sky, and print how complete and how pure the links are."""
    sky = simulate(plan)
    path = folder / "detections.csv"
    path.write_text(write_observations(sky.detections, "csv")[0])
    links, spent = run_command("link", path)

    pure = []
    for link in links:
        owners = set(sky.owner[np.array(link["detections"], int) - 1].tolist())
        if len(owners) == 1 and FALSE not in owners:
            pure.append(owners.pop())
    findable = sky.findable()
    wanted = Counter(sky.kinds[findable].tolist())
    found = Counter(sky.kinds[np.intersect1d(findable, pure)].tolist())
    by_kind = ", ".join(f"{kind} {found[kind]:,} of {count:,}" for kind, count in wanted.items())
    impure = len(links) - len(pure)
    expected = sum(link["chance"] for link in links)
    print(
        f"{name}: {len(sky.owner):,} detections, {spent}; "
        f"found {found.total():,} of {wanted.total():,}"
    )
    print(f"    {by_kind}")
    print(f"    {len(links):,} links, {impure} impure, {expected:.1f} expected", flush=True)


def skies(folder):
    """Linking under each of several cadences."""
    for name, plan in SKIES.items():
        score_linking(name, plan, folder)


def area(folder):
    """How the cost of linking grows with the area."""
    score_linking("one patch", Plan(), folder)
    score_linking("ten times the area", Plan(side=Plan.side * math.sqrt(10)), folder)


def catalogue(folder, count=1_400_000, seen=10_000, unknown=500):
    """Identification of `seen` tracklets a night, some `unknown`, against `count` orbits."""
    rng = np.random.default_rng(1)
    orbits = _random_catalogue(count, rng)
    left_out = set()
    for label, mjd in NIGHTS.items():
        near_opposition = _by_distance_from_opposition(orbits.elements, mjd)[: 3 * seen]
        chosen = rng.choice(near_opposition, seen, replace=False).tolist()
        if label != "next night":  # which sees many of the first night's unknown objects again
            left_out.update(chosen[:unknown])
        _write_tracklets(folder / f"{mjd:.0f}.csv", orbits, chosen, mjd, rng)
    path = folder / "MPCORB.DAT.gz"
    _write_mpcorb(path, orbits, left_out)

    for cached in cache_directory().glob("catalogues/*"):
        cached.unlink()
    for label, mjd in NIGHTS.items():
        records, spent = run_command("identify", path, folder / f"{mjd:.0f}.csv")
        print(f"{label}: {spent}; {_score_matches(records, orbits, left_out)}", flush=True)
    records, spent = run_command("ephem", path, "--field", "0,0,1", "--at", "2026-09-18")
    print(f"a field of radius 1 degree: {spent}; {len(records)} objects")


def _random_catalogue(count, rng):
    """The main belt, with 3% near-Earth objects and 1% Trojans.

    Each true orbit is off the catalogue's along its track, by up to a third of what its U allows.
    """

    def uniform(low, high):
        return rng.uniform(low, high, count)

    kind = rng.random(count)
    is_near_earth = kind < 0.03
    is_trojan = ~is_near_earth & (kind < 0.04)
    a = np.select(
        [is_near_earth, is_trojan], [uniform(0.8, 2.6), uniform(5.1, 5.3)], uniform(2.1, 3.3)
    )
    e = np.where(is_near_earth, uniform(0.3, 0.7), uniform(0, 0.25))
    i = rng.rayleigh(8, count)
    node, peri, mean_anomaly = rng.uniform(0, 360, (3, count))
    elements = np.column_stack([a, e, i, node, peri, mean_anomaly]).round(5)

    u = rng.choice(10, count, p=_SHARES_OF_U)
    runoff_degrees = 648000 ** (u / 9) / 3600
    sigmas = runoff_degrees / 3 * 10 ** uniform(-2, 0)
    return Catalogue(elements, u, sigmas * rng.normal(size=count))


def _by_distance_from_opposition(elements, mjd):
    """The orbits' indices, in order of their rough angle from the Earth as seen from the Sun."""
    a, e = elements[:, :2].T
    i, node, peri, mean_anomaly = np.radians(elements[:, 2:].T)
    mean_anomaly = mean_anomaly + (mjd - _EPOCH) * math.sqrt(GM_SUN) / a**1.5
    from_node = peri + mean_anomaly + 2 * e * np.sin(mean_anomaly)
    earth = to_ecliptic(planets.planet_states(planets.EARTH, np.array([mjd])))[0]
    node_from_earth = node - math.atan2(earth[1], earth[0])
    cosine = np.cos(node_from_earth) * np.cos(from_node)
    cosine -= np.sin(node_from_earth) * np.sin(from_node) * np.cos(i)
    return np.argsort(-cosine)


def _write_tracklets(path, orbits, chosen, mjd, rng):
    """Three positions of each chosen object, 20 minutes apart, beginning within four hours."""
    tracklets = []
    for index in chosen:
        times = mjd + index % 240 / 1440 + np.arange(3) / 72
        rows = observe(orbits.true_orbit(index), times, "G96", 0.3, rng)
        tracklets.append(replace(rows, trk_sub=rows.name))
    path.write_text(write_observations(Observations.concatenate(tracklets), "csv")[0])


def _write_mpcorb(path, orbits, left_out):
    """Each orbit's number is one more than its index."""
    with gzip.open(path, "wt", 1) as file:
        for index, (a, e, i, node, peri, mean_anomaly) in enumerate(orbits.elements.tolist()):
            if index in left_out:
                continue
            number = index + 1
            angles = "  ".join(f"{angle:9.5f}" for angle in (mean_anomaly, peri, node, i))
            daily_motion = math.degrees(math.sqrt(GM_SUN / a**3))
            line = (
                f"{pack(str(number)):7} 17.00  0.15 {_PACKED_EPOCH} {angles}  "
                f"{e:9.7f} {daily_motion:11.8f} {a:11.7f}  {orbits.u[index]}"
            )
            name = f"({number})"
            file.write(f"{line:166}{name:28}20260101\n")


def _score_matches(records, orbits, left_out):
    known = 0
    wrong = 0
    missed_by_u = Counter()
    for record in records:
        index = int(record["id"].removeprefix("t"))
        match = int(record["matches"][0]["id"]) - 1 if record["matches"] else None
        if match not in (None, index):
            wrong += 1
        if index not in left_out:
            known += 1
            if match != index:
                missed_by_u[orbits.u[index].item()] += 1
    return f"{known:,} known, {wrong} wrong, missed by U: {dict(sorted(missed_by_u.items()))}"


PARTS = {"catalogue": catalogue, "area": area, "skies": skies}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
