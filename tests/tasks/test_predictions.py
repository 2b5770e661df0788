"""Bands and forecasts, outliers, and `pmmh` on several series and on large populations."""

import math

import numpy as np
import pytest
from scipy import stats

import ssfw
from ssfw_plugins.estimators.inference.pmmh.proposals import fit_mixture
from support import network

DEATH = network({"X": 80}, ("X ->", "k * X"), k=0.2)
PRIOR = {"k": "gamma(2, 5)"}
GRID = np.linspace(1e-3, 1.5, 3000)
NOISY = {"time": range(1, 11), "X": [70.1, 57.3, 46.6, 42.9, 33.9, 27.3, 18.7, 17.6, 7.9, 13.4]}


def weights_of(steps):
    """The posterior on the grid, where `left` of `n` survive a `span`."""
    logs = stats.gamma.logpdf(GRID, 2, scale=0.2)
    logs += sum(stats.binom.logpmf(left, n, np.exp(-GRID * span)) for n, left, span in steps)
    return np.exp(logs) / np.exp(logs).sum()


def assert_quantiles(band, index, counts, chances):
    """They are those of 200 paths."""
    below = np.cumsum(chances)
    for key, share in {"low": 0.025, "median": 0.5, "high": 0.975}.items():
        place, error = counts.searchsorted(band[key][index]), 4 * (share * (1 - share) / 200) ** 0.5
        assert below[place] - chances[place] - error < share < below[place] + error


def test_a_mixture_draws_from_its_density():
    rng = np.random.default_rng(1)
    points = np.concatenate([rng.normal(-3, 0.5, (300, 1)), rng.normal(2, 1, (900, 1))])
    mixture, grid = fit_mixture(points, np.eye(1)), np.linspace(-60, 60, 12001)
    below = np.cumsum(np.exp(mixture.log_density(grid[:, None])))
    draws = mixture.draw(rng, 5000)[0][:, 0]
    assert stats.kstest(draws, lambda z: np.interp(z, grid, below / below[-1])).pvalue > 1e-3
    assert 0.15 < (draws < -1).mean() < 0.35


@pytest.mark.parametrize("method", [None, pytest.param("pmmh", marks=pytest.mark.slow)])
@pytest.mark.heavy
def test_bands_between_and_beyond_exact_counts(method):
    result = ssfw.posterior(
        DEATH, data={"time": [102, 106], "X": [55, 25]}, start=100, noise="exact", prior=PRIOR,
        forecast=4, method=method, samples=2000, seed=1,
    )  # fmt: skip
    weights, counts = weights_of([(80, 55, 2), (55, 25, 4)]), np.arange(81)
    (forecast,) = result[0].forecast
    assert forecast["time"] == 110
    ahead = stats.binom.pmf(counts[:, None], 25, np.exp(-4 * GRID)) @ weights
    assert_quantiles({key: [value] for key, value in forecast.items()}, 0, counts, ahead)

    band = result[0].prediction[0]["columns"]["X"]
    index = np.searchsorted(band["time"], 104)
    late = np.exp(-GRID * (band["time"][index] - 102)) - np.exp(-4 * GRID)
    between = stats.binom.pmf(counts[:, None] - 25, 30, late / -np.expm1(-4 * GRID)) @ weights
    assert_quantiles(band, index, counts, between)
    assert band["low"][band["time"].index(106)] == band["high"][band["time"].index(106)] == 25
    assert "forecast" in str(result)
    assert result.plot().axes[-1].lines[1].get_xydata().tolist() == [[102, 55], [106, 25]]


@pytest.mark.parametrize("fifth", [33.9, 54.9, pytest.param(90, marks=pytest.mark.slow)])
@pytest.mark.heavy
def test_one_outlier_is_named_and_nothing_else(fifth):
    data = {**NOISY, "X": [*NOISY["X"][:4], fifth, *NOISY["X"][5:]]}
    (row,) = ssfw.posterior(
        DEATH, data=data, noise="normal(3)", prior=PRIOR, samples=1000, seed=1,
        method="pmmh:warm_up=200,particles=300",
    )  # fmt: skip
    named = [text for text in row.warnings if "does not fit" in text]
    assert len(named) == (fifth > 40)
    assert all(f"X is {fifth:g} at time 5," in text and ";" not in text for text in named)


@pytest.mark.parametrize("snapshots", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.heavy
def test_pmmh_takes_series_snapshots_and_conditions(snapshots):
    model = network({"X": "n"}, ("X ->", "k * X"), k=0.2, n=1)
    data = {"time": [1, 3, 2, 4], "n": [10, 10, 20, 20], "X": [8, 5, 13, 9]}
    steps = [(10, 8, 1), (8, 5, 2), (20, 13, 2), (13, 9, 2)]
    if snapshots:
        steps = zip(data["n"], data["X"], data["time"], strict=True)
    result = ssfw.posterior(
        model, data=data, condition="n", snapshots=snapshots, noise="exact", prior=PRIOR,
        method="pmmh:warm_up=200", samples=2000, seed=1,
    )  # fmt: skip
    (row,) = result
    assert abs(row.estimate - weights_of(steps) @ GRID) < 4 * row.stderr < 0.02
    assert [each["columns"]["X"]["median"][0] for each in row.prediction] == [10, 20]
    assert len(result.plot().axes) == 4


@pytest.mark.slow
def test_a_large_population_leaps_and_says_what_that_changes():
    """Among a billion, the process is as good as its mean."""
    model = network({"X": 10**9}, ("X ->", "k * X"), k=0.5)
    times, errors = np.arange(1, 7), np.array([0.1, -0.2, 0.05, 0.3, -0.1, -0.15])
    seen = 1e9 * np.exp(errors - 0.3 * times)
    (row,) = ssfw.posterior(
        model, data={"time": times, "X": seen}, noise="lognormal(0.2)", prior=PRIOR,
        method="pmmh:warm_up=200", samples=1500, seed=1,
    )  # fmt: skip
    logs = stats.norm.logpdf(np.log(seen / 1e9), -GRID[:, None] * times, 0.2).sum(axis=1)
    exact = np.average(GRID, weights=np.exp(logs) * stats.gamma.pdf(GRID, 2, scale=0.2))
    assert abs(row.estimate - exact) < 4 * row.stderr + 0.1 * row.sd
    assert row.options["leap"] > 0
    assert abs(row.leap_bias) < 0.3
    assert math.isfinite(row.leap_bias_stderr)
    assert "the particles leap" in row.simulator_bias


def test_a_forecast_cannot_go_back():
    with pytest.raises(ssfw.InputError, match="--forecast: it is a span"):
        ssfw.posterior(DEATH, data=NOISY, prior=PRIOR, forecast=-1)
