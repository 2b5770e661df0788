"""The laws of a recursion's draws or of a queue's times, each a formula in one standard draw."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from scipy import stats

import ssfw
from ssfw import sdk

_STANDARD_DRAW = re.compile(
    r"\b(exponential|normal|uniform|standard_gamma|standard_beta)\(rng.*?\)"
)
_STANDARD_LAWS = {
    "exponential": stats.expon,
    "normal": stats.norm,
    "uniform": stats.uniform,
    "standard_gamma": stats.gamma,
    "standard_beta": stats.beta,
}


@dataclass(frozen=True)
class _Redrawn(sdk.Distribution):
    source: str

    @property
    def law(self) -> Any:
        return replace(super().law, draw=self.source)


def standard_law(model: ssfw.Model, distribution: sdk.Distribution) -> Any:
    """SciPy's law of its standard draw, or None if it has none or the state changes that."""
    if len(found := _STANDARD_DRAW.findall(distribution.law.draw)) != 1:
        return None
    law = _STANDARD_LAWS[found[0]]
    shapes = distribution.arguments[: law.numargs]
    if any(s.name not in model.parameters for each in shapes for s in each.free_symbols):
        return None
    return law(*model.evaluate(shapes))


def with_standard_draw(distribution: sdk.Distribution, source: str) -> sdk.Distribution:
    """In `source`, which takes the place of its standard draw, DRAW stands for the plain one."""
    changed = _STANDARD_DRAW.sub(lambda old: source.replace("DRAW", old[0]), distribution.law.draw)
    return _Redrawn(distribution.family, distribution.arguments, changed)


def draws_ahead(model: ssfw.Model) -> bool:
    """Whether each draw is of a time to come, and so cannot matter until the next step."""
    return isinstance(model, ssfw.QueueModel) and all(map(model.is_count, model.variables))


def with_laws(
    model: ssfw.Model, change: Callable[[sdk.Distribution], sdk.Distribution]
) -> ssfw.Model:
    """A copy of a recursion or of queues, in which `change` has seen each law once."""
    changed = copy.copy(model)
    if isinstance(changed, ssfw.RecursionModel):
        changed.draws = {name: change(law) for name, law in changed.draws.items()}
    elif isinstance(changed, ssfw.QueueModel):
        changed.stations = {
            name: replace(
                each, service=change(each.service), arrival=each.arrival and change(each.arrival)
            )
            for name, each in changed.stations.items()
        }
    return changed
