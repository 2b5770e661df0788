"""What an estimator asks of a simulator, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from ssfw._core.model.base import Model
from ssfw._core.model.symbolic import Expr
from ssfw._core.sampling import streams
from ssfw._core.sampling.batch import Batch

Array: TypeAlias = NDArray[np.float64]
Parameters: TypeAlias = Mapping[str, float]
PathSampler: TypeAlias = Callable[[Parameters, Batch], Array]
"""Returns the request's outputs as [output, time, path]."""
PairSampler: TypeAlias = Callable[[Parameters, Parameters, Batch], Sequence[Array]]
"""Returns two such arrays, one for each set of parameter values."""


@dataclass(frozen=True, eq=False)
class Accumulator:
    """A path statistic that starts at 0 and is updated inside the compiled loop.

    `hold` and `fire` see the state before the jump, and may use the parameters, the channels'
    `rate` symbols and any accumulator's `symbol`: `hold` sees accumulators as they were when the
    state was entered, and `fire` sees them at the end of the holding time.

    For a rate that changes during a hold, `PHASE` is uniform on (0, 1), and is drawn anew for each
    hold and accumulator. So `g(TIME + PHASE * DT) * DT` has the integral of g as its mean.
    """

    hold: Expr = 0
    """What is added while the state holds for `DT` from `TIME`."""
    fire: Mapping[int, Expr] = field(default_factory=dict)
    """What is added when a reaction fires, by the reaction's index."""
    symbol: Expr = field(default_factory=sympy.Dummy)
    """Stands for its value, in outputs and in accumulators."""
    score_of: str | None = None
    """For a simulator that has `scores`: the parameter whose score function it is, in place of the
    formulas."""


@dataclass(frozen=True)
class PathRequest:
    """What a simulator or a coupling is to record of each path."""

    model: Model
    """The model to simulate."""
    times: Sequence[float]
    """The output times, in increasing order."""
    outputs: Sequence[Expr]
    """Expressions in the state, the parameters, `TIME`, the channels' `rate` symbols and the
    accumulators' symbols."""
    accumulators: Sequence[Accumulator] = ()
    """The path statistics to keep."""
    until_equal: Sequence[str] = ()
    """A coupling may freeze a pair once its copies agree on these variables, for a caller that
    needs only their difference."""
    totals: bool = False
    """For a simulator that has them: whether the outputs are followed by each channel's firings so
    far, and then by the time integral of each channel's propensity."""


def initial_states(model: Model, parameters: Parameters, batch: Batch) -> Array:
    """Draw where each path starts.

    Args:
        model: The model, whose initial values may be random.
        parameters: The values of its parameters.
        batch: The paths.

    Returns:
        The initial states, as [variable, path].
    """
    states = np.empty((len(model.initial), batch.count))
    for index, (name, value) in enumerate(model.initial.items()):
        if value.distribution:
            uniforms = batch.substream(streams.INITIAL_STATE + index).uniforms()
            states[index] = value.quantile(parameters, uniforms)
        else:
            (start,) = value.values(parameters)
            states[index] = round(start) if model.is_count(name) else start
    return states
