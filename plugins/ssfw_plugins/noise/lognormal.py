"""A normal error on the logarithm, so that the true value is the median."""

from typing import Any

import ssfw
from ssfw import sdk


def draw(values: Any, rng: Any, sd: float) -> Any:
    """Observe each true value times a lognormal factor."""
    if not (values >= 0).all():
        raise ssfw.InputError("lognormal noise needs quantities of 0 or more")
    return values * rng.lognormal(0, sd, values.shape)


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="lognormal",
        summary="lognormal(SD) multiplies by a factor whose logarithm is normal, with mean 0",
        arguments=("sd",),
        example=(0.3,),
        # A true 0 is seen as 0, and nothing else is.
        log_density=(
            "where(seen == 0, where(value == 0, 0, log(0)),"
            " -(log(value / seen)^2 / sd^2 + log(6.283185307179586 * sd^2)) / 2 - log(seen))"
        ),
        variance="(sd * value)^2",
        draw=draw,
    )
