"""The TOML keys of `ssfw.ReactionModel`, a continuous-time Markov chain on counts."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_model() -> sdk.ModelKind:
    return sdk.ModelKind(
        name="reactions",
        summary="Reaction networks: jump processes on counts",
        required={"reactions": dict},
        optional={"events": dict},
        example={"state": {"X": 3}, "reactions": {"decay": {"equation": "X ->", "rate": 1}}},
        build=sdk.lazy("ssfw", "ReactionModel"),
    )
