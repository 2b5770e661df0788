"""Small problems with answers in closed form, for `ssfw check`."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.check_models import network


def problems() -> Iterator[sdk.Problem]:
    """Ten fall to four in one unit of time. The survival probability e^-k is then Beta(6, 7)."""
    terms = 1 / np.arange(6, 13)
    question = {"data": {"time": [1], "X": [4]}, "prior": {"k": "gamma(1, 2)"}, "noise": "exact"}
    yield sdk.Problem(
        "pure death",
        network({"X": 10}, {"X ->": "k * X"}, k=1),
        {**question, "samples": 2000},
        terms.sum(),
        sd=math.sqrt(terms @ terms),
        monte_carlo=lambda row: (row.estimate, row.stderr),  # its interval is a credible one
        cost=5,
    )
