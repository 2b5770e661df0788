"""The TOML keys of `ssfw.ChainModel`, a finite Markov chain in discrete time."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_model() -> sdk.ModelKind:
    return sdk.ModelKind(
        name="chain",
        summary="Finite Markov chains in discrete time",
        required={"values": list, "transitions": list},
        example={"state": {"X": 0}, "values": [0, 1], "transitions": [[0.5, 0.5], [1, 0]]},
        build=sdk.lazy("ssfw", "ChainModel"),
    )
