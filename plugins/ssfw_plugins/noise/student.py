"""Additive error with the heavy tails of Student's t distribution."""

from typing import Any

from ssfw import sdk

_DEGREES = "min(df, 1e9)"  # past this it is normal noise, and lgamma would lose its digits


def draw(values: Any, rng: Any, df: float, sd: float) -> Any:
    """Observe each true value plus `sd` times a draw of Student's t."""
    return values + sd * rng.standard_t(df, values.shape)


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="student",
        summary="student(DF, SD) adds SD times a draw of Student's t, which forgives outliers",
        arguments=("df", "sd"),
        example=(4, 2),
        log_density=(
            "lgamma((df + 1) / 2) - lgamma(df / 2) - log(pi * df * sd^2) / 2"
            " - (df + 1) / 2 * log(1 + (seen - value)^2 / (df * sd^2))"
        ).replace("df", _DEGREES),
        variance="sd^2 * (1 + 3 / df)",
        draw=draw,
    )
