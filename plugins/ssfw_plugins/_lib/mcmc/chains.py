"""Run Markov chains on the threads until they are precise enough, and summarise their draws.

The task `variance` gives each parameter's effective sample size (ESS), Monte Carlo standard error
and R-hat. A row's estimate is the posterior mean, and its interval is the central 95% credible one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations import data_notes
from ssfw_plugins._lib.observations.consistency import require_possible

_TARGET_ESS = 1000  # by default, for a standard error of about 3% of the posterior's deviation
_SUFFICIENT_ESS = 400  # as Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise
_LARGEST_RHAT = 1.01  # from the same paper
_MOST_DRAWS = 2**22  # of all chains: 32 MB for each parameter
_FEWEST_DRAWS = 8  # of each chain, to be summarised at all
CHUNK = 8  # iterations; a chain can be stopped and resumed after any multiple of it
_SLICE_SECONDS = 2.0  # between two chances to write a checkpoint
WARM_UP_SHARE = 0.6  # the most of the time limit, so that some is left for draws
_TRACE_POINTS = 250  # of each chain, which a row keeps for plots
_MOST_PATHS = 500  # kept by each chain, for the bands; they are thinned by half when full
NOT_STARTED = "no chain had started within the time limit; raise --max-seconds"


class MarkovChain(Protocol):
    """What `sample` needs of a Markov chain.

    Its methods raise Stopped when time is up, and keep what they had by then. Its draws do not
    depend on how its iterations are cut into multiples of CHUNK.
    """

    record: ChainRecord

    def warm_up(self, batch: sdk.Batch) -> None: ...

    def advance(self, batch: sdk.Batch, iterations: int) -> None: ...

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs to resume the chain after its warm-up, except the record."""

    def restore(self, state: dict[str, Any]) -> None: ...


class ChainRecord:
    """What a chain has drawn since its warm-up. Checkpoints hold its attributes by name."""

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
        """Add draws as [iteration, parameter], and any latest path as [time, variable]."""
        self.draws.append(draws)
        self.count += len(draws)
        if path is not None and self._offered % self._stride == 0:
            self.paths.append(path.copy())
            if len(self.paths) == _MOST_PATHS:
                self.paths, self._stride = self.paths[::2], 2 * self._stride
        self._offered += 1

    def state(self) -> dict[str, Any]:
        draws = [np.concatenate(self.draws)] if self.draws else []
        return {**vars(self), "draws": draws, "paths": np.array(self.paths)}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state, paths=[*state["paths"]])


def _applied(update: Callable[[Any, sdk.Batch], None], batch: sdk.Batch, chain: Any) -> Any:
    update(chain, batch)
    return chain


def updated(
    context: sdk.Context, chains: list[Any], update: Callable[..., None], share: float = 1.0
) -> bool:
    """Call `update(chain, batch)` on all chains. Returns whether all ended in `share` of the time.

    A chain that ran in another process comes back as a copy, which takes its place in the list.
    """
    done = context.map(partial(_applied, update), chains, share)
    chains[: len(done)] = done
    return len(done) == len(chains)


def _iterate(
    question: sdk.Inference,
    context: sdk.Context,
    chains: list[MarkovChain],
    wanted: int,
    *,
    save: bool,
) -> None:
    """Run each chain to `wanted` draws, and raise that in rounds while precision is lacking."""
    limit = math.ceil(min(context.budget.samples or _MOST_DRAWS, _MOST_DRAWS) / len(chains))
    wanted, pace = min(wanted, limit), math.inf

    def state(wanted: int) -> dict[str, Any]:
        return {"wanted": wanted, "chains": [[c.state(), c.record.state()] for c in chains]}

    while (done := min(chain.record.count for chain in chains)) < wanted:
        if context.seconds_left <= 0 or context.interrupted:
            return
        # With more chains than threads, a long slice at the time limit would starve the last.
        seconds, before = min(_SLICE_SECONDS, 0.8 * context.seconds_left), context.seconds
        count = min(wanted - done, CHUNK * max(int(seconds / pace / CHUNK), 1))
        if not updated(context, chains, partial(type(chains[0]).advance, iterations=count)):
            return
        pace = (context.seconds - before) / count
        if done + count == wanted:
            growth = _growth(question, context, chains) if wanted >= _FEWEST_DRAWS else 2
            if growth > 1:
                wanted = min(int(wanted * np.clip(1.1 * growth, 1.1, 2)), limit)
        if save:
            context.remember("chains", partial(state, wanted))


def sample(
    question: sdk.Inference,
    context: sdk.Context,
    make: Callable[[], MarkovChain],
    prepare: Callable[[sdk.Context, list[Any]], bool | None] = lambda context, chains: None,
    review: Callable[[list[Any]], list[str]] = lambda chains: [],
    first_round: int = 2 * CHUNK,
    regroup: Callable[[sdk.Context, list[Any]], None] = lambda context, chains: None,
) -> Iterator[ssfw.Row]:
    """Warm up the chains, run them, and yield a row for each unknown.

    Args:
        question: The posterior to sample.
        context: The run's budget and options.
        make: Makes one chain.
        prepare: Sees all the chains before their own warm-up. It returns False if cut short.
        review: Gives warnings about the chains, at the end.
        first_round: The draws of each chain before their precision is first measured.
        regroup: Sees all the chains after their warm-up.
    """
    require_possible(question)
    chains, warnings = [make() for _ in range(context.options["chains"])], data_notes(question)
    wanted, whole = first_round, True
    if saved := context.recall("chains"):
        wanted = saved["wanted"]
        for chain, (state, record) in zip(chains, saved["chains"], strict=True):
            chain.record.restore(record)
            chain.restore(state)
    else:
        ready = prepare(context, chains) is not False
        whole = updated(context, chains, type(chains[0]).warm_up, WARM_UP_SHARE) and ready
        if whole:
            regroup(context, chains)
        else:
            chains = [chain for chain in chains if chain.record.started]
            cause = "the warm-up was cut short"
            warnings.append(sdk.warning("short-burn-in", cause, "raise --max-seconds"))
    if chains:
        _iterate(question, context, chains, wanted, save=whole)
    elif not context.interrupted:
        raise ssfw.RunError(NOT_STARTED)
    if min((chain.record.count for chain in chains), default=0) < _FEWEST_DRAWS:
        if context.interrupted:
            raise KeyboardInterrupt
        cause = "too few draws were made to summarise"
        raise ssfw.RunError(f"{cause}; raise --samples or --max-seconds")
    summaries = _summaries(question, context, chains)
    warnings += review(chains)
    leeway = 1 if context.budget.has_tolerance else _TARGET_ESS / _SUFFICIENT_ESS
    if context.interrupted:
        warnings.append(sdk.warning("interrupted", f"{context.interruption} ended the run early"))
    elif leeway < _shortfall(summaries, context) < math.inf:
        cause = "the run ended before it had the precision wanted"
        warnings.append(sdk.warning("tolerance", cause, "see --max-seconds"))
    yield from _rows(question, summaries, [chain.record for chain in chains], warnings)


def _draws(records: Sequence[ChainRecord]) -> sdk.Array:
    """The draws, cut to the shortest chain, as [parameter, chain, draw]."""
    length = min(record.count for record in records)
    return np.stack([np.concatenate(record.draws)[:length].T for record in records], axis=1)


def _summaries(
    question: sdk.Inference, context: sdk.Context, chains: Sequence[MarkovChain]
) -> ssfw.Result:
    """The rows of the task `variance` for the draws of each parameter."""
    method = context.options["variance"]
    columns = dict(zip(question.priors, _draws([chain.record for chain in chains]), strict=True))
    return ssfw.variance(columns, of=[*columns], method=ssfw.method(method.record, **method.given))


def _growth(question: sdk.Inference, context: sdk.Context, chains: Sequence[MarkovChain]) -> float:
    """By what factor the chains should grow: `_shortfall`, or more while R-hat is a little high.

    Such a disagreement is as a rule noise, which more draws remove.
    """
    summaries = _summaries(question, context, chains)
    disagree = any(row.details.get("rhat", 1) > _LARGEST_RHAT for row in summaries)
    patient = question.edition > 1 and min(row.ess for row in summaries) < 4 * _TARGET_ESS
    return max(_shortfall(summaries, context), 1.4 if disagree and patient else 0)


def _shortfall(summaries: ssfw.Result, context: sdk.Context) -> float:
    """The draws that the budget's precision needs, over the draws so far."""
    budget = context.budget
    if budget.has_tolerance:  # with an ESS under 200, the standard error is itself too rough
        ratios = [max((2 * r.mcse / budget.tolerance(r.mean)) ** 2, 200 / r.ess) for r in summaries]
    elif budget.samples or budget.max_seconds:
        return math.inf
    else:
        ratios = [_TARGET_ESS / row.ess for row in summaries]
    return float(np.nan_to_num(ratios, nan=2).max())


def _rows(
    question: sdk.Inference,
    summaries: ssfw.Result,
    records: Sequence[ChainRecord],
    warnings: list[str],
) -> Iterator[ssfw.Row]:
    """A row for each parameter. The first also has the bands of the latent path."""
    moves = {name: np.sum([r.moves[name] for r in records], axis=0) for name in records[0].moves}
    acceptance = {name: float(counts[0] / counts[1]) for name, counts in moves.items() if counts[1]}
    warnings += [text for record in records for text in record.warnings]
    paths = np.array([path for record in records for path in record.paths])
    shared: dict[str, Any] = {"bands": _bands(question, paths)} if paths.size else {}
    faults = {summary.quantity: _mixing_faults(summary) for summary in summaries}
    # Draws that have missed a part of one parameter's range have missed it for all.
    elsewhere = [
        _not_mixed(f"the chains have not explored {name}, so this may be off too")
        for name in faults
        if faults[name]
    ]
    for summary, draws in zip(summaries, _draws(records), strict=True):
        low, high = np.quantile(draws, [0.025, 0.975]).tolist()
        details = {key: summary.details.get(key, math.nan) for key in ("sd", "mcse", "ess", "rhat")}
        trace = draws[:, :: -(-draws.shape[1] // _TRACE_POINTS)].tolist()
        mixing = faults[summary.quantity] or elsewhere[:1]
        yield ssfw.Row(
            quantity=summary.quantity,
            estimate=summary.mean,
            stderr=summary.mcse,
            ci=(low, high),
            samples=draws.size,
            details={**details, "acceptance": acceptance, "trace": trace, **shared},
            options=records[0].options,
            warnings=tuple(dict.fromkeys([*warnings, *mixing])),
            draws=draws,
        )
        shared = {}


def _not_mixed(cause: str, advice: str = "") -> str:
    return sdk.warning("not-mixed", f"not mixed: {cause}", advice)


def _mixing_faults(summary: ssfw.Row) -> list[str]:
    """The warnings of the task `variance` on one parameter's draws, as a sampler gives them.

    A chain that was stuck for a while does no harm where the ESS is sufficient all the same.
    """
    return [
        _not_mixed(each.cause, "lengthen warm_up" if each.code == "drift" else each.advice)
        for each in summary.diagnostics
        if not (each.code == "stuck" and summary.ess > _SUFFICIENT_ESS)
    ]


def _bands(question: sdk.Inference, paths: sdk.Array) -> dict[str, list[list[float]]]:
    """For each variable: the times, and the latent path's 2.5%, 50% and 97.5% points there."""
    points = np.quantile(paths, [0.025, 0.5, 0.975], axis=0, method="nearest")
    return {
        name: [list(question.times), *points[..., i].tolist()]
        for i, name in enumerate(question.model.variables)
    }
