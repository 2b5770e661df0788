"""How near `auto` comes to the best single method."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import ssfw
from checks import REPEATS, Check, in_turns, seconds_of
from networks import MODELS

SECONDS = 4
SAMPLERS = ["adjoint-lr", "clr", "int-clr", "correlation", "fd", "poisson-path", "pathwise"]
PROBLEMS = [
    ("gene-expression", {"of": "P", "wrt": "theta", "time": 30}),
    ("toggle-switch", {"of": "X1", "time": 10}),
    ("isomerization", {"of": "S1", "wrt": "c1", "time": 10}),
    ("decaying-dimerizing", {"of": "S1", "wrt": "c1", "time": 5}),
    *((file, {"of": "P", "time": 50}) for file in MODELS.parent.glob("dsmts/00030/*l3v2.xml")),
    ("linear-network", {"of": "S1", "wrt": "c3", "steady_state": True}),
    ("two-gene", {"of": "pAB", "steady_state": True}),
]


def _seconds(model: ssfw.Model, **keywords: object) -> tuple[float, ssfw.Row]:
    (row, *_) = ssfw.sensitivity(model, seed=1, workers=1, **keywords)
    return row.seconds, row


def auto() -> Iterator[Check | str]:
    """Its seconds over the best method's, at a tolerance that takes the best sampler about 4 s."""
    for source, question in PROBLEMS:
        model = ssfw.load(source)
        trial = ssfw.sensitivity(
            model, method=SAMPLERS, max_seconds=4, seed=2, workers=1, **question
        )
        # The seconds for a relative standard error of 1, in the worst row.
        costs = {row.method: 0.0 for row in trial}
        for row in trial:
            costs[row.method] = max(
                costs[row.method], (row.stderr / row.estimate) ** 2 * row.seconds
            )
        rtol = 1.96 * (min(costs.values()) / SECONDS) ** 0.5
        biased = {
            r.method
            for r in trial
            if abs(r.details.get("bias", 0))
            > rtol * abs(r.estimate) + 3 * r.details.get("bias_stderr", 0)
        }
        best = min(costs.keys() - biased, key=costs.__getitem__)
        question = {**question, "rtol": 1.96 * (costs[best] / SECONDS) ** 0.5}
        sampler, _ = _seconds(model, method=best, **question)
        if sampler < 0.75 * SECONDS:  # it spends less on the parameters that are soon done
            question["rtol"] *= (sampler / SECONDS) ** 0.5
            sampler, _ = _seconds(model, method=best, **question)
        try:
            rival = "exact" if _seconds(model, method="exact", **question)[0] < sampler else best
        except ssfw.Declined:
            rival = best
        _, chosen = _seconds(model, **question)
        timer = partial(seconds_of, ssfw.sensitivity, model, **question)
        free, single = in_turns(timer(), timer(method=rival), rounds=REPEATS)
        yield Check(f"{model.name}: {chosen.chosen} in {free:.2g} s", free / single, most=1.5)
        if not chosen.samples:
            _, chosen = _seconds(model, samples=10**12, **question)
            forced, sampler = in_turns(timer(samples=10**12), timer(method=best), rounds=REPEATS)
            yield Check(
                f"  with no solver, {chosen.chosen} against {best}", forced / sampler, most=1.5
            )
