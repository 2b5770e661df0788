"""Choose how the particles move and how many there are, and measure what their leaps change."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.observations.kernel_data import data_scale
from ssfw_plugins._lib.particle_filter.filter import Filter, Filtered, Setting

MAX_PARTICLES = 20_000
TOLERANCES = (0.3, 0.1, 0.03, 0.01)
"""Of leaps. The next is taken where one is seen to change the log likelihood."""
_FEWEST, _PROBE = 16, 32  # particles
_REPEATS, _CALLS = 20, 4
_GUIDED_COST = 25  # of a particle, over a blind one
_LEAP_GAIN = 1.4  # at which an approximation is worth making
_BUSY = 150  # events of a particle between rows, below which no leap pays
_HEADROOM = 50  # the most events for a particle, over the mean
_LIMITS = (20_000, 10**6, 3 * 10**7)  # on those, in a probe
_HARMLESS = 0.3  # a change in the log likelihood
Unknowns = Mapping[str, float]
Each = Callable[[Callable[[sdk.Batch], list[Filtered]], int], list[list[Filtered]]]
"""As `Context.each`."""


class OutOfTimeError(Exception):
    """The time limit or Ctrl-C came first."""


@dataclass(frozen=True)
class Tuned:
    setting: Setting
    variance: float
    """Of the log likelihood."""
    work: float
    """Of one run."""
    cost: float = 0.0
    """The work of a run that would have the variance wanted, or a lower bound on it."""
    settled: bool = False


@dataclass(frozen=True)
class LeapBias:
    """The log likelihood with leaps, less that with the `reference` tolerance, or with none."""

    tolerance: float
    reference: float
    value: float
    stderr: float

    @property
    def matters(self) -> bool:
        return not abs(self.value) <= max(_HARMLESS, 2.5 * self.stderr)

    def details(self) -> dict[str, object]:
        other = f"those of tolerance {self.reference:.2g}" if self.reference else "exact paths"
        text = (
            f"the particles leap, with a tolerance of {self.tolerance:g}; against {other}, that "
            f"changes the log-likelihood by {self.value:+.2f} ± {1.96 * self.stderr:.2f}"
        )
        return {"leap_bias": self.value, "leap_bias_stderr": self.stderr, "simulator_bias": text}

    def warnings(self) -> list[str]:
        advice = "the leaps change the log-likelihood; give the method a smaller leap, or leap=0"
        return [advice] * self.matters


def log_mean(logs: Sequence[float]) -> tuple[float, float]:
    """The logarithm of the mean of their exponentials, and its standard error."""
    if (top := max(logs)) == -math.inf:
        return top, 0.0
    values = np.exp(np.subtract(logs, top))
    return top + math.log(values.mean()), values.std(ddof=1) / values.mean() / math.sqrt(len(logs))


class Tuner:
    """`options` may fix the `particles`, the `proposal` and the tolerance of a `leap`."""

    def __init__(
        self, particle_filter: Filter, options: sdk.Options, seed: int, each: Each
    ) -> None:
        self._filter, self._options, self._each = particle_filter, options, each
        self._rng = np.random.default_rng([seed, 1])
        self._exact_cost = math.inf  # over that with leaps
        self._particles: dict[bool, int] = {}
        self.tolerances: tuple[float, ...] = TOLERANCES
        gaps = [np.diff(part.times, prepend=0) for part in particle_filter.parts]
        spans = (
            particle_filter.question.times
            if particle_filter.question.snapshots
            else np.hstack(gaps)
        )
        self._unevenness = float(np.max(spans) / np.mean(spans))

    def runs(self, at: Unknowns, setting: Setting, count: int, blur: float = 0) -> list[Filtered]:
        self._filter.compile(setting)
        keys = np.array_split(self._rng.integers(2**62, size=count), min(count, _CALLS))

        def work(batch: sdk.Batch) -> list[Filtered]:
            own = keys[batch.first].tolist()
            return [self._filter(batch, key, at, setting, blur=blur) for key in own]

        if len(found := self._each(work, len(keys))) < len(keys):
            raise OutOfTimeError
        return [run for runs in found for run in runs]

    def probe(self, at: Unknowns, affordable: float) -> Tuned:
        """A few particles, which leap if that pays and an exact one's work is not `affordable`."""
        question, given = self._filter.question, self._options["leap"]
        guided = self._options["proposal"] == "guided"
        may_leap = self._filter.can_leap and question.edition > 1
        may_leap &= not guided and not self._filter.exact
        tolerance = next(iter(self.tolerances), 0.0) * may_leap if given is None else given
        blur, rows = (data_scale(question) / 4) ** 2, len(question.times)

        def busiest(setting: Setting) -> Filtered:  # as in others, all particles may die out
            return max(self.runs(at, setting, _CALLS, blur), key=lambda run: run.work)

        for most_events in _LIMITS:
            run = busiest(setting := Setting(_PROBE, guided, most_events))
            heavy = run.work > _PROBE * affordable and run.events > _BUSY * _PROBE * rows
            if given or (tolerance and (heavy or run.cut_short)):
                leaping = busiest(replace(setting, leap=tolerance))
                self._exact_cost = math.inf if run.cut_short else run.work / max(leaping.work, 1e-9)
                if given or (run.work > _LEAP_GAIN * leaping.work and not leaping.cut_short):
                    setting, run = replace(setting, leap=tolerance), leaping
            if run.cut_short < _PROBE:
                break
        return Tuned(self._limited(setting, [run]), math.inf, run.work)

    def _limited(self, setting: Setting, runs: Sequence[Filtered]) -> Setting:
        """With a limit on events that lies far above what these runs took."""
        rows = setting.particles * len(self._filter.question.times)
        most = _HEADROOM * self._unevenness * max(run.events for run in runs) / rows
        return replace(setting, most_events=max(int(most), setting.most_events))

    def tune(
        self, at: Unknowns, probe: Tuned, variance: float, most_work: float, blur: float = 0
    ) -> Tuned:
        """The cheapest setting whose log likelihood has this variance, as far as work allows.

        Blind and guided particles race: whichever looks cheaper is tried with more.
        """
        wanted, blind = self._options["proposal"], probe.setting
        slower = _GUIDED_COST * (min(self._exact_cost, 1e6) if blind.leap else 1)
        guided = Setting(_PROBE, True, int(blind.most_events * slower / _GUIDED_COST))
        rivals = [probe, Tuned(guided, math.inf, probe.work * slower, probe.work * slower / 2)]
        if wanted != "auto" or self._options["leap"] or not self._filter.can_guide:
            del rivals[1]
        elif self._filter.exact:
            del rivals[0]
        elif rivals[1].cost > most_work:
            del rivals[1]
        while not (best := min(rivals, key=lambda each: each.cost)).settled:
            rivals[rivals.index(best)] = self._with_more(at, best, variance, most_work, blur)
        self._particles[best.setting.guided] = best.setting.particles
        return best

    def _with_more(
        self, at: Unknowns, last: Tuned, wanted: float, most_work: float, blur: float
    ) -> Tuned:
        had, each = last.setting.particles, max(last.work / last.setting.particles, 1e-9)
        most = int(max(min(MAX_PARTICLES, most_work / each), _FEWEST))
        most = self._options["particles"] or min(most, self._filter.most_particles)
        if math.isnan(last.variance) or last.variance < math.inf:
            count = int(min(np.nan_to_num(last.variance / wanted, nan=4), 4) * had)
        else:
            count = self._particles.get(last.setting.guided, had)
        count = self._options["particles"] or min(count, most)
        setting = replace(last.setting, particles=count)
        # The last choice sets the pace of the whole run, so it gets a longer look if cheap.
        repeats = _REPEATS * (3 if wanted < 1 and count * each < 0.01 else 1)
        runs = self.runs(at, setting, repeats if count * each < 0.05 else 8, blur)
        logs, work = [run.log_likelihood for run in runs], max(run.work for run in runs)
        setting = self._limited(setting, runs)
        if not np.isfinite(logs).all():  # NaN stands for a variance that is too large to see
            work = max(work, count * each)
            return Tuned(
                setting, math.nan, work, work * (1e4 if count == most else 4), count == most
            )
        variance, work = float(np.var(logs, ddof=1)), float(np.mean([run.work for run in runs]))
        needed = max(count * variance / wanted, _FEWEST)
        free = min(costs.FILTER_RUN / max(work / count, 1e-9), 3 * count + needed)
        cost = work * needed / count
        if self._options["particles"] or (needed > 2 * count and count < most):
            return Tuned(setting, variance, work, cost, count == most)
        final = min(int(max(needed, count / 3, free)), most)
        share = final / count
        return Tuned(replace(setting, particles=final), variance / share, work * share, cost, True)

    def leap_bias(self, at: Unknowns, tuned: Tuned, work: float) -> LeapBias:
        """Against exact paths if about so much `work` is enough, and else against shorter leaps."""
        setting, exact = tuned.setting, 16 * tuned.work * self._exact_cost < work
        dearer = self._exact_cost if exact else 3
        finer = replace(setting, leap=0.0 if exact else setting.leap / 3)
        finer = replace(finer, most_events=setting.most_events * (1000 if exact else 10))
        count = int(np.clip(work / tuned.work / (1 + dearer), 8, 400))
        (own, error), (other, other_error) = (
            log_mean([run.log_likelihood for run in self.runs(at, each, count)])
            for each in (setting, finer)
        )
        return LeapBias(setting.leap, finer.leap, own - other, math.hypot(error, other_error))

    def shorten_leaps(self) -> bool:
        """For later probes, unless the tolerance was given. After the last, they do not leap."""
        self.tolerances = self.tolerances[1:] if self._options["leap"] is None else self.tolerances
        return self._options["leap"] is None
