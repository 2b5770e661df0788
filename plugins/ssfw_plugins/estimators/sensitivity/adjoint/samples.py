"""Each path's sample of the means and of the gradient."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ssfw import sdk
from ssfw_plugins.estimators.sensitivity.adjoint.pilot import Control, to_come
from ssfw_plugins.estimators.sensitivity.adjoint.reading import Reader, Reading, payoffs

_NUMBERS_AT_ONCE = 2**18
_FULL_LANES = 32  # side-by-side paths are fastest when there are this many


class Sampler:
    """The draws are derivatives, [parameter, quantity, time, path], or with no parameters means.

    The extra `plain` holds the same without the control variate.
    """

    def __init__(
        self, question: sdk.Question, reader: Reader, control: Control, width: int
    ) -> None:
        self._question, self._reader, self.control = question, reader, control
        self._read = reader.on(control.grid)
        self._ends = control.grid.searchsorted(question.times)
        self._involved = (reader.log_slopes != 0) * 1.0
        for cell in reader.formula_terms:
            self._involved[cell] = 1
        numbers = control.grid.size * (reader.rows + control.live.shape[1])
        unit = max(width, min(width * width, _FULL_LANES))
        self._at_once = unit * max(_NUMBERS_AT_ONCE // (unit * numbers), 1)

    def __call__(self, batch: sdk.Batch) -> sdk.Draws:
        parts = []
        for first in range(0, batch.count, self._at_once):  # so that the arrays stay in the cache
            count = min(self._at_once, batch.count - first)
            reading = self._read(replace(batch, first=batch.first + first, count=count))
            with np.errstate(all="ignore"):
                parts.append(self._samples(reading))
        batch.tally.work += self.control.slice_work * self.control.grid.size * batch.count
        values = np.concatenate([part.values for part in parts], axis=-1)
        names = parts[0].extras
        return sdk.Draws(
            values, {n: np.concatenate([p.extras[n] for p in parts], -1) for n in names}
        )

    def _samples(self, reading: Reading) -> sdk.Draws:
        question, control = self._question, self.control
        payoff = payoffs(question, control.grid, reading.quantities)
        plain = question.require_finite(payoff[0])
        exposures = np.diff(reading.exposures, axis=1)
        martingales = np.diff(reading.firings, axis=1)
        martingales -= exposures
        residual = to_come(control.weights @ martingales.transpose(1, 0, 2))
        level = plain - residual[0].reshape(plain.shape)
        if not len(self._involved):
            return sdk.Draws(level, {"plain": plain})

        residual += control.adjoints @ reading.states[:, :-1].transpose(1, 0, 2)
        np.subtract(payoff.reshape(residual.shape), residual, out=residual)
        residual -= control.centres[..., None]
        residual *= control.live[..., None]
        scores = self._scores(reading, martingales, exposures)
        values = np.einsum("pin,itn->ptn", scores, residual) + self._drifts(reading, exposures)
        values = values.reshape(len(scores), *plain.shape)
        whole = control.live[:, : len(question.times)].T @ scores
        centred = whole[:, None] * (plain - control.means[..., None])
        explicit = payoffs(question, control.grid, reading.explicit)[0]
        for cell, slope in zip(self._reader.explicit_cells, explicit, strict=True):
            values[cell] += slope
            centred[cell] += slope
        extras = {
            "level": level,
            "quantity": plain,
            "plain": centred,
            "score": whole[:, -1],
            "firings": np.tensordot(self._involved, reading.firings[:, self._ends], 1),
            "exposure": self._involved @ reading.exposures[:, -1],
        }
        return sdk.Draws(values, extras)

    def _scores(self, reading: Reading, martingales: sdk.Array, exposures: sdk.Array) -> sdk.Array:
        """Each slice's part of them, as [parameter, slice, path]."""
        reader = self._reader
        martingales[reader.timed] += exposures[reader.timed] - np.diff(reading.recounted, axis=1)
        scores = np.tensordot(reader.log_slopes, martingales, 1)
        terms = np.diff(reading.formula_jumps - reading.formula_drifts, axis=1)
        for (parameter, _), term in zip(reader.formula_terms, terms, strict=True):
            scores[parameter] += term
        return scores

    def _drifts(self, reading: Reading, exposures: sdk.Array) -> sdk.Array:
        """The sum of w dA / dtheta, as [parameter, target, path]."""
        reader, weights = self._reader, self.control.weights.T
        drifts = np.tensordot(reader.log_slopes, weights @ exposures, 1)
        terms = np.diff(reading.formula_drifts, axis=1)
        for (parameter, channel), term in zip(reader.formula_terms, terms, strict=True):
            drifts[parameter] += weights[channel] @ term
        return drifts
