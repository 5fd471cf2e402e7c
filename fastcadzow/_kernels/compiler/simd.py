"""Vectors for kernels, as wide as the CPU's and in an array's precision, with `+ - * /`.

Left to itself the compiler vectorizes interleaved complex data poorly, and BLAS would bring
its own threads into a thread pool. Offsets count real numbers and are not checked.

A lane is one real number of a vector. `native` tells how to read a function marked `@intrinsic`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from . import in_numpy
from .cpu import LANES as LANES
from .intrinsic import intrinsic
from .native import declare, part_pointer, part_type

_INDEX = ir.IntType(32)
_ALIGNMENT = 4  # bytes: a vector may start at any single-precision number


class _Vector(types.Type):
    """The Numba type of a SIMD vector of floats or doubles."""

    def __init__(self, part: Any) -> None:
        self.part = part
        self.lanes = LANES * 64 // part.bitwidth
        super().__init__(name=f"fastcadzow.vector{self.lanes}x{part.bitwidth}")

    @property
    def layout(self) -> Any:
        """The LLVM type."""
        return ir.VectorType(
            ir.DoubleType() if self.part.bitwidth == 64 else ir.FloatType(), self.lanes
        )

    @property
    def suffix(self) -> str:
        """The type as the names of LLVM's intrinsics spell it, such as "v4f64" for 4 doubles."""
        return f"v{self.lanes}f{self.part.bitwidth}"


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.layout))


def _define_arithmetic(function: Any, instruction: str) -> None:
    """Make a Python operator on two vectors of one type compile to this LLVM instruction."""
    type_callable(function)(lambda _: lambda a, b: a if isinstance(a, _Vector) and a == b else None)
    lower_builtin(function, _Vector, _Vector)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


def _permute(builder: Any, vector: Any, source: Callable[[int], int]) -> Any:
    """Emit a vector whose lane i is the lane source(i) of this one."""
    order = [source(i) % vector.type.count for i in range(vector.type.count)]
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))


def _permutation(uncompiled: Callable[..., Any], source: Callable[[int], int]) -> Any:
    """Define an intrinsic that permutes a vector's lanes, as `_permute` does."""

    def permute(vector: Any) -> Any:
        return vector(vector), lambda _, builder, __, args: _permute(builder, args[0], source)

    return intrinsic(uncompiled)(permute)


# What each makes of the vector [a, b, c, d], which holds the complex numbers a + ib and c + id.
swap = _permutation(in_numpy.swap, lambda i: i ^ 1)  # [b, a, d, c]
reals = _permutation(in_numpy.reals, lambda i: i & ~1)  # [a, a, c, c]
imags = _permutation(in_numpy.imags, lambda i: i | 1)  # [b, b, d, d]
backwards = _permutation(in_numpy.backwards, lambda i: ~i ^ 1)  # [c, d, a, b]
twice = _permutation(in_numpy.twice, lambda i: i // 2)  # [a, a, b, b]


def _repeat(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with this value in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _INDEX(0))
    return _permute(builder, first, lambda _: 0)


@intrinsic(in_numpy.lanes)
def lanes(array: Any) -> Any:
    """How many real numbers a vector of this array's precision holds: a constant."""
    count = _Vector(part_type(array)).lanes
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


def _address(context: Any, builder: Any, array: Any, args: Any) -> tuple[Any, Any]:
    """Emit a pointer to the vector at (array, offset) in `args`. Also return the vector's type."""
    kind = _Vector(part_type(array))
    pointer = part_pointer(context, builder, array, *args[:2])
    return builder.bitcast(pointer, kind.layout.as_pointer()), kind


@intrinsic(in_numpy.load)
def load(array: Any, offset: Any) -> Any:
    """The vector that starts at this offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args)[0], align=_ALIGNMENT)

    return _Vector(part_type(array))(array, types.intp), emit


@intrinsic(in_numpy.store)
def store(array: Any, offset: Any, vector: Any) -> Any:
    """Write the vector at this offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args)[0], align=_ALIGNMENT)

    return types.none(array, types.intp, _Vector(part_type(array))), emit


def _masked(builder: Any, name: str, kind: Any, result: Any, args: list[Any]) -> Any:
    """Emit a call of LLVM's masked "load" or "store", as `name` says.

    `kind` is the `_Vector` type, and `result` the LLVM type that the call returns.
    """
    prototype = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(
        declare(builder.module, prototype, f"llvm.masked.{name}.{kind.suffix}.p0"), args
    )


def _first(builder: Any, count: Any, lanes: int) -> Any:
    """Emit a mask that selects the first `count` lanes."""
    places = ir.VectorType(_INDEX, lanes)(list(range(lanes)))
    return builder.icmp_signed("<", places, _repeat(builder, builder.trunc(count, _INDEX), lanes))


@intrinsic(in_numpy.load_some)
def load_some(array: Any, offset: Any, count: Any) -> Any:
    """As `load` for the first `count` lanes. The others are zero, and their memory is not read."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, kind = _address(context, builder, array, args)
        mask = _first(builder, args[2], kind.lanes)
        return _masked(
            builder,
            "load",
            kind,
            kind.layout,
            [pointer, _INDEX(_ALIGNMENT), mask, kind.layout(None)],
        )

    return _Vector(part_type(array))(array, types.intp, types.intp), emit


@intrinsic(in_numpy.store_some)
def store_some(array: Any, offset: Any, count: Any, vector: Any) -> Any:
    """As `store` for the first `count` lanes only. `count` may exceed the lanes, or be negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, kind = _address(context, builder, array, args)
        mask = _first(builder, args[2], kind.lanes)
        _masked(builder, "store", kind, ir.VoidType(), [args[3], pointer, _INDEX(_ALIGNMENT), mask])

    return types.none(array, types.intp, types.intp, _Vector(part_type(array))), emit


@intrinsic(in_numpy.splat)
def splat(value: Any) -> Any:
    """A double in every lane."""
    return _Vector(types.float64)(types.float64), lambda _, b, __, args: _repeat(b, args[0], LANES)


@intrinsic(in_numpy.splat_like)
def splat_like(array: Any, value: Any) -> Any:
    """The value in every lane, in the array's precision."""
    kind = _Vector(part_type(array))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _repeat(
            builder, context.cast(builder, args[1], types.float64, kind.part), kind.lanes
        )

    return kind(array, types.float64), emit


@intrinsic(in_numpy.conjugate)
def conjugate(vector: Any) -> Any:
    """Conjugate the complex numbers in a vector: negate its odd lanes."""
    signs = vector.layout([1.0, -1.0] * (vector.lanes // 2))
    return vector(vector), lambda _, builder, __, args: builder.fmul(args[0], signs)


@intrinsic(in_numpy.pair_total)
def pair_total(straight: Any, crossed: Any) -> Any:
    """Finish a complex dot product from the vectors of its straight and crossed products.

    The real part is the sum of all lanes of `straight`. The imaginary part is the sum of the even
    lanes of `crossed`, less that of its odd ones.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = straight.lanes

        def every_other(first: int) -> Any:
            """The even (`first` = 0) or odd (1) lanes of `straight` and `crossed`, in turn."""
            # With four lanes, 0 gives [s0, c0, s2, c2] and 1 gives [s1, c1, s3, c3]. A shuffle
            # numbers the lanes of `crossed` from `count` on.
            order = []
            for lane in range(first, count, 2):
                order += [lane, count + lane]
            return builder.shuffle_vector(*args, ir.VectorType(_INDEX, count)(order))

        # Add each odd lane to the even one before it, or for `crossed` subtract it. That gives
        # pairs (real, imaginary). Then add the vector's halves until one pair is left.
        signs = straight.layout([1.0, -1.0] * (count // 2))
        sums = builder.fadd(
            every_other(0),
            builder.fmul(every_other(1), signs, flags=["contract"]),
            flags=["contract"],
        )
        while count > 2:
            count //= 2
            halves = (
                ir.VectorType(_INDEX, count)(list(range(at, at + count))) for at in (0, count)
            )
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in halves))
        parts = (builder.extract_element(sums, _INDEX(i)) for i in (0, 1))
        doubles = [context.cast(builder, part, straight.part, types.float64) for part in parts]
        return context.make_tuple(builder, types.UniTuple(types.float64, 2), doubles)

    return types.UniTuple(types.float64, 2)(straight, straight), emit


@intrinsic(in_numpy.magnitude)
def magnitude(vector: Any) -> Any:
    """The absolute value of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(vector.layout, [vector.layout])
        return builder.call(declare(builder.module, prototype, f"llvm.fabs.{vector.suffix}"), args)

    return vector(vector), emit


@intrinsic(in_numpy.if_less)
def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a < b else otherwise`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return a(a, a, a, a), emit
