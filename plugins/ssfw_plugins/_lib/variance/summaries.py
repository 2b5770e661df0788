"""The shapes that variance methods take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from ssfw import sdk

Estimate = Callable[[list["sdk.Array"], int, "sdk.Series", sdk.Options], "sdk.Spread"]
"""Takes centred chains of means over blocks, and the draws in a block."""


class OnBlocks:
    """For an estimate from one quantity's series: every draw of it, or the bounded sketch."""

    def __init__(
        self, estimate: Estimate, question: sdk.Series, options: sdk.Options, *, every_draw: bool
    ) -> None:
        self._estimate, self._question, self._options = estimate, question, options
        self._own = sdk.Blocks(len(question.observables), float("inf")) if every_draw else None

    def feed(self, chunk: sdk.Chunk) -> None:
        if self._own:
            self._own.feed(chunk.chain, chunk.values)

    def finish(self, blocks: sdk.Blocks, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        blocks = self._own or blocks

        def spread(quantity: int) -> sdk.Spread:
            found = self._estimate(
                blocks.centred(quantity), blocks.size, self._question, self._options
            )
            return replace(found, value=found.value * blocks.size)

        return spread


def from_series(function: str, *, online: bool = False, **fields: Any) -> sdk.Variance:
    """A method whose `function`, as "module.name", is an `Estimate`. It loads when it is used."""

    def build(question: sdk.Series, options: sdk.Options) -> OnBlocks:
        every_draw = not online or any(options.values())
        return OnBlocks(_load(function), question, options, every_draw=every_draw)

    return sdk.Variance(build=build, online=online, **fields)


def from_class(summary_class: str, /, **fields: Any) -> sdk.Variance:
    """A method whose summary is the class "module.name"."""
    return sdk.Variance(
        build=lambda question, options: _load(summary_class)(question, options), **fields
    )


def _load(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), attribute)


BATCH_SIZE = sdk.Option(
    "batch_size", int, None, "In draws. Giving it keeps every draw in memory", positive=True
)
MESH = sdk.Option("mesh", float, None, "The width of a cell", positive=True)
WINDOW = sdk.Option(
    "window", int, None, "The draws over which the solution is summed", positive=True
)
