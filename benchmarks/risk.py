"""The figures in docs/risk.md, on simulated objects. Each part takes a few minutes.

python -m benchmarks.risk monte-carlo [DRAWS]     each probability against plain Monte Carlo
python -m benchmarks.risk planted [OBJECTS]       whether impacts hidden behind keyholes are found
python -m benchmarks.risk calibration [OBJECTS]   of objects fitted from noisy observations, how many hit
python -m benchmarks.risk independent [OBJECTS]   the same, with independent errors and --night-error 0
python -m benchmarks.risk speed [FILE STOP]...    the whole command; each FILE of orbits is timed to its date
"""

import functools
import itertools
import json
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.approachers import (
    ENCOUNTER_MJD,
    aimed,
    drifting,
    forecast,
    monte_carlo,
    planted,
    through_keyhole,
    with_errors,
)
from benchmarks.simulation import random_orbit
from benchmarks.speed import cost, report
from orbitfit.formats.orbits.records import to_record
from orbitfit.predict.risk import risk

SLANTED = (0.3, -0.8, 0.5)
BINS = (0, 1e-3, 0.03, 0.06, 0.15, 0.3, 0.5, 0.7, 0.9, 0.99, 1.0001)


def cases():
    yield "A thin ellipse", with_errors(aimed(SLANTED, 12, 3000, 20_000, 1000), 20, 150)
    yield "A round one, 20 days ahead", with_errors(aimed(SLANTED, 9, 9000, 5000, 20), 3000, 2000)
    yield (
        "Only the Yarkovsky effect is unknown",
        drifting(aimed(SLANTED, 12, 3000, 13_000, 2500), 8e-12),
    )
    yield (
        "A slow object, 0.7 km/s",
        with_errors(aimed(SLANTED, 0.7, 30_000, 150_000, 300), 3000, 3000),
    )
    yield (
        "A keyhole",
        with_errors(through_keyhole(7, 1.0, 3, 2, 100_000, 200), 1, 6, np.full(6, 0.3)),
    )
    yield (
        "A keyhole and a direct hit",
        with_errors(through_keyhole(6, 2.0, 2, 1, -40_000, 200), 150, 750),
    )
    yield "Two impactors on one date", planted(np.random.default_rng(12))[0]


def against_monte_carlo(draws=4000):
    print(f"{'':40}{'risk':>10}{'Monte Carlo':>20}")
    for seed, (name, orbit) in enumerate(cases()):
        result, impacts = (
            risk(orbit, stop=ENCOUNTER_MJD + 200),
            monte_carlo(orbit, ENCOUNTER_MJD + 200, draws, seed),
        )
        for one in (one for one in result.encounters if one.probability * draws > 5):
            own = [
                (body, mjd)
                for body, mjd in impacts
                if body == one.body and abs(mjd - one.mjd_tdb) < 45
            ]
            impacts, share = [impact for impact in impacts if impact not in own], len(own) / draws
            error = math.sqrt(share * (1 - share) / draws)
            print(
                f"{name:40}{one.probability:10.4f}{share:11.4f} ± {error:.4f}  {one.body}, {one.method}",
                flush=True,
            )
        if impacts:
            print(f"{name:40}{len(impacts)} more of the draws hit")


def keyholes(count=100):
    rng, methods = np.random.default_rng(1000), Counter()
    for _ in range(count):
        result = risk(planted(rng)[0], stop=ENCOUNTER_MJD + 60, effort=0.2)
        own = [
            one
            for one in result.encounters
            if one.body == "earth" and abs(one.mjd_tdb - ENCOUNTER_MJD) < 30
        ]
        found = max(own, key=lambda one: one.probability, default=None)
        methods[
            f"1e{math.floor(math.log10(found.probability))}"
            if found and found.probability
            else "missed"
        ] += 1
    print(
        f"{count - methods['missed']} of {count} found; by probability: {dict(sorted(methods.items()))}"
    )


def calibration(count=500, **options):
    rng = np.random.default_rng(2000)
    chance, hit, status = map(
        np.array, zip(*(forecast(rng, **options) for _ in range(count)), strict=True)
    )
    print(f"{count} objects: {dict(Counter(status.tolist()))}")
    print("probability given   objects   hits expected    hits")
    for low, high in itertools.pairwise(BINS):
        own = (chance >= low) & (chance < high)
        expected, spread = chance[own].sum(), math.sqrt(chance[own] @ (1 - chance[own]))
        print(
            f"{low:6.1%} to {min(high, 1):6.1%} {own.sum():10} {expected:9.1f} ± {spread:3.1f} {int(hit[own].sum()):7}"
        )


def speed(*files_and_stops):
    rng, near = np.random.default_rng(0), aimed(SLANTED, 12, 3e6, 2e6, 1000)
    belt = [
        with_errors(random_orbit("main-belt", rng, 60_000.0, f"S{index}"), 50, 5)
        for index in range(5000)
    ]
    belt = [
        orbit
        for orbit in belt
        if orbit.elements.q > 1.4 and orbit.elements.a * (1 + orbit.elements.e) < 4.1
    ]
    with tempfile.TemporaryDirectory() as folder:

        def seconds(orbits, repeats):
            path = Path(folder, "orbits.jsonl")
            path.write_text("".join(json.dumps(to_record(orbit)) + "\n" for orbit in orbits))
            return cost(
                "risk", path, "--jobs", 1, "--format", "jsonl", repeats=repeats
            ).processor_seconds

        report(
            "A well-known near-Earth orbit, 100 years",
            f"{seconds([with_errors(near, 10, 1)], 3):.2f} s",
        )
        report("Main-belt orbits dismissed a second", f"{len(belt) / seconds(belt, 1):,.0f}")
    for file, stop in zip(files_and_stops[::2], files_and_stops[1::2], strict=True):
        report(
            f"{Path(file).name} to {stop}",
            f"{cost('risk', file, '--stop', stop).processor_seconds:.1f} s",
        )


if __name__ == "__main__":
    part, *arguments = sys.argv[1:] or [""]
    counted = {"monte-carlo": against_monte_carlo, "planted": keyholes, "calibration": calibration}
    counted["independent"] = functools.partial(calibration, night_error=0.0)
    if part not in (*counted, "speed"):
        sys.exit(__doc__)
    speed(*arguments) if part == "speed" else counted[part](*map(int, arguments))
