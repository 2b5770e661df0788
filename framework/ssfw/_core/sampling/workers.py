"""Where batches run: on threads here, or on an executor that may be far away."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from ssfw._core.base.time_limit import Stopped, stopped_by
from ssfw._core.errors import RunError
from ssfw._core.sampling.batch import Batch, Tally

POLL_SECONDS = 0.05  # how late a time limit or Ctrl-C may be noticed
_LONGEST_TIMER = 1e6  # seconds; a timer cannot wait for ever
Work = Callable[..., Any]


class Workers:
    """A pool whose futures give what `work(batch, *arguments)` returned, and the batch's tally."""

    def __init__(self, executor: Executor, count: int) -> None:
        self._executor = executor
        self.room = 3 * count
        """The batches to have in flight."""

    def submit(self, work: Work, batch: Batch, *arguments: Any) -> Future[tuple[Any, Tally]]:
        return self._executor.submit(_run, work, batch, *arguments)


class _Remote(Workers):
    """Workers on an executor. Closures travel as cloudpickle's bytes, so any can carry them."""

    def __init__(self, executor: Executor, count: int, seconds: float) -> None:
        super().__init__(executor, count)
        self._end = time.perf_counter() + min(seconds, _LONGEST_TIMER) + 1
        self._packed: dict[Work, bytes] = {}

    def submit(self, work: Work, batch: Batch, *arguments: Any) -> Future[tuple[Any, Tally]]:
        import cloudpickle

        if work not in self._packed:
            self._packed[work] = cloudpickle.dumps(work)
        fields = (batch.seed, batch.first, batch.count, batch.max_events, batch.stream)
        parcel, seconds = cloudpickle.dumps((fields, arguments)), self._end - time.perf_counter()
        return self._executor.submit(_run_elsewhere, self._packed[work], parcel, seconds)


def _run(work: Work, batch: Batch, *arguments: Any) -> tuple[Any, Tally]:
    batch.report(0)
    with stopped_by(batch.stop):
        return work(batch, *arguments), batch.tally


class _Returned:
    """A batch's outcome, which is pickled by cloudpickle, or in one process just unpacked."""

    def __init__(self, content: tuple[Any, Tally]) -> None:
        self._content = content

    def __iter__(self) -> Iterator[Any]:
        return iter(self._content)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return cloudpickle.loads, (cloudpickle.dumps(self._content),)


@lru_cache(maxsize=32)
def _unpacked(work: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(work)


def _run_elsewhere(work: bytes, parcel: bytes, seconds: float) -> Any:
    import cloudpickle

    fields, arguments = cloudpickle.loads(parcel)
    batch = Batch(*fields)
    # No signal reaches this far, so the batch carries the time limit with it.
    timer = threading.Timer(seconds, batch.stop.set)
    timer.daemon = True
    timer.start()
    try:
        return _Returned(_run(_unpacked(work), batch, *arguments))
    except Stopped:
        raise RunError("the time limit ended a batch on a worker") from None
    finally:
        timer.cancel()


@contextmanager
def workers(executor: Executor | None, count: int, seconds: float) -> Iterator[Workers]:
    """The pool for one run. Set its batches' stops before leaving, as threads are waited for."""
    if executor is not None:
        try:
            yield _Remote(executor, count, seconds)
        except BrokenExecutor as error:
            raise RunError(f"the executor broke down: {error}") from None
        return
    threads = ThreadPoolExecutor(count, thread_name_prefix="ssfw")
    try:
        yield Workers(threads, count)
    finally:
        threads.shutdown(cancel_futures=True)
