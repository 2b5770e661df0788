"""The errors and warnings of a path, for every kind of kernel."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence

import numpy as np
import sympy

from ssfw._core.diagnostics import warning
from ssfw._core.errors import EventLimitError, PropensityError, abridged, quote
from ssfw._core.model.base import Model
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.symbolic import TIME
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Parameters
from ssfw._markov.models.reactions import ReactionModel


def describe_state(
    model: Model, state: Sequence[float], time: float, first: Container[str] = ()
) -> str:
    counts = zip(model.variables, state, strict=True)
    shown = [f"{n} = {x:.15g}" for n, x in sorted(counts, key=lambda count: count[0] not in first)]
    return f"at time {time:.6g} in the state {abridged(shown)}"


def propensity_error(
    model: ReactionModel, copies: Sequence[tuple[Parameters, Sequence[float]]], time: float
) -> PropensityError:
    """Make the error for a propensity that is negative or not finite.

    Args:
        model: The model.
        copies: The parameters and the state of each copy of the path.
        time: When it happened.

    Returns:
        An error, for the caller to raise, that names the worst propensity in any copy.
    """
    symbols = [TIME, *model.symbols([*model.parameters, *model.variables])]
    laws = vectorize([channel.law for channel in model.channels], symbols)
    available = vectorize([channel.available for channel in model.channels], symbols)
    suspects = []
    for parameters, state in copies:
        point = (time, *(parameters[name] for name in model.parameters), *state)
        for channel, law, can in zip(model.channels, laws(*point), available(*point), strict=True):
            if can or law == math.inf:
                # A rate of -0.0 has a negative rate constant and a count of 0.
                rank = (math.isfinite(law), not np.signbit(law), law == 0, -abs(law))
                suspects.append((rank, state, channel, float(law)))
    _, state, channel, law = min(suspects, key=lambda suspect: suspect[0])
    what = f"the propensity {law:.6g}" if law else "a negative rate constant"
    where = describe_state(model, state, time, {symbol.name for symbol in channel.law.free_symbols})
    advice = "a propensity must be finite and not negative"
    if law < 0 and channel.formula.has(sympy.Add):
        advice += ". If its law is a net rate, write the reverse as a reaction of its own"
    return PropensityError(f"reaction {quote(channel.name)} has {what} {where}; {advice}")


def limit_error(batch: Batch, where: str) -> EventLimitError:
    """Make the error for a path that passed the event limit.

    Args:
        batch: The batch that has the limit.
        where: Text such as " at time 3", with its leading space, or "".

    Returns:
        The error, for the caller to raise.
    """
    return EventLimitError(
        f"a path passed the limit of {batch.max_events:,} events{where}. If that is due to fast "
        "reactions or large counts, `simulate` and `sensitivity` can leap over events; "
        "otherwise shorten --time or raise --max-events"
    )


def warn_blocked(model: ReactionModel, batch: Batch, channel: int, variable: int) -> None:
    species = model.variables[variable]
    cause = (
        f"reaction {quote(model.channels[channel].name)} had a positive law without enough "
        f"{species}, and did not fire there"
    )
    advice = f"if {species} is a constant supply, use --fix {species}"
    batch.warn(warning("model-doubt", cause, advice))
