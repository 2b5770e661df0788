"""Between the stages of the warm-up of `pmmh`, fit the proposals to the points of all chains.

In d dimensions, the random walk's covariance is 2.4^2 / d times the covariance within chains
(Gelman, Roberts and Gilks 1996). With n distinct points that has the weight n / (n + 3 d), and
the walk's earlier covariance has the rest.
"""

from __future__ import annotations

import math

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.mcmc.starts import NEGLIGIBLE_LOG_RATIO
from ssfw_plugins.estimators.inference.pmmh.chain import MarginalChain
from ssfw_plugins.estimators.inference.pmmh.proposals import distinct, fit_mixture


def regroup(chains: list[MarginalChain]) -> tuple[MarginalChain, list[MarginalChain]]:
    """Move the chains of negligible posterior to the best. Returns that, and all that stayed."""
    alive = [chain for chain in chains if chain.current.log_likelihood > -math.inf] or chains
    best = max(alive, key=lambda chain: chain.log_posterior)
    stayed = [c for c in alive if c.log_posterior >= best.log_posterior - NEGLIGIBLE_LOG_RATIO]
    for chain in chains:
        if chain not in stayed:
            chain.join(best)
    return best, stayed


def fit_proposals(
    chains: list[MarginalChain], stayed: list[MarginalChain], traces: list[sdk.Array]
) -> sdk.Array:
    """Give all chains a mixture fitted to the `traces`. Returns the walk's new Cholesky factor."""
    points, size = np.concatenate(traces), chains[0].point.size
    earlier = np.mean([chain.step @ chain.step.T for chain in stayed], axis=0)
    errors = np.concatenate([trace - trace.mean(axis=0) for trace in traces])
    within = errors.T @ errors / len(errors) * 2.4**2 / size
    count = max(distinct(points) - len(stayed), 0)
    weight = count / (count + 3 * size)
    step = np.linalg.cholesky(weight * within + (1 - weight) * earlier)
    mixture = fit_mixture(points, step @ step.T * size / 2.4**2)
    for chain in chains:
        chain.mixture = mixture
    return step


def final_mixture_weight(chains: list[MarginalChain]) -> float:
    """Favour the proposal with the larger mean squared jump distance, but keep some of each."""
    distances, tries = np.sum([chain.jump_distances for chain in chains], axis=0).T
    walk, independent = distances / np.maximum(tries, 1)
    return 0.85 if independent > walk else 0.25


def central_point(chain: MarginalChain, step: sdk.Array) -> dict[str, float]:
    """Of the later half of a chain's stage, the point nearest its mean in the metric of `step`."""
    points = chain.visited[len(chain.visited) // 2 :]
    distances = np.square(np.linalg.solve(step, (points - points.mean(axis=0)).T)).sum(axis=0)
    return chain.unknowns(points[distances.argmin()])
