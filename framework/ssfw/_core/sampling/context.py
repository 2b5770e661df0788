"""What the runner gives a method: its options, the budget, and a way to sample."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from ssfw._core.base.time_limit import Stop, clock, time_left
from ssfw._core.diagnostics import warning
from ssfw._core.errors import LOSS, RunError
from ssfw._core.registry.methods import Method
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.budget import Budget
from ssfw._core.sampling.calls import Calls
from ssfw._core.sampling.checkpoint import Checkpoint
from ssfw._core.sampling.cluster import Cluster, Disconnected, loss_of
from ssfw._core.sampling.jobs import Draws, Job
from ssfw._core.sampling.moments import Average
from ssfw._core.sampling.paths import Array
from ssfw._core.sampling.question import Question
from ssfw._core.sampling.sampling import Sampling
from ssfw._core.sampling.scheduler import BatchScheduler
from ssfw._core.sampling.workers import Work, workers

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
NO_BATCH = warning(
    "no-samples", "no batch of paths ended within the time limit", "raise --max-seconds"
)
# A method keeps this share of its seconds whatever came before, so that slow imports or a slow
# disk make the interval wider, and do not cost the answer.
_ASSURED_SHARE = 0.25


@dataclass(frozen=True, order=True)
class Pace:
    """A path got to the model's time `reached` in so many seconds."""

    reached: float = 0.0
    seconds: float = 0.0


@dataclass(frozen=True)
class Environment:
    """What a context takes from the run that it is part of."""

    seed: int = 0
    stream: tuple[int, ...] = ()
    progress: Callable[[float, int], None] = lambda fraction, events: None
    executor: Executor | None = None
    checkpoint: Checkpoint | None = None
    place: str = ""
    """What the names of its states begin with, in the checkpoint."""
    settle: Callable[[Question, Method], Question] = lambda question, method: question
    """Fills in the span of a steady-state question."""
    watch: Callable[[float], None] = lambda work: None
    forecast: Callable[[float | None], None] = lambda seconds: None
    """Is told how long the tolerance will take."""
    waived: frozenset[str] = frozenset()
    """The parameters that need not reach the tolerance."""
    replaceable: bool = False
    prepared: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def interruption(self) -> str:
        return LOSS if loss_of(self.executor) else "Ctrl-C"

    def inside(self, name: object, **changes: Any) -> Environment:
        return replace(self, place=f"{self.place}/{name}", **changes)


class Context:
    """One method's run. It counts the events and the seconds that the rows will show.

    `work` is a nominal time on one core, worked out from counts. Unlike `seconds` it is the same in
    every repeat, so a choice that rests on it can be reproduced.

    Args:
        method: The method, whose resolved options become `options`.
        budget: When its sampling ends.
        seconds: The time that it may take.
        around: The seed, the workers and the checkpoint of the run that it is part of.
    """

    def __init__(
        self, method: Method, budget: Budget, seconds: float, around: Environment | None = None
    ) -> None:
        environment = around or Environment()
        self.options = method.options
        self.budget = budget
        self.seed = environment.seed
        self.events = 0
        self.seconds = 0.0
        self.work = 0.0
        self.interrupted = False
        self._allowed = seconds
        self._assured = _ASSURED_SHARE * seconds
        self._environment = environment
        self._parts = 0
        self._width = method.width
        self._pace = Pace()

    def __getstate__(self) -> dict[str, Any]:
        """A job that is sent away may hold its context, but has no use for the run around it."""
        return {**self.__dict__, "_environment": None}

    @property
    def seconds_left(self) -> float:
        """The seconds that it has left. Under `--max-seconds`, untimed work shortens them too."""
        return min(self._allowed - self.seconds, max(time_left(), self._assured - self.seconds))

    @property
    def interruption(self) -> str:
        """For messages, what has `interrupted` the run: Ctrl-C, or the loss of the scheduler."""
        return self._environment.interruption

    @property
    def checkpointed(self) -> bool:
        """Whether the run has a checkpoint."""
        return self._environment.checkpoint is not None

    @property
    def replaceable(self) -> bool:
        """Whether another method takes over if this one declines, so that it need not struggle."""
        return self._environment.replaceable

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Count the work inside toward `seconds`, less compiling. Sampling is counted already."""
        began = clock()
        try:
            yield
        finally:
            self.seconds += clock() - began

    def charge(self, work: float) -> None:
        """Add a solver's `work`, in nominal seconds. A method that delegated may raise Declined."""
        self.work += work
        self._environment.watch(self.work)

    def average(self, job: Job | Callable[[Batch], Array | Draws]) -> Average:
        """Draw batches until the budget ends, and average them.

        Args:
            job: A `Job`, or just its `draw`.

        Returns:
            The average, with a warning if the time limit or Ctrl-C cut it short.

        Example:
            >>> import ssfw
            >>> def run(question, context):
            ...     found = context.average(lambda batch: batch.uniforms())
            ...     print(found.samples, round(float(found.mean), 1))
            ...     yield ssfw.Row(quantity="U", estimate=0.5, stderr=0.0, ci=(0.5, 0.5))
            >>> from ssfw.sdk import Estimator
            >>> record = Estimator(name="u", summary="", tasks=("sensitivity",), run=run)
            >>> _ = ssfw.sensitivity("birth-death", time=1, method=record, samples=4000, seed=1)
            4000 0.5
        """
        (outcome,) = self.average_each([job if isinstance(job, Job) else Job(job)])
        if isinstance(outcome, RunError):
            raise outcome
        return outcome

    def average_each(self, jobs: Sequence[Job], share: float = 1.0) -> list[Average | RunError]:
        """Average several jobs, which take turns on the workers.

        Args:
            jobs: The jobs. The budget's count and tolerance apply to each by itself.
            share: The fraction of the time left that they may use together.

        Returns:
            For each job its average, or the `tolerated` error that ended it.
        """
        checkpoint = self._environment.checkpoint if all(job.saved for job in jobs) else None
        scheduler = partial(
            BatchScheduler,
            saving=bool(checkpoint),
            width=self._width,
            waived=self._environment.waived,
            patient=not checkpoint or checkpoint.version > 1,
        )
        schedulers: list[BatchScheduler] = []
        for job in jobs:
            leader = schedulers[0] if schedulers else None
            schedulers.append(scheduler(job, self.budget, self._origin(), leader=leader))
        sampling = Sampling(schedulers)
        if checkpoint:
            self._run_saved(sampling, checkpoint, [[job.samples, job.unit] for job in jobs], share)
        else:
            self._run(sampling, share * self.seconds_left, self._environment.executor)
        self._count(sampling.totals)
        return [
            self._cut_short(outcome) if unfinished and isinstance(outcome, Average) else outcome
            for outcome, unfinished in zip(sampling.outcomes(), sampling.unfinished(), strict=True)
        ]

    def each(
        self, work: Callable[[Batch], Outcome], count: int = 1, share: float = 1.0
    ) -> list[Outcome]:
        """Call a function on batches of one path each, on this machine's threads, for a pilot.

        Args:
            work: The function.
            count: How many calls to make. Call i gets path i.
            share: The fraction of the time left that they may use.

        Returns:
            The outcomes of the first calls: those that ended in time and before Ctrl-C.
        """
        return self._calls(work, [()] * count, share, None)

    def map(
        self, work: Callable[[Batch, Item], Outcome], items: Sequence[Item], share: float = 1.0
    ) -> list[Outcome]:
        """Call a function on each item, for chains and long runs. Both may go to other machines.

        Args:
            work: The function. Call i gets the batch of path i, and item i.
            items: The items.
            share: The fraction of the time left that the calls may use.

        Returns:
            The outcomes of the first calls: those that ended in time and before Ctrl-C.
        """
        return self._calls(work, [(item,) for item in items], share, self._environment.executor)

    def once(self, key: Hashable, prepare: Callable[[], Outcome]) -> Outcome:
        """Prepare something once for all the runs that the same method delegates.

        Args:
            key: It must tell apart all that the outcome depends on, but the seed.
            prepare: Works out the outcome. None is not kept.

        Returns:
            The outcome.
        """
        if self._environment.prepared.get(key) is None:
            self._environment.prepared[key] = prepare()
        return self._environment.prepared[key]  # type: ignore[no-any-return]

    def nothing_drawn(self) -> Average:
        """An average of no samples, with the reason: Ctrl-C or the time limit."""
        return self._cut_short(Average())

    def begun(self) -> list[tuple[str, str, float]]:
        """The delegated runs in the checkpoint: each one's `part`, method and work so far."""
        work: dict[tuple[str, str], float] = {}
        checkpoint = self._environment.checkpoint
        for name, saved in checkpoint.under(f"{self._environment.place}/") if checkpoint else ():
            part, _, rest = name.partition("/")
            key = part, rest.rpartition("/")[0]
            for job in filter(None, saved.get("jobs", ())):
                work[key] = work.get(key, 0.0) + job["totals"]["work"]
        return [(*key, amount) for key, amount in work.items()]

    def remember(self, name: str, state: Callable[[], Any]) -> None:
        """Keep a state in the checkpoint, if there is one.

        Args:
            name: The name by which `recall` finds it.
            state: Gives numbers, text and arrays, in lists and dictionaries.
        """
        if checkpoint := self._environment.checkpoint:
            saved = {"state": state(), "seconds": self.seconds, "events": self.events}
            checkpoint.put(f"{self._environment.place}/{name}", saved)

    def recall(self, name: str) -> Any:
        """What an earlier run kept as `name`, or None. Its seconds and events come back too."""
        checkpoint = self._environment.checkpoint
        if not (saved := checkpoint and checkpoint.get(f"{self._environment.place}/{name}")):
            return None
        self.seconds, self.events = saved["seconds"], saved["events"]
        return saved["state"]

    def _origin(self) -> Batch:
        return Batch(self.seed, 0, 0, self.budget.max_events, self._environment.stream, stop=Stop())

    def _part(self) -> Environment:
        self._parts += 1
        return self._environment.inside(self._parts)

    def _count(self, tallies: Sequence[Any]) -> None:
        self.events += sum(tally.events for tally in tallies)
        self.work += sum(tally.work for tally in tallies)

    def _calls(
        self, work: Work, arguments: list[tuple[Any, ...]], share: float, executor: Executor | None
    ) -> list[Any]:
        calls = Calls(work, arguments, self._origin())
        self._run(calls, share * self.seconds_left, executor)
        self._count(calls.tallies)
        return calls.outcomes

    def _run(
        self,
        task: Sampling | Calls,
        seconds: float,
        executor: Executor | None,
        progress: Callable[[float, int], None] | None = None,
    ) -> None:
        began = time.perf_counter()

        def report(fraction: float, events: int) -> None:
            if isinstance(executor, Cluster):
                executor.check()
            if isinstance(task, Sampling):
                self._environment.forecast(task.seconds_to_tolerance(time.perf_counter() - began))
            (progress or self._environment.progress)(fraction, events)

        try:
            if not self.interrupted:
                with self.timed(), workers(executor, self.budget.workers, seconds) as pool:
                    task.run(pool, seconds, report)
        except (KeyboardInterrupt, Disconnected):
            self.interrupted = True
        self._environment.forecast(None)
        if task.first_tally.reached > self._pace.reached:
            self._pace = Pace(task.first_tally.reached, time.perf_counter() - began)

    def _run_saved(
        self, sampling: Sampling, checkpoint: Checkpoint, sizes: list[Any], share: float
    ) -> None:
        name, seconds, before = self._part().place, share * self.seconds_left, 0.0
        # With more time than before, a later stage may have other sizes, and then starts anew.
        if (saved := checkpoint.get(name)) and saved["sizes"] == sizes:
            sampling.restore(saved["jobs"])
            before = saved["seconds"]
        self.seconds += before
        began = time.perf_counter()

        def save() -> None:
            spent = before + time.perf_counter() - began
            checkpoint.put(name, {"sizes": sizes, "seconds": spent, "jobs": sampling.state()})

        def progress(fraction: float, events: int) -> None:
            self._environment.progress(fraction, events)
            if checkpoint.due:
                save()

        self._run(sampling, seconds - before, self._environment.executor, progress)
        save()

    def _cut_short(self, average: Average) -> Average:
        if self.interrupted:
            reason = warning("interrupted", f"{self.interruption} ended the run early")
        elif not average.samples:
            reason = NO_BATCH
        elif self.budget.sample_limit or self.budget.has_tolerance:
            cause = f"the time limit of {self._allowed:.3g} s ended the run"
            reason = warning("time-limit", cause, "see --max-seconds")
        else:
            return average
        return replace(average, warnings=(*average.warnings, reason))
