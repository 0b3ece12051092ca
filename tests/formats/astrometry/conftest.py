import re

import pytest

import orbitfit
from tests.formats.astrometry.made_up import with_notes


class Reader:
    """Reads text as a file, and keeps the notes of the last reading."""

    def __init__(self, folder):
        self.path = folder / "night.txt"
        self.notes = []

    def __call__(self, content, **options):
        self.path.write_bytes(content if isinstance(content, bytes) else content.encode())
        self.notes = []
        observations, self.notes = with_notes(orbitfit.read_observations, self.path, **options)
        return observations

    @property
    def said(self):
        return "\n".join(self.notes).replace(str(self.path), "FILE")

    @property
    def skipped(self):
        """The lines that are listed as skipped, by reason."""
        totals = re.findall(r"^skipped .*? \((.*)\): FILE, lines? (\d+(?:, \d+)*)", self.said, re.M)
        return {reason: list(map(int, lines.split(", "))) for reason, lines in totals}


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
