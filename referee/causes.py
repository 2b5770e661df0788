"""Which warnings excuse a miss: only those that name a cause which the problem can have.

A note on how a model was read, or on a limit that ended the run, tells a reader nothing about
why the interval is wrong. Nor does a warning of a heavy tail where there is none.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

# Any sampler can draw too little of what matters, whatever the problem.
_OF_SAMPLING = (
    "may be too narrow|too narrow an|too low with too narrow|outweigh the rest"
    "|only (an|the) upper bound|every sample had the same value"
    "|one end of the interval open|replicates are too few"
    "|too short|not mixed|have not explored|the solver gives a mean"
    "|still drifts|still remember their past"
)
_SLOW_MODE = "another stable state|slower relaxation|no steady state|between the basins"
_HEAVY_TAIL = "heavy tail|heavy a tail"
_OF_FAMILY = {
    **dict.fromkeys(("switch", "blinking", "stiff", "chain"), _SLOW_MODE),
    **dict.fromkeys(("bistable", "two_wells", "double_well", "barrier"), _SLOW_MODE),
    **dict.fromkeys(("absorbed", "outbreak", "extinction"), "absorbed|quasi-stationary|die out"),
    **dict.fromkeys(
        ("queue", "heavy_queue", "walk", "pareto", "lognormal", "weibull"), _HEAVY_TAIL
    ),
}


def excuses(warnings: Iterable[str], family: str = "") -> bool:
    """Whether any of these warnings is about a cause that a problem of this family can have."""
    causes = f"{_OF_SAMPLING}|{_OF_FAMILY.get(family, _OF_SAMPLING)}"
    return any(re.search(causes, text) for text in warnings)
