"""Rare reactions that jump from ordinary states straight into the event, past every level.

No trial would see one. So they are taken out of the model, and their share is the integral of
their rate along plain paths. That leaves out the chance that both ways occur, which is about the
product of the two.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.splitting.derivatives import with_fields

_MOST_REACTIONS = 400
_WALKERS, _STEPS = 64, 48
_RARE = 1e-4  # a jump's chance among all that can happen
_MOST_SHARE = 2e-3  # plain trials see a likelier shock often enough
_PATHS = 8192
_FOR_EVER = 1e200


def with_shocks(
    question: sdk.Entrance, context: sdk.Context, split: Callable[[sdk.Entrance], ssfw.Row]
) -> ssfw.Row:
    """The row that `split` gives for the other ways into the event, with the shocks' share."""
    model = question.model
    if not isinstance(model, ssfw.ReactionModel) or question.edition == 1:
        return split(question)
    if not (shocks := _shocks(question, model)):
        return split(question)
    rest = {c.name: c.propensity - shocks.get(c.name, 0) for c in model.channels}
    share = _share(question, context, rest, sympy.Add(*shocks.values()))
    if not 0 < share.mean < _MOST_SHARE:
        return split(question)
    row = split(replace(question, model=_with_laws(model, rest), wrt=()))
    reason = "a rare reaction jumps straight into the event, and no path has its score"
    row = with_fields(row, dict.fromkeys(question.wrt, reason))
    details = {**row.details, "shocks": list(shocks), "shock_probability": float(share.mean)}
    chance = row.estimate + float(share.mean)
    below, above = (math.hypot(end - row.estimate, share.half_width) for end in row.ci)
    stderr = math.hypot(row.stderr, share.stderr)
    details |= {"log10": math.log10(chance), "squared_relative_error": (stderr / chance) ** 2}
    return replace(
        row,
        estimate=chance,
        stderr=stderr,
        ci=(max(chance - below, 0.0), chance + above),
        samples=row.samples or share.samples,
        details=details,
        warnings=() if row.ci == (0, 0) else row.warnings,
    )


def _shocks(question: sdk.Entrance, model: ssfw.ReactionModel) -> dict[str, sdk.Expr]:
    """By name, each one's rate of entering. A few short walks show the ordinary states."""
    if len(model.channels) > _MOST_REACTIONS or model.irregularity():
        return {}
    names, rng = model.variables, np.random.default_rng(0)
    rates_at = sdk.on_states(model, names, [each.propensity for each in model.channels])
    ends_at = sdk.on_states(model, names, [question.reach, question.before])
    jumps = sdk.jump_matrix(names, model.channels)
    states = sdk.initial_states(model, model.parameters, sdk.Batch(0, 0, _WALKERS))
    likeliest = np.zeros(len(model.channels))
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            rates = rates_at(states) * ~ends_at(states).any(axis=0)
            chances = np.nan_to_num(rates / rates.sum(axis=0))
            enters = ends_at(states[:, None] + jumps[..., None])[0] != 0
            likeliest = np.maximum(likeliest, (chances * enters).max(axis=1))
            fired = (chances.cumsum(axis=0) > rng.random(_WALKERS)).argmax(axis=0)
            states = states + jumps[:, fired] * chances.any(axis=0)
    return {
        each.name: sdk.apply("where", each.after(question.reach), each.propensity, 0)
        for each, chance in zip(model.channels, likeliest, strict=True)
        if 0 < chance < _RARE
    }


def _share(
    question: sdk.Entrance, context: sdk.Context, laws: dict[str, sdk.Expr], rate: sdk.Expr
) -> sdk.Average:
    """The chance of a shock on a path that follows `laws` until its question is settled."""
    assert isinstance(question.model, ssfw.ReactionModel)
    settled = sdk.apply("or", question.reach, question.before)
    laws = {name: sdk.apply("where", settled, 0, law) for name, law in laws.items()}
    model, exposure = _with_laws(question.model, laws), sdk.apply("where", settled, 0, rate)
    total = sdk.Accumulator(hold=exposure * sdk.DT)
    request = sdk.PathRequest(model, [question.horizon or _FOR_EVER], [total.symbol], [total])
    sampler = context.options["simulator"].build(request)

    def draw(batch: sdk.Batch) -> sdk.Array:
        return np.asarray(
            -np.expm1(-sampler(model.parameters, batch.substream(streams.DIRECT_TRANSITIONS))[0, 0])
        )

    (average,) = context.average_each([sdk.Job(draw, samples=_PATHS, saved=False)], share=0.25)
    assert isinstance(average, sdk.Average)
    return average


def _with_laws(model: ssfw.ReactionModel, laws: dict[str, sdk.Expr]) -> ssfw.ReactionModel:
    return ssfw.ReactionModel(
        state={name: str(value) for name, value in model.initial.items()},
        parameters=model.parameters,
        fixed=model.fixed,
        reactions={c.name: ssfw.Reaction(c.sides, propensity=laws[c.name]) for c in model.channels},
    )
