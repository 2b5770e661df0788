"""Choose a method from what the records say: a solver if that is cheaper, or the best sampler.

- `_lib.selection` ranks the methods' offers, and tries the solvers.
- `in_turn` answers a question of one number, with the first offer that succeeds.
- `gradient` answers one of many derivatives, where the best sampler may differ between parameters.
  It measures the samplers by `pilots` and `rivals`, aims at the half-widths in `targets`, and
  divides the parameters by `allocation`. `best_rows` keeps the outcome.

Every choice rests on `Context.work`, and never on the clock, so a seed fixes it.
"""

from __future__ import annotations

from collections.abc import Iterable

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.questions import EVERY_MODE, is_long_run


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.auto.gradient import Gradient
    from ssfw_plugins.estimators.auto.in_turn import first_answer

    if isinstance(question, sdk.Entrance):
        return first_answer(question, context)
    return Gradient(question, context).run()


def suits(question: sdk.Question) -> bool:
    """For the probability of an event it is the default only where splitting would fail."""
    if not isinstance(question, sdk.Entrance) or is_long_run(question):
        return True
    if question.edition == 1 or question.model.kind not in ("queues", "recursion"):
        return False
    from ssfw_plugins._lib.splitting.limits import beyond_splitting

    return bool(beyond_splitting(question))


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="auto",
        summary="Picks the method that is soonest done, and says why",
        tasks=("sensitivity", "passage", "probability"),
        modes=EVERY_MODE,
        delegates=True,
        priority=100,
        suits=suits,
        run=run,
    )
