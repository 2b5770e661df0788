"""The source of the functions that `explicit` declares. Each is a straight line of code."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.steppers.propensities import nested

Rates: TypeAlias = Any
"""A number for each reaction, in tuples so that they can stay in registers."""
Counts: TypeAlias = Any
"""A number for each variable, also in tuples."""


def define_leaps(model: ssfw.ReactionModel, code: sdk.StepCode, critical: int) -> None:
    """Add those functions to `code`. A count is small within `critical` firings of 0."""
    reactions, places = range(len(model.channels)), range(len(model.variables))

    def each(form: str, items: Iterable[int] = reactions) -> str:
        return nested([form.format(i) for i in items])

    rates = [code.value(channel.propensity) for channel in model.channels]
    code.define("propensities(x, p, now)", [*code.take_lines(), f"return {nested(rates)}"])
    a, b = f"{each('a{}')} = a", f"{each('b{}')} = b"
    sums = [f"s{j} = a{j} + s{j - 1}" if j else "s0 = a0" for j in reactions]
    masked = each("select((b{0} > 0.0) & (a{0} > 0.0), a{0}, 0.0)")
    functions = {
        "of_large_counts(x, a)": [a, f"return {nested([*_noncritical(model, critical)])}"],
        "blend(a, u, b, v)": [a, b, f"return {each('maximum(u * a{0} + v * b{0}, 0.0)')}"],
        "restricted(a, b)": [a, b, f"return {masked}"],
        "running_sums(a)": [a, *sums, f"return {each('s{}')}, s{reactions[-1]}"],
        "poisson_counts(rng, a, span)": [a, f"return {each('poisson(rng, a{} * span)')}"],
        "add_firings(x, a, factor)": [a, *_firings(model)],
        "counts_of(x)": [f"return {each('x[{}]', places)}"],
        "set_counts(x, counts)": [f"{each('x[{}]', places)} = counts", "return"],
        "longest_leap(x, p, now, a, tolerance)": [a, *_longest(model, code)],
    }
    for head, lines in functions.items():
        code.define(head, lines)


def _inputs(model: ssfw.ReactionModel) -> dict[str, int]:
    """The counts that move and that some rate reads, each with the highest order of such a rate."""
    orders: dict[str, int] = {}
    for channel in model.channels:
        read = [n for n in model.variables if n in channel.inputs and not model.is_constant(n)]
        order = sum(max(channel.reactants.get(name, 0), 1) for name in read)
        linear = channel.law.is_polynomial(*model.symbols(read)) if read else True
        for name in read:
            orders[name] = max(orders.get(name, 1), order if linear else 2 * order)
    return orders


def _noncritical(model: ssfw.ReactionModel, critical: int) -> Iterator[str]:
    """Source for each reaction's rate, or 0 while it changes a small count that a rate reads."""
    inputs = _inputs(model)
    for j, channel in enumerate(model.channels):
        large = [
            f"(x[{model.variables.index(name)}] >= {critical * max(-step, 1)}.0)"
            for name, step in channel.change.items()
            if name in inputs
        ]
        yield f"select({' & '.join(large)}, a{j}, 0.0)" if large else f"a{j}"


def _weighted(model: ssfw.ReactionModel, name: str, power: int = 1) -> str:
    """Source for the sum of a_j nu_j^power, where reaction j changes `name` by nu_j."""
    steps = {j: c.change[name] ** power for j, c in enumerate(model.channels) if name in c.change}
    return " + ".join(f"{step}.0 * a{j}" for j, step in steps.items())


def _firings(model: ssfw.ReactionModel) -> Iterator[str]:
    yield "valid = True"
    for i, name in enumerate(model.variables):
        if change := _weighted(model, name):
            yield f"x[{i}] += factor * ({change})"
            yield f"valid &= x[{i}] >= 0.0"
    yield "return valid"


def _longest(model: ssfw.ReactionModel, code: sdk.StepCode) -> Iterator[str]:
    """Source for the step selection of Cao, Gillespie and Petzold (2006).

    The mean and the variance of each count's change are bounded. So is the step over the fastest
    relaxation time, by Gershgorin's circles for the Jacobian made symmetric.
    """
    inputs = _inputs(model)

    def derivative(of: str, by: str) -> sdk.Expr:
        symbol = model.symbol(by)
        laws = [c.change[of] * c.law for c in model.channels if of in c.change and by in c.inputs]
        differences = [law.xreplace({symbol: symbol + 1}) - law for law in laws]
        return sum(
            (d.expand() if d.is_polynomial(symbol) else d for d in differences), sdk.number(0)
        )

    yield "pace, fastest = 0.0, 0.0"
    for name, order in inputs.items():
        yield f"room = maximum(tolerance * {1 / order!r} * x[{model.variables.index(name)}], 1.0)"
        yield f"drift, spread = {_weighted(model, name)}, {_weighted(model, name, 2)}"
        yield "pace = maximum(pace, maximum(fabs(drift) * room, spread) / (room * room))"
        products = [
            derivative(name, other) * derivative(other, name) for other in inputs if other != name
        ]
        terms = [f"sqrt(fabs({code.value(each)}))" for each in products if each != 0]
        radius = " + ".join([f"fabs({code.value(derivative(name, name))})", *terms])
        yield from code.take_lines()
        yield f"radius = {radius}"
        yield "fastest = select(radius > fastest, radius, fastest)"
    yield "return 1.0 / maximum(pace, fastest / minimum(sqrt(tolerance), 1.0))"
