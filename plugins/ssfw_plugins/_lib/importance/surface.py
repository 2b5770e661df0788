"""Lay out values on a regular grid as the table that `surface_kernel` reads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.importance.surface_kernel import importance

_TIME_NODES = 49  # they crowd toward the deadline, where the committor changes fastest


def times_left(question: sdk.Entrance) -> sdk.Array:
    """The time that is left at each node of the last axis."""
    return (
        question.horizon * np.linspace(0, 1, _TIME_NODES) ** 2 if question.horizon else np.zeros(1)
    )


def tabled_surface(
    name: str,
    question: sdk.Entrance,
    coordinates: Sequence[sdk.Expr],
    axes: Sequence[sdk.Array],
    values: sdk.Array,
) -> sdk.TabledFunction:
    """The function that interpolates `values`.

    They have one or two `axes` of the state's `coordinates`, and then that of `times_left`.
    """
    times = values.shape[-1]
    heads = [(axis[0], (axis.size - 1) / (axis[-1] - axis[0]), axis.size) for axis in axes]
    heads += [(0, 0, 1)] * (2 - len(axes)) + [(0, times - 1, times)]
    table = np.concatenate([[question.horizon or 1.0], np.ravel(heads), values.ravel()])
    source = sdk.state_function("first_coordinate", question.model, coordinates[0])
    source += sdk.state_function("second_coordinate", question.model, coordinates[-1])
    source += sdk.include(importance, PLANE=len(axes) > 1, TIMED=times > 1)
    return sdk.TabledFunction(name, source, table)
