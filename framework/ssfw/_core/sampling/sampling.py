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
from ssfw._core.sampling.scheduler import Course
from ssfw._core.sampling.workers import POLL_SECONDS, Workers

_EVEN_TURN = 4  # one turn in so many goes round, as a job's first samples may flatter it


class Sampling:
    """Several jobs that take turns on the workers, so that an early end leaves none empty.

    Where elasticities are the aim, most turns go to the job whose elasticities are least certain.
    """

    def __init__(self, courses: Sequence[Course]) -> None:
        self._courses = courses
        self._round = itertools.cycle(courses)
        self._turns = itertools.count()
        self._by_need = all(
            each.job.wrt
            and (each.budget.etol or not (each.budget.has_tolerance or each.budget.sample_limit))
            for each in courses
        )
        self._work_before = 0.0

    @property
    def totals(self) -> list[Totals]:
        """Of the batches that were merged."""
        return [course.totals for course in self._courses if course.totals]

    @property
    def first_tally(self) -> Tally:
        return self._courses[0].first_tally if self._courses else Tally()

    def outcomes(self) -> list[Average | RunError]:
        return [course.outcome() for course in self._courses]

    def unfinished(self) -> list[bool]:
        return [course.fraction < 1 for course in self._courses]

    def state(self) -> list[dict[str, Any] | None]:
        return [course.state() for course in self._courses]

    def restore(self, states: Sequence[Mapping[str, Any] | None]) -> None:
        for course, state in zip(self._courses, states, strict=True):
            if state:
                course.restore(state)
        self._work_before = sum(each.work for each in self.totals)

    def seconds_to_tolerance(self, spent: float) -> float | None:
        """At the pace of the `spent` seconds, if there is a tolerance and anything to go by."""
        left, done = 0.0, -self._work_before
        for course in self._courses:
            if not (course.budget.has_tolerance and course.totals):
                return None
            done += course.totals.work
            left += course.totals.work * (1 / course.fraction - 1) if course.fraction else math.inf
        return spent * left / done if done > 0 else None

    def run(self, workers: Workers, seconds: float, progress: Callable[[float, int], None]) -> None:
        began = time.perf_counter()
        try:
            while any(self.unfinished()) and (spent := time.perf_counter() - began) < seconds:
                self._submit(workers)
                pending = [item for course in self._courses for item in course.pending]
                done = sum(course.fraction for course in self._courses) / len(self._courses)
                events = sum(each.events for each in self.totals)
                in_flight = sum(batch.tally.events for batch, _ in pending)
                progress(max(done, spent / seconds), events + in_flight)
                heads = [course.pending[0][1] for course in self._courses if course.pending]
                wait(heads, min(POLL_SECONDS, seconds - spent), FIRST_COMPLETED)
                for course in self._courses:
                    course.merge_finished()
        finally:
            for course in self._courses:
                course.abandon()

    def _submit(self, workers: Workers) -> None:
        for _ in range(workers.room - sum(len(course.pending) for course in self._courses)):
            for course in self._queue():
                if batch := course.next_batch():
                    course.pending.append((batch, workers.submit(course.work, batch)))
                    break
            else:
                return

    def _queue(self) -> Iterator[Course]:
        """The jobs in the order of their claim to the next turn."""
        started = all(course.totals or course.error for course in self._courses)
        if self._by_need and started and next(self._turns) % _EVEN_TURN:
            return iter(sorted(self._courses, key=lambda course: -course.urgency))
        return itertools.islice(self._round, len(self._courses))
