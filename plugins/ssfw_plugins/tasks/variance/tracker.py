"""Feed chains to a variance method, and turn what it finds into rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance import diagnostics
from ssfw_plugins.tasks.variance.question import MIN_DRAWS

Chains = Sequence[tuple[sdk.Array, sdk.Array, sdk.Array | None]]
"""For each chain: its levels, states and values, as `VarianceTracker.feed` takes them."""

_PIECE = 2**16  # draws in one chunk, which bounds the temporary arrays
_PLOTTED = 24  # quantities with curves; more would swell the result, and not fit a figure
_CURVE_POINTS = 64  # enough for a plot
_NOT_POSITIVE = "the method's estimate is not positive"
_CONSTANT = "every draw has the same value"
# A run that has missed the largest bursts is too low, and understates its own noise as well.
# The weights of that noise at the interval's two ends were set on M/M/1 queues.
_ENDS = ((0.025, 2.0), (0.975, 8.0))


class VarianceTracker:
    """Feeds one method, in bounded memory. It shifts and scales values, so no method has to."""

    def __init__(self, method: sdk.Method, question: sdk.Series) -> None:
        self._question, count = question, len(question.observables)
        self._summary = method.build(question)
        self._blocks = sdk.Blocks(count)
        self._shift: sdk.Array | None = None
        self._scale = np.ones((count, 1))
        self._moments: dict[int, sdk.Array] = {}
        self._head: list[sdk.Array] = []

    def feed(
        self, chain: int, levels: sdk.Array, states: sdk.Array, values: sdk.Array | None = None
    ) -> None:
        """Take a chain's next draws, as in `sdk.Chunk`. The `values` default to the `levels`."""
        if self._shift is None:
            sample = levels[:, :: max(levels.shape[1] // 4096, 1)]
            self._shift = np.median(sample, axis=1, keepdims=True)
            spread = np.abs(sample - self._shift).max(axis=1, keepdims=True)
            size = np.where(spread > 0, spread, np.abs(self._shift))
            self._scale = np.ldexp(1.0, np.clip(np.frexp(size)[1], -1020, 1020))
        for start in range(0, levels.shape[1], _PIECE):
            piece = slice(start, start + _PIECE)
            points = self._scaled(levels[:, piece])
            means = points if values is None else self._scaled(values[:, piece])
            sums = points.sum(axis=1)
            squares = np.einsum("ij,ij->i", points, points)
            totals = sums if values is None else means.sum(axis=1)
            moments = np.broadcast_arrays(points.shape[1], sums, squares, totals)
            self._moments[chain] = self._moments.get(chain, 0) + np.array(moments)
            if chain == next(iter(self._moments)) and self._blocks.draws < _PIECE:
                self._head.append(means[:_PLOTTED])
            self._blocks.feed(chain, means)
            self._summary.feed(sdk.Chunk(chain, means, points, states[:, piece]))

    def rows(
        self, context: sdk.Context, chains: Sequence[sdk.Array] = (), sds: Sequence[float] = ()
    ) -> Iterator[ssfw.Row]:
        """A row for each quantity.

        With all the `chains` at hand, as [quantity, draw], R-hat is rank-normalised. `sds` replace
        the standard deviations of the levels, where better ones are known.
        """
        if min((each[0, 0] for each in self._moments.values()), default=0) < MIN_DRAWS:
            raise ssfw.InputError(f"each chain needs at least {MIN_DRAWS} draws after the burn-in")
        moments = np.array([*self._moments.values()])
        draws, sums, squares, totals = moments.sum(axis=0)
        variances = np.maximum(squares - sums * sums / draws, 0) / (draws - 1)
        variances = np.square(sds / self._scale[:, 0]) if sds else variances
        spreads = self._summary.finish(self._blocks, context)
        for index, name in enumerate(self._question.observables):
            varies = variances[index] > 1e-28 or any(
                np.ptp(each) > 1e-9 for each in self._blocks.means(index) if each.size
            )
            spread, mean = spreads(index) if varies else None, totals[index] / draws[index]
            row = self._row(index, name, spread, mean, variances[index])
            if len(moments) > 1:
                own = [chain[index] for chain in chains]
                rhat = diagnostics.rhat(own) if own else _streaming_rhat(moments[..., index])
                row = replace(row, details={**row.details, "rhat": rhat})
                if rhat > diagnostics.MAX_RHAT:
                    row = replace(row, warnings=(*row.warnings, diagnostics.NOT_MIXED))
            yield row

    def _scaled(self, values: sdk.Array) -> sdk.Array:
        assert self._shift is not None
        scaled = values - self._shift
        scaled *= 1 / self._scale
        return scaled

    def _row(
        self, index: int, name: str, spread: sdk.Spread | None, mean: float, variance: float
    ) -> ssfw.Row:
        """A quantity's row, from its scaled mean and variance. `spread` is None if it is constant.

        The mean has Student's interval, and the asymptotic variance has a chi-square interval that
        is widened by `diagnostics.excess_noise`.
        """
        assert self._shift is not None
        shift, scale = float(self._shift[index, 0]), float(self._scale[index, 0])
        draws, interval, nan = self._blocks.draws, self._question.interval, math.nan
        mean, sd = shift + scale * float(mean), scale * math.sqrt(variance)
        details: dict[str, Any] = {"mean": mean, "mcse": nan, "ess": nan, "sd": sd}
        row = ssfw.Row(quantity=name, estimate=nan, stderr=nan, ci=(nan, nan), samples=draws)
        if spread is None or not spread.value > 0:
            cause = _NOT_POSITIVE if spread else _CONSTANT
            cause += ", so there is no error bar and no effective sample size"
            return replace(row, details=details, warnings=(sdk.warning("zero-variance", cause),))

        value, degrees = float(spread.value), max(float(spread.degrees), 1.0)
        estimate, error = value * interval * scale * scale, scale * math.sqrt(value / draws)
        half_width = error * float(scipy.special.stdtrit(degrees, 0.975))
        ess = draws * float(variance) / value
        details |= {"mcse": error, "ess": ess, "mean_ci": [mean - half_width, mean + half_width]}
        if index < _PLOTTED:
            lags, correlations = self._autocorrelation(index, draws / max(ess, 1))
            ends, means = self._running_mean(index)
            details["autocorrelation"] = [(lags * interval).tolist(), correlations.tolist()]
            details["running_mean"] = [(ends * interval).tolist(), (shift + scale * means).tolist()]
            details["length"] = draws * interval
            if spread.solution:
                points, solution = spread.solution[0], spread.solution[1] * scale * interval
                details["poisson_solution"] = [points.tolist(), solution.tolist()]
        warnings = [*spread.warnings, *diagnostics.chain_warnings(self._blocks, index, ess)]
        if not 0 < estimate < math.inf:
            cause = "the variance is outside the range of a float; mcse and ess hold"
            warnings.append(sdk.warning("approximation", cause))
        excess = diagnostics.excess_noise(self._blocks, index, degrees)
        low, high = (
            estimate * _chi_square_factor(2 / degrees + weight * excess, tail)
            for tail, weight in _ENDS
        )
        return replace(
            row,
            estimate=estimate,
            stderr=estimate * math.sqrt(2 / degrees + 2 * excess),
            ci=(low, max(high, estimate * spread.ceiling)),
            details=details,
            options=spread.options,
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def _autocorrelation(self, index: int, correlation_time: float) -> tuple[Any, sdk.Array]:
        """Lags in draws, and the correlation at each. A slow series gives that of its blocks."""
        head = np.concatenate([part[index] for part in self._head])
        series, size = [head - head.mean()], 1
        if 200 * correlation_time > head.size:
            series, size = self._blocks.centred(index), self._blocks.size
        lags = int(min(max(4 * correlation_time / size, 20), max(series[0].size // 2, 1)))
        covariances = sdk.autocovariances(series, lags)
        shown = np.unique(np.linspace(0, lags - 1, _CURVE_POINTS).astype(int))
        return shown * size, covariances[shown] / (covariances[0] or math.nan)

    def _running_mean(self, index: int) -> tuple[Any, sdk.Array]:
        """Lengths in draws, and the scaled mean of the first chain up to each."""
        first = self._blocks.means(index)[0]
        ends = np.unique(np.linspace(0, first.size, _CURVE_POINTS + 1).astype(int))[1:]
        return ends * self._blocks.size, first.cumsum()[ends - 1] / ends


def _chi_square_factor(relative_variance: float, tail: float) -> float:
    """d / q, where a chi-square with d = 2 / relative_variance exceeds q with this `tail`."""
    degrees = max(2 / relative_variance, 1.0)
    return degrees / float(scipy.special.chdtri(degrees, tail))


def _streaming_rhat(moments: sdk.Array) -> float:
    """Gelman and Rubin's R-hat, from each chain's count, sum and sum of squares."""
    draws, sums, squares, _ = moments.T
    within = (np.maximum(squares - sums * sums / draws, 0) / (draws - 1)).mean()
    return diagnostics.plain_rhat(within, (sums / draws).var(ddof=1), int(draws.mean()))
