"""The likelihood by the particle filter."""

import math

import numpy as np
import pytest
from scipy import stats

import ssfw
from support import CASES_FOLDER, DATA, needs_data, network

ARRIVALS = ssfw.ReactionModel(
    parameters={"lam": 10}, state={"C": 0}, reactions={"case": ssfw.Reaction("-> C", rate="lam")}
)
REPORTS = {"time": [1, 2, 3, 5], "cases": [4, math.nan, 7, 9]}
THINNED = {"observe": "cases=fired(case)", "noise": "binomial(0.5)"}
pytestmark = pytest.mark.heavy


@pytest.mark.parametrize("options", ["", ":proposal=guided", ":leap=0.1", ":simulator=thinning"])
def test_each_way_of_moving_gives_the_exact_value(options):
    """A thinned Poisson count is Poisson, and leaps at a constant rate are exact."""
    method = f"particle-filter{options}"
    (row,) = ssfw.likelihood(ARRIVALS, data=REPORTS, **THINNED, method=method, samples=100, seed=1)
    exact = stats.poisson.logpmf([4, 7, 9], [5, 5, 10]).sum()
    assert abs(row.estimate - exact) < 4 * row.stderr < 0.25
    assert not row.warnings


@pytest.mark.parametrize("snapshots", [False, True])
def test_intervals_cover_for_several_series_and_for_snapshots(snapshots):
    data = {"time": [1, 3, 1, 2], "lam": [10, 10, 4, 4], "cases": [4, 12, 1, 5]}
    means = [5, 15, 2, 4] if snapshots else [5, 10, 2, 2]
    exact, method = stats.poisson.logpmf(data["cases"], means).sum(), "particle-filter:particles=40"
    result = ssfw.likelihood(
        ARRIVALS, data=data, condition="lam", snapshots=snapshots, **THINNED, method=method,
        samples=40, sweep={"seed": [*range(30)]}, workers=1,
    )  # fmt: skip
    covered = sum(row.ci[0] < exact < row.ci[1] for row in result)
    assert stats.binomtest(covered, 30, 0.95).pvalue > 1e-3


def test_weights_that_all_vanish_are_named():
    model = network({"X": 1}, ("X -> 2 X", "X"), ("X ->", "X"))
    with pytest.raises(ssfw.RunError, match=r"vanished at .* X = 3 at time 2.*--noise"):
        ssfw.likelihood(
            model, data={"time": [1, 2], "X": [0, 3]}, noise="poisson", seed=1,
            set={"X": 0}, method="particle-filter:particles=50",
        )  # fmt: skip


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "file", "observe", "noise", "published"),
    [
        ("tristan", "flu_tdc_1971", "obs=rho*fired(onset)", "poisson", -118.2),
        ("consett", "consett_1948", "cases=rho*fired(recovery)", "negative-binomial(k)", -117.71),
    ],
)
def test_published_epidemics(model, file, observe, noise, published):
    (row,) = ssfw.likelihood(
        CASES_FOLDER / f"inputs/{model}.toml", data=DATA / f"series/{file}.csv", observe=observe,
        noise=noise, atol=0.1, seed=1,
    )  # fmt: skip
    assert abs(row.estimate - published) < 4 * np.hypot(row.stderr, 0.06)
