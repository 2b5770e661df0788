"""Make a variance plugin's record from an estimate on one quantity's series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ssfw import sdk

Estimate = Callable[..., "sdk.Spread"]
"""Takes one quantity's centred chains, which are means over blocks of draws.

Its keywords are `block`, the draws in each; `averaged`, as in `sdk.Series`; and the method's
options.
"""


class OnBlocks:
    """Runs an `Estimate` on the task's bounded blocks, or on its `own`, which keep every draw."""

    def __init__(self, estimate: Estimate, own: sdk.Blocks | None) -> None:
        self._estimate, self._own = estimate, own

    def feed(self, chunk: sdk.Chunk) -> None:
        if self._own:
            self._own.feed(chunk.chain, chunk.values)

    def finish(self, blocks: sdk.Blocks, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        blocks = self._own or blocks

        def spread(quantity: int) -> sdk.Spread:
            found = self._estimate(blocks.centred(quantity), block=blocks.size)
            return replace(found, value=found.value * blocks.size)

        return spread


def from_series(function: str, *, online: bool = False, **fields: Any) -> sdk.Variance:
    """The record of a method whose `Estimate` is `function`, as "module.name" in this package."""
    estimate = sdk.lazy(*f"{__package__}.{function}".rsplit(".", 1))

    def build(question: sdk.Series, options: sdk.Options) -> OnBlocks:
        every_draw = not online or any(options.values())
        own = sdk.Blocks(len(question.observables), float("inf")) if every_draw else None
        return OnBlocks(partial(estimate, averaged=question.averaged, **options), own)

    return sdk.Variance(build=build, online=online, **fields)


BATCH_SIZE = sdk.Option(
    "batch_size", int, None, "In draws. Giving it keeps every draw in memory", positive=True
)
MESH = sdk.Option("mesh", float, None, "The width of a cell", positive=True)
WINDOW = sdk.Option(
    "window", int, None, "The draws over which the solution is summed", positive=True
)
