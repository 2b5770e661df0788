"""Posteriors on the exact likelihood: each kind of data, separate modes, and combinations."""

import numpy as np
import pytest
from scipy import stats

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.question import read_inference
from support import DATA, ROOT, assert_agrees, needs_data, network

DEATH = network({"X": 50}, ("X ->", "k * X"), k=0.3)
BIRTH_DEATH = network({"X": 0}, ("-> X", "birth"), ("X ->", "death * X"), birth=4.0, death=0.5)
TELEGRAPH = network(
    {"Off": 1, "On": 0, "M": 0},
    ("Off -> On", "kon * Off"), ("On -> Off", "koff * On"),
    ("On -> On + M", "ksyn * On"), ("M ->", "M"),
    kon=1.0, koff=10.0, ksyn=50.0,
)  # fmt: skip
BURSTS = {"kon": "gamma(1, 1)", "koff": "gamma(2, 1)", "ksyn": "gamma(2, 0.05)"}
FLASKS = {
    "flask": np.repeat([1, 2, 3], 4),
    "time": [0, 1, 2, 3] * 3,
    "X": [50, 37, 27, 20, 50, 39, 30, 21, 50, 35, 26, 17],
}
CULTURES = {"time": np.arange(1, 13) / 4, "X": [47, 42, 41, 36, 36, 31, 30, 27, 27, 23, 21, 21]}
WEEKS = {"week": range(1, 9), "cases": [9, 12, 8, 11, 10, 13, 7, 10]}
ARRIVALS = network({"C": 0}, ("-> C", "k"), k=10.0)


def posterior(model, data, prior, **flags):
    result = ssfw.posterior(model, data=data, prior=prior, **{"noise": "exact", "seed": 1, **flags})
    assert {row.method.partition(":")[0] for row in result} == {"exact-mcmc"}
    return result


def assert_matches(row, mean, sd):
    assert_agrees(row, mean)
    assert (row.sd, row.warnings) == (pytest.approx(sd, rel=0.15), ())


@pytest.mark.parametrize(
    ("model", "data", "prior", "flags", "exact"),
    [
        (DEATH, FLASKS, "gamma(2, 4)", {"series_column": "flask"}, (0.3138, 0.0325)),
        (DEATH, CULTURES, "gamma(2, 4)", {"snapshots": True}, (0.2994, 0.02053)),
        (ARRIVALS, WEEKS, "gamma(2, 0.2)", {"observe": "cases=fired(r1)"}, (10, 1.104)),
        (ARRIVALS, WEEKS, "gamma(0.001, 0.001)", {"observe": "cases=fired(r1)"}, (10, 1.118)),
    ],
)
def test_each_kind_of_data(model, data, prior, flags, exact):
    (row,) = posterior(model, data, {"k": prior}, **flags)
    assert_matches(row, *exact)


@needs_data
@pytest.mark.heavy
def test_cells_at_steady_state():
    cells = DATA / "series/txburst_Mpp1.csv"
    assert_matches(posterior(TELEGRAPH, cells, BURSTS, snapshots=True)[2], 47.5, 22.6)


@pytest.mark.slow
def test_a_hidden_switch():
    counts = "0 0 3 10 0 0 0 0 8 0 0 0 0 0 9 13 4 3 5 1 0 13 4 0 8 11 2 1 0 5"
    data = {"time": range(2, 61, 2), "M": [*map(int, counts.split())]}
    assert_matches(posterior(TELEGRAPH, data, BURSTS, rtol=0.06, max_seconds=900)[2], 23.0, 12.4)


@pytest.mark.slow
def test_two_steps_that_can_be_swapped():
    folder, prior = ROOT / "tests/cases/honest", dict.fromkeys(["k1", "k2"], "gamma(2, 2)")
    rows = posterior(
        folder / "two_steps.toml", folder / "two_steps.csv", prior, rtol=0.05, max_seconds=900
    )
    assert_matches(rows[0], 1.316, 1.043)


@pytest.mark.heavy
def test_ten_thousand_cells():
    rng = np.random.default_rng(1)
    cells = {"M": rng.poisson(50 * rng.beta(1, 10, 10_000))}
    for row in posterior(TELEGRAPH, cells, BURSTS | {"koff": "gamma(2, 0.2)"}, snapshots=True):
        assert abs(row.estimate - TELEGRAPH.parameters[row.quantity]) < 3 * row.sd
        assert (row.ess > 400, row.warnings) == (True, ())


@pytest.mark.heavy
def test_cells_that_burst_do_not_fit_a_steady_source():
    rng = np.random.default_rng(1)
    cells = {"time": np.repeat([1, 9], 200), "X": rng.poisson(np.repeat([3.15, 7.91], 200))}
    (row,) = posterior(BIRTH_DEATH, cells, {"birth": "gamma(2, 0.5)"}, snapshots=True)
    assert ([each["time"] for each in row.histograms], row.warnings) == ([1, 9], ())
    late = row.histograms[1]
    expected = 200 * np.diff(stats.poisson.cdf(late["edges"], 7.91))
    assert (sum(late["observed"]), late["median"]) == (200, pytest.approx(expected, abs=3))
    cells["X"][200:] = rng.poisson(rng.gamma(2, 4, 200))
    (row,) = result = posterior(BIRTH_DEATH, cells, {"birth": "gamma(2, 0.5)"}, snapshots=True)
    assert result.plot().axes[-1].get_title() == "time 9"
    assert "does not fit the data" in row.warnings[0]
    assert "X at time 9" in row.warnings[0]


@pytest.mark.parametrize("size", [40, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.heavy
def test_two_modes_get_their_weights(size):
    """The likelihood of two steps in a row is symmetric in their rates, but the priors are not."""
    model = network({"A": size, "B": 0, "C": 0}, ("A -> B", "a * A"), ("B -> C", "b * B"), a=1, b=1)
    times = np.array([0.1, 0.5, 1.5, 3, 6, 12])

    def done(a, b):
        a, b = a[..., None], b[..., None]
        return 1 - (a * np.exp(-b * times) - b * np.exp(-a * times)) / (a - b)

    counts = np.round(size * done(np.array(2.0), np.array(0.15)))
    a, b = np.meshgrid(*(np.exp(np.linspace(-5, end, 400)) for end in (5, 5.01)), indexing="ij")
    b = b * 1.0003
    chances = np.diff(done(a, b), prepend=0, append=1).clip(1e-300)
    logs = np.log(chances) @ np.diff(counts, prepend=0, append=size)
    weights = np.exp(logs - logs.max() - np.log(a) ** 2 / 2 - (np.log(b) + 0.5) ** 2 / 2)
    prior = {"a": "lognormal(0, 1)", "b": "lognormal(-0.5, 1)"}
    result = posterior(model, {"time": times, "C": counts}, prior)
    for row, rate in zip(result, (a, b), strict=True):
        assert_agrees(row, np.average(rate, weights=weights))
    (share,) = ssfw.variance({"x": 1.0 * (result.draws["a"] > result.draws["b"])})
    assert abs(share.mean - np.average(a > b, weights=weights)) < 4 * share.mcse
    assert [mode["weight"] for mode in result[0].modes] == pytest.approx(
        [share.mean, 1 - share.mean], abs=0.04
    )
    assert "has 2 modes" in str(result)


@pytest.mark.heavy
def test_it_says_when_only_a_combination_is_fixed():
    cells = {"X": np.random.default_rng(1).poisson(8, 200)}
    prior = {"birth": "lognormal(1, 1)", "death": "gamma(2, 4)"}
    result = posterior(BIRTH_DEATH, cells, prior, snapshots=True)
    (found,) = result[0].combinations
    assert (found["expression"], found["only"]) == ("birth / death", True)
    assert found["ci"] == pytest.approx(cells["X"].mean() + np.array([-0.39, 0.39]), abs=0.1)
    assert "the data fix only birth / death" in str(result)

    both = network({"X": 300}, ("X ->", "a * X"), ("X ->", "b * X"), a=0.2, b=0.2)
    result = posterior(both, {"time": [2], "X": [130]}, dict.fromkeys("ab", "gamma(3, 12)"))
    assert [each["expression"] for each in result[0].combinations] == ["a + b"]

    apart = network({"X": 0, "Y": 0}, ("-> X", "a"), ("-> Y", "b"), a=5, b=5)
    data = {"time": [2], "X": [9], "Y": [12]}
    result = posterior(apart, data, dict.fromkeys("ab", "gamma(2, 0.4)"))
    assert not {"combinations", "modes"} & result[0].details.keys()


@pytest.mark.heavy
def test_a_posterior_that_runs_into_stiffness_is_flagged():
    """Cells that are Poisson leave the speed of the process free, however high."""
    model = network({"X": 0}, ("-> X", "8 * speed"), ("X ->", "speed * X"), speed=1.0)
    data = {"time": [5.0] * 4, "X": [7, 9, 8, 6]}
    prior = {"speed": "log-uniform(0.5, 1e12)"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ssfw_plugins.estimators.inference.exact_mcmc.tempering.MOST_WORK", 2e-4)
        (row,) = posterior(model, data, prior, snapshots=True, samples=400)
    assert "too stiff" in " ".join(row.warnings)


def test_it_suits_small_systems_only():
    model = network({"X": 50, "Y": 0}, ("X -> Y", "k * X"), ("Y -> X", "Y"), k=0.5)
    for size, suits in ((50, True), (50_000, False)):
        question = read_inference(
            model.with_values({"X": size}), data={"time": [1, 9], "X": [0.7 * size] * 2},
            prior={"k": "gamma(2, 4)"}, noise="poisson", observe=None, time_column=None, start=None,
        )  # fmt: skip
        assert (sdk.resolve("estimator", None, question).label == "exact-mcmc") == suits


def test_cells_that_it_cannot_explain():
    question = {"data": {"time": [1, 2], "X": [30, 70]}, "prior": {"k": "gamma(2, 4)"}}
    with pytest.raises(ssfw.InputError, match="exact but depends on an unknown"):
        ssfw.posterior(DEATH, **question, observe="X=k * X", snapshots=True, method="exact-mcmc")
    with pytest.raises(ssfw.RunError, match="X = 70 at time 2 has no chance"):
        ssfw.posterior(DEATH, **question, snapshots=True, method="exact-mcmc")


def _observed(kind, truth, rng):
    """Counts of BIRTH_DEATH with the death rate 0.5, and the flags that say what they are."""
    birth, times = truth["birth"], np.array([0.5, 1.5, 3.0])
    if kind == "steady state":
        return {"X": rng.poisson(2 * birth, 6)}, {"snapshots": True}
    if kind == "snapshots":
        return {"time": times, "X": rng.poisson(2 * birth * -np.expm1(-times / 2))}, {
            "snapshots": True
        }
    if kind == "firings":
        counts = rng.poisson(birth * np.diff(times, prepend=0))
        return {"time": times, "X": counts}, {"observe": "X=fired(r1)"}
    starts = [0, 6] if kind == "conditions" else [0, 0] if kind == "series" else [0]
    counts = []
    for count in starts:
        for kept in np.exp(-np.diff(times, prepend=0) / 2):
            count = rng.binomial(count, kept) + rng.poisson(2 * birth * (1 - kept))
            counts.append(count)
    data = {"id": np.repeat(range(len(starts)), 3), "time": [*times] * len(starts)}
    if kind == "conditions":
        data |= {"X": np.repeat(starts, 3), "Y": counts}
        return data, {"observe": "Y=X", "condition": "X", "series_column": "id"}
    return {**data, "X": counts}, {"series_column": "id"}


NOISES = {
    "exact": lambda x, s, rng: x,
    "negative-binomial(4 * s)": lambda x, s, rng: rng.poisson(rng.gamma(4 * s, x / 4 / s)),
    "binomial(s / (1 + s))": lambda x, s, rng: rng.binomial(x, s / (1 + s)),
    "lognormal(s / 3)": lambda x, s, rng: x * np.exp(s / 3 * rng.standard_normal(x.size)),
    "student(4, s)": lambda x, s, rng: x + s * rng.standard_t(4, x.size),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "noise"),
    [
        *((kind, "exact") for kind in ("series", "conditions", "snapshots", "steady state")),
        *(("firings", noise) for noise in [*NOISES][:2]),
        ("steady state", "binomial(s / (1 + s))"),
        ("snapshots", "lognormal(s / 3)"),
        ("one series", "student(4, s)"),
    ],
)
def test_calibration(kind, noise):
    """Draw the truth from the prior. Its rank among the posterior's draws must be uniform."""
    rng, ranks, replicates = np.random.default_rng(1), [], 100
    means = {"birth": 4, **({} if noise == "exact" else {"s": 1})}
    prior = {name: f"gamma(4, {4 / mean})" for name, mean in means.items()}
    for seed in range(replicates):
        truth = {name: rng.gamma(4, mean / 4) for name, mean in means.items()}
        data, flags = _observed(kind, truth, rng)
        column = "Y" if "Y" in data else "X"
        data[column] = NOISES[noise](np.array(data[column]), truth.get("s"), rng)
        result = posterior(
            BIRTH_DEATH, data, prior, noise=noise, samples=256, seed=seed, workers=1,
            method="exact-mcmc:chains=1", **flags,
        )  # fmt: skip
        ranks.append([(row.draws < truth[row.quantity]).mean() for row in result])
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 1e-3
        assert stats.binomtest(int((abs(column - 0.5) < 0.45).sum()), replicates, 0.9).pvalue > 1e-3


def test_a_condition_cannot_be_swept():
    data = {"time": [1, 2], "X": [1, 2], "birth": [1, 1]}
    with pytest.raises(ssfw.InputError, match="both a --sweep and a --condition"):
        ssfw.likelihood("birth-death", data=data, condition="birth", sweep={"birth": [1, 2]})
