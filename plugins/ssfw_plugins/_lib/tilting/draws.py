"""Changed laws for the draws of a recursion or of queues.

A proposal gives each bin of each law's quantiles a chance, as [law, bin]. So it can take the
shape of an exponential tilt, where many draws share in the event, and as well that of the model's
law with a far bump, where one huge draw makes the event (Asmussen and Kroese 2006).

The laws are listed once for each phase of a path. If one can have a heavy tail there are two: up
to the first large draw, and the rest. So arrivals can be hurried during one long service alone.
Otherwise each band of the distance to the event is a phase. So a path can wait in ordinary states
for its turn, and is pushed the harder the nearer it gets.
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
from ssfw_plugins._lib.splitting.laws import (
    draws_ahead,
    standard_law,
    with_laws,
    with_standard_draw,
)
from ssfw_plugins._lib.splitting.scores import Scores
from ssfw_plugins._lib.tilting.draws_kernel import (
    BINS,
    FIRST_NODE,
    MAX_LAWS,
    NODES,
    NODES_PER_UNIT,
    advance,
    tilted_draw,
)

_SPARE = 0.1  # draws in a path that go to bins where the fit saw none
_PRIOR = 3.0  # draws, so that a law which the paths never used keeps its chances
_STIFFNESS, _NEWTON_STEPS = 30.0, 12
_BLUR = 3.0  # bins
_MARGIN = 8.0  # how much deeper than the event itself a forced draw may be
_LEAST_RUNGS = 4
_ROWS, _LEAST_BANDS = 16, 4  # the former is of bands times laws
_SLOWER, _LINGERS = 0.75, 1.0  # the latter in draws for each path
_BEHIND = 1.15  # the bands cover this many times the distance from the start
_HUGE = 20  # a draw is huge if it is this many times likelier on the way to the event
_LARGE, _LIGHT = 2.25, 3.5  # normal scores: of a draw that ends the first phase; of a huge one

# The bins are a quarter of a normal score wide up to 8, and then widen.
_SCORES = np.concatenate([np.arange(32) / 4, np.geomspace(8, 37, BINS // 2 - 31)])
_EDGES = -special.log_ndtr(-_SCORES)
_DEPTHS, _INSIDE, _CENTRES = (
    np.concatenate([sign * side[::-1], side])
    for sign, side in (
        (1, _EDGES[:-1]),
        (1, -np.expm1(-np.diff(_EDGES))),
        (-1, (_SCORES[1:] + _SCORES[:-1]) / 2),
    )
)
_PLAIN = np.exp(-_DEPTHS) * _INSIDE
_SECOND_DIFFERENCES = np.diff(np.eye(BINS), 2, axis=0)
_BENDING = _STIFFNESS * np.array(
    [np.pad(np.diag(_SECOND_DIFFERENCES.T @ _SECOND_DIFFERENCES, k), (k, 0)) for k in (2, 1, 0)]
)


class Draws:
    """The bands are of the `outlook`, which is `start` there and 0 at the event.

    With `goes_on`, paths may be followed past the event.
    """

    def __init__(
        self,
        scores: Scores,
        simulator: sdk.Method,
        outlook: sdk.Expr,
        start: float,
        *,
        goes_on: bool = False,
    ) -> None:
        model, values, heavy = scores.model, list[sdk.Array](), list[bool]()
        chances = np.exp(-np.exp(FIRST_NODE + np.arange(NODES) / NODES_PER_UNIT))

        def tilted(distribution: sdk.Distribution) -> sdk.Distribution:
            if not (law := standard_law(model, distribution)):
                return distribution
            if len(heavy) == MAX_LAWS:
                raise ssfw.Declined(f"it can change at most {MAX_LAWS} laws")
            values.extend([law.ppf(chances), law.isf(chances)])
            heavy.append(distribution.law.log_quantile is not None)
            least_large = np.searchsorted(_CENTRES, _LARGE) if heavy[-1] else BINS
            call = f"tilted_draw(p, rng, {len(heavy) - 1}, {least_large:d})"
            return with_standard_draw(distribution, call)

        stepper = scores.around(simulator.stepper(with_laws(model, tilted)))
        if not heavy:
            raise ssfw.Declined("the model has no draw whose law it can change")
        self._bands = 1 if any(heavy) else max(_ROWS // len(heavy), _LEAST_BANDS)
        self._laws, self._heavy = len(heavy), np.tile(heavy, 2 if any(heavy) else self._bands)
        self.entries = self._heavy.size * BINS
        constants = {
            "LEDGER": stepper.values(model.parameters).size,
            "ENTRIES": self.entries,
            "LAWS": self._laws,
            "BANDS": self._bands,
            "AHEAD": draws_ahead(model) and not goes_on,
        }
        draw, self.moves = (sdk.include(each, **constants) for each in (tilted_draw, advance))
        source = draw + sdk.state_function("outlook", model, outlook) + stepper.source
        self.stepper = replace(stepper, source=source)
        self.shared = np.concatenate([_DEPTHS, _INSIDE, *values, [_BEHIND * start]])
        self.plain = np.tile(_PLAIN, (self._heavy.size, 1))
        self._damping = np.ones_like(self.plain)

    def table(self, proposal: sdk.Array) -> sdk.Array:
        cumulative = proposal.cumsum(axis=1)
        return np.ravel(cumulative / cumulative[:, -1:])

    def coefficients(self, proposal: sdk.Array) -> sdk.Array:
        return np.ravel(np.log(proposal) - np.log(_PLAIN))

    def fitted(self, ledgers: sdk.Array, weights: sdk.Array, depth: float) -> sdk.Array:
        """Smooth, since a bin with too little chance by accident gives rare huge weights."""
        counts, paths = (weights @ ledgers).reshape(-1, BINS), 1 / (weights @ weights)
        chances, kept = self.plain.copy(), (_CENTRES < _LIGHT) | (self._bands > 1)
        for row, seen in enumerate(counts):
            before = _normalised(_PLAIN if row < self._laws else chances[row - self._laws] * kept)
            chances[row] = _smoothed(paths * seen + _PRIOR * before) if seen.any() else before
        totals = counts.sum(axis=1, keepdims=True)
        near = ndimage.gaussian_filter1d(chances, _BLUR, axis=1, mode="constant")
        spare = _SPARE / max(totals.sum(), 1)
        chances += spare * (0.8 * near + 0.1 * _even(depth) + 0.1 * _PLAIN)
        return _normalised(chances * self._damping)

    def scouts(
        self, fits: list[sdk.Array], ledgers: sdk.Array, weights: sdk.Array, depth: float
    ) -> list[sdk.Array]:
        """The model's own law, with huge draws of all sizes, but most like those in these paths.

        With light tails they are the fits, blurred, and slower in the bands where paths linger. A
        path that lingers for longer than most would otherwise have a huge weight.
        """
        counts = (weights @ ledgers).reshape(-1, BINS)
        if not self._heavy.any():
            slower = _SLOWER * (counts.sum(axis=1, keepdims=True) > _LINGERS)
            bands = np.reshape(fits, (len(fits), self._bands, -1, BINS))
            blurred = ndimage.gaussian_filter(bands, (0, 1, 0, _BLUR / 2)).reshape(
                -1, *counts.shape
            )
            return [*((1 - slower) * _normalised(blurred) + slower * _PLAIN)]
        if self._damping.min() < 1:
            return []
        huge = counts * (counts > _HUGE * counts.sum(axis=1, keepdims=True) * _PLAIN)
        huge = ndimage.gaussian_filter1d(huge, 1.0, axis=1, mode="constant")
        sizes, hurried = 5 * huge.reshape(2, self._laws, BINS).sum(axis=0), self.plain.copy()
        others = self._laws + np.flatnonzero(~self._heavy[: self._laws])
        hurried[others] = self.fitted(ledgers, weights, depth)[others]
        sizes = np.tile(sizes, (2, 1)) + _even(depth)
        return [
            *self._with_huge_draws(self.plain, counts, sizes),
            *self._with_huge_draws(hurried, counts, sizes)[-1:] * bool(others.size),
        ]

    def without_huge_draws(self) -> Draws | None:
        """The family for the ways to the event in which a heavy tail has no part."""
        if not self._heavy.any():
            return None
        light = copy.copy(self)
        light._damping = np.where(self._heavy[:, None] & (_CENTRES > _LIGHT), 1e-9, 1.0)
        light.plain = _normalised(self.plain * light._damping)
        return light

    def around(self, light: sdk.Array, counts: sdk.Array, depth: float) -> list[sdk.Array]:
        """A proposal of that family, with huge draws. `counts` is the mean of its ledgers."""
        base = _normalised(light + _PLAIN * (_CENTRES > _LIGHT) * self._heavy[:, None])
        scouts = self._with_huge_draws(base, counts.reshape(-1, BINS), _even(depth))
        return [base, *scouts[len(scouts) // 2 :]]

    def _with_huge_draws(
        self, base: sdk.Array, counts: sdk.Array, sizes: sdk.Array
    ) -> list[sdk.Array]:
        """Proposals that force large draws, each at its own pace in each phase.

        One large draw can make a path long, and so give time for another. Whatever the length of
        a path, some pace is likely to give it just one.
        """
        rungs = max(math.ceil(math.log(4 + 4 * counts[self._heavy].sum(), 8)), _LEAST_RUNGS)
        large = _normalised(sizes * (_CENTRES > _LARGE))
        scouts = []
        for paces in itertools.product((1 / 4, 1 / 32), 8.0 ** -np.arange(1, rungs + 1)):
            shares = (np.repeat(paces, self._laws) * self._heavy)[:, None]
            scouts.append((1 - shares) * base + shares * large)
        return scouts

    def residuals(self, ledgers: sdk.Array, weights: sdk.Array) -> sdk.Array:
        """For each law, the sums of its draws' normal scores and of their squares."""
        counts = ledgers.reshape(len(ledgers), self._bands, -1, BINS).sum(axis=1)
        pooled = _normalised(np.einsum("i,ilb->lb", weights, counts) + 1e-9 * _PLAIN)
        found = []
        for power in (1, 2):
            terms = _CENTRES**power - (pooled @ _CENTRES**power)[:, None]
            spread = np.einsum("i,ilb,lb->l", weights, counts, terms**2)
            found.append(np.einsum("ilb,lb->il", counts, terms) / np.sqrt(spread + 1e-9))
        return np.hstack(found)


def _smoothed(counts: sdk.Array) -> sdk.Array:
    """Chances whose log ratio to the plain ones bends little (Eilers and Marx 1996)."""
    log_plain = np.log(_PLAIN * counts.sum())
    blurred = ndimage.gaussian_filter1d(counts, 1.0, mode="constant")
    means = blurred + 1e-8
    logs = np.log(means) - log_plain
    for _ in range(_NEWTON_STEPS):
        bands = _BENDING.copy()
        bands[-1] += means
        logs = linalg.solveh_banded(bands, means * (logs - 1) + counts, check_finite=False)
        logs = np.minimum(logs, np.log(4 * means + 1e-3) - log_plain)  # or a step may overshoot
        means = np.exp(logs + log_plain) + 1e-12
    return _normalised(np.exp(logs + log_plain) + 1e-300)


def _even(depth: float) -> sdk.Array:
    """The same chance for every bin that could matter to an event of this depth."""
    return _normalised(np.where(1.2 * depth + _MARGIN > _DEPTHS, 1.0, 0.0))


def _normalised(chances: sdk.Array) -> sdk.Array:
    return np.asarray(chances / chances.sum(axis=-1, keepdims=True))
