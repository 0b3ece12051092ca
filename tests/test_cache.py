"""A cache that is stale, damaged, full or homeless costs a compile and no more."""

import importlib
import os
import sys
from pathlib import Path

import platformdirs
import pytest

from orbitfit import cache
from orbitfit.dynamics import compiled

KERNEL = """
from orbitfit.dynamics.compiled import kernel
import made_up_constants

@kernel
def scaled(x):
    return made_up_constants.FACTOR * x
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Loads a kernel as a new process would, and tells its result and whether it had to be compiled."""
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(compiled, "_kernels", [])
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "made_up_kernel.py").write_text(KERNEL)

    def load(factor=2.0):
        (tmp_path / "made_up_constants.py").write_text(f"FACTOR = {factor}")
        importlib.invalidate_caches()
        scaled = importlib.import_module("made_up_kernel").scaled
        result = scaled(10.0)
        del sys.modules["made_up_kernel"], sys.modules["made_up_constants"]
        return result, not scaled.stats.cache_hits

    return load


def test_a_constant_from_another_module_is_part_of_the_key(fresh_kernel):
    before = compiled.compiling_seconds()
    assert [fresh_kernel(), fresh_kernel(), fresh_kernel(3.0)] == [
        (20, True),
        (20, False),
        (30, True),
    ]
    assert compiled.compiling_seconds() > before


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:100], lambda data: data[:-9] + b"x" * 9]
)
def test_damage_is_mended(fresh_kernel, tmp_path, damage):
    fresh_kernel()
    (stored,) = (tmp_path / "kernels").iterdir()
    stored.write_bytes(damage(stored.read_bytes()))
    assert [fresh_kernel(), fresh_kernel()] == [(20, True), (20, False)]


def test_a_full_disk_is_survived(fresh_kernel, tmp_path, monkeypatch):
    def refuse(path, data):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert fresh_kernel() == (20, True)
    assert list((tmp_path / "kernels").iterdir()) == []


def test_without_a_home_a_throwaway_folder_serves(monkeypatch):
    def homeless(name):
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("ORBITFIT_CACHE", raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_dir", homeless)
    folder = cache.cache_directory.__wrapped__()
    assert folder.name.startswith("orbitfit-") and os.access(folder, os.W_OK)
