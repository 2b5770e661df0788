"""A pilot run that finds how long a process takes to reach its steady state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ssfw._core.compare.steady import RelaxationEstimate
from ssfw._core.diagnostics import Diagnostic, warning
from ssfw._core.errors import EventLimitError, RunError, quote
from ssfw._core.registry.methods import Method
from ssfw._core.sampling import streams
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.context import Context
from ssfw._core.sampling.jobs import Job
from ssfw._core.sampling.paths import Array, PathRequest
from ssfw._core.sampling.question import Question
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.models.timetable import last_new_firing

PATHS = 256  # in an ensemble, so that a mean is known to a sixteenth of a standard deviation
MAX_PATH_EVENTS = 2_000_000  # bounds the cost of a pilot on a model with no steady state
_INTERVALS = 128  # of the grid on which an ensemble is recorded
_GROWTH = 4  # of the horizon from one ensemble to the next
_RETREAT = _GROWTH**6  # from the limit on events, it leaves some thousands in a path
_MAX_ROUNDS = 24
_DECORRELATED = 0.25  # a correlation below this gives the relaxation time
_SETTLED_AFTER = 16  # relaxation times
_MAX_TREND = 4.5  # standard errors; high, as every variable of every ensemble is tested
_LEAP_COST = 100  # in exact events; about 1.5 microseconds against 15 nanoseconds
_MIN_FIRINGS = 30  # expected in an ensemble's late half, for a reaction to count as seen


@dataclass(frozen=True)
class PilotEnsemble:
    """The relevant variables, and the rates of their events, each as [item, time, path]."""

    horizon: float
    names: list[str]
    states: Array
    events: list[str]
    rates: Array
    path_events: float

    @property
    def late(self) -> Array:
        return self.states[:, _INTERVALS // 2 :]

    @property
    def is_multiscale(self) -> bool:
        """Whether counts are large or rates are far apart, without which a leap gains nothing."""
        rates = self.rates[:, _INTERVALS // 2 :].mean(axis=(1, 2))
        spread = rates.max(initial=0) / rates[rates > 0].min(initial=math.inf)
        return bool(max(self.late.max(initial=0), spread) > _LEAP_COST)

    @property
    def is_quiet(self) -> bool:
        """Whether most paths had no event, though no rates show that they have stopped."""
        return not self.events and self.path_events < 1

    def stopped(self) -> Array:
        """The fraction of the paths that are absorbed, at each time."""
        if not self.events:
            return np.zeros(_INTERVALS + 1)
        return np.asarray((self.rates.sum(axis=0) == 0).mean(axis=-1))

    def arrival(self, deviations: float = 0.5) -> float:
        """The first time from which every mean stays within so many deviations of its limit."""
        limit, spread = (each(self.late, axis=(1, 2))[:, None] for each in (np.mean, np.std))
        away = (np.abs(self.states.mean(axis=-1) - limit) > deviations * spread + 1e-9).any(axis=0)
        return float(np.flatnonzero(away).max(initial=-1) + 1) * self.horizon / _INTERVALS

    def approach_time(self) -> float:
        """The time in which the means come e times nearer to their limits, less a grid step.

        It is far above the relaxation time if paths wait at the start for a rare escape.
        """
        return self.arrival() - self.arrival(0.5 * math.e) - self.horizon / _INTERVALS

    def drifting(self) -> list[str]:
        earlier, later = (part.mean(axis=1) for part in np.array_split(self.late, 2, axis=1))
        change = later - earlier
        moving = np.abs(change.mean(axis=-1)) * math.sqrt(PATHS) > _MAX_TREND * change.std(axis=-1)
        return [name for name, moves in zip(self.names, moving, strict=True) if moves]

    def unseen(self) -> list[str]:
        """Events that can happen, but hardly did. They may hide a slower relaxation."""
        expected = self.rates[:, _INTERVALS // 2 :].mean(axis=(1, 2)) * PATHS * self.horizon / 2
        return [
            n for n, count in zip(self.events, expected, strict=True) if 0 < count < _MIN_FIRINGS
        ]

    def relaxation_time(self) -> float:
        """The decay time of the slowest linear mode, or infinity if that has not decayed.

        The whitened variables' covariance at a lag has eigenvalues of size exp(-lag / tau), as in
        time-lagged independent component analysis.
        """
        centred = self.late - self.late.mean(axis=-1, keepdims=True)
        spread = centred.std(axis=(1, 2))
        centred = centred[spread > 0] / spread[spread > 0, None, None]
        if not centred.size:
            return 0.0
        flat = centred.reshape(len(centred), -1)
        variances, axes = np.linalg.eigh(flat @ flat.T / flat.shape[1])
        kept = variances > 1e-9  # the rest are conservation laws
        modes = (axes[:, kept] / np.sqrt(variances[kept])).T @ flat
        for lag in (1, 2, 3, 4, 6, 8, 11, 16):
            before, after = modes[:, : -lag * PATHS], modes[:, lag * PATHS :]
            slowest = np.abs(np.linalg.eigvals(after @ before.T / before.shape[1])).max()
            if slowest < _DECORRELATED:
                return lag * self.horizon / _INTERVALS / -math.log(max(slowest, 1e-3))
        return math.inf


def run_ensembles(
    question: Question, simulator: Method, context: Context
) -> tuple[RelaxationEstimate, PilotEnsemble]:
    """Run ever longer ensembles, until one is many relaxation times long and has no trend."""
    last, settled, horizons = None, None, []
    for last in _ensembles(question, simulator, context):
        horizons.append(last.horizon)
        if last.stopped()[-1] == 1:
            end = max(int(last.stopped().argmax()), 1) * last.horizon / _INTERVALS
            # The last of many exponential times comes after about log(count) means.
            return RelaxationEstimate(end / math.log(PATHS), end, _absorbed(1.0, end)), last
        if last.is_quiet and len(horizons) < _MAX_ROUNDS:
            continue
        time, arrival = last.relaxation_time(), last.arrival()
        if last.horizon < max(_SETTLED_AFTER * time, 2 * arrival) or last.drifting():
            settled = None
            continue
        # A later round looks only for slower modes: its grid is too coarse for this one.
        if settled is None or time > last.horizon / _INTERVALS:
            settled = RelaxationEstimate(
                time or last.horizon / _SETTLED_AFTER, arrival, rate=last.path_events / last.horizon
            )
        if not last.unseen():
            return settled, last
    if last is None:
        raise RunError("the time limit ended the pilot for --steady-state; raise --max-seconds")
    if settled:
        rare = f"{quote(last.unseen()[0])} hardly fired in a pilot to time {last.horizon:.3g}"
        unseen = warning("unseen-reaction", f"{rare}, and may hide a slower relaxation")
        found = RelaxationEstimate(settled.time, settled.arrival, unseen)
    else:
        found = RelaxationEstimate(horizons[-3:][0] / _SETTLED_AFTER, 0.0, _unsettled(last))
    return replace(found, cut_short=True, multiscale=last.is_multiscale), last


def _absorbed(fraction: float, time: float) -> Diagnostic:
    return warning(
        "absorbed",
        f"the process is absorbed: {fraction:.0%} of a pilot's paths had stopped for good by time "
        f"{time:.3g}, so the long run is where paths end, and may depend on the start",
    )


def _unsettled(last: PilotEnsemble) -> Diagnostic:
    drifting = last.drifting()
    cause = f"{drifting[0]} still drifts" if drifting else "paths still remember their past"
    message = f"there may be no steady state: by time {last.horizon:.3g} in a pilot, {cause}"
    if fraction := last.stopped()[-1]:
        message += f"; also {_absorbed(fraction, last.horizon)}"
    advice = "If it settles later, this is not its value there: give --burn-in and --time"
    return warning("no-steady-state", f"{message}.", advice)


def _ensembles(question: Question, simulator: Method, context: Context) -> Iterator[PilotEnsemble]:
    model, names = question.model, question.relevant_variables()
    rates = model.event_rates(names)
    outputs = [*model.symbols(names), *rates.values()] or [0]

    def ensemble(times: Array) -> Array | None:
        sampler = simulator.build(PathRequest(model, times.tolist(), outputs))
        batches: list[Array] = []

        def draw(batch: Batch) -> Array:
            return np.asarray(sampler(model.parameters, batch.substream(streams.RELAXATION_PILOT)))

        context.average(
            Job(draw, samples=PATHS, keep=lambda _, values: batches.append(values), saved=False)
        )
        if context.interrupted:
            raise KeyboardInterrupt
        values = np.concatenate(batches, axis=-1) if batches else None
        return values if values is not None and values.shape[-1] == PATHS else None

    if (start := ensemble(np.zeros(1))) is None:
        return
    horizon = _GROWTH / (start[len(names) :].sum(axis=0).mean() or 1.0)
    if isinstance(model, ReactionModel) and question.edition > 1:
        horizon = max(
            horizon, _GROWTH * last_new_firing(model)
        )  # it must not settle before an event
    if question.edition > 1 and model.step:
        # Over part of a step, a correlation that alternates in sign would seem to have faded.
        horizon = max(horizon, _INTERVALS * model.step)
    # Without rates the first horizon is a guess, which depends on the model's unit of time.
    guessed = not rates and not model.step
    for _ in range(_MAX_ROUNDS):
        before = context.events
        try:
            values = ensemble(np.linspace(0, horizon, _INTERVALS + 1))
        except EventLimitError:
            if not guessed:
                return
            horizon /= _RETREAT
            continue
        if values is None:
            return
        guessed = False
        states, event_rates = values[: len(names)], values[len(names) :][: len(rates)]
        path_events = (context.events - before) / PATHS
        yield PilotEnsemble(horizon, names, states, list(rates), event_rates, path_events)
        if path_events * _GROWTH > MAX_PATH_EVENTS:
            return
        horizon *= _GROWTH
