"""Draw case number n of a seed: a subject, a question, a budget, and perhaps a twin run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from referee.crossing import questions
from referee.crossing.style import Style
from referee.crossing.subjects import KINDS, pick

RUNS_OF_A_SHAPE = 10
"""So many cases in a row have the same formulas, as compiling takes most of the time."""
_TWINNED, _SWEPT = 0.2, 0.05  # of the cases
_UNLIMITED_EVENTS = 300  # up to this size, some runs get no time limit
_TIME_UNITS, _AMOUNT_UNITS = (1.0, 3600.0, 1e-6), (1.0, 1e-10, 1e6)


@dataclass(frozen=True)
class Run:
    """`model` has the keys of a model file. The estimate over `unit` is free of the style."""

    model: dict[str, Any]
    question: questions.Question
    unit: float


@dataclass(frozen=True)
class Case:
    """With a `twin`, the true value is unknown and the two runs must agree."""

    run: Run
    events: float
    description: str
    twin: Run | None = None
    plots: bool = False


_RELATIONS: dict[str, Callable[[Style], Style]] = {
    "units of time": lambda s: replace(s, time=60.0 if s.time == 1 else 1.0),
    "units of amount": lambda s: replace(s, amount=1e-9 if s.amount == 1 else 1.0),
    "names": lambda s: replace(s, renamed=not s.renamed),
    "order": lambda s: replace(s, reversed=not s.reversed),
    "an idle event": lambda s: replace(s, idle_event=not s.idle_event),
    "direct": lambda s: s,
}


def draw_case(seed: int, number: int, most_events: float = 1e8) -> Case:
    """Sizes are log-uniform, from 10 to `most_events` in a path."""
    shape_key = [seed, number // RUNS_OF_A_SHAPE]
    shape, numbers = (
        np.random.default_rng([0, *shape_key]),
        np.random.default_rng([1, seed, number]),
    )
    kind = pick(shape, *KINDS)
    style = Style(
        time=pick(shape, 1.0, *_TIME_UNITS),
        amount=pick(shape, 1.0, 1.0, *_AMOUNT_UNITS),
        renamed=shape.random() < 0.3,
        reversed=shape.random() < 0.3,
        idle_event=shape.random() < 0.1,
    )
    events = 10 ** numbers.uniform(1, math.log10(most_events))
    relation = pick(numbers, *_RELATIONS) if numbers.random() < _TWINNED else None

    def posed(style: Style) -> tuple[Run, float, str]:
        own = np.random.default_rng([2, seed, number])
        subject = kind(np.random.default_rng([3, *shape_key]), own, style, events)
        choices = questions.askable(subject)
        if relation:
            choices = [questions.mean, *[questions.derivative] * (relation != "direct")]
        ask = pick(own, *choices)
        asked = ask(
            questions.Asker(subject, style, own, subject.part if relation else subject.total)
        )
        budget = _budget(own, asked.task, subject.events, compares=not relation)
        budget["seed"] = int(own.integers(2**40))
        values = {k: v * subject.units.get(k, 1.0) for k, v in subject.values.items()}
        if not relation and asked.task != "posterior" and own.random() < _SWEPT:
            budget["sweep"] = style.written({"d": [1.1 * values["d"], values["d"]]})
        given = values | asked.values | subject.model.get("parameters", {})
        question = replace(
            asked,
            keywords=style.written(asked.keywords) | budget,
            row=style.written(asked.row),
            true=math.nan if relation else asked.true,
        )
        unit = style.amount / subject.units.get(asked.row.get("wrt", ""), 1.0)
        words = [ask.__name__.replace("_", " "), kind.__name__, *subject.features]
        run = Run(style.written(subject.model | {"parameters": given}), question, unit)
        return run, subject.events, ", ".join(words)

    run, size, description = posed(style)
    description += f"; {size:.0e} events"
    if not relation:
        return Case(run, size, description, plots=numbers.random() < 0.1)
    twin = posed(_RELATIONS[relation](style))[0]
    changes: dict[str, Any] = {"seed": run.question.keywords["seed"] + 1}
    if relation == "direct" and run.model["kind"] == "reactions":
        changes["method"] = "thinning" if _is_irregular(run.model) else "direct"
    twin = replace(twin, question=replace(twin.question, keywords=twin.question.keywords | changes))
    return Case(run, size, f"{description}; twin by {relation}", twin)


def _is_irregular(model: dict[str, Any]) -> bool:
    """Whether `direct` cannot follow it, so that the plain exact simulator is `thinning`."""
    timed = any("time" in each.get("propensity", "") for each in model["reactions"].values())
    return timed or any("at" not in each for each in model["events"].values())


def _budget(rng: Any, task: str, events: float, *, compares: bool) -> dict[str, Any]:
    budget = dict(pick(rng, {}, {}, {"samples": 400}, {"rtol": 0.1}))
    if task == "variance" and budget:  # whose samples are whole runs, and which has no tolerance
        budget = {"samples": 2}
    if rng.random() < 0.04 and compares:
        budget["method"] = "all"
    is_quick = task in ("simulate", "sensitivity") and events <= _UNLIMITED_EVENTS
    is_quick &= "rtol" not in budget  # which a derivative of 0 never reaches
    if rng.random() < 0.5 or not is_quick:
        budget["max_seconds"] = pick(rng, 1, 2) * (3 if task == "posterior" else 1)
    return budget
