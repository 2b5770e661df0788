"""What plugins use. Reach names as `sdk.name` inside functions, to keep start-up light."""

from typing import TYPE_CHECKING

from ssfw._core.base.lazy import lazy
from ssfw._core.base.text import decode, read_bytes, read_toml
from ssfw._core.base.time_limit import check_time, clock, preparing, time_left
from ssfw._core.base.values import read_number
from ssfw._core.diagnostics import note, warning
from ssfw._core.errors import (
    CountError,
    EventLimitError,
    PendingLimitError,
    PropensityError,
    located,
    quote,
    unknown,
)
from ssfw._core.registry.hooks import hookimpl
from ssfw._core.registry.keywords import OF_KEYWORD, TIME_KEYWORD, Keyword
from ssfw._core.registry.methods import Method, applicable, resolve
from ssfw._core.registry.records import (
    Coupling,
    Estimator,
    Format,
    Importance,
    ModelKind,
    NoiseModel,
    Offer,
    Option,
    Options,
    Simulator,
    Task,
    Variance,
)
from ssfw._core.registry.registry import plugin
from ssfw._core.registry.tasks import Call
from ssfw._core.results.bias import Bias, BiasEstimate
from ssfw._public import deferred

__all__ = [
    "OF_KEYWORD",
    "TIME_KEYWORD",
    "Bias",
    "BiasEstimate",
    "Call",
    "CountError",
    "Coupling",
    "Estimator",
    "EventLimitError",
    "Format",
    "Importance",
    "Keyword",
    "Method",
    "ModelKind",
    "NoiseModel",
    "Offer",
    "Option",
    "Options",
    "PendingLimitError",
    "PropensityError",
    "Simulator",
    "Task",
    "Variance",
    "applicable",
    "check_time",
    "clock",
    "decode",
    "hookimpl",
    "lazy",
    "located",
    "note",
    "plugin",
    "preparing",
    "quote",
    "read_bytes",
    "read_number",
    "read_toml",
    "resolve",
    "time_left",
    "unknown",
    "warning",
]

if TYPE_CHECKING:
    from ssfw._public.authors import *  # noqa: F403
else:
    __getattr__ = deferred(globals(), "authors")
