"""Additive normal error."""

from typing import Any

from ssfw import sdk


def draw(values: Any, rng: Any, sd: float) -> Any:
    """Observe each true value plus a normal error."""
    return values + sd * rng.standard_normal(values.shape)


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="normal",
        summary="normal(SD) adds a normal error; with no SD, a posterior infers its size",
        arguments=("sd",),
        example=(2,),
        log_density="-((seen - value)^2 / sd^2 + log(6.283185307179586 * sd^2)) / 2",
        variance="sd^2",
        draw=draw,
    )
