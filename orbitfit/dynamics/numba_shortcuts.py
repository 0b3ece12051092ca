"""Quicker compiling, loading and running of kernels, by way of numba's private parts.

No other file uses anything that numba leaves undocumented. If importing this one fails, or anything
in it raises, `compiled.py` does without it. The shortcuts are these:

- numba optimises every function, with all that it calls, and makes machine code of it. For an inner
  function that is wasted, since the kernel takes in its intermediate code and optimises it again.
- numba compiles a function anew for each constant that it is called with. Once is enough.
- Code that allocates nothing need not count references, which costs more than the arithmetic.
- numba's cache loads the whole compiler before it reads a kernel, which takes half a second.
"""

import pickle
from typing import Any

import numba
from numba.core import caching, codegen, compiler, registry, serialize
from numba.core.runtime import rtsys

from orbitfit import cache
from orbitfit.dynamics.fingerprints import Compilable, digest, fingerprint

_KERNEL_OPTIONS = {"no_cfunc_wrapper": True}
_INNER_OPTIONS = _KERNEL_OPTIONS | {"nopython": True, "no_cpython_wrapper": True, "_nrt": False}


def kernel_dispatcher(function: Compilable) -> Any:
    """A numba dispatcher that Python can call, with our cache in place of numba's."""
    dispatcher = numba.njit(**function.options, **_KERNEL_OPTIONS)(function.py_func)
    _require(dispatcher, "_cache")
    dispatcher._cache = _KernelCache(function)
    return dispatcher


def inner_dispatcher(function: Compilable) -> Any:
    """A numba dispatcher that makes only intermediate code, for kernels to link to."""
    return _InnerDispatcher(
        function.py_func,
        targetoptions=function.options | _INNER_OPTIONS,
        pipeline_class=_InnerCompiler,
    )


def _require(owner: Any, *names: str) -> None:
    """Refuse to override what numba no longer has, since the override would silently do nothing."""
    for name in names:
        if not hasattr(owner, name):
            raise AttributeError(f"{owner} has no {name}")


_require(codegen.JITCodeLibrary, "_optimize_final_module")
_require(compiler.Compiler, "define_pipelines")
_require(registry.CPUDispatcher, "get_call_template")
_require(caching.NullCache, "load_overload", "save_overload")


class _LinkOnlyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A library of intermediate code that is neither optimised nor turned into machine code."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link to
        for function in self._final_module.functions:
            if function.is_declaration:
                continue
            if function.linkage.name == "external":
                self._shared_module.get_function(function.name).linkage = "linkonce_odr"
            # LLVM makes no machine code for a function with this linkage.
            function.linkage = "available_externally"


class _InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's usual compiler, writing into a link-only library."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _LinkOnlyLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _InnerDispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    """A dispatcher that treats a constant argument as any other value of its type."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain_args = tuple(numba.types.unliteral(kind) for kind in args)
        plain_kws = {name: numba.types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(plain_args, plain_kws)


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """The machine code of one kernel, in a file for each processor and set of argument types."""

    def __init__(self, function: Compilable) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # numba's allocator, which is all that machine code needs
        parts = self._stored_parts(self._file_name(signature, context.codegen()))
        if parts is None:
            cache.announce_compiling()
            return None
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # the code holds addresses in this process
            return
        name = self._file_name(signature, result.codegen)
        if not cache.store(name, serialize.dumps(result._reduce())):
            cache.say_once(
                f"the kernels cannot be kept in {cache.cache_directory()}; "
                "make room there, or set ORBITFIT_CACHE to a folder"
            )

    @staticmethod
    def _stored_parts(name: str) -> Any:
        stored = cache.load(name)
        if stored is None:
            return None
        try:
            return pickle.loads(stored)
        except Exception:  # it may name a class that has since moved, which compiling mends
            return None

    def _file_name(self, signature: Any, generator: Any) -> str:
        processor = str(generator.magic_tuple())
        argument_types = [_type_text(kind) for kind in getattr(signature, "args", signature)]
        key = digest(processor, fingerprint(self._function), str(_INNER_OPTIONS), *argument_types)
        return f"kernels/{self._function.py_func.__name__}-{key}"


def _type_text(kind: Any) -> str:
    """The name of a numba type, with the fields of any named tuple, whose order is compiled in."""
    words = [str(kind), *getattr(kind, "fields", ())]
    if isinstance(kind, numba.types.BaseTuple):
        words += [_type_text(member) for member in kind]
    return " ".join(words)
