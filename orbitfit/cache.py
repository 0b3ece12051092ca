"""Where compiled kernels and the Earth-orientation table are kept between runs.

Everything here can be made again, so a cache that is damaged, full or missing costs time and nothing else.
"""

import atexit
import functools
import os
import shutil
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import platformdirs

_CHECKSUM_BYTES = 4


@functools.cache
def cache_directory() -> Path:
    """`$ORBITFIT_CACHE`, else the user's cache folder; a throwaway folder where that cannot be written."""
    with suppress(
        OSError, RuntimeError, KeyError
    ):  # the last two are how Python says that there is no home folder
        named = os.environ.get("ORBITFIT_CACHE")
        wanted = Path(named or platformdirs.user_cache_dir("orbitfit"))
        if named or wanted.is_absolute():
            wanted.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=wanted).close()
            return wanted
    try:
        # Compiled code is loaded from here, so a shared folder with a guessable name would not be safe.
        scratch = tempfile.mkdtemp(prefix="orbitfit-")
    except OSError:
        return Path(os.devnull)
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


def load(name: str) -> bytes | None:
    """What was stored under this name, unless it is missing or has changed since."""
    try:
        stored = (cache_directory() / name).read_bytes()
    except OSError:
        return None
    data = stored[_CHECKSUM_BYTES:]
    return data if data and stored[:_CHECKSUM_BYTES] == _checksum(data) else None


def store(name: str, data: bytes) -> bool:
    """False if it could not be kept. Several processes may store the same thing at once."""
    path = cache_directory() / name
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(exist_ok=True)
        draft.write_bytes(_checksum(data) + data)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True


def names(folder: str, pattern: str) -> list[str]:
    with suppress(OSError):
        return sorted(file.name for file in (cache_directory() / folder).glob(pattern))
    return []


def remove(name: str) -> None:
    with suppress(OSError):
        (cache_directory() / name).unlink()


def prune(folder: str, most_bytes: int) -> None:
    """Remove the oldest files of a folder, until the rest are this small together. The newest always stays."""
    with suppress(OSError):
        files = sorted(
            (cache_directory() / folder).iterdir(), key=lambda file: -file.stat().st_mtime
        )
        for count, file in enumerate(files):
            if (most_bytes := most_bytes - file.stat().st_size) < 0 and count:
                file.unlink()


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)
