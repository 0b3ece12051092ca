"""A made-up asteroid, to compile the kernels on: at the first run, and before there are workers.

This is only a shortcut, since whatever it leaves out is compiled when it is first needed. The fit
is imported late, as the commands that only predict warm up without it.
"""

import contextlib
import functools
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbitfit import cache
from orbitfit.constants import J2000_MJD, MJD_ZERO
from orbitfit.dynamics import compiled
from orbitfit.dynamics.sampling import Samples
from orbitfit.measure.arc import prepare_arcs
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.predict.ephemeris import ephemeris
from orbitfit.predict.timetable import schedule_at
from orbitfit.run.workers import available_cores

_DAYS = np.array([0.0, 0.02, 0.04, 10.0, 10.02, 20.0, 20.02, 40.0])


def made_up_orbit(with_covariance: bool = False) -> Orbit:
    """An orbit in the main belt."""
    state = np.array([-0.5, 2.4, 0.2, -0.011, -0.002, 0.001])
    covariance = 1e-16 * np.eye(6) if with_covariance else None
    return Orbit("month", J2000_MJD + MJD_ZERO, state, covariance=covariance)


def made_up_observations() -> Observations:
    """Two objects, which take the two ways through a fit: arcs of one night and of over a month."""
    seen = ephemeris(made_up_orbit(), schedule_at(J2000_MJD + _DAYS))
    month = Observations.from_columns(
        len(seen), name=seen.id, mjd=seen.mjd_utc, ra=seen.columns["ra"], dec=seen.columns["dec"]
    )
    night = replace(month[:3], name=np.full(3, "night", object))
    return Observations.concatenate([night, month])


def compile_predictions() -> list[object]:
    """The kernels of ephemerides and residuals, for weak orbits too. It gives no results."""
    from orbitfit.predict.residuals import compare

    orbit = made_up_orbit()
    one = np.ones(1)
    samples = Samples(orbit.epoch_jd_tdb, orbit.state[None], one, one)
    compare(replace(orbit, samples=samples), made_up_observations())
    return []


@functools.cache
def compile_fit() -> None:
    """The kernels of an ordinary fit, in two halves on two cores, unless the cache has them."""
    done = f"kernels/{compiled.fingerprint_of_all()}.done"
    # The second process's work reaches this one only through the cache.
    if cache.load(done) or available_cores() < 2 or not cache.store("kernels/writable", b"yes"):
        return
    with contextlib.suppress(OSError):
        with _second_process():
            _compile_least_squares()
        cache.store(done, b"done")


def _second_process() -> subprocess.Popen[bytes]:
    """Runs this file, to compile ranging."""
    paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]
    environment = os.environ | {
        "ORBITFIT_CACHE": str(cache.cache_directory()),
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
    }
    # -P keeps the working folder off its path, so that it imports this orbitfit and no other.
    command = [sys.executable, "-P", "-m", __name__]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)


def _compile_least_squares() -> None:
    from orbitfit.fit.warm_up import compile_least_squares
    from orbitfit.formats.orbits.records import to_record

    orbit = made_up_orbit()
    _, arc = next(prepare_arcs(made_up_observations()))
    compile_least_squares(orbit, arc)
    to_record(made_up_orbit(with_covariance=True))
    orbit.at_epoch(orbit.epoch_jd_tdb + 1)


def _compile_ranging() -> None:
    """Not on the asteroid's own night, to predict which would mean compiling the integrator too."""
    from orbitfit.fit.warm_up import compile_ranging

    days = _DAYS[:3]
    rows = Observations.from_columns(
        3, mjd=J2000_MJD + days, ra=100 - 0.2 * days, dec=20 + 0.03 * days
    )
    _, arc = next(prepare_arcs(rows))
    compile_ranging(arc)


if __name__ == "__main__":
    _compile_ranging()
