"""Every speed figure in docs/performance.md, on input that it simulates. It takes 5 to 10 minutes.

    python -m benchmarks.speed [--quick] [FILE...]

Each FILE, of real observations say, is timed as well. --quick leaves out the run of 100,000 arcs.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.simulation import CADENCES, CSV_HEADER, KINDS, csv_rows, nights, survey
from orbitfit import read_observations, write_observations

COMMAND = str(Path(sys.executable).with_name("orbitfit"))
BELT = {"kinds": ("main-belt",), "sigmas": (0.3, 0.5, 0.8)}
# A child's peak memory starts at its parent's, so the command is started by a small process of its own.
LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
assert os.waitstatus_to_exitcode(status) in (0, 1)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)
"""
# A new process each time, so that nothing is remembered from an earlier reading. Loading the kernels is not counted.
READER = """
import sys, time
from orbitfit import read_observations
from orbitfit.api.warm_up import made_up_observations
from orbitfit.fit.determine import arcs_to_fit
from orbitfit.fit.options import FitOptions
made_up_observations()
start = time.process_time()
count = sum(len(arc) for _, arc in arcs_to_fit(read_observations(sys.argv[1]), FitOptions()))
print(count / (time.process_time() - start))
"""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


def cost(*arguments, repeats=1, program=COMMAND, **environment):
    """The best of several runs of the command, as a whole process."""
    command = [sys.executable, "-c", LAUNCHER, program, *map(str, arguments)]
    runs = (subprocess.check_output(command, env=os.environ | environment) for _ in range(repeats))
    return min(Cost(*map(float, output.split())) for output in runs)


def batch(path, jobs=1, repeats=1):
    return cost("determine", path, "--jobs", jobs, "--format", "jsonl", repeats=repeats)


def write(path, days, count, **population):
    """Beyond 2,000 objects, the same ones come again under new names."""
    texts = [
        csv_rows(item.observations) for item in survey(days, min(count, 2000), seed=1, **population)
    ]
    with path.open("w") as file:
        file.write(CSV_HEADER)
        for index in range(count):
            file.write(
                texts[index % len(texts)].replace(f"S{index % len(texts):06d}", f"T{index:06d}")
            )
    return path


def oppositions(years, nights_each):
    return nights(
        [day + 8 * night for day in np.arange(0, 365 * years, 470) for night in range(nights_each)],
        4,
    )


def report(label, figure):
    """A shared machine's speed wanders, so each figure is followed by the time of a plain Python loop."""
    start = time.process_time()
    sum(number * number for number in range(10_000_000))
    print(f"{label:62}{figure:32}gauge {time.process_time() - start:.2f} s", flush=True)


def single_objects(folder):
    short = write(folder / "short.csv", nights(np.linspace(0, 40, 16).round(), 4)[:61], 1, **BELT)
    long = write(folder / "long.csv", oppositions(86, 17)[:4313], 1, years=(1938, 1939), **BELT)
    report(
        "First run, compiling included",
        f"{cost('determine', short, ORBITFIT_CACHE=str(folder / 'cache')).seconds:.1f} s",
    )
    report("orbitfit --help", f"{cost('--help', repeats=7).seconds:.2f} s")
    report("61 observations over 40 days", f"{cost('determine', short, repeats=5).seconds:.2f} s")
    report(
        "4,313 observations over 82 years", f"{cost('determine', long, repeats=3).seconds:.2f} s"
    )


def batches(folder, quick):
    three_nights = nights([0, 3, 8], 4, 0.0133)
    tracklets = write(folder / "one-night.csv", CADENCES["one-night"][0], 5000, kinds=KINDS)
    decades = write(folder / "decades.csv", oppositions(25, 6), 300, years=(1998, 2000), **BELT)
    arcs = write(folder / "three-night.csv", three_nights, 10_000, **BELT)
    one, two = batch(arcs), batch(arcs, jobs=2)
    report("Three-night arcs a second, one core", f"{10_000 / one.processor_seconds:.0f}")
    report("Two workers against one, 10,000 arcs", f"{one.seconds / two.seconds:.2f} times")
    report(
        "One-night tracklets with ranging a second, one core",
        f"{5000 / batch(tracklets).processor_seconds:.0f}",
    )
    report(
        "Arcs of 25 years (480 observations) a second, one core",
        f"{300 / batch(decades).processor_seconds:.0f}",
    )
    orbits = folder / "orbits.jsonl"
    cost("determine", arcs, "-o", orbits)
    predicted = cost("ephem", orbits, "--times", arcs, "--jobs", 1, "--format", "jsonl")
    report(
        "Those orbits predicted for their 12 times a second, one core",
        f"{10_000 / predicted.processor_seconds:.0f}",
    )
    if not quick:
        path = write(folder / "many.csv", three_nights, 100_000, **BELT)
        many, shared = batch(path), batch(path, jobs=2)
        report(
            "Two workers against one, 100,000 arcs", f"{many.seconds / shared.seconds:.2f} times"
        )
        report("100,000 arcs against 10,000: time", f"{many.seconds / one.seconds:.1f} times")
        report(
            "100,000 arcs against 10,000: peak memory",
            f"{many.megabytes:.0f} MB against {one.megabytes:.0f} MB",
        )
    return arcs


def reading(folder, table):
    rows = read_observations(table)
    unstated = np.full(len(rows), np.nan)
    records = folder / "three-night.obs"
    write_observations(replace(rows, sigma_ra=unstated, sigma_dec=unstated), records)
    for label, path in (("CSV", table), ("80-column", records)):
        rates = [
            float(subprocess.check_output([sys.executable, "-c", READER, path])) for _ in range(3)
        ]
        report(f"Observations read and prepared a second, {label}", f"{np.median(rates):,.0f}")


def main(arguments):
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as name:
        single_objects(Path(name))
        reading(Path(name), batches(Path(name), "--quick" in arguments))
    for path in (argument for argument in arguments if argument != "--quick"):
        objects = len(set(read_observations(path).name))
        spent = batch(path, repeats=3)
        rate = f", {objects / spent.processor_seconds:.0f} a second" * (objects > 1)
        report(
            f"{Path(path).name}: {objects} object(s), start-up included",
            f"{spent.seconds:.2f} s{rate}",
        )


if __name__ == "__main__":
    main(sys.argv[1:])
