"""A made-up asteroid, on which the kernels are compiled once: on the first run, and before there are workers.

This is only a shortcut: whatever it leaves out is compiled when it is first needed. The fit is imported late, since
the commands that only predict rehearse without it.
"""

import contextlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbitfit import cache
from orbitfit.batch.pool import available_cores
from orbitfit.batch.timetable import schedule_at
from orbitfit.constants import J2000_MJD, MJD_ZERO
from orbitfit.dynamics import compiled
from orbitfit.measure.arc import Arc
from orbitfit.measure.prepare import prepare_arcs
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.predict.ephemeris import ephemeris

_DAYS = np.array([0.0, 0.02, 0.04, 10.0, 10.02, 20.0, 20.02, 40.0])


def made_up_orbit() -> Orbit:
    return Orbit("month", J2000_MJD + MJD_ZERO, np.array([-0.5, 2.4, 0.2, -0.011, -0.002, 0.001]))


def made_up_observations() -> Observations:
    """Two objects, which take the two ways through a fit: an arc of one night and one of over a month."""
    seen = ephemeris(made_up_orbit(), schedule_at(J2000_MJD + _DAYS))
    month = Observations.from_columns(
        len(seen), name=seen.id, mjd=seen.mjd_utc, ra=seen.columns["ra"], dec=seen.columns["dec"]
    )
    return Observations.concatenate([replace(month[:3], name=np.full(3, "night", object)), month])


def compile_once() -> None:
    """The kernels of an ordinary fit, in two halves on two cores."""
    done = f"kernels/{compiled.fingerprint_of_all()}.done"
    # A helper's work reaches this process only through the cache.
    if cache.load(done) or available_cores() < 2 or not cache.store("kernels/writable", b"yes"):
        return
    with contextlib.suppress(OSError):
        # -P keeps the working folder off the helper's path, so that it imports this orbitfit and no other.
        paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {
            "ORBITFIT_CACHE": str(cache.cache_directory()),
            "PYTHONPATH": os.pathsep.join(paths),
        }
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", __name__]
        with subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet):
            _compile_least_squares()
        cache.store(done, b"done")


def _compile_least_squares() -> None:
    from orbitfit.fit.warm_up import compile_least_squares
    from orbitfit.formats.orbits.records import to_record

    orbit, arc = made_up_orbit(), next(prepare_arcs(made_up_observations()))[1]
    compile_least_squares(orbit, arc)
    to_record(replace(orbit, covariance=1e-16 * np.eye(6)))
    orbit.at_epoch(orbit.epoch_jd_tdb + 1)


def _compile_ranging() -> None:
    from orbitfit.fit.warm_up import compile_ranging

    compile_ranging(_tracklet())


def _tracklet() -> Arc:
    """Not the asteroid's own night, to predict which the helper would have to compile the integrator too."""
    days = _DAYS[:3]
    rows = Observations.from_columns(
        3, mjd=J2000_MJD + days, ra=100 - 0.2 * days, dec=20 + 0.03 * days
    )
    return next(prepare_arcs(rows))[1]


if __name__ == "__main__":
    _compile_ranging()
