"""The series that every method is given, and how it is made from recorded chains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.recorded import RecordedChains
from ssfw_plugins.tasks.variance.tracker import Chains
from ssfw_plugins.tasks.variance.weights import evenly, weighted_sd


@dataclass(frozen=True)
class DrawnSeries:
    """The chains, with the question whose `interval` they have, and what is known about them."""

    question: sdk.Series
    chains: Chains
    warnings: tuple[str, ...] = ()
    events: int = 0
    biases: Sequence[str] = ()
    model_warnings: Sequence[str] = ()
    """Warnings that the run may have missed something, which `solved` can lift."""
    solved: Mapping[str, ssfw.Row] = field(default_factory=dict)
    sds: Sequence[float] = ()
    """The standard deviations of weighted rows, of which the levels are only a sample."""


def _evaluate(question: sdk.Series, states: sdk.Array) -> sdk.Array:
    """The quantities on recorded draws, which must be finite."""
    symbols = question.model.symbols(question.relevant_variables())
    if symbols == (quantities := [*question.observables.values()]):
        return states
    values = sdk.vectorize(quantities, symbols)(*states)
    levels = np.stack([np.broadcast_to(each, states[0].shape) for each in values])
    for quantity, draw in np.argwhere(~np.isfinite(levels))[:1]:
        name = sdk.quote([*question.observables][quantity])
        raise ssfw.InputError(
            f"the quantity {name} is {levels[quantity, draw]} at draw {draw + 1} after the burn-in"
        )
    return levels


def from_data(question: sdk.Series) -> DrawnSeries:
    """The quantities on recorded chains. Weighted rows become draws that count equally."""
    assert isinstance(question.model, RecordedChains)
    if not question.relevant_variables():
        raise ssfw.InputError("--of must use a column")
    chains = [(_evaluate(question, c), c, w) for c, w in question.model.chains(question)]
    if not (weighting := question.model.weighting):
        return DrawnSeries(question, chains)
    weighted = [(levels, states, w) for levels, states, w in chains if w is not None]
    even, interval = evenly(weighted, timed=weighting.timed)
    averaged = even[0][2] is not None
    settled = replace(question, interval=interval, averaged=averaged)
    return DrawnSeries(settled, even, sds=weighted_sd(weighted) if averaged else ())
