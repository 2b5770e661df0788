"""Pilot the samplers that might beat the first one, while that costs little beside the run.

The constants were set with the benchmark `auto`, which compares the choice with each method alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins.estimators.auto.allocation import Pilot, allocate, per_parameter, total_work
from ssfw_plugins.estimators.auto.pilots import FEWEST_SAMPLES, FIRST_SAMPLES, Pilots

_LEAST_BUDGET = 2560  # samples; in a smaller run, a few pilots would be a large part
_STEP, _MOST_SAMPLES = 32, 2048  # a pilot has a whole number of full lane kernels
_PILOT_SHARE, _ALL_PILOTS_SHARE = 0.02, 0.2  # of the forecast work
_TIME_SHARE = 0.15  # of the time left, for one pilot
_CONVINCING = 256  # samples, with which a pilot seldom misses the pairs that carry the variance
_PAIR_COST = 3.0  # a coupled pair's work over one path's, until it has been measured
_FIRST_GROUP = 2  # parameters
# A coupled pair's variance, in the logarithm of a parameter, is seldom below this many times that
# of the quantity itself.
_PAIR_VARIANCE = 15
_FAR = 4  # a ratio of works or variances that the noise of pilots does not explain


def pilot_rivals(pilots: Pilots) -> None:
    """Add to `pilots` those that are likely to repay their work and their compiling."""
    budget = pilots.context.budget
    if pilots.untried or not pilots.done or (budget.sample_limit or math.inf) < _LEAST_BUDGET:
        return
    lead = pilots.done[0]
    if pilots.forecast() < costs.COMPILING or _is_unbeatable(pilots, lead):
        return
    _try(pilots, lead.method, [*lead.rows], _size(pilots, max(lead.sample_work.values())))
    pairs_may_win, kernels = True, 1
    for method in pilots.samplers:
        if method is lead.method or pilots.superseded(method) or not method.suits(pilots.question):
            continue
        if pilots.forecast() < costs.COMPILING * kernels or _is_unbeatable(pilots, lead):
            break
        if not per_parameter(method):
            work = max(lead.sample_work.values())
            if _affordable(pilots, work) and _try(
                pilots, method, [*lead.rows], _size(pilots, work)
            ):
                kernels += 1
        elif pairs_may_win:
            # A small pilot may miss the rare pairs that carry the variance. That is worth the
            # risk once, as the first such method often wins by far, but not for a second.
            strict = any(per_parameter(each.method) for each in pilots.done[1:])
            pairs_may_win = _try_hardest_first(pilots, method, lead, strict=strict)
            kernels += 1


def _is_unbeatable(pilots: Pilots, lead: Pilot) -> bool:
    """Whether the lead's variance is below what pairs for each hard parameter would have."""
    values, variances = pilots.question.model.parameters, []
    for name, rows in lead.rows.items():
        spreads = [(r.variance, r.details.get("quantity_sd", 0)) for r in rows if r.stderr > 0]
        relative = (v * (values[name] / sd) ** 2 if sd else math.inf for v, sd in spreads)
        variances.append(max(relative, default=0.0))
    hard = sum(_FAR * variance >= max(variances) for variance in variances)
    return len(pilots.done) == 1 and max(variances) < _PAIR_VARIANCE * hard


def _try_hardest_first(pilots: Pilots, method: sdk.Method, lead: Pilot, *, strict: bool) -> bool:
    """Try a per-parameter method on ever more of the lead's hardest parameters, while it may pay.

    If `strict`, its pilots are larger, must have no warning, and say nothing of other parameters.
    Returns whether it came near the best plan.
    """
    targets, cost = pilots.targets(), _PAIR_COST * max(lead.sample_work.values())
    names = list(dict.fromkeys(name for pilot in pilots.done for name in pilot.rows))
    names.sort(key=lambda name: -lead.work(name, targets))
    samples = max(_size(pilots, cost * _FIRST_GROUP), _CONVINCING if strict else 0)
    tried, near = 0, False
    while group := names[tried : 2 * tried + _FIRST_GROUP]:
        affordable = _affordable(pilots, cost * len(group), samples)
        if not (affordable and _try(pilots, method, group, samples, strict=strict)):
            break
        (pilot,) = (each for each in pilots.done if each.method is method)
        tried += len(group)
        pilot.presumed = set() if strict else {name for name in names[tried:] if name in lead.rows}
        targets, cost = pilots.targets(), max(pilot.sample_work.values())
        best = total_work(allocate(pilots.done, targets))
        # A bias may be all that holds it back, and the next method may have none.
        work = sum(w for name in names[:tried] if (w := pilot.work(name, targets)) < math.inf)
        near = work < _FAR * best
        has_lost = work > 1.01 * best  # beyond rounding
        has_won = pilot.presumed and _FAR * best < lead.work_for(lead.rows, targets)
        if has_lost or has_won:
            break
    return near


def _size(pilots: Pilots, sample_work: float) -> int:
    samples = min(_PILOT_SHARE * pilots.forecast() / sample_work, _MOST_SAMPLES)
    return _STEP * max(int(samples / _STEP), 1)


def _affordable(pilots: Pilots, sample_work: float, samples: int = _STEP) -> bool:
    work = pilots.spent + min(samples, _CONVINCING) * sample_work
    return work < _ALL_PILOTS_SHARE * pilots.forecast()


def _try(
    pilots: Pilots, method: sdk.Method, names: Sequence[str], samples: int, *, strict: bool = False
) -> bool:
    """Run one pilot, and return whether it gave rows to compare."""
    repeat = not per_parameter(method) and any(each.method is method for each in pilots.done)
    if pilots.context.interrupted or (repeat and samples < 2 * FIRST_SAMPLES):
        return False
    try:
        budget = pilots.context.budget.with_samples(samples)
        run, setup = pilots.run(method, names, budget, _TIME_SHARE)
    except ssfw.SsfwError:  # a fault at moved parameters harms no other method
        return False
    doubtful = {r.wrt for r in run.rows if r.samples < FEWEST_SAMPLES or (strict and r.warnings)}
    rows = [row for row in run.rows if row.wrt not in doubtful]
    if not rows or (method.record.biased and not any("bias" in row.details for row in rows)):
        return False
    pilots.enter(method, rows, run.work - setup)
    return True
