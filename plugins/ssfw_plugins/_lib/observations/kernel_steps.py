"""The sizes, the laws of the initial state and the small steps that both samplers' kernels use."""

from enum import IntEnum
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw.kernel import Floats, inlined, per_model

VARIABLES: int = per_model()
REACTIONS: int = per_model()
StartLaw = IntEnum("StartLaw", "fixed_real fixed_count poisson uniform", start=0)


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def copy_state(source: Floats, target: Floats) -> None:
    for i in range(VARIABLES):
        target[i] = source[i]


@inlined
def add_jump(x: Floats, jump: Floats) -> None:
    for i in range(VARIABLES):
        x[i] += jump[i]


def start_laws(question: sdk.Inference) -> Any:
    """The `StartLaw` of each variable."""
    model, laws = question.model, []
    for name, start in model.initial.items():
        if start.distribution:
            laws.append(StartLaw.poisson if start.distribution == "poisson" else StartLaw.uniform)
        else:
            laws.append(StartLaw.fixed_count if model.is_count(name) else StartLaw.fixed_real)
    return np.array(laws, np.int64)
