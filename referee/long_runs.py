"""Families of passage times and long-run shares. This file uses nothing of ssfw."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from referee import truth
from referee.problems import Problem, Rng, _log, absorbed, births, bistable, bursts, switch
from referee.queues import heavy_station, share_of_overflow, time_to_overflow
from referee.truth import Array, Network

_SAMPLES = 40
_CELLS = 400


def passage_time(rates: Array, goal: Array) -> float:
    """From state 0: the inverse of the flow into `goal`, if paths that get there start again."""
    flows = rates[~goal][:, goal].sum(axis=1)
    inner = rates[~goal][:, ~goal]
    inner[:, 0] += flows
    return float(1 / (truth.stationary(inner) @ flows))


def _problem(model: Any, rates: Array, goal: Array, reach: str, *, share: bool) -> Problem:
    if share:
        true = float(truth.stationary(rates) @ goal)
        return Problem(model, {"reach": reach, "steady_state": True}, true, task="probability")
    return Problem(model, {"reach": reach}, passage_time(rates, goal))


def _of_network(network: Network, reach: str, rng: Rng, *, share: bool) -> Problem:
    """Three in four ask for samples, as the solver would answer them all."""
    problem = _problem(network, network.rates(), network.values(reach) > 0, reach, share=share)
    samples = {"samples": _SAMPLES} if rng.random() < 0.75 else {}
    return replace(problem, keywords=problem.keywords | samples)


def tail(make: Callable[[Rng], Network], rng: Rng, *, share: bool) -> Problem:
    """A level that is passed for a share of the time from 1e-8 to 1e-2."""
    network = make(rng)
    law, counts = truth.stationary(network.rates()), network.values("X")
    above = np.bincount(counts.astype(int), law)[::-1].cumsum()[::-1]
    level = int((above > _log(rng, 1e-8, 1e-2)).sum())
    network = replace(network, parameters={**network.parameters, "level": level})
    return _of_network(replace(network, caps={"X": level + 60}), "X >= level", rng, share=share)


def blinking(rng: Rng) -> Network:
    network = switch(rng)
    return replace(network, parameters={**network.parameters, "on": _log(rng, 0.02, 1)})


def two_wells(rng: Rng, *, share: bool) -> Problem:
    """The event is around the upper stable state, so it may lie before that or beyond it."""
    network = bistable(rng)
    level = round(network.parameters["top"] * rng.uniform(0.7, 1.3))
    network = replace(network, parameters={**network.parameters, "level": level})
    return _of_network(network, "X >= level", rng, share=share)


def extinction(rng: Rng) -> Problem:
    """From a few founders, so that many paths end at once and the others last for long."""
    network = absorbed(rng)
    values = {"b": _log(rng, 1.5, 3), "crowd": _log(rng, 0.04, 0.15)}
    return _of_network(replace(network, parameters=values), "X <= 0", rng, share=False)


def servers(rng: Rng) -> Problem:
    """Erlang's loss formula, with Gamma services."""
    load, count = _log(rng, 0.5, 4), int(rng.integers(8, 16))
    station = {"arrival": "exponential(1 / load)", "service": "gamma(shape, shape)"}
    model = {
        "kind": "queues",
        "state": {"X": 0},
        "parameters": {"load": load, "shape": _log(rng, 0.7, 4), "count": count},
        "stations": {"X": {**station, "servers": "count", "capacity": "count"}},
    }
    true = stats.poisson.pmf(count, load) / stats.poisson.cdf(count, load)
    return Problem(model, {"reach": "X >= count", "steady_state": True}, true, task="probability")


def repairs(rng: Rng, *, share: bool) -> Problem:
    """Parts fail far more slowly than they are mended."""
    values = {"fail": _log(rng, 1e-7, 1e-2), "parts": int(rng.integers(2, 7))}
    reactions = ("-> X", "fail * (parts - X)"), ("X ->", "X")
    network = Network({"X": 0}, reactions, values, {"X": values["parts"]})
    return _of_network(network, "X >= parts", rng, share=share)


def heavy_queue(rng: Rng, *, share: bool) -> Problem:
    """An M/G/1 queue with a heavy tail, from its counts at the ends of services."""
    family = str(rng.choice(["pareto", "lognormal", "weibull"]))
    model, load, law, level = heavy_station(family, rng)
    model["state"] = {"X": 0}
    if not share:
        return Problem(model, {"reach": "X >= level"}, time_to_overflow(load, law, level))
    keywords = {"reach": "X >= level", "steady_state": True}
    return Problem(model, keywords, share_of_overflow(load, law, level), task="probability")


def gaussian_steps(
    mean: Callable[[Array], Array], sd: float, start: float, level: float, span: tuple[float, float]
) -> tuple[Array, Array]:
    """A chain on a grid with a cell's edge at `level`, the start first; and which are past that."""
    width = (span[1] - span[0]) / _CELLS
    points = level + width * (np.arange(_CELLS) + 0.5 + math.floor((span[0] - level) / width))
    points = np.append(start, points[np.argsort(np.abs(points - start))])
    moves = stats.norm.pdf(points, mean(points)[:, None], sd) * width
    moves[:, 0] *= 1e-12  # the start is no cell
    return moves / moves.sum(axis=1, keepdims=True), points >= level


def autoregression(rng: Rng, *, share: bool) -> Problem:
    kept = round(1 - _log(rng, 0.05, 1), 2)
    spread = (1 - kept**2) ** -0.5
    level = round(spread * rng.uniform(2, 6), 2)
    model = {
        "kind": "recursion",
        "state": {"X": 0},
        "parameters": {"kept": kept, "level": level},
        "draws": {"shock": "normal(0, 1)"},
        "update": {"X": "kept * X + shock"},
    }
    moves, goal = gaussian_steps(lambda x: kept * x, 1, 0, level, (-5 * spread, 8 * spread))
    return _problem(model, moves, goal, "X >= level", share=share)


def double_well(rng: Rng, *, share: bool) -> Problem:
    """The true value is that of the Euler chain."""
    step, noise, tilt = 0.05, rng.uniform(0.2, 0.4), rng.uniform(0, 0.08)
    level = rng.uniform(0.3, 0.8)
    model = {
        "kind": "diffusion",
        "step": step,
        "state": {"X": -1},
        "parameters": {"noise": noise, "tilt": tilt, "level": level},
        "drift": {"X": "X - X^3 - tilt"},
        "noise": {"X": "noise"},
    }
    moves, goal = gaussian_steps(
        lambda x: x + step * (x - x**3 - tilt), noise * math.sqrt(step), -1, level, (-2, 2)
    )
    problem = _problem(model, moves, goal, "X >= level", share=share)
    return problem if share else replace(problem, true=step * problem.true)


def _families(*, share: bool) -> dict[str, Callable[[Rng], Problem]]:
    tails = {make.__name__: partial(tail, make, share=share) for make in (births, bursts, blinking)}
    others = (two_wells, autoregression, double_well, repairs, heavy_queue)
    return tails | {make.__name__: partial(make, share=share) for make in others}


FAMILIES = {
    "passage": _families(share=False) | {"extinction": extinction},
    "share": _families(share=True) | {"servers": servers},
}
