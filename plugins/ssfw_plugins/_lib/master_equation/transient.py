"""The master equation and its derivatives in parameters, by shift-and-invert Arnoldi steps.

With p' = A p, the derivative s of p obeys s' = A s + dA p. One sparse factorisation of
I - shift A serves p and every s, and its steps are not limited by stiffness. They
are short while a narrow law travels far, and there uniformisation takes over.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs

TOLERANCE = 1e-10
_MAX_BASIS = 48
_CHECK_EVERY = 4
_STEP_OVER_SHIFT = 16
_MAX_TICKS = 15_000  # they cost about as much as a few Arnoldi steps


def factorise(matrix: Any) -> Any:
    """Generators are diagonally dominant, so they need no pivoting, which would add fill."""
    return splu(
        sparse.csc_matrix(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )


def evolve(
    generator: Any,
    slopes: Sequence[Any],
    initial: sdk.Array,
    times: Sequence[float],
    proceed: Callable[[sdk.Array], bool],
    charge: Callable[[float], None] = lambda _: None,
) -> Iterator[tuple[sdk.Array, sdk.Array]]:
    """At each time: [p, s_1, ...] as rows, and their integrals since time 0.

    `proceed` sees p before each step. Once it says no, the values stay as they are.
    `charge` is told of the work.
    """
    stepper = _Stepper(generator, slopes, charge)
    values = np.zeros((1 + len(slopes), generator.shape[0]))
    values[0, : initial.size] = initial
    integrals, now, step = np.zeros_like(values), 0.0, math.inf
    for time in times:
        while now < time and proceed(values[0]):
            wanted = min(step, time - now)
            taken = stepper.step(values, wanted)
            if taken is None and stepper.fastest * wanted < _MAX_TICKS:
                taken = stepper.uniformised(values, wanted)
            if taken is None:
                step = wanted / 4
                if step < 1e-13 * time:
                    raise ssfw.Declined("the master equation is too stiff for its solver")
                continue
            values, mean, effort = taken
            integrals = integrals + wanted * mean
            now = time if wanted == time - now else now + wanted
            if effort <= 0.7 * _MAX_BASIS:
                step = max(step, 2 * wanted)
        yield values, integrals


class _Stepper:
    def __init__(
        self, generator: Any, slopes: Sequence[Any], charge: Callable[[float], None]
    ) -> None:
        self._charge = charge
        self._forward = sparse.csc_matrix(generator.T)
        self._slopes = [sparse.csr_matrix(slope.T) for slope in slopes]
        self.fastest = float(-generator.diagonal().min())
        self._shift = 0.0
        self._factors: Any = None

    def step(self, values: sdk.Array, duration: float) -> tuple[sdk.Array, sdk.Array, int] | None:
        """The values after `duration`, their mean over it, and the size of the basis."""
        if not 0.4 < self._shift * _STEP_OVER_SHIFT / duration < 2.5:
            self._shift = duration / _STEP_OVER_SHIFT
            self._factors = factorise(
                sparse.identity(values.shape[1]) - self._shift * self._forward
            )
            self._charge(costs.LU_ENTRY * self._factors.nnz)
        norm = np.linalg.norm(values)
        basis, hessenberg = np.empty((_MAX_BASIS + 1, values.size)), np.zeros((_MAX_BASIS + 1,) * 2)
        basis[0], earlier = values.ravel() / norm, np.zeros((2, 0))
        for size in range(1, _MAX_BASIS + 1):
            entries = len(values) * self._factors.nnz + 2 * size * values.size
            self._charge(costs.KRYLOV_STEP + costs.KRYLOV_ENTRY * entries)
            vector = self._resolvent(basis[size - 1].reshape(values.shape))
            for _ in range(2):  # once is not enough to keep the basis orthogonal
                overlaps = basis[:size] @ vector
                vector -= overlaps @ basis[:size]
                hessenberg[:size, size - 1] += overlaps
            length = hessenberg[size, size - 1] = np.linalg.norm(vector)
            exhausted = length < 1e-13
            if exhausted or size % _CHECK_EVERY == 0:
                weights = _weights(hessenberg[:size, :size], duration / self._shift)
                change = weights - np.pad(earlier, [(0, 0), (0, size - earlier.shape[1])])
                if exhausted or np.abs(change).max() < TOLERANCE:
                    end, mean = (norm * weights @ basis[:size]).reshape(2, *values.shape)
                    return (end, mean, size) if np.isfinite(weights).all() else None
                earlier = weights
            basis[size] = vector / length
        return None

    def uniformised(self, values: sdk.Array, duration: float) -> tuple[sdk.Array, sdk.Array, int]:
        """As `step`, by a Poisson mixture of the powers of I + A / fastest."""
        ticks = self.fastest * duration
        counts = np.arange(int(ticks + 8 * math.sqrt(ticks)) + 30)
        beyond = special.pdtrc(counts, ticks)
        blocks = sparse.block_diag([self._forward] * len(values), format="csr")
        feed = sparse.vstack([0 * self._forward, *self._slopes], format="csr")
        feed.resize(blocks.shape)
        tick = sparse.csr_matrix(sparse.identity(values.size) + (blocks + feed) / self.fastest)
        self._charge(
            counts.size
            * (costs.KRYLOV_STEP / 10 + costs.KRYLOV_ENTRY * (tick.nnz + 3 * values.size))
        )
        vector, end, mean = values.ravel(), np.zeros(values.size), np.zeros(values.size)
        for chance, tail in zip(-np.diff(beyond, prepend=1), beyond, strict=True):
            self._charge(0.0)  # where the time limit acts
            if chance:
                end += chance * vector
            mean += tail * vector
            # Subnormal numbers would slow the products many times over.
            vector = tick @ vector + 1e-200
        return end.reshape(values.shape), mean.reshape(values.shape) / ticks, _MAX_BASIS

    def _resolvent(self, values: sdk.Array) -> sdk.Array:
        first = self._factors.solve(values[0])
        rest = [
            self._factors.solve(row + self._shift * (slope @ first))
            for row, slope in zip(values[1:], self._slopes, strict=True)
        ]
        return np.concatenate([first, *rest])


def _weights(hessenberg: sdk.Array, shifts: float) -> sdk.Array:
    """In the basis: the solution after this many shifts' time, and its mean until then."""
    size = len(hessenberg)
    extended = np.zeros((size + 1, size + 1))
    extended[0, size] = 1
    with np.errstate(all="ignore"):
        try:
            extended[:size, :size] = shifts * (np.eye(size) - np.linalg.inv(hessenberg))
        except np.linalg.LinAlgError:
            return np.zeros((2, size)) * math.nan
        weights = np.asarray(linalg.expm(extended)[:size, [0, size]].T)
    return np.where(np.isfinite(weights), weights, math.nan)
