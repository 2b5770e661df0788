"""How far the event is in deviations, given the distance to it and the time left.

Plain paths give the mean course of the distance. Its departures from that course are taken to be
an Ornstein-Uhlenbeck process, of which a random walk is the limit. The value is the highest normal
score that the event has at any time still to come. For a walk it is (S - level) / sqrt(time left).
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.importance.distance import without_units
from ssfw_plugins._lib.importance.surface import tabled_surface, times_left
from ssfw_plugins._lib.splitting.trials import Trials, with_trials

_PATHS, _SLICES, _NODES = 256, 32, 65
_MAX_EVENTS = 2**13  # of one path in one slice
_LEAST_MEMORY = 0.5  # of the distance, from one slice of time to the next


def forecast(question: sdk.Entrance) -> sdk.TabledFunction:
    distance, left = without_units(question), times_left(question)

    def tabled(axis: sdk.Array, values: sdk.Array) -> sdk.TabledFunction:
        return tabled_surface("time-left", question, [distance], [axis], values)

    unit = np.array([-1.0, 0.0])
    blind = tabled(unit, np.tile(unit[:, None], left.size))  # so that one kernel serves both
    simulator = sdk.resolve("simulator", None, question)
    try:
        times, seen = with_trials(question, simulator, blind, partial(_plain_paths, question))
    except ssfw.RunError as error:
        raise ssfw.Declined(f"in its pilot, {error}") from error
    course = np.nanmean(seen, axis=1)
    before, after = (seen - course[:, None])[:-1], (seen - course[:, None])[1:]
    before, after = before[np.isfinite(after)], after[np.isfinite(after)]
    if not before @ before > 0:
        raise ssfw.Declined("plain paths do not move toward the event or away from it")
    memory = min(before @ after / (before @ before), 1 - 1e-9)
    if memory < _LEAST_MEMORY:
        raise ssfw.Declined("the model forgets its state far sooner than --time")
    pull = -np.log(memory) / times[1]
    spread = np.mean((after - memory * before) ** 2) / (1 - memory**2) + 1e-300

    axis = np.linspace(np.nanmin(seen), 0, _NODES)
    left = np.maximum(left, left[1] / 2)
    now, ahead = question.horizon - left[:, None], left[:, None] * np.linspace(0, 1, 65)[1:] ** 2
    departure = axis[:, None, None] - np.interp(now, times, course)
    means = np.interp(now + ahead, times, course) + np.exp(-pull * ahead) * departure
    scores = means / np.sqrt(-spread * np.expm1(-2 * pull * ahead))
    # Where the mean course leads into the event, or the state is forgotten, distance still counts.
    values = special.log_ndtr(scores.max(axis=-1)) - axis[:, None] / axis[0]
    return tabled(axis, -np.sqrt(-2 * values))


def _plain_paths(question: sdk.Entrance, trials: Trials) -> tuple[sdk.Array, sdk.Array]:
    """Times, and the distances then as [time, path]. A path that has ended has NaN."""
    model, horizon = question.model, question.horizon or 0.0
    gap = horizon / _SLICES
    if model.step:
        gap = model.step * max(round(gap / model.step), 1)
    times = gap * np.arange(int(horizon / gap + 1e-9) + 1)
    if times.size < 3:
        raise ssfw.Declined("the paths have too few steps")
    ends = question.reach + question.before
    read = sdk.on_states(model, model.variables, [without_units(question), ends])
    batch = sdk.Batch(0, 0, _PATHS, _MAX_EVENTS)
    particles = trials.particles(sdk.initial_states(model, model.parameters, batch))
    seen, going = np.full((times.size, _PATHS), np.nan), np.arange(_PATHS)
    for index, time in enumerate(times):
        if index:
            particles = trials.moved(batch.substream(index), particles, time)
        found, ended = read(particles[:, : len(model.variables)].T)
        kept = (ended == 0) & np.isfinite(found)
        particles, going = particles[kept], going[kept]
        seen[index, going] = found[kept]
        if going.size < _PATHS // 8:
            raise ssfw.Declined("most paths end long before --time")
    return np.asarray(times), seen
