"""Means, their derivatives and quantiles, at times, over spans and at steady state."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.likelihood_ratio.score import IN_INITIAL_STATE
from ssfw_plugins._lib.master_equation import transient
from ssfw_plugins._lib.master_equation.growing import Deadline, grow
from ssfw_plugins._lib.master_equation.space import Network, Space
from ssfw_plugins._lib.master_equation.stationary import Stationary, grow_long_run
from ssfw_plugins.estimators.solvers.exact.laws import Outline, outline

_VECTOR_NUMBERS = 400_000  # in one vector of the Arnoldi basis
_TAIL_SLOPE = 30  # about how much faster than its parameter a tail probability changes
_SLOPE_ROOM = 100  # a derivative may leak this many times the tolerance


@dataclass(frozen=True)
class _Solution:
    """Figures as [the mean and then each derivative, quantity, time], with their errors."""

    space: Space
    figures: sdk.Array
    errors: sdk.Array
    sds: sdk.Array
    warnings: tuple[str, ...] = ()
    leaks: Any = 0.0
    """Of the derivatives of the law, through each face."""
    outlines: Sequence[Outline] = ()
    """Of the quantities' laws at each time, if no derivative is wanted."""


def answer(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    initial = model.initial_parameters()
    yield from (ssfw.Skip(wrt=n, reason=IN_INITIAL_STATE) for n in question.wrt if n in initial)
    names = [name for name in question.wrt if name not in initial]
    if question.wrt and not names:
        return
    network = Network(model, question.relevant_variables(), names)
    limits = {**context.options, "deadline": Deadline(context.seconds_left, context.charge)}
    with context.timed():
        if question.mode == "steady-state":
            solution = _at_steady_state(question, network, names, limits)
        else:
            solution = _at_times(question, network, names, limits)
    for index, name in enumerate(names, 1) if names else [(0, None)]:
        if np.isfinite(solution.figures[index]).all():
            yield from _rows(question, solution, index, name)
        else:
            reason = "a propensity, a quantity or its limit has no derivative in it; use fd"
            yield ssfw.Skip(wrt=name, reason=reason)


def _rows(
    question: sdk.Question, solution: _Solution, index: int, name: str | None
) -> Iterator[ssfw.Row]:
    times: tuple[Any, ...] = question.times or (None,)
    shape = (len(question.observables), len(times))
    tables = (solution.figures[index], solution.errors[index], solution.figures[0], solution.sds)
    cells = np.stack([np.broadcast_to(table, shape) for table in tables], axis=-1).tolist()
    outlines = [*solution.outlines] * (len(times) // (len(solution.outlines) or 1))
    quantiles: list[ssfw.Row] = []
    for place, (quantity, line) in enumerate(zip(question.observables, cells, strict=True)):
        for turn, (time, (value, error, mean, sd)) in enumerate(zip(times, line, strict=True)):
            details = {"sd": sd, **(outlines[turn].details(place) if outlines else {})}
            if name:
                value, error = (value, error) if question.affects(name, quantity) else (0.0, 0.0)
                scale = question.model.parameters[name] / mean if mean else math.nan
                details = {
                    "elasticity": scale * value,
                    "elasticity_half_width": abs(scale) * error,
                    "mean": mean,
                    **({} if question.affects(name, quantity) else {"unaffected": True}),
                }
            row = ssfw.Row(
                quantity=quantity,
                wrt=name,
                time=time,
                estimate=value,
                stderr=0.0,
                ci=(value - error, value + error),
                details={**details, "states": solution.space.size, "truncation_error": error},
                warnings=solution.warnings,
            )
            quantiles += outlines[turn].quantile_rows(place, row) if outlines else []
            yield row
    yield from quantiles


def _quantities(question: sdk.Question, space: Space, names: list[str], time: float) -> sdk.Array:
    """As [the values and then their slopes in each parameter, quantity, state]."""
    quantities = [*question.observables.values()]
    slopes = [each.diff(symbol) for symbol in question.model.symbols(names) for each in quantities]
    values = space.evaluate(quantities + slopes, time).reshape(-1, len(quantities), space.size)
    for quantity, state in np.argwhere(~np.isfinite(values[0]))[:1]:
        raise ssfw.Declined(
            f"the quantity {sdk.quote([*question.observables][quantity])} is not finite in the "
            f"state {space.network.describe(space.states[:, state])}"
        )
    return values


def _scales(question: sdk.Question, names: list[str], slopes: list[sdk.Array]) -> sdk.Array:
    """A move in each parameter that changes the law: its value, or else one more firing."""
    firings = [
        question.times[-1] * np.nan_to_num(np.abs(s), posinf=0).max(initial=0) for s in slopes
    ]
    values = (abs(question.model.parameters[name]) for name in names)
    scales = [max(v, 1 / n if n else 0) or 1.0 for v, n in zip(values, firings, strict=True)]
    return np.array([1.0, *scales])


def _sizes(values: sdk.Array) -> sdk.Array:
    """How much each quantity could differ outside the box. One that is 0 inside may not be."""
    largest = np.abs(values).max(axis=-1)
    return np.where(largest > 0, 2 * largest, 1.0)


def _at_times(
    question: sdk.Question, network: Network, names: list[str], limits: dict[str, Any]
) -> _Solution:
    def leaks(space: Space) -> tuple[Space | _Solution, sdk.Array]:
        def proceed(law: sdk.Array) -> bool:
            limits["deadline"].check()
            return bool(law[space.size :].sum() < 0.5)

        generator = space.generator(space.rates)
        ((laws, _),) = transient.evolve(
            generator, [], space.initial, question.times[-1:], proceed, limits["deadline"].charge
        )
        # Below the solver's own error, a leak cannot be told from none.
        lost = np.maximum(laws[0, space.size :] - transient.TOLERANCE, 0)
        if lost.sum() > limits["tolerance"]:
            return space, lost
        # A parameter near 0 can send its derivative where the law itself does not go.
        solution = _solve_on(space, question, names, limits["deadline"])
        return solution, np.maximum(lost, solution.leaks / _SLOPE_ROOM - transient.TOLERANCE)

    found = grow(network, leaks, **limits)
    if isinstance(found, Space):
        return _solve_on(found, question, names, limits["deadline"])
    return found


def _solve_on(
    space: Space, question: sdk.Question, names: list[str], deadline: Deadline
) -> _Solution:
    size = max(_VECTOR_NUMBERS // space.size - 1, 1)
    first, *others = (
        _follow(question, space, names[start : start + size], deadline)
        for start in range(0, len(names) or 1, size)
    )
    return replace(
        first,
        figures=np.concatenate([first.figures, *(part.figures[1:] for part in others)]),
        errors=np.concatenate([first.errors, *(part.errors[1:] for part in others)]),
        leaks=np.max([part.leaks for part in (first, *others)], axis=0),
    )


def _follow(
    question: sdk.Question, space: Space, names: list[str], deadline: Deadline
) -> _Solution:
    def proceed(_: sdk.Array) -> bool:
        deadline.check()
        return True

    slopes = [space.slopes(name) for name in names]
    scales, leaks = _scales(question, names, slopes)[:, None], np.zeros(space.faces)
    defined = np.array([[True], *([np.isfinite(each).all()] for each in slopes)])
    generators = [
        space.generator(np.nan_to_num(each, posinf=0, neginf=0) * scale)
        for each, scale in zip(slopes, scales[1:], strict=True)
    ]
    start = question.burn_in or 0.0
    course = transient.evolve(
        space.generator(space.rates),
        generators,
        space.initial,
        [start, *question.times],
        proceed,
        deadline.charge,
    )
    _, before = next(course)
    timed = any(quantity.has(sdk.TIME) for quantity in question.observables.values())
    values, figures, errors, sds, outlines = None, [], [], [], []
    for time, (laws, integrals) in zip(question.times, course, strict=True):
        if values is None or timed:
            values = _quantities(question, space, names, time)
        leaks = np.maximum(leaks, np.abs(laws[:, space.size :]).max(axis=0))
        lost = np.abs(laws[:, space.size :]).sum(axis=1, keepdims=True) + transient.TOLERANCE
        # Over very long times, rounding shows as probability that is not conserved.
        lost += np.abs(laws.sum(axis=1, keepdims=True) - np.eye(len(laws), 1))
        errors.append((lost + lost[0]) / scales * _sizes(values[0]) * (time > 0))
        if question.mode == "average":
            laws = (integrals - before) / (time - start)
        laws = laws[:, : space.size] / scales
        figure = np.where(defined, laws @ values[0].T, math.nan)
        figure[1:] += values[1:] @ laws[0]
        figures.append(figure)
        sds.append(_sds(values[0], laws[0]))
        if not names:
            last = time == question.times[-1]
            outlines.append(outline(question, values[0], laws[0], lost.item(), last=last))
    return _Solution(
        space, np.stack(figures, -1), np.stack(errors, -1), np.stack(sds, -1), (), leaks, outlines
    )


def _sds(values: sdk.Array, law: sdk.Array) -> sdk.Array:
    return np.asarray(np.sqrt(np.maximum(np.square(values - (values @ law)[:, None]) @ law, 0)))


def _at_steady_state(
    question: sdk.Question, network: Network, names: list[str], limits: dict[str, Any]
) -> _Solution:
    def leaks(solved: Stationary) -> tuple[tuple[Stationary, list[float]], sdk.Array]:
        space, lost = solved.space, solved.leaks()
        worst, errors = lost, [lost.sum() + solved.rounding + 1e-12]
        for name in names if lost.sum() < max(1e-3, 2 * limits["tolerance"]) else ():
            slopes = np.nan_to_num(space.slopes(name), posinf=0, neginf=0)
            own, scale = solved.slope_leaks(slopes, question.model.parameters[name])
            worst = np.maximum(worst, own / _SLOPE_ROOM)
            errors.append(max(own.sum(), _TAIL_SLOPE * errors[0]) / scale)
        return (solved, errors), worst

    solved, lost = grow_long_run(network, leaks, limits)
    space = solved.space
    values = _quantities(question, space, names, 0.0)
    figures, errors = values @ solved.law, np.outer(lost, _sizes(values[0]))
    potentials = [solved.potentials(each) for each in values[0]]
    for row, name in enumerate(names, 1):
        slopes = space.slopes(name)
        with np.errstate(all="ignore"):
            slope, rounding = np.transpose([solved.derivative(each, slopes) for each in potentials])
        figures[row] += slope
        errors[row] += rounding
    warnings, sds = tuple(solved.warnings()), _sds(values[0], solved.law)[:, None]
    outlines = [] if names else [outline(question, values[0], solved.law, lost[0], last=True)]
    return _Solution(space, figures[..., None], errors[..., None], sds, warnings, 0.0, outlines)
