"""A fixed list of calls on the workers, for pilots, chains and long runs."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import Any

from ssfw._core.sampling.batch import Batch, Tally
from ssfw._core.sampling.workers import POLL_SECONDS, Work, Workers


class Calls:
    """Call i gets the batch of path i, and `arguments[i]`. Outcomes are taken in order."""

    def __init__(self, work: Work, arguments: Sequence[tuple[Any, ...]], origin: Batch) -> None:
        self._work, self._arguments, self._origin = work, arguments, origin
        self.outcomes: list[Any] = []
        self.tallies: list[Tally] = []
        self.first_tally = Tally()

    def run(self, workers: Workers, seconds: float, progress: Callable[[float, int], None]) -> None:
        began, count = time.perf_counter(), len(self._arguments)
        pending: deque[tuple[Batch, Future[Any]]] = deque()
        try:
            while len(self.outcomes) < count and (spent := time.perf_counter() - began) < seconds:
                done = len(self.outcomes)
                for index in range(done + len(pending), min(done + workers.room, count)):
                    tally = Tally() if index else self.first_tally
                    batch = replace(self._origin, first=index, count=1, tally=tally)
                    future = workers.submit(self._work, batch, *self._arguments[index])
                    pending.append((batch, future))
                tallies = [*self.tallies, *(batch.tally for batch, _ in pending)]
                progress(max(done / count, spent / seconds), sum(each.events for each in tallies))
                wait([pending[0][1]], min(POLL_SECONDS, seconds - spent))
                while pending and pending[0][1].done():
                    outcome, tally = pending.popleft()[1].result()
                    self.outcomes.append(outcome)
                    self.tallies.append(tally)
        finally:
            self._origin.stop.set()
            for _, future in pending:
                future.cancel()
