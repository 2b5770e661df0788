"""What can be asked of a subject, in every task and mode, and the true answers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from referee.crossing.style import Style
from referee.crossing.subjects import Subject, pick
from referee.problems import Rng, _log
from referee.truth import Array

_STEP = 1e-4  # of a central difference, relative


@dataclass(frozen=True)
class Question:
    """The last row that has the values in `row` must hold `true`, unless that is NaN.

    `slack` is the error of `true` itself.
    """

    task: str
    keywords: dict[str, Any]
    true: float
    row: dict[str, Any] = field(default_factory=dict)
    slack: float = 0.0
    values: dict[str, float] = field(default_factory=dict)
    """More parameters for the model. Numbers in a formula would need a kernel for each run."""


@dataclass(frozen=True)
class Asker:
    """It turns the process's units into the model's, and back."""

    subject: Subject
    style: Style
    rng: Rng
    quantity: str

    @property
    def process(self) -> Any:
        return self.subject.process(self.subject.values)

    @property
    def of(self) -> str:
        scaled = self.subject.is_count and self.style.amount != 1
        return f"({self.quantity}) * {self.style.amount:g}" if scaled else self.quantity

    def time(self, share: float = 1.0) -> float:
        """That share of the horizon, on a step, and in the process's units."""
        time, step = self.subject.horizon * share, self.subject.step
        return max(round(time / step), 1) * step if step else time

    def when(self, *shares: float) -> list[float]:
        return sorted({self.time(each) * self.subject.time_unit for each in shares})

    def slope(self, name: str, answer: Callable[[Any], float]) -> float:
        values = self.subject.values
        step = _STEP * (values[name] or values["k"])
        up, down = (self.subject.process(values | {name: values[name] + s}) for s in (step, -step))
        return (answer(up) - answer(down)) / (2 * step * self.subject.units.get(name, 1.0))

    def level(self, law: Array, tail: float) -> float:
        """Halfway between two states, above the start, with about `tail` of the law beyond."""
        grid, beyond = self.process.grid, law[::-1].cumsum()[::-1]
        place = max(np.count_nonzero(beyond > tail), self.process.start().argmax() + 1)
        place = min(place, grid.size - 1)
        return float(grid[place - 1] + grid[place]) / 2

    def of_amount(self, task: str, keywords: dict[str, Any], true: float, **row: Any) -> Question:
        """A question whose answer has the unit of the amounts."""
        unit = self.subject.units.get(row.get("wrt", ""), 1.0)
        scale = abs(self.process.mean(self.time())) / (unit * self.subject.values["k"])
        slack = 1e-5 * abs(true) + 1e-6 * scale * ("wrt" in row)
        # Euler's steps shift a forced diffusion's mean, and their bias is taken out of another's.
        if self.subject.model["kind"] == "diffusion":
            slack += 0.02 * (abs(true) + scale * ("wrt" in row))
        amount = self.style.amount
        return Question(task, {"of": self.of, **keywords}, true * amount, row, slack * amount)

    def of_level(
        self, task: str, level: float, keywords: dict[str, Any], true: float, **row: Any
    ) -> Question:
        keywords = {"reach": f"{self.of} > level", **keywords}
        slack = abs(true) * (1e-3 if self.subject.is_count else 0.02)
        values = {"level": level * self.style.amount}
        return Question(task, keywords, true, {"wrt": None, **row}, slack, values)


def mean(ask: Asker) -> Question:
    times = pick(ask.rng, ask.when(1), ask.when(0.1, 0.5, 1), [0.0, *ask.when(1)])
    return ask.of_amount("simulate", {"time": times}, ask.process.mean(ask.time()))


def quantile(ask: Asker) -> Question:
    level, steady = pick(ask.rng, 0.1, 0.5, 0.95), ask.subject.settles and ask.rng.random() < 0.3
    keywords = {"steady_state": True} if steady else {"time": ask.when(1)}
    true = ask.process.quantile(math.inf if steady else ask.time(), level)
    true = true if ask.subject.is_count or ask.subject.settles else math.nan
    return ask.of_amount("simulate", {**keywords, "quantile": level}, true, quantile=level)


def steady_mean(ask: Asker) -> Question:
    return ask.of_amount("simulate", {"steady_state": True}, ask.process.mean(math.inf))


def _derivative(ask: Asker, keywords: dict[str, Any], answer: Callable[[Any], float]) -> Question:
    name = pick(ask.rng, *(each for each in ("k", "d", "spare") if each in ask.subject.values))
    keywords = {**keywords, **pick(ask.rng, {"wrt": name}, {"wrt": name}, {})}
    return ask.of_amount("sensitivity", keywords, ask.slope(name, answer), wrt=name)


def derivative(ask: Asker) -> Question:
    return _derivative(ask, {"time": ask.when(1)}, lambda each: each.mean(ask.time()))


def average_derivative(ask: Asker) -> Question:
    keywords = {"time": ask.when(1), "average": True}
    return _derivative(ask, keywords, lambda each: each.average(ask.time()))


def steady_derivative(ask: Asker) -> Question:
    return _derivative(ask, {"steady_state": True}, lambda each: each.mean(math.inf))


def long_run_average(ask: Asker) -> Question:
    time = max(ask.time(), 2000.0) * ask.subject.time_unit
    keywords = pick(ask.rng, {"time": time, "burn_in": "1%"}, {})
    return ask.of_amount("variance", keywords, ask.process.mean(math.inf))


def entrance(ask: Asker) -> Question:
    process, time = ask.process, ask.time()
    laws = [process.start() @ process.transition(0.0, ask.time(s)) for s in (0.25, 0.5, 1)]
    level = ask.level(np.max(laws, axis=0), _log(ask.rng, 1e-6, 0.1) / max(time, 1))
    keywords = {"time": ask.when(1)}
    if ask.subject.model["kind"] == "reactions" and ask.rng.random() < 0.25:
        slope = ask.slope("k", lambda each: each.entrance(level, time))
        return ask.of_level("probability", level, {**keywords, "wrt": "k"}, slope, wrt="k")
    return ask.of_level("probability", level, keywords, process.entrance(level, time))


def escape(ask: Asker) -> Question:
    """The event must come before a fall to somewhat below the start."""
    process, law = ask.process, ask.process.stationary()
    start = process.grid[process.start().argmax()]
    below = process.grid[process.grid < start][-1 if ask.subject.is_count else -20 :]
    low = float(below[0] if below.size else -1) + float(np.diff(process.grid)[0]) / 2
    if low < 0 and ask.subject.is_count:  # it could never end there
        return entrance(ask)
    level = ask.level(law, _log(ask.rng, 1e-7, 0.01))
    keywords = {"before": f"{ask.of} < low"}
    asked = ask.of_level("probability", level, keywords, process.escape(low, level))
    return replace(asked, values=asked.values | {"low": low * ask.style.amount})


def fraction_of_time(ask: Asker) -> Question:
    law = ask.process.stationary()
    level = ask.level(law, _log(ask.rng, 1e-8, 0.1))
    true = law[ask.process.grid > level].sum()
    return ask.of_level("probability", level, {"steady_state": True}, true)


def passage(ask: Asker) -> Question:
    level = ask.level(ask.process.stationary(), min(max(1 / ask.subject.horizon, 1e-7), 0.01))
    return ask.of_level("passage", level, {}, ask.process.passage(level) * ask.subject.time_unit)


class _Data:
    """Noisy series or snapshots of the quantity, drawn from the process, and their likelihood."""

    def __init__(self, ask: Asker, series: int) -> None:
        self._ask, process = ask, ask.process
        self._times = sorted({ask.time(each / 6) for each in range(1, 7)})
        self._is_exact = ask.subject.is_count and ask.style.amount == 1 and ask.rng.random() < 0.4
        self._snapshots = ask.rng.random() < 0.25
        laws, rows = np.tile(process.start(), (series, 1)), []
        for matrix in self._transitions(process):
            chances = (laws @ matrix).cumsum(axis=1)
            states = (chances < ask.rng.random((series, 1)) * chances[:, -1:]).sum(axis=1)
            laws = laws if self._snapshots else np.eye(len(matrix))[states]
            rows.append(process.grid[states] + ask.rng.normal(size=series) * (not self._is_exact))
        self._seen = np.array(rows)

    def _transitions(self, process: Any) -> list[Array]:
        """To each time: from the one before, or for snapshots from the start."""
        earlier = [0.0] * len(self._times) if self._snapshots else [0.0, *self._times]
        return [*map(process.transition, earlier, self._times)]

    def keywords(self) -> dict[str, Any]:
        ask, amount = self._ask, self._ask.style.amount
        times = np.multiply(self._times, ask.subject.time_unit).tolist()
        tables = [{"time": times, "seen": (each * amount).tolist()} for each in self._seen.T]
        noise = "exact" if self._is_exact else f"normal({amount:g})"
        keywords = {"data": tables, "observe": {"seen": ask.of}, "noise": noise}
        if self._snapshots:
            joined = {key: [x for each in tables for x in each[key]] for key in tables[0]}
            keywords |= {"data": joined, "snapshots": True}
        return keywords

    def log_likelihood(self, process: Any) -> float:
        laws, total = process.start(), 0.0
        for matrix, seen in zip(self._transitions(process), self._seen, strict=True):
            gaps = seen[:, None] - process.grid
            weights = gaps == 0 if self._is_exact else stats.norm.pdf(gaps) / self._ask.style.amount
            laws = ((process.start() if self._snapshots else laws) @ matrix) * weights + 1e-300
            total += np.log(laws.sum(axis=1)).sum()
            laws /= laws.sum(axis=1, keepdims=True)
        return float(total)


def likelihood(ask: Asker) -> Question:
    data = _Data(ask, pick(ask.rng, 1, 1, 3, 200))
    true = data.log_likelihood(ask.process)
    return Question("likelihood", data.keywords(), true, slack=1e-5 * abs(true))


def posterior(ask: Asker) -> Question:
    data, values = _Data(ask, pick(ask.rng, 1, 2)), ask.subject.values
    scores, unit = np.linspace(-5, 5, 41), ask.subject.units.get("k", 1.0)
    grid = values["k"] * np.exp(0.25 * scores)
    logs = [data.log_likelihood(ask.subject.process(values | {"k": k})) for k in grid]
    weights = np.exp(np.subtract(logs, max(logs)) - scores**2 / 2)
    true = float(weights @ grid / weights.sum()) * unit
    prior = {"k": f"lognormal({math.log(values['k'] * unit)!r}, 0.25)"}
    keywords = {**data.keywords(), "prior": prior}
    return Question("posterior", keywords, true, {"quantity": "k"}, 1e-3 * true)


def askable(subject: Subject) -> list[Callable[[Asker], Question]]:
    """The questions whose answers are known for it, each as often as it is to be drawn."""
    found = [mean, mean, quantile, derivative, derivative, average_derivative]
    if subject.settles:
        found += [steady_mean, steady_derivative, long_run_average]
    if subject.gridded:
        found += [entrance, entrance]
    if subject.gridded and subject.model["kind"] != "chain":  # no method fits those to data
        found += [likelihood, posterior]
    if subject.gridded and subject.settles:
        found += [escape, fraction_of_time, passage]
    return found
