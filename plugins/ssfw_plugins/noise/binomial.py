"""Each individual is counted with the same probability p."""

from typing import Any

import ssfw
from ssfw import sdk


def draw(values: Any, rng: Any, p: float) -> Any:
    """Observe each true value, rounded to a whole number, as a binomial count."""
    if not ((values >= 0) & (values < 1e18)).all():
        raise ssfw.InputError("binomial noise needs quantities of 0 or more")
    if p > 1:
        raise ssfw.InputError("the chance p cannot be above 1")
    return rng.binomial((values + 0.5).astype("int64"), p)


@sdk.hookimpl
def ssfw_noise() -> sdk.NoiseModel:
    return sdk.NoiseModel(
        name="binomial",
        summary="binomial(P) counts each of the true number with the chance P",
        arguments=("p",),
        example=(0.6,),
        counts=True,
        log_density=(
            "where(seen > N or p > 1, log(0),"
            " lgamma(N + 1) - lgamma(seen + 1) - lgamma(N - seen + 1)"
            " + seen * log(p) + where(N - seen, (N - seen) * log(1 - p), 0))"
        ).replace("N", "floor(value + 0.5)"),
        mean="p * value",
        variance="max(seen, 1) * (1 - p)",
        draw=draw,
    )
