"""What plugins use. Reach names as `sdk.name` inside functions, to keep start-up light."""

from typing import TYPE_CHECKING

from ssfw._base.lazy import lazy
from ssfw._base.text import decode, read_bytes, read_toml
from ssfw._base.time_limit import check_time, clock, preparing, time_left
from ssfw._errors import (
    EventLimitError,
    PendingLimitError,
    PropensityError,
    located,
    quote,
    unknown,
)
from ssfw._public import deferred
from ssfw._registry.hooks import hookimpl
from ssfw._registry.keywords import OF_KEYWORD, TIME_KEYWORD, Keyword
from ssfw._registry.methods import Method, applicable, read_number, resolve
from ssfw._registry.records import (
    Coupling,
    Estimator,
    Format,
    Importance,
    ModelKind,
    NoiseModel,
    Option,
    Options,
    Simulator,
    Task,
    Variance,
)
from ssfw._registry.registry import plugin
from ssfw._registry.tasks import Call

__all__ = [
    "OF_KEYWORD",
    "TIME_KEYWORD",
    "Call",
    "Coupling",
    "Estimator",
    "EventLimitError",
    "Format",
    "Importance",
    "Keyword",
    "Method",
    "ModelKind",
    "NoiseModel",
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
    "plugin",
    "preparing",
    "quote",
    "read_bytes",
    "read_number",
    "read_toml",
    "resolve",
    "time_left",
    "unknown",
]

if TYPE_CHECKING:
    from ssfw._public.authors import *  # noqa: F403
else:
    __getattr__ = deferred(globals(), "authors")
