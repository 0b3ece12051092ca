"""`ephem` of a catalogue of weak orbits, each with its samples, alone or in turns with another install of orbitfit.

python -m benchmarks.weak_orbits [OTHER_ORBITFIT]
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.simulation import CADENCES, KINDS
from benchmarks.speed import COMMAND, cost, report, write

ORBITS, ROUNDS = 2000, 2


def main(others):
    programs = [COMMAND, *others]
    with tempfile.TemporaryDirectory() as name:
        tracklets = write(
            Path(name, "one-night.csv"), CADENCES["one-night"][0], ORBITS, kinds=KINDS
        )
        orbits = Path(name, "orbits.jsonl")
        cost(
            "determine", tracklets, "--jobs", 1, "-o", orbits, program=programs[-1]
        )  # an older one reads only its own
        for label, times in (
            ("ten daily rows each", ()),
            ("their own four times", ("--times", tracklets)),
        ):
            arguments = "ephem", orbits, *times, "--jobs", 1, "--format", "jsonl"
            rounds = [
                [cost(*arguments, program=one).processor_seconds for one in programs]
                for _ in range(ROUNDS)
            ]
            ours, *theirs = map(min, zip(*rounds, strict=True))
            ratios = "".join(f", {seconds / ours:.1f} times the other" for seconds in theirs)
            report(f"Weak orbits a second, one core, {label}", f"{ORBITS / ours:.0f}{ratios}")


if __name__ == "__main__":
    main(sys.argv[1:])
