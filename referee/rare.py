"""Rare events of walks with a deadline, heavy tails and derivatives. It uses nothing of ssfw."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from referee import truth
from referee.problems import Problem, Rng, _log, births, bursts
from referee.queues import busy_period_overflow, heavy_station


def long_service(family: str, rng: Rng) -> Problem:
    """One long service may fill the queue, or many usual ones, or both."""
    model, load, law, level = heavy_station(family, rng)
    keywords = {"reach": "X >= level", "before": "X == 0"}
    return Problem(model, keywords, busy_period_overflow(load, law, level))


def barrier(rng: Rng) -> Problem:
    """A Gaussian autoregression or walk leaves a band by a deadline, on either side."""
    kept, steps = float(rng.choice([1, round(rng.uniform(0.3, 0.97), 2)])), int(_log(rng, 2, 300))
    level = round(rng.uniform(4, 7) * math.sqrt(sum(kept ** (2 * i) for i in range(steps))), 1)
    nodes, widths = np.polynomial.legendre.leggauss(600)
    nodes, widths = np.append(level * nodes, 0), np.append(level * widths, 0)
    leaves = stats.norm.sf(level - kept * nodes) + stats.norm.sf(level + kept * nodes)
    moves, chances = widths * stats.norm.pdf(nodes - kept * nodes[:, None]), np.zeros(nodes.size)
    for _ in range(steps):
        chances = leaves + moves @ chances
    model = {
        "kind": "recursion",
        "state": {"X": 0},
        "parameters": {"kept": kept, "level": level},
        "draws": {"noise": "normal(0, 1)"},
        "update": {"X": "kept * X + noise"},
    }
    return Problem(model, {"reach": "abs(X) >= level", "time": steps}, float(chances[-1]))


def rate_slope(rng: Rng) -> Problem:
    """The derivative of the chance that a count passes a level by a deadline, in a rate."""
    network, wrt = (bursts if rng.random() < 0.5 else births)(rng), str(rng.choice(["k", "d"]))
    mean, time = truth.mean(network, "X", None), _log(rng, 1, 4)
    spread = math.sqrt(truth.mean(network, "X^2", None) - mean**2)
    values = {**network.parameters, "level": int(mean + rng.uniform(4, 6) * spread) + 6}

    def chance(factor: float) -> float:
        moved = replace(network, parameters={**values, wrt: values[wrt] * factor})
        return truth.entrance(moved, "X >= level", None, time)

    keywords = {"reach": "X >= level", "time": time, "wrt": wrt}
    return Problem(replace(network, parameters=values), keywords, _slope(chance, values[wrt]))


def load_slope(rng: Rng) -> Problem:
    """The derivative of the chance of an overflow with lognormal services, in the load."""
    made = long_service("lognormal", rng)
    values = made.model["parameters"]
    law = stats.lognorm(values["b"], scale=math.exp(values["a"]))

    def chance(factor: float) -> float:
        return busy_period_overflow(values["load"] * factor, law, values["level"])

    return Problem(made.model, {**made.keywords, "wrt": "load"}, _slope(chance, values["load"]))


def _slope(chance: Callable[[float], float], value: float) -> float:
    return (chance(1 + 1e-5) - chance(1 - 1e-5)) / (2e-5 * value)


def _of_probability(make: Callable[[Rng], Problem], rng: Rng) -> Problem:
    return replace(make(rng), task="probability")


_TAILS = {name: partial(long_service, name) for name in ("pareto", "lognormal", "weibull")}
FAMILIES: dict[str, dict[str, Callable[[Rng], Problem]]] = {
    "tails": {
        name: partial(_of_probability, make)
        for name, make in (_TAILS | {"barrier": barrier}).items()
    },
    "rare-slopes": {
        make.__name__: partial(_of_probability, make) for make in (rate_slope, load_slope)
    },
}
