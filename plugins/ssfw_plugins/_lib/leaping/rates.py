"""Propensities and their derivatives, at states that need not be whole."""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import Floats, compact, generated, inlined, maximum, per_model, select
from ssfw_plugins._lib.leaping.state import CURVED, LeapingPath

HAS_FORMULAS: bool = per_model()
TIMED: bool = per_model()
_NUDGE = 1e-6  # the relative step of a formula's finite difference
_FEW_FIRINGS = 0.1  # times the tolerance squared: an error in a step's firings that is ignored


@generated
def formula(index: int, x: Floats, p: Floats, now: float) -> float:
    """The part of a rate law that is not a product of counts."""


@generated
def formula_bounds(index: int, x: Floats, p: Floats, now: float, end: float) -> tuple[float, float]:
    """A formula's least and greatest values from `now` to `end`, if it depends on time."""


@inlined
def product(path: LeapingPath, reaction: int, x: Floats) -> float:
    """The mass-action part of a propensity."""
    net = path.net
    pair = x[net.first[reaction]] * (x[net.second[reaction]] - path.offsets[reaction])
    return path.factors[reaction] * pair


@inlined
def rate(path: LeapingPath, reaction: int, x: Floats, clamped: Floats, now: float) -> float:
    """The propensity at `x`. It keeps its sign, so that a fast species' noise averages out."""
    value = product(path, reaction, x)
    if HAS_FORMULAS and path.net.formulas[reaction] >= 0:
        value *= formula(path.net.formulas[reaction], clamped, path.p, now)
    return value


@inlined
def clamp(path: LeapingPath, x: Floats) -> Floats:
    """The state for formulas, which may be undefined below 0."""
    if HAS_FORMULAS:
        for species in range(path.net.species):
            below = x[species] < 0.0 and path.stiff.decays[species] != 0.0
            path.step.clamped[species] = select(below, 0.0, x[species])
    return path.step.clamped


@compact
def linearise(path: LeapingPath, now: float) -> None:
    """Set the rates and the Jacobian of the leaped reactions, at `x`."""
    net, step, x = path.net, path.step, path.x
    clamped = clamp(path, x)
    for reaction in range(net.reactions):
        if not path.leaped[reaction]:
            continue
        first, second, index = net.first[reaction], net.second[reaction], net.formulas[reaction]
        rest, pair = 1.0, product(path, reaction, x)
        if HAS_FORMULAS and index >= 0:
            rest = formula(index, clamped, path.p, now)
        step.rates[reaction] = pair * rest

        for entry in range(net.inputs.starts[reaction], net.inputs.starts[reaction + 1]):
            species = net.inputs.items[entry]
            derivative = select(species == first, x[second] - path.offsets[reaction], 0.0)
            derivative += select(species == second, x[first], 0.0)
            derivative *= path.factors[reaction] * rest
            if HAS_FORMULAS and net.inputs.values[entry] & CURVED:
                here = clamped[species]
                nudge = _NUDGE * maximum(here, 1.0)
                clamped[species] = here + nudge
                derivative += pair * (formula(index, clamped, path.p, now) - rest) / nudge
                clamped[species] = here
            step.jacobian[entry] = derivative


@compact
def steady_span(path: LeapingPath, now: float, span: float, tolerance: float) -> float:
    """`span`, halved until no rate changes in it by more than the tolerance through time alone."""
    if not TIMED:
        return span
    net, x, clamped = path.net, path.x, clamp(path, path.x)
    for reaction in range(net.reactions):
        size = maximum(x[net.first[reaction]], 1.0) * maximum(x[net.second[reaction]], 1.0)
        size *= path.constants[reaction]
        while net.timed[reaction] and now + 0.5 * span > now:
            low, high = formula_bounds(net.formulas[reaction], clamped, path.p, now, now + span)
            if high - low <= 0.5 * tolerance * low:
                break
            if (high - low) * size * span <= _FEW_FIRINGS * tolerance * tolerance:
                break
            span *= 0.5
    return span
