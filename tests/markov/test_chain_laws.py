"""`variance` beyond means: quantiles, the sd, and the multivariate effective sample size."""

import math

import numpy as np
import pytest
from scipy import signal, stats

import ssfw
from support import assert_covers


def autoregressions(rho, length, count, seed=1):
    """With the standard normal law."""
    noise = np.random.default_rng(seed).normal(size=(count, length + 500))
    return signal.lfilter([math.sqrt(1 - rho**2)], [1, -rho], noise)[:, 500:]


def columns(values):
    return {f"c{index}": column for index, column in enumerate(values)}


@pytest.mark.slow
def test_the_errors_of_quantiles_and_of_the_sd_cover():
    result = ssfw.variance(columns(autoregressions(0.8, 5000, 250)), quantile=[0.05, 0.5])
    for level in (0.05, 0.5):
        assert_covers([row for row in result if row.quantile == level], stats.norm.ppf(level))
    hits = sum(abs(row.sd - 1) < 1.96 * row.sd_mcse for row in result if not row.quantile)
    assert stats.binomtest(hits, 250, 0.95).pvalue > 1e-3


@pytest.mark.parametrize("scale", [1, 1e-200])
def test_their_sizes_are_those_of_theory(scale):
    rho, length = 0.7, 50_000
    mean, median = ssfw.variance({"x": scale * autoregressions(rho, length, 4)}, quantile=0.5)
    of_sd = (1 + rho**2) / (1 - rho**2) / 2
    of_share = 0.25 + np.arcsin(rho ** np.arange(1, 200)).sum() / math.pi
    assert mean.sd_mcse / scale == pytest.approx(math.sqrt(of_sd / 4 / length), rel=0.15)
    assert median.ess == pytest.approx(length / of_share, rel=0.1)
    expected = math.sqrt(2 * math.pi * of_share / 4 / length)
    assert median.stderr / scale == pytest.approx(expected, rel=0.15)


@pytest.mark.heavy
def test_the_quantiles_of_a_models_counts(tmp_path):
    result = ssfw.variance("birth-death", time=200_000, quantile="0.05,0.9", seed=1)
    assert [row.estimate for row in result if row.quantile] == [13, 26]
    assert not any(row.warnings for row in result)
    result.save(tmp_path / "result.json")
    assert ssfw.Result.load(tmp_path / "result.json").question["quantile"] == [0.05, 0.9]
    assert result.plot().axes


def test_the_top_of_a_discrete_law_and_a_constant():
    coin = (autoregressions(0.5, 4000, 1)[0] > 0) * 1.0
    result = ssfw.variance({"coin": coin, "still": 0 * coin}, quantile=[0.5, 0.9])
    assert [row.ci for row in result if row.quantile and row.quantity == "coin"] == [(0, 1), (1, 1)]
    assert "the same value" in result.row(quantity="still", quantile=0.5).warnings[0]


def test_a_tail_that_was_seldom_seen_is_warned_of():
    _, median, tail = ssfw.variance(autoregressions(0.5, 2000, 1)[0], quantile=[0.5, 0.9995])
    assert not median.warnings
    assert "too seldom" in tail.warnings[0]


def test_the_multivariate_ess_survives_a_conservation_law():
    length, rhos = 40_000, (0.95, 0.5, -0.5)
    modes = np.vstack([autoregressions(rho, length, 1, seed) for seed, rho in enumerate(rhos)])
    mixed = np.array([[1, 1, 0], [1, -2, 1], [3, 0, 2]]) @ modes
    exact = length * math.prod((1 - rho) / (1 + rho) for rho in rhos) ** (1 / 3)
    alone = ssfw.variance(columns(mixed))
    assert alone[0].multivariate_ess == pytest.approx(exact, rel=0.15)
    # As a file would hold it, to a few digits.
    tied = ssfw.variance(columns([*mixed, (100 - mixed.sum(axis=0)).round(4), np.ones(length)]))
    assert tied[0].multivariate_rank == 3
    assert tied[0].multivariate_ess == pytest.approx(alone[0].multivariate_ess, rel=0.01)
    assert "vary in 3 directions" in " ".join(repr(tied).split())
