"""The question of which parameters explain some data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ssfw._core.data.noise import Noise
from ssfw._core.model.base import FIRED
from ssfw._core.model.distributions import Distribution
from ssfw._core.model.printing import to_text
from ssfw._core.sampling.paths import Array
from ssfw._core.sampling.question import Question


@dataclass(frozen=True)
class Group:
    """Consecutive rows of the data: one series, or snapshots under one condition."""

    name: str
    """What messages call it."""
    rows: int
    """How many rows it has."""
    conditions: Mapping[str, float]
    """The parameters and initial values that it sets."""


@dataclass(frozen=True, kw_only=True)
class Inference(Question):
    """The posterior of the `priors`' parameters, given `values` of the observables at `times`.

    Times count from the model's start. With noise of unknown size, the priors end with that of
    `noise_precision`. The rows are one series, unless `features` says otherwise. Only an estimator
    that `handles` those is given such a question, and it takes the `parts` one by one.
    """

    values: Array
    """The observations as [time, observable], with NaN where there is none."""
    priors: Mapping[str, Distribution]
    """The prior distribution of each unknown parameter."""
    noise: Noise
    """The observation model. A column's is `noise.of(column).at(parameters)`."""
    source: str
    """The name of the data, for messages."""
    labels: tuple[str, ...]
    """Each time as the data give it."""
    notes: tuple[str, ...] = ()
    """Diagnostics about how the data were read."""
    groups: tuple[Group, ...] = ()
    """Which rows belong together. With none, all do."""
    snapshots: bool = False
    """Whether each row is an individual of its own. A group's times are then sorted but may
    repeat, and at steady state they are infinite."""

    def __post_init__(self) -> None:
        """The rows of the answer are its parameters, so the limit on times does not apply."""

    @property
    def steady_state(self) -> bool:
        """Whether the rows are snapshots from the stationary distribution."""
        return self.times[0] == math.inf

    def features(self) -> dict[str, str]:
        found = super().features()
        if self.steady_state:
            found["steady-state"] = "snapshots at steady state"
        elif self.snapshots:
            found["snapshots"] = "snapshots"
        if len(self.groups) > 1:
            found["groups"] = "several conditions" if self.snapshots else "several series"
        if self.counters:
            found["counters"] = "fired()"
        if self.noise.family == "mixed" or self.noise.parameters - {"noise_precision"}:
            found["noise"] = "noise that differs between columns or uses parameters"
        return found

    @property
    def counters(self) -> list[str]:
        """The model's last variables, such as `fired(onset)`. They go back to 0 after each row of
        a series. A row with no values is then kept, as it does that too."""
        return [name for name in self.model.variables if name.startswith(FIRED)]

    def parts(self) -> list[Inference]:
        """A question for each group, whose model has its conditions. Their likelihoods multiply."""
        found, first = [], 0
        for group in self.groups:
            rows, first = slice(first, first + group.rows), first + group.rows
            data = {name: getattr(self, name)[rows] for name in ("times", "values", "labels")}
            model = self.model.with_values(group.conditions)
            found.append(replace(self, model=model, source=group.name, groups=(), **data))
        return found or [self]

    @property
    def unknowns(self) -> list[str]:
        """The model's parameters that have priors."""
        return [name for name in self.priors if name in self.model.parameters]

    def observation(self, index: int) -> str:
        """Describe the row of the data with this `index`, for a message."""
        cells = zip(self.observables, self.values[index], strict=True)
        shown = ", ".join(f"{name} = {value:g}" for name, value in cells if not np.isnan(value))
        when = "" if self.steady_state else f" at time {self.labels[index]}"
        ends = np.cumsum([group.rows for group in self.groups])
        group = f" ({self.groups[ends.searchsorted(index, 'right')].name})" if ends[1:].size else ""
        return f"the observation {shown}{when}{group}"

    def as_data(self) -> dict[str, Any]:
        design = {
            "groups": [asdict(group) for group in self.groups],
            "snapshots": self.snapshots,
            "steady_state": self.steady_state,
        }
        return {
            "data": self.source,
            **{key: value for key, value in design.items() if value},
            "time": [] if self.steady_state else list(self.times),
            "observe": {name: to_text(value) for name, value in self.observables.items()},
            "observed": self.values.T.tolist(),
            "prior": {name: str(prior) for name, prior in self.priors.items()},
            "noise": str(self.noise),
        }
