"""The Euler-Maruyama scheme for the diffusion dX = b(X) dt + sum_k sigma_k(X) dW_k.

    X(t + h) = X(t) + b(X(t)) h + sum_k sigma_k(X(t)) sqrt(h) N_k

The N_k are independent standard normal draws, and h is the model's step. The weak order is 1.
"""

from __future__ import annotations

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.stepped import stepped


def stepper(model: ssfw.DiffusionModel, options: sdk.Options) -> sdk.Stepper:
    import sympy

    from ssfw_plugins._lib.steppers.formula import formula_stepper

    code = sdk.StepCode(model)
    motions = {motion: sympy.Dummy() for terms in model.noise.values() for motion in terms}
    for motion, symbol in motions.items():
        code.bind(symbol, f"motion{motion}")
    draws = [f"motion{motion} = root * normal(rng)" for motion in motions]
    update = {
        name: model.symbol(name)
        + drift * sdk.DT
        + sum(term * motions[k] for k, term in model.noise[name].items())
        for name, drift in model.drift.items()
    }
    return formula_stepper(model, code, draws, update)


@sdk.hookimpl
def ssfw_simulator() -> sdk.Simulator:
    return stepped(
        stepper,
        name="euler",
        summary="Diffusions, by Euler-Maruyama at the model's step",
        citation="Maruyama 1955, Continuous Markov processes and stochastic equations",
        resumes=True,
        models=("diffusion",),
        biased=True,
        estimate_bias=sdk.lazy("ssfw_plugins.simulators.euler.step_bias", "estimate_bias"),
        bias=lambda model, _: (
            f"its error is of the order of the step, {model.step:g}, and larger in far tails"
        ),
    )
