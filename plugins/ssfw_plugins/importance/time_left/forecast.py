"""How far the event is in standard deviations, given the distance to it and the time left.

Plain paths give the mean of the distance over time. Its departures from that mean are taken to be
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
from ssfw_plugins._lib.splitting.trial_kernel import TIME
from ssfw_plugins._lib.splitting.trials import Trials, with_pilot_trials
from ssfw_plugins._lib.splitting.walkers import for_paths

_PATHS = 256  # with these slices, enough pairs to fit one autocorrelation closely
_SLICES = 32  # of time
_NODES = 65  # of the table, along the distance
_MAX_EVENTS = 2**13  # of one path in one slice; bounds the pilot's work
_MIN_AUTOCORRELATION = 0.5  # over one slice; with less, the time left matters little


def forecast(question: sdk.Entrance, options: sdk.Options) -> sdk.TabledFunction:
    distance, left = without_units(question), times_left(question)

    def tabled(axis: sdk.Array, values: sdk.Array) -> sdk.TabledFunction:
        return tabled_surface("time-left", question, [distance], [axis], values)

    unit = np.array([-1.0, 0.0])
    untimed = tabled(unit, np.tile(unit[:, None], left.size))  # so that one kernel serves both
    times, seen = with_pilot_trials(question, untimed, _plain_paths)
    trend = np.nanmean(seen, axis=1)
    before, after = (seen - trend[:, None])[:-1], (seen - trend[:, None])[1:]
    before, after = before[np.isfinite(after)], after[np.isfinite(after)]
    if not before @ before > 0:
        raise ssfw.Declined("plain paths do not move toward the event or away from it")
    correlation = min(before @ after / (before @ before), 1 - 1e-9)
    if correlation < _MIN_AUTOCORRELATION:
        raise ssfw.Declined("the model forgets its state far sooner than --time")
    reversion = -np.log(correlation) / times[1]
    variance = np.mean((after - correlation * before) ** 2) / (1 - correlation**2) + 1e-300

    axis = np.linspace(np.nanmin(seen), 0, _NODES)
    left = np.maximum(left, left[1] / 2)
    now, ahead = question.horizon - left[:, None], left[:, None] * np.linspace(0, 1, 65)[1:] ** 2
    departure = axis[:, None, None] - np.interp(now, times, trend)
    means = np.interp(now + ahead, times, trend) + np.exp(-reversion * ahead) * departure
    scores = means / np.sqrt(-variance * np.expm1(-2 * reversion * ahead))
    # Where the mean leads into the event, or the state is forgotten, distance still counts.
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
    particles = trials.initial(batch)
    seen, going = np.full((times.size, _PATHS), np.nan), np.arange(_PATHS)
    for index, time in enumerate(times):
        if index:
            own = for_paths(batch.substream(index), np.arange(going.size))
            move = partial(trials.probe, keep=True, in_turn=True, horizon=time)
            _, particles, _ = move(own, particles, own.keys())
            particles[:, TIME] = time
        found, ended = read(particles[:, : len(model.variables)].T)
        kept = (ended == 0) & np.isfinite(found)
        particles, going = particles[kept], going[kept]
        seen[index, going] = found[kept]
        if going.size < _PATHS // 8:
            raise ssfw.Declined("most paths end long before --time")
    return np.asarray(times), seen
