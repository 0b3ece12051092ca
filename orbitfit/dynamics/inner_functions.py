"""Compiling the functions that only kernels call, in less time than numba takes by itself.

numba optimises every function, with all that it calls, and makes machine code of it. For an inner function that is
wasted, since the kernel takes in its intermediate code and optimises it again. numba also compiles a function anew for
each constant that it is called with. Leaving out both changes no kernel's results.
"""

from typing import Any

from numba import types
from numba.core import codegen, compiler, registry


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link to
        for function in self._final_module.functions:
            if not function.is_declaration:
                if function.linkage.name == "external":
                    self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                function.linkage = (
                    "available_externally"  # LLVM makes no machine code for such a function
                )


class _InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        return super().define_pipelines()


class InnerFunction(registry.CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Any, **options: Any) -> None:
        super().__init__(
            function, targetoptions={"nopython": True, **options}, pipeline_class=_InnerCompiler
        )

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)
