"""The TOML of `ssfw.DiffusionModel`."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_model() -> sdk.ModelKind:
    return sdk.ModelKind(
        name="diffusion",
        summary="Stochastic differential equations",
        required={"step": object},
        optional={"drift": dict, "noise": dict},
        example={"state": {"X": 0}, "step": 0.1, "drift": {"X": "-X"}, "noise": {"X": 1}},
        build=sdk.lazy("ssfw", "DiffusionModel"),
    )
