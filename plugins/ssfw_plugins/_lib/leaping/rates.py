"""Propensities and their slopes, at states that need not be whole."""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import Floats, compact, generated, inlined, maximum, per_model, select
from ssfw_plugins._lib.leaping.state import CURVED, Copy

HAS_FORMULAS: bool = per_model()
TIMED: bool = per_model()
_NUDGE = 1e-6
_FEW_FIRINGS = 0.1  # times the tolerance squared


@generated
def formula(index: int, x: Floats, p: Floats, now: float) -> float:
    """The part of a law that is not a product of counts."""


@generated
def formula_bounds(index: int, x: Floats, p: Floats, now: float, end: float) -> tuple[float, float]:
    """Its least and greatest values from `now` to `end`, if it depends on time."""


@inlined
def product(copy: Copy, reaction: int, x: Floats) -> float:
    net = copy.net
    pair = x[net.first[reaction]] * (x[net.second[reaction]] - copy.offsets[reaction])
    return copy.factors[reaction] * pair


@inlined
def rate(copy: Copy, reaction: int, x: Floats, clamped: Floats, now: float) -> float:
    """A product keeps its sign, so that noise in a short-lived species averages out."""
    value = product(copy, reaction, x)
    if HAS_FORMULAS and copy.net.formulas[reaction] >= 0:
        value *= formula(copy.net.formulas[reaction], clamped, copy.p, now)
    return value


@inlined
def clamp(copy: Copy, x: Floats) -> Floats:
    """The state for formulas, which may be undefined below 0."""
    if HAS_FORMULAS:
        for species in range(copy.net.species):
            below = x[species] < 0.0 and copy.stiff.decays[species] != 0.0
            copy.step.clamped[species] = select(below, 0.0, x[species])
    return copy.step.clamped


@compact
def linearise(copy: Copy, now: float) -> None:
    """Set the rates and the slopes of the leaped reactions, at `x`."""
    net, step, x = copy.net, copy.step, copy.x
    clamped = clamp(copy, x)
    for reaction in range(net.reactions):
        if not copy.leaped[reaction]:
            continue
        first, second, index = net.first[reaction], net.second[reaction], net.formulas[reaction]
        rest, pair = 1.0, product(copy, reaction, x)
        if HAS_FORMULAS and index >= 0:
            rest = formula(index, clamped, copy.p, now)
        step.rates[reaction] = pair * rest

        for entry in range(net.inputs.starts[reaction], net.inputs.starts[reaction + 1]):
            species = net.inputs.items[entry]
            slope = select(species == first, x[second] - copy.offsets[reaction], 0.0)
            slope += select(species == second, x[first], 0.0)
            slope *= copy.factors[reaction] * rest
            if HAS_FORMULAS and net.inputs.values[entry] & CURVED:
                here = clamped[species]
                nudge = _NUDGE * maximum(here, 1.0)
                clamped[species] = here + nudge
                slope += pair * (formula(index, clamped, copy.p, now) - rest) / nudge
                clamped[species] = here
            step.slopes[entry] = slope


@compact
def steady_span(copy: Copy, now: float, span: float, tolerance: float) -> float:
    """`span`, halved until no rate changes in it by more than the tolerance through time alone."""
    if not TIMED:
        return span
    net, x, clamped = copy.net, copy.x, clamp(copy, copy.x)
    for reaction in range(net.reactions):
        size = maximum(x[net.first[reaction]], 1.0) * maximum(x[net.second[reaction]], 1.0)
        size *= copy.constants[reaction]
        while net.timed[reaction] and now + 0.5 * span > now:
            low, high = formula_bounds(net.formulas[reaction], clamped, copy.p, now, now + span)
            if high - low <= 0.5 * tolerance * low:
                break
            if (high - low) * size * span <= _FEW_FIRINGS * tolerance * tolerance:
                break
            span *= 0.5
    return span
