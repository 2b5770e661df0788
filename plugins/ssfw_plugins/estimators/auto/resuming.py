"""What `auto` keeps in a checkpoint, so that a resumed run goes on with the same methods."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence

from ssfw import sdk
from ssfw_plugins.estimators.auto.allocation import Assignment


def remembered(
    plan: list[Assignment], samplers: Sequence[sdk.Method], context: sdk.Context
) -> list[Assignment]:
    """The checkpoint's plan if it has one, as another time limit might lead to another."""
    methods = {each.label: each for each in samplers}
    if (saved := context.recall("plan")) and all(label in methods for label, *_ in saved):
        return [Assignment(methods[label], tuple(names), work) for label, names, work in saved]
    if not context.interrupted and context.seconds_left > 0:
        context.remember("plan", lambda: [[a.method.label, a.names, a.work] for a in plan])
    return plan


def part_for(names: Sequence[str]) -> str:
    """Names a run in a checkpoint by its parameters, as the pilots before it may differ."""
    return f"{zlib.crc32(' '.join(names).encode()):010d}"


def first_edition_runs(
    samplers: Sequence[sdk.Method], context: sdk.Context
) -> Iterator[tuple[sdk.Method, str, bool]]:
    """The runs in a version 1 checkpoint: each one's method, its part, and whether it is the main.

    That version saved no plan. It numbered its pilots and runs in order, so the one with the most
    work is the main run, and those before it are pilots.
    """
    begun = sorted(context.begun(), key=lambda each: int(each[0]))
    main = max(range(len(begun)), key=lambda place: begun[place][2])
    methods = {each.label: each for each in samplers}
    for place, (part, label, _) in enumerate(begun[main:]):
        if label in methods:
            yield methods[label], part, place == 0
