"""How often r95 holds a later position, and how the test of a link judges it, on simulated objects.

python -m benchmarks.calibration [OBJECTS_PER_CADENCE]
"""

import sys
from collections import defaultdict

import numpy as np

from benchmarks.simulation import CADENCES, observe, separation, survey
from orbitfit import determine_all
from orbitfit.errors import PropagationError
from orbitfit.orbit import Failure
from orbitfit.predict.ephemeris import Schedule, ephemeris
from orbitfit.predict.residuals import compare


def score(days, later, count, seed):
    """For each kind, rows of: weak, miss, r95, and whether a later noisy observation is found consistent."""
    rows, rng = defaultdict(list), np.random.default_rng(seed)
    for kind, truth, observations in survey(days, count, seed):
        when, site = observations.mjd[:1] + later, observations.site[0]
        try:
            exact, noisy = (
                observe(truth, when, site),
                observe(truth, when, site, observations.sigma_ra[0], rng),
            )
        except PropagationError:
            continue
        # The simulated errors are independent.
        (orbit,) = determine_all(observations, night_error=0)
        predicted = None if isinstance(orbit, Failure) else ephemeris(orbit, Schedule.of(exact))
        if not predicted:
            rows[kind].append((np.nan, np.inf, 0.0, False))
            continue
        miss = separation(predicted.columns["ra"], predicted.columns["dec"], exact)[0]
        linked = compare(orbit, noisy)[0].residuals.used[0]
        rows[kind].append((orbit.status == "weak", miss, predicted.columns["r95"][0], linked))
    return {kind: np.array(table, float) for kind, table in rows.items()}


def main(count):
    print("cadence      failed  weak    miss     r95  covered  worst kind            link accepted")
    for seed, (name, (days, later)) in enumerate(CADENCES.items()):
        tables = score(days, later, count, seed)
        weak, miss, r95, linked = np.vstack(list(tables.values())).T
        worst, kind = min(
            ((table[:, 1] <= table[:, 2]).mean(), kind) for kind, table in tables.items()
        )
        sizes = f'{np.median(miss):6.1f}" {np.median(r95):6.1f}"'
        shares = f"{(miss <= r95).mean():8.1%}  {worst:5.1%} {kind:15} {linked.mean():13.1%}"
        print(f"{name:12} {np.isnan(weak).sum():6} {np.nanmean(weak):5.0%} {sizes} {shares}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
