"""Find the metastable states of a model, and a small ball in the middle of each.

The ball is small in every variable, so that all the states in which paths leave it are ordinary
ones, and whatever is rare happens on the excursion that splitting follows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.basins.walks import Ball, BasinWalks

_WALKERS = 32  # independent paths, whose agreement shows that they have settled
_OBSERVATIONS = 64  # of each walker in one stay
_FIRST_EVENTS = 2**8  # of a stay, which then doubles
_MAX_EVENTS = 2**22
_MAX_SCATTER = 0.12  # variance between walkers over that within: about 20 relaxation times
_MAX_DRIFT = 0.25  # from a stay's first half to its second, in standard deviations
_MIN_ATOM_FRACTION = 0.02  # of the jumps, for a single state to be visited often enough as a basin
_BALL_FRACTION = 0.1  # of the jumps; a smaller ball has less bias, but longer cycles
_MAX_LEAKS = _WALKERS // 2  # with more, paths leave about as fast as they settle
_MIN_EMPTY_FRACTION = 0.002  # of the jumps, with all queues empty; else the cycles are too long


@dataclass(frozen=True)
class Basin:
    """A metastable state: its ball, and what paths that settled there have shown."""

    ball: Ball
    particles: sdk.Array
    """Independent particles that have settled there."""
    events: int
    """The events of a stay that is long enough to forget its start."""
    seen: sdk.Array
    """Ordinary states, as [state, variable]."""


def depends_on_time(model: ssfw.Model) -> bool:
    formulas: list[sdk.Expr] = []
    if isinstance(model, ssfw.ReactionModel):
        if model.time_dependent() or model.timed_events():
            return True
        for event in model.events.values():
            formulas += [event.trigger, event.delay, *event.assignments.values()]
    elif isinstance(model, ssfw.DiffusionModel):
        formulas += model.drift.values()
        formulas += (term for terms in model.noise.values() for term in terms.values())
    elif isinstance(model, ssfw.RecursionModel):
        formulas += model.update.values()
        formulas += (each for draw in model.draws.values() for each in draw.arguments)
    return any(getattr(each, "free_symbols", set()) & {sdk.TIME} for each in formulas)


def find_basins(
    question: sdk.Entrance, walks: BasinWalks, seeds: Sequence[sdk.Array], batch: sdk.Batch
) -> list[Basin]:
    """The basins near those `seeds` that hold paths for long, or else that of the start."""
    found: list[Basin] = []
    for index, seed in enumerate(seeds):
        particles = walks.particles(np.tile(seed[:, None], _WALKERS))
        walls = _walls(question, seeds, index)
        basin = _settle(question, walks, walls, particles, batch.substream(index + 1))
        if basin and not any(_overlap(basin, other) for other in found):
            found.append(basin)
    if found:
        return found
    particles = np.resize(walks.starts(batch, _WALKERS), (_WALKERS, walks.width))
    if basin := _settle(question, walks, [], particles, batch.substream(0)):
        return [basin]
    if question.task == "passage":
        cause = "the event is not rare: paths end before they settle"
        raise ssfw.Declined(sdk.warning("unsupported", cause, "use -m naive"))
    raise ssfw.Declined("paths come to a state that they never leave; use simulate at a late time")


def emptied(question: sdk.Entrance, basin: Basin) -> Basin:
    """The basin with all queues empty as its ball, so that no service spans two cycles."""
    model = question.model
    assert isinstance(model, ssfw.QueueModel)
    weights = _relevant(question) * np.isin(model.variables, [*model.stations])
    ball = Ball(np.zeros(weights.size), weights, 0.0)
    if np.mean(ball.distances(basin.seen) == 0) < _MIN_EMPTY_FRACTION:
        raise ssfw.Declined("tilting needs queues that are sometimes all empty")
    return replace(basin, ball=ball)


def _relevant(question: sdk.Entrance) -> sdk.Array:
    return np.isin(question.model.variables, question.relevant_variables()).astype(float)


def _walls(question: sdk.Entrance, seeds: Sequence[sdk.Array], own: int) -> list[Ball]:
    """Balls around the other seeds, so that a walker that strays there is sent back."""
    spans = np.ptp(seeds, axis=0)
    weights = _relevant(question) / np.where(spans > 0, spans, np.inf) ** 2
    balls = [Ball(seed, weights, 0.0) for index, seed in enumerate(seeds) if index != own]
    return [replace(each, radius=float(each.distances(seeds[own])) / 16) for each in balls]


def _overlap(one: Basin, other: Basin) -> bool:
    return bool(
        np.mean(other.ball.distances(one.seen) <= other.ball.radius) > _MIN_ATOM_FRACTION / 4
    )


def _settle(
    question: sdk.Entrance,
    walks: BasinWalks,
    walls: list[Ball],
    particles: sdk.Array,
    batch: sdk.Batch,
) -> Basin | None:
    """Double the walkers' stays until they agree. There is no basin if they keep leaking out."""
    events, relevant = _FIRST_EVENTS, _relevant(question)
    while True:
        stream = batch.substream(events)
        walk = walks.stays(stream, walls, len(walls), particles, events, observations=_OBSERVATIONS)
        seen = np.reshape(walk.seen, (_WALKERS, -1, walks.variables))
        unsettled = _is_unsettled(seen) * relevant
        if not unsettled.any() or events >= _MAX_EVENTS:
            break
        events *= 2
    if walk.leaks > _MAX_LEAKS:
        return None
    if unsettled.any():
        raise ssfw.Declined(
            f"paths do not settle: {question.model.variables[unsettled.argmax()]} still drifts "
            f"after {2 * events:,} events, so there may be no steady state to return to"
        )
    return Basin(_ball(question, walk.seen), particles, events, walk.seen)


def _is_unsettled(seen: sdk.Array) -> sdk.Array:
    """Whether each variable still shows the start, from [walker, observation, variable]."""
    seen = seen - seen[0, 0]
    early, late = (half.mean(axis=(0, 1)) for half in np.array_split(seen, 2, axis=1))
    with np.errstate(all="ignore"):
        within, between = seen.var(axis=1).mean(axis=0), seen.mean(axis=1).var(axis=0)
        steady = np.abs(late - early) <= _MAX_DRIFT * within**0.5
        return np.asarray(~(steady & (between <= _MAX_SCATTER * within)))


def _ball(question: sdk.Entrance, states: sdk.Array) -> Ball:
    """A state that is visited often, where paths regenerate exactly; or else a central ball."""
    model, relevant = question.model, _relevant(question)
    middle = np.median(states, axis=0)
    spreads = (states - middle).std(axis=0)
    weights = relevant / np.where(spreads > 0, spreads, 1e-9 * (np.abs(middle) + 1e-9)) ** 2
    _, firsts, counts = np.unique(states * relevant, axis=0, return_index=True, return_counts=True)
    if counts.max() >= _MIN_ATOM_FRACTION * len(states):
        return Ball(states[firsts[counts.argmax()]], weights, 0.0)

    # Among many variables, those of the event must still stay near their middle.
    named = np.array([question.reach.has(each) for each in model.symbols(model.variables)])
    weights[named] *= max(relevant.sum() / max(named.sum(), 1) - 1, 1)
    ball = Ball(states[Ball(middle, weights, 0.0).distances(states).argmin()], weights, 0.0)
    return replace(
        ball, radius=float(np.quantile(ball.distances(states), _BALL_FRACTION)) * (1 + 1e-9)
    )
