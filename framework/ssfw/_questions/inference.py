"""The question of which parameters explain some data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssfw._data.noise import Noise
from ssfw._engine.paths import Array
from ssfw._model.distributions import Distribution
from ssfw._model.printing import to_text
from ssfw._sampling.question import Question


@dataclass(frozen=True, kw_only=True)
class Inference(Question):
    """The posterior of the `priors`' parameters, given `values` of the observables at `times`.

    Times count from the model's start. With noise of unknown size, the priors end with that of
    `noise_precision`.
    """

    values: Array
    """As [time, observable], with NaN where there is none."""
    priors: Mapping[str, Distribution]
    noise: Noise
    source: str
    labels: tuple[str, ...]
    """Each time as the data give it."""
    notes: tuple[str, ...] = ()

    @property
    def unknowns(self) -> list[str]:
        """The model's parameters that have priors."""
        return [name for name in self.priors if name in self.model.parameters]

    def observation(self, index: int) -> str:
        """One row of the data, for a message."""
        cells = zip(self.observables, self.values[index], strict=True)
        shown = ", ".join(f"{name} = {value:g}" for name, value in cells if not np.isnan(value))
        return f"the observation {shown} at time {self.labels[index]}"

    def as_data(self) -> dict[str, Any]:
        return {
            "data": self.source,
            "time": list(self.times),
            "observe": {name: to_text(value) for name, value in self.observables.items()},
            "observed": self.values.T.tolist(),
            "prior": {name: str(prior) for name, prior in self.priors.items()},
            "noise": str(self.noise),
        }
