"""The one place that opens input, and refuses by name what orbitfit does not read.

It deals with files and standard input, gzip, encodings, line endings and the limits on size. Input
comes in chunks and is never wound back, so a pipe is as good as a file.
"""

import codecs
import gzip
import io
import itertools
import math
import os
import re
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

_GZIP_SIGNATURE = b"\x1f\x8b"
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

# Formats of text that people bring, each by a pattern for one of its first lines.
_TO_ADES = "convert it to ADES, or to a table of time, ra and dec"
_UNSUPPORTED = {
    r"^\s*\d{5} \d\d \d{3}[A-Z ]{1,3} +\w{4} [A-Z ] [12]\d{11}": (
        f"the satellite observers' IOD format; {_TO_ADES}"
    ),
    r"^\d{11}\d\d[01]\d[0-3]\d{7,11} +\d+ +\d\d{5,9} *[-+]\d{3}": (
        f"the satellite observers' UK format; {_TO_ADES}"
    ),
    r"^1 [ \w]{5}[UCS] .{8} \d\d[ \d]{3}\.\d{8} ": (
        "two-line elements (TLE), which are mean elements of the SGP4 theory; get a state vector from them first"
    ),
    r"CCSDS_TDM_VERS": f"a CCSDS tracking data message (TDM); {_TO_ADES}",
    r"CCSDS_O[EPM]M_VERS": (
        "a CCSDS orbit data message; give one of its states as JSON, or to `orbitfit solve state`"
    ),
    r"<VOTABLE[\s>]": "a VOTable; save it as CSV or ECSV, as astropy and TOPCAT can",
    r"^!!OID\s": "the DES format of OpenOrb and MOPS; rename its columns as the manual lists them",
}
_CHARACTERS_SEARCHED = 20_000


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


_WINDOWS_1252_HANDLER = "orbitfit-windows-1252"
codecs.register_error(_WINDOWS_1252_HANDLER, _as_windows_1252)


@dataclass
class Source:
    """An open input, whose head can be looked at freely, and whose whole can be read once."""

    name: str  # for messages
    stem: str  # the name without its folder or extension
    head: bytes  # the first chunk, decompressed
    rest: Iterator[bytes]
    seekable_file: BinaryIO | None  # the file itself, if it is plain and can be read in any order
    guessed_code_page: bool = False  # some of the text so far was not UTF-8
    file_on_disk: BinaryIO | None = None  # the file itself, compressed or not

    @classmethod
    def of_bytes(cls, name: str, stem: str, content: bytes) -> "Source":
        """An input that is in memory already, such as the reply of a service."""
        starts = range(CHUNK_BYTES, len(content), CHUNK_BYTES)
        rest = (content[start : start + CHUNK_BYTES] for start in starts)
        return cls(name, stem, content[:CHUNK_BYTES], rest, None)

    def kilobytes_read(self) -> tuple[int, int] | None:
        """How much has been read so far, and how much there is in all; None for a pipe."""
        if not self.file_on_disk:
            return None
        size = os.fstat(self.file_on_disk.fileno()).st_size
        return math.ceil(self.file_on_disk.tell() / 1000), max(math.ceil(size / 1000), 1)

    def chunks(self) -> Iterator[bytes]:
        """The bytes in pieces, decompressed."""
        return itertools.chain([self.head], self.rest)

    def whole_bytes(self) -> bytes:
        """All the bytes at once, unless they are too many."""
        return b"".join(_bounded(self.chunks(), self.name))

    def texts(self) -> Iterator[str]:
        """The text in pieces, with every line ending as a line feed.

        Bytes that are not UTF-8 are taken as Windows-1252.
        """
        for signature, kind in _NOT_TEXT.items():
            if self.head.startswith(signature):
                raise InputError(f"this is {kind}", self.name)
        encoding = _encoding(self.head)
        decoder = codecs.getincrementaldecoder(encoding)()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        for chunk in itertools.chain(self.chunks(), [b""]):
            is_final = not chunk
            try:
                text = decoder.decode(chunk, is_final)
            except UnicodeError:
                if encoding != "utf-8":
                    cause = f"the {encoding.upper()} text is damaged; save it as UTF-8"
                    raise InputError(cause, self.name) from None
                self.guessed_code_page = True
                decoder.errors = _WINDOWS_1252_HANDLER
                text = decoder.decode(chunk, is_final)
            if "\0" in text:
                cause = "this is not a text file; save the data as CSV or plain text"
                raise InputError(cause, self.name)
            # Files that were joined have byte-order marks in the middle, and old ones Ctrl-Z.
            yield newlines.decode(text, is_final).replace("\ufeff", "").replace("\x1a", "")


@contextmanager
def open_source(path: File) -> Iterator[Source]:
    """Open a file, or standard input for "-". One that is open is read from where it stands."""
    if not isinstance(path, str | os.PathLike):
        name = getattr(path, "name", None)
        if isinstance(name, str):
            yield _source_of(path, name, _stem(name), None)
        else:
            yield _source_of(path, "open file", "object", None)
        return

    path = os.fspath(path)
    is_piped = path == "-"
    # A file name need not be valid Unicode, but it ends up in JSON.
    name = STANDARD_INPUT if is_piped else path.encode(errors="replace").decode()
    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if is_piped else stack.enter_context(Path(path).open("rb"))
        except IsADirectoryError:
            cause = f"cannot read a folder; name the files in it, as in {Path(name) / '*'}"
            raise InputError(cause, name) from None
        except (OSError, ValueError) as error:
            raise _cannot_read(error, name) from None
        stem = "stdin" if is_piped else _stem(name)
        yield _source_of(file, name, stem, file if file.seekable() else None)


def whole_text(texts: Iterable[str], name: str) -> str:
    """The pieces of a text joined, unless they are too long."""
    return "".join(_bounded(texts, name))


def line_blocks(texts: Iterable[str], name: str) -> Iterator[tuple[int, list[str]]]:
    """The pieces of a text as runs of whole lines, each with the number of its first line."""
    first = 1
    unfinished = ""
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


def unsupported_format(head: str) -> str | None:
    """The refusal of a text that begins so, if its format is a known one that is not read."""
    start = head[:_CHARACTERS_SEARCHED]
    for pattern, kind in _UNSUPPORTED.items():
        if re.search(pattern, start, re.MULTILINE):
            return f"orbitfit does not read {kind}"
    return None


class ChunkStream(io.RawIOBase):
    """Chunks as a file, for the libraries that decompress and unpack."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.bytes_read = 0
        self._chunks = chunks
        self._current = io.BytesIO()

    def read(self, size: int = -1) -> bytes:
        """Up to `size` bytes, and no more than are left of one chunk."""
        data = self._current.read(size)
        if not data:
            self._current = io.BytesIO(next(self._chunks, b""))
            data = self._current.read(size)
        self.bytes_read += len(data)
        return data


def _stem(name: str) -> str:
    return Path(name.removesuffix(".gz")).stem


def _cannot_read(error: Exception, name: str) -> InputError:
    return InputError(f"cannot read: {getattr(error, 'strerror', None) or error}", name)


def _source_of(file: IO[Any], name: str, stem: str, seekable_file: BinaryIO | None) -> Source:
    file_on_disk = None if name == STANDARD_INPUT else seekable_file
    chunks = _plain_chunks(file, name)
    head = next(chunks, b"")
    if head.startswith(_GZIP_SIGNATURE):
        chunks = _unzipped_chunks(itertools.chain([head], chunks), name)
        head = next(chunks, b"")
        seekable_file = None
    return Source(name, stem, head, chunks, seekable_file, file_on_disk=file_on_disk)


def _plain_chunks(file: IO[Any], name: str) -> Iterator[bytes]:
    try:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
    except UnicodeError:
        cause = "cannot read it as text; open it with 'rb', or give its name"
        raise InputError(cause, name) from None
    except (OSError, ValueError) as error:  # a file that is closed gives the latter
        raise _cannot_read(error, name) from None


def _unzipped_chunks(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    compressed = ChunkStream(chunks)
    size = 0
    lines = 0
    try:
        with gzip.GzipFile(fileobj=compressed, mode="rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                size += len(chunk)
                lines += chunk.count(b"\n")
                _check_expansion(compressed.bytes_read, size, lines, name)
                yield chunk
    except (OSError, EOFError, zlib.error):
        cause = "the gzip data is damaged or cut short; fetch the file again"
        raise InputError(cause, name) from None


def _check_expansion(compressed_size: int, size: int, lines: int, name: str) -> None:
    """Refuse a small file that would take very long to read."""
    allowed = max(limits.COMPRESSION_GRACE_BYTES, limits.MAX_COMPRESSION_RATIO * compressed_size)
    effective_size = max(size, lines * limits.LEAST_LINE_BYTES)
    if effective_size > allowed or size > limits.MAX_DECOMPRESSED_BYTES:
        raise InputError(
            f"it expands past the limit of {limits.MAX_COMPRESSION_RATIO} times its size, or "
            f"{limits.MAX_DECOMPRESSED_BYTES // 10**9} GB; if that is expected, unpack it first",
            name,
        )


def _bounded(pieces: Iterable[AnyStr], name: str) -> Iterator[AnyStr]:
    size = 0
    for piece in pieces:
        size += len(piece)
        if size > limits.MAX_DOCUMENT_CHARACTERS:
            cause = f"over the limit of {limits.MAX_DOCUMENT_CHARACTERS:,} characters"
            raise InputError(f"{cause}; split the file", name)
        yield piece


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows itself: every other byte of ASCII text is zero.
    even = head[0:400:2]
    odd = head[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return "utf-8"
