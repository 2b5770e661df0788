"""Choose the filter's proposal and its number of particles, by pilot runs.

The variance of the log likelihood estimate falls as 1 / N for N particles. So if runs with N
particles have the variance v and the work w, the variance v* takes N v / v* particles and the work
w v / v*. The proposal for which that work is least is chosen. For the choice of v*, see Pitt,
Silva, Giordani and Kohn (2012), and Doucet, Pitt, Deligiannidis and Kohn (2015).

`pilot` finds whether tau-leaping pays, and how many events a particle needs. `tune` then races
that bootstrap proposal against the guided one. All work is in nominal seconds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs, streams
from ssfw_plugins._lib.observations.kernel_data import data_scale
from ssfw_plugins._lib.particle_filter.filter import ParticleFilter
from ssfw_plugins._lib.particle_filter.leap_bias import LeapBias
from ssfw_plugins._lib.particle_filter.runs import FilterResult, FilterSetting

_MOST_PARTICLES = 20_000  # past this, the data are as a rule at odds with the model
_FEWEST_PARTICLES = 16  # with fewer, the variance is far from falling as 1 / N
_PILOT_PARTICLES = 32  # one full set of lanes
_GROWTH = 4  # the most by which one trial multiplies the particles, as 1 / N may not hold yet
_CALLS = 4  # into which runs are split for the threads; fixed, so that a seed repeats
_GUIDED_COST = 25  # of a guided particle over a bootstrap one; see the filter's rows in `costs`
_LEAP_TOLERANCES = (0.3, 0.1, 0.03, 0.01)  # the next is taken where one has a bias that matters
_LEAST_LEAP_SPEEDUP = 1.4  # a smaller gain is not worth an approximation
_LEAST_EVENTS_TO_LEAP = 150  # of a particle between rows; with fewer, no leap pays
_EVENT_LIMIT_OVER_MEAN = 50  # high enough to stop only the particles that explode
_PILOT_EVENT_LIMITS = (20_000, 10**6, 3 * 10**7)  # tried in turn, until particles get through
Point = Mapping[str, float]
"""The value of each unknown parameter."""
Each = Callable[[Callable[[sdk.Batch], list[FilterResult]], int], list[list[FilterResult]]]
"""Calls a function on so many batches, as `Context.each` does."""


class OutOfTimeError(Exception):
    """The time limit or Ctrl-C came before the pilot runs had ended."""


@dataclass(frozen=True)
class Trial:
    """A setting of the filter, and what the pilot runs say of it."""

    setting: FilterSetting
    variance: float
    """That of the log likelihood: inf if it is not yet measured, and NaN if a run gave -inf."""
    work: float
    """The work of one run."""
    cost: float = 0.0
    """The work of a run that would have the variance wanted, or a lower bound on it."""
    settled: bool = False
    """Whether its number of particles is final."""


def log_mean(logs: Sequence[float]) -> tuple[float, float]:
    """log(mean(exp(logs))), and its standard error by the delta method."""
    if (top := max(logs)) == -math.inf:
        return top, 0.0
    values = np.exp(np.subtract(logs, top))
    return top + math.log(values.mean()), values.std(ddof=1) / values.mean() / math.sqrt(len(logs))


class FilterTuner:
    """Tunes one filter. `options` may fix the `particles`, the `proposal` and the `leap`."""

    def __init__(self, tuned: ParticleFilter, options: sdk.Options, seed: int, each: Each) -> None:
        self._filter, self._options, self._each = tuned, options, each
        self._rng = np.random.default_rng([seed, streams.POSTERIOR_TUNING])
        self._leap_speedup = math.inf  # the work of exact simulation over that of leaps
        self._last_particles: dict[bool, int] = {}  # by whether the proposal is guided
        self._tolerances: tuple[float, ...] = _LEAP_TOLERANCES
        gaps = np.hstack([np.diff(part.times, prepend=0) for part in tuned.parts])
        spans = tuned.question.times if tuned.question.snapshots else gaps
        self._longest_over_mean_span = float(np.max(spans) / np.mean(spans))

    def _runs(
        self, at: Point, setting: FilterSetting, n: int, extra: float = 0
    ) -> list[FilterResult]:
        """`n` independent runs of the filter, with so much `extra` variance in the noise."""
        self._filter.compile(setting)
        keys = np.array_split(self._rng.integers(2**62, size=n), min(n, _CALLS))

        def work(batch: sdk.Batch) -> list[FilterResult]:
            own = keys[batch.first].tolist()
            return [self._filter(batch, key, at, setting, extra_variance=extra) for key in own]

        if len(found := self._each(work, len(keys))) < len(keys):
            raise OutOfTimeError
        return [run for runs in found for run in runs]

    def pilot(self, at: Point, affordable: float) -> Trial:
        """Run a few particles, to find their limit of events and whether they should leap.

        They leap if that pays, and the work of an exact particle is more than `affordable`. The
        noise is inflated, so that so few particles get through all the rows.
        """
        question, able = self._filter.question, self._filter.propagators
        given, guided = self._options["leap"], self._options["proposal"] == "guided"
        may_leap = able.can_leap and question.edition > 1 and not (guided or able.exact_data)
        default = self._tolerances[0] if may_leap and self._tolerances else 0.0
        tolerance = default if given is None else given
        extra, rows, count = (data_scale(question) / 4) ** 2, len(question.times), _PILOT_PARTICLES

        def busiest(
            setting: FilterSetting,
        ) -> FilterResult:  # in some runs, all particles may die out
            return max(self._runs(at, setting, _CALLS, extra), key=lambda run: run.work)

        for most_events in _PILOT_EVENT_LIMITS:
            run = busiest(setting := FilterSetting(count, guided, most_events))
            dear = run.work > count * affordable
            busy = run.events > _LEAST_EVENTS_TO_LEAP * count * rows
            if given or (tolerance and ((dear and busy) or run.cut_short)):
                leaps = busiest(replace(setting, leap=tolerance))
                self._leap_speedup = math.inf if run.cut_short else run.work / max(leaps.work, 1e-9)
                if given or (run.work > _LEAST_LEAP_SPEEDUP * leaps.work and not leaps.cut_short):
                    setting, run = replace(setting, leap=tolerance), leaps
            if run.cut_short < count:
                break
        return Trial(self._with_event_limit(setting, [run]), math.inf, run.work)

    def _with_event_limit(
        self, setting: FilterSetting, runs: Sequence[FilterResult]
    ) -> FilterSetting:
        """The setting, with a limit on events that lies far above what these runs took."""
        rows = setting.particles * len(self._filter.question.times)
        events = max(run.events for run in runs)
        most = _EVENT_LIMIT_OVER_MEAN * self._longest_over_mean_span * events / rows
        return replace(setting, most_events=max(int(most), setting.most_events))

    def tune(
        self, at: Point, pilot: Trial, variance: float, most_work: float, extra_variance: float = 0
    ) -> Trial:
        """The cheapest setting whose log likelihood has this `variance`, within `most_work` a run.

        The bootstrap and the guided proposals race: whichever has the lower cost so far is tried
        with more particles, until that one is settled. Exact data take the guided one outright.
        """
        able, options = self._filter.propagators, self._options
        slower = _GUIDED_COST * (min(self._leap_speedup, 1e6) if pilot.setting.leap else 1)
        most_events, work = pilot.setting.most_events * slower / _GUIDED_COST, pilot.work * slower
        guided = Trial(
            FilterSetting(_PILOT_PARTICLES, True, int(most_events)), math.inf, work, work / 2
        )
        rivals = [pilot]
        if options["proposal"] == "auto" and not options["leap"] and able.can_guide:
            if able.exact_data:
                rivals = [guided]
            elif guided.cost <= most_work:
                rivals.append(guided)
        while not (best := min(rivals, key=lambda each: each.cost)).settled:
            rivals[rivals.index(best)] = self._next(at, best, variance, most_work, extra_variance)
        self._last_particles[best.setting.guided] = best.setting.particles
        return best

    def _next(self, at: Point, last: Trial, wanted: float, most_work: float, extra: float) -> Trial:
        """Try the proposal of `last` again, with more particles toward the `wanted` variance."""
        had, each = last.setting.particles, max(last.work / last.setting.particles, 1e-9)
        given = self._options["particles"]
        most = int(max(min(_MOST_PARTICLES, most_work / each), _FEWEST_PARTICLES))
        most = given or min(most, self._filter.most_particles)
        if last.variance == math.inf:
            count = self._last_particles.get(last.setting.guided, had)
        else:
            count = int(np.fmin(last.variance / wanted, _GROWTH) * had)
        count = given or min(count, most)
        setting = replace(last.setting, particles=count)
        runs = self._runs(at, setting, _repeats(count * each, wanted), extra)
        logs, works = [run.log_likelihood for run in runs], [run.work for run in runs]
        setting = self._with_event_limit(setting, runs)
        if not np.isfinite(logs).all():  # at the limit of particles, any rival is then better
            work = max(*works, count * each)
            cost = work * (1e4 if count == most else _GROWTH)
            return Trial(setting, math.nan, work, cost, count == most)

        variance, work = float(np.var(logs, ddof=1)), float(np.mean(works))
        needed = max(count * variance / wanted, _FEWEST_PARTICLES)
        cost = work * needed / count
        if given or (needed > 2 * count and count < most):  # too far to extrapolate by 1 / N
            return Trial(setting, variance, work, cost, count == most)
        # Particles that cost less than the call of the filter are as good as free.
        free = min(costs.FILTER_RUN / max(work / count, 1e-9), 3 * count + needed)
        final = min(int(max(needed, count / 3, free)), most)
        ratio = final / count
        return Trial(replace(setting, particles=final), variance / ratio, work * ratio, cost, True)

    def leap_bias(self, at: Point, tuned: Trial, work: float) -> LeapBias:
        """Estimate the bias of a leaping setting, with about so much `work`.

        The reference is exact simulation if 16 runs of that fit, and else a third of the tolerance.
        """
        setting = tuned.setting
        if 16 * tuned.work * self._leap_speedup < work:
            leap, dearer, more_events = 0.0, self._leap_speedup, 1000
        else:
            leap, dearer, more_events = setting.leap / 3, 3, 10
        reference = replace(setting, leap=leap, most_events=setting.most_events * more_events)
        count = int(np.clip(work / tuned.work / (1 + dearer), 8, 400))
        (own, error), (other, other_error) = (
            log_mean([run.log_likelihood for run in self._runs(at, each, count)])
            for each in (setting, reference)
        )
        return LeapBias(setting.leap, leap, own - other, math.hypot(error, other_error))

    def shorten_leaps(self) -> bool:
        """Give later pilots the next tolerance, or no leaps. False if the user has fixed it."""
        self._tolerances = self._tolerances[1:]
        return self._options["leap"] is None


def _repeats(work: float, wanted: float) -> int:
    """How many runs of this `work` measure a variance. From n, its error is sqrt(2 / (n - 1)).

    A `wanted` variance under 1 is a final choice, which sets the pace of the whole run.
    """
    if wanted < 1 and work < 0.01:
        return 60
    return 20 if work < 0.05 else 8
