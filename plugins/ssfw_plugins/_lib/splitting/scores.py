"""The score of a path, for each kind of model.

The derivative of an event's chance is that chance times the mean score of the paths that reach it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from scipy import special

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.likelihood_ratio.score import obstacle
from ssfw_plugins._lib.splitting import scores_kernel as kernel
from ssfw_plugins._lib.splitting.derivatives import in_question
from ssfw_plugins._lib.splitting.laws import draws_ahead, with_laws, with_standard_draw
from ssfw_plugins._lib.steppers.propensities import define_reactions

Terms = list[float]
# For each argument, the factors of 1, y, y^2, log y, y log y and log(1 - y) in the score, where y
# is the standard draw. None stands for an argument that moves an end of the law's range.
_FACTORS: dict[str, Callable[..., list[Terms | None]]] = {
    "exponential": lambda mean: [[-1 / mean, 1 / mean]],
    "normal": lambda _, sd: [[0, 1 / sd], [-1 / sd, 0, 1 / sd]],
    "lognormal": lambda _, sd: [[0, 1 / sd], [-1 / sd, 0, 1 / sd]],
    "weibull": lambda k, scale: [[1 / k, 0, 0, 1 / k, -1 / k], [-k / scale, k / scale]],
    "gamma": lambda shape, rate: [[-special.psi(shape), 0, 0, 1], [shape / rate, -1 / rate]],
    "pareto": lambda shape, _: [[1 / shape, -1 / shape], None],
    "beta": lambda a, b: [
        [special.psi(a + b) - special.psi(a), 0, 0, 1],
        [special.psi(a + b) - special.psi(b), 0, 0, 0, 0, 1],
    ],
}
_NO_REFRESH = "\n@inlined\ndef refresh(x, p, rng, now):\n    return\n"
_PLAIN = "\nplain_begin, plain_step = begin, step\n"


class Scores:
    """The `names` have scores, and the other parameters of `--wrt` have `reasons`.

    Give `around` a stepper of `model`, which notes its draws.
    """

    def __init__(self, question: sdk.Entrance) -> None:
        self.model = self._given = question.model
        self._factors: list[dict[str, sdk.Array]] = []
        self._moments = _normal_steps(question.model) if question.wrt else None
        self.reasons = {
            name: reason
            for name in question.wrt
            if (reason := in_question(question, name) or self._obstacle(name))
        }
        self.names = [name for name in question.wrt if name not in self.reasons]
        if self.names and not self._moments:
            self.model = with_laws(question.model, self._noted)
        self._symbols, self._first = self.model.symbols(self.names), 0

    def around(self, stepper: sdk.Stepper, *, timed: bool = True) -> sdk.Stepper:
        if not self.names:
            return stepper
        self._first, count = stepper.size, len(self.names)
        if isinstance(self.model, ssfw.ReactionModel):
            return self._of_reactions(self.model, timed)
        work = stepper.values(self.model.parameters).size
        constants: dict[str, Any] = {"SCORES": count, "FIRST": stepper.size, "WORK": work}
        if self._moments:
            moments = [
                term
                for name, (drift, noise) in self._moments.items()
                for term in (
                    *(self.model.symbol(name), drift, noise),
                    *(each.diff(symbol) for symbol in self._symbols for each in (drift, noise)),
                )
            ]
            source = (
                stepper.source + _PLAIN + sdk.state_function("store_moments", self.model, moments)
            )
            moving = tuple(map(self.model.variables.index, self._moments))
            source += sdk.include(kernel.normal_step, MOVING=moving, **constants)
            source, table = source + "step = normal_step\n", np.zeros(len(moments))
        else:
            constants["AHEAD"] = draws_ahead(self.model)
            source = sdk.include(kernel.scored_draw, **constants) + stepper.source + _PLAIN
            source += sdk.include(kernel.drawn_begin, kernel.drawn_step, **constants)
            # A time that is drawn anew at a split would be scored twice.
            source += "begin, step = drawn_begin, drawn_step\n" + _NO_REFRESH
            table = np.append(
                np.zeros(count), [[law[n] for n in self.names] for law in self._factors]
            )
        return replace(stepper, source=source, size=stepper.size + 2 * count, table=lambda _: table)

    def mean(self, particles: sdk.Array, weights: sdk.Array) -> sdk.Array:
        """The weighted mean of each score."""
        own = particles[:, self._first : self._first + len(self.names)]
        return np.asarray(weights @ own / (weights.sum() or 1.0))

    def _of_reactions(self, model: ssfw.ReactionModel, timed: bool) -> sdk.Stepper:
        code, fired = sdk.StepCode(model), sympy.Dummy()
        define_reactions(model, code)
        code.bind(fired, "fired")
        code.bind(sdk.DT, "hold")
        self._first, changes = len(model.variables), []
        for symbol in self._symbols:
            terms = [
                sdk.apply("where", sdk.apply("==", fired, j), slope / each.law, 0)
                - sdk.DT * sdk.apply("where", each.available, slope, 0)
                for j, each in enumerate(model.channels)
                if (slope := each.law.diff(symbol)) != 0
            ]
            changes.append(code.value(sympy.Add(*terms)))
        lines = [f"x[{place}] += {each}" for place, each in enumerate(changes, self._first)]
        code.define("add_scores(x, p, now, fired, hold)", [*code.take_lines(), *lines])
        return code.assemble(kernel.reaction_step, hidden=len(self.names), TIMED=timed)

    def _obstacle(self, name: str) -> str | None:
        model, symbol = self._given, self._given.symbol(name)
        if isinstance(model, ssfw.ReactionModel):
            reason = model.irregularity() or obstacle(model, name)
            return reason and reason.rsplit("; ", 1)[0]
        if self._moments:
            still = (each for pair in self._moments.values() if pair[1] == 0 for each in pair)
            return "it moves a variable that has no noise" if _uses(still, symbol) else None
        if not isinstance(model, ssfw.RecursionModel | ssfw.QueueModel):
            return f"there is no score for this {model.kind} model"
        if _uses(_formulas(model), symbol):
            return (
                "sampling gives derivatives only in the arguments of the draws' laws; "
                "move it into one, or compare nearby values with --sweep"
            )
        for law in _laws(model):
            if _uses(law.arguments, symbol) and _factors(model, law, symbol) is None:
                return f"the score cannot serve its place in {law}"
        return None

    def _noted(self, law: sdk.Distribution) -> sdk.Distribution:
        symbols = self._given.symbols(self.names)
        if not any(_uses(law.arguments, symbol) for symbol in symbols):
            return law
        self._factors.append({s.name: np.asarray(_factors(self._given, law, s)) for s in symbols})
        return with_standard_draw(law, f"scored_draw(p, {len(self._factors) - 1}, DRAW)")


def _uses(expressions: Any, symbol: sdk.Expr) -> bool:
    return any(each.has(symbol) for each in expressions)


def _laws(model: ssfw.Model) -> list[sdk.Distribution]:
    found: list[sdk.Distribution] = []
    with_laws(model, lambda law: found.append(law) or law)  # type: ignore[func-returns-value]
    return found


def _formulas(model: ssfw.RecursionModel | ssfw.QueueModel) -> list[sdk.Expr]:
    if isinstance(model, ssfw.RecursionModel):
        return [*model.update.values()]
    return [
        e for each in model.stations.values() for e in (*each.next.values(), *each.sizes.values())
    ]


def _factors(model: ssfw.Model, law: sdk.Distribution, symbol: sdk.Expr) -> sdk.Array | None:
    """Of the six terms, in the score of one draw. None if it has no score that they can give."""
    names = {each.name for argument in law.arguments for each in argument.free_symbols}
    if law.family not in _FACTORS or not names <= model.parameters.keys():
        return None
    with np.errstate(all="ignore"):
        each = _FACTORS[law.family](*np.array(model.evaluate(law.arguments)))
    total = np.zeros(kernel.TERMS)
    for terms, slope in zip(
        each, model.evaluate([a.diff(symbol) for a in law.arguments]), strict=True
    ):
        if slope and terms is None:
            return None
        if slope and terms:
            total[: len(terms)] += slope * np.array(terms)
    return total if np.isfinite(total).all() else None


def _normal_steps(model: ssfw.Model) -> dict[str, tuple[sdk.Expr, sdk.Expr]] | None:
    """Each variable's drift and noise, if given the state the steps are independent and normal."""
    if isinstance(model, ssfw.DiffusionModel):
        drifts, noises = model.drift, model.noise
    elif isinstance(model, ssfw.RecursionModel):
        laws = {sympy.Symbol(name): law for name, law in model.draws.items()}
        if any(law.family != "normal" for law in laws.values()):
            return None
        means = {draw: law.arguments[0] for draw, law in laws.items()}
        drifts = {n: new.xreplace(means) - model.symbol(n) for n, new in model.update.items()}
        noises = {
            name: {
                draw: new.diff(draw) * laws[draw].arguments[1]
                for draw in new.free_symbols & {*laws}
            }
            for name, new in model.update.items()
        }
    else:
        return None
    motions = [motion for each in noises.values() for motion in each]
    found = {name: (drifts[name], sympy.Add(*noises[name].values())) for name in drifts}
    known = {*model.variables, *model.parameters, sdk.TIME.name}
    shared = len(set(motions)) < len(motions) or any(len(each) > 1 for each in noises.values())
    curved = any(
        s.name not in known for pair in found.values() for e in pair for s in e.free_symbols
    )
    return None if shared or curved else found
