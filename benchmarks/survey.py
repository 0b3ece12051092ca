"""The figures of `identify` and `link` in docs/survey.md and docs/performance.md, all on simulated data.

python -m benchmarks.survey [catalogue] [area] [skies]
"""

import gzip
import json
import math
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.simulation import observe
from benchmarks.sky import DEEP, Plan, simulate
from benchmarks.speed import cost
from orbitfit.cache import cache_directory
from orbitfit.constants import ARCSEC, GM_SUN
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
        40,
        {"main-belt": 3, "close": 1, "interstellar": 0.05},
        3,
        (0, 2, 5, 7),
        sites=("X05", "F51"),
    ),
    "fast movers, crowded": Plan(12, DEEP | {"close": 10}, nights=(0, 1, 2, 3)),
    "quadrature": Plan(5, nights=(0, 1, 9, 14), from_sun=100, latitude=5),
    "four visits, 0.4 arcsec": Plan(
        8,
        {kind: count / 5 for kind, count in DEEP.items()},
        20,
        (0, 1, 2, 6, 20),
        (0, 8, 16, 24),
        ("G96",),
        0.4,
    ),
}


def measured(*arguments):
    """The command's records, and its processor time and peak memory as text."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.jsonl")
        spent = cost(*arguments, "--jobs", 1, "-o", path)
        with path.open() as output:
            # A link's whole record is large, and only these keys are scored.
            records = [
                {k: v for k, v in json.loads(line).items() if k in _SCORED} for line in output
            ]
    return records, f"{spent.processor_seconds:.1f} s, {spent.megabytes:.0f} MB"


_SCORED = ("id", "matches", "detections", "chance")


def linked(name, plan, folder):
    sky, path = simulate(plan), folder / "detections.csv"
    path.write_text(write_observations(sky.detections, "csv")[0])
    links, spent = measured("link", path)
    owners = [set(sky.owner[np.array(link["detections"], int) - 1].tolist()) for link in links]
    pure = [min(owner) for owner in owners if len(owner) == 1 and min(owner) >= 0]
    findable = sky.findable()
    wanted, found = (
        Counter(sky.kinds[findable].tolist()),
        Counter(sky.kinds[np.intersect1d(findable, pure)].tolist()),
    )
    print(
        f"{name}: {len(sky.owner):,} detections, {spent}; found {found.total():,} of {wanted.total():,}"
    )
    print(
        "   ", ", ".join(f"{kind} {found[kind]:,} of {count:,}" for kind, count in wanted.items())
    )
    expected = sum(link["chance"] for link in links)
    print(
        f"    {len(links):,} links, {len(links) - len(pure)} impure, {expected:.1f} expected",
        flush=True,
    )


def skies(folder):
    for name, plan in SKIES.items():
        linked(name, plan, folder)


def area(folder):
    linked("one patch", Plan(), folder)
    linked("ten times the area", Plan(side=Plan.side * math.sqrt(10)), folder)


def _elements(count, rng):
    """a, e, i, node, peri and M of the main belt, with 3% near-Earth objects and 1% Trojans."""
    kind, uniform = rng.random(count), lambda *ends: rng.uniform(*ends, count)
    a = np.select(
        [kind < 0.03, kind < 0.04], [uniform(0.8, 2.6), uniform(5.1, 5.3)], uniform(2.1, 3.3)
    )
    e = np.where(kind < 0.03, uniform(0.3, 0.7), uniform(0, 0.25))
    return np.column_stack([a, e, rng.rayleigh(8, count), *rng.uniform(0, 360, (3, count))]).round(
        5
    )


def _near_opposition(elements, days, mjd):
    """The orbits in order of their rough angle from the point opposite the Sun."""
    a, e, (i, node, peri, mean) = *elements[:, :2].T, np.radians(elements[:, 2:].T)
    mean = mean + days * math.sqrt(GM_SUN) / a**1.5
    along = peri + mean + 2 * e * np.sin(mean)
    earth = to_ecliptic(planets.planet_states(planets.EARTH, np.array([mjd])))[0]
    turn = node - math.atan2(earth[1], earth[0])
    return np.argsort(np.sin(turn) * np.sin(along) * np.cos(i) - np.cos(turn) * np.cos(along))


def catalogue(folder, count=1_400_000, seen=10_000, unknown=500):
    """Each true orbit is off the catalogue's along its track, by up to a third of what its U allows."""
    rng, epoch, path = np.random.default_rng(1), 61200.0, folder / "MPCORB.DAT.gz"
    elements, u = (
        _elements(count, rng),
        rng.choice(10, count, p=[0.7, 0.15, 0.05, 0.02, *[0.08 / 6] * 6]),
    )
    lag = (
        np.degrees(ARCSEC * 648000 ** (u / 9) / 3)
        * 10 ** rng.uniform(-2, 0, count)
        * rng.normal(size=count)
    )
    hidden, nights = set(), []
    for mjd in (61300.3, 61301.3, 61330.3, 61420.3):
        chosen = rng.choice(
            _near_opposition(elements, mjd - epoch, mjd)[: 3 * seen], seen, replace=False
        ).tolist()
        hidden |= set(chosen[: unknown * (not nights or mjd > 61310)])
        parts = []
        for index in chosen:
            state = to_icrf(
                state_from_keplerian(*elements[index, :5], elements[index, 5] + lag[index], GM_SUN)
            )
            orbit = Orbit.from_icrf(f"t{index}", epoch, state, Forces())
            rows = observe(orbit, mjd + index % 240 / 1440 + np.arange(3) / 72, "G96", 0.3, rng)
            parts.append(replace(rows, trk_sub=rows.name))
        nights.append(folder / f"{mjd:.0f}.csv")
        nights[-1].write_text(write_observations(Observations.concatenate(parts), "csv")[0])
    with gzip.open(path, "wt", 1) as file:
        for index, ((a, e, i, node, peri, mean), code) in enumerate(
            zip(elements.tolist(), u.tolist(), strict=True)
        ):
            if index not in hidden:
                angles = "  ".join(f"{angle:9.5f}" for angle in (mean, peri, node, i))
                motion = math.degrees(math.sqrt(GM_SUN / a**3))
                line = f"{pack(str(index + 1)):7} 17.00  0.15 K2669 {angles}  {e:9.7f} {motion:11.8f} {a:11.7f}  {code}"
                file.write(f"{line:166}{f'({index + 1})':28}20260101\n")
    for old in cache_directory().glob("catalogues/*"):
        old.unlink()
    for label, night in zip(
        ("first use", "next night", "a month on", "four months on"), nights, strict=True
    ):
        records, spent = measured("identify", path, night)
        first = {
            int(r["id"][1:]): int(r["matches"][0]["id"]) - 1 if r["matches"] else None
            for r in records
        }
        known = [index for index in first if index not in hidden]
        missed = Counter(u[index].item() for index in known if first[index] != index)
        wrong = sum(match not in (None, index) for index, match in first.items())
        print(
            f"{label}: {spent}; {len(known):,} known, {wrong} wrong, missed by U: {dict(sorted(missed.items()))}",
            flush=True,
        )
    records, spent = measured("ephem", path, "--field", "0,0,1", "--at", "2026-09-18")
    print(f"a field of radius 1 degree: {spent}; {len(records)} objects")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("catalogue", "area", "skies"):
            {"catalogue": catalogue, "area": area, "skies": skies}[part](Path(scratch))
