"""The data and their observation density, as the kernel of `path-mcmc` takes them."""

from dataclasses import dataclass

import numpy as np

from ssfw import sdk
from ssfw.kernel import FloatMatrix, Floats, generated, inf, inlined, per_model, select
from ssfw_plugins._lib.observations.kernel_noise import (
    KernelNoise,
    log_observation_density,
    noise_source,
)

OBSERVABLES: int = per_model()


@dataclass
class KernelData:
    """The observations of one series, and their noise."""

    times: Floats
    values: FloatMatrix
    """As [time, observable], with NaN where one is missing."""
    noise: KernelNoise
    true_values: Floats
    """The observables at the state that was last passed to `observe`."""


@generated
def observe(x: Floats, p: Floats, now: float, out: Floats, first: int) -> None:
    """Store the observables at the state `x` in `out`, from `first` on."""


@inlined
def log_likelihood(data: KernelData, index: int, x: Floats, parameters: Floats) -> float:
    """The log density of observation `index` given the state `x`."""
    observe(x, parameters, 0.0, data.true_values, 0)
    total = 0.0
    for k in range(OBSERVABLES):
        seen = data.values[index, k]
        if seen == seen:
            total += log_observation_density(data.noise, seen, data.true_values[k])
    return select(total == total, total, -inf)


def observe_source(question: sdk.Inference) -> str:
    """The source of `observe` and `noise_log_density` for a question."""
    observables = sdk.state_function("observe", question.model, [*question.observables.values()])
    return observables + noise_source(question)


def data_of(question: sdk.Inference, noise: KernelNoise) -> KernelData:
    """The question's data, for a kernel."""
    times, values = np.array(question.times, float), np.ascontiguousarray(question.values, float)
    return KernelData(times, values, noise, np.zeros(len(question.observables)))


def data_scale(question: sdk.Inference) -> float:
    """The root mean square of the columns' standard deviations, or 1 if that is 0."""
    columns = [column[~np.isnan(column)] for column in question.values.T]
    return float(np.sqrt(np.mean([column.var() for column in columns if column.size]))) or 1.0
