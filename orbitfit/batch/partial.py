"""An output file that can be finished by a later run.

NAME.partial holds the results so far. NAME.resume holds the run's settings, then a line for each object with the length
and checksum of its piece. Only what both files agree on is trusted, so the run may be cut off at any byte of either.
"""

import os
import shutil
import stat
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import orjson

from orbitfit.batch.layout import FileLayout
from orbitfit.batch.locks import hold_lock
from orbitfit.batch.outcome import Outcome, Summary
from orbitfit.errors import InputError
from orbitfit.formats.output import UNFINISHED_SUFFIXES, atomic_output, is_gzip_name

_RESULTS, _JOURNAL = UNFINISHED_SUFFIXES


def can_be_resumed(path: Path) -> bool:
    """Devices, pipes and the standard streams cannot be wound back."""
    is_stream = path.as_posix() == "/dev/stderr" or path.parent.as_posix() == "/dev/fd"
    return not is_stream and (path.is_file() or not path.exists())


def partial_path(path: Path) -> Path:
    return path.with_name(path.name + _RESULTS)


def has_unfinished_run(path: Path) -> bool:
    return partial_path(path).is_file() and partial_path(path).stat().st_size > 0


def refuse_discarding(path: Path) -> None:
    if has_unfinished_run(path):
        cause = "this holds the results of an unfinished run; add `resume` to finish it, or delete it to start again"
        raise InputError(cause, str(partial_path(path)))


class PartialFile:
    """Call `begin` or `recover`, `add` each outcome and `finish`; and `close` whatever happens. They raise OSError."""

    def __init__(self, path: Path, layout: FileLayout, settings: Mapping[str, str]) -> None:
        """`settings` are all that the output depends on, under names that a user will recognise."""
        self.path, self.layout, self.settings = path, layout, dict(settings)
        self.count = 0
        self._target = Path(os.path.realpath(path))
        self._journal_path = path.with_name(path.name + _JOURNAL)
        if self._target.exists() and not os.access(self._target, os.W_OK):
            raise InputError("cannot write: the file is read-only", str(path))
        with ExitStack() as files:
            self._journal = files.enter_context(self._journal_path.open("a+b"))
            if not hold_lock(self._journal, wait=False):
                raise InputError("another orbitfit is writing this file now", str(path))
            self.is_new = not has_unfinished_run(path)
            self._data = files.enter_context(partial_path(path).open("a+b"))
            files.pop_all()
        if self._target.exists():
            with suppress(OSError):
                partial_path(path).chmod(stat.S_IMODE(self._target.stat().st_mode))

    def begin(self) -> None:
        refuse_discarding(self.path)
        self._journal.truncate(0)
        self._journal.write(orjson.dumps(self.settings) + b"\n")
        self._journal.flush()
        os.fsync(self._journal.fileno())

    def recover(self) -> Iterator[Outcome]:
        """The outcomes that are safely stored, without their data. Whatever follows them is cut off."""
        self._journal.seek(0)
        self._data.seek(0)
        self._require_same_settings(self._journal.readline())
        journal_end, data_end = self._journal.tell(), 0
        for line in self._journal:
            try:
                size, checksum, summary, notices = orjson.loads(line)
                piece, outcome = (
                    self._data.read(size),
                    Outcome(Summary(*summary), notices=tuple(notices)),
                )
            except (ValueError, TypeError):
                break
            if not line.endswith(b"\n") or len(piece) != size or zlib.crc32(piece) != checksum:
                break
            journal_end, data_end, self.count = (
                journal_end + len(line),
                data_end + size,
                self.count + 1,
            )
            yield outcome
        for file, end in ((self._journal, journal_end), (self._data, data_end)):
            file.seek(end)
            file.truncate()

    def _require_same_settings(self, line: bytes) -> None:
        try:
            earlier = dict(orjson.loads(line))
        except (ValueError, TypeError):
            cause = f"cannot resume, as {self._journal_path.name} is missing or damaged"
            raise InputError(
                f"{cause}; delete this file to start again", str(partial_path(self.path))
            ) from None
        if changed := [name for name, value in self.settings.items() if earlier.get(name) != value]:
            cause = f"cannot resume, as the unfinished run differs in: {', '.join(changed)}"
            raise InputError(
                f"{cause}; run it as before, or delete this file", str(partial_path(self.path))
            )

    def add(self, outcome: Outcome) -> None:
        piece = outcome.data if self.count else self.layout.header + outcome.data
        self._data.write(piece)
        entry = len(piece), zlib.crc32(piece), tuple(outcome.summary), outcome.notices
        self._journal.write(
            orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)
        )
        self.count += 1

    def flush(self) -> None:
        self._data.flush()
        self._journal.flush()

    def finish(self) -> None:
        self.flush()
        if self.layout.convert:
            self._data.seek(0)
            with atomic_output(self.path) as file:
                file.writelines(self.layout.convert(self._data))
            self._data.close()
            partial_path(self.path).unlink()
        else:
            self._data.write((b"" if self.count else self.layout.header) + self.layout.footer())
            self._data.flush()
            os.fsync(self._data.fileno())
            self._data.close()
            self._put_in_place()
        self.is_new = True

    def _put_in_place(self) -> None:
        partial = partial_path(self.path)
        if partial.stat().st_dev == self._target.parent.stat().st_dev and not is_gzip_name(
            self.path
        ):
            partial.replace(self._target)
            return
        # The name asks for compression, or is a link to another disk.
        with atomic_output(self.path) as file, partial.open("rb") as whole:
            shutil.copyfileobj(whole, file)
        partial.unlink()

    def close(self) -> None:
        """Files that hold no work are removed."""
        for file in (self._data, self._journal):
            with suppress(OSError):
                file.close()
        if self.is_new and not has_unfinished_run(self.path):
            partial_path(self.path).unlink(missing_ok=True)
            self._journal_path.unlink(missing_ok=True)
