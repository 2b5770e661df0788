"""Observations with no error."""

from typing import Any

from ssfw import sdk


def draw(values: Any, rng: Any) -> Any:
    """Observe each true value as it is."""
    return values


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="exact",
        summary="The observation is the true value",
        log_density="where(abs(seen - value) <= 1e-9 * abs(seen), 0, log(0))",
        variance="0",
        draw=draw,
    )
