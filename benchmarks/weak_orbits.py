"""The speed of `ephem` on a catalogue of weak orbits, each with its samples.

python -m benchmarks.weak_orbits [OTHER_ORBITFIT]

Given the command of another install, it runs the two in turns and compares them.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.simulation import CADENCES, KINDS
from benchmarks.speed import COMMAND, cost, report, write

ORBITS = 2000
ROUNDS = 2


def least_seconds(programs, *arguments):
    """Each program's least processor time for one command, when they take turns at it."""
    rounds = [
        [cost(*arguments, program=program).processor_seconds for program in programs]
        for _ in range(ROUNDS)
    ]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]


def main(others):
    """Print the orbits a second, at the default times and at each orbit's own."""
    programs = [COMMAND, *others]
    with tempfile.TemporaryDirectory() as folder:
        one_night = CADENCES["one-night"][0]
        tracklets = write(Path(folder, "one-night.csv"), one_night, ORBITS, kinds=KINDS)
        orbits = Path(folder, "orbits.jsonl")
        # The other install fits them, since an older release may not read a newer one's file.
        cost("determine", tracklets, "--jobs", 1, "-o", orbits, program=programs[-1])

        choices = {"ten daily rows each": (), "their own four times": ("--times", tracklets)}
        for label, times in choices.items():
            arguments = ("ephem", orbits, *times, "--jobs", 1, "--format", "jsonl")
            ours, *theirs = least_seconds(programs, *arguments)
            ratios = "".join(f", {seconds / ours:.1f} times the other" for seconds in theirs)
            report(f"Weak orbits a second, one core, {label}", f"{ORBITS / ours:.0f}{ratios}")


if __name__ == "__main__":
    main(sys.argv[1:])
