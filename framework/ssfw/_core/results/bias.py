"""What an approximate simulator or coupling reports of its own bias."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ssfw._core.results.rows import Row


@dataclass(frozen=True)
class Bias:
    """The estimated bias of one row: its expected value, less the true one."""

    value: float
    """The estimate of the bias."""
    stderr: float
    """The standard error of `value`."""
    cause: str
    """What the row's warning says if the bias is large, as in "the step biases the estimate"."""
    advice: str
    """How to make it smaller."""
    name: str = "bias"
    """Its key in the row's details. It is "bias" or ends in "_bias"."""


@dataclass(frozen=True)
class BiasEstimate:
    """What a record's `estimate_bias` found out, before the run itself."""

    of: Callable[[Row], Bias | None]
    """The bias of a row of the run, or None where it is not known."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options that it has tuned to make the bias small. The run then uses them."""
