"""Named tuples passed by reference.

Numba passes a tuple field by field, and counts a reference to each of its arrays wherever it is
named. For records of many arrays, that is most of the code to compile.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model

from . import in_numpy
from .intrinsic import intrinsic

T = TypeVar("T")


class _Reference(types.Type):
    """The Numba type of a pointer to a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"&{target}")

    @property
    def mangling_args(self) -> Any:
        """How Numba spells this type in symbol names: briefly, and not with all its fields."""
        return f"ref{self.target.instance_class.__name__}{self._code}", ()


@register_model(_Reference)
class _Model(models.StructModel):
    """A reference is the owner of its memory, which Numba counts, and the tuple's address."""

    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("meminfo", types.MemInfoPointer(types.voidptr)), ("data", types.voidptr)]
        super().__init__(manager, kind, members)


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells Numba that a reference has the fields of its tuple."""

    key = _Reference

    def generic_resolve(self, kind: Any, name: str) -> Any:
        """The type of the field `name`, or None if the tuple has no such field."""
        fields = kind.target.fields
        return kind.target[fields.index(name)] if name in fields else None


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    """Emit the code that reads `reference.name`."""
    index = kind.target.fields.index(name)
    layout = context.get_value_type(kind.target)
    data = builder.extract_value(value, 1)  # the second member of `_Model`
    fields = builder.bitcast(data, layout.as_pointer())
    field = builder.load(cgutils.gep_inbounds(builder, fields, 0, index))
    # A tuple never changes once it is made. Saying so lets LLVM move this load out of loops.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, kind.target[index], field)


def _private(module: Any, result: Any, arguments: list[Any]) -> tuple[Any, Any]:
    """Start a function that only this module can call. Return it, and a builder for its body."""
    function = ir.Function(
        module, ir.FunctionType(result, arguments), module.get_unique_name("box")
    )
    function.linkage = "internal"
    function.attributes.add("noinline")  # no load of a field may come before the store in here
    return function, ir.IRBuilder(function.append_basic_block())


def _boxed(record: Any) -> Any:
    """Type and emit the move of a named tuple to the heap. Its fields then read as before.

    `record` is the tuple's Numba type. Its value is `args[0]` of `emit`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit two small functions, to make the heap copy and to free it, and call the first."""
        layout = context.get_value_type(record)
        word = context.get_value_type(types.intp)

        # free(data, size, info) releases the tuple's arrays, when its last reference is gone.
        free, inner = _private(
            builder.module, ir.VoidType(), [cgutils.voidptr_t, word, cgutils.voidptr_t]
        )
        context.nrt.decref(
            inner, record, inner.load(inner.bitcast(free.args[0], layout.as_pointer()))
        )
        inner.ret_void()

        # make(tuple) allocates memory with that destructor, and copies the tuple there.
        make, inner = _private(
            builder.module, context.get_value_type(signature.return_type), [layout]
        )
        meminfo = context.nrt.meminfo_alloc_dtor_unchecked(
            inner, word(context.get_abi_sizeof(layout)), free
        )
        data = context.nrt.meminfo_data(inner, meminfo)
        inner.store(make.args[0], inner.bitcast(data, layout.as_pointer()))
        inner.ret(cgutils.make_anonymous_struct(inner, [meminfo, data]))
        # The heap copy holds its own references to the arrays, which `free` gives up.
        context.nrt.incref(builder, record, args[0])
        return builder.call(make, args)

    return _Reference(record)(record), emit


if TYPE_CHECKING:

    def boxed(record: T) -> T: ...

else:
    boxed = intrinsic(in_numpy.boxed)(_boxed)
