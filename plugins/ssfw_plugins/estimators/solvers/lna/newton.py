"""The linear systems of an implicit step, from one factorisation of the means' own block."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import splu

from ssfw import sdk
from ssfw_plugins.estimators.solvers.lna.equations import MomentEquations


class NewtonFactors:
    """The factors of I - c `MomentEquations.jacobian`, all from its first block, I - c J."""

    def __init__(self, equations: MomentEquations, matrix: Any) -> None:
        self._shape, size = equations.shape, equations.size
        own = matrix[:size, :size].tocsc()
        # The usual ordering fills the factors, as a few species take part in most reactions.
        self._factors = splu(own, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        self._schur = linalg.schur(own.toarray() - np.eye(size) / 2) if equations.noisy else None

    def solve(self, right: sdk.Array) -> sdk.Array:
        table = right.reshape(self._shape)
        if self._schur is None:
            return np.asarray(self._factors.solve(table.T).T.ravel())
        # The covariance's block is a Lyapunov equation (Bartels and Stewart 1972).
        upper, axes = self._schur
        turned, scale, _ = linalg.lapack.dtrsyl(upper, upper, axes.T @ table[1:] @ axes, tranb="T")
        return np.append(self._factors.solve(table[0]), axes @ turned @ axes.T / scale)
