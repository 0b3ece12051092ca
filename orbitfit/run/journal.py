"""An output file that a later run can finish.

NAME.partial holds the objects' pieces so far. NAME.resume holds the run's settings, and then a line
for each object with the length and checksum of its piece. Only what both files agree on is trusted,
so the run may be cut off at any byte of either.
"""

import os
import shutil
import stat
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from orbitfit.errors import InputError
from orbitfit.run.output import (
    JOURNAL_SUFFIX,
    PARTIAL_SUFFIX,
    hold_lock,
    is_gzip_name,
    opened,
    write_file,
)


class Layout(NamedTuple):
    """How the objects' pieces make a file.

    They stand between a header and a footer. For a format that cannot be appended to they are lines
    instead, from all of which `convert` makes the file.
    """

    header: bytes = b""
    footer: Callable[[], bytes] = bytes
    convert: Callable[[Iterable[bytes]], Iterator[bytes]] | None = None

    def assemble(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """The whole file, a little at a time."""
        if self.convert:
            lines = (line for piece in pieces for line in piece.splitlines(keepends=True))
            yield from self.convert(lines)
        else:
            # The header waits for the first piece, so a run that cannot start leaves no output.
            yield self.header + next(pieces, b"")
            yield from pieces
            yield self.footer()


def can_be_resumed(path: Path) -> bool:
    """Devices, pipes and the standard streams cannot be wound back."""
    is_stream = path.as_posix() in ("/dev/stdout", "/dev/stderr") or path.parent == Path("/dev/fd")
    return not is_stream and (path.is_file() or not path.exists())


def partial_path(path: Path) -> Path:
    """The file that holds an output's results until it is whole."""
    return path.with_name(path.name + PARTIAL_SUFFIX)


def has_unfinished_run(path: Path) -> bool:
    """Whether an earlier run has left results for this output."""
    return partial_path(path).is_file() and partial_path(path).stat().st_size > 0


def refuse_discarding(path: Path) -> None:
    """Raise InputError if starting afresh would throw away an earlier run's work."""
    if has_unfinished_run(path):
        raise InputError(
            "this holds the results of an unfinished run; "
            "add `resume` to finish it, or delete it to start again",
            str(partial_path(path)),
        )


class Journal:
    """The two files of one run.

    `settings` are all that its output depends on, by names a user knows.

    Call `begin` or `recover`, `add` each object, and `finish`; and `close` whatever happens.
    They raise OSError.
    """

    def __init__(self, path: Path, layout: Layout, settings: Mapping[str, str]) -> None:
        self.path = path
        self.count = 0  # of the objects that it holds
        self._layout = layout
        self._settings = dict(settings)
        self._target = Path(os.path.realpath(path))
        self._journal_path = path.with_name(path.name + JOURNAL_SUFFIX)
        if self._target.exists() and not os.access(self._target, os.W_OK):
            raise InputError("cannot write: the file is read-only", str(path))
        with ExitStack() as files:
            self._journal = files.enter_context(self._journal_path.open("a+b"))
            if not hold_lock(self._journal, wait=False):
                raise InputError("another orbitfit is writing this file now", str(path))
            self.is_new = not has_unfinished_run(path)
            self._pieces = files.enter_context(partial_path(path).open("a+b"))
            files.pop_all()
        if self._target.exists():
            with suppress(OSError):
                partial_path(path).chmod(stat.S_IMODE(self._target.stat().st_mode))

    def begin(self) -> None:
        refuse_discarding(self.path)
        self._journal.truncate(0)
        self._journal.write(orjson.dumps(self._settings) + b"\n")
        self._journal.flush()
        os.fsync(self._journal.fileno())

    def recover(self) -> Iterator[Any]:
        """The memo of each object that is safely stored. Whatever follows the last is cut off."""
        self._journal.seek(0)
        self._pieces.seek(0)
        self._require_same_settings(self._journal.readline())
        journal_end = self._journal.tell()
        pieces_end = 0
        for line in self._journal:
            try:
                size, checksum, memo = orjson.loads(line)
                piece = self._pieces.read(size)
            except (ValueError, TypeError):
                break
            if not line.endswith(b"\n") or len(piece) != size or zlib.crc32(piece) != checksum:
                break
            journal_end += len(line)
            pieces_end += size
            self.count += 1
            yield memo
        for file, end in ((self._journal, journal_end), (self._pieces, pieces_end)):
            file.seek(end)
            file.truncate()

    def _require_same_settings(self, line: bytes) -> None:
        name = str(partial_path(self.path))
        try:
            earlier = dict(orjson.loads(line))
        except (ValueError, TypeError):
            cause = f"cannot resume, as {self._journal_path.name} is missing or damaged"
            raise InputError(f"{cause}; delete this file to start again", name) from None
        changed = [key for key, value in self._settings.items() if earlier.get(key) != value]
        if changed:
            cause = f"cannot resume, as the unfinished run differs in: {', '.join(changed)}"
            raise InputError(f"{cause}; run it as before, or delete this file", name)

    def add(self, piece: bytes, memo: Any) -> None:
        """Store one object's piece.

        `recover` gives the memo back as JSON holds it: tuples as lists.
        """
        if not self.count:
            piece = self._layout.header + piece
        self._pieces.write(piece)
        options = orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
        self._journal.write(orjson.dumps((len(piece), zlib.crc32(piece), memo), list, options))
        self.count += 1

    def flush(self) -> None:
        self._pieces.flush()
        self._journal.flush()

    def finish(self) -> None:
        """Make the output file of the pieces."""
        self.flush()
        if self._layout.convert:
            self._pieces.seek(0)
            write_file(self.path, self._layout.convert(self._pieces))
            self._pieces.close()
            partial_path(self.path).unlink()
        else:
            if not self.count:
                self._pieces.write(self._layout.header)
            self._pieces.write(self._layout.footer())
            self._pieces.flush()
            os.fsync(self._pieces.fileno())
            self._pieces.close()
            self._put_in_place()
        self.is_new = True

    def _put_in_place(self) -> None:
        partial = partial_path(self.path)
        is_same_disk = partial.stat().st_dev == self._target.parent.stat().st_dev
        if is_same_disk and not is_gzip_name(self.path):
            partial.replace(self._target)
            return
        with opened(self.path) as file, partial.open("rb") as whole:
            shutil.copyfileobj(whole, file)
        partial.unlink()

    def close(self) -> None:
        """Files that hold no work are removed."""
        for file in (self._pieces, self._journal):
            with suppress(OSError):
                file.close()
        if self.is_new and not has_unfinished_run(self.path):
            partial_path(self.path).unlink(missing_ok=True)
            self._journal_path.unlink(missing_ok=True)
