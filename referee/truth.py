"""True values by dense linear algebra. This file uses nothing of ssfw."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import sympy
from scipy.linalg import expm

Array = Any
_STEP = 1e-60  # imaginary, so that a derivative needs no subtraction


@cache
def _function(text: str, names: tuple[str, ...]) -> Callable[..., Array]:
    symbols = {name: sympy.Symbol(name) for name in names}
    return sympy.lambdify([*symbols.values()], sympy.sympify(text, symbols), "numpy")


@dataclass(frozen=True)
class Network:
    """Each reaction is (equation, propensity). No count passes its `caps`."""

    state: Mapping[str, int]
    reactions: tuple[tuple[str, str], ...]
    parameters: Mapping[str, float]
    caps: Mapping[str, int] = field(default_factory=dict)

    def _jump(self, equation: str) -> tuple[int, ...]:
        change = dict.fromkeys(self.state, 0)
        for sign, side in zip((-1, 1), equation.split("->"), strict=True):
            for *number, name in filter(None, map(str.split, side.split("+"))):
                change[name] += sign * int(*number or [1])
        return tuple(change.values())

    def states(self) -> dict[tuple[int, ...], int]:
        """Numbered from the start, 0."""
        jumps = [self._jump(equation) for equation, _ in self.reactions]
        caps = [self.caps.get(name, math.inf) for name in self.state]
        queue = [tuple(self.state.values())]
        numbers = {queue[0]: 0}
        for state in queue:
            for jump in jumps:
                later = tuple(map(sum, zip(state, jump, strict=True)))
                inside = all(0 <= x <= cap for x, cap in zip(later, caps, strict=True))
                if inside and later not in numbers:
                    numbers[later] = len(queue)
                    queue.append(later)
        return numbers

    def values(self, text: str, wrt: str | None = None) -> Array:
        """Of a formula in each state."""
        parameters = {k: v + 1j * _STEP if k == wrt else v for k, v in self.parameters.items()}
        counts = np.array([*self.states()], float).T
        function = _function(text, (*parameters, *self.state))
        return function(*parameters.values(), *counts) + 0 * counts[0]

    def rates(self, wrt: str | None = None) -> Array:
        """From each state to each other."""
        numbers = self.states()
        matrix = np.zeros((len(numbers),) * 2, complex if wrt else float)
        for equation, law in self.reactions:
            jump = self._jump(equation)
            for (state, row), rate in zip(numbers.items(), self.values(law, wrt), strict=True):
                later = tuple(map(sum, zip(state, jump, strict=True)))
                if later in numbers:
                    matrix[row, numbers[later]] += rate
        return matrix


def generator(rates: Array) -> Array:
    return rates - np.diag(rates.sum(axis=1))


def stationary(rates: Array) -> Array:
    """By state reduction, which never subtracts. Every state must lead to state 0."""
    rates, size = rates.copy(), len(rates)
    for last in range(size - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rows = np.flatnonzero(rates[:last, last])
        rates[rows, :last] += np.outer(rates[rows, last], rates[last, :last])
    law = np.ones(size, rates.dtype)
    for state in range(1, size):
        law[state] = law[:state] @ rates[:state, state]
    return law / law.sum()


def mean(network: Network, of: str, time: float | None, wrt: str | None = None) -> float:
    """At a time or in the long run; with `wrt`, its derivative."""
    rates = network.rates(wrt)
    law = stationary(rates) if time is None else expm(generator(rates) * time)[0]
    value = law @ network.values(of)
    return float(value.imag / _STEP if wrt else value)


def long_run(rates: Array, values: Array, *, discrete: bool = False) -> tuple[float, float]:
    """The mean, and the asymptotic variance of its average."""
    law = stationary(rates)
    centred = values - law @ values
    solution = np.linalg.solve(law - generator(rates), centred)
    return float(law @ values), float(law @ (centred * (2 * solution - discrete * centred)))


def entrance(network: Network, reach: str, before: str | None, time: float | None) -> float:
    goal = network.values(reach) > 0
    moving = ~goal & (network.values(before) == 0 if before else True)
    matrix = generator(network.rates() * moving[:, None])
    if time is None:
        inner = matrix[moving]
        return float(np.linalg.solve(-inner[:, moving], inner @ goal)[0])
    # Uniformisation adds positive terms only, so a tiny chance keeps its digits.
    ticks = -matrix.diagonal().min() * time
    tick, chances, total = np.eye(len(matrix)) + matrix * time / ticks, goal * 1.0, 0.0
    for count in range(int(ticks + 12 * math.sqrt(ticks)) + 80):
        total += math.exp(count * math.log(ticks) - ticks - math.lgamma(count + 1)) * chances[0]
        chances = tick @ chances
    return total
