"""Put one problem to ssfw, and say how its interval did."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import ssfw
from referee import laws, leaping, long_runs, observations, problems, rare
from referee.causes import excuses
from referee.problems import Problem
from referee.truth import Network

FAMILIES = problems.FAMILIES | laws.FAMILIES | long_runs.FAMILIES | rare.FAMILIES
FAMILIES |= leaping.FAMILIES
FAMILIES["posterior"] = FAMILIES["posterior"] | observations.FAMILIES
FAR = 5  # half-widths
_ROUNDING = 1e-9  # of the true values
_KINDS = {
    "reactions": ssfw.ReactionModel,
    "diffusion": ssfw.DiffusionModel,
    "queues": ssfw.QueueModel,
    "chain": ssfw.ChainModel,
    "recursion": ssfw.RecursionModel,
}


@dataclass(frozen=True)
class Verdict:
    """`miss` is the error over the interval's reach on that side, so 1 or less is right.

    `width` is the half-width over the true value. Both are NaN for a refusal.
    """

    subject: str
    family: str
    number: int
    miss: float
    warnings: tuple[str, ...]
    detail: str
    width: float = math.nan

    @property
    def answered(self) -> bool:
        return not math.isnan(self.miss)

    @property
    def silent_miss(self) -> bool:
        return self.miss > 1 and not excuses(self.warnings, self.family)

    @property
    def far_off(self) -> bool:
        return self.silent_miss and not self.miss <= FAR

    @property
    def false_alarm(self) -> bool:
        return self.miss <= 1 and bool(self.warnings)


def model_of(given: Any) -> Any:
    if isinstance(given, Network):
        reactions = {
            f"r{place}": ssfw.Reaction(equation, propensity=law)
            for place, (equation, law) in enumerate(given.reactions)
        }
        return ssfw.ReactionModel(
            state=given.state, parameters=given.parameters, reactions=reactions
        )
    if isinstance(given, dict):
        return _KINDS[given["kind"]](**{k: v for k, v in given.items() if k != "kind"})
    return given


def miss_of(estimate: float, interval: Any, true: float, rounding: float) -> float:
    """The error over the interval's reach on that side. It is infinite if either is undefined."""
    error = abs(estimate - true) - rounding
    reach = abs(interval[int(true > estimate)] - estimate)
    if estimate == true or error <= 0:
        return 0.0
    return float(error / reach) if reach > 0 and error < math.inf else math.inf


def answer_of(task: str, row: ssfw.Row) -> tuple[float, Any]:
    """The mean that a row is about, and its Monte Carlo interval."""
    if task == "posterior":
        return row.estimate, row.estimate + 1.96 * row.stderr * np.array([-1, 1])
    if task == "variance":
        return row.mean, row.details.get("mean_ci", [row.mean] * 2)
    return row.estimate, row.ci


def _width(interval: Any, true: float, floor: float) -> float:
    """A true value of 0 gives no scale. The problems' values are then of the order of 1."""
    width = float(interval[1] - interval[0]) / 2
    scale = abs(true) if abs(true) > _ROUNDING * floor else 1.0
    return 0.0 if interval[0] == interval[1] else width / scale if width < math.inf else math.inf


def judge(
    task: str, number: int, method: str | None = None, seed: int = 0, samples: int | None = None
) -> list[Verdict]:
    """Problem `number` of this seed's. Each answer in it gets a verdict, and so does a refusal."""
    rng = np.random.default_rng([seed, number, [*FAMILIES].index(task)])
    family = [*FAMILIES[task]][number % len(FAMILIES[task])]
    problem = FAMILIES[task][family](rng)
    keywords = {
        **problem.keywords,
        "method": method,
        "samples": samples or problem.keywords.get("samples"),
        "seed": int(rng.integers(2**40)),
        "workers": 1,
    }
    try:
        result = ssfw.run(problem.task or task, model_of(problem.model), **keywords)
    except ssfw.SsfwError as error:
        return [Verdict(task, family, number, math.nan, (f"refused: {error}",), "")]
    asked = [row for row in result if row.quantile == problem.keywords.get("quantile")]
    asked = [row for row in asked if row.wrt == problem.keywords.get("wrt")]
    firsts = {row.method: row for row in reversed(asked) if "approximation" not in row.details}
    verdicts = [
        Verdict(
            subject + f", {name}" * (method == "all"), family, number, miss, row.warnings, *rest
        )
        for name, row in reversed(firsts.items())
        for subject, miss, *rest in _judged(task, row, problem)
    ]
    return verdicts or [Verdict(task, family, number, math.nan, ("refused: no such row",), "")]


def _judged(task: str, row: ssfw.Row, problem: Problem) -> list[Any]:
    """For each answer: its subject, its miss, a line about it, and its width."""
    answers = {task: (*answer_of(task, row), problem.true)}
    if task == "variance" and not math.isnan(problem.true_variance):
        answers["variance itself"] = row.estimate, row.ci, problem.true_variance
    floor = 0.0 if (problem.task or task) == "probability" else 1.0
    return [
        (
            subject,
            miss_of(
                estimate, [*map(float, interval)], float(true), _ROUNDING * (abs(true) + floor)
            ),
            f"{estimate:.7g} in [{interval[0]:.7g}, {interval[1]:.7g}] for {true:.7g}, "
            f"by {row.details.get('chosen', row.method)}",
            _width(interval, float(true), floor),
        )
        for subject, (estimate, interval, true) in answers.items()
    ]
