"""Where bytes go: a file that is written whole or not at all, an open file, or standard output."""

import errno
import gzip
import io
import os
import secrets
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO, TextIO, TypeAlias, cast

from orbitfit.errors import InputError

FileName: TypeAlias = str | os.PathLike[str]
File: TypeAlias = FileName | IO[str] | IO[bytes]

# Beside an output that a later run can finish: the results so far, and their journal.
PARTIAL_SUFFIX = ".partial"
JOURNAL_SUFFIX = ".resume"

_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}
_LOCK_RETRY_SECONDS = 0.02


def is_gzip_name(path: FileName) -> bool:
    """Whether the name asks for compression."""
    return Path(path).suffix.lower() == ".gz"


def write_file(path: File, pieces: Iterable[bytes]) -> None:
    """Write the pieces to whatever `opened` takes."""
    with opened(path) as file:
        for piece in pieces:
            file.write(piece)


@contextmanager
def opened(path: File) -> Iterator[BinaryIO]:
    """A binary file for a name, for "-" (standard output), or for a file that is open already.

    A named file appears only if the block ends without an error. A .gz name is gzipped.
    """
    if not isinstance(path, str | os.PathLike):
        yield cast(BinaryIO, _Decoded(path) if hasattr(path, "encoding") else path)
    elif str(path) == "-":
        sys.stdout.flush()
        yield cast(BinaryIO, getattr(sys.stdout, "buffer", None) or _Decoded(sys.stdout))
    elif is_gzip_name(path):
        # With no name or time in it, the same results make the same file. Higher levels of
        # compression gain little on digits.
        with _destination(Path(path)) as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            yield cast(BinaryIO, packed)
    else:
        with _destination(Path(path)) as file:
            yield file


class _Decoded(io.RawIOBase):
    """A text file that takes bytes."""

    def __init__(self, text_file: Any) -> None:
        self._text_file = text_file

    def write(self, data: Any) -> int:
        try:
            self._text_file.write(bytes(data).decode())
        except UnicodeDecodeError:
            raise InputError("this format is not text; open the file with 'wb'") from None
        return len(data)


@contextmanager
def _destination(path: Path) -> Iterator[BinaryIO]:
    """Devices and pipes cannot be replaced, so they are written directly."""
    try:
        if str(path) in _STANDARD_STREAMS:
            # Opening the name afresh would truncate a file that the shell has sent the stream to.
            sys.stdout.flush()
            with os.fdopen(_STANDARD_STREAMS[str(path)], "wb", closefd=False) as file:
                yield file
        elif path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
        else:
            with _replacement(Path(os.path.realpath(path))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    """The system's error, in words that name the file and the remedy."""
    cause = error.strerror or str(error)
    if not path.parent.is_dir():
        cause = f"the folder {path.parent} does not exist; create it first"
    return InputError(f"cannot write: {cause}", str(path))


@contextmanager
def _replacement(target: Path) -> Iterator[BinaryIO]:
    """A draft beside the target, which takes its place once it is safely on the disk."""
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    # Unlike a temporary file, this gets the permissions that the user's umask asks for.
    file = draft.open("xb")
    try:
        with file:
            with suppress(OSError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def hold_lock(file: IO[bytes], wait: bool) -> bool:
    """Lock a file until it is closed or the process ends. False if another process has it."""
    import portalocker

    flags = portalocker.LockFlags.EXCLUSIVE | portalocker.LockFlags.NON_BLOCKING
    while True:
        try:
            portalocker.lock(file, flags)
        except portalocker.AlreadyLocked:
            if not wait:
                return False
            # Windows gives up a blocking lock after ten seconds, so the waiting is done here.
            time.sleep(_LOCK_RETRY_SECONDS)
            continue
        except (portalocker.LockException, OSError):
            pass  # some network file systems have no locks
        return True


def is_broken_pipe(error: OSError) -> bool:
    """Whether nobody reads the pipe any more. Windows reports that as an invalid argument."""
    return isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == errno.EINVAL)


def silence(stream: TextIO) -> None:
    """Discard whatever is written from now on to a stream that can take no more."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
