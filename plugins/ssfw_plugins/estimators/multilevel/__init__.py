"""Multilevel Monte Carlo over tau-leaping paths.

The mean at the finest level is that at the coarsest, plus the mean change between each level and
the next. Coupled paths make those changes small, so the costly levels need few samples. If the
last level is exact, the estimate has no bias.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.citations import ANDERSON_HIGHAM_2012
from ssfw_plugins._lib.leaping import TOLERANCE, declines


def run(question: sdk.Question, context: sdk.Context) -> Iterable[ssfw.Row | ssfw.Skip]:
    from ssfw_plugins.estimators.multilevel.ladder import estimate

    return estimate(question, context)


@sdk.hookimpl
def ssfw_estimator() -> sdk.Estimator:
    return sdk.Estimator(
        name="multilevel",
        summary="Corrects many leaping paths by a few finer ones, and by exact ones if it can",
        citation=ANDERSON_HIGHAM_2012,
        options=(
            replace(TOLERANCE, help="That of the coarsest level; each next one has half"),
            sdk.Option(
                "exact", bool, None, "Whether the last level is exact; by default, if time allows"
            ),
        ),
        tasks=("simulate",),
        models=("reactions",),
        priority=-5,
        since=2,
        declines=declines,
        run=run,
    )
