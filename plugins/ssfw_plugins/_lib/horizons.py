"""Several values of --time, for tasks whose question has one horizon."""

from __future__ import annotations

from ssfw import sdk


def one_at_a_time(call: sdk.Call) -> tuple[sdk.Call, tuple[float, ...]]:
    """The call, with a sweep over the times if it gives several, and those times."""
    times = sdk.read_times(call["time"]) if sdk.listed(call["time"]) else ()
    if len(times) > 1:
        call = call.with_keywords(sweep={"time": times, **(call["sweep"] or {})})
    return call, times
