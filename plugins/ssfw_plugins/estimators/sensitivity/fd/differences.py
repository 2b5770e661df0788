"""Where `fd` puts the two values of a parameter."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import ssfw
from ssfw import sdk

# A forward difference has a bias of first order, so it gets a smaller step.
RELATIVE_STEPS = {"centred": 0.05, "forward": 0.01}
_NARROWER = 1 / math.sqrt(19)  # irrational, so that no period fits both steps
_COMPARISONS = ("less", "less_equal", "equal", "not_equal")
_NO_DERIVATIVE = (
    "it is rounded or compared with a count, so the mean moves in jumps and has no derivative"
)


@dataclass(frozen=True)
class Difference:
    """The two values of one parameter, `step` apart."""

    name: str
    low: float
    step: float
    scheme: str
    warnings: tuple[str, ...] = ()

    @property
    def high(self) -> float:
        return self.low + self.step


class _CountUnit(NamedTuple):
    """The change in a parameter that moves a count, or a threshold on one, by 1."""

    size: float
    threshold: bool


def _count_unit(model: ssfw.Model, name: str) -> _CountUnit | None:
    """The unit by which a parameter must move, if it sets a count or a threshold on one."""
    if not isinstance(model, ssfw.ReactionModel):
        return None
    import sympy

    symbol, counts = model.symbol(name), set(model.symbols(filter(model.is_count, model.variables)))
    events, parameters = model.events.values(), set(model.symbols(model.parameters))
    formulas = {*(each.formula for each in model.channels), *(each.trigger for each in events)}
    calls = [
        (type(call).__name__, call)
        for formula in sorted((each for each in formulas if each.has(symbol)), key=str)
        for call in sorted(formula.atoms(sympy.Function), key=str)
    ]
    sides = (call.args[0] - call.args[1] for kind, call in calls if kind in _COMPARISONS)
    gaps = [(gap, True) for gap in sides if gap.free_symbols & counts and not gap.has(sdk.TIME)]
    rounded = (call.args[0] for kind, call in calls if kind in ("floor", "ceil"))
    gaps += [(value, True) for value in rounded if value.free_symbols <= parameters]
    gaps += [(v, False) for e in events for n, v in e.amounts().items() if model.is_count(n)]
    for value, threshold in gaps:
        # A threshold such as X / volume > k moves by a count when k moves by 1 / volume.
        count = min(value.free_symbols & counts, key=str, default=None) if threshold else None
        derivative = value.diff(symbol) / (1 if count is None else value.diff(count))
        if derivative != 0 and derivative.free_symbols <= parameters:
            (size,) = model.evaluate([derivative])
            if 0 < abs(size) < math.inf:
                return _CountUnit(1 / abs(size), threshold)
    return None


def choose_difference(model: ssfw.Model, name: str, options: sdk.Options) -> Difference:
    """The two values of a parameter, for the options of `fd`.

    Raises InputError with the reason, if the parameter cannot be moved.
    """
    value, step, scheme = model.parameters[name], options["step"], options["scheme"]
    warnings = []
    if step is None:
        if any(
            name in start.parameters and start.distribution != "poisson"
            for variable, start in model.initial.items()
            if not isinstance(model, ssfw.ReactionModel) or model.is_count(variable)
        ):
            raise ssfw.InputError(
                "it sets an initial value, and counts have no derivative; a step that keeps "
                "them whole gives a difference, as in fd:step=1,scheme=forward"
            )
        relative = options["relative_step"] or RELATIVE_STEPS[scheme if value else "forward"]
        step = relative * (abs(value) or 1.0)
        if unit := _count_unit(model, name):
            sides = 2 if scheme == "centred" and value >= unit.size else 1
            step = sides * unit.size * max(round(step / sides / unit.size), 1)
            scheme = "centred" if sides == 2 else "forward"
            if unit.threshold:
                cause = f"{_NO_DERIVATIVE}; this is its slope over a step of {step:g}"
                warnings.append(sdk.warning("step-size", cause))
        elif value == 0:
            cause = f"at 0 a parameter has no scale, so check that a step of {step:g} is small"
            warnings.append(sdk.warning("step-size", cause))
    if scheme == "centred" and 0 <= value < step / 2:
        scheme = "forward"
        cause = "the difference is forward, as a centred one would go below 0"
        warnings.append(sdk.note("choice", cause))
    low = value - step / 2 if scheme == "centred" else value
    if step < 1e-12 * abs(value):
        raise ssfw.InputError(f"a step of {step:g} is lost in the rounding of {value:g}")
    for end in (low, low + step):
        with sdk.located(f"at {name} = {end:g}"):
            model.with_values({name: end}).check_initial()
    return Difference(name, low, step, scheme, tuple(warnings))


def rescaled(model: ssfw.Model, difference: Difference) -> Difference | None:
    """Another step to compare with, for the bias. A wider one shows it through less noise."""
    value = model.parameters[difference.name]
    unit = _count_unit(model, difference.name)
    if unit and unit.threshold:
        return None  # there is no derivative for a step to be biased from
    for ratio in (4, 2) if unit else (4, 2, 0.5):
        fits = ratio < 1 or ratio * difference.step <= abs(value) or value == 0
        if fits and (other := _scaled(model, difference, ratio)):
            return other
    return None


def narrowed(
    model: ssfw.Model, difference: Difference, factor: float = _NARROWER
) -> Difference | None:
    """A smaller step, unless the parameter must move by whole counts."""
    return None if _count_unit(model, difference.name) else _scaled(model, difference, factor)


def _scaled(model: ssfw.Model, difference: Difference, factor: float) -> Difference | None:
    options = {"step": factor * difference.step, "scheme": difference.scheme}
    with suppress(ssfw.InputError):
        return choose_difference(model, difference.name, options)
    return None
