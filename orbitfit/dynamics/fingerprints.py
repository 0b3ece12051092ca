"""Hashes of all that is compiled into a kernel, so that stale machine code is never loaded.

numba builds into a kernel the functions that it calls and the values of the constants that it
reads. A fingerprint covers all of these, in whatever module they are, and nothing else. So an edit
recompiles only the kernels that it affects.
"""

import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Protocol

import numba
import numpy as np

_VERSIONS = (numba.__version__, np.__version__, sys.version)
_VERSIONED_PACKAGES = ("math", "numpy", "numba")  # their versions stand for their contents


class Compilable(Protocol):
    """A Python function, and the options that numba is to compile it with."""

    py_func: Callable[..., Any]
    options: dict[str, Any]


_fingerprints: dict[Compilable, str] = {}


def digest(*parts: str) -> str:
    """A hash of some texts, short enough for a file's name."""
    joined = "\0".join(parts)
    return hashlib.sha256(joined.encode(errors="replace")).hexdigest()[:20]


def fingerprint(compilable: Compilable) -> str:
    """A hash of a function's code, the constants it reads, the functions it calls and numba."""
    if compilable not in _fingerprints:
        function = compilable.py_func
        name = f"{function.__module__}.{function.__name__}"
        _fingerprints[compilable] = name  # a function that calls itself finds this meanwhile
        options = sorted(compilable.options.items())
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        _fingerprints[compilable] = digest(
            name,
            *_VERSIONS,
            _value_text([options, function.__defaults__, enclosed]),
            *_code_texts(function.__code__, function.__globals__),
        )
    return _fingerprints[compilable]


@functools.cache
def fingerprint_of_package() -> str:
    """A hash of every source file of orbitfit."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return digest(*(_file_digest(str(file)) for file in files))


def _code_texts(code: CodeType, scope: dict[str, Any]) -> Iterator[str]:
    """The bytecode, its names and constants, and the globals that it reads from `scope`."""
    yield code.co_code.hex()
    yield from code.co_names
    yield from code.co_varnames
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_texts(constant, scope)
        else:
            yield _value_text(constant)
    for name in code.co_names:
        if name in scope:
            yield from _global_texts(scope[name], code.co_names)


def _global_texts(value: Any, names: tuple[str, ...]) -> Iterator[str]:
    """A global's value and, if it is a module, those of its attributes that the code names."""
    yield _value_text(value)
    if not isinstance(value, ModuleType):
        return
    if value.__name__.partition(".")[0] in _VERSIONED_PACKAGES:
        return
    for name in names:
        if name in vars(value):
            other_names = tuple(other for other in names if other != name)
            yield from _global_texts(vars(value)[name], other_names)


def _value_text(value: Any) -> str:
    """A text that is the same in every process for the same value."""
    if hasattr(value, "py_func") and hasattr(value, "options"):
        return fingerprint(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, set | frozenset):
        return str(sorted(map(_value_text, value)))
    if isinstance(value, tuple | list):
        return str([*getattr(value, "_fields", ()), *map(_value_text, value)])
    if isinstance(value, type):
        return _class_text(value)
    function = getattr(value, "__wrapped__", value)
    if isinstance(function, FunctionType):  # one that was made known to numba in some other way
        return _file_digest(function.__code__.co_filename)
    without_address = repr(value).partition(" at 0x")[0]
    return getattr(value, "__name__", without_address)


def _class_text(kind: type) -> str:
    """The fields and defaults of a named tuple, or the members of an enumeration."""
    fields = getattr(kind, "_fields", ())
    defaults = list(getattr(kind, "_field_defaults", {}).items())
    members = list(getattr(kind, "__members__", {}).values())
    return _value_text([kind.__name__, fields, defaults, members])


@functools.cache
def _file_digest(file: str) -> str:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    except OSError:
        return file
