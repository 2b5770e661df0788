"""A count whose mean is the true value m, and whose variance is m + m^2 / size."""

from typing import Any

import ssfw
from ssfw import sdk

_SIZE = "min(size, 1e9)"  # past this it is Poisson noise, and lgamma would lose its digits


def draw(values: Any, rng: Any, size: float) -> Any:
    """Observe each true value as a Poisson count whose mean is Gamma distributed."""
    if not ((values >= 0) & (values < 1e15)).all():
        raise ssfw.InputError("negative-binomial noise needs quantities of 0 or more")
    return rng.poisson((values * rng.gamma(size, 1 / size, values.shape)).clip(max=1e18))


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="negative-binomial",
        summary="negative-binomial(SIZE) is a count with the true mean m and variance m + m^2/SIZE",
        arguments=("size",),
        example=(5,),
        counts=True,
        log_density=(
            "where(value < 0, log(0), lgamma(seen + size) - lgamma(size) - lgamma(seen + 1)"
            " - size * log(1 + value / size) + where(seen, seen * log(value / (size + value)), 0))"
        ).replace("size", _SIZE),
        variance="max(value, 1) + value^2 / size",
        draw=draw,
    )
