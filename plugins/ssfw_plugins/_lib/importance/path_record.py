"""The record of an importance function that comes from shortest paths."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import AMREIN_2011

MAX_STATES = sdk.Option("max_states", int, 500_000, "It declines past this size", positive=True)


def most_likely_path(
    name: str, summary: str, *, equation: str, priority: int, timed: bool
) -> sdk.Importance:
    def build(question: sdk.Entrance, options: sdk.Options) -> sdk.TabledFunction:
        from ssfw_plugins._lib.importance.most_likely_path import shortest_path

        return shortest_path(name, question, options["max_states"], timed=timed)

    return sdk.Importance(
        name=name,
        summary=summary,
        citation=f"{AMREIN_2011}, equation {equation}",
        options=(MAX_STATES,),
        models=("reactions", "queues"),
        priority=priority,
        declines=lambda question, _: "it needs --time" if timed and not question.times else None,
        suits=lambda question: timed == bool(question.times),
        build=build,
    )
