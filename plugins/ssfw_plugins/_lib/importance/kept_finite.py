"""The kernel's side of an importance function that is given as an expression."""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import Floats, generated, inlined, minimum, select


@generated
def nearness(x: Floats, p: Floats, now: float) -> float:
    """The value of the expression."""


@inlined
def importance(x: Floats, p: Floats, now: float, table: Floats) -> float:
    """The expression is kept finite, as the infinities have meanings of their own."""
    value = nearness(x, p, now)
    return select(value > -1e300, minimum(value, 1e300), -1e300)
