"""The M/G/1 queue, by its counts at the starts of services. This file uses nothing of ssfw.

Nothing here subtracts, so that small chances keep their relative accuracy.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from referee.problems import Rng, _log
from referee.truth import Array


def heavy_station(family: str, rng: Rng) -> tuple[dict[str, Any], float, Any, int]:
    """A model whose mean service is 1, and its load, its law of service and a level."""
    load, level = _log(rng, 0.3, 0.75), int(_log(rng, 20, 70))
    if family == "pareto":
        a = _log(rng, 1.8, 8)
        law = stats.pareto(a, scale=(b := (a - 1) / a))
    elif family == "lognormal":
        b = _log(rng, 0.5, 1.3)
        law = stats.lognorm(b, scale=math.exp(a := -b * b / 2))
    else:
        a = _log(rng, 0.4, 0.65)
        law = stats.weibull_min(a, scale=(b := 1 / math.gamma(1 + 1 / a)))
    model = {
        "kind": "queues",
        "state": {"X": 1},
        "parameters": {"load": load, "a": a, "b": b, "level": level},
        "stations": {"X": {"arrival": "exponential(1 / load)", "service": f"{family}(a, b)"}},
    }
    return model, load, law, level


def _arrivals(rate: float, service: Any, most: int) -> tuple[Array, Array, Array]:
    """During one service, for each k to `most`: P(A = k), P(A >= k) and E (A - k)+."""
    edges = np.geomspace(max(service.support()[0], 1e-9), 1e12, 40_001)
    means, masses = rate * np.sqrt(edges[1:] * edges[:-1]), -np.diff(service.sf(edges))
    masses[0] += service.cdf(edges[0])
    exactly, at_least, beyond = np.zeros((3, most + 1))
    for k in range(most + 1):
        chance, tail = stats.poisson.pmf(k, means), stats.poisson.sf(k, means)
        exactly[k], at_least[k] = masses @ chance, masses @ (chance + tail)
        beyond[k] = masses @ (means * chance + (means - k) * tail)
    return exactly, at_least, beyond


def _busy_period(rate: float, service: Any, level: int) -> tuple[float, float]:
    """From one customer: the chance of `level` before 0, and the mean time until either."""
    exactly, at_least, _ = _arrivals(rate, service, level)
    moves, ends = np.zeros((level, level)), np.zeros((level, 2))
    for count in range(1, level):
        room = level - count
        moves[count, count - 1 : level - 1] = exactly[:room]
        ends[count] = at_least[room], at_least[1 : room + 1].sum() / rate
    for count in range(level - 1, 1, -1):
        through = moves[:count, count] / (moves[count, :count].sum() + ends[count, 0])
        moves[:count, :count] += np.outer(through, moves[count, :count])
        ends[:count] += np.outer(through, ends[count])
    chance, time = ends[1] / (ends[1, 0] + moves[1, 0])
    return float(chance), float(time)


def busy_period_overflow(rate: float, service: Any, level: int) -> float:
    return _busy_period(rate, service, level)[0]


def time_to_overflow(rate: float, service: Any, level: int) -> float:
    """From an empty queue."""
    chance, time = _busy_period(rate, service, level)
    return (1 / rate + time) / chance


def share_of_overflow(rate: float, service: Any, level: int) -> float:
    """The flows across each level balance, and so do their sums over all levels from there on."""
    exactly, at_least, beyond = _arrivals(rate, service, level + 1)
    idle = 1 - rate * service.mean()
    shares = [idle]
    for count in range(1, level):
        up = idle * at_least[count] + np.dot(shares[1:], at_least[count:1:-1])
        shares.append(up / exactly[0])
    return float(beyond[level - 1] + np.dot(shares[1:], beyond[level - 1 : 0 : -1]) / idle)
