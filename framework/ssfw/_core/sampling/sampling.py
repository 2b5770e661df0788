"""Average independent samples on workers, with a result that the workers do not affect.

The size of each batch follows from the batches before it, never from the clock or the number
of workers, and batches are merged in order.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from ssfw._core.errors import RunError
from ssfw._core.sampling.batch import Tally
from ssfw._core.sampling.jobs import Totals
from ssfw._core.sampling.moments import Average
from ssfw._core.sampling.scheduler import BatchScheduler
from ssfw._core.sampling.workers import POLL_SECONDS, Workers

_EVEN_TURN = 4  # one turn in so many goes round, as a job's first samples may flatter it


class Sampling:
    """Several jobs that take turns on the workers, so that an early end leaves none empty.

    Where elasticities are the aim, most turns go to the job whose elasticities are least certain.
    """

    def __init__(self, schedulers: Sequence[BatchScheduler]) -> None:
        self._schedulers = schedulers
        self._round = itertools.cycle(schedulers)
        self._turns = itertools.count()
        self._by_need = all(
            each.job.wrt
            and (each.budget.etol or not (each.budget.has_tolerance or each.budget.sample_limit))
            for each in schedulers
        )
        self._work_before = 0.0

    @property
    def totals(self) -> list[Totals]:
        """Each job's totals over the batches that were merged."""
        return [each.totals for each in self._schedulers if each.totals]

    @property
    def first_tally(self) -> Tally:
        return self._schedulers[0].first_tally if self._schedulers else Tally()

    def outcomes(self) -> list[Average | RunError]:
        return [each.outcome() for each in self._schedulers]

    def unfinished(self) -> list[bool]:
        return [each.fraction < 1 for each in self._schedulers]

    def state(self) -> list[dict[str, Any] | None]:
        return [each.state() for each in self._schedulers]

    def restore(self, states: Sequence[Mapping[str, Any] | None]) -> None:
        for each, state in zip(self._schedulers, states, strict=True):
            if state:
                each.restore(state)
        self._work_before = sum(each.work for each in self.totals)

    def seconds_to_tolerance(self, spent: float) -> float | None:
        """The seconds that the tolerance will take at the pace of the `spent` ones, if known."""
        left, done = 0.0, -self._work_before
        for each in self._schedulers:
            if not (each.budget.has_tolerance and each.totals):
                return None
            done += each.totals.work
            left += each.totals.work * (1 / each.fraction - 1) if each.fraction else math.inf
        return spent * left / done if done > 0 else None

    def run(self, workers: Workers, seconds: float, progress: Callable[[float, int], None]) -> None:
        began = time.perf_counter()
        try:
            while any(self.unfinished()) and (spent := time.perf_counter() - began) < seconds:
                self._submit(workers)
                pending = [item for each in self._schedulers for item in each.pending]
                done = sum(each.fraction for each in self._schedulers) / len(self._schedulers)
                events = sum(each.events for each in self.totals)
                in_flight = sum(batch.tally.events for batch, _ in pending)
                progress(max(done, spent / seconds), events + in_flight)
                heads = [each.pending[0][1] for each in self._schedulers if each.pending]
                wait(heads, min(POLL_SECONDS, seconds - spent), FIRST_COMPLETED)
                for each in self._schedulers:
                    each.merge_finished()
        finally:
            for each in self._schedulers:
                each.abandon()

    def _submit(self, workers: Workers) -> None:
        for _ in range(workers.room - sum(len(each.pending) for each in self._schedulers)):
            for each in self._queue():
                if batch := each.next_batch():
                    each.pending.append((batch, workers.submit(each.work, batch)))
                    break
            else:
                return

    def _queue(self) -> Iterator[BatchScheduler]:
        """The jobs in the order of their claim to the next turn."""
        started = all(each.totals or each.error for each in self._schedulers)
        if self._by_need and started and next(self._turns) % _EVEN_TURN:
            return iter(sorted(self._schedulers, key=lambda each: -each.urgency))
        return itertools.islice(self._round, len(self._schedulers))
