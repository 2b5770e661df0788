"""Each path's sample of the means and of the gradient."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ssfw import sdk
from ssfw_plugins.estimators.sensitivity.adjoint.control_variate import (
    ControlVariate,
    reverse_cumsum,
)
from ssfw_plugins.estimators.sensitivity.adjoint.path_sums import PathSums, SumSampler, payoffs

_NUMBERS_AT_ONCE = 2**18  # 2 MB, so that the arrays stay in the cache
_FULL_LANES = 32  # side-by-side paths are fastest when there are this many


class AdjointSampler:
    """Draws derivatives as [parameter, quantity, time, path], or means if there are no parameters.

    The extra `plain` holds the same without the control variate.
    """

    def __init__(
        self, question: sdk.Question, sampler: SumSampler, control: ControlVariate, width: int
    ) -> None:
        self._question, self._sums_sampler, self.control = question, sampler, control
        self._draw_sums = sampler.on(control.grid)
        self._ends = control.grid.searchsorted(question.times)
        self._involved = (sampler.log_derivatives != 0) * 1.0
        for cell in sampler.formula_terms:
            self._involved[cell] = 1
        numbers = control.grid.size * (sampler.rows + control.live.shape[1])
        unit = max(width, min(width * width, _FULL_LANES))
        self._at_once = unit * max(_NUMBERS_AT_ONCE // (unit * numbers), 1)

    def __call__(self, batch: sdk.Batch) -> sdk.Draws:
        parts = []
        for first in range(0, batch.count, self._at_once):
            count = min(self._at_once, batch.count - first)
            sums = self._draw_sums(replace(batch, first=batch.first + first, count=count))
            with np.errstate(all="ignore"):
                parts.append(self._samples(sums))
        batch.tally.work += self.control.slice_work * self.control.grid.size * batch.count
        values = np.concatenate([part.values for part in parts], axis=-1)
        extras = {n: np.concatenate([p.extras[n] for p in parts], -1) for n in parts[0].extras}
        return sdk.Draws(values, extras)

    def _samples(self, sums: PathSums) -> sdk.Draws:
        """Each path's (G - E G) Z + sum w dA / dtheta, with the extras for the diagnostics."""
        question, control = self._question, self.control
        payoff = payoffs(question, control.grid, sums.quantities)
        plain = question.require_finite(payoff[0])
        exposures = np.diff(sums.exposures, axis=1)
        martingales = np.diff(sums.firings, axis=1)
        martingales -= exposures
        residual = reverse_cumsum(control.weights @ martingales.transpose(1, 0, 2))
        level = plain - residual[0].reshape(plain.shape)
        if not len(self._involved):
            return sdk.Draws(level, {"plain": plain})

        residual += control.adjoints @ sums.states[:, :-1].transpose(1, 0, 2)
        np.subtract(payoff.reshape(residual.shape), residual, out=residual)
        residual -= control.centres[..., None]
        residual *= control.live[..., None]
        scores = self._scores(sums, martingales, exposures)
        values = np.einsum("pin,itn->ptn", scores, residual) + self._drifts(sums, exposures)
        values = values.reshape(len(scores), *plain.shape)
        whole = control.live[:, : len(question.times)].T @ scores
        centred = whole[:, None] * (plain - control.means[..., None])
        explicit = payoffs(question, control.grid, sums.explicit)[0]
        for cell, derivative in zip(self._sums_sampler.explicit_cells, explicit, strict=True):
            values[cell] += derivative
            centred[cell] += derivative
        extras = {
            "level": level,
            "quantity": plain,
            "plain": centred,
            "score": whole[:, -1],
            "firings": np.tensordot(self._involved, sums.firings[:, self._ends], 1),
            "exposure": self._involved @ sums.exposures[:, -1],
        }
        return sdk.Draws(values, extras)

    def _scores(self, sums: PathSums, martingales: sdk.Array, exposures: sdk.Array) -> sdk.Array:
        """Each slice's increment of the scores, as [parameter, slice, path]."""
        sampler = self._sums_sampler
        martingales[sampler.timed] += exposures[sampler.timed] - np.diff(sums.recounted, axis=1)
        scores = np.tensordot(sampler.log_derivatives, martingales, 1)
        terms = np.diff(sums.formula_jumps - sums.formula_drifts, axis=1)
        for (parameter, _), term in zip(sampler.formula_terms, terms, strict=True):
            scores[parameter] += term
        return scores

    def _drifts(self, sums: PathSums, exposures: sdk.Array) -> sdk.Array:
        """The sum of w dA / dtheta, as [parameter, target, path]."""
        sampler, weights = self._sums_sampler, self.control.weights.T
        drifts = np.tensordot(sampler.log_derivatives, weights @ exposures, 1)
        terms = np.diff(sums.formula_drifts, axis=1)
        for (parameter, channel), term in zip(sampler.formula_terms, terms, strict=True):
            drifts[parameter] += weights[channel] @ term
        return drifts
