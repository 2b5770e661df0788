"""The Poisson equation on a basis: its residual is made orthogonal to every basis function."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.variance import poisson
from ssfw_plugins._lib.variance.mesh import Standardiser

_MAX_BASIS = 200  # functions; the work for each draw grows with their square
_DEFAULT_BASIS = 40  # at most; more functions have less bias, but more noise and work
_DRAWS_PER_TERM = 500  # at least, by default, so that a short chain is not overfitted


class LeastSquares(poisson.PoissonSummary):
    """Keeps the products of (1, basis now, basis next, values), and nothing else."""

    def prepare(self, states: sdk.Array) -> None:
        self._frame = Standardiser(states)
        count, room = len(self._frame.axes), min(_DEFAULT_BASIS, states.shape[1] // _DRAWS_PER_TERM)
        self._degree = self.options["degree"] or max(
            d for d in (1, 2, 3) if d == 1 or math.comb(count + d, d) <= room
        )
        self._size = math.comb(count + self._degree, count) - 1 + len(self.question.observables)
        if self._size > _MAX_BASIS:
            raise ssfw.Declined(
                f"its basis would have {self._size} functions, past the limit of {_MAX_BASIS}"
            )
        self._strides, self._groups = poisson.Strides(), poisson.JackknifeGroups()
        self._sample_basis: sdk.Array | None = None

    def take(self, chunk: sdk.Chunk) -> None:
        basis = self._basis(chunk.states, chunk.levels)
        if self._sample_basis is None:
            shown = slice(None, None, max(basis.shape[1] // 2000, 1))
            self._sample = chunk.states[self._frame.axes[0], shown].copy()
            self._sample_basis = basis[:, shown].copy()
        now, values, later = self._strides(chunk.chain, basis, chunk.values)
        # Differences, as the basis now and next are nearly equal where the chain is slow.
        terms = np.vstack([np.ones(values.shape[1]), now, now - later, values])
        self._groups.add(values.shape[1], lambda part: terms[:, part] @ terms[:, part].T)

    def estimator(self, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        values, degrees = poisson.jackknife(self._groups.sums, lambda sums: self._solve(sums)[0])
        assert self._sample_basis is not None
        solutions = self._solve(np.sum(self._groups.sums, axis=0))[1].T @ self._sample_basis

        def spread(q: int) -> sdk.Spread:
            curve = poisson.binned(self._sample, solutions[q], min(40, self._sample.size))
            return sdk.Spread(values[q], degrees[q], {"degree": self._degree}, solution=curve)

        return spread

    def _basis(self, states: sdk.Array, levels: sdk.Array) -> sdk.Array:
        """The polynomials and then the quantities themselves, as [function, draw]."""
        scaled = self._frame(states)
        terms: dict[tuple[int, ...], sdk.Array] = {(): np.ones(states.shape[1])}
        for degree in range(1, self._degree + 1):
            for axes in itertools.combinations_with_replacement(range(len(scaled)), degree):
                terms[axes] = terms[axes[:-1]] * scaled[axes[-1]]
        return np.vstack([*list(terms.values())[1:], levels])

    def _solve(self, sums: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The variances, and the weights of the basis functions."""
        means = sums[0, 1:] / sums[0, 0]
        moments = sums[1:, 1:] / sums[0, 0] - np.outer(means, means)
        size = self._size
        now, change, value = slice(size), slice(size, 2 * size), slice(2 * size, None)
        sizes = np.sqrt(np.maximum(moments.diagonal()[now], 0))
        sizes = np.where(sizes > 1e-12, sizes, np.inf)
        variances, axes = np.linalg.eigh(moments[now, now] / np.outer(sizes, sizes))
        kept = variances > 1e-9  # the rest repeat other functions on these states
        whiten = axes[:, kept] / np.sqrt(variances[kept]) / sizes[:, None]
        system = whiten.T @ moments[now, change] @ whiten
        weights = whiten @ np.linalg.lstsq(system, whiten.T @ moments[now, value])[0]
        onward = ((moments[now, value] - moments[change, value]) * weights).sum(axis=0)
        return moments[value, value].diagonal() + 2 * onward, weights
