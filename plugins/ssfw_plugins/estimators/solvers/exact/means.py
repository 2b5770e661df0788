"""Means, their derivatives and quantiles, at times, over spans and at steady state.

With p the distribution and s its derivative in a parameter, the mean of f is p f, and its
derivative is s f + p df. The error is taken as the leak of p and s, times twice the largest |f| in
the box.
"""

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
from ssfw_plugins._lib.master_equation.space import ProjectedNetwork, StateSpace
from ssfw_plugins._lib.master_equation.stationary import Stationary, grow_long_run
from ssfw_plugins.estimators.solvers.exact.quantiles import Marginals, marginals

_MAX_VECTOR_SIZE = 400_000  # of the Arnoldi basis; further parameters are solved in turns
_TAIL_ELASTICITY = 30  # about how much faster than its parameter a tail probability changes
_DERIVATIVE_SLACK = 100  # a derivative may leak this many times the tolerance


@dataclass(frozen=True)
class _Solution:
    """Figures as [the mean and then each derivative, quantity, time], with their errors."""

    space: StateSpace
    figures: sdk.Array
    errors: sdk.Array
    sds: sdk.Array
    warnings: tuple[str, ...] = ()
    leaks: Any = 0.0
    """The leak of the distribution's derivatives through each face."""
    summaries: Sequence[Marginals] = ()
    """The quantities' marginals at each time, if no derivative is wanted."""


def answer(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    initial = model.initial_parameters()
    yield from (ssfw.Skip(wrt=n, reason=IN_INITIAL_STATE) for n in question.wrt if n in initial)
    names = [name for name in question.wrt if name not in initial]
    if question.wrt and not names:
        return
    network = ProjectedNetwork(model, question.relevant_variables(), names)
    limits = {**context.options, "deadline": Deadline(context.seconds_left, context.charge)}
    solve = _at_steady_state if question.mode == "steady-state" else _at_times
    with context.timed():
        solution = solve(question, network, names, limits)
    for index, name in enumerate(names, 1) if names else [(0, None)]:
        if np.isfinite(solution.figures[index]).all():
            yield from _rows(question, solution, index, name)
        else:
            cause = "a propensity, a quantity or its limit has no derivative in it"
            yield ssfw.Skip(wrt=name, reason=sdk.warning("unsupported", cause, "use fd"))


def _rows(
    question: sdk.Question, solution: _Solution, index: int, name: str | None
) -> Iterator[ssfw.Row]:
    """The rows of the derivatives in the parameter `name`, or with none, of the means."""
    times: tuple[Any, ...] = question.times or (None,)
    shape = (len(question.observables), len(times))
    tables = (solution.figures[index], solution.errors[index], solution.figures[0], solution.sds)
    cells = np.stack([np.broadcast_to(table, shape) for table in tables], axis=-1).tolist()
    summaries = [*solution.summaries] * (len(times) // (len(solution.summaries) or 1))
    quantiles: list[ssfw.Row] = []
    for place, (quantity, line) in enumerate(zip(question.observables, cells, strict=True)):
        for turn, (time, (value, error, mean, sd)) in enumerate(zip(times, line, strict=True)):
            details = {"sd": sd, **(summaries[turn].details(place) if summaries else {})}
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
            quantiles += summaries[turn].quantile_rows(place, row) if summaries else []
            yield row
    yield from quantiles


def _quantities(
    question: sdk.Question, space: StateSpace, names: list[str], time: float
) -> sdk.Array:
    """The quantities, as [the values and then their derivative in each name, quantity, state]."""
    quantities = [*question.observables.values()]
    partials = [
        each.diff(symbol) for symbol in question.model.symbols(names) for each in quantities
    ]
    values = space.evaluate(quantities + partials, time).reshape(-1, len(quantities), space.size)
    for quantity, state in np.argwhere(~np.isfinite(values[0]))[:1]:
        raise ssfw.Declined(
            f"the quantity {sdk.quote([*question.observables][quantity])} is not finite in the "
            f"state {space.network.describe(space.states[:, state])}"
        )
    return values


def _scales(question: sdk.Question, names: list[str], partials: list[sdk.Array]) -> sdk.Array:
    """A move in each parameter that changes the distribution: its value, or one more firing."""
    firings = [
        question.times[-1] * np.nan_to_num(np.abs(s), posinf=0).max(initial=0) for s in partials
    ]
    values = (abs(question.model.parameters[name]) for name in names)
    scales = [max(v, 1 / n if n else 0) or 1.0 for v, n in zip(values, firings, strict=True)]
    return np.array([1.0, *scales])


def _sizes(values: sdk.Array) -> sdk.Array:
    """How much each quantity could differ outside the box. One that is 0 inside may not be."""
    largest = np.abs(values).max(axis=-1)
    return np.where(largest > 0, 2 * largest, 1.0)


def _at_times(
    question: sdk.Question, network: ProjectedNetwork, names: list[str], limits: dict[str, Any]
) -> _Solution:
    """Solve at the question's times, on a box that first holds p and then its derivatives."""

    def leaks(space: StateSpace) -> tuple[StateSpace | _Solution, sdk.Array]:
        deadline, last = limits["deadline"], question.times[-1:]
        ((pmfs, _),) = transient.evolve(space, [], last, deadline, max_leak=0.5)
        # Below the solver's own error, a leak cannot be told from none.
        lost = np.maximum(pmfs[0, space.size :] - transient.TOLERANCE, 0)
        if lost.sum() > limits["tolerance"]:
            return space, lost
        # A parameter near 0 can send its derivative where the distribution itself does not go.
        solution = _solve_on(space, question, names, deadline)
        return solution, np.maximum(lost, solution.leaks / _DERIVATIVE_SLACK - transient.TOLERANCE)

    found = grow(network, leaks, **limits)
    if isinstance(found, StateSpace):
        return _solve_on(found, question, names, limits["deadline"])
    return found


def _solve_on(
    space: StateSpace, question: sdk.Question, names: list[str], limit: Deadline
) -> _Solution:
    """Solve on one space, for as many parameters at a time as the memory allows."""
    size = max(_MAX_VECTOR_SIZE // space.size - 1, 1)
    first, *others = (
        _integrate(question, space, names[start : start + size], limit)
        for start in range(0, len(names) or 1, size)
    )
    return replace(
        first,
        figures=np.concatenate([first.figures, *(part.figures[1:] for part in others)]),
        errors=np.concatenate([first.errors, *(part.errors[1:] for part in others)]),
        leaks=np.max([part.leaks for part in (first, *others)], axis=0),
    )


def _integrate(
    question: sdk.Question, space: StateSpace, names: list[str], deadline: Deadline
) -> _Solution:
    """Integrate the master equation, with its derivatives in the parameters `names`."""
    partials = [space.rate_derivatives(name) for name in names]
    scales, leaks = _scales(question, names, partials)[:, None], np.zeros(space.faces)
    defined = np.array([[True], *([np.isfinite(each).all()] for each in partials)])
    generators = [
        space.generator(np.nan_to_num(each, posinf=0, neginf=0) * scale)
        for each, scale in zip(partials, scales[1:], strict=True)
    ]
    start = question.burn_in or 0.0
    solutions = transient.evolve(space, generators, [start, *question.times], deadline)
    _, before = next(solutions)
    timed = any(quantity.has(sdk.TIME) for quantity in question.observables.values())
    values, figures, errors, sds, summaries = None, [], [], [], []
    for time, (pmfs, integrals) in zip(question.times, solutions, strict=True):
        if values is None or timed:
            values = _quantities(question, space, names, time)
        leaks = np.maximum(leaks, np.abs(pmfs[:, space.size :]).max(axis=0))
        lost = np.abs(pmfs[:, space.size :]).sum(axis=1, keepdims=True) + transient.TOLERANCE
        # Over very long times, rounding shows as probability that is not conserved.
        lost += np.abs(pmfs.sum(axis=1, keepdims=True) - np.eye(len(pmfs), 1))
        errors.append((lost + lost[0]) / scales * _sizes(values[0]) * (time > 0))
        if question.mode == "average":
            pmfs = (integrals - before) / (time - start)
        pmfs = pmfs[:, : space.size] / scales
        figure = np.where(defined, pmfs @ values[0].T, math.nan)
        figure[1:] += values[1:] @ pmfs[0]
        figures.append(figure)
        sds.append(_sds(values[0], pmfs[0]))
        if not names:
            last = time == question.times[-1]
            summaries.append(marginals(question, values[0], pmfs[0], lost.item(), last=last))
    return _Solution(
        space, np.stack(figures, -1), np.stack(errors, -1), np.stack(sds, -1), (), leaks, summaries
    )


def _sds(values: sdk.Array, pmf: sdk.Array) -> sdk.Array:
    return np.asarray(np.sqrt(np.maximum(np.square(values - (values @ pmf)[:, None]) @ pmf, 0)))


def _at_steady_state(
    question: sdk.Question, network: ProjectedNetwork, names: list[str], limits: dict[str, Any]
) -> _Solution:
    """Solve for the limit, with derivatives from the Poisson equation."""

    def leaks(solved: Stationary) -> tuple[tuple[Stationary, list[float]], sdk.Array]:
        space, lost = solved.space, solved.leaks()
        worst, errors = lost, [lost.sum() + solved.rounding + 1e-12]
        for name in names if lost.sum() < max(1e-3, 2 * limits["tolerance"]) else ():
            partials = np.nan_to_num(space.rate_derivatives(name), posinf=0, neginf=0)
            own, scale = solved.derivative_leaks(partials, question.model.parameters[name])
            worst = np.maximum(worst, own / _DERIVATIVE_SLACK)
            errors.append(max(own.sum(), _TAIL_ELASTICITY * errors[0]) / scale)
        return (solved, errors), worst

    solved, lost = grow_long_run(network, leaks, **limits)
    space = solved.space
    values = _quantities(question, space, names, 0.0)
    figures, errors = values @ solved.pi, np.outer(lost, _sizes(values[0]))
    poisson = [solved.solve_poisson(each) for each in values[0]]
    for row, name in enumerate(names, 1):
        partials = space.rate_derivatives(name)
        with np.errstate(all="ignore"):
            change, rounding = np.transpose([solved.derivative(each, partials) for each in poisson])
        figures[row] += change
        errors[row] += rounding
    warnings, sds = tuple(solved.warnings()), _sds(values[0], solved.pi)[:, None]
    summaries = [] if names else [marginals(question, values[0], solved.pi, lost[0], last=True)]
    return _Solution(space, figures[..., None], errors[..., None], sds, warnings, 0.0, summaries)
