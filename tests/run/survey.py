"""A small simulated survey, and ways to run the real command on it."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from orbitfit import ephemeris, make_orbit
from tests import support
from tests.constants import GAUSS_K
from tests.support import ROOT

HEADER = "trkSub,mjd,ra,dec,rmsRA,rmsDec,stn\n"
EPOCH = 60000.0
DAYS = np.array([0.0, 0.03, 8.0, 8.03, 16.0, 16.03, 24.0])
FAULTS = Path(__file__).with_name("faults.py")

needs_signals = pytest.mark.skipif(
    sys.platform == "win32", reason="the faults are made with POSIX signals"
)


def true_orbit(number):
    """Near opposition in the main belt, and nearly circular."""
    random = np.random.default_rng(number)
    radius, angle, tilt = (
        random.uniform(2.1, 3.1),
        random.uniform(2.7, 3.1),
        random.uniform(0.05, 0.3),
    )
    outward = np.array([np.cos(angle), np.sin(angle), 0])
    ahead = np.array([-np.sin(angle) * np.cos(tilt), np.cos(angle) * np.cos(tilt), np.sin(tilt)])
    state = np.concatenate([radius * outward, 1.03 * GAUSS_K / radius**0.5 * ahead])
    return make_orbit(EPOCH, state=state, id=f"sim{number:03}")


def simulated_rows(count):
    """Grouped by object. Every fifth object is seen on one night only."""
    rows = []
    for number in range(count):
        days = DAYS[:2] if number % 5 == 4 else DAYS
        orbit = true_orbit(number)
        times = EPOCH + number / 1000 + days
        seen = ephemeris(orbit, times, "500")
        for mjd, ra, dec in zip(times, seen["ra"].value, seen["dec"].value, strict=True):
            rows.append(f"{orbit.id},{mjd:.8f},{ra:.7f},{dec:.7f},0.05,0.05,500\n")
    return rows


def run(*arguments, status=0, input=None):
    """In this process."""
    result = support.run(*arguments, stdin=input)
    assert result.exit_code == status, result.stderr
    return result


def records(data):
    return [json.loads(line) for line in data.splitlines()]


def start(*arguments, faults=None, **options):
    """As a process of its own, in its own group. `faults` maps objects to faults: see faults.py."""
    environment = os.environ | {"FAULTS": json.dumps(faults or {}), "TERM": "xterm"}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    command = [
        sys.executable,
        "-c",
        "from tests.run.faults import run; run()",
        *map(str, arguments),
    ]
    return subprocess.Popen(command, env=environment, cwd=ROOT, start_new_session=True, **options)


def finish(process):
    try:
        output, errors = process.communicate(timeout=120)
    finally:
        process.kill()
    assert b"Traceback" not in (errors or b""), errors.decode()
    return output, (errors or b"").decode()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def waiting_process(gate):
    """The id of the process that has stopped at a "wait" fault."""
    return int(wait_for(lambda: gate.exists() and gate.read_text()))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
