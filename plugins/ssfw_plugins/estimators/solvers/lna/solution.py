"""Solve the equations: through output times, events and switches, or on to a steady state."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy
from scipy.integrate import BDF, LSODA

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.master_equation.growing import Deadline
from ssfw_plugins.estimators.solvers.lna.equations import MomentEquations
from ssfw_plugins.estimators.solvers.lna.formulas import calls, names_in
from ssfw_plugins.estimators.solvers.lna.newton import NewtonFactors
from ssfw_plugins.estimators.solvers.lna.resets import at_events, at_start

_RTOL = 1e-8  # tight enough for the central differences in `rows`
_ATOL = 1e-10  # in counts
_ATOL_FACTOR = 100  # for the rows after the means, which carry more rounding
_MOST_DENSE_EQUATIONS = 400  # LSODA factorises densely; past these, sparse BDF is used
_FORCED_STEPS = 1000  # at least, so that a short pulse is not stepped over
_MOST_SWITCHING_STEPS = 5000  # a discontinuous rate law may switch without end
_MOST_STEADY_STEPS = 10_000  # an oscillation would never come to an end
_STIFFNESS_CHECK_EVERY = 100  # steps; each check takes a Jacobian
_BELOW_ZERO = -1e-3  # a count below this is no rounding error
_SPAN_GROWTH = 4  # from round to round, toward a steady state
_MOST_ROUNDS = 40  # they cover 1e24 of the shortest time scale
_MOST_STEPS = 10**6  # they take a minute or more
_TOO_LONG = f"the rate equations need more than {_MOST_STEPS:,} steps"
_UNSETTLED = "the rate equations come to no steady state; they may oscillate or grow"


class Integrator:
    """Integrates the equations. `switching` names a reaction with a discontinuous rate, if any."""

    def __init__(self, equations: MomentEquations, deadline: Deadline) -> None:
        self._equations, self._deadline = equations, deadline
        self.start, self.events = at_start(equations), at_events(equations)
        self._forced = any(law.has(sdk.TIME) for law in equations.laws)
        species = set(equations.species)
        switching = {law for law in equations.laws if names_in(calls([law])) & species}
        self.switching = next((c.name for c in equations.channels if c.formula in switching), None)
        self._steps_left, self._failure, self._stiff = _MOST_STEPS, _TOO_LONG, False
        if self.switching:
            self._steps_left = _MOST_SWITCHING_STEPS
            self._failure = f"the law of reaction {sdk.quote(self.switching)} keeps switching"

    def at_times(self, times: Sequence[float]) -> Iterator[sdk.Array]:
        """The table at each time, after any event then."""
        model, due = self._equations.model, dict[float, list[str]]()
        for firing in sdk.timetable(model, model.parameters, times[-1]) if self.events else ():
            if firing.event in self.events:
                due.setdefault(firing.time, []).append(firing.event)
        stops = sorted(t for t in {*due, *self._switches(), 0.0, times[-1]} if 0 <= t <= times[-1])
        table, now, wanted = self.start(0.0, np.zeros(self._equations.shape)), 0.0, np.array(times)
        longest = times[-1] / _FORCED_STEPS if self._forced else math.inf
        for stop in stops:
            inside = [*wanted[(wanted > now) & (wanted < stop)], stop]
            if stop - now > 1e-13 * stop:
                *passed, table = self._advance(table, now, inside, longest)
                yield from passed
            else:
                yield from [table] * (len(inside) - 1)
            for name in due.get(now := stop, ()):
                table = self.events[name](now, table)
            yield from [table] * int((wanted == now).sum())

    def at_steady_state(self) -> sdk.Array:
        """The table once it stops changing, which also settles the conserved totals."""
        equations = self._equations
        if self._forced or self.events:
            raise ssfw.Declined(f"{equations.model.irregularity()}, so it finds no steady state")
        self._steps_left, self._failure = _MOST_STEADY_STEPS, _UNSETTLED
        table, before = self.start(0.0, np.zeros(equations.shape)), 0.0
        span = 1 / (equations.fastest(0.0, table[0]) or 1.0)
        for _ in range(_MOST_ROUNDS):
            (later,) = self._advance(table, 0.0, [span], math.inf)
            change, table, span = np.abs(later - table), later, span * _SPAN_GROWTH
            # A slow mode shows as a small change that grows from round to round.
            growing = change[0] > 2 * before + 1e-10 * np.abs(table[0]) + 1e-30
            small = change <= 100 * (_RTOL * np.abs(table) + self._tolerances())
            if small.all() and not growing.any():
                return table
            before = change[0]
        raise ssfw.Declined(_UNSETTLED)

    def _switches(self) -> list[float]:
        """The times at which a comparison in a rate law changes, where that is plain to see."""
        model, roots = self._equations.model, []
        for call in calls(self._equations.laws, ("less", "less_equal")):
            gap = call.args[0] - call.args[1]
            linear = gap.has(sdk.TIME) and not (slope := gap.diff(sdk.TIME)).has(sdk.TIME)
            if linear and names_in([gap]) <= {*model.parameters, sdk.TIME.name}:
                roots.append(-gap.xreplace({sdk.TIME: sympy.S.Zero}) / slope)
        return model.evaluate(roots)

    def _tolerances(self) -> sdk.Array:
        equations = self._equations
        tolerances = np.full(equations.shape, _ATOL)
        tolerances[1:] *= _ATOL_FACTOR
        for row, name in zip(tolerances[1:], equations.wrt, strict=False):
            row /= abs(equations.model.parameters[name]) or 1.0
        return tolerances

    def _solver(self, table: sdk.Array, start: float, end: float, longest: float) -> Any:
        equations, dense = self._equations, table.size <= _MOST_DENSE_EQUATIONS

        def inside(age: float) -> float:  # at either end, a switch may be on its other side
            return min(max(start + age, start * (1 + 1e-14) + 1e-300), end * (1 - 1e-14))

        def jacobian(age: float, unknowns: sdk.Array) -> Any:
            matrix = equations.jacobian(inside(age), unknowns)
            return matrix.toarray() if dense else matrix

        fastest = equations.fastest(inside(0.0), table.ravel()[: equations.size])
        solver = (LSODA if dense and not self._stiff else BDF)(
            lambda age, unknowns: equations.change(inside(age), unknowns),
            0.0,
            table.ravel().copy(),
            end - start,
            rtol=_RTOL,
            atol=self._tolerances().ravel(),
            jac=jacobian,
            max_step=longest,
            # Near rest, its own guess is far too long for the fast modes.
            first_step=1e-6 / max(fastest, 1 / (end - start)),
        )
        if not dense:
            solver.lu, solver.solve_lu = partial(NewtonFactors, equations), NewtonFactors.solve
        return solver

    def _advance(
        self, table: sdk.Array, start: float, times: Sequence[float], longest: float
    ) -> list[sdk.Array]:
        """The table at each of `times`, from `start`, in steps no longer than `longest`."""
        if not table.size:
            return [table] * len(times)
        tables, steps = [], itertools.count(1)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            self._check(start, table.ravel() + 0 * self._equations.change(start + 1e-300, table))
            solver = self._solver(table, start, times[-1], longest)
            for time in times:
                while solver.t < time - start:
                    if next(steps) % _STIFFNESS_CHECK_EVERY == 0 and self._is_stuck(solver, start):
                        self._stiff, start = True, start + solver.t
                        solver = self._solver(solver.y, start, times[-1], longest)
                    solver.step()
                    self._check(start + solver.t, solver.y, failed=solver.status == "failed")
                tables.append(solver.dense_output()(time - start).reshape(table.shape))
        return tables

    def _is_stuck(self, solver: Any, start: float) -> bool:
        """Whether LSODA has missed stiffness, as it may if the fast modes begin at rest."""
        if not isinstance(solver, LSODA) or solver.njev:
            return False
        means = solver.y[: self._equations.size]
        return bool(solver.step_size * self._equations.fastest(start + solver.t, means) > 0.2)

    def _check(self, time: float, unknowns: sdk.Array, *, failed: bool = False) -> None:
        self._deadline.check()
        self._steps_left -= 1
        if self._steps_left < 0:
            raise ssfw.Declined(self._failure)
        if failed or not (np.abs(unknowns) < 1e60).all():
            fault = f"the rate equations or their noise become infinite or undefined at {time:.3g}"
            raise ssfw.Declined(_UNSETTLED if self._failure == _UNSETTLED else fault)
        counts = self._equations.counts(unknowns)
        for place in np.flatnonzero(unknowns[: counts.size] - counts < _BELOW_ZERO)[:1]:
            raise ssfw.Declined(
                f"the rate equations take {self._equations.species[place]} below 0, as a "
                "reaction goes on without it"
            )
