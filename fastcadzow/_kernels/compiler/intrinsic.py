"""Functions with two bodies: LLVM instructions for compiled code, and NumPy for plain Python."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# All such functions, so that the tests can hold each one's two bodies equal.
intrinsics: list[Callable[..., Any]] = []


def intrinsic(uncompiled: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Mark the compiled body of a function. To Python, its name then stands for `uncompiled`.

    The marked function takes the arguments' Numba types. It returns the call's signature, and a
    function that emits the instructions, as for `numba.extending.intrinsic`.
    """

    def register(definition: Callable[..., Any]) -> Any:
        """Tell Numba how to type a call of `uncompiled`, and how to emit its instructions."""

        class Template(AbstractTemplate):
            key = uncompiled

            def generic(self, args: Any, kwargs: Any) -> Any:
                return definition(*map(types.unliteral, args))[0]

        infer_global(uncompiled, types.Function(Template))

        @lower_builtin(uncompiled, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            emit = definition(*signature.args)[1]
            result = emit(context, builder, signature, args)
            return context.get_dummy_value() if result is None else result

        intrinsics.append(uncompiled)
        return uncompiled

    return register
