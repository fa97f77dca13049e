"""A shorter way through Numba for a function that is only ever inlined into another.

Left to itself, Numba optimizes each function with all that it calls, and makes machine code of it
that nothing will run. Here a callee stops at LLVM's intermediate form, so that the work is done
once, for the outermost function. This module rests on Numba's internals.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, WithLifting

# They serve `with`, inner functions and expressions on whole arrays, all of which allocate.
_NEEDLESS_PASSES = (WithLifting, InlineClosureLikes, NopythonRewrites)


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class CalleeCompiler(CompilerBase):
    """For code that makes no arrays, and that Python never calls."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        library: Any = _LinkedOnly
        self.state.library = library(context.codegen(), func.__qualname__)
        # Callers look a function up by its entry point. Any distinct built-in method will do.
        result = CompilerBase.compile_extra(self, func)._replace(entry_point=object().__sizeof__)
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result
