"""Explicit leaps for one path, as a stepper that other algorithms can embed.

A leap is the trapezoidal one of Hu, Li and Min (2011), whose error is of second order. Its length
follows Cao, Gillespie and Petzold (2006). A reaction that changes a small count is critical: it
fires singly, and ends the leap. Where a leap would not pay, steps are those of the direct method.
"""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

import math
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw.kernel import (
    Floats,
    Words,
    called,
    exponential,
    generated,
    inf,
    inlined,
    minimum,
    nan,
    per_model,
    sqrt,
    uniform,
)
from ssfw_plugins._lib.leaping.explicit_formulas import Counts, Rates, define_leaps
from ssfw_plugins._lib.steppers.propensities import (
    define_reactions,
    fire_reaction,
    sum_propensities,
)

VARIABLES: int = per_model()
"""After them in `x` is the number of single events to come before a leap is considered."""
LEAST_EVENTS: float = per_model()
"""The number of single events that cost as much as one leap."""
TOLERANCE: float = per_model()
_CRITICAL = 10  # a reaction is critical within so many firings of using a reactant up


@generated
def propensities(x: Floats, p: Floats, now: float) -> Rates:
    """Each reaction's propensity."""


@generated
def of_large_counts(x: Floats, rates: Rates) -> Rates:
    """The rates, with 0 for those of critical reactions."""


@generated
def longest_leap(x: Floats, p: Floats, now: float, rates: Rates, tolerance: float) -> float:
    """The longest leap that keeps the rates within the tolerance, and resolves every relaxation."""


@generated
def blend(first: Rates, weight: float, second: Rates, other_weight: float) -> Rates:
    """The weighted sum, or 0 where that is negative."""


@generated
def restricted(rates: Rates, pattern: Rates) -> Rates:
    """The rates, with 0 where the pattern has it."""


@generated
def running_sums(rates: Rates) -> tuple[Rates, float]:
    """The cumulative rates, as `fire_reaction` takes them, and their total."""


@generated
def poisson_counts(rng: Words, rates: Rates, span: float) -> Rates:
    """For each reaction, a Poisson draw with mean `span` times its rate."""


@generated
def add_firings(x: Floats, counts: Rates, factor: float) -> bool:
    """Fire each reaction `factor` times its count. Returns whether no variable is negative."""


@generated
def counts_of(x: Floats) -> Counts:
    """A copy of the variables, for `set_counts` to restore."""


@generated
def set_counts(x: Floats, counts: Counts) -> None:
    """Restore the variables, to undo a leap."""


@inlined
def _first_critical(rng: Words, early: float, late: float, span: float) -> float:
    """The wait for a hazard that goes from `early` to `late` over the span, or infinity."""
    need = exponential(rng)
    if need >= 0.5 * (early + late) * span:
        return inf
    return 2.0 * need / (early + sqrt(early * early + 2.0 * need * (late - early) / span))


@inlined
def _advance(x: Floats, p: Floats, rng: Words, now: float, rates: Rates, span: float) -> bool:
    """Half the span at these rates, and half at those extrapolated through the middle."""
    present = rates
    for half in range(2):
        if not add_firings(x, poisson_counts(rng, present, 0.5 * span), 1.0):
            return False
        if half == 0:
            present = blend(restricted(propensities(x, p, now), rates), 2.0, rates, -1.0)
    return True


@called
def _leap(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Try one leap. Returns the time at its end, or -1 if it would not pay or was rejected."""
    every = propensities(x, p, now)
    rates = of_large_counts(x, every)
    critical = blend(every, 1.0, rates, -1.0)
    flow, early = running_sums(rates)[1], running_sums(critical)[1]
    if not flow > LEAST_EVENTS * early:
        return -1.0
    span, left = longest_leap(x, p, now, rates, TOLERANCE), limit - now
    span = left if span >= left else minimum(span, 0.5 * left)  # so that no sliver is left
    if not LEAST_EVENTS < flow * span < inf:
        return -1.0

    start, wait, ending = counts_of(x), inf, critical
    if early > 0.0:
        if add_firings(x, rates, span):
            ending = restricted(propensities(x, p, now), critical)
        set_counts(x, start)
        wait = _first_critical(rng, early, running_sums(ending)[1], span)

    valid = _advance(x, p, rng, now, rates, minimum(wait, span))
    if valid and wait < span:
        sums, total = running_sums(blend(critical, 1.0 - wait / span, ending, wait / span))
        fire_reaction(x, sums, uniform(rng) * total)
        valid = add_firings(x, rates, 0.0)
    if not valid:
        set_counts(x, start)
        return -1.0
    span = minimum(wait, span)
    return limit if span == left else minimum(now + span, limit)


@inlined
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Make one leap if that pays, and otherwise one event of the direct method."""
    sums, total, valid = sum_propensities(x, p, rng, now)
    if not valid:
        return nan
    if total == 0.0:
        return inf
    if x[VARIABLES] <= 0.0 and total * (limit - now) > LEAST_EVENTS:
        later = _leap(x, p, rng, now, limit)
        if later >= 0.0:
            return later
        x[VARIABLES] = LEAST_EVENTS

    later = now + exponential(rng) / total
    if later <= limit:
        fire_reaction(x, sums, uniform(rng) * total)
        x[VARIABLES] -= 1.0
    return later


@inlined
def begin(x: Floats, p: Floats, rng: Words) -> None:
    x[VARIABLES] = 0.0


def leaping_stepper(model: ssfw.ReactionModel, tolerance: float) -> sdk.Stepper:
    """A stepper whose leaps change no rate by more than the fraction `tolerance`."""
    if irregular := model.irregularity():
        raise ssfw.Declined(f"{irregular}, which leaps cannot follow")
    code = sdk.StepCode(model)
    define_reactions(model, code)
    define_leaps(model, code, _CRITICAL)
    least = 6.0 + 2 * len(model.channels)
    stepper = code.assemble(
        step, begin=begin, hidden=1, TOLERANCE=float(tolerance), LEAST_EVENTS=least
    )
    return replace(stepper, landing=math.ulp(0.0))
