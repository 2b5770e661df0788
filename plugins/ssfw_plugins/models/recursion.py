"""The TOML keys of `ssfw.RecursionModel`, a stochastic recursion in discrete time."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_model() -> sdk.ModelKind:
    return sdk.ModelKind(
        name="recursion",
        summary="Processes that move by a formula and fresh draws at each step",
        required={"update": dict},
        optional={"draws": dict},
        example={"state": {"X": 0}, "draws": {"e": "normal(0, 1)"}, "update": {"X": "X + e"}},
        build=sdk.lazy("ssfw", "RecursionModel"),
    )
