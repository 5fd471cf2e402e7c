"""Raw memory, calls by address, and the few spots where code differs with the dtype.

A function marked `@intrinsic` runs while its caller is compiled, so its arguments are Numba types.
It returns the call's signature and a function `emit`, whose `args` are the values at run time. Its
docstring tells what the call does in a kernel.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from . import in_numpy
from .intrinsic import intrinsic

_BYTES = ir.IntType(8).as_pointer()


def part_type(array_type: Any) -> Any:
    """The type of an entry's real part."""
    return getattr(array_type.dtype, "underlying_float", array_type.dtype)


def part_pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    """Emit the address of an array's real number `offset`; a complex entry counts as two."""
    data = context.make_array(array_type)(context, builder, array).data
    part = context.get_value_type(part_type(array_type))
    return builder.gep(builder.bitcast(data, part.as_pointer()), [offset], inbounds=True)


@intrinsic(in_numpy.epsilon)
def epsilon(array: Any) -> Any:
    """The ε of an array's dtype: a constant. It exceeds EPS in single precision."""
    value = float(np.finfo(str(part_type(array))).eps)
    return types.float64(array), lambda context, *_: context.get_constant(types.float64, value)


def _empty_array(array: Any, is_complex: bool, is_double: bool) -> Any:
    """An intrinsic's signature and code, for an empty array that only stands for its dtype."""
    bits = 64 if is_double else 32
    name = f"complex{2 * bits}" if is_complex else f"float{bits}"
    result = types.Array(getattr(types, name), 1, "C")
    return result(array), lambda context, *_: context.get_constant_null(result)


@intrinsic(in_numpy.in_double)
def in_double(array: Any) -> Any:
    """An empty array that stands for this array's dtype in double precision."""
    return _empty_array(array, isinstance(array.dtype, types.Complex), is_double=True)


@intrinsic(in_numpy.real_kind)
def real_kind(array: Any) -> Any:
    """An empty array that stands for the real dtype of this array's precision."""
    return _empty_array(array, is_complex=False, is_double=part_type(array) == types.float64)


@intrinsic(in_numpy.complex_kind)
def complex_kind(array: Any) -> Any:
    """An empty array that stands for the complex dtype of this array's precision."""
    return _empty_array(array, is_complex=True, is_double=part_type(array) == types.float64)


@intrinsic(in_numpy.allocate)
def allocate(kind: Any, shape: Any) -> Any:
    """An uninitialized array that starts on a cache line, in the dtype of `kind`."""
    result = types.Array(kind.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sizes = [builder.extract_value(args[1], i) for i in range(len(shape))]
        entry = context.get_data_type(kind.dtype)
        strides = [sizes[0].type(context.get_abi_sizeof(entry))]
        for size in reversed(sizes):  # in the end, strides[0] is the whole array's size
            strides.insert(0, builder.mul(strides[0], size))
        cache_line = 64  # bytes
        meminfo = context.nrt.meminfo_alloc_aligned(builder, strides[0], cache_line)
        data = builder.bitcast(context.nrt.meminfo_data(builder, meminfo), entry.as_pointer())
        array = context.make_array(result)(context, builder)
        context.populate_array(
            array,
            data=data,
            shape=sizes,
            strides=strides[1:],
            itemsize=strides[-1],
            meminfo=meminfo,
        )
        return array._getvalue()

    return result(kind, types.UniTuple(types.intp, len(shape))), emit


@intrinsic(in_numpy.parts)
def parts(array: Any) -> Any:
    """Real numbers per entry, 1 or 2: a constant, so a branch on it costs nothing."""
    count = 2 if isinstance(array.dtype, types.Complex) else 1
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic(in_numpy.like)
def like(array: Any, value: Any) -> Any:
    """`value` in double precision, and complex only if `array` is: else its real part."""
    result = types.complex128 if isinstance(array.dtype, types.Complex) else types.float64

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.cast(builder, args[1], value, types.complex128)
        return whole if result == types.complex128 else builder.extract_value(whole, 0)

    return result(array, value), emit


@intrinsic(in_numpy.peek)
def peek(array: Any, offset: Any) -> Any:
    """Read real number `offset` of a contiguous array, as a double. A complex entry is two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(part_pointer(context, builder, array, *args))
        return context.cast(builder, value, part_type(array), types.float64)

    return types.float64(array, types.intp), emit


@intrinsic(in_numpy.poke)
def poke(array: Any, offset: Any, value: Any) -> Any:
    """Write real number `offset` of a contiguous array. A complex entry counts as two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = context.cast(builder, args[2], types.float64, part_type(array))
        builder.store(value, part_pointer(context, builder, array, *args[:2]))

    return types.none(array, types.intp, types.float64), emit


@intrinsic(in_numpy.address)
def address(array: Any) -> Any:
    """Where an array's data start. The caller keeps the array alive while this is in use."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.ptrtoint(data, context.get_value_type(types.intp))

    return types.intp(array), emit


@intrinsic(in_numpy.prefer_huge_pages)
def prefer_huge_pages(start: Any, size: Any) -> Any:
    """Ask Linux to back `size` bytes from the address `start` with huge pages, as NumPy does.

    Faulting in small pages is slow. On other systems this does nothing.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if sys.platform == "linux":
            word = args[0].type
            integer = ir.IntType(32)
            madv_hugepage = 14
            prototype = ir.FunctionType(integer, [word, word, integer])
            madvise = declare(builder.module, prototype, "madvise")
            page_start = builder.and_(args[0], word(-4096))  # rounded down to a 4 KiB page
            builder.call(madvise, [page_start, args[1], integer(madv_hugepage)])

    return types.none(types.intp, types.intp), emit


@intrinsic(in_numpy.call)
def call(function: Any, pointers: Any) -> Any:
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
    """The module's declaration of an external function, which is added if it is not there yet."""
    return module.globals.get(name) or ir.Function(module, prototype, name)
