"""Subroutines that are optimized once, as part of the entry point that uses them.

With `numba.njit` on every kernel, each level of the call tree links, optimizes and assembles all
that lies below it again, which makes the first call much slower. This leans on Numba's private
compiler classes, so `jit` uses it only if `self_test` passes, and plain `njit` otherwise.
"""

import contextlib
import functools
import gc
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# Passes for features that no kernel uses. Each would have the liveness of all variables redone.
_NEEDLESS = frozenset({
    "with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "dead_branch_prune",
    "make_function_op_code_to_jit_function", "inline_inlinables", "find_literally",
    "literal_unroll", "LiteralPropagation", "inline_overloads", "nopython_rewrites",
    "nopython_supported_feature_validation", "dump_parfor_diagnostics",
})  # fmt: skip
_BATCH = 16  # modules: the cost of linking one in grows with what is there already


class _Lean(compiler.CompilerBase):
    """Numba's compiler without the passes that kernels do not need."""

    def define_pipelines(self) -> Any:
        """Numba's hook for choosing the passes. An entry point also gets its `_Whole` library."""
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [step for step in passes.passes if step[0].name() not in _NEEDLESS]
        passes.finalize()
        if self.state.library is None:
            self.state.library = _Whole(self.state.func_id.func_qualname)
        return [passes]


ENTRY_OPTIONS = {"_nrt": True, "no_cfunc_wrapper": True, "pipeline_class": _Lean}


class _Deferred(JITCodeLibrary):
    """One function's unoptimized code, with a list of its callees in place of their code."""

    def __init__(self, name: str, compact: bool) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self._compact = compact
        self.below: dict[Any, None] = {}  # an ordered set: callees before their callers

    def add_linking_library(self, library: Any) -> None:
        """Note a callee's library, and all those below it, instead of linking them in."""
        library._ensure_finalized()
        self.below |= getattr(library, "below", {}) | {library: None}

    def add_ir_module(self, module: Any) -> None:
        """Take the code. If it is to be compact, tell LLVM not to inline or unroll it."""
        for function in module.functions:
            if self._compact and not function.is_declaration and "_kernels" in function.name:
                function.attributes.add("optsize")
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Skip Numba's optimization of each function, but set the data layout as it would."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Skip Numba's optimization of the module. `_Whole` does that once for all kernels."""
        pass

    def _finalize_final_module(self) -> None:
        """Mark the library as finished, without making machine code of it."""
        self._finalized = True


class _Whole(JITCodeLibrary):
    """The library of an entry point, with all the kernels that it calls.

    Those are private to it. So code that other processes have compiled, perhaps for another CPU,
    can be loaded beside it.
    """

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.enable_object_caching()
        self._below: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        """Note a callee's library, and all those below it, for `finalize` to link in."""
        self._below |= getattr(library, "below", {}) | {library: None}

    def finalize(self) -> None:
        """Link in all kernels that it calls, make them private, and only then optimize."""
        kernel_modules = [
            library._final_module for library in self._below if isinstance(library, _Deferred)
        ]
        # Link in batches. Other entry points need the kernels' modules too, so those are cloned or
        # preserved.
        for first in range(0, len(kernel_modules), _BATCH):
            batch = kernel_modules[first].clone()
            for module in kernel_modules[first + 1 : first + _BATCH]:
                batch.link_in(module, preserve=True)
            self._final_module.link_in(batch)
        # Internal linkage keeps the kernels' names from clashing with those in other libraries.
        for module in kernel_modules:
            for function in module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    self._final_module.get_function(function.name).linkage = "internal"
        # Numba's own libraries follow, callers first, as the linker takes only what is called.
        for library in reversed(self._below):
            if not isinstance(library, _Deferred):
                super().add_linking_library(library)
        super().finalize()


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Within this, Python's garbage collector is off.

    The compiler makes many long-lived objects, and scanning them takes a tenth of its time.
    """
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def subroutine(
    function: Callable[..., Any],
    source: Callable[..., Any],
    options: dict[str, Any],
    lowered: list[str],
    *,
    allocates: bool,
) -> None:
    """Make compiled code run `source` where it calls `function`. To Python that stays as it is.

    `options` are Numba's, as for `njit`. Only a function that `allocates` gets Numba's reference
    counting. Its name is added to `lowered` whenever it is compiled.

    This registers two hooks with Numba: `Template` gives the type of a call, and `emit` its code.
    Both get the function from `compiled`, so it is compiled only once for each set of types.
    """

    @functools.cache
    def compiled(argument_types: tuple[Any, ...]) -> Any:
        """Compile the function to unoptimized LLVM code, once for each set of argument types."""
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options | {"_nrt": allocates})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        # Those that allocate direct the work and leave the hot loops to others: keep them small.
        library = _Deferred(function.__qualname__, compact=allocates)
        with _collector_paused():
            result = compiler.compile_extra(
                *contexts, source, argument_types, None, flags, {}, library, _Lean
            )
        lowered.append(function.__name__)
        return result

    parameters = inspect.signature(source)

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kwargs: Any) -> Any:
            """Type a call: put any keyword arguments in order, and compile for those types."""
            in_order = parameters.bind(*args, **kwargs).args
            signature = compiled(tuple(map(types.unliteral, in_order))).signature
            return signature.replace(pysig=parameters)

    infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit a call of the compiled function, and note that the caller needs its library."""
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, args)


def self_test(options: dict[str, Any]) -> None:
    """Link and run a small call tree. Raises anything at all if Numba has changed under it."""

    def leaf(x: Any) -> Any:
        return x[0] + 1.0

    def branch(x: Any) -> Any:
        y = np.empty(1, x.dtype)
        y[0] = leaf(x)
        return leaf(y)

    subroutine(leaf, leaf, options, [], allocates=False)
    subroutine(branch, branch, options, [], allocates=True)
    root = numba.njit(**options, **ENTRY_OPTIONS)(lambda x: branch(x) * leaf(x))
    if root(np.ones(1)) != 6.0:  # branch gives 3, and leaf 2
        raise RuntimeError("the linked code gives a wrong result")
