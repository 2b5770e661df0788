"""The master equation and its derivatives in parameters, by shift-and-invert Arnoldi steps.

With A the transposed generator, p' = A p, and the derivative s of p in a parameter obeys s' = A s +
dA p. Each step takes the matrix exponential in a Krylov space of (I - shift A)^-1 (van den Eshof
and Hochbruck 2006). One sparse factorisation is enough for p and every s, and stiffness does not
limit the steps. They are short while a narrow distribution travels far, and there uniformisation
(Jensen 1953) takes over.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

import ssfw
from ssfw import sdk
from ssfw_plugins._lib import costs
from ssfw_plugins._lib.master_equation.growing import Deadline
from ssfw_plugins._lib.master_equation.space import StateSpace

TOLERANCE = 1e-10  # the change in a step's Krylov weights at which they count as converged
_MAX_BASIS = 48  # vectors; more allow longer steps, but orthogonalising costs their square
_CHECK_EVERY = 4  # vectors between tests of convergence, as each test takes a dense exponential
_STEP_OVER_SHIFT = 16  # convergence is insensitive to it, so nearby steps share a factorisation
_MAX_JUMPS = 15_000  # of uniformisation; they cost about as much as a few Arnoldi steps


def factorise(matrix: Any) -> Any:
    """The sparse LU factors of a diagonally dominant matrix, with no pivoting to add fill."""
    return splu(
        sparse.csc_matrix(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )


def evolve(
    space: StateSpace,
    derivatives: Sequence[Any],
    times: Sequence[float],
    deadline: Deadline,
    max_leak: float = math.inf,
) -> Iterator[tuple[sdk.Array, sdk.Array]]:
    """Yield [p, s_1, ...] as rows at each time, with their integrals since time 0.

    `derivatives` has the generator's derivative for each s. The last columns are the faces. Once
    `max_leak` has left the box, the values stay as they are.
    """
    stepper = _Stepper(space.generator(space.rates), derivatives, deadline)
    values = np.zeros((1 + len(derivatives), space.size + space.faces))
    values[0, : space.size] = space.initial
    integrals, now, step = np.zeros_like(values), 0.0, math.inf
    for time in times:
        while now < time and values[0, space.size :].sum() < max_leak:
            deadline.check()
            wanted = min(step, time - now)
            taken = stepper.step(values, wanted)
            if taken is None and stepper.fastest * wanted < _MAX_JUMPS:
                taken = stepper.uniformised(values, wanted)
            if taken is None:
                step = wanted / 4
                if step < 1e-13 * time:
                    raise ssfw.Declined("the master equation is too stiff for its solver")
                continue
            values, mean, basis_size = taken
            integrals = integrals + wanted * mean
            now = time if wanted == time - now else now + wanted
            if basis_size <= 0.7 * _MAX_BASIS:
                step = max(step, 2 * wanted)
        yield values, integrals


class _Stepper:
    def __init__(self, generator: Any, derivatives: Sequence[Any], deadline: Deadline) -> None:
        self._deadline = deadline
        self._forward = sparse.csc_matrix(generator.T)
        self._derivatives = [sparse.csr_matrix(each.T) for each in derivatives]
        self.fastest = float(-generator.diagonal().min())
        self._shift = 0.0
        self._factors: Any = None

    def step(self, values: sdk.Array, duration: float) -> tuple[sdk.Array, sdk.Array, int] | None:
        """One Arnoldi step, or None if it does not converge.

        Returns the values after `duration`, their mean over it, and the size of the basis.
        """
        if not 0.4 < self._shift * _STEP_OVER_SHIFT / duration < 2.5:
            self._shift = duration / _STEP_OVER_SHIFT
            identity = sparse.identity(values.shape[1])
            self._factors = factorise(identity - self._shift * self._forward)
            self._deadline.charge(costs.LU_ENTRY * self._factors.nnz)
        norm = np.linalg.norm(values)
        basis, hessenberg = np.empty((_MAX_BASIS + 1, values.size)), np.zeros((_MAX_BASIS + 1,) * 2)
        basis[0], earlier = values.ravel() / norm, np.zeros((2, 0))
        for size in range(1, _MAX_BASIS + 1):
            entries = len(values) * self._factors.nnz + 2 * size * values.size
            self._deadline.charge(costs.KRYLOV_STEP + costs.KRYLOV_ENTRY * entries)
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
        jumps = self.fastest * duration
        counts = np.arange(int(jumps + 8 * math.sqrt(jumps)) + 30)
        tails = special.pdtrc(counts, jumps)
        blocks = sparse.block_diag([self._forward] * len(values), format="csr")
        feed = sparse.vstack([0 * self._forward, *self._derivatives], format="csr")
        feed.resize(blocks.shape)
        kernel = sparse.csr_matrix(sparse.identity(values.size) + (blocks + feed) / self.fastest)
        work = costs.KRYLOV_STEP / 10 + costs.KRYLOV_ENTRY * (kernel.nnz + 3 * values.size)
        self._deadline.charge(counts.size * work)
        vector, end, mean = values.ravel(), np.zeros(values.size), np.zeros(values.size)
        for weight, tail in zip(-np.diff(tails, prepend=1), tails, strict=True):
            self._deadline.check()
            if weight:
                end += weight * vector
            mean += tail * vector
            # Subnormal numbers would slow the products many times over.
            vector = kernel @ vector + 1e-200
        return end.reshape(values.shape), mean.reshape(values.shape) / jumps, _MAX_BASIS

    def _resolvent(self, values: sdk.Array) -> sdk.Array:
        """Apply (I - shift B)^-1, with B the block-triangular matrix of the system for p and s."""
        first = self._factors.solve(values[0])
        rest = [
            self._factors.solve(row + self._shift * (matrix @ first))
            for row, matrix in zip(values[1:], self._derivatives, strict=True)
        ]
        return np.concatenate([first, *rest])


def _weights(hessenberg: sdk.Array, shifts: float) -> sdk.Array:
    """The Krylov coordinates of the solution after so many shifts' time, and of its mean."""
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
