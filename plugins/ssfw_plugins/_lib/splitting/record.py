"""The record of a splitting estimator."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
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

        if not (question.wrt and (note := direct_method_note(question, context.options))):
            return replicates.run(question, context, design)
        options = {**context.options, "simulator": sdk.resolve("simulator", None, question)}
        scored = sdk.delegate(
            sdk.Method(record, options, record.name), question, context, share=0.5
        )
        derivatives = [replace(r, warnings=(*r.warnings, note)) for r in scored.rows if r.wrt]
        probability = replicates.run(replace(question, wrt=()), context, design)
        return [*probability, *derivatives, *(each for each in scored.skipped if each.wrt)]

    fields.setdefault("offers", lambda question, context: ())  # most need tuning by hand
    record = sdk.Estimator(
        options=(IMPORTANCE, *options, SIMULATOR), tasks=("probability",), run=run, **fields
    )
    return record


def direct_method_note(question: sdk.Question, options: sdk.Options) -> str | None:
    """The note for a row from weighted paths of a network, if another exact simulator was named.

    Scores and importance weights are written for the direct method. Its paths have the same
    distribution as those of any exact simulator.
    """
    named, default = options["simulator"].record, sdk.resolve("simulator", None, question).record
    if (
        question.model.kind != "reactions"
        or named is default
        or named.direct_method
        or named.biased
    ):
        return None
    return sdk.note(
        "choice", f"weighted paths come from the direct method, and not from {named.name}"
    )
