"""Run Markov chains on the threads until they have given enough, and summarise them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.consistency import require_possible

TARGET_ESS = 1000
_PLENTY = 400  # effective draws
_AGREED = 1.01  # the largest R-hat
MAX_DRAWS = 2**22
CHUNK = 8
_FIRST_ROUND = 16
_SLICE_SECONDS = 2.0
WARM_UP_SHARE = 0.6
_TRACE = 250
_PATHS = 500  # kept by each chain


class Chain(Protocol):
    """Its methods end by Stopped when time is up, and keep what they had by then.

    Its numbers do not depend on how its iterations are cut into multiples of CHUNK.
    """

    record: Record

    def warm_up(self, batch: sdk.Batch) -> None: ...

    def advance(self, batch: sdk.Batch, iterations: int) -> None: ...

    def state(self) -> dict[str, Any]:
        """For a checkpoint, after the warm-up, and less the record."""

    def restore(self, state: dict[str, Any]) -> None: ...


class Record:
    """What a chain has drawn since its warm-up."""

    def __init__(self) -> None:
        self.started = False
        self.draws: list[sdk.Array] = []
        self.count = 0
        self.paths: list[sdk.Array] = []
        self.moves: dict[str, sdk.Array] = {}
        """For each kind of move: those accepted, and those tried."""
        self.options: dict[str, Any] = {}
        self.warnings: dict[str, None] = {}
        self._stride, self._offered = 1, 0

    def add(self, draws: sdk.Array, path: sdk.Array | None = None) -> None:
        """Draws as [iteration, parameter], and any last path as [time, variable]."""
        self.draws.append(draws)
        self.count += len(draws)
        if path is not None and self._offered % self._stride == 0:
            self.paths.append(path.copy())
            if len(self.paths) == _PATHS:
                self.paths, self._stride = self.paths[::2], 2 * self._stride
        self._offered += 1

    def state(self) -> dict[str, Any]:
        draws = [np.concatenate(self.draws)] if self.draws else []
        return {**vars(self), "draws": draws, "paths": np.array(self.paths)}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state, paths=[*state["paths"]])


def _warmed(batch: sdk.Batch, chain: Chain) -> Chain:
    chain.warm_up(batch)
    return chain


def _advanced(iterations: int, batch: sdk.Batch, chain: Chain) -> Chain:
    chain.advance(batch, iterations)
    return chain


def _remember(context: sdk.Context, chains: Sequence[Chain], wanted: int) -> None:
    context.remember(
        "chains",
        lambda: {"wanted": wanted, "chains": [[c.state(), c.record.state()] for c in chains]},
    )


def _iterate(
    question: sdk.Inference, context: sdk.Context, chains: list[Chain], wanted: int, *, whole: bool
) -> None:
    """Rounds grow with the precision that is lacking. Their slices are of a few seconds each."""
    limit = -(-min(context.budget.samples or MAX_DRAWS, MAX_DRAWS) // len(chains))
    wanted, pace = min(wanted, limit), math.inf
    while (done := min(chain.record.count for chain in chains)) < wanted:
        if context.seconds_left <= 0 or context.interrupted:
            return
        # With more chains than threads, a long slice at the time limit would starve the last.
        seconds, before = min(_SLICE_SECONDS, 0.8 * context.seconds_left), context.seconds
        count = min(wanted - done, CHUNK * max(int(seconds / pace / CHUNK), 1))
        advanced = context.map(partial(_advanced, count), chains)
        chains[: len(advanced)] = advanced
        if len(advanced) < len(chains):
            return
        pace = (context.seconds - before) / count
        if done + count == wanted:
            lack = _lack(question, context, chains) if wanted >= 8 else 2
            wanted = min(int(wanted * np.clip(1.1 * lack, 1.1, 2)), limit) if lack > 1 else wanted
        if whole:
            _remember(context, chains, wanted)


def sample(
    question: sdk.Inference,
    context: sdk.Context,
    make: Callable[[], Chain],
    prepare: Callable[[sdk.Context, list[Any]], bool | None] = lambda context, chains: None,
    review: Callable[[list[Any]], list[str]] = lambda chains: [],
    first_round: int = _FIRST_ROUND,
    regroup: Callable[[sdk.Context, list[Any]], None] = lambda context, chains: None,
) -> Iterator[ssfw.Row]:
    """Warm up the chains that `make` gives, run them, and yield a row for each unknown.

    `prepare` sees all the chains before their warm-up, and `regroup` after it. `review` warns of
    them at the end.
    """
    require_possible(question)
    chains, warnings = [make() for _ in range(context.options["chains"])], [*question.notes]
    wanted, whole = first_round, True
    if saved := context.recall("chains"):
        wanted = saved["wanted"]
        for chain, (state, record) in zip(chains, saved["chains"], strict=True):
            chain.record.restore(record)
            chain.restore(state)
    else:
        ready = prepare(context, chains) is not False  # that says that it was cut short
        warm = context.map(_warmed, chains, WARM_UP_SHARE)
        chains[: len(warm)] = warm
        if not (whole := ready and len(warm) == len(chains)):
            chains = [chain for chain in chains if chain.record.started]
            warnings.append("the warm-up was cut short; raise --max-seconds")
        else:
            regroup(context, chains)
    if chains:
        _iterate(question, context, chains, wanted, whole=whole)
    elif not context.interrupted:
        raise ssfw.RunError("no chain had started within the time limit; raise --max-seconds")
    done = min((chain.record.count for chain in chains), default=0)
    if done < 8:
        if context.interrupted:
            raise KeyboardInterrupt
        raise ssfw.RunError(
            "too few draws were made to summarise; raise --samples or --max-seconds"
        )
    summaries = _summaries(question, context, chains)
    warnings += review(chains)
    leeway = 1 if context.budget.has_tolerance else TARGET_ESS / _PLENTY
    if context.interrupted:
        warnings.append(f"{context.interruption} ended the run early")
    elif leeway < _shortfall(summaries, context) < math.inf:
        warnings.append("the run ended before it had the precision wanted; see --max-seconds")
    yield from _rows(question, summaries, [chain.record for chain in chains], warnings)


def _draws(records: Sequence[Record]) -> sdk.Array:
    """As [parameter, chain, draw]."""
    length = min(record.count for record in records)
    return np.stack([np.concatenate(record.draws)[:length].T for record in records], axis=1)


def _summaries(
    question: sdk.Inference, context: sdk.Context, chains: Sequence[Chain]
) -> ssfw.Result:
    method = context.options["variance"]
    columns = dict(zip(question.priors, _draws([chain.record for chain in chains]), strict=True))
    return ssfw.variance(columns, of=[*columns], method=ssfw.method(method.record, **method.given))


def _lack(question: sdk.Inference, context: sdk.Context, chains: Sequence[Chain]) -> float:
    """As `_shortfall`. Chains that still disagree a little go on, as that is chance as a rule."""
    summaries = _summaries(question, context, chains)
    disagree = any(row.details.get("rhat", 1) > _AGREED for row in summaries)
    patient = question.edition > 1 and min(row.ess for row in summaries) < 4 * TARGET_ESS
    return max(_shortfall(summaries, context), 1.4 * (disagree and patient))


def _shortfall(summaries: ssfw.Result, context: sdk.Context) -> float:
    """How many times the draws so far are needed."""
    budget = context.budget
    if budget.has_tolerance:
        ratios = [
            max((2 * row.mcse / budget.tolerance(row.mean)) ** 2, 200 / row.ess)
            for row in summaries
        ]
    elif budget.samples or budget.max_seconds:
        return math.inf
    else:
        ratios = [TARGET_ESS / row.ess for row in summaries]
    return float(np.nan_to_num(ratios, nan=2).max())


def _rows(
    question: sdk.Inference, summaries: ssfw.Result, records: Sequence[Record], warnings: list[str]
) -> Iterator[ssfw.Row]:
    moves = {
        name: np.sum([record.moves[name] for record in records], axis=0)
        for name in records[0].moves
    }
    acceptance = {name: float(counts[0] / counts[1]) for name, counts in moves.items() if counts[1]}
    warnings += [text for record in records for text in record.warnings]
    paths = np.array([path for record in records for path in record.paths])
    shared: dict[str, Any] = {"bands": _bands(question, paths)} if paths.size else {}
    faults = {summary.quantity: _mixing_faults(summary) for summary in summaries}
    # Draws that have missed a part of one parameter's range have missed it for all.
    elsewhere = [
        f"the chains have not explored {n}, so this may be off too" for n in faults if faults[n]
    ]
    for summary, draws in zip(summaries, _draws(records), strict=True):
        low, high = np.quantile(draws, [0.025, 0.975]).tolist()
        details = {
            name: summary.details.get(name, math.nan) for name in ("sd", "mcse", "ess", "rhat")
        }
        trace = draws[:, :: -(-draws.shape[1] // _TRACE)].tolist()
        mixing = faults[summary.quantity] or elsewhere[:1]
        yield ssfw.Row(
            quantity=summary.quantity,
            estimate=summary.mean,
            stderr=summary.mcse,
            ci=(low, high),
            samples=draws.size,
            details={**details, "acceptance": acceptance, "trace": trace, **shared},
            options=records[0].options,
            warnings=tuple(dict.fromkeys([*warnings, *(f"not mixed: {text}" for text in mixing)])),
            draws=draws,
        )
        shared = {}


def _mixing_faults(summary: ssfw.Row) -> list[str]:
    """A chain that rested for a while does no harm where the draws are plenty all the same."""
    plenty = summary.ess > _PLENTY
    return [
        text.replace("try --burn-in", "lengthen warm_up")
        for text in summary.warnings
        if not (plenty and "stuck at one value for" in text)
    ]


def _bands(question: sdk.Inference, paths: sdk.Array) -> dict[str, list[list[float]]]:
    """For each variable: the times, and the 2.5%, 50% and 97.5% points there."""
    points = np.quantile(paths, [0.025, 0.5, 0.975], axis=0, method="nearest")
    return {
        name: [list(question.times), *points[..., i].tolist()]
        for i, name in enumerate(question.model.variables)
    }
