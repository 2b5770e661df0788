"""Overdispersed starts, so that R-hat can see a second mode (Gelman and Rubin 1992)."""

from __future__ import annotations

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.priors import UnconstrainedPrior

NEGLIGIBLE_LOG_RATIO = 15.0
"""A region whose log posterior is this far below the best has under a millionth of its density."""
_TAIL = 0.1  # the prior's probability beyond a start; less would be further out, and slower
_VAGUE = 6.0  # a prior is vague if its two starts are this far apart in z: a factor of 400


def far_start(question: sdk.Inference, chain: int) -> dict[str, float]:
    """For each unknown, the low or the high end of its prior, on the scale of `UnconstrainedPrior`.

    Four chains take all four corners of any two neighbouring unknowns. A vague prior's ends are
    absurd, and a chain might never leave them, so such an unknown is left out.
    """
    found = {}
    for place, name in enumerate(question.unknowns if question.edition > 1 else ()):
        prior = UnconstrainedPrior(question, name)
        points = prior.mode() + prior.unit * np.linspace(-15, 15, 1501)
        logs = np.array([prior.log_density(z) for z in points.tolist()])
        cumulative = np.exp(logs - logs.max()).cumsum()
        ends = points[cumulative.searchsorted(np.array([_TAIL, 1 - _TAIL]) * cumulative[-1])]
        if ends[1] - ends[0] < _VAGUE * prior.unit:
            found[name] = float(ends[(chain & (place % 3 + 1)).bit_count() % 2])
    return found
