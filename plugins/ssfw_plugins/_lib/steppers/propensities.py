"""The functions of a reaction network that a scalar kernel calls, and their source."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import ssfw
from ssfw import sdk
from ssfw.kernel import Floats, Words, generated

RunningSums: TypeAlias = Any
"""The sums a_0 + ... + a_j of the propensities, in tuples so that they can stay in registers."""

_LONGEST_TUPLE = 16  # longer ones are slow to compile


@generated
def sum_propensities(
    x: Floats, p: Floats, rng: Words, now: float
) -> tuple[RunningSums, float, bool]:
    """The running sums, their total, and whether every propensity is finite and not negative."""


@generated
def fire_reaction(x: Floats, sums: RunningSums, point: float) -> None:
    """Fire the first reaction whose running sum is above `point`."""


@generated
def reaction_at(sums: RunningSums, point: float) -> float:
    """The number of the first reaction whose running sum is above `point`."""


def define_reactions(model: ssfw.ReactionModel, code: sdk.StepCode) -> None:
    """Add to `code` the source of the three functions that this module declares."""
    names = [f"sum{j}" for j in range(len(model.channels))]
    sums = nested(names)
    code.define(
        "sum_propensities(x, p, rng, now)",
        [*_propensities(model, code), f"return {sums}, {names[-1]}, valid"],
    )
    code.define("fire_reaction(x, sums, point)", [f"{sums} = sums", *_jump(model)])

    passed = [f"number += select(point < {name}, 0.0, 1.0)" for name in names]
    code.define(
        "reaction_at(sums, point)", [f"{sums} = sums", "number = 0.0", *passed, "return number"]
    )


def nested(items: list[str]) -> str:
    """The source of a tuple of these items, as a tree of tuples if they are many."""
    if len(items) <= _LONGEST_TUPLE:
        return f"({', '.join(items)},)"
    starts = range(0, len(items), _LONGEST_TUPLE)
    return nested([nested(items[start : start + _LONGEST_TUPLE]) for start in starts])


def _propensities(model: ssfw.ReactionModel, code: sdk.StepCode) -> Iterator[str]:
    """Set `rate{j}`, their running sums `sum{j}`, and `valid`."""
    for j, channel in enumerate(model.channels):
        law = code.scaled(channel.law)
        yield from code.take_lines()
        yield f"rate{j} = {law}"
        for species, order in channel.guards.items():
            index = model.variables.index(species)
            yield f"if x[{index}] < {order}.0 and rate{j} != inf:"
            # The note is how `Stepper.account` learns of a reaction that lacked a reactant.
            note = 1 + j * len(model.variables) + index
            yield f"    rng[5] = select(rate{j} > 0.0, uint64({note}), rng[5])"
            yield f"    rate{j} = 0.0"
        yield f"sum{j} = sum{j - 1} + rate{j}" if j else "sum0 = rate0"
    yield f"valid = sum{len(model.channels) - 1} < inf"
    yield from (f"valid &= rate{j} >= 0.0" for j in range(len(model.channels)))


def _jump(model: ssfw.ReactionModel) -> Iterator[str]:
    """Statements that add the fired reaction's change to the state, with no branch."""
    for j in range(len(model.channels)):
        yield f"before{j} = select(point < sum{j}, 1.0, 0.0)"
        yield f"fired{j} = before{j} - before{j - 1}" if j else "fired0 = before0"
    for index, name in enumerate(model.variables):
        for j, channel in enumerate(model.channels):
            if name in channel.change:
                yield f"x[{index}] += {channel.change[name]}.0 * fired{j}"
