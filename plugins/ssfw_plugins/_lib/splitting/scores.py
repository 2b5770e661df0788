"""The score of a path, for each kind of model.

The score S is the derivative of the path's log likelihood in a parameter. For an event A, the
likelihood-ratio identity gives dP(A) = P(A) E[S | A] (Glynn 1990).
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
from ssfw_plugins._lib.splitting import distributions, scores_kernel as kernel
from ssfw_plugins._lib.splitting.derivatives import in_question
from ssfw_plugins._lib.steppers.propensities import define_reactions

# For each argument, the factors of 1, y, y^2, log y, y log y and log(1 - y) in the score, where y
# is the standard draw. None stands for an argument that moves an end of the distribution's range.
_FACTORS: dict[str, Callable[..., list[list[float] | None]]] = {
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


class PathScores:
    """Adds the scores of the parameters of --wrt to a stepper.

    The parameters in `names` have scores, and each of the others has one of the `reasons`.
    `model` is the question's, with draws that add up their scores. A `simulator` is the one that
    would draw the paths. On a network the direct method takes its place, unless it is biased.
    """

    def __init__(self, question: sdk.Entrance, simulator: sdk.Method | None = None) -> None:
        self.model = self._given = question.model
        self._factors: list[Any] = []  # as [distribution, parameter, term]
        self._moments = _normal_steps(question.model) if question.wrt else None
        self.reasons = {
            name: reason
            for name in question.wrt
            if (reason := in_question(question, name) or self._obstacle(name, simulator))
        }
        self.names = [name for name in question.wrt if name not in self.reasons]
        if self.names and not self._moments:
            self.model = distributions.with_distributions(question.model, self._scored)
        self._symbols, self._first = self.model.symbols(self.names), len(self.model.variables)

    def around(self, stepper: sdk.Stepper, *, timed: bool = True) -> sdk.Stepper:
        """This stepper of `model`, with the scores in its state."""
        if not self.names:
            return stepper
        if isinstance(self.model, ssfw.ReactionModel):
            return self._direct_method(self.model, timed)
        self._first, count = stepper.size, len(self.names)
        work = stepper.values(self.model.parameters).size
        constants: dict[str, Any] = {"SCORES": count, "FIRST": stepper.size, "WORK": work}
        source = stepper.source + _PLAIN
        if self._moments:
            terms = []
            for name, pair in self._moments.items():
                terms += [self.model.symbol(name), *pair]
                terms += [each.diff(symbol) for symbol in self._symbols for each in pair]
            moving = tuple(map(self.model.variables.index, self._moments))
            source += sdk.state_function("store_moments", self.model, terms)
            source += sdk.include(kernel.normal_step, MOVING=moving, **constants)
            source, table = source + "step = normal_step\n", np.zeros(len(terms))
        else:
            constants["AHEAD"] = distributions.draws_ahead(self.model)
            source = sdk.include(kernel.scored_draw, **constants) + source
            source += sdk.include(kernel.drawn_begin, kernel.drawn_step, **constants)
            # A time that is drawn anew at a split would be scored twice.
            source += "begin, step = drawn_begin, drawn_step\n" + _NO_REFRESH
            table = np.append(np.zeros(count), self._factors)
        return replace(stepper, source=source, size=stepper.size + 2 * count, table=lambda _: table)

    def mean(self, particles: sdk.Array, weights: sdk.Array) -> sdk.Array:
        """The weighted mean of each score over these particles."""
        own = particles[:, self._first : self._first + len(self.names)]
        return np.asarray(weights @ own / (weights.sum() or 1.0))

    def _direct_method(self, model: ssfw.ReactionModel, timed: bool) -> sdk.Stepper:
        """A stepper that adds a_j' / a_j for a firing of j, less the hold times sum(a')."""
        code, fired = sdk.StepCode(model), sympy.Dummy()
        define_reactions(model, code)
        code.bind(fired, "fired")
        code.bind(sdk.DT, "hold")
        changes = []
        for symbol in self._symbols:
            terms = [
                sdk.apply("where", sdk.apply("==", fired, j), derivative / each.law, 0)
                - sdk.DT * sdk.apply("where", each.available, derivative, 0)
                for j, each in enumerate(model.channels)
                if (derivative := each.law.diff(symbol)) != 0
            ]
            changes.append(code.value(sympy.Add(*terms)))
        lines = [f"x[{place}] += {each}" for place, each in enumerate(changes, self._first)]
        code.define("add_scores(x, p, now, fired, hold)", [*code.take_lines(), *lines])
        return code.assemble(kernel.reaction_step, hidden=len(self.names), TIMED=timed)

    def _obstacle(self, name: str, simulator: sdk.Method | None) -> str | None:
        """Why this parameter has no score, or None if it has one."""
        model, symbol = self._given, self._given.symbol(name)
        if isinstance(model, ssfw.ReactionModel):
            if reason := model.irregularity() or obstacle(model, name):
                return reason.cause if isinstance(reason, ssfw.Diagnostic) else reason
            if simulator and simulator.record.biased:
                return f"the score needs the direct method, and the simulator is {simulator.label}"
            return None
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
        for dist in _distributions(model):
            if _uses(dist.arguments, symbol) and _factors(model, dist, symbol) is None:
                return f"the score cannot serve its place in {dist}"
        return None

    def _scored(self, dist: sdk.Distribution) -> sdk.Distribution:
        """The distribution, with a draw that adds up its scores."""
        symbols = self._given.symbols(self.names)
        if not any(_uses(dist.arguments, symbol) for symbol in symbols):
            return dist
        self._factors.append([_factors(self._given, dist, symbol) for symbol in symbols])
        source = f"scored_draw(p, {len(self._factors) - 1}, DRAW)"
        return distributions.with_standard_draw(dist, source)


def _uses(expressions: Any, symbol: sdk.Expr) -> bool:
    return any(each.has(symbol) for each in expressions)


def _distributions(model: ssfw.Model) -> list[sdk.Distribution]:
    found: list[sdk.Distribution] = []
    distributions.with_distributions(model, lambda dist: found.append(dist) or dist)  # type: ignore[func-returns-value]
    return found


def _formulas(model: ssfw.RecursionModel | ssfw.QueueModel) -> list[sdk.Expr]:
    """The model's expressions outside its distributions."""
    if isinstance(model, ssfw.RecursionModel):
        return [*model.update.values()]
    return [e for s in model.stations.values() for e in (*s.next.values(), *s.sizes.values())]


def _factors(model: ssfw.Model, dist: sdk.Distribution, symbol: sdk.Expr) -> sdk.Array | None:
    """The factors of the six terms in the score of one draw, or None if they cannot give it."""
    names = {each.name for argument in dist.arguments for each in argument.free_symbols}
    if dist.family not in _FACTORS or not names <= model.parameters.keys():
        return None
    with np.errstate(all="ignore"):
        each = _FACTORS[dist.family](*np.array(model.evaluate(dist.arguments)))
    total = np.zeros(kernel.TERMS)
    derivatives = model.evaluate([argument.diff(symbol) for argument in dist.arguments])
    for terms, derivative in zip(each, derivatives, strict=True):
        if derivative and terms is None:
            return None
        if derivative and terms:
            total[: len(terms)] += derivative * np.array(terms)
    return total if np.isfinite(total).all() else None


def _normal_steps(model: ssfw.Model) -> dict[str, tuple[sdk.Expr, sdk.Expr]] | None:
    """Each variable's drift and noise, if given the state the steps are independent and normal."""
    if isinstance(model, ssfw.DiffusionModel):
        drifts, noises = model.drift, model.noise
    elif isinstance(model, ssfw.RecursionModel):
        dists = {sympy.Symbol(name): dist for name, dist in model.draws.items()}
        if any(dist.family != "normal" for dist in dists.values()):
            return None
        means = {draw: dist.arguments[0] for draw, dist in dists.items()}
        drifts = {n: new.xreplace(means) - model.symbol(n) for n, new in model.update.items()}
        noises = {
            name: {d: new.diff(d) * dists[d].arguments[1] for d in new.free_symbols & {*dists}}
            for name, new in model.update.items()
        }
    else:
        return None
    motions = [motion for each in noises.values() for motion in each]
    found = {name: (drifts[name], sympy.Add(*noises[name].values())) for name in drifts}
    known = {*model.variables, *model.parameters, sdk.TIME.name}
    shared = len(set(motions)) < len(motions) or any(len(each) > 1 for each in noises.values())
    curved = any(s.name not in known for s in sympy.Tuple(*found.values()).free_symbols)
    return None if shared or curved else found
