"""What the tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_obs"


def shared_file(name):
    """A file of the reference data kept beside the checkout; the test is skipped where there is none."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("the reference data is not beside this checkout")
    return path
