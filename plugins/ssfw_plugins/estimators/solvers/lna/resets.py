"""The table of unknowns at the start, and across a timed event."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.solvers.lna.equations import MomentEquations
from ssfw_plugins.estimators.solvers.lna.formulas import Formulas, calls, names_in

_VARIANCES: dict[str, Callable[..., sdk.Expr]] = {
    "binomial": lambda n, p: n * p * (1 - p),
    "poisson": lambda mean: mean,
    "randint": lambda low, high: ((high - low + 1) ** 2 - 1) / 12,
    "normal": lambda _, sd: sd**2,
    "uniform": lambda low, high: (high - low) ** 2 / 12,
    "exponential": lambda mean: mean**2,
    "gamma": lambda shape, rate: shape / rate**2,
}


class Reset:
    """Sets some species to new `values`, and carries the covariance or derivatives through.

    The values may hold `noises`, each of mean 0 and the given variance, and are linearised in them.
    """

    def __init__(
        self,
        equations: MomentEquations,
        values: Mapping[str, sdk.Expr],
        noises: Mapping[str, sdk.Expr],
    ) -> None:
        self._equations, self._noises = equations, len(noises)
        place = {name: index for index, name in enumerate(equations.species)}
        self._targets = [place[name] for name in values]
        self.expressions = [*values.values(), *noises.values()]
        varying, parameters = [*equations.species, *noises], equations.model.parameters
        self._formulas = Formulas(self.expressions, varying, equations.wrt, parameters)

    def __call__(self, time: float, table: sdk.Array) -> sdk.Array:
        equations, targets, table = self._equations, self._targets, table.copy()
        point, count = np.pad(equations.counts(table[0]), (0, self._noises)), len(equations.species)
        table[0, targets], variances = np.split(self._formulas.values(time, point), [len(targets)])
        if len(table) == 1:
            return table
        partials = self._formulas.matrix(time, point)[: len(targets)]
        of_species, of_noises, of_parameters = np.split(partials, [count, point.size], axis=1)
        table[1:, targets] = table[1:, :count] @ of_species.T
        if equations.noisy:
            covariance = table[1:]
            covariance[targets] = of_species @ covariance[:count]
            covariance[np.ix_(targets, targets)] += of_noises * variances @ of_noises.T
        else:
            table[1:, targets] += of_parameters.T
        return table


def at_start(equations: MomentEquations) -> Reset:
    """The reset that turns a table of zeros into the initial one."""
    values, noises = {}, {}
    for name in equations.species:
        start = equations.model.initial[name]
        values[name] = sum(start.arguments) / len(start.arguments)
        if start.distribution:
            noises[f"<{name}>"] = _variance(equations, start.distribution, start.arguments)
            values[name] += sympy.Symbol(f"<{name}>")
    return Reset(equations, values, noises)


def at_events(equations: MomentEquations) -> dict[str, Reset]:
    """The reset of each event that sets a species that matters, by the event's name."""
    model, species, resets = equations.model, set(equations.species), {}
    timed = model.timed_events()
    for name, event in model.events.items():
        if species.isdisjoint(event.assignments):
            continue
        if name not in timed:
            raise ssfw.Declined(f"the time of the event {sdk.quote(name)} depends on the state")
        drawn: dict[sdk.Expr, sdk.Expr] = {}
        noises = {}
        for key, draw in event.draws.items():
            noises[key] = _variance(equations, draw.family, draw.arguments).xreplace(drawn)
            drawn[sympy.Symbol(key)] = draw.mean.xreplace(drawn) + sympy.Symbol(key)
        values = {
            target: _unrounded(value.xreplace(drawn), {*species, *noises})
            for target, value in event.amounts().items()
            if target in species
        }
        resets[name] = Reset(equations, values, noises)
        late = event.delay != 0 and event.values_from_trigger
        if late and names_in(resets[name].expressions) & {*species, sdk.TIME.name}:
            raise ssfw.Declined(f"the event {sdk.quote(name)} sets values from before its delay")
    return resets


def _variance(equations: MomentEquations, family: str, arguments: Sequence[sdk.Expr]) -> sdk.Expr:
    if not equations.noisy:
        return sympy.S.Zero
    if family not in _VARIANCES:
        raise ssfw.Declined(f"it does not know the variance of an event's {family} draw")
    return _VARIANCES[family](*arguments)


def _unrounded(value: sdk.Expr, varying: set[str]) -> sdk.Expr:
    """The value without any rounding of counts, as in floor(X / 2), which hides the derivative."""
    while rounded := [c for c in calls([value], ("floor", "ceil")) if names_in([c]) & varying]:
        value = value.xreplace({call: call.args[0] for call in rounded})
    return value
