"""How much work a run may do."""

from __future__ import annotations

import os
import secrets
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from ssfw._core.base.values import read_number
from ssfw._core.errors import InputError, located, quote
from ssfw._core.sampling.batch import DEFAULT_MAX_EVENTS

DEFAULT_SAMPLES = 10_000
DEFAULT_SECONDS = 60.0
MAX_WORKERS = 1024
_LIMITS = {"workers": (1, MAX_WORKERS), "max_events": (1, 10**18)}


@dataclass(frozen=True)
class Budget:
    """Sampling ends at `samples`, at the tolerance or at the time limit, whichever is first."""

    samples: int | None = None
    """The most samples."""
    rtol: float | None = None
    """The 95% half-width that is small enough, relative to the estimate."""
    atol: float | None = None
    """The 95% half-width that is small enough."""
    max_seconds: float | None = None
    """The time limit, apart from compiling."""
    max_events: int = DEFAULT_MAX_EVENTS
    """The most events in one path."""
    workers: int = 1
    """How many threads or workers draw batches."""
    etol: float | None = None
    """The half-width that is small enough for an elasticity."""

    @property
    def has_tolerance(self) -> bool:
        """Whether any of `rtol`, `atol` and `etol` is given."""
        return any(each is not None for each in (self.rtol, self.atol, self.etol))

    @property
    def sample_limit(self) -> int | None:
        """The most samples: `samples`, or 10,000 if nothing else would end the run."""
        if self.samples is None and not self.has_tolerance and self.max_seconds is None:
            return DEFAULT_SAMPLES
        return self.samples

    def seconds_for(self, methods_left: int, spent: float) -> float:
        """Share out the time among the methods.

        Args:
            methods_left: How many have yet to run, the next one included.
            spent: The seconds that earlier ones took.

        Returns:
            The seconds that the next method may take.
        """
        if self.max_seconds is not None:
            return (self.max_seconds - spent) / methods_left
        return DEFAULT_SECONDS if self.samples is None else np.inf

    def with_samples(self, samples: int) -> Budget:
        """A copy with this many `samples`, and no tolerance."""
        return replace(self, samples=samples, rtol=None, atol=None, etol=None)

    def tolerance(self, estimate: Any) -> Any:
        """The half-width that is small enough for `estimate`, by `rtol` or `atol`."""
        return np.maximum(self.atol or 0.0, (self.rtol or 0.0) * np.abs(estimate))


def read_budget(least_samples: int = 2, /, **given: Any) -> Budget:
    limits = {"samples": (least_samples, 10**15), **_LIMITS}
    values: dict[str, Any] = {"workers": _cores()}
    for name, value in given.items():
        if value is None:
            continue
        with located(name):
            values[name] = number = read_number(value, whole=name in limits)
            if name in limits and not limits[name][0] <= number <= limits[name][1]:
                raise InputError("it must be from {} to {:g}, not {}".format(*limits[name], value))
            if number <= 0:
                raise InputError(f"it must be above 0, not {value}")
    return Budget(**values)


def read_seed(seed: Any, rng: Any) -> int:
    """The one integer that reproduces a run. It is drawn if none is given."""
    if seed is not None and rng is not None:
        raise InputError("give seed or rng, not both")
    source = rng if seed is None else seed
    # Drawn seeds stay below 2^53, so that any JSON reader keeps them exact.
    if source is None:
        return secrets.randbelow(2**48)
    if isinstance(source, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(source).integers(2**53))
    if isinstance(source, bool) or not isinstance(source, Integral) or int(source) < 0:
        raise InputError(f"a seed is a whole number of 0 or more, not {quote(source)}")
    return int(source)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
