"""Raw memory, calls by address, and the few spots where real and complex code differ."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_DOUBLE = ir.DoubleType()
_BYTES = ir.IntType(8).as_pointer()


def double_pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    """Emit the address of an array's double number `offset`; a complex entry counts as two."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _DOUBLE.as_pointer()), [offset], inbounds=True)


@intrinsic
def parts(typing: Any, array: Any) -> Any:
    """Doubles per entry, 1 or 2: a constant, so a branch on it costs nothing."""
    count = 2 if isinstance(array.dtype, types.Complex) else 1
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def like(typing: Any, array: Any, value: Any) -> Any:
    """`value` in the dtype of `array`; a real dtype takes the real part."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(value, types.Complex) and not isinstance(array.dtype, types.Complex):
            return builder.extract_value(args[1], 0)
        return context.cast(builder, args[1], value, array.dtype)

    return array.dtype(array, value), emit


@intrinsic
def peek(typing: Any, array: Any, offset: Any) -> Any:
    """Read a contiguous array as flat doubles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(double_pointer(context, builder, array, *args))

    return types.float64(array, types.intp), emit


@intrinsic
def poke(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a contiguous array as flat doubles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], double_pointer(context, builder, array, *args[:2]))

    return types.none(array, types.intp, types.float64), emit


@intrinsic
def address(typing: Any, array: Any) -> Any:
    """Where an array's data start. The caller keeps the array alive while this is in use."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.ptrtoint(data, context.get_value_type(types.intp))

    return types.intp(array), emit


@intrinsic
def prefer_huge_pages(typing: Any, start: Any, size: Any) -> Any:
    """Ask Linux for huge pages, as NumPy does: faulting in small ones is slow."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if sys.platform == "linux":
            word, integer, madv_hugepage = args[0].type, ir.IntType(32), 14
            prototype = ir.FunctionType(integer, [word, word, integer])
            madvise = declare(builder.module, prototype, "madvise")
            builder.call(
                madvise, [builder.and_(args[0], word(-4096)), args[1], integer(madv_hugepage)]
            )

    return types.none(types.intp, types.intp), emit


@intrinsic
def call(typing: Any, function: Any, pointers: Any) -> Any:
    """Call the C function `void f(void *, ...)` at an address, with a tuple of addresses.

    Addresses are run-time integers, so compiled code that uses them can be cached.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        count = len(pointers)
        prototype = ir.FunctionType(ir.VoidType(), [_BYTES] * count)
        values = [builder.inttoptr(builder.extract_value(args[1], i), _BYTES) for i in range(count)]
        builder.call(builder.inttoptr(args[0], prototype.as_pointer()), values)

    return types.none(types.intp, pointers), emit


def declare(module: Any, prototype: Any, name: str) -> Any:
    """The module's declaration of an external function."""
    return module.globals.get(name) or ir.Function(module, prototype, name)
