"""The one place that opens input: files or standard input, gzip, encodings, line endings and size limits."""

import codecs
import gzip
import io
import itertools
import math
import os
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, AnyStr, BinaryIO

from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.run.output import File

STANDARD_INPUT = "standard input"
GUESSED_CODE_PAGE = (
    "the text is not UTF-8 and is read as Windows-1252; if names look wrong, save it as UTF-8"
)
CHUNK_BYTES = 1 << 20

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook or an office document; save it as CSV or plain text",
    b"%PDF": "a PDF document; copy its text into a plain file",
    b"SIMPLE  =": "a FITS file; save its table as CSV or ECSV",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("orbitfit-windows-1252", _as_windows_1252)


@dataclass
class Source:
    """An open input, to be read once."""

    name: str  # for messages
    stem: str
    head: bytes  # the first chunk, decompressed
    rest: Iterator[bytes]
    seekable_file: BinaryIO | None  # the file itself, if it is plain and can be read in any order
    guessed_code_page: bool = False
    file_on_disk: BinaryIO | None = None  # packed or not

    @classmethod
    def of_bytes(cls, name: str, stem: str, content: bytes) -> "Source":
        rest = (
            content[at : at + CHUNK_BYTES] for at in range(CHUNK_BYTES, len(content), CHUNK_BYTES)
        )
        return cls(name, stem, content[:CHUNK_BYTES], rest, None)

    def kilobytes_read(self) -> tuple[int, int] | None:
        """So far and in all, unless the input is a pipe."""
        if not self.file_on_disk:
            return None
        size = os.fstat(self.file_on_disk.fileno()).st_size
        return math.ceil(self.file_on_disk.tell() / 1000), max(math.ceil(size / 1000), 1)

    def chunks(self) -> Iterator[bytes]:
        return itertools.chain([self.head], self.rest)

    def whole_bytes(self) -> bytes:
        return b"".join(_bounded(self.chunks(), self.name))

    def texts(self) -> Iterator[str]:
        """The text in pieces, with every line ending as a line feed. Bytes that are not UTF-8 are Windows-1252."""
        for signature, kind in _NOT_TEXT.items():
            if self.head.startswith(signature):
                raise InputError(f"this is {kind}", self.name)
        encoding = _encoding(self.head)
        decoder = codecs.getincrementaldecoder(encoding)()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        for chunk in itertools.chain(self.chunks(), [b""]):
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeError:
                if encoding != "utf-8":
                    raise InputError(
                        f"the {encoding.upper()} text is damaged; save it as UTF-8", self.name
                    ) from None
                self.guessed_code_page, decoder.errors = True, "orbitfit-windows-1252"
                text = decoder.decode(chunk, final=not chunk)
            if "\0" in text:
                raise InputError(
                    "this is not a text file; save the data as CSV or plain text", self.name
                )
            # Files that were joined end to end have byte-order marks, and old ones Ctrl-Z, in the middle.
            yield newlines.decode(text, final=not chunk).replace("\ufeff", "").replace("\x1a", "")


@contextmanager
def open_source(path: File) -> Iterator[Source]:
    """Open a file, or standard input for "-". A file that is open already is read from where it stands."""
    if not isinstance(path, str | os.PathLike):
        own = getattr(path, "name", None)
        name = own if isinstance(own, str) else "open file"
        yield _source_of(
            path, name, Path(name.removesuffix(".gz")).stem if own == name else "object", None
        )
        return
    path = os.fspath(path)
    piped = path == "-"
    # A file name need not be valid Unicode, but it ends up in JSON.
    name = STANDARD_INPUT if piped else path.encode(errors="replace").decode()
    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if piped else stack.enter_context(Path(path).open("rb"))
        except IsADirectoryError:
            raise InputError(
                f"cannot read a folder; name the files in it, as in {Path(name) / '*'}", name
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read: {getattr(error, 'strerror', error)}", name) from None
        stem = "stdin" if piped else Path(name.removesuffix(".gz")).stem
        yield _source_of(file, name, stem, file if file.seekable() else None)


def _source_of(file: IO[Any], name: str, stem: str, seekable_file: BinaryIO | None) -> Source:
    chunks = _plain_chunks(file, name)
    head, on_disk = next(chunks, b""), seekable_file
    if head.startswith(b"\x1f\x8b"):
        chunks, seekable_file = _unzipped_chunks(itertools.chain([head], chunks), name), None
        head = next(chunks, b"")
    return Source(
        name,
        stem,
        head,
        chunks,
        seekable_file,
        file_on_disk=on_disk if name != STANDARD_INPUT else None,
    )


def read_text(path: str | Path) -> tuple[str, str]:
    """The name to show for an input, and its whole text."""
    with open_source(path) as source:
        return source.name, whole_text(source.texts(), source.name)


def whole_text(texts: Iterable[str], name: str) -> str:
    return "".join(_bounded(texts, name))


def _bounded(pieces: Iterable[AnyStr], name: str) -> Iterator[AnyStr]:
    size = 0
    for piece in pieces:
        size += len(piece)
        if size > limits.MAX_DOCUMENT_CHARACTERS:
            raise InputError(
                f"over the limit of {limits.MAX_DOCUMENT_CHARACTERS:,} characters; split the file",
                name,
            )
        yield piece


def line_blocks(texts: Iterable[str], name: str) -> Iterator[tuple[int, list[str]]]:
    """Runs of whole lines, each with the number of its first line."""
    first, unfinished = 1, ""
    for text in texts:
        lines = (unfinished + text).split("\n")
        longest = max(lines, key=len)
        if len(longest) > limits.MAX_LINE_CHARACTERS:
            cause = f"the line is over the limit of {limits.MAX_LINE_CHARACTERS:,} characters"
            raise InputError(cause, name, first + lines.index(longest))
        unfinished = lines.pop()
        if lines:
            yield first, lines
            first += len(lines)
    if unfinished:
        yield first, [unfinished]


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows itself: every other byte of ASCII text is zero.
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return "utf-8"


def _plain_chunks(file: IO[Any], name: str) -> Iterator[bytes]:
    try:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
    except UnicodeError:
        raise InputError(
            "cannot read it as text; open it with 'rb', or give its name", name
        ) from None
    except (OSError, ValueError) as error:  # the latter, if it is closed
        raise InputError(
            f"cannot read: {getattr(error, 'strerror', None) or error}", name
        ) from None


class _ChunkStream(io.RawIOBase):
    """Chunks as a file, since a pipe cannot be wound back once its first bytes have been looked at."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.chunks, self.current, self.count = chunks, io.BytesIO(), 0

    def read(self, size: int = -1) -> bytes:
        if not (data := self.current.read(size)):
            self.current = io.BytesIO(next(self.chunks, b""))
            data = self.current.read(size)
        self.count += len(data)
        return data


def _unzipped_chunks(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    compressed, size, lines = _ChunkStream(chunks), 0, 0
    try:
        with gzip.GzipFile(fileobj=compressed, mode="rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                size, lines = size + len(chunk), lines + chunk.count(b"\n")
                allowed = max(
                    limits.COMPRESSION_GRACE_BYTES, limits.MAX_COMPRESSION_RATIO * compressed.count
                )
                if (
                    max(size, lines * limits.LEAST_LINE_BYTES) > allowed
                    or size > limits.MAX_DECOMPRESSED_BYTES
                ):
                    raise InputError(
                        f"it expands past the limit of {limits.MAX_COMPRESSION_RATIO} times its size, or "
                        f"{limits.MAX_DECOMPRESSED_BYTES // 10**9} GB; if that is expected, unpack it first",
                        name,
                    )
                yield chunk
    except (OSError, EOFError, zlib.error):
        raise InputError(
            "the gzip data is damaged or cut short; fetch the file again", name
        ) from None
