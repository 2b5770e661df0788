"""A kernel's state: a dataclass of arrays and numbers, and its layout as one block of words."""

from __future__ import annotations

import ctypes
import dataclasses
import math
import struct
import typing
from functools import cache
from typing import Annotated, Any, Final, NamedTuple, Protocol, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")


class Vector(Protocol[Item]):
    """All that a kernel can do with an array. It has no length, and checks no bounds."""

    def __getitem__(self, index: int, /) -> Item: ...
    def __setitem__(self, index: int, value: Item, /) -> None: ...


class Matrix(Protocol[Item]):
    """`matrix[i, j]` is an item, and `matrix[i]` a row that shares its items."""

    @overload
    def __getitem__(self, index: int, /) -> Vector[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int], /) -> Item: ...
    def __setitem__(self, index: tuple[int, int], value: Item, /) -> None: ...


class Cube(Protocol[Item]):
    """An array with three axes, which is indexed as a `Matrix` is."""

    @overload
    def __getitem__(self, index: int, /) -> Matrix[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int], /) -> Vector[Item]: ...
    @overload
    def __getitem__(self, index: tuple[int, int, int], /) -> Item: ...
    def __setitem__(self, index: tuple[int, int, int], value: Item, /) -> None: ...


Floats: TypeAlias = Annotated[Vector[float], "float64", 1]
Ints: TypeAlias = Annotated[Vector[int], "int64", 1]
ShortInts: TypeAlias = Annotated[Vector[int], "int32", 1]
Words: TypeAlias = Annotated[Vector[int], "uint64", 1]
FloatMatrix: TypeAlias = Annotated[Matrix[float], "float64", 2]
IntMatrix: TypeAlias = Annotated[Matrix[int], "int64", 2]
FloatCube: TypeAlias = Annotated[Cube[float], "float64", 3]
IntCube: TypeAlias = Annotated[Cube[int], "int64", 3]
Word: TypeAlias = Annotated[int, "uint64", 0]
_NUMBERS = {float: "float64", int: "int64", bool: "bool"}
_DTYPES = {name: np.dtype(name) for name in ("float64", "int64", "int32", "uint64")}


class Field(NamedTuple):
    """An array takes a word for its address, and one for each stride but the last."""

    name: str
    place: int
    dtype: str = ""
    axes: int = 0
    final: bool = False
    inner: tuple[Field, ...] = ()
    """The fields of a state within the state, whose places count from its own."""

    @property
    def end(self) -> int:
        return self.place + (self.inner[-1].end if self.inner else max(self.axes, 1))


Layout = tuple[Field, ...]


@cache
def layout_of(state: type) -> Layout:
    hints, fields = typing.get_type_hints(state, include_extras=True), list[Field]()
    for name in (field.name for field in dataclasses.fields(state)):
        hint, place = hints[name], fields[-1].end if fields else 0
        if final := typing.get_origin(hint) is Final:
            (hint,) = typing.get_args(hint)
        if hint in _NUMBERS:
            fields.append(Field(name, place, _NUMBERS[hint], 0, final))
        elif typing.get_origin(hint) is Annotated:
            dtype, axes = hint.__metadata__
            fields.append(Field(name, place, dtype, axes, final))
        elif isinstance(hint, type) and dataclasses.is_dataclass(hint):
            fields.append(Field(name, place, inner=layout_of(hint)))
        else:
            raise TypeError(f"{state.__name__}.{name}: a kernel cannot hold a {hint}")
    return tuple(fields)


def packing(layout: Layout) -> struct.Struct:
    """The format that turns what `gather` finds into words."""
    return struct.Struct("".join(map(_format, layout)))


def _format(field: Field) -> str:
    if field.inner:
        return packing(field.inner).format
    return "Q" * field.axes or {"float64": "d", "uint64": "Q"}.get(field.dtype, "q")


def gather(state: Any, layout: Layout, found: list[Any]) -> list[Any]:
    """Add the state's numbers, and its arrays' addresses and strides, to `found`."""
    for name, _, dtype, axes, _, inner in layout:
        value = getattr(state, name)
        if inner:
            gather(value, inner, found)
        elif not axes:
            found.append(value if dtype == "float64" else int(value))
        elif value.dtype != _DTYPES[dtype] or value.ndim != axes or not value.flags.c_contiguous:
            raise TypeError(f"a kernel needs {name} as a contiguous {dtype} array of {axes} axes")
        else:
            found.append(_address(value))
            if axes > 1:
                found += [math.prod(value.shape[axis:]) for axis in range(1, axes)]
    return found


def _address(array: Any) -> int:
    try:  # several times faster than `array.ctypes`, which matters to short calls
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # it is read-only, or empty
        return int(array.ctypes.data)


def unpack(state: Any, layout: Layout, words: NDArray[np.uint64]) -> None:
    """Bring back the numbers that the kernel may have changed."""
    for name, place, dtype, axes, final, inner in layout:
        if inner:
            unpack(getattr(state, name), inner, words[place:])
        elif not axes and not final:
            value = bool(words[place]) if dtype == "bool" else words.view(dtype)[place].item()
            setattr(state, name, value)
