"""Workers that start as they do on Windows and macOS."""

import subprocess
import sys

from tests.run.survey import HEADER

SCRIPT = """
import multiprocessing, orbitfit
multiprocessing.set_start_method("spawn")
print(*(result.status for result in orbitfit.determine_all("survey.csv", jobs=2)))
"""


def test_a_script_needs_no_main_guard(rows, tmp_path):
    (tmp_path / "survey.csv").write_text(HEADER + "".join(rows[:14]))
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert (done.stdout, done.returncode) == ("ok ok\n", 0), done.stderr
