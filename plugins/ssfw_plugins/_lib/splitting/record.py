"""The record of a splitting estimator."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import ssfw
from ssfw import sdk

if TYPE_CHECKING:
    from ssfw_plugins._lib.splitting.design import SplittingDesign, SplittingSetup

IMPORTANCE = sdk.Option("importance", "importance", "auto", "How near a state is to the event")
SIMULATOR = sdk.Option("simulator", "simulator", help="What moves the paths")
SELECTION = sdk.Option(
    "selection", str, "random", "How entrance states are picked", choices=("random", "balanced")
)


def levels_option(default: str) -> sdk.Option:
    text = "pilot (chances near 0.5), optimal (near 0.2032), or importance values as (3,8,16)"
    return sdk.Option("levels", str, default, text)


def splitting(
    design: Callable[[SplittingSetup], SplittingDesign], *options: sdk.Option, **fields: Any
) -> sdk.Estimator:
    """The record of a splitting method. `design` defines its replicate, once the pilot has run."""

    def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
        from ssfw_plugins._lib.splitting import replicates

        return replicates.run(question, context, design)

    fields.setdefault("offers", lambda question, context: ())  # most need tuning by hand
    return sdk.Estimator(
        options=(IMPORTANCE, *options, SIMULATOR), tasks=("probability",), run=run, **fields
    )
