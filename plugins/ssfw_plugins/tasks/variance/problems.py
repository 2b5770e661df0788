"""Small problems with answers in closed form, for `ssfw check`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.signal import lfilter

from ssfw import sdk
from ssfw_plugins._lib.check_models import two_states

_DRAWS = 20_000  # enough for every method, and quick
_BIAS = 0.1  # every estimate of an asymptotic variance has some


def _series(rho: float) -> Callable[[int], Any]:
    """A function from a seed to an AR(1) series, whose asymptotic variance is 1 / (1 - rho)^2."""
    return lambda seed: lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=_DRAWS))


def problems() -> Iterator[sdk.Problem]:
    for name, model, keywords, exact, mean in (
        ("independent draws", _series(0), {}, 1, 0),
        ("a correlated series", _series(0.5), {}, 4, 0),
        ("a chain's average", two_states(), {"time": _DRAWS}, 0.72, 0.6),
    ):
        yield sdk.Problem(
            name,
            model,
            keywords,
            exact,
            bias=_BIAS,
            # The bias of a method is that of its assumptions, which independent draws meet.
            for_biased=exact == 1,
            # The error bar that users rely on is that of the mean.
            monte_carlo=lambda row: (row.mean, row.mcse),
            monte_carlo_exact=mean,
        )
