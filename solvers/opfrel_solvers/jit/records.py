"""Named tuples of arrays, which kernels take by reference.

numba passes a tuple by value. With a hundred arrays in it, those copies are most of what it
compiles, and they cost more at run time than a small grid's work.
"""

from typing import Any

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)


class Record(types.Type):
    """The address of a named tuple's fields."""

    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        self._key = repr([name, *((field, kind.key) for field, kind in fields.items())])
        super().__init__(name)

    @property
    def key(self) -> str:
        return self._key

    def address(self, context: Any, builder: Any, record: Any, name: str) -> Any:
        layout = self.layout(context)
        start = builder.bitcast(record, layout.as_pointer())
        return cgutils.gep_inbounds(builder, start, 0, list(self.fields).index(name))

    def layout(self, context: Any) -> ir.Type:
        return ir.LiteralStructType([context.get_value_type(x) for x in self.fields.values()])


register_model(Record)(models.OpaqueModel)


def pass_by_reference(kind: Any) -> None:
    """Make records of this class's values, if it is a named tuple, and of those within them."""
    if hasattr(kind, "_fields"):
        typeof_impl.register(kind)(_type_of)


def _type_of(value: Any, _: Any) -> Record:
    for each in value:
        pass_by_reference(type(each))
    return Record(type(value).__name__, {k: typeof(x) for k, x in value._asdict().items()})


@infer_getattr
class _Fields(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> types.Type | None:
        return record.fields.get(name)


@lower_getattr_generic(Record)
def _read(context: Any, builder: Any, record: Record, value: Any, name: str) -> Any:
    field = builder.load(record.address(context, builder, value, name))
    # No kernel can change a field, so a loop need read it only once.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return apart(field, "field")


def apart(access: ir.Instruction, kind: str) -> ir.Instruction:
    """Tell LLVM that a load or store touches nothing of another kind (type-based alias analysis).

    Otherwise a loop that writes numbers reads all sizes and addresses anew, and is not vectorised.
    """
    node, zero = access.module.add_metadata, ir.IntType(64)(0)
    own = node([kind, node(["opfrel"]), zero])
    access.set_metadata("tbaa", node([own, own, zero]))
    return access


@unbox(Record)
def _unbox(record: Record, source: Any, c: Any) -> NativeValue:
    """Lay the fields out on the stack. The caller's tuple keeps the arrays alive."""
    start = cgutils.alloca_once(c.builder, record.layout(c.context))
    for k, kind in enumerate(record.fields.values()):
        item, place = c.pyapi.tuple_getitem(source, k), cgutils.gep_inbounds(c.builder, start, 0, k)
        if isinstance(kind, types.Array):
            c.pyapi.numba_array_adaptor(item, c.builder.bitcast(place, cgutils.voidptr_t))
        else:
            c.builder.store(c.unbox(kind, item).value, place)
    return NativeValue(c.builder.bitcast(start, cgutils.voidptr_t))
