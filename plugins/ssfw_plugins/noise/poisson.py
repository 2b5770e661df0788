"""A Poisson count whose mean is the true value."""

from typing import Any

import ssfw
from ssfw import sdk


def draw(values: Any, rng: Any) -> Any:
    """Observe each true value as a Poisson count."""
    if not ((values >= 0) & (values < 1e18)).all():
        raise ssfw.InputError("Poisson noise needs quantities of 0 or more")
    return rng.poisson(values)


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="poisson",
        summary="A Poisson count whose mean is the true value",
        counts=True,
        log_density=(
            "where(value < 0, log(0), where(seen, seen * log(value), 0) - value - lgamma(seen + 1))"
        ),
        variance="max(value, 1)",
        draw=draw,
    )
