"""The auxiliary pairs of `poisson-path`, which estimate the D_k of its formula.

Points (t, k) fall along each path with an intensity proportional to |a_k'|, and a coupled pair
starts from each. The paper puts the points at jumps, and scales their intensity by a pilot. Here
they lie on a randomly shifted grid, and are scaled path by path. That is as unbiased, and keeps
every path in the vector kernels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtr

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import streams
from ssfw_plugins._lib.likelihood_ratio.score import IN_INITIAL_STATE, QUANTITY_NOT_SMOOTH, needs_fd

GRID = 64  # times on a path; more resolve a brief effect better, and cost more outputs
_SLOTS = 2**12  # random streams for each path's pairs
_BATCH_NUMBERS = 2**20  # in the arrays of one batch, to bound its memory


class _Undefined(ssfw.RunError):
    """A derivative was not finite. The argument is the reason to skip the parameter."""


def _points(
    batch: sdk.Batch, options: sdk.Options
) -> tuple[NDArray[np.int64], sdk.Start, sdk.Array]:
    """For each point: its path in the batch, its stream, and its place from 0 to 1."""
    mean, uniform = options["pairs"], batch.substream(streams.AUXILIARY_COUNT).uniforms()
    counts = np.full(batch.count, mean)
    if options["points"] == "poisson":
        counts = np.searchsorted(pdtr(np.arange(2 * mean + 60), mean), uniform)
    owners = np.repeat(np.arange(batch.count), counts)
    slots = np.arange(owners.size) - np.repeat(np.cumsum(counts) - counts, counts)
    numbered = sdk.Start(batch.paths()[owners] * _SLOTS + slots, np.zeros(owners.size), [])
    if options["points"] == "even":
        return owners, numbered, (slots + uniform[owners]) / mean
    return owners, numbered, batch.resumed(numbered).substream(streams.AUXILIARY_PLACE).uniforms()


def _job(question: sdk.Question, options: sdk.Options, name: str) -> sdk.Job:
    """The job whose samples are estimates of the derivatives in the parameter `name`."""
    model, quantities = question.model, [*question.observables.values()]
    assert isinstance(model, ssfw.ReactionModel)
    parameter, parameters = model.symbol(name), model.parameters
    relevant = question.relevant_variables()
    channels = [c for c in model.channels if c.law.has(parameter) and c.change.keys() & {*relevant}]
    changes = np.array([[c.change.get(each, 0) for c in channels] for each in model.variables])
    derivatives = [sdk.apply("where", c.available, c.law.diff(parameter), 0) for c in channels]
    spacing = question.times[-1] / GRID
    grid = spacing * np.arange(1, GRID + 1)
    outputs = [*model.symbols(model.variables), *derivatives]
    on_grid = options["simulator"].build(sdk.PathRequest(model, grid.tolist(), outputs))
    measure, plain = sdk.Measure(question), sdk.Measure(question)
    request = measure.request([*map(measure.of, quantities)])
    pairs = options["coupling"].build(replace(request, until_equal=relevant))
    explicit = [quantity.diff(parameter) for quantity in quantities]
    paths = options["simulator"].build(plain.request([*map(plain.of, [*quantities, *explicit])]))

    def add_pairs(values: sdk.Array, batch: sdk.Batch) -> None:
        # A path that starts late meets the fixed grid at shifted times of its own.
        shifts = spacing * batch.substream(streams.AUXILIARY_SHIFT).uniforms()
        start = sdk.Start(batch.paths(), shifts, [sdk.initial_states(model, parameters, batch)])
        states, signed = np.split(on_grid(parameters, batch.resumed(start)), [len(changes)])
        running = np.abs(signed).reshape(-1, batch.count).cumsum(axis=0)
        if not np.isfinite(running[-1]).all():
            raise _Undefined(needs_fd("a propensity has no derivative in it on some paths"))
        owners, numbered, places = _points(batch, options)
        live = running[-1, owners] > 0
        if not live.any():
            return
        owners, total = owners[live], running[-1, owners[live]]
        channel, node = np.divmod((running[:, owners] < places[live] * total).sum(axis=0), GRID)
        state, began = states[:, node, owners], grid[node] - shifts[owners]
        start = sdk.Start(numbered.paths[live], began, [state, state + changes[:, channel]])
        without, fired = pairs(
            parameters, parameters, batch.resumed(start).substream(streams.AUXILIARY_PAIRS)
        )
        with np.errstate(all="ignore"):
            effects = np.where(np.array(measure.times)[:, None] >= began, fired - without, 0)
        weights = np.sign(signed[channel, node, owners]) * total * spacing / options["pairs"]
        np.add.at(values.T, owners, (question.require_finite(measure.finish(effects)) * weights).T)

    def draw(batch: sdk.Batch) -> sdk.Draws:
        levels, values = np.split(plain.finish(paths(parameters, batch)), 2)
        question.require_finite(levels)
        if not np.isfinite(values).all():
            raise _Undefined(QUANTITY_NOT_SMOOTH)
        if channels and spacing:
            add_pairs(values, batch)
        return sdk.Draws(values, {"level": levels})

    per_pair = GRID * len(channels) + len(quantities) * len(question.times)
    numbers = GRID * len(changes) + options["pairs"] * per_pair
    return sdk.Job(
        draw,
        certain=question.certain(name),
        tolerated=(_Undefined,),
        largest_batch=_BATCH_NUMBERS // numbers,
        smallest_batch=1,
        wrt={name: parameters[name]},
    )


def estimate(question: sdk.Question, context: sdk.Context) -> Iterator[ssfw.Row | ssfw.Skip]:
    initial = question.model.initial_parameters()
    yield from (ssfw.Skip(wrt=n, reason=IN_INITIAL_STATE) for n in question.wrt if n in initial)
    names = [name for name in question.wrt if name not in initial]
    outcomes = context.average_each([_job(question, context.options, name) for name in names])
    for name, outcome in zip(names, outcomes, strict=True):
        if isinstance(outcome, ssfw.RunError):
            yield ssfw.Skip(wrt=name, reason=outcome.args[0])
        else:
            yield from sdk.derivative_rows(question, name, outcome, outcome.extra("level"))
