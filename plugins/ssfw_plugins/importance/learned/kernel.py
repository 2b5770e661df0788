"""The kernel's side of a learned importance function.

At each node of a rough function's value it has a term, and a correction that is linear in the time
and the variables. The table has the first node, the nodes per unit, and their number; then each
node's term, the correction's constant and its gradient; and then the rough function's own table.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import Floats, generated, inf, inlined, int64, maximum, minimum, per_model, tail
from ssfw_plugins._lib.importance.surface_kernel import locate

VARIABLES: int = per_model()
NODES = 128  # along the rough function; more than there can be levels
_HEAD = 3
_MAX_CORRECTION = 4.0  # in the log, as a state may be far from those of the fit


@generated
def rough_importance(x: Floats, p: Floats, now: float, table: Floats) -> float:
    """The function that is corrected."""


@inlined
def importance(x: Floats, p: Floats, now: float, table: Floats) -> float:
    width = VARIABLES + 3
    rough = rough_importance(x, p, now, tail(table, _HEAD + NODES * width))
    if rough == -inf:
        return rough
    node, past = locate(table, rough)
    row = tail(table, _HEAD + int64(node) * width)
    correction = row[1] + row[2] * now
    for variable in range(VARIABLES):
        correction += row[3 + variable] * x[variable]
    return (
        row[0]
        + past * (row[width] - row[0])
        + minimum(maximum(correction, -_MAX_CORRECTION), _MAX_CORRECTION)
    )
