"""Direct transitions: rare reactions that jump from ordinary states straight into the event.

No trial would see one. So they are taken out of the model, and their probability is the mean of
1 - exp(-integral of their rate) along plain paths. It is added to the estimate for the rest of the
model, and the two errors add in quadrature. That counts twice the paths on which both ways occur,
whose probability is about the product of the two.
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
from ssfw_plugins._lib.splitting.derivatives import unpacked, with_fields

MAX_REACTIONS = 400  # the search tests every reaction from every state that it visits
_WALKERS = 64  # short random walks, which sample the ordinary states
_STEPS = 48  # of each
RARE_JUMP = 1e-4  # in the jump chain; trials are unlikely to make a jump rarer than this
_MAX_PROB = 2e-3  # plain trials see a likelier transition often enough
_PATHS = 8192  # the integrated rate varies little, so these give it to about 1%
_FOR_EVER = 1e200


def with_direct_transitions(
    question: sdk.Question, context: sdk.Context, split: Callable[[sdk.Entrance], ssfw.Row]
) -> list[ssfw.Row | ssfw.Skip]:
    """The rows of `split` for the other ways into the event, plus the direct transitions."""
    assert isinstance(question, sdk.Entrance)
    model = question.model
    if not (
        isinstance(model, ssfw.ReactionModel) and (transitions := _entering_rates(question, model))
    ):
        return unpacked(split(question))
    rest = {c.name: c.propensity - transitions.get(c.name, 0) for c in model.channels}
    direct = _probability(question, context, rest, sympy.Add(*transitions.values()))
    if not 0 < direct.mean < _MAX_PROB:
        return unpacked(split(question))
    row = split(replace(question, model=_with_propensities(model, rest), wrt=()))
    reason = "a rare reaction jumps straight into the event, and no path has its score"
    prob, stderr = row.estimate + float(direct.mean), math.hypot(row.stderr, direct.stderr)
    below, above = (math.hypot(end - row.estimate, direct.half_width) for end in row.ci)
    details = {"shocks": list(transitions), "shock_probability": float(direct.mean)}
    details |= {"log10": math.log10(prob), "squared_relative_error": (stderr / prob) ** 2}
    warnings = () if row.ci == (0, 0) else row.warnings
    row = replace(row, estimate=prob, stderr=stderr, ci=(max(prob - below, 0.0), prob + above))
    row = replace(row, samples=row.samples or direct.samples, warnings=warnings)
    return unpacked(with_fields(row, dict.fromkeys(question.wrt, reason), **details))


def _entering_rates(question: sdk.Entrance, model: ssfw.ReactionModel) -> dict[str, sdk.Expr]:
    """The rate at which each rare reaction enters the event, by the reaction's name."""
    if question.edition == 1 or len(model.channels) > MAX_REACTIONS or model.irregularity():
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
            probs = np.nan_to_num(rates / rates.sum(axis=0))
            enters = ends_at(states[:, None] + jumps[..., None])[0] != 0
            likeliest = np.maximum(likeliest, (probs * enters).max(axis=1))
            fired = (probs.cumsum(axis=0) > rng.random(_WALKERS)).argmax(axis=0)
            states = states + jumps[:, fired] * probs.any(axis=0)
    return {
        each.name: sdk.apply("where", each.after(question.reach), each.propensity, 0)
        for each, prob in zip(model.channels, likeliest, strict=True)
        if 0 < prob < RARE_JUMP
    }


def _probability(
    question: sdk.Entrance, context: sdk.Context, propensities: dict[str, sdk.Expr], rate: sdk.Expr
) -> sdk.Average:
    """The probability of a jump at this `rate`, before a path with these propensities ends."""
    assert isinstance(question.model, ssfw.ReactionModel)
    settled = sdk.apply("or", question.reach, question.before)
    propensities = {name: sdk.apply("where", settled, 0, a) for name, a in propensities.items()}
    model, exposure = (
        _with_propensities(question.model, propensities),
        sdk.apply("where", settled, 0, rate),
    )
    total = sdk.Accumulator(hold=exposure * sdk.DT)
    request = sdk.PathRequest(model, [question.horizon or _FOR_EVER], [total.symbol], [total])
    sampler = context.options["simulator"].build(request)

    def draw(batch: sdk.Batch) -> sdk.Array:
        integrals = sampler(model.parameters, batch.substream(streams.DIRECT_TRANSITIONS))[0, 0]
        return np.asarray(-np.expm1(-integrals))

    (average,) = context.average_each([sdk.Job(draw, samples=_PATHS, saved=False)], share=0.25)
    assert isinstance(average, sdk.Average)
    return average


def _with_propensities(
    model: ssfw.ReactionModel, propensities: dict[str, sdk.Expr]
) -> ssfw.ReactionModel:
    return ssfw.ReactionModel(
        state={name: str(value) for name, value in model.initial.items()},
        parameters=model.parameters,
        fixed=model.fixed,
        reactions={
            c.name: ssfw.Reaction(c.sides, propensity=propensities[c.name]) for c in model.channels
        },
    )
