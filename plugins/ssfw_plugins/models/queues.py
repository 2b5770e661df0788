"""The TOML keys of `ssfw.QueueModel`, a queueing network."""

from ssfw import sdk


@sdk.hookimpl
def ssfw_model() -> sdk.ModelKind:
    return sdk.ModelKind(
        name="queues",
        summary="Networks of queues, with any laws of arrival and service",
        required={"stations": dict},
        example={"state": {"Q": 3}, "stations": {"Q": {"service": "exponential(1)"}}},
        build=sdk.lazy("ssfw", "QueueModel"),
    )
