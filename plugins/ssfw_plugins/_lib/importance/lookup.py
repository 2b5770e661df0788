"""The kernel's side of a tabulated importance function.

The table has four parts, one after another:

- the lowest count, the highest count and the stride of each axis;
- the horizon;
- the cells, each with a value, and if there are curves the log of a time scale and the place
  where its curve starts;
- the curves, which are terms in the time left. Their nodes are evenly spaced in
  log(time left / time scale).
"""

from ssfw.kernel import Floats, floor, inlined, int64, log_normal, per_model, select, tail

AXES: tuple[int, ...] = per_model()
"""The variable that each axis counts."""
NODES: int = per_model()
"""The nodes of one curve, or 0 if the time does not matter."""

FIRST_NODE = -6.0  # a curve begins where the time left is exp(this) times the state's time scale
NODES_PER_UNIT = 16  # of that logarithm; trades the table's size against its accuracy
_LOW, _HIGH, _STRIDE, _AXIS_SIZE = range(4)
_VALUE, _LOG_SCALE, _CURVE = range(3)


@inlined
def importance(x: Floats, p: Floats, now: float, table: Floats) -> float:
    """A state outside the box gets the value of the nearest cell."""
    head, offset = 0, 0.0
    for variable in AXES:
        axis = tail(table, head)
        count = select(x[variable] < axis[_HIGH], x[variable], axis[_HIGH]) - axis[_LOW]
        offset += select(count > 0.0, count, 0.0) * axis[_STRIDE]
        head += _AXIS_SIZE
    cell = tail(table, int64(head + 1 + offset))
    if not NODES:
        return cell[_VALUE]

    # The curve is linear between nodes, level after the last, and extrapolated before the first.
    time_left = table[head] - now
    log_ratio = log_normal(select(time_left > 1e-300, time_left, 1e-300)) - cell[_LOG_SCALE]
    position, last = (log_ratio - FIRST_NODE) * NODES_PER_UNIT, NODES - 1.0
    position = select(position < last, position, last)
    node = floor(select(position > 0.0, select(position < last - 1.0, position, last - 1.0), 0.0))
    ends = tail(table, int64(cell[_CURVE] + node))
    return cell[_VALUE] + ends[0] + (position - node) * (ends[1] - ends[0])
