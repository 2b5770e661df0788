"""The density of one row of the data given a particle, as the filter's kernel takes it.

Its functions read one array `q`: the parameters, the row's values, and then what follows from
those alone. So the gamma functions of a count's density are worked out once for all particles.
"""

# mypy: disable-error-code="empty-body"

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import tau
from typing import Final

import numpy as np

from ssfw import sdk
from ssfw.kernel import (
    FloatMatrix,
    Floats,
    generated,
    inf,
    inlined,
    log_normal,
    per_model,
    select,
    tail,
)

OBSERVABLES: int = per_model()
SEEN: int = per_model()
"""Where the row's values are in `q`."""


@dataclass
class Observed:
    times: Floats
    values: FloatMatrix
    """As [row, observable], with NaN where one is missing."""
    q: Floats
    blur: Final[float]
    """If above 0, the noise is taken as normal, with this much more variance than it has."""
    variances: Floats
    """Of the noise, at the present row."""
    room: Floats
    """For an item of each observable."""


@generated
def prepare_row(q: Floats) -> None:
    """Work out what follows from the parameters and the row's values."""


@generated
def log_densities(x: Floats, q: Floats, out: Floats) -> None:
    """That of each value given the state. It may be NaN where that is impossible."""


@generated
def expected(x: Floats, q: Floats, out: Floats) -> None:
    """The mean of each observation given the state."""


@generated
def noise_variances(x: Floats, q: Floats, out: Floats) -> None:
    """About the variance of each observation. The state is not used."""


@inlined
def enter_row(data: Observed, row: int) -> None:
    for k in range(OBSERVABLES):
        data.q[SEEN + k] = data.values[row, k]
    prepare_row(data.q)
    noise_variances(data.q, data.q, data.variances)
    for k in range(OBSERVABLES):
        data.variances[k] = select(data.variances[k] > 0.0, data.variances[k], 0.0) + data.blur


@inlined
def log_weight(data: Observed, x: Floats) -> float:
    """The log density of the present row given the state `x`."""
    seen, terms, total = tail(data.q, SEEN), data.room, 0.0
    log_densities(x, data.q, terms)
    if data.blur > 0.0:
        expected(x, data.q, terms)
        for k in range(OBSERVABLES):
            error, variance = seen[k] - terms[k], data.variances[k]
            terms[k] = -0.5 * (error * error / variance + log_normal(tau * variance))
    for k in range(OBSERVABLES):
        total += select(seen[k] == seen[k], terms[k], 0.0)
    return select(total < inf, total, -inf)


class Observation:
    """The source of the functions above, and of `guide_effects` for these `channels`."""

    def __init__(self, question: sdk.Inference, channels: Iterable[sdk.Channel] = ()) -> None:
        self._names = [*dict.fromkeys([*question.model.parameters, *question.priors])]
        cells = [f"<seen {k}>" for k in range(len(question.observables))]
        model = question.model.with_parameters(dict.fromkeys([*self._names, *cells], 0.0))
        logs, means, variances = [], [], []
        for (name, value), seen in zip(
            question.observables.items(), model.symbols(cells), strict=True
        ):
            noise = question.noise.of(name)
            logs.append(noise.expression("log_density", seen, value))
            means.append(noise.expression("mean", seen, value))
            variances.append(noise.expression("variance", seen, seen))
        functions = {
            "log_densities": logs,
            "expected": means,
            "noise_variances": variances,
            "guide_effects": [each.after(mean) - mean for mean in means for each in channels],
        }

        code, self.source = sdk.StepCode(model), ""
        for name, formulas in functions.items():
            stores = [f"out[{k}] = {code.value(each)}" for k, each in enumerate(formulas)]
            self.source += function_source(f"{name}(x, p, out)", [*code.take_lines(), *stores])
            code.forget()
        self.source += function_source("prepare_row(p)", code.prologue)
        self._spare = [0.0] * (len(cells) + len(code.prologue))
        self.constants = {"OBSERVABLES": len(cells), "SEEN": len(self._names)}

    def observed(
        self, times: sdk.Array, values: sdk.Array, parameters: Mapping[str, float], blur: float
    ) -> Observed:
        q = np.array([*map(parameters.__getitem__, self._names), *self._spare], float)
        columns = values.shape[1]
        return Observed(times, values, q, blur, np.zeros(columns), np.zeros(columns))


def function_source(head: str, lines: Iterable[str]) -> str:
    return "\n    ".join([f"@inlined\ndef {head}:", *lines, "return"]) + "\n\n\n"
