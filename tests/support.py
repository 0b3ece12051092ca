"""What the tests share."""

import io
import json
import math
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.simulation import observe, separation
from orbitfit import OrbitfitWarning, determine_all, ephemeris, read_observations, write_orbits
from orbitfit.cli.main import orbitfit as program

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_obs"

ROW_FORMATS = ("json", "jsonl", "csv", "ecsv", "parquet")
ORBIT_FORMATS = (*ROW_FORMATS, "mpcorb", "comet", "mpec", "xephem")
ELEMENT_SET_NAMES = ("keplerian", "cometary", "cartesian", "equinoctial", "hill", "delaunay")


def shared_file(name):
    """A file of the reference data kept beside the checkout; the test is skipped where there is none."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("the reference data is not beside this checkout")
    return path


def run(*arguments, stdin=None):
    """Run the command in this process; the result has exit_code, stdout and stderr."""
    return CliRunner().invoke(
        program, [str(argument) for argument in arguments], input=stdin, catch_exceptions=False
    )


def records(*arguments, stdin=None):
    """The JSON Lines that the command prints."""
    result = run(*arguments, "--format", "jsonl", stdin=stdin)
    assert result.exit_code in (0, 1), result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@contextmanager
def noting(notices):
    """The words of each warning go into the list `notices`, if there is one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OrbitfitWarning)
        try:
            yield
        finally:
            if notices is not None:
                notices.extend(str(warning.message) for warning in caught)


def written(orbits, format):
    """The bytes of a file of these orbits, whatever the format cannot keep."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=OrbitfitWarning):
        write_orbits(orbits, file, format)
    return file.getvalue()


def seen_from(site, **options):
    """One observation from this site, which gives its label as `site` and its place as `site_km`."""
    row = {"time": ["2024-03-05T18:00:00"], "ra": [100.5], "dec": [1.5]}
    return read_observations(row, site=site, **options)


def fit(observations, **options):
    """One object's Orbit or Failure."""
    (result,) = determine_all(observations, **options)
    return result


def sigmas_from(truth, orbit):
    """The Mahalanobis distance of the true state from a fitted one."""
    apart = truth.at_epoch(orbit.epoch_jd_tdb).state - orbit.state
    scale = np.sqrt(orbit.covariance.diagonal()[:6])
    return math.sqrt(
        apart
        / scale
        @ np.linalg.solve(orbit.covariance[:6, :6] / np.outer(scale, scale), apart / scale)
    )


def miss_in_r95(truth, orbit, seen, days=10):
    """By how many times r95 a prediction misses, so long after the last observation."""
    later = observe(truth, seen.mjd[-1:] + days, seen.site[0])
    (row,) = ephemeris(orbit, later.mjd, seen.site[0])
    ra = row["ra"].to_value("deg")
    dec = row["dec"].to_value("deg")
    return separation(np.array([ra]), np.array([dec]), later)[0] / row["r95"].to_value("arcsec")


def notes_of(orbit):
    """Each kind of note, with its figures."""
    return dict(orbit.notes)
