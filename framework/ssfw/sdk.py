"""What plugins use. Reach names as `sdk.name` inside functions, to keep start-up light."""

from typing import TYPE_CHECKING

from ssfw._core.base.lazy import lazy as lazy
from ssfw._core.base.text import decode as decode, read_bytes as read_bytes, read_toml as read_toml
from ssfw._core.base.time_limit import (
    check_time as check_time,
    clock as clock,
    preparing as preparing,
    time_left as time_left,
)
from ssfw._core.base.values import read_number as read_number
from ssfw._core.diagnostics import note as note, warning as warning
from ssfw._core.errors import (
    CountError as CountError,
    EventLimitError as EventLimitError,
    PendingLimitError as PendingLimitError,
    PropensityError as PropensityError,
    located as located,
    quote as quote,
    unknown as unknown,
)
from ssfw._core.registry.hooks import hookimpl as hookimpl
from ssfw._core.registry.keywords import (
    OF_KEYWORD as OF_KEYWORD,
    TIME_KEYWORD as TIME_KEYWORD,
    Keyword as Keyword,
)
from ssfw._core.registry.methods import (
    Method as Method,
    applicable as applicable,
    resolve as resolve,
)
from ssfw._core.registry.records import (
    Coupling as Coupling,
    Estimator as Estimator,
    Format as Format,
    Importance as Importance,
    ModelKind as ModelKind,
    NoiseModel as NoiseModel,
    Offer as Offer,
    Option as Option,
    Options as Options,
    Simulator as Simulator,
    Task as Task,
    Variance as Variance,
)
from ssfw._core.registry.registry import plugin as plugin
from ssfw._core.registry.tasks import Call as Call
from ssfw._core.results.bias import Bias as Bias, BiasEstimate as BiasEstimate
from ssfw._public import deferred

if TYPE_CHECKING:
    from ssfw._public.authors import *  # noqa: F403
else:
    __all__ = sorted({name for name in dir() if name[0] != "_"} - {"TYPE_CHECKING", "deferred"})
    __getattr__ = deferred(globals(), "authors")
