"""The decorators that compile our inner loops with numba, once, into the user's cache.

`@kernel` marks a function that Python calls, and `@inner` one that only compiled code calls. Both
are written as plain scalar loops, because array expressions multiply the time that compiling takes.

There are three ways to compile a kernel. Each is tried when the one before it fails:

1. With the shortcuts of `numba_shortcuts.py`, which use numba's private parts and are the quickest.
2. With plain `numba.njit`, and numba's own cache in a folder of ours.
3. With plain `numba.njit`, and no cache.

Setting the environment variable ORBITFIT_PLAIN_NUMBA skips the first.
"""

import os
import shutil
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import typeof_impl

from orbitfit import cache
from orbitfit.dynamics.fingerprints import digest, fingerprint, fingerprint_of_package
from orbitfit.lazy import cached_property

Function = TypeVar("Function", bound=Callable[..., Any])

# The shortcuts are not tried on a later series of numba. A change in its private parts could crash
# the process or spoil a result without raising anything that we could catch.
NEWEST_TESTED_NUMBA = (0, 68)

# Division by zero gives inf or NaN, which callers test for. So no fast-math flag may assume that
# they never occur: "contract" only fuses a multiplication with an addition.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_REORDERING_OPTIONS = _OPTIONS | {"fastmath": {"contract", "reassoc"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code between runs."""
    compiled = _Kernel(function, _OPTIONS)
    _kernels.append(compiled)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls. It must not allocate an array."""
    return cast(Function, _CompiledFunction(function, _OPTIONS))


def inner_sum(function: Function) -> Function:
    """Compile as `inner` does, but let sums be reordered so that they use vector instructions."""
    return cast(Function, _CompiledFunction(function, _REORDERING_OPTIONS))


def compiling_seconds() -> float:
    """The processor time spent so far on compiling and loading kernels, which time limits omit."""
    return _stopwatch.seconds


def fingerprint_of_all() -> str:
    """A hash that changes with any kernel imported so far, and with the way they are compiled."""
    return digest(str(uses_shortcuts()), *sorted(map(fingerprint, _kernels)))


def uses_shortcuts() -> bool:
    """Whether kernels are being compiled with the shortcuts, and not by plain numba."""
    return _shortcuts is not None


class _CompiledFunction:
    """A function that compiled code can call, whichever way that code is being compiled.

    `py_func` is the original Python function, under the name that numba gives it.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func = function
        self.options = options
        self.__name__ = function.__name__
        self.__doc__ = function.__doc__
        self._with_shortcuts: Any = None

    def callee(self) -> Any:
        """The numba dispatcher that a caller which is being compiled should link to."""
        if _shortcuts is None:
            return self._uncached
        if self._with_shortcuts is None:
            self._with_shortcuts = self._apply_shortcuts(_shortcuts)
        return self._with_shortcuts

    def _apply_shortcuts(self, shortcuts: ModuleType) -> Any:
        return shortcuts.inner_dispatcher(self)

    @cached_property
    def _uncached(self) -> Any:
        return numba.njit(**self.options)(self.py_func)


@typeof_impl.register(_CompiledFunction)  # type: ignore[untyped-decorator]
def _numba_type(function: _CompiledFunction, _context: Any) -> Any:
    """numba asks this when it meets one of our functions in the code that it is compiling."""
    return numba.typeof(function.callee())


class _Kernel(_CompiledFunction):
    """A compiled function that Python can call too. It falls back when compiling fails."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self._dispatcher(*arguments, **keywords)
        except Exception as error:
            if _was_raised_by_machine_code(error):
                raise
            cause = type(error).__name__
        # The kernel has not begun to run, so its arguments are untouched.
        if uses_shortcuts():
            return self._call_without_shortcuts(arguments, keywords, cause)
        return self._call_without_cache(arguments, keywords)

    @property
    def signatures(self) -> list[Any]:
        """The types of argument that it has been compiled or loaded for."""
        return list(self._dispatcher.signatures)

    def forget_dispatcher(self) -> None:
        """Make the next call choose afresh how to compile."""
        vars(self).pop("_dispatcher", None)

    @cached_property
    def _dispatcher(self) -> Any:
        return self.callee() if uses_shortcuts() else self._cached

    def _apply_shortcuts(self, shortcuts: ModuleType) -> Any:
        return shortcuts.kernel_dispatcher(self)

    @property
    def _cache_folder(self) -> Path:
        """Where numba's own cache keeps this kernel.

        That cache notices edits to the kernel's own file only. So the folder's name changes with
        whatever else is compiled in, and with the package, which defines the records passed to it.
        """
        key = digest(fingerprint(self), fingerprint_of_package())
        return cache.cache_directory() / "kernels" / f"{self.__name__}-{key}"

    @cached_property
    def _cached(self) -> Any:
        folder = self._cache_folder
        if not folder.exists():
            cache.announce_compiling()
        # Left to itself, numba would write beside our source if it could not make the folder.
        folder.mkdir(parents=True, exist_ok=True)
        users_setting = numba.config.CACHE_DIR  # that of NUMBA_CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher = numba.njit(cache=True, **self.options)(self.py_func)
        finally:
            numba.config.CACHE_DIR = users_setting
        if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
            raise OSError(f"numba will not keep its cache in {folder}")
        return dispatcher

    def _call_without_shortcuts(
        self, arguments: tuple[Any, ...], keywords: dict[str, Any], cause: str
    ) -> Any:
        """Give up the shortcuts for every kernel, unless plain numba does no better."""
        shortcuts = _shortcuts
        _set_shortcuts(None)
        try:
            result = self(*arguments, **keywords)
        except Exception:
            _set_shortcuts(shortcuts)  # the fault is in the kernel or in its arguments
            raise
        cache.say_once(
            f"the quick way to compile failed with numba {numba.__version__} ({cause}), "
            "so a slower one is used; set ORBITFIT_PLAIN_NUMBA=1 to go straight to it"
        )
        return result

    def _call_without_cache(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """numba's cache raises on a damaged file or a full disk. The next run starts it anew."""
        result = self._uncached(*arguments, **keywords)
        self._dispatcher = self._uncached
        shutil.rmtree(self._cache_folder, ignore_errors=True)
        return result


def _was_raised_by_machine_code(error: Exception) -> bool:
    """Whether an error came from running a kernel, and not from compiling, loading or saving it.

    Those three are done by Python modules, which show in the traceback below the frame that caught
    the error. Machine code leaves at most a stand-in for a frame, which belongs to no module.
    """
    _catcher, *deeper = [frame for frame, _line in traceback.walk_tb(error.__traceback__)]
    return not any("__name__" in frame.f_globals for frame in deeper)


def _import_shortcuts() -> ModuleType | None:
    """The module of shortcuts, or None where they are unwanted, untested or do not fit numba."""
    if os.environ.get("ORBITFIT_PLAIN_NUMBA"):
        return None
    with suppress(Exception):
        series = tuple(int(part) for part in numba.__version__.split(".")[:2])
        if series <= NEWEST_TESTED_NUMBA:
            from orbitfit.dynamics import numba_shortcuts

            return numba_shortcuts
    return None


def _set_shortcuts(shortcuts: ModuleType | None) -> None:
    global _shortcuts
    _shortcuts = shortcuts
    for each in _kernels:
        each.forget_dispatcher()


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """A count of the processor time for which numba has held its compiler's lock.

    numba takes the lock again for each function within a kernel. Only the outermost is timed.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._began = 0.0

    def on_start(self, _event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._began = time.process_time()

    def on_end(self, _event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.process_time() - self._began


_kernels: list[_Kernel] = []
_shortcuts = _import_shortcuts()
_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)
