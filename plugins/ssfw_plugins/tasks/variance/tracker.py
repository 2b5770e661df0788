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

_PIECE = 2**16
_PLOTTED = 24
# A run that has missed the largest bursts is too low, and understates its own noise as well.
# The weights of that noise at the interval's two ends were set on M/M/1 queues.
_ENDS = ((0.025, 2.0), (0.975, 8.0))


class Tracker:
    """Its own memory is bounded. It shifts and scales the values, so that no method has to."""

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
        """Arrays as [column, draw]. With no `values`, they are the `levels`."""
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
            moments = np.broadcast_arrays(
                points.shape[1],
                sums,
                np.einsum("ij,ij->i", points, points),
                sums if values is None else means.sum(axis=1),
            )
            self._moments[chain] = self._moments.get(chain, 0) + np.array(moments)
            if chain == next(iter(self._moments)) and self._blocks.draws < _PIECE:
                self._head.append(means[:_PLOTTED])
            self._blocks.feed(chain, means)
            self._summary.feed(sdk.Chunk(chain, means, points, states[:, piece]))

    def rows(
        self, context: sdk.Context, chains: Sequence[sdk.Array] = (), sds: Sequence[float] = ()
    ) -> Iterator[ssfw.Row]:
        """With all the `chains` at hand, as [quantity, draw], R-hat is rank-normalised.

        `sds` replace those of the levels, where better ones are known.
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
            row = self._row(
                index,
                name,
                spreads(index) if varies else None,
                totals[index] / draws[index],
                variances[index],
            )
            if len(moments) > 1:
                rhat = (
                    diagnostics.rhat([c[index] for c in chains])
                    if chains
                    else _rhat(moments[..., index])
                )
                unmixed = (
                    sdk.warning(
                        "not-mixed", f"the chains disagree: R-hat is above {diagnostics.MAX_RHAT}"
                    ),
                )
                row = replace(
                    row,
                    details={**row.details, "rhat": rhat},
                    warnings=row.warnings + unmixed * (rhat > diagnostics.MAX_RHAT),
                )
            yield row

    def _scaled(self, values: sdk.Array) -> sdk.Array:
        assert self._shift is not None
        scaled = values - self._shift
        scaled *= 1 / self._scale
        return scaled

    def _row(
        self, index: int, name: str, spread: sdk.Spread | None, mean: float, variance: float
    ) -> ssfw.Row:
        assert self._shift is not None
        shift, scale = float(self._shift[index, 0]), float(self._scale[index, 0])
        draws, interval, mean = (
            self._blocks.draws,
            self._question.interval,
            shift + scale * float(mean),
        )
        details: dict[str, Any] = {
            "mean": mean,
            "mcse": math.nan,
            "ess": math.nan,
            "sd": scale * math.sqrt(variance),
        }
        if spread is None or not spread.value > 0:
            cause = (
                "the method's estimate is not positive"
                if spread
                else "every draw has the same value"
            )
            warning = sdk.warning(
                "zero-variance", f"{cause}, so there is no error bar and no effective sample size"
            )
            return ssfw.Row(
                quantity=name,
                estimate=math.nan,
                stderr=math.nan,
                ci=(math.nan, math.nan),
                samples=draws,
                details=details,
                warnings=(warning,),
            )

        value, degrees = float(spread.value), max(float(spread.degrees), 1.0)
        estimate, error = value * interval * scale * scale, scale * math.sqrt(value / draws)
        reach, ess = (
            error * float(scipy.special.stdtrit(degrees, 0.975)),
            draws * float(variance) / value,
        )
        details |= {"mcse": error, "ess": ess, "mean_ci": [mean - reach, mean + reach]}
        if index < _PLOTTED:
            head = np.concatenate([part[index] for part in self._head])
            found = diagnostics.curves(self._blocks, index, head, draws / max(ess, 1))
            (lags, correlations), (ends, means) = found["autocorrelation"], found["running_mean"]
            details["autocorrelation"] = [(lags * interval).tolist(), correlations.tolist()]
            details["running_mean"] = [(ends * interval).tolist(), (shift + scale * means).tolist()]
            details["length"] = draws * interval
            if spread.solution:
                points, solution = spread.solution
                details["poisson_solution"] = [
                    points.tolist(),
                    (solution * scale * interval).tolist(),
                ]
        warnings = [*spread.warnings, *diagnostics.chain_warnings(self._blocks, index, ess)]
        if not 0 < estimate < math.inf:
            warnings.append(
                sdk.warning(
                    "approximation",
                    "the variance is outside the range of a float; mcse and ess hold",
                )
            )
        excess = diagnostics.excess_noise(self._blocks, index, degrees)
        low, high = (
            estimate * _chi_square_factor(2 / degrees + weight * excess, chance)
            for chance, weight in _ENDS
        )
        return ssfw.Row(
            quantity=name,
            estimate=estimate,
            stderr=estimate * math.sqrt(2 / degrees + 2 * excess),
            ci=(low, max(high, estimate * spread.ceiling)),
            samples=draws,
            details=details,
            options=spread.options,
            warnings=tuple(dict.fromkeys(warnings)),
        )


def _chi_square_factor(relative_variance: float, chance: float) -> float:
    degrees = max(2 / relative_variance, 1.0)
    return degrees / float(scipy.special.chdtri(degrees, chance))


def _rhat(moments: sdk.Array) -> float:
    draws, sums, squares, _ = moments.T
    within = (np.maximum(squares - sums * sums / draws, 0) / (draws - 1)).mean()
    return diagnostics.plain_rhat(within, (sums / draws).var(ddof=1), int(draws.mean()))
