"""The log posterior at points on the scale of the priors, and where to look for it first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.master_equation.likelihood import Effort, Evaluated, Likelihood
from ssfw_plugins._lib.mcmc.mixture import StudentMixture
from ssfw_plugins._lib.mcmc.priors import UnconstrainedPrior

TOLERANCE = 1e-3  # in a log-likelihood: it distorts the posterior far less than sampling does
_MOST_SCALINGS = 4  # of the first guess, each way; the tempering does the rest
_LEAPS = (-3, 3, -7, 7)  # out of values at which the data have probability 0


@dataclass(frozen=True)
class Scored:
    """The log posterior of some points, up to a constant, with their likelihoods' figures."""

    points: sdk.Array
    logs: sdk.Array
    errors: sdk.Array
    work: sdk.Array

    def __getitem__(self, rows: Any) -> Scored:
        return Scored(*(each[rows] for each in vars(self).values()))


def joined(parts: list[Scored]) -> Scored:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Scored(*map(np.concatenate, columns))


class LogPosterior:
    """The log posterior density of points z on the priors' scales, as [point, unknown]."""

    def __init__(self, question: sdk.Inference) -> None:
        self.question, self.likelihood = question, Likelihood(question)
        self.priors = [UnconstrainedPrior(question, name) for name in question.priors]
        self.units = np.array([prior.unit for prior in self.priors])
        spread = float(np.nanvar(question.values)) or 1.0
        guesses = [question.model.parameters.get(name, 100 / spread) for name in question.priors]
        self.given = np.array([*map(UnconstrainedPrior.near, self.priors, guesses)])
        """The model's own values."""

    def values(self, points: sdk.Array) -> sdk.Array:
        """The unknowns' values at these points."""
        found = [[*map(UnconstrainedPrior.value, self.priors, point)] for point in points.tolist()]
        return np.reshape(found, points.shape)

    def log_priors(self, points: sdk.Array) -> sdk.Array:
        return np.array(
            [sum(map(UnconstrainedPrior.log_density, self.priors, z)) for z in points.tolist()]
        )

    def __call__(self, effort: Effort, batch: sdk.Batch, points: sdk.Array) -> Scored:
        logs = self.log_priors(points)
        errors, work, inside = np.zeros(logs.size), np.zeros(logs.size), logs > -np.inf
        found = self.likelihood(self.values(points[inside]), effort, batch)
        logs[inside] += found.logs
        errors[inside], work[inside] = found.errors, found.work
        return Scored(points, logs, errors, work)

    def pilot(self, most_work: float, batch: sdk.Batch, points: sdk.Array) -> Evaluated:
        """The likelihood from the smallest boxes up, which shows what the points need."""
        return self.likelihood(self.values(points), Effort(TOLERANCE, most_work), batch)

    def first_guess(self, most_work: float, batch: sdk.Batch) -> tuple[sdk.Array, Evaluated]:
        """The model's own values, all made larger or all smaller for as long as that helps."""

        def tried(point: sdk.Array, effort: Effort) -> tuple[float, sdk.Array, Evaluated]:
            found = self.likelihood(self.values(point[None]), effort, batch)
            return found.logs[0] + self.log_priors(point[None])[0], point, found

        effort = Effort(TOLERANCE, most_work)
        best = tried(self.given, effort)
        for leap in _LEAPS if best[2].errors[0] <= TOLERANCE else ():
            if best[0] > -np.inf:
                break
            if (other := tried(self.given + leap * self.units, effort))[0] > -np.inf:
                best = other
        if best[2].errors[0] <= TOLERANCE:
            effort = replace(effort, floor=best[2].logs[0] - 20)
            for step in (self.units, -self.units):
                for _ in range(_MOST_SCALINGS):
                    if (other := tried(best[1] + step, effort))[0] <= best[0]:
                        break
                    best = other
        return best[1:]

    def wide(self, guess: sdk.Array) -> StudentMixture:
        """The first proposal: half like the priors, and half near the guess, for vague priors."""
        centres, sds = np.transpose([_prior_moments(prior) for prior in self.priors])
        roots = np.array([np.diag(sds), np.diag(np.minimum(sds, 1.5 * self.units))])
        return StudentMixture(np.array([0.5, 0.5]), np.array([centres, guess]), roots)


def _prior_moments(prior: UnconstrainedPrior) -> tuple[float, float]:
    """The mean and the deviation of z, within a vague prior's first twenty units."""
    centre, reach = prior.mode(), 20 * prior.unit
    for _ in range(8):
        grid = centre + reach * np.linspace(-1, 1, 161)
        logs = np.array([*map(prior.log_density, grid.tolist())])
        weights = np.exp(logs - logs.max())
        centre = np.average(grid, weights=weights)
        sd = np.sqrt(np.average((grid - centre) ** 2, weights=weights))
        if sd > reach / 80:
            break
        reach /= 10
    return float(centre), float(max(sd, reach / 80))
