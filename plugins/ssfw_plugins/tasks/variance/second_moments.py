"""The Monte Carlo error of each sd, and the effective sample size of all quantities together.

Both come from autoregression on means over blocks, whichever method gave the rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.variance.autoregression import autoregression
from ssfw_plugins.tasks.variance.tracker import Chains

_BLOCKS = 2**10  # over all chains; a fit's time grows with them, and its noise falls
_JOINT_BLOCKS = 2**13  # more, as they must also find the axes of the asymptotic covariance
_PIECE_NUMBERS = 2**18  # handled at once, which bounds the temporary arrays
_COVARIANCE_NUMBERS = 2**22  # the draws are thinned to these for the covariance
_MOST_JOINT = 200  # quantities; the matrices cost their cube
_BATCHES = 20  # at least, for each quantity, or the matrices are mostly noise
_CONSERVED = 1e-6  # of the variance; a file's rounding leaves more than a float's


def second_moments(chains: Chains, rows: Sequence[ssfw.Row]) -> dict[str, dict[str, Any]]:
    """The details to add to each quantity's row, by its name."""
    varying = [place for place, row in enumerate(rows) if row.ess > 0 and row.sd > 0]
    if not varying:
        return {}
    means, sds = np.array([(rows[place].mean, rows[place].sd) for place in varying]).T[..., None]

    def standard(values: sdk.Array) -> sdk.Array:
        return np.asarray((values[varying] - means) / sds)

    levels, draws = [chain[0] for chain in chains], sum(chain[0].shape[1] for chain in chains)
    squares = _blocks(levels, len(varying), _BLOCKS, lambda piece: np.square(standard(piece)))
    # By the delta method, an sd has half the relative error of its square.
    errors = sds[:, 0] * np.sqrt(_spreads(squares, len(varying))) / 2
    joint = {}
    if 1 < len(varying) <= min(_MOST_JOINT, draws / _BATCHES):
        stride = draws * len(rows) // _COVARIANCE_NUMBERS + 1
        covariance = np.cov(np.concatenate([standard(c[:, ::stride]) for c in levels], axis=1))
        values = [own if averages is None else averages for own, _, averages in chains]
        slowest = draws / min(rows[place].ess for place in varying)
        blocks = _blocks(values, len(varying), _JOINT_BLOCKS, standard)
        joint = _joint(covariance, blocks, slowest)
    return {
        rows[place].quantity: {"sd_mcse": error / math.sqrt(draws), **joint}
        for place, error in zip(varying, errors.tolist(), strict=True)
    }


def _blocks(
    chains: Sequence[sdk.Array], count: int, most: int, function: Callable[[sdk.Array], sdk.Array]
) -> sdk.Blocks:
    """About `most` block means, over all chains, of the `count` series that `function` makes."""
    blocks = sdk.Blocks(count, max(most // len(chains), _BATCHES))
    size = max(_PIECE_NUMBERS // count, 256)
    for number, chain in enumerate(chains):
        for start in range(0, chain.shape[1], size):
            blocks.feed(number, function(chain[:, start : start + size]))
    return blocks


def _spreads(blocks: sdk.Blocks, count: int) -> sdk.Array:
    """The asymptotic variance of each of the blocks' series, for one draw."""
    return np.array([autoregression(blocks.centred(i)).value * blocks.size for i in range(count)])


def _joint(covariance: sdk.Array, blocks: sdk.Blocks, slowest: float) -> dict[str, Any]:
    """n (det covariance / det asymptotic covariance)^(1 / p), of Vats, Flegal and Jones (2019).

    Both are taken on the p directions that vary, so a conservation law changes nothing. On axes
    that make both diagonal, it is the geometric mean of the effective sizes along them.
    """
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > _CONSERVED
    whitening, rank = (axes[:, kept] / np.sqrt(variances[kept])).T, int(kept.sum())
    by_chain = zip(*map(blocks.means, range(len(covariance))), strict=True)
    chains = [whitening @ np.array(each) for each in by_chain]
    longest = max(chain.shape[1] for chain in chains)
    size = max(int(min(2 * slowest / blocks.size, longest / (_BATCHES * rank))), 1)
    batches = np.hstack(
        [c[:, : c.shape[1] // size * size].reshape(rank, -1, size).mean(axis=-1) for c in chains]
    )
    turn = np.linalg.eigh(batches @ batches.T)[1].T
    turned = _blocks(chains, rank, max(_JOINT_BLOCKS // rank, _BLOCKS), lambda piece: turn @ piece)
    spreads = _spreads(turned, rank) * blocks.size
    if not (spreads > 0).all():
        return {}
    size_together = blocks.draws / math.exp(np.log(spreads).mean())
    return {"multivariate_ess": size_together, "multivariate_rank": rank}
