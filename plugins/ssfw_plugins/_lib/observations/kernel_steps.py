"""The sizes, initial distributions and small steps that the filter and `path-mcmc` share."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw.kernel import Floats, inlined, per_model

VARIABLES: int = per_model()
REACTIONS: int = per_model()
InitialKind = IntEnum("InitialKind", "fixed_real fixed_count poisson uniform", start=0)


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def fill(target: Floats, count: int, value: float) -> None:
    for i in range(count):
        target[i] = value


@inlined
def copy_state(source: Floats, target: Floats) -> None:
    for i in range(VARIABLES):
        target[i] = source[i]


@inlined
def add_jump(x: Floats, jump: Floats) -> None:
    for i in range(VARIABLES):
        x[i] += jump[i]


def initial_kinds(model: ssfw.Model) -> Any:
    """The `InitialKind` of each variable's initial distribution."""
    kinds = []
    for name, start in model.initial.items():
        random = InitialKind.poisson if start.distribution == "poisson" else InitialKind.uniform
        fixed = InitialKind.fixed_count if model.is_count(name) else InitialKind.fixed_real
        kinds.append(random if start.distribution else fixed)
    return np.array(kinds, np.int64)


def initial_bounds(model: ssfw.Model, parameters: Mapping[str, float]) -> sdk.Array:
    """The first and last argument of each initial distribution, as [variable, first or last]."""
    arguments = [start.values(parameters) for start in model.initial.values()]
    return np.array([(each[0], each[-1]) for each in arguments], float)
