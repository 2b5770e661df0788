"""Evaluate a request's outputs in NumPy, from what a table-driven kernel has recorded."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

import ssfw
from ssfw import sdk


def output_function(
    model: ssfw.Model, outputs: Sequence[sdk.Expr], inputs: Sequence[sdk.Expr]
) -> Callable[[sdk.Parameters, sdk.Array, sdk.Array], sdk.Array]:
    """A function from the parameters, the times and the records to the outputs.

    Records and outputs are as [row, time, path]. The first records are the values of the symbols
    `inputs`. Any further ones are passed on, after the outputs.
    """
    function = sdk.vectorize(outputs, [sdk.TIME, *model.symbols(model.parameters), *inputs])

    def evaluate(parameters: sdk.Parameters, times: sdk.Array, records: sdk.Array) -> sdk.Array:
        values = (parameters[name] for name in model.parameters)
        found = function(times[:, None], *values, *records[: len(inputs)])
        rows = np.stack([np.broadcast_to(each, records.shape[1:]) for each in found])
        return np.concatenate([rows, records[len(inputs) :]])

    return evaluate
