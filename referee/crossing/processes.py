"""One-dimensional processes whose laws are known. Each is made from its parameters' values.

In all of them `k` drives the process up and `d` pulls it down.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy import integrate, linalg, stats

from referee import truth
from referee.truth import Array

Values = Mapping[str, float]


class Process(Protocol):
    """Long-run values have the time `math.inf`. A value that is not known is NaN."""

    def mean(self, time: float) -> float: ...

    def average(self, time: float) -> float:
        """Of the mean, over the time from 0."""

    def quantile(self, time: float, level: float) -> float: ...


class Gridded(Process, Protocol):
    """One whose whole law is known on a `grid` of states."""

    @property
    def grid(self) -> Array: ...

    def start(self) -> Array: ...

    def transition(self, earlier: float, later: float) -> Array:
        """As [state at the earlier time, state at the later one]."""

    def stationary(self) -> Array: ...

    def entrance(self, level: float, time: float) -> float:
        """The chance of being above `level` at some moment up to `time`."""

    def passage(self, level: float) -> float:
        """The mean time until it is above `level`."""

    def escape(self, low: float, level: float) -> float:
        """The chance of being above `level` before it is below `low`."""


def _escape(process: Gridded, generator: Array, low: float, level: float) -> float:
    """The `generator` may leave out the end of the grid."""
    grid = process.grid[: len(generator)]
    chances, between = 1.0 * (process.grid > level), (low < grid) & (grid < level)
    rows = generator[between]
    chances[: grid.size][between] = np.linalg.solve(-rows[:, between], rows @ (grid > level))
    return float(process.start() @ chances)


@dataclass(frozen=True)
class Forcing:
    """A factor on `k`: its formula, its value at each time, and the times at which it jumps."""

    formula: str = "1"
    at: Callable[[float], float] = lambda _: 1.0
    jumps: tuple[float, ...] = ()


@dataclass(frozen=True)
class Jolt:
    """At `time`, each individual stays with the chance `kept`, and a Poisson number is added."""

    time: float
    kept: float = 1.0
    added: float = 0.0


@dataclass(frozen=True)
class Births:
    """Births at the rate `k * forcing + spare`, and each individual dies at the rate `d`.

    Its mean is also that of a diffusion with the same drift. `first` is the law of its start.
    """

    values: Values
    first: Any
    forcing: Forcing | None = None
    jolts: Sequence[Jolt] = ()
    top: int = 0
    """The end of its grid."""

    def _births(self, time: float) -> float:
        factor = self.forcing.at(time) if self.forcing else 1.0
        return self.values["k"] * factor + self.values.get("spare", 0.0)

    def _pieces(self, earlier: float, later: float) -> Iterator[tuple[float, float, list[Jolt]]]:
        """Stretches without a jump, each with the jolts at its end."""
        breaks = [*(each.time for each in self.jolts), *(self.forcing or Forcing()).jumps]
        ends = sorted({earlier, later, *(t for t in breaks if earlier < t < later)})
        for begin, end in pairwise(ends):
            yield begin, end, [each for each in self.jolts if each.time == end]

    def _survival_and_newcomers(self, earlier: float, later: float) -> tuple[float, float]:
        """The chance that one stays throughout, and the mean of those who came and stayed."""
        d, survival, newcomers = self.values["d"], 1.0, 0.0
        for begin, end, jolts in self._pieces(earlier, later):
            born = -self._births(0.0) / d * math.expm1(-d * (end - begin))
            if self.forcing:
                born = integrate.quad(
                    lambda t, end=end: self._births(t) * math.exp(-d * (end - t)),
                    begin, end, epsabs=0, epsrel=1e-11, limit=200,
                )[0]  # fmt: skip
            stays = math.exp(-d * (end - begin))
            survival, newcomers = survival * stays, newcomers * stays + born
            for jolt in jolts:
                survival, newcomers = survival * jolt.kept, newcomers * jolt.kept + jolt.added
        return survival, newcomers

    def mean(self, time: float) -> float:
        survival, newcomers = self._survival_and_newcomers(0.0, time)
        return float(self.first.mean() * survival + newcomers)

    def average(self, time: float) -> float:
        """By the balance of births, deaths and jolts."""
        gained = self.first.mean() - self.mean(time)
        for begin, end, jolts in self._pieces(0.0, time):
            gained += integrate.quad(self._births, begin, end, epsabs=0, epsrel=1e-11)[0]
            gained += sum(self.mean(end) - (self.mean(end) - j.added) / j.kept for j in jolts)
        return float(gained / (self.values["d"] * time))

    def quantile(self, time: float, level: float) -> float:
        is_poisson = self.first.dist.name == "poisson" or time == math.inf
        return float(stats.poisson.ppf(level, self.mean(time))) if is_poisson else math.nan

    @property
    def grid(self) -> Array:
        return np.arange(self.top + 1.0)

    def start(self) -> Array:
        return self.first.pmf(self.grid)

    def _mixing(self, survival: float, newcomers: float) -> Array:
        n = self.grid
        survivors = stats.binom.pmf(n, n[:, None], survival if survival > 1e-100 else 0.0)
        return survivors @ stats.poisson.pmf(n - n[:, None], newcomers)

    def transition(self, earlier: float, later: float) -> Array:
        return self._mixing(*self._survival_and_newcomers(earlier, later))

    def stationary(self) -> Array:
        return stats.poisson.pmf(self.grid, self.mean(math.inf))

    def _stopped(self, level: float, time: float) -> Array:
        """The generator on the states up to the first above `level`, which holds them."""
        size = math.floor(level) + 2
        rates = np.diag(np.full(size - 1, self._births(time)), 1)
        rates += np.diag(self.values["d"] * np.arange(1, size), -1)
        rates[-1] = 0
        return truth.generator(rates)

    def entrance(self, level: float, time: float) -> float:
        below = math.floor(level) + 1
        law = np.append(self.start()[:below], self.first.sf(level))
        for begin, end, jolts in self._pieces(0.0, time):
            if self.forcing:
                inside = begin + 1e-12, end - 1e-12  # away from the jumps at its ends
                law = integrate.solve_ivp(
                    lambda t, p, inside=inside: p @ self._stopped(level, np.clip(t, *inside)),
                    (begin, end), law, "LSODA", rtol=1e-8, atol=1e-16,
                ).y[:, -1]  # fmt: skip
            else:
                law = law @ linalg.expm(self._stopped(level, begin) * (end - begin))
            for jolt in jolts:
                moved = law[:-1] @ self._mixing(jolt.kept, jolt.added)[:below]
                law = np.append(moved[:below], law[-1] + moved[below:].sum())
        return float(law[-1])

    def passage(self, level: float) -> float:
        inner = self._stopped(level, 0.0)[:-1, :-1]
        return float(self.start()[: len(inner)] @ np.linalg.solve(-inner, np.ones(len(inner))))

    def escape(self, low: float, level: float) -> float:
        return _escape(self, self._stopped(level, 0.0), low, level)


@dataclass(frozen=True)
class Customers:
    """Poisson arrivals at the rate `k` to ample servers. `service` is a law of mean 1, over `d`."""

    values: Values
    service: Any

    def mean(self, time: float) -> float:
        until = min(time * self.values["d"], self.service.isf(1e-14))
        corners = [each for each in self.service.support() if 0 < each < until]
        served = integrate.quad(self.service.sf, 0, until, points=corners or None, epsrel=1e-11)[0]
        return float(self.values["k"] / self.values["d"] * served)

    def average(self, time: float) -> float:
        return math.nan

    def quantile(self, time: float, level: float) -> float:
        return float(stats.poisson.ppf(level, self.mean(time)))


class _InSteps:
    """What follows from the `transition` over one `step`."""

    step: float
    grid: Any
    start: Any
    transition: Any

    def _steps(self, time: float) -> int:
        return round(min(time / self.step, 2.0**40))

    def stationary(self) -> Array:
        return self.start() @ self.transition(0.0, math.inf)

    def entrance(self, level: float, time: float) -> float:
        matrix, above = self.transition(0.0, self.step), self.grid > level
        matrix[above] = np.eye(len(matrix))[above]
        return float(self.start() @ np.linalg.matrix_power(matrix, self._steps(time)) @ above)

    def passage(self, level: float) -> float:
        below = self.grid < level
        inner = self.transition(0.0, self.step)[below][:, below]
        steps = np.linalg.solve(np.eye(len(inner)) - inner, np.ones(len(inner)))
        return float(self.step * self.start()[below] @ steps)

    def escape(self: Any, low: float, level: float) -> float:
        return _escape(self, self.transition(0.0, self.step) - np.eye(self.grid.size), low, level)


@dataclass(frozen=True)
class Autoregression(_InSteps):
    """X gains `(k - d X) step` and normal noise of variance `step` at each step."""

    values: Values
    first: float
    step: float

    @cached_property
    def grid(self) -> Array:
        # A fourth of one step's sd, or less, so that sums over it are good integrals.
        return self.first + min(math.sqrt(self.step) / 4, 0.04) * np.arange(-300.0, 301.0)

    def _law(self, start: Any, time: float) -> Any:
        keep, level = 1 - self.values["d"] * self.step, self.values["k"] / self.values["d"]
        kept = keep ** self._steps(time)
        sd = math.sqrt(self.step * (1 - kept**2) / (1 - keep**2))
        return stats.norm(level + (start - level) * kept, sd)

    def mean(self, time: float) -> float:
        return float(self._law(self.first, time).mean())

    def average(self, time: float) -> float:
        return math.nan

    def quantile(self, time: float, level: float) -> float:
        return float(self._law(self.first, time).ppf(level))

    def start(self) -> Array:
        return 1.0 * (self.grid == self.first)

    def transition(self, earlier: float, later: float) -> Array:
        law = self._law(self.grid[:, None], later - earlier)
        matrix = np.exp(-np.minimum(np.square((self.grid - law.mean()) / law.std()) / 2, 200))
        return matrix / matrix.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Ladder(_InSteps):
    """A chain on 0 to `top` that goes up with the chance `k / 20` and down with `d / 2`."""

    values: Values
    top: int
    step: float = 1.0

    @property
    def grid(self) -> Array:
        return np.arange(self.top + 1.0)

    def start(self) -> Array:
        return 1.0 * (self.grid == 0)

    def transition(self, earlier: float, later: float) -> Array:
        up, down = (np.full(self.top, each) for each in (self.values["k"] / 20, self.values["d"]))
        rates = np.diag(up, 1) + np.diag(down / 2, -1)
        if later == math.inf:
            return np.tile(truth.stationary(rates), (len(rates), 1))
        one = np.eye(len(rates)) + truth.generator(rates)
        return np.linalg.matrix_power(one, self._steps(later - earlier))

    def mean(self, time: float) -> float:
        return float(self.transition(0.0, time)[0] @ self.grid)

    def average(self, time: float) -> float:
        return math.nan

    def quantile(self, time: float, level: float) -> float:
        return float(np.searchsorted(self.transition(0.0, time)[0].cumsum(), level))
