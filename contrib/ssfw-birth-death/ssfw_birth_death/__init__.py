"""The solver `birth-death`, for passage times of one count that moves by single steps."""

from __future__ import annotations

import ssfw
from ssfw import sdk


def declines(question: sdk.Question, options: sdk.Options) -> str | None:
    model = question.model
    assert isinstance(model, ssfw.ReactionModel)
    name, *others = model.variables
    if others or any(abs(channel.change.get(name, 0)) > 1 for channel in model.channels):
        return "it needs one species that changes by 1"
    if model.initial[name].distribution:
        return "it needs a start that is not random"
    return model.irregularity()


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="birth-death",
        summary="The mean time for one count to rise to a level, by a sum over its states",
        citation="Karlin and Taylor 1975, A first course in stochastic processes, chapter 4",
        tasks=("passage",),
        models=("reactions",),
        sampled=False,
        priority=-20,  # after `exact`, which also gives the sd and the survival curve
        declines=declines,
        offers=lambda question, context: [sdk.Offer(why="the count moves by single steps")],
        run=sdk.lazy("ssfw_birth_death.solve", "solve"),
    )
