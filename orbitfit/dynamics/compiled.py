"""Compiling the inner loops with numba, once, into the user's cache.

Kernels are written as plain scalar loops: array expressions would multiply the time that compiling takes.
"""

import functools
import hashlib
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, event, serialize
from numba.core.runtime import rtsys

from orbitfit import cache
from orbitfit.dynamics.inner_functions import InnerFunction

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf or NaN, which callers test for; so no fast-math flag may assume that they never occur.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Code that allocates nothing can skip reference counting, which otherwise costs more than the arithmetic.
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}

_VERSIONS = numba.__version__, np.__version__, sys.version
_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result between runs."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _KernelCache(dispatcher)
    _kernels.append(dispatcher)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, and that allocates no array."""
    return cast(Function, InnerFunction(function, **_INNER_OPTIONS))


def inner_sum(function: Function) -> Function:
    """As `inner`, but sums may be reordered so that their loops use vector instructions."""
    return cast(
        Function, InnerFunction(function, **_INNER_OPTIONS | {"fastmath": {"contract", "reassoc"}})
    )


def compiling_seconds() -> float:
    """The processor time that this process has spent compiling and loading kernels. Time limits leave it out."""
    return _compiling.seconds


def fingerprint_of_all() -> str:
    """It changes with any kernel imported so far, and with the versions of what compiles them."""
    return _digest(*_VERSIONS, *sorted(map(_fingerprint, _kernels)))


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """numba's own cache misses edits to what a kernel calls or reads, and fails on a damaged file or a full disk."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Machine code needs numba's allocator alone. Loading all that compiling needs would take half a second.
        rtsys.initialize(context)
        if stored := cache.load(self._name(signature, context.codegen())):
            with suppress(Exception):  # whatever is wrong with it, compiling mends
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        _say_once("compiling its numerical kernels, which later runs will reuse")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # the code holds addresses in this process
            return
        if not cache.store(
            self._name(signature, result.codegen), serialize.dumps(result._reduce())
        ):
            folder = cache.cache_directory()
            _say_once(
                f"the kernels cannot be kept in {folder}; make room there, or set ORBITFIT_CACHE to a folder"
            )

    def _name(self, signature: Any, codegen: Any) -> str:
        arguments = map(_type_text, getattr(signature, "args", signature))
        key = _digest(
            *_VERSIONS, str(codegen.magic_tuple()), _fingerprint(self.dispatcher), *arguments
        )
        return f"kernels/{self.dispatcher.__name__}-{key}"


def _type_text(kind: Any) -> str:
    """A named tuple's name leaves out its fields, whose order is compiled in."""
    parts = map(_type_text, kind) if isinstance(kind, numba.types.BaseTuple) else ()
    return " ".join([str(kind), *getattr(kind, "fields", ()), *parts])


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:20]


_fingerprints: dict[Any, str] = {}


def _fingerprint(dispatcher: Any) -> str:
    """A hash of all that is compiled into a kernel: its code, the constants that it reads and the kernels it calls."""
    if dispatcher not in _fingerprints:
        function = dispatcher.py_func
        _fingerprints[dispatcher] = name = (
            f"{function.__module__}.{function.__name__}"  # for a kernel that recurs
        )
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        given = sorted(dispatcher.targetoptions.items()), function.__defaults__, cells
        _fingerprints[dispatcher] = _digest(
            name, _text(given), *_code_texts(function.__code__, function.__globals__)
        )
    return _fingerprints[dispatcher]


def _code_texts(code: CodeType, scope: dict[str, Any]) -> Iterator[str]:
    yield from (code.co_code.hex(), *code.co_names, *code.co_varnames)
    for constant in code.co_consts:
        yield from (
            _code_texts(constant, scope) if isinstance(constant, CodeType) else [_text(constant)]
        )
    for name in code.co_names:
        if name in scope:
            yield from _global_texts(scope[name], code.co_names)


def _global_texts(value: Any, names: tuple[str, ...]) -> Iterator[str]:
    """Of one of our modules, only the attributes that the code names."""
    yield _text(value)
    if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in (
        "math",
        "numpy",
        "numba",
    ):
        for name in names:
            if name in vars(value):
                yield from _global_texts(
                    vars(value)[name], tuple(other for other in names if other != name)
                )


def _text(value: Any) -> str:
    """The same in every process, for the same value."""
    if hasattr(value, "py_func"):
        return _fingerprint(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, set | frozenset):
        return str(sorted(map(_text, value)))
    if isinstance(value, tuple | list):
        return str([*getattr(value, "_fields", ()), *map(_text, value)])
    if isinstance(value, type):  # a named tuple or an enumeration
        members = getattr(value, "_fields", None) or list(
            getattr(value, "__members__", {}).values()
        )
        return _text((value.__name__, members, list(getattr(value, "_field_defaults", {}).items())))
    if isinstance(
        function := getattr(value, "__wrapped__", value), FunctionType
    ):  # made known to numba another way
        return _file_digest(function.__code__.co_filename)
    return getattr(value, "__name__", None) or repr(value).partition(" at 0x")[0]


@functools.cache
def _file_digest(file: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return file


@functools.cache
def _say_once(text: str) -> None:
    with suppress(OSError):
        print(f"orbitfit: {text}", file=sys.stderr)


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """The processor time for which numba has held its lock, which it takes again for each kernel within a kernel."""

    seconds, _depth, _began = 0.0, 0, 0.0

    def on_start(self, _event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._began = time.process_time()

    def on_end(self, _event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.process_time() - self._began


_compiling = _Stopwatch()
event.register("numba:compiler_lock", _compiling)
