"""From the pilots' variances and costs to the method for each parameter.

For a derivative with target half-width h, a method with variance v in one sample and bias b needs

    n = v / ((h / z)^2 - b^2)

samples, with z = 1.96. Its work is n times the work of one sample, for the hardest derivative in
that parameter. A method that serves all parameters in one pass costs the largest of their works.
One that takes samples for each parameter, such as finite differences, costs their sum.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import ssfw
from ssfw import sdk
from ssfw.display import grouped
from ssfw_plugins._lib.bias import Z

_LEAST_SAMPLES = 32.0  # no run stops sooner
_SURE = 3  # standard errors, for a bias to count against a method
HalfWidths = Mapping[Any, float]
"""A target half-width for each `Row.target`."""


def by_parameter(rows: Iterable[ssfw.Row]) -> dict[str, list[ssfw.Row]]:
    return grouped(rows, lambda row: str(row.wrt))


def per_parameter(method: sdk.Method) -> bool:
    """Whether each parameter takes samples of its own."""
    return isinstance(method.record, sdk.Estimator) and method.record.per_parameter


def _squared_bias(row: ssfw.Row) -> float:
    """The square of the row's bias, less what its own noise could explain."""
    bias, stderr = (row.details.get(name, 0.0) for name in ("bias", "bias_stderr"))
    square = bias**2 - (_SURE * stderr) ** 2
    return float(square) if square > 0 else 0.0


@dataclass
class Pilot:
    """One method's rows by parameter, and the work for one sample of each.

    The `presumed` parameters were not tried, and are taken to be like those that were.
    """

    method: sdk.Method
    rows: dict[str, list[ssfw.Row]] = field(default_factory=dict)
    sample_work: dict[str, float] = field(default_factory=dict)
    presumed: set[str] = field(default_factory=set)

    def supports(self, name: str) -> bool:
        return name in self.rows or name in self.presumed

    def work(self, name: str, targets: HalfWidths) -> float:
        """The work until this parameter's intervals meet their targets, by the formula above."""
        if name not in self.rows:
            known = [self.work(each, targets) for each in self.rows if name in self.presumed]
            return sum(known) / len(known) if known else math.inf
        samples = _LEAST_SAMPLES
        for row in (each for each in self.rows[name] if each.target in targets):
            room = (targets[row.target] / Z) ** 2 - _squared_bias(row)
            # Where another pilot saw a variance, one of 0 means that this one saw nothing.
            samples = max(samples, row.variance / room if room > 0 < row.variance else math.inf)
        return samples * self.sample_work[name]

    def work_for(self, names: Iterable[str], targets: HalfWidths) -> float:
        """The work of one run for all these parameters."""
        works = [self.work(name, targets) for name in names]
        return sum(works) if per_parameter(self.method) else max(works)


@dataclass(frozen=True)
class Assignment:
    """The parameters that one method is to estimate, and the work that they will take."""

    method: sdk.Method
    names: tuple[str, ...]
    work: float


def total_work(plan: Sequence[Assignment]) -> float:
    return sum(each.work for each in plan)


def allocate(pilots: Sequence[Pilot], targets: HalfWidths) -> list[Assignment]:
    """The plan of least work: one pass for the easier parameters, and separate runs for the rest.

    A pass costs as much as its hardest parameter, so it is best given the k easiest. Each k is
    tried for each one-pass method.
    """
    names = list(dict.fromkeys(name for pilot in pilots for name in pilot.rows))
    separate = [pilot for pilot in pilots if per_parameter(pilot.method)]

    def best_alone(name: str) -> Pilot:
        able = [p for p in separate if p.supports(name)] or [p for p in pilots if name in p.rows]
        return min(able, key=lambda pilot: pilot.work(name, targets))

    alone = {name: best_alone(name) for name in names}
    own_work = {n: p.work(n, targets) if p in separate else math.inf for n, p in alone.items()}
    plans = []  # each as its work, the pilot of its pass, and that pass's parameters
    for pilot in pilots:
        if not per_parameter(pilot.method):
            shared = {name: pilot.work(name, targets) for name in pilot.rows}
            order = sorted(shared, key=shared.__getitem__)
            rest = sum(own_work[name] for name in names if name not in shared)
            while order:
                plans.append((rest + shared[order[-1]], pilot, tuple(order)))
                rest += own_work[order.pop()]
    plans.append((sum(own_work.values()), pilots[0], ()))
    _, common, in_pass = min(plans, key=lambda plan: plan[0])
    assignments = []
    for pilot in sorted(pilots, key=lambda each: each is not common):
        if own := tuple(n for n in names if (common if n in in_pass else alone[n]) is pilot):
            assignments.append(Assignment(pilot.method, own, pilot.work_for(own, targets)))
    return assignments
