"""The time limit of a run, and the signals by which it ends work that is under way.

A run has one stopwatch. It stands still while a model is read or compiled, and counts all else.
Work asks `time_left`, or runs inside `preparing`, which ends it when its share is used.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ssfw._core.errors import OutOfTime

# Imports and other fixed costs take about this long, and would use up a short limit by themselves.
ALLOWANCE = 1.0
_POLL_SECONDS = 0.02  # how late a preparation may notice that its time is up


class Stopped(BaseException):
    """The runner no longer wants this batch. Like KeyboardInterrupt, not for catching."""


class Stop(threading.Event):
    """An event that a running kernel can see too, as `stopped(flag)`."""

    def __init__(self) -> None:
        import numpy as np  # which `ssfw list` does without

        super().__init__()
        self.flag = np.zeros(1, np.int64)

    def set(self) -> None:
        super().set()
        self.flag[0] = 1

    def check(self) -> None:
        """End the caller's work if this is set."""
        if self.is_set():
            raise Stopped


class _Expiry(Stop):
    """The stop of a preparation. Its owner goes on without it, so it raises an ordinary error."""

    def check(self) -> None:
        if self.is_set():
            raise OutOfTime("it did not end within the time limit; see --max-seconds")


class _Stopwatch:
    def __init__(self) -> None:
        self._paused_for = 0.0
        self._paused_at: float | None = None

    def read(self) -> float:
        paused_at = self._paused_at
        return (time.perf_counter() if paused_at is None else paused_at) - self._paused_for

    @contextmanager
    def paused(self) -> Iterator[None]:
        if self._paused_at is not None:
            yield
            return
        self._paused_at = began = time.perf_counter()
        try:
            yield
        finally:
            self._paused_for += time.perf_counter() - began
            self._paused_at = None


_stopwatch: ContextVar[_Stopwatch | None] = ContextVar("stopwatch", default=None)
_end: ContextVar[float] = ContextVar("end", default=math.inf)
_stop: ContextVar[Stop | None] = ContextVar("stop", default=None)


def clock() -> float:
    """Seconds since an arbitrary moment, less those that this run spent reading and compiling."""
    stopwatch = _stopwatch.get()
    return stopwatch.read() if stopwatch else time.perf_counter()


def time_left() -> float:
    """The seconds until `--max-seconds` ends the work at hand, or infinity if it was not given."""
    return _end.get() - clock()


def check_time() -> None:
    """End the batch or the preparation at hand if its time is up.

    Call it in a long loop of Python that has no batch to report to.
    """
    if stop := _stop.get():
        stop.check()


def current_stop() -> Stop:
    """The stop of the batch or the preparation at hand, or else a new one."""
    return _stop.get() or Stop()


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Inside, `time_left` counts down from `seconds`, unless an outer limit comes sooner."""
    stopwatch = _stopwatch.set(_stopwatch.get() or _Stopwatch())
    end = _end.set(min(_end.get(), clock() + seconds))
    try:
        yield
    finally:
        _end.reset(end)
        _stopwatch.reset(stopwatch)


@contextmanager
def uncounted() -> Iterator[None]:
    """For reading and compiling, during which the run's stopwatch stands still."""
    with (_stopwatch.get() or _Stopwatch()).paused():
        yield


@contextmanager
def stopped_by(stop: Stop) -> Iterator[None]:
    """Inside, `check_time` and new batches heed `stop`."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


@contextmanager
def preparing(share: float) -> Iterator[None]:
    """Limit the time of a pilot run or a table that the run can do without, in a `with` block.

    Once the time is up, `check_time` and the `report` of any batch that was made inside raise
    `Declined`. Without `--max-seconds` it has no effect, so the work needs a bound of its own in
    counts.

    Args:
        share: The fraction of the time left that the block may use.
    """
    stopwatch, seconds = _stopwatch.get(), share * time_left()
    if stopwatch is None or not seconds < math.inf:
        yield
        return
    expiry, ended, end = _Expiry(), threading.Event(), stopwatch.read() + seconds

    def watch() -> None:
        while stopwatch.read() < end:
            if ended.wait(_POLL_SECONDS):
                return
        expiry.set()

    if seconds > 0:
        threading.Thread(target=watch, name="ssfw-time-limit", daemon=True).start()
    else:
        expiry.set()
    try:
        with time_limit(seconds), stopped_by(expiry):
            yield
    finally:
        ended.set()
