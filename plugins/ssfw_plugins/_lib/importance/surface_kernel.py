"""The kernel's side of a function that is tabulated on a regular grid, and linear between nodes.

The table has the horizon; each axis's first node, its nodes per unit and their number; and then the
values, with the last axis varying fastest. That last axis is the square root of the fraction of the
time that is left. Past the ends of an axis the function goes on in a straight line.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import Floats, floor, generated, inlined, int64, per_model, select, sqrt, tail

PLANE: bool = per_model()
"""Whether the second coordinate is used."""
TIMED: bool = per_model()
_FIRST, _DENSITY, _COUNT, _AXIS = range(4)
_VALUES = 1 + 3 * _AXIS


@generated
def first_coordinate(x: Floats, p: Floats, now: float) -> float:
    """The state's position along the first axis."""


@generated
def second_coordinate(x: Floats, p: Floats, now: float) -> float:
    """The state's position along the second axis."""


@inlined
def locate(axis: Floats, value: float) -> tuple[float, float]:
    """The node at or before the value, and how far past it the value is."""
    position, last = (value - axis[_FIRST]) * axis[_DENSITY], axis[_COUNT] - 2.0
    position = select(position > -1e9, select(position < 1e9, position, 1e9), -1e9)
    node = floor(select(position > 0.0, select(position < last, position, last), 0.0))
    return node, position - node


@inlined
def in_time(values: Floats, place: float, past: float) -> float:
    ends = tail(values, int64(place))
    return ends[0] + past * (ends[1] - ends[0]) if TIMED else ends[0]


@inlined
def in_row(values: Floats, place: float, stride: float, past: float, time_past: float) -> float:
    here = in_time(values, place, time_past)
    return here + past * (in_time(values, place + stride, time_past) - here) if PLANE else here


@inlined
def importance(x: Floats, p: Floats, now: float, table: Floats) -> float:
    first, second, third = tail(table, 1), tail(table, 1 + _AXIS), tail(table, 1 + 2 * _AXIS)
    row, row_past = locate(first, first_coordinate(x, p, now))
    column, column_past = locate(second, second_coordinate(x, p, now)) if PLANE else (0.0, 0.0)
    left = 1.0 - now / table[0]
    node, past = locate(third, sqrt(select(left > 0.0, left, 0.0))) if TIMED else (0.0, 0.0)
    values, stride = tail(table, _VALUES), third[_COUNT]
    place = (row * second[_COUNT] + column) * stride + node
    here = in_row(values, place, stride, column_past, past)
    above = in_row(values, place + second[_COUNT] * stride, stride, column_past, past)
    return here + row_past * (above - here)
