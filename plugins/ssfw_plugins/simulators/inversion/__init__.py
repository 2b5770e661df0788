"""A finite Markov chain, by inverse transform sampling.

From state i it goes to the least j with P(i, 0) + ... + P(i, j) > U, where P is the transition
matrix and U is uniform. So each step takes one random number.
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.stepped import stepped


def stepper(model: ssfw.ChainModel, options: sdk.Options) -> sdk.Stepper:
    import numpy as np

    from ssfw_plugins.simulators.inversion.kernel import begin, step

    def table(parameters: sdk.Parameters) -> sdk.Array:
        cumulative = model.with_values(parameters).matrix().cumsum(axis=1)
        return np.vstack([model.values, cumulative / cumulative[:, -1:]])

    code = sdk.StepCode(model)
    return code.assemble(step, begin=begin, hidden=1, table=table, STATES=len(model.values))


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return stepped(
        stepper,
        name="inversion",
        summary="Finite chains, by inversion",
        citation="Devroye 1986, Non-uniform random variate generation",
        resumes=True,
        models=("chain",),
    )
