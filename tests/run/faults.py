"""The command, or a Dask worker's preload, with faults put into the fits of the objects that $FAULTS names.

"die" kills the process, "hang" never returns, and "slow" takes a second. A path means: the first time only, write the
process's id to that file and wait.
"""

import json
import multiprocessing
import os
import signal
import time
from pathlib import Path

from orbitfit.api import determine
from orbitfit.cli.main import main
from orbitfit.fit.determine import determine_one
from orbitfit.run import processes
from orbitfit.run.processes import _serve

FAULTS = json.loads(os.environ.get("FAULTS", "{}"))


def faulty_fit(name, *arguments):
    fault = FAULTS.get(name)
    if fault == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    elif fault in ("hang", "slow"):
        time.sleep(1000 if fault == "hang" else 1)
    elif fault and not Path(fault).exists():
        Path(fault).write_text(str(os.getpid()))
        time.sleep(1000)
    return determine_one(name, *arguments)


determine.determine_one = faulty_fit
if "hang" in FAULTS.values():
    determine.GRACE_SECONDS = 0.0


def serve(*arguments):
    """A spawned worker imports this module to find the function, and so gets the faults too."""
    _serve(*arguments)


def run():
    multiprocessing.set_start_method(os.environ.get("START_METHOD"), force=True)
    processes._serve = serve
    # A background shell starts its jobs deaf to Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    main()
