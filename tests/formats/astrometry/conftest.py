import pytest

from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import read_observations


class Reader:
    """Reads text as a file, and keeps the log."""

    def __init__(self, folder):
        self.path = folder / "night.txt"
        self.log = ReadLog()

    def __call__(self, content, **options):
        self.path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if "columns" in options:
            options["columns"] = tuple(options["columns"].split(","))
        self.log = ReadLog()
        return read_observations([self.path], ReadOptions(**options), self.log)

    @property
    def said(self):
        return "\n".join(self.log.messages()).replace(str(self.path), "FILE")

    @property
    def skipped(self):
        return {reason: tally.lines[str(self.path)] for reason, tally in self.log.skipped.items()}


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
