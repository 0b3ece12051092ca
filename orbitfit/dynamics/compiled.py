"""Compiling the inner loops with numba, once, into the user's cache.

Kernels are written as plain scalar loops: array expressions would multiply the time that compiling takes.
"""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from orbitfit import constants
from orbitfit.cache import cache_directory

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf or NaN, which callers test for; so no fast-math flag may assume that they never occur.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Code that allocates nothing can skip reference counting, which otherwise costs more than the arithmetic.
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}

_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result between runs."""
    users_directory = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_directory() / "kernels" / _fingerprint(function))
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_directory


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, and that allocates no array."""
    _fingerprint(function)
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def inner_sum(function: Function) -> Function:
    """As `inner`, but sums may be reordered so that their loops use vector instructions."""
    _fingerprint(function)
    return cast(Function, numba.njit(**_INNER_OPTIONS | {"fastmath": {"contract", "reassoc"}})(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the function's file and of the kernels that it imports, whose edits numba's cache would miss."""
    if function.__module__ not in _fingerprints:
        digest = hashlib.sha256(numba.__version__.encode())
        for file in (function.__code__.co_filename, constants.__file__, __file__):
            digest.update(Path(file).read_bytes())
        for value in function.__globals__.values():
            if hasattr(value, "py_func"):
                digest.update(_fingerprints.get(value.py_func.__module__, "").encode())
        _fingerprints[function.__module__] = digest.hexdigest()[:16]
    return _fingerprints[function.__module__]


def fingerprint_of_all() -> str:
    """It changes with any kernel imported so far, and with the installation."""
    parts = *sorted(_fingerprints.values()), __file__, str(Path(__file__).stat().st_mtime), sys.version
    return hashlib.sha256(" ".join(parts).encode(errors="replace")).hexdigest()[:16]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__ in _fingerprints:
            self.said = True
            print("orbitfit: compiling its numerical kernels, which later runs will reuse", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
