"""Monte Carlo analysis of Markov processes. Plugin authors also use `ssfw.sdk`."""

from typing import TYPE_CHECKING

from ssfw._core.base.shipped import examples, studies
from ssfw._core.diagnostics import Diagnostic
from ssfw._core.errors import Declined, InputError, Interrupted, RunError, SsfwError
from ssfw._core.registry.options import method
from ssfw._core.registry.registry import load_plugin, register
from ssfw._core.results.rows import Row, Skip
from ssfw._public import deferred
from ssfw._version import __version__

__all__ = [
    "Declined",
    "Diagnostic",
    "InputError",
    "Interrupted",
    "Row",
    "RunError",
    "Skip",
    "SsfwError",
    "__version__",
    "examples",
    "load_plugin",
    "method",
    "register",
    "studies",
]

if TYPE_CHECKING:
    from ssfw._public.users import *  # noqa: F403
else:
    __getattr__ = deferred(globals(), "users")
