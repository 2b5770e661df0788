"""One job on its way through the budget: the sizes of its batches, and their running totals."""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssfw._core.base.time_limit import Stop
from ssfw._core.errors import EventLimitError, RunError
from ssfw._core.sampling.batch import Batch, Tally
from ssfw._core.sampling.budget import DEFAULT_SAMPLES, Budget
from ssfw._core.sampling.jobs import Job, Totals, total
from ssfw._core.sampling.moments import Average
from ssfw._core.sampling.paths import Array
from ssfw._core.sampling.stopping import samples_needed, worst_elasticity

_PILOT_BATCHES = 8  # of the least size, so that all workers start before a path's cost is known
_BATCH_EVENTS = 2**23  # in a batch: enough to hide its overhead, and few enough to stop promptly
_FIRST_BATCH_EVENTS = 2**22  # a first batch that needs more shows that paths are long
_BATCH_NUMBERS = 2**19  # outputs in a batch, which bounds its memory
_CHEAP_EVENTS = 2**24  # what a patient job may spend beyond its tolerance
_FULL_WIDTHS = 4  # side-by-side paths are fastest in this many times their least number


class BatchScheduler:
    """Sizes one job's batches, and merges their totals in order until the budget ends.

    If a path of the first batch is long, and the job allows it, it starts again with small batches.
    That is judged by events and not by the clock, so a seed fixes the result.

    Args:
        job: The source of samples.
        budget: When to stop.
        origin: The batch whose seed, stream and event limit all batches have.
        saving: Whether the values that the job keeps must also go into a checkpoint.
        width: How many paths cost as much as one.
        waived: The parameters to which the tolerance does not apply.
        leader: Another job's scheduler, whose verdict on long paths it waits for and adopts.
        patient: Whether to draw cheap paths beyond the tolerance, as a rare one may carry the mean.
    """

    def __init__(
        self,
        job: Job,
        budget: Budget,
        origin: Batch,
        *,
        saving: bool,
        width: int = 1,
        waived: Container[str] = (),
        leader: BatchScheduler | None = None,
        patient: bool = True,
    ) -> None:
        if job.grain >= Job.grain:  # a finer grain is of replicates, each of many paths
            job = replace(job, grain=job.grain * -(-width // job.grain))
        self.job = job
        self.work = partial(total, job.draw, bool(job.keep))
        self.pending: deque[tuple[Batch, Future[Any]]] = deque()
        self.totals: Totals | None = None
        self.error: RunError | None = None
        self.stop = Stop()
        self.fraction = 0.0
        self.first_tally = Tally()
        if job.samples:
            budget = budget.with_samples(job.samples)
        self.budget = replace(budget, atol=budget.atol and budget.atol / job.unit)
        self._origin, self._waived = origin, waived
        self._issued = 0
        self._patient = patient and job.grain >= Job.grain and bool(budget.rtol or budget.atol)
        self._grain = job.grain
        self._smallest = min(max(job.smallest_batch or job.grain, width), job.grain)
        self._width, self._leader = width, leader
        # Small batches are slower, and gain nothing where many paths must all be drawn.
        fixed = budget.max_seconds is None and not budget.has_tolerance
        many = fixed and (budget.samples or 0) >= _FULL_WIDTHS * job.grain
        self._on_trial = self._smallest < job.grain and not many
        self._largest_batch = 0
        self._uncertainty = np.inf
        self._kept: list[Array] | None = [] if saving else None

    @property
    def urgency(self) -> float:
        """The variance of its least certain elasticity, once the batches under way are in."""
        return self._uncertainty / max(self._issued, 1)

    def next_batch(self) -> Batch | None:
        """The next batch, or None if there is none yet or none left."""
        if self._on_trial and (leader := self._leader):
            if leader._on_trial:
                return None
            self._on_trial = False
            self._grain = self._smallest if leader._grain < leader.job.grain else self._grain
        grain, limit, first = self._grain, self.budget.sample_limit, self._issued
        if self.stop.is_set() or first == limit:
            return None
        size = grain
        if first >= _PILOT_BATCHES * grain:
            if not self._largest_batch:
                return None
            # Small steps toward a tolerance; enough batches to share among the workers.
            growth = first // 8 if self.budget.has_tolerance else first
            growth = min(growth, first // 4) if grain < self.job.grain else growth
            size = min(self._largest_batch, growth, limit // 16 if limit else growth)
            size = max(grain, size - size % (self.job.grain if size > self.job.grain else grain))
        if limit and limit - first - size < grain:
            size = limit - first
        self._issued += size
        origin = self._origin
        events = origin.max_events
        if not first and self._on_trial and self._smallest < size:
            events = min(events, _FIRST_BATCH_EVENTS // grain)
        batch = Batch(origin.seed, first, size, events, origin.stream, stop=self.stop)
        if not first:
            self.first_tally = batch.tally
        return batch

    def merge_finished(self) -> None:
        while self.pending and self.pending[0][1].done():
            batch, future = self.pending.popleft()
            trial = batch.max_events < self._origin.max_events
            if trial and isinstance(future.exception(), EventLimitError):
                return self._start_again_small()
            self._on_trial = False
            try:
                (totals, values), _ = future.result()
            except self.job.tolerated as error:
                self.error = error
                return self._finish()
            self._keep(batch, values)
            self._add(totals)
        return None

    def state(self) -> dict[str, Any] | None:
        if not self.totals:
            return None
        kept = self._kept or []
        return {
            "totals": self.totals.state(),
            "grain": self._grain,
            "largest_batch": self._largest_batch,
            "kept": np.concatenate(kept, axis=-1) if kept else None,
            "sizes": np.array([values.shape[-1] for values in kept], np.int64),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        totals = Totals.restored(state["totals"])
        for size in state["sizes"].tolist():
            if (first := self._issued) < totals.values.count:  # Ctrl-C can leave one more
                batch = replace(self._origin, first=first, count=size)
                self._keep(batch, state["kept"][..., first : first + size])
                self._issued += size
        self._issued, self._largest_batch = totals.values.count, state["largest_batch"]
        self._grain, self._on_trial = state.get("grain", self.job.grain), False
        self._add(totals)

    def abandon(self) -> None:
        self.stop.set()
        while self.pending:
            self.pending.pop()[1].cancel()

    def outcome(self) -> Average | RunError:
        return self.error or (self.totals.average() if self.totals else Average())

    def _start_again_small(self) -> None:
        self.abandon()
        self.stop, self._issued, self._grain, self._on_trial = Stop(), 0, self._smallest, False

    def _keep(self, batch: Batch, values: Array | None) -> None:
        if self.job.keep and values is not None:
            self.job.keep(batch, values)
            if self._kept is not None:
                self._kept.append(values)

    def _finish(self) -> None:
        self.fraction = 1.0
        self.abandon()

    def _largest(self, first: Totals) -> int:
        numbers = sum(m.shift.size for m in (first.values, *first.extras.values()))
        by_events = _BATCH_EVENTS * first.values.count // max(first.events, 1)
        if self._grain < self.job.grain and self._width > 1:
            by_events = max(by_events, _FULL_WIDTHS * self._width)
        return max(1, min(by_events, _BATCH_NUMBERS // max(numbers, 1), self.job.largest_batch))

    def _add(self, totals: Totals) -> None:
        self._largest_batch = self._largest_batch or self._largest(totals)
        self.totals = self.totals.merged(totals) if self.totals else totals
        count, needed = self.totals.values.count, float(self.budget.sample_limit or np.inf)
        if self.budget.has_tolerance or (self.job.wrt and needed == np.inf):
            average = self.totals.average()
            self._uncertainty = worst_elasticity(average, self.job) ** 2 * count
            if self.budget.has_tolerance:
                wanted = samples_needed(average, self.budget, self.job, self._waived)
                cheap = min(DEFAULT_SAMPLES, _CHEAP_EVENTS * count / max(self.totals.events, 1))
                needed = min(needed, max(wanted, cheap) if self._patient else wanted)
        self.fraction = count / needed
        if self.fraction >= 1:
            self._finish()
