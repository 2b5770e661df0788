"""From the solved equations to the quantities, and to rows that claim no interval."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.growing import Deadline
from ssfw_plugins.estimators.solvers.lna.equations import MOST_WITH_NOISE, MomentEquations
from ssfw_plugins.estimators.solvers.lna.formulas import Formulas, calls, names_in
from ssfw_plugins.estimators.solvers.lna.solution import Integrator

Warnings = Mapping[str, Sequence[str]]

_RELATIVE_STEP = 1e-4  # of a central difference: the root of the integrator's tolerance
_NO_NOISE = f"past {MOST_WITH_NOISE} species it solves the rate equations alone, with no spread"


def answer(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    variables, smooth = set(question.model.variables), {}
    for name, quantity in question.observables.items():
        if names_in(calls([quantity])) & variables:
            yield ssfw.Skip(reason=f"the quantity {sdk.quote(name)} jumps with the counts")
        else:
            smooth[name] = quantity
    if not smooth:
        return
    question = replace(question, observables=smooth)
    deadline = Deadline(context.seconds_left)
    with context.timed():
        equations = MomentEquations(question, question.wrt, noise=not question.wrt)
        ode = Integrator(equations, deadline)
        means, *others = _figures(question, equations, ode)
        for name in _nonsmooth_parameters(question, equations, ode):
            others[question.wrt.index(name)] = _difference(question, name, means, deadline)
        warned = _warnings(question, equations, ode)
    if not question.wrt:
        sds = others[0] if equations.noisy else means * math.nan
        yield from _normal_rows(question, means, sds, warned)
        if not equations.noisy:
            yield ssfw.Skip(reason=_NO_NOISE)
    for name, partials in zip(question.wrt, others, strict=False):
        if not np.isfinite(partials).all():
            yield ssfw.Skip(wrt=name, reason="the rate equations have no derivative in it here")
            continue
        for row, mean in zip(
            _rows(question, partials, warned), means.ravel().tolist(), strict=True
        ):
            value = question.model.parameters[name]
            details = {"elasticity": value * row.estimate / (mean or math.nan), "mean": mean}
            row = replace(row, wrt=name, details=details)
            yield row if question.affects(name, row.quantity) else sdk.unaffected_row(row, name)


def _figures(question: sdk.Question, equations: MomentEquations, ode: Integrator) -> sdk.Array:
    """The results, as [the mean and then the sd or each derivative, quantity, time]."""
    count, start = len(equations.species), question.burn_in or 0.0
    if question.mode == "average":
        first, *tables = ode.at_times([start, *question.times])
        integrals = np.stack([(table - first)[:, count:] for table in tables], axis=-1)
        return np.asarray(integrals / (np.array(question.times) - start))
    times = question.times or (0.0,)
    steady = question.mode == "steady-state"
    tables = [ode.at_steady_state()] * len(times) if steady else [*ode.at_times(times)]
    quantities, figures = [*question.observables.values()], []
    formulas = Formulas(quantities, equations.species, equations.wrt, question.model.parameters)
    for time, table in zip(times, tables, strict=True):
        counts = equations.counts(table[0])
        figure = formulas.values(time, counts)[None]
        if equations.noisy or equations.wrt:
            of_species, of_parameters = np.split(formulas.matrix(time, counts), [count], axis=1)
            moved = table[1:] @ of_species.T
            if equations.noisy:
                sds = np.sqrt(np.maximum((of_species.T * moved).sum(axis=0), 0))
            figure = np.vstack([figure, sds if equations.noisy else moved + of_parameters.T])
        for place in np.flatnonzero(~np.isfinite(figure[0]))[:1]:
            name = sdk.quote([*question.observables][place])
            raise ssfw.Declined(f"the quantity {name} is not finite at the mean counts")
        figures.append(figure)
    return np.stack(figures, axis=-1)


def _nonsmooth_parameters(
    question: sdk.Question, equations: MomentEquations, ode: Integrator
) -> list[str]:
    """The parameters whose formulas' derivatives miss their effect, such as a dose's time."""
    resets = [e for reset in (ode.start, *ode.events.values()) for e in reset.expressions]
    formulas = [*equations.laws, *question.observables.values(), *resets]
    kinks = calls(formulas, ("minimum", "maximum", "fabs"))
    hidden = names_in(calls(formulas) | calls(formulas, ("tgamma", "lgamma")))
    hidden |= names_in(each for each in kinks if names_in([each]).isdisjoint(equations.species))
    hidden.update(*(equations.model.events[name].timing_inputs() for name in ode.events))
    return [name for name in question.wrt if name in hidden or ode.switching]


def _difference(question: sdk.Question, name: str, means: sdk.Array, deadline: Deadline) -> Any:
    """A central difference of the rate equations. It is NaN if its two sides disagree."""
    value, sides = question.model.parameters[name], []
    size = abs(value) or 1.0
    for step in (_RELATIVE_STEP * size, -_RELATIVE_STEP * size):
        moved = replace(question, model=question.model.with_values({name: value + step}))
        equations = MomentEquations(moved, (), noise=False)
        try:
            there = _figures(moved, equations, Integrator(equations, deadline))[0]
        except ssfw.SsfwError:
            deadline.check()
            return means * math.nan
        sides.append((there - means) / step)
    partials = (sides[0] + sides[1]) / 2
    allowed = 0.1 * np.abs(partials) + 0.01 * (np.abs(means) + 1e-3) / size
    return np.where(np.abs(sides[0] - sides[1]) <= allowed, partials, math.nan)


def _warnings(question: sdk.Question, equations: MomentEquations, ode: Integrator) -> Warnings:
    """For each quantity, the reasons why it may be far off even with large counts."""
    model, species, shared = question.model, equations.species, []
    if ode.switching:
        cause = f"the law of reaction {sdk.quote(ode.switching)} jumps with the counts"
        shared.append(sdk.warning("approximation", cause))
    if question.mode == "steady-state" and sdk.stable_states(model, species):
        cause = "the model has several stable states, and this is near one of them alone"
        shared.append(sdk.warning("metastable", cause))
    cause = "the quantity is not linear in the counts, and is taken at their means"
    nonlinear = [*shared, sdk.warning("approximation", cause)]
    return {
        name: shared if _is_linear(quantity, set(species)) else nonlinear
        for name, quantity in question.observables.items()
    }


def _is_linear(quantity: sdk.Expr, species: set[str]) -> bool:
    for term in sympy.Add.make_args(quantity):
        varying = [each for each in sympy.Mul.make_args(term) if names_in([each]) & species]
        if varying[1:] or not all(
            each.is_Symbol or (each.is_Add and _is_linear(each, species)) for each in varying
        ):
            return False
    return True


def _rows(question: sdk.Question, values: sdk.Array, warned: Warnings) -> Iterator[ssfw.Row]:
    times: Sequence[Any] = question.times or (None,)
    for quantity, line in zip(question.observables, values.tolist(), strict=True):
        row = ssfw.Row(quantity=quantity, estimate=math.nan, stderr=math.nan, ci=(math.nan,) * 2)
        for time, value in zip(times, line, strict=True):
            yield replace(row, time=time, estimate=value, warnings=tuple(warned[quantity]))


def _normal_rows(
    question: sdk.Question, means: sdk.Array, sds: sdk.Array, warned: Warnings
) -> Iterator[ssfw.Row]:
    """The rows of the means, and then those of the quantiles of normal distributions."""
    rows = zip(_rows(question, means, warned), sds.ravel().tolist(), strict=True)
    found = [replace(row, details={"sd": sd}) for row, sd in rows]
    yield from found
    for row in (each for each in found if not math.isnan(each.sd)):
        for level in question.quantiles:
            value = row.estimate + row.sd * NormalDist().inv_cdf(level)
            yield replace(row, estimate=value, details={"quantile": level})
