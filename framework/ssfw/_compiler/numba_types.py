"""Teach Numba a kernel's primitives, its named state and its matrices.

Only a run that must compile imports this.
"""

# mypy: disable-error-code="untyped-decorator, misc"

from __future__ import annotations

import operator
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from ssfw._compiler.linking import Linker
from ssfw._compiler.state import Field, Layout
from ssfw._compiler.target import GENERATED

_WORD = ir.IntType(64)


@intrinsic
def as_word(_: Any, value: Any) -> Any:
    return types.uint64(types.float64), lambda _, b, __, a: b.bitcast(a[0], _WORD)


@intrinsic
def as_real(_: Any, word: Any) -> Any:
    return types.float64(types.uint64), lambda _, b, __, a: b.bitcast(a[0], ir.DoubleType())


@intrinsic
def select(context: Any, condition: Any, yes: Any, no: Any) -> Any:
    kind = context.unify_types(types.unliteral(yes), types.unliteral(no))
    return kind(types.boolean, kind, kind), lambda _, b, __, a: b.select(*a)


@intrinsic
def tail(_: Any, vector: Any, start: Any) -> Any:
    return vector(vector, types.int64), lambda _, b, __, a: b.gep(a[0], [a[1]])


@intrinsic
def stopped(_: Any, flag: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        value = builder.load_atomic(arguments[0], "monotonic", 8)
        return builder.icmp_signed("!=", value, value.type(0))

    return types.boolean(flag), emit


def _llvm_function(name: str, arity: int) -> Any:
    signature = types.float64(*[types.float64] * arity)

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * arity)
        return builder.call(builder.module.declare_intrinsic(name, [double], kind), arguments)

    if arity == 1:
        return intrinsic(lambda _, x: (signature, emit))
    return intrinsic(lambda _, x, y, z: (signature, emit))


_FROM_LIBM = (
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "tgamma", "lgamma",
)  # fmt: skip
PRIMITIVES: dict[str, Any] = {
    "int64": numba.int64,
    "uint64": numba.uint64,
    "as_word": as_word,
    "as_real": as_real,
    "select": select,
    "tail": tail,
    "stopped": stopped,
    "muladd": _llvm_function("llvm.fmuladd", 3),
    **{name: _llvm_function(f"llvm.{name}", 1) for name in ("floor", "ceil", "sqrt", "fabs")},
    **{name: types.ExternalFunction(name, types.float64(types.float64)) for name in _FROM_LIBM},
}
"""By name, what takes the place of each function in `primitives` but the decorators."""


class Strided(types.Type):
    """An array of two or more axes: its address, and every stride but the last."""

    def __init__(self, dtype: Any, axes: int) -> None:
        self.dtype, self.axes = dtype, axes
        super().__init__(f"Strided({dtype}, {axes})")


@register_model(Strided)
class _StridedModel(models.StructModel):
    def __init__(self, manager: Any, kind: Strided) -> None:
        strides = [(f"stride{axis}", types.int64) for axis in range(kind.axes - 1)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), *strides])


def _array_type(dtype: Any, axes: int) -> Any:
    return dtype if axes == 0 else types.CPointer(dtype) if axes == 1 else Strided(dtype, axes)


def _index_type(index: Any) -> Any:
    several = isinstance(index, types.BaseTuple)
    return types.UniTuple(types.int64, len(index)) if several else types.int64


def _count(index: Any) -> int:
    return len(index) if isinstance(index, types.BaseTuple) else 1


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        array, index = arguments
        if not isinstance(array, Strided) or _count(index) > array.axes:
            return None
        return _array_type(array.dtype, array.axes - _count(index))(array, _index_type(index))


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        array, index, _ = arguments
        if not isinstance(array, Strided) or _count(index) != array.axes:
            return None
        return types.none(array, _index_type(index), array.dtype)


def _located(builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The address that an index leads to, and then the strides that are left."""
    data, *strides = cgutils.unpack_tuple(builder, arguments[0], signature.args[0].axes)
    several = isinstance(signature.args[1], types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, arguments[1]) if several else [arguments[1]]
    for index, stride in zip(indices, [*strides, _WORD(1)], strict=False):
        data = builder.gep(data, [builder.mul(index, stride)])
    return [data, *strides[len(indices) :]]


@lower_builtin(operator.getitem, Strided, types.Any)
def _get_item(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = _located(builder, signature, arguments)
    if isinstance(signature.return_type, Strided):
        return cgutils.make_anonymous_struct(builder, parts)
    return parts[0] if isinstance(signature.return_type, types.CPointer) else builder.load(parts[0])


@lower_builtin(operator.setitem, Strided, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _located(builder, signature, arguments)[0])
    return context.get_dummy_value()


class State(types.Type):
    """The address of a state's words."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.fields = layout, {field.name: field for field in layout}
        super().__init__(f"State({', '.join(self.fields)})")

    @property
    def key(self) -> Layout:
        return self.layout

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return "State", (self._code,)


register_model(State)(models.OpaqueModel)


def _field_type(field: Field) -> Any:
    if field.inner:
        return State(field.inner)
    return _array_type(getattr(types, field.dtype.replace("bool", "boolean")), field.axes)


@infer_getattr
class _Fields(templates.AttributeTemplate):
    key = State

    def generic_resolve(self, state: State, name: str) -> Any:
        return _field_type(state.fields[name]) if name in state.fields else None


def _slot(builder: Any, state: Any, place: int, kind: Any) -> Any:
    word = builder.gep(builder.bitcast(state, _WORD.as_pointer()), [_WORD(place)])
    return builder.bitcast(word, kind.as_pointer())


@lower_getattr_generic(State)
def _get_field(context: Any, builder: Any, kind: State, state: Any, name: str) -> Any:
    field = kind.fields[name]

    def load(offset: int, of: Any) -> Any:
        value = builder.load(_slot(builder, state, field.place + offset, of))
        if field.final or field.axes:  # so that LLVM can keep it in a register across stores
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if field.inner:
        return _slot(builder, state, field.place, ir.IntType(8))
    if field.dtype == "bool":
        return builder.icmp_unsigned("!=", load(0, _WORD), _WORD(0))
    item = context.get_value_type(getattr(types, field.dtype))
    first = load(0, item.as_pointer() if field.axes else item)
    strides = [load(axis, _WORD) for axis in range(1, field.axes)]
    return cgutils.make_anonymous_struct(builder, [first, *strides]) if strides else first


@lower_setattr_generic(State)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    if field.final or field.axes or field.inner:
        raise TypeError(f"a kernel cannot replace the field {name}")
    value = context.cast(builder, arguments[1], signature.args[1], _field_type(field))
    value = builder.zext(value, _WORD) if field.dtype == "bool" else value
    builder.store(value, _slot(builder, arguments[0], field.place, value.type))


class NumbaLinker(Linker):
    """A linker with Numba's primitives. `decorators` compile the functions of each role."""

    def __init__(self, **decorators: Any) -> None:
        super().__init__(PRIMITIVES | decorators)

    def kernel(self, source: str, dtypes: tuple[str, ...], layout: Layout) -> tuple[Any, Any]:
        """The function `kernel` and its signature: a state with this layout, or else pointers."""
        # Templates may use these beside the kernel's own names.
        of_numba = {"njit": numba.njit, "types": types, "intrinsic": intrinsic}
        kernel = self.run(source, GENERATED, of_numba)["kernel"]
        pointers = [types.CPointer(getattr(numba, name)) for name in dtypes]
        signature = numba.void(*([State(layout)] if layout else pointers))
        return getattr(kernel, "py_func", kernel), signature
