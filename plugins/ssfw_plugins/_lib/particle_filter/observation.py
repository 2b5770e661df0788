"""The observation density g(y | x) of one row of the data, as the filter's kernel takes it.

The columns are independent given the state, and a missing value contributes nothing.

The functions read one array `q`: the parameters, the row's values, and then what follows from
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
FIRST_VALUE: int = per_model()
"""Where the row's values are in `q`."""


@dataclass
class ObservedRows:
    """The data, and what has been worked out for the present row."""

    times: Floats
    values: FloatMatrix
    """As [row, observable], with NaN where one is missing."""
    q: Floats
    extra_variance: Final[float]
    """If above 0, the noise is taken as normal, with this much more variance than it has."""
    variances: Floats
    """The variance of each column's noise, at the present row."""
    scratch: Floats
    """One item for each observable."""


@generated
def prepare_row(q: Floats) -> None:
    """Work out what follows from the parameters and the row's values."""


@generated
def log_densities(x: Floats, q: Floats, out: Floats) -> None:
    """Store the log density of each value given the state. NaN stands for impossible."""


@generated
def expected(x: Floats, q: Floats, out: Floats) -> None:
    """Store the mean of each observation given the state."""


@generated
def noise_variances(x: Floats, q: Floats, out: Floats) -> None:
    """Store the approximate variance of each observation, from its value and not `x`."""


@inlined
def enter_row(data: ObservedRows, row: int) -> None:
    """Make `row` the present row."""
    for k in range(OBSERVABLES):
        data.q[FIRST_VALUE + k] = data.values[row, k]
    prepare_row(data.q)
    noise_variances(data.q, data.q, data.variances)
    for k in range(OBSERVABLES):
        data.variances[k] = (
            select(data.variances[k] > 0.0, data.variances[k], 0.0) + data.extra_variance
        )


@inlined
def log_weight(data: ObservedRows, x: Floats) -> float:
    """The log density of the present row given the state `x`."""
    seen, terms, total = tail(data.q, FIRST_VALUE), data.scratch, 0.0
    log_densities(x, data.q, terms)
    if data.extra_variance > 0.0:
        expected(x, data.q, terms)
        for k in range(OBSERVABLES):
            error, variance = seen[k] - terms[k], data.variances[k]
            terms[k] = -0.5 * (error * error / variance + log_normal(tau * variance))
    for k in range(OBSERVABLES):
        total += select(seen[k] == seen[k], terms[k], 0.0)
    return select(total < inf, total, -inf)


class ObservationModel:
    """Generates the source of the functions above, and of `guide_effects` for `channels`."""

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
        self.constants = {"OBSERVABLES": len(cells), "FIRST_VALUE": len(self._names)}

    def new_state(
        self,
        times: sdk.Array,
        values: sdk.Array,
        parameters: Mapping[str, float],
        extra_variance: float,
    ) -> ObservedRows:
        """The kernel's view of these rows, at these values of the parameters."""
        q = np.array([*map(parameters.__getitem__, self._names), *self._spare], float)
        columns = values.shape[1]
        return ObservedRows(times, values, q, extra_variance, np.zeros(columns), np.zeros(columns))


def function_source(head: str, lines: Iterable[str]) -> str:
    """The source of an inlined kernel function, from its signature and its lines."""
    return "\n    ".join([f"@inlined\ndef {head}:", *lines, "return"]) + "\n\n\n"
