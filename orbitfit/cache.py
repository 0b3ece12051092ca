"""Where compiled kernels and the Earth-orientation table are kept between runs."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

import platformdirs


@functools.cache
def cache_directory() -> Path:
    """`$ORBITFIT_CACHE`, else the user's cache folder; a throwaway folder where that cannot be written."""
    wanted = Path(os.environ.get("ORBITFIT_CACHE") or platformdirs.user_cache_dir("orbitfit"))
    try:
        wanted.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=wanted).close()
    except OSError:
        # Compiled code is loaded from here, so a shared folder with a guessable name would not be safe.
        scratch = tempfile.mkdtemp(prefix="orbitfit-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        return Path(scratch)
    return wanted
