"""The figures in docs/risk.md, on simulated objects. Each part takes a few minutes.

python -m benchmarks.risk PART, where the part is one of:

monte-carlo [DRAWS]     each probability against plain Monte Carlo
planted [OBJECTS]       whether impacts hidden behind keyholes are found
calibration [OBJECTS]   of objects fitted from noisy observations, how many hit
independent [OBJECTS]   the same, with independent errors and --night-error 0
speed [FILE STOP]...    the whole command; each FILE of orbits is timed to its date
"""

import functools
import itertools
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
from orbitfit import risk, write_orbits

SLANTED = (0.3, -0.8, 0.5)
BINS = (0, 1e-3, 0.03, 0.06, 0.15, 0.3, 0.5, 0.7, 0.9, 0.99, 1.0001)


def cases():
    """Named orbits that between them need every way of finding a probability."""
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
    """Print each likely encounter's probability beside the share of random orbits that hit then."""
    print(f"{'':40}{'risk':>10}{'Monte Carlo':>20}")
    stop = ENCOUNTER_MJD + 200
    for seed, (name, orbit) in enumerate(cases()):
        impacts = monte_carlo(orbit, stop, draws, seed)
        for encounter in risk(orbit, stop=stop).encounters:
            if encounter.probability * draws <= 5:
                continue
            own = [
                (body, mjd)
                for body, mjd in impacts
                if body == encounter.body and abs(mjd - encounter.mjd_tdb) < 45
            ]
            impacts = [impact for impact in impacts if impact not in own]
            share = len(own) / draws
            error = math.sqrt(share * (1 - share) / draws)
            figures = f"{encounter.probability:10.4f}{share:11.4f} ± {error:.4f}"
            print(f"{name:40}{figures}  {encounter.body}, {encounter.method}", flush=True)
        if impacts:
            print(f"{name:40}{len(impacts)} more of the draws hit")


def keyholes(count=100):
    """Print how many planted impacts are found, by the power of ten of their probability."""
    rng = np.random.default_rng(1000)
    outcomes = Counter()
    for _ in range(count):
        orbit, _truth = planted(rng)
        probabilities = [
            encounter.probability
            for encounter in risk(orbit, stop=ENCOUNTER_MJD + 60, effort=0.2).encounters
            if encounter.body == "earth" and abs(encounter.mjd_tdb - ENCOUNTER_MJD) < 30
        ]
        greatest = max(probabilities, default=0)
        outcomes[f"1e{math.floor(math.log10(greatest))}" if greatest else "missed"] += 1
    found = count - outcomes["missed"]
    print(f"{found} of {count} found; by probability: {dict(sorted(outcomes.items()))}")


def calibration(count=500, **options):
    """Print the hits expected and the true hits, in bins of the probability given."""
    rng = np.random.default_rng(2000)
    trials = [forecast(rng, **options) for _ in range(count)]
    probabilities = np.array([trial.probability for trial in trials])
    hits = np.array([trial.hits for trial in trials])
    print(f"{count} objects: {dict(Counter(str(trial.status) for trial in trials))}")
    print("probability given   objects   hits expected    hits")
    for low, high in itertools.pairwise(BINS):
        own = (probabilities >= low) & (probabilities < high)
        expected = probabilities[own].sum()
        spread = math.sqrt(probabilities[own] @ (1 - probabilities[own]))
        figures = f"{own.sum():10} {expected:9.1f} ± {spread:3.1f} {int(hits[own].sum()):7}"
        print(f"{low:6.1%} to {min(high, 1):6.1%} {figures}")


def main_belt(count):
    """Those of so many random orbits that keep well clear of the Earth and of Jupiter."""
    rng = np.random.default_rng(0)
    for index in range(count):
        orbit = with_errors(random_orbit("main-belt", rng, 60_000.0, f"S{index}"), km=50, mm_s=5)
        conic = orbit.elements
        if conic.q > 1.4 and conic.a * (1 + conic.e) < 4.1:
            yield orbit


def command_seconds(orbits, repeats):
    """The processor time of the whole command on these orbits."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orbits.jsonl")
        write_orbits(orbits, path)
        spent = cost("risk", path, "--jobs", 1, "--format", "jsonl", repeats=repeats)
    return spent.processor_seconds


def speed(*files_and_stops):
    """Print the times for one near-Earth orbit, for a catalogue, and for any files given."""
    near = with_errors(aimed(SLANTED, 12, 3e6, 2e6, 1000), km=10, mm_s=1)
    report("A well-known near-Earth orbit, 100 years", f"{command_seconds([near], 3):.2f} s")
    belt = list(main_belt(5000))
    report("Main-belt orbits dismissed a second", f"{len(belt) / command_seconds(belt, 1):,.0f}")
    for file, stop in zip(files_and_stops[::2], files_and_stops[1::2], strict=True):
        seconds = cost("risk", file, "--stop", stop).processor_seconds
        report(f"{Path(file).name} to {stop}", f"{seconds:.1f} s")


def main(part="", *arguments):
    """Run the part that the command line names."""
    counted = {
        "monte-carlo": against_monte_carlo,
        "planted": keyholes,
        "calibration": calibration,
        "independent": functools.partial(calibration, night_error=0.0),
    }
    if part == "speed":
        speed(*arguments)
    elif part in counted:
        counted[part](*map(int, arguments))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
