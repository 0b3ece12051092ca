"""What one wrong position, or one wrong night, does to the default fit of a simulated arc, and what it costs.

python -m benchmarks.mistakes [OBJECTS]
"""

import itertools
import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.simulation import nights, observe, separation, survey
from orbitfit import determine_all
from orbitfit.orbit import Failure
from orbitfit.predict.ephemeris import Schedule, ephemeris

VISITS, OFFSET_DEGREES, DAYS_AHEAD = 4, 30 / 3600, 15
DAYS = ((0, 4, 11), (0, 4, 8, 12), (0, 2, 4, 25), (0, 3, 11, 22, 31, 44, 55))
ROWS_MOVED = {"none": 0, "a position": 1, "a night": VISITS}


def outcome(truth, observations, moved, rng):
    """Whether the fit failed, whether it is `ok` and later off by over three times r95, and its milliseconds."""
    dec = observations.dec.copy()
    if moved:
        dec.reshape(-1, moved)[rng.integers(len(dec) // moved)] += (
            rng.choice([-1, 1]) * OFFSET_DEGREES
        )
    start = time.process_time()
    (orbit,) = determine_all(replace(observations, dec=dec))
    spent = 1000 * (time.process_time() - start)
    if isinstance(orbit, Failure) or orbit.status != "ok":
        return isinstance(orbit, Failure), False, spent
    later = observe(truth, observations.mjd[-1:] + DAYS_AHEAD, observations.site[0])
    predicted = ephemeris(orbit, Schedule.of(later)).columns
    return (
        False,
        separation(predicted["ra"], predicted["dec"], later)[0] > 3 * predicted["r95"][0],
        spent,
    )


def main(count):
    print(f"{'nights on days':30}{'mistake':12} failed  ok and wrong  ms: median  90%  worst")
    for days, (mistake, moved) in itertools.product(DAYS, ROWS_MOVED.items()):
        rng, objects = (
            np.random.default_rng(0),
            survey(nights(days, VISITS), count, 0, ("main-belt", "near-earth")),
        )
        failed, wrong, spent = np.transpose(
            [outcome(truth, seen, moved, rng) for _, truth, seen in objects]
        )
        times = "{:12.0f}{:5.0f}{:7.0f}".format(
            *np.percentile(spent[1:], [50, 90, 100])
        )  # the first loads kernels
        print(f"{days!s:30}{mistake:12}{failed.mean():7.1%}{wrong.mean():14.1%}{times}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
