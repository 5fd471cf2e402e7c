"""Compile flags and the disk cache."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin
from numpy.typing import NDArray

Array = NDArray[Any]
Scalar = Any  # float or complex, following the signal's dtype
F = TypeVar("F", bound=Callable[..., Any])

EPS = float(np.finfo(np.float64).eps)

# Every kernel gets all its flags, since callees inherit those that they lack. These fastmath
# flags allow vectorized sums and keep NaN and Inf meaningful.
_FASTMATH = {"reassoc", "contract", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}


class _Deferred(JITCodeLibrary):
    """Code that is optimized and turned into machine code only as part of its caller.

    Numba would otherwise do both again at every level of the call tree, which more than doubles
    the time of the first call.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _internal(function: F, *, allocates: bool) -> F:
    """Make `function` callable from compiled code, as Numba does for its own subroutines."""

    @functools.cache
    def compiled(argument_types: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, _OPTIONS | {"_nrt": allocates})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        target = cpu_target.target_context
        library = _Deferred(target.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, argument_types, None, flags, {}, library
        )

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kwargs: Any) -> Any:
            return compiled(tuple(map(numba.types.unliteral, args))).signature

    infer_global(function, numba.types.Function(Template))

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, args)

    return function


def kernel(function: F) -> F:
    """Mark a function for kernels to call. It cannot allocate, so it counts no references."""
    return _internal(function, allocates=False)


def allocating(function: F) -> F:
    """Mark a function for kernels to call that creates or returns arrays."""
    return _internal(function, allocates=True)


def source_digest(folder: Path) -> str:
    """A short hash of every Python file in `folder`."""
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


_DIGEST = source_digest(Path(__file__).parent)


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    # Numba names cache files after the function and watches only the function's own file.
    # The digest in the name makes an edit to any callee a miss too.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, _nrt=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(_nrt=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
