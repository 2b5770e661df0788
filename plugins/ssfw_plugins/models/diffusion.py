"""The TOML keys of `ssfw.DiffusionModel`, a stochastic differential equation."""

from __future__ import annotations

from collections.abc import Iterator

import ssfw
from ssfw import sdk


def problems(task: str) -> Iterator[sdk.Problem]:
    """A problem with a known answer, for `ssfw check`."""
    if task == "probability":
        motion = ssfw.DiffusionModel(state={"X": 0}, step=1, noise={"X": 1})
        question = {"reach": "X >= 4", "time": 2, "rtol": 0.25}
        # The probability that either of two sums of normal steps is 4 or more, by quadrature.
        yield sdk.Problem("a barrier", motion, question, 0.002351968)


@sdk.hookimpl
def ssfw_model() -> sdk.ModelKind:
    return sdk.ModelKind(
        name="diffusion",
        summary="Stochastic differential equations",
        required={"step": object},
        optional={"drift": dict, "noise": dict},
        example={"state": {"X": 0}, "step": 0.1, "drift": {"X": "-X"}, "noise": {"X": 1}},
        problems=problems,
        build=sdk.lazy("ssfw", "DiffusionModel"),
    )
