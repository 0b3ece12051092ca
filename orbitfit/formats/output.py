"""Writing a file whole or not at all."""

import gzip
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from orbitfit.errors import InputError

UNFINISHED_SUFFIXES = (
    ".partial",
    ".resume",
)  # of the files beside an output that a later run can finish
_FORMAT_OF_SUFFIX = {
    "ndjson": "jsonl",
    "htm": "html",
    "obs": "obs80",
    "dat": "mpcorb",
    "edb": "xephem",
    "bsp": "spk",
    "txt": "table",
}
_STANDARD_STREAMS = {"-": 1, "/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}


def is_gzip_name(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".gz"


def format_named_by(path: str | Path) -> str:
    """What a file's extension asks for, such as "jsonl" for o.jsonl.gz."""
    suffix = Path(Path(path).stem if is_gzip_name(path) else path).suffix.lower()[1:]
    return _FORMAT_OF_SUFFIX.get(suffix, suffix)


@contextmanager
def atomic_output(path: str | Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error. A .gz name is gzipped."""
    with _destination(path) as file:
        if is_gzip_name(path):
            # Without a name or a time in it, the same results make the same file. Higher levels gain little on digits.
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                yield cast(BinaryIO, packed)
        else:
            yield file


@contextmanager
def _destination(path: str | Path) -> Iterator[BinaryIO]:
    """Devices and pipes cannot be replaced, so they are written directly."""
    target = Path(path)
    try:
        if str(path) in _STANDARD_STREAMS:
            # Opening the name afresh would truncate a file that the shell has redirected the stream to.
            sys.stdout.flush()
            with os.fdopen(_STANDARD_STREAMS[str(path)], "wb", closefd=False) as file:
                yield file
        elif target.exists() and not target.is_file():
            with target.open("wb") as file:
                yield file
        else:
            with _replacement(Path(os.path.realpath(target))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, FileNotFoundError) and not target.parent.is_dir():
            cause = f"the folder {target.parent} does not exist; create it first"
        raise InputError(f"cannot write: {cause}", str(path)) from None


@contextmanager
def _replacement(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    file = partial.open(
        "xb"
    )  # unlike a temporary file, it gets the permissions that the user's umask asks for
    try:
        with file:
            with suppress(OSError):
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
