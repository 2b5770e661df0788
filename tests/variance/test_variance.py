"""Asymptotic variances, of models and of chains."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.signal import lfilter

import ssfw
from ssfw import sdk
from support import network, slow

ONLINE = [
    "batch-means", "overlapping-batch-means", "spaced-batch-means", "lugsail", "poisson-online",
    "poisson-least-squares",
]  # fmt: skip
ON_DATA = [*ONLINE, "initial-sequence", "covariance", "exponential", "poisson-trajectory"]


def ar1(rho, size, seed=1):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).standard_normal(size + 2000))[2000:]


def warnings_of(data, **options):
    return " ".join(text for row in ssfw.variance(data, **options) for text in row.warnings)


@pytest.mark.parametrize(
    ("model", "time", "values"),
    [
        ("two-state", 1e6, {"X": 0.162284}),
        ("ar1", 4e7, {"X": 400}),
        ("ornstein-uhlenbeck", 1e6, {"X": 1, "X^2": 0.5}),
        ("birth-death", 1e7, {"X": 400}),
        pytest.param("linear-network", 2e7, {"S1": 66.118}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.heavy
def test_every_method_meets_the_reference_values(model, time, values):
    result = ssfw.variance(model, of=[*values], time=time, method="all", seed=1, max_seconds=3000)
    assert {row.method for row in result} >= {*ON_DATA, "poisson-replicas"}
    for row in result:
        if row.method != "naive" and (row.method, model) != ("exponential", "linear-network"):
            assert row.estimate == pytest.approx(values[row.quantity], rel=0.1), row.method
            assert not row.warnings


@pytest.mark.parametrize("route", ["poisson", "tilted"])
@pytest.mark.parametrize(
    ("model", "of", "value"),
    [
        ("two-state", "X", 0.162284),
        ("ornstein-uhlenbeck", "X", 1),
        ("ornstein-uhlenbeck", "X^2", 0.5),
        ("birth-death", "X", 400),
        ("linear-network", "S1", 66.118),
        (
            ssfw.DiffusionModel(
                step=0.01, state={"X": 9}, drift={"X": "3 - X"}, noise={"X": "sqrt(X)"}
            ),
            "X",
            3,
        ),
    ],
)
def test_exact_values(route, model, of, value):
    (row,) = ssfw.variance(model, of=of, method=f"exact:route={route}")
    assert row.estimate == pytest.approx(value, rel=2e-4)


def test_large_deviations_of_the_ornstein_uhlenbeck_process():
    result = ssfw.variance("ornstein-uhlenbeck", of=["X", "X^2"], method="exact:route=tilted")
    linear, square = result
    k, growth = np.array(square.scgf)
    assert k.max() > 0.3
    assert growth == pytest.approx((1 - np.sqrt(1 - 2 * k)) / 2, abs=1e-4)
    average, rate = np.array(linear.rate_function)
    assert rate == pytest.approx(average**2 / 2, abs=1e-4)
    assert linear.poisson_solution[1] == pytest.approx(linear.poisson_solution[0], abs=1e-3)
    assert result.plot().axes[-1].get_title() == "X^2: rate function"


@pytest.mark.heavy
def test_a_model_needs_no_time_and_jumps_are_weighted_by_holding_time():
    model = network({"on": 0}, ("-> on", "9 * (1 - on)"), ("on ->", "on"))
    (row,) = ssfw.variance(model, seed=1)
    assert abs(row.mean - 0.9) < 4 * row.mcse < 0.01
    assert abs(row.estimate - 2 * 0.09 / 10) < 4 * row.stderr
    assert row.sd == pytest.approx(0.3, rel=0.01)


@pytest.mark.parametrize("rho", [-0.9, 0.95, *slow(-0.5, 0, 0.5)])
def test_the_defaults_interval_for_the_mean_covers(rho):
    columns = np.stack([ar1(rho, 4000, seed) for seed in range(1000)], axis=-1)
    hits = [row.mean_ci[0] <= 0 <= row.mean_ci[1] for row in ssfw.variance(columns)]
    assert 0.92 <= np.mean(hits) <= 0.98


@pytest.mark.parametrize("method", [name for name in ON_DATA if name != "lugsail"])
@pytest.mark.heavy
def test_intervals_for_the_variance_cover(method):
    rows = [ssfw.variance(ar1(0.7, 30_000, seed), method=method)[0] for seed in range(100)]
    # These intervals leave out each method's bias, so they fall a little short of 95%.
    assert np.mean([row.ci[0] <= 1 / 0.3**2 <= row.ci[1] for row in rows]) >= 0.86


@pytest.mark.parametrize("method", ON_DATA)
def test_neither_scale_nor_offset_changes_the_effective_size(method):
    draws = ar1(0.8, 20_000)
    sizes = [
        ssfw.variance(each, method=method)[0].ess for each in (draws, draws * 1e-250, draws + 1e9)
    ]
    assert sizes == pytest.approx([sizes[0]] * 3, rel=1e-4)


def test_constant_stuck_short_and_drifting_chains_are_said_to_be():
    (row,) = ssfw.variance(np.full(500, 0.1))
    assert (row.mean, np.isnan([row.estimate, row.mcse, row.ess]).all()) == (0.1, True)
    assert "same value" in row.warnings[0]
    chains = [ar1(0.5, 2000, seed) for seed in range(4)]
    assert not warnings_of(chains)
    assert "chain 3 is stuck" in warnings_of([*chains[:2], np.zeros(2000), chains[3]])
    assert "stuck at one value for 30%" in warnings_of(np.append(chains[0][:1400], np.ones(600)))
    assert "R-hat" in warnings_of([chains[0], chains[1] + 1])
    assert "drifts" in warnings_of(chains[0] + np.linspace(0, 5, 2000))
    assert "drifts" not in warnings_of(np.append(np.linspace(30, 0, 200), chains[0]), burn_in="10%")
    (row,) = ssfw.variance(ar1(0.99, 2000))
    assert row.estimate > 0
    assert "times the length is needed" in row.warnings[-1]


def test_a_nan_is_named():
    with pytest.raises(ssfw.InputError, match="row 3, column 'b': the value is missing"):
        ssfw.variance({"a": range(9), "b": [1, 2, np.nan, 4, 5, 6, 7, 8, 9]})


@pytest.mark.parametrize(
    "method", ["poisson-online", "poisson-trajectory", "poisson-least-squares"]
)
def test_a_hidden_variable_gets_the_markov_warning(method):
    slow, fast = 0.2 * ar1(0.98, 200_000), ar1(0, 200_000, seed=2)
    data = {"seen": slow + fast, "slow": slow}
    assert "whole Markov state" in warnings_of(data, of="seen", method=method)
    row = ssfw.variance(data, method=method)[0]
    assert not row.warnings
    assert abs(row.estimate - 101) < 4 * row.stderr


@pytest.mark.parametrize("method", ONLINE)
def test_a_stream_matches_the_whole_in_constant_memory(method):
    draws, stream, used = ar1(0.9, 2**21), ssfw.VarianceStream(method), []
    whole = ssfw.variance(draws, method=method)[0]
    tracemalloc.start()
    for chunk in np.array_split(draws, 100):
        stream.feed(chunk)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(used[50:]) < max(used[:50]) + draws.nbytes / 20
    (row,) = stream.result()
    assert row.mean == pytest.approx(draws.mean())
    assert row.estimate == pytest.approx(whole.estimate, rel=0.01)


@given(st.lists(st.integers(1, 70), min_size=1, max_size=12), st.integers(2, 30))
def test_blocks_do_not_depend_on_the_chunks(sizes, limit):
    values, blocks = np.arange(float(sum(sizes)))[None] ** 2, sdk.Blocks(1, limit)
    for chunk in np.split(values, np.cumsum(sizes)[:-1], axis=1):
        blocks.feed(0, chunk)
    (means,) = blocks.means(0)
    assert means.size == values.size // blocks.size <= limit
    assert means == pytest.approx(
        values[0, : means.size * blocks.size].reshape(-1, blocks.size).mean(1)
    )


@pytest.mark.parametrize(("size", "lags"), [(10, 10), (1000, 7), (300_000, 50)])
def test_autocovariances(size, lags):
    draws = ar1(0.5, size)
    direct = [draws[: size - lag] @ draws[lag:] / size for lag in range(lags)]
    assert sdk.autocovariances([draws], lags) == pytest.approx(direct)


def test_batch_means_use_the_unbiased_divisor():
    (row,) = ssfw.variance([0, 0, 2, 2, 4, 4], method="batch-means:batch_size=2")
    assert row.estimate == pytest.approx(2 * np.var([0, 2, 4], ddof=1))


def test_frames_arrays_and_expressions():
    a, b = ar1(0.5, 500), ar1(0.5, 500, seed=2)
    frame = pd.DataFrame(
        {"chain": np.repeat([0, 1], 500), "step": [*range(500)] * 2, "x[1]": [*a, *b], "note": "hi"}
    )
    (row,) = ssfw.variance(frame)
    assert row.quantity == "x[1]"
    for same in ([a, b], np.stack([a, b]), np.stack([a, b])[..., None], {"y": np.stack([a, b])}):
        (other,) = ssfw.variance(same)
        assert (other.estimate, other.rhat) == (row.estimate, row.rhat)
    assert ssfw.variance(pd.Series(a, name="u"), of="u^2")[0].mean == pytest.approx((a**2).mean())


def test_plots_from_a_saved_result(tmp_path):
    ssfw.variance(ar1(0.9, 5000), method=["covariance", "poisson-trajectory"]).save(
        tmp_path / "r.json"
    )
    titles = [axis.get_title() for axis in ssfw.Result.load(tmp_path / "r.json").plot().axes]
    assert titles == [
        "x: autocorrelation",
        "x: running mean, with its 95% band",
        "x: Poisson solution",
    ]


def test_a_stream_is_online_by_default():
    stream = ssfw.VarianceStream()
    stream.feed(np.random.default_rng(1).normal(size=1000))
    assert stream.result()[0].method == "batch-means"
