"""The folder in which compiled kernels and prepared tables are kept between runs.

Everything in it can be made again, so a cache that is damaged, full or missing costs time and
nothing else. No function here raises on account of the disk.
"""

import atexit
import functools
import os
import shutil
import sys
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import platformdirs

_CHECKSUM_BYTES = 4  # at the head of each file


@functools.cache
def cache_directory() -> Path:
    """The cache: `$ORBITFIT_CACHE`, or the user's cache folder, or else a throwaway folder."""
    return _lasting_directory() or _throwaway_directory()


def _lasting_directory() -> Path | None:
    """The folder that the user named or the system provides, if it can be written to."""
    named = os.environ.get("ORBITFIT_CACHE")
    try:
        folder = Path(named or platformdirs.user_cache_dir("orbitfit"))
        if not named and not folder.is_absolute():  # "~" was not expanded
            return None
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError, KeyError):  # the last two mean that there is no home folder
        return None
    return folder


def _throwaway_directory() -> Path:
    """A private folder that goes when the process ends.

    Machine code is loaded from the cache, so a shared folder with a guessable name is not safe.
    """
    try:
        folder = tempfile.mkdtemp(prefix="orbitfit-")
    except OSError:
        return Path(os.devnull)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def load(name: str) -> bytes | None:
    """What was stored under this name, or None if it is missing or damaged."""
    try:
        stored = (cache_directory() / name).read_bytes()
    except OSError:
        return None
    checksum = stored[:_CHECKSUM_BYTES]
    data = stored[_CHECKSUM_BYTES:]
    return data if data and checksum == _checksum(data) else None


def store(name: str, data: bytes) -> bool:
    """Keep data under a name such as "folder/file", and say whether that could be done.

    The file appears whole or not at all, so several processes may store the same thing at once.
    """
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
    """The names of the files in one folder of the cache that match a glob pattern, in order."""
    try:
        return sorted(file.name for file in (cache_directory() / folder).glob(pattern))
    except OSError:
        return []


def remove(name: str) -> None:
    """Delete what was stored under this name, if anything was."""
    with suppress(OSError):
        (cache_directory() / name).unlink()


def prune(folder: str, most_bytes: int) -> None:
    """Delete a folder's oldest files until the rest fit in `most_bytes`. The newest stays."""
    with suppress(OSError):
        files = (cache_directory() / folder).iterdir()
        newest_first = sorted(files, key=lambda file: -file.stat().st_mtime)
        total_bytes = 0
        for rank, file in enumerate(newest_first):
            total_bytes += file.stat().st_size
            if rank > 0 and total_bytes > most_bytes:
                file.unlink()


def announce_compiling() -> None:
    """Tell the user why a run that finds no kernels in the cache is slow."""
    say_once("compiling its numerical kernels, which later runs will reuse")


@functools.cache
def say_once(text: str) -> None:
    """Print a remark about compiling or the cache on standard error, once in a process."""
    with suppress(OSError):
        print(f"orbitfit: {text}", file=sys.stderr)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)
