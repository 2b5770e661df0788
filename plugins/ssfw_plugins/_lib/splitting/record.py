"""The record of a splitting estimator."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import ssfw
from ssfw import sdk

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.replicates import Design, Setting

SIMULATOR = sdk.Option("simulator", "simulator", help="What moves the paths")
SELECTION = sdk.Option(
    "selection", str, "random", "How entrance states are picked", choices=("random", "balanced")
)


def levels_option(default: str) -> sdk.Option:
    text = "pilot (chances near 0.5), optimal (near 0.2032), or importance values as (3,8,16)"
    return sdk.Option("levels", str, default, text)


def splitting(
    design: Callable[[Setting], Design], *options: sdk.Option, **fields: Any
) -> sdk.Estimator:
    """`design` says what one replicate is, once the pilot has run."""

    def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
        from ssfw_plugins._lib.splitting.derivatives import unpacked
        from ssfw_plugins._lib.splitting.replicates import estimate
        from ssfw_plugins._lib.splitting.shocks import with_shocks

        assert isinstance(question, sdk.Entrance)
        return unpacked(
            with_shocks(question, context, lambda asked: estimate(asked, context, design))
        )

    fields.setdefault("offers", lambda question, context: ())  # most need tuning by hand
    importance = sdk.Option("importance", "importance", "auto", "How near a state is to the event")
    return sdk.Estimator(
        options=(importance, *options, SIMULATOR), tasks=("probability",), run=run, **fields
    )
