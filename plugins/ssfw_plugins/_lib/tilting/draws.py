"""The family of proposals for the draws of a recursion or of queues.

A proposal gives each bin of each distribution's quantiles a probability, as [distribution, bin].
With N draws in a bin, whose probability is q under the proposal and p under the model, the log
density ratio is the sum of N log(q / p). A proposal can take the shape of an exponential tilt,
where many draws share in the event. It can also be the model's distribution with a far bump, where
one huge draw makes the event (Asmussen and Kroese 2006).

The distributions are listed once for each phase of a path. If one can have a heavy tail there are
two: up to the first large draw, and the rest. So arrivals can be hurried during one long service
alone. Otherwise each band of the distance to the event is a phase. So a path can wait in ordinary
states for its turn, and is pushed the harder the nearer it gets.

The constants are judgements. They bear on the variance, and none can bias the estimate.
"""

from __future__ import annotations

import copy
import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage, special

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting import distributions
from ssfw_plugins._lib.splitting.scores import PathScores
from ssfw_plugins._lib.tilting import draws_kernel as kernel
from ssfw_plugins._lib.tilting.draws_kernel import BINS, MAX_DISTRIBUTIONS

_DEFENSIVE_DRAWS = 0.1  # in a path, that go to bins where the fit saw none
_PRIOR_DRAWS = 3.0  # so that a distribution which the paths never used keeps its probabilities
_ROUGHNESS_PENALTY = 30.0  # on the second differences of the log ratio; trades noise for shape
_NEWTON_STEPS = 12
_SMOOTHING_BINS = 3.0  # the standard deviation of the kernel that widens a fit
_DEPTH_MARGIN = 8.0  # how much rarer than the event a forced draw may be, in the log
_MIN_RATES = 4  # at which huge draws are forced, each an eighth of the last
_TARGET_ROWS = 16  # bands times distributions; more follow the state better, but are fitted worse
_MIN_BANDS = 4
_UNTILTED_FRACTION = 0.75  # of a defensive proposal, in the bands where paths linger
_LINGERING_DRAWS = 1.0  # for each path in one band
_BAND_SPAN = 1.15  # the bands cover this many times the distance from the start
_HUGE_RATIO = 20  # a draw is huge if it is this many times likelier on the way to the event
_LARGE_SCORE = 2.25  # the normal score of a draw that ends the first phase
_HUGE_SCORE = 3.5  # draws beyond this normal score are left out of the light-tailed family

# The bins are a quarter of a normal score wide up to 8, and then widen.
_SCORES = np.concatenate([np.arange(32) / 4, np.geomspace(8, 37, BINS // 2 - 31)])
_EDGES = -special.log_ndtr(-_SCORES)
_DEPTHS = np.concatenate([_EDGES[-2::-1], _EDGES[:-1]])  # -log P(beyond the bin's inner edge)
_INSIDE = -np.expm1(-np.diff(_EDGES))  # the fraction of those draws that fall in the bin
_INSIDE = np.concatenate([_INSIDE[::-1], _INSIDE])
_CENTRES = (_SCORES[1:] + _SCORES[:-1]) / 2
_CENTRES = np.concatenate([-_CENTRES[::-1], _CENTRES])
_PLAIN = np.exp(-_DEPTHS) * _INSIDE
_SECOND_DIFFERENCES = np.diff(np.eye(BINS), 2, axis=0)
_BENDING = _ROUGHNESS_PENALTY * np.array(
    [np.pad(np.diag(_SECOND_DIFFERENCES.T @ _SECOND_DIFFERENCES, k), (k, 0)) for k in (2, 1, 0)]
)


class TiltedDraws:
    """A `ProposalFamily` for the cross-entropy method.

    The bands are of the `look_ahead`, which is `start` at the start and 0 at the event. With
    `goes_on`, paths may be followed past the event.
    """

    def __init__(
        self,
        scores: PathScores,
        simulator: sdk.Method,
        look_ahead: sdk.Expr,
        start: float,
        *,
        goes_on: bool = False,
    ) -> None:
        model, values, heavy = scores.model, list[sdk.Array](), list[bool]()
        probs = np.exp(-np.exp(kernel.FIRST_NODE + np.arange(kernel.NODES) / kernel.NODES_PER_UNIT))

        def tilted(distribution: sdk.Distribution) -> sdk.Distribution:
            if not (dist := distributions.standard_distribution(model, distribution)):
                return distribution
            if len(heavy) == MAX_DISTRIBUTIONS:
                raise ssfw.Declined(f"it can change at most {MAX_DISTRIBUTIONS} laws")
            values.extend([dist.ppf(probs), dist.isf(probs)])
            heavy.append(distribution.law.log_quantile is not None)
            least_large = np.searchsorted(_CENTRES, _LARGE_SCORE) if heavy[-1] else BINS
            call = f"tilted_draw(p, rng, {len(heavy) - 1}, {least_large:d})"
            return distributions.with_standard_draw(distribution, call)

        stepper = scores.around(simulator.stepper(distributions.with_distributions(model, tilted)))
        if not heavy:
            raise ssfw.Declined("the model has no draw whose law it can change")
        self._bands = 1 if any(heavy) else max(_TARGET_ROWS // len(heavy), _MIN_BANDS)
        self._count, self._heavy = len(heavy), np.tile(heavy, 2 if any(heavy) else self._bands)
        self.entries = self._heavy.size * BINS
        constants = {
            "STATISTICS": stepper.values(model.parameters).size,
            "ENTRIES": self.entries,
            "DISTRIBUTIONS": self._count,
            "BANDS": self._bands,
            "AHEAD": distributions.draws_ahead(model) and not goes_on,
        }
        draw = sdk.include(kernel.tilted_draw, **constants)
        self.moves = sdk.include(kernel.advance, **constants)
        source = draw + sdk.state_function("look_ahead", model, look_ahead) + stepper.source
        self.stepper = replace(stepper, source=source)
        self.shared = np.concatenate([_DEPTHS, _INSIDE, *values, [_BAND_SPAN * start]])
        self.plain = np.tile(_PLAIN, (self._heavy.size, 1))
        self._damping = np.ones_like(self.plain)

    def table(self, proposal: sdk.Array) -> sdk.Array:
        cumulative = proposal.cumsum(axis=1)
        return np.ravel(cumulative / cumulative[:, -1:])

    def coefficients(self, proposal: sdk.Array) -> sdk.Array:
        return np.ravel(np.log(proposal) - np.log(_PLAIN))

    def fitted(self, statistics: sdk.Array, weights: sdk.Array, depth: float) -> sdk.Array:
        """The weighted bin frequencies, smoothed: a bin that is too rare gives huge weights."""
        counts, paths = (weights @ statistics).reshape(-1, BINS), 1 / (weights @ weights)
        probs, kept = self.plain.copy(), (_CENTRES < _HUGE_SCORE) | (self._bands > 1)
        for row, seen in enumerate(counts):
            before = _normalised(_PLAIN if row < self._count else probs[row - self._count] * kept)
            probs[row] = _smoothed(paths * seen + _PRIOR_DRAWS * before) if seen.any() else before
        totals = counts.sum(axis=1, keepdims=True)
        near = ndimage.gaussian_filter1d(probs, _SMOOTHING_BINS, axis=1, mode="constant")
        spare = _DEFENSIVE_DRAWS / max(totals.sum(), 1)
        probs += spare * (0.8 * near + 0.1 * _even(depth) + 0.1 * _PLAIN)
        return _normalised(probs * self._damping)

    def defensive(
        self, fits: list[sdk.Array], statistics: sdk.Array, weights: sdk.Array, depth: float
    ) -> list[sdk.Array]:
        """The model's distributions, with huge draws of all sizes, but most like these paths'.

        With light tails they are the fits, widened, and slower in the bands where paths linger. A
        path that lingers for longer than most would otherwise have a huge weight.
        """
        counts = (weights @ statistics).reshape(-1, BINS)
        if not self._heavy.any():
            slower = _UNTILTED_FRACTION * (counts.sum(axis=1, keepdims=True) > _LINGERING_DRAWS)
            bands = np.reshape(fits, (len(fits), self._bands, -1, BINS))
            smooth = _normalised(ndimage.gaussian_filter(bands, (0, 1, 0, _SMOOTHING_BINS / 2)))
            return [*((1 - slower) * smooth.reshape(-1, *counts.shape) + slower * _PLAIN)]
        if self._damping.min() < 1:
            return []
        huge = counts * (counts > _HUGE_RATIO * counts.sum(axis=1, keepdims=True) * _PLAIN)
        huge = ndimage.gaussian_filter1d(huge, 1.0, axis=1, mode="constant")
        sizes, hurried = 5 * huge.reshape(2, self._count, BINS).sum(axis=0), self.plain.copy()
        others = self._count + np.flatnonzero(~self._heavy[: self._count])
        hurried[others] = self.fitted(statistics, weights, depth)[others]
        sizes = np.tile(sizes, (2, 1)) + _even(depth)
        found = self._with_huge_draws(self.plain, counts, sizes)
        if others.size:
            found.append(self._with_huge_draws(hurried, counts, sizes)[-1])
        return found

    def without_huge_draws(self) -> TiltedDraws | None:
        """The family for the ways to the event in which a heavy tail has no part."""
        if not self._heavy.any():
            return None
        light = copy.copy(self)
        light._damping = np.where(self._heavy[:, None] & (_CENTRES > _HUGE_SCORE), 1e-9, 1.0)
        light.plain = _normalised(self.plain * light._damping)
        return light

    def around(self, light: sdk.Array, counts: sdk.Array, depth: float) -> list[sdk.Array]:
        """A light-tailed proposal, with huge draws added. `counts` are its mean statistics."""
        base = _normalised(light + _PLAIN * (_CENTRES > _HUGE_SCORE) * self._heavy[:, None])
        defensive = self._with_huge_draws(base, counts.reshape(-1, BINS), _even(depth))
        return [base, *defensive[len(defensive) // 2 :]]

    def _with_huge_draws(
        self, base: sdk.Array, counts: sdk.Array, sizes: sdk.Array
    ) -> list[sdk.Array]:
        """Proposals that force large draws, each at its own pace in each phase.

        One large draw can make a path long, and so give time for another. Whatever the length of
        a path, some pace is likely to give it just one.
        """
        steps = max(math.ceil(math.log(4 + 4 * counts[self._heavy].sum(), 8)), _MIN_RATES)
        large = _normalised(sizes * (_CENTRES > _LARGE_SCORE))
        defensive = []
        for rates in itertools.product((1 / 4, 1 / 32), 8.0 ** -np.arange(1, steps + 1)):
            shares = (np.repeat(rates, self._count) * self._heavy)[:, None]
            defensive.append((1 - shares) * base + shares * large)
        return defensive

    def residuals(self, statistics: sdk.Array, weights: sdk.Array) -> sdk.Array:
        """For each distribution, the sums of its draws' normal scores and of their squares."""
        counts = statistics.reshape(len(statistics), self._bands, -1, BINS).sum(axis=1)
        pooled = _normalised(np.einsum("i,ilb->lb", weights, counts) + 1e-9 * _PLAIN)
        found = []
        for power in (1, 2):
            terms = _CENTRES**power - (pooled @ _CENTRES**power)[:, None]
            spread = np.einsum("i,ilb,lb->l", weights, counts, terms**2)
            found.append(np.einsum("ilb,lb->il", counts, terms) / np.sqrt(spread + 1e-9))
        return np.hstack(found)


def _smoothed(counts: sdk.Array) -> sdk.Array:
    """Bin probabilities from counts, by a penalised Poisson fit (Eilers and Marx 1996)."""
    log_plain = np.log(_PLAIN * counts.sum())
    smooth = ndimage.gaussian_filter1d(counts, 1.0, mode="constant")
    means = smooth + 1e-8
    logs = np.log(means) - log_plain
    for _ in range(_NEWTON_STEPS):
        bands = _BENDING.copy()
        bands[-1] += means
        logs = linalg.solveh_banded(bands, means * (logs - 1) + counts, check_finite=False)
        logs = np.minimum(logs, np.log(4 * means + 1e-3) - log_plain)  # or a step may overshoot
        means = np.exp(logs + log_plain) + 1e-12
    return _normalised(np.exp(logs + log_plain) + 1e-300)


def _even(depth: float) -> sdk.Array:
    """The same probability for every bin that could matter to an event of this depth."""
    return _normalised(np.where(1.2 * depth + _DEPTH_MARGIN > _DEPTHS, 1.0, 0.0))


def _normalised(probs: sdk.Array) -> sdk.Array:
    return np.asarray(probs / probs.sum(axis=-1, keepdims=True))
