"""A vector of four doubles for kernels, with `+ - * /`. LLVM maps it to what the CPU has.

Left to itself the compiler vectorizes interleaved complex data poorly, and BLAS would bring
its own threads into a thread pool. Offsets count doubles and are not checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .native import declare, double_pointer

LANES = 4
_IR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastcadzow.vector")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IR))


def _define_arithmetic(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _VECTOR if a == b == _VECTOR else None)
    lower_builtin(function, _VectorType, _VectorType)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


def _permute(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _permutation(order: list[int]) -> Any:
    def permute(typing: Any, vector: Any) -> Any:
        return _VECTOR(_VECTOR), lambda _, builder, __, args: _permute(builder, args[0], order)

    return intrinsic(permute)


# Seen as two complex numbers: exchange the parts; repeat the real parts; repeat the imaginary.
swap = _permutation([1, 0, 3, 2])
reals = _permutation([0, 0, 2, 2])
imags = _permutation([1, 1, 3, 3])


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = double_pointer(context, builder, array, *args)
        return builder.load(builder.bitcast(pointer, _IR.as_pointer()), align=8)

    return _VECTOR(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = double_pointer(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(pointer, _IR.as_pointer()), align=8)

    return types.none(array, types.intp, _VECTOR), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """(value, value, value, value)"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_IR, None), args[0], _INDEX(0))
        return _permute(builder, first, [0] * LANES)

    return _VECTOR(types.float64), emit


@intrinsic
def conjugate(typing: Any, vector: Any) -> Any:
    """Negate the odd lanes."""
    signs = ir.Constant(_IR, [1.0, -1.0, 1.0, -1.0])
    return _VECTOR(_VECTOR), lambda _, builder, __, args: builder.fmul(args[0], signs)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = builder.fadd(args[0], _permute(builder, args[0], [2, 3, 0, 1]))
        return builder.fadd(*(builder.extract_element(halves, _INDEX(i)) for i in (0, 1)))

    return types.float64(_VECTOR), emit


@intrinsic
def magnitude(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(_IR, [_IR])
        fabs = declare(builder.module, prototype, "llvm.fabs.v4f64")
        return builder.call(fabs, args)

    return _VECTOR(_VECTOR), emit


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a < b else otherwise`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return _VECTOR(*[_VECTOR] * 4), emit
