"""Rate inference."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import ssfw
from ssfw_plugins.estimators.inference.path_mcmc.lattice import integer_kernel
from support import DATA, needs_data, network

SERIES = DATA / "series"
EYAM = {
    "model": "eyam-sir", "data": SERIES / "eyam.csv", "noise": "exact",
    "prior": {"beta": "gamma(1, 0.01)", "alpha": "gamma(1, 0.01)"},
}  # fmt: skip
NOISY = {
    "model": "birth-death", "data": SERIES / "birth_death_noisy.csv", "noise": "normal(1)",
    "prior": {"birth": "gamma(2, 0.5)", "death": "gamma(2, 4)"},
}  # fmt: skip
DEATH = network({"X": 10}, ("X ->", "k * X"), k=0.3)
COUNTS = {"time": [1, 2, 4], "X": [8, 5, 3]}
PRIOR = {"k": "gamma(2, 4)"}
slow = pytest.mark.slow


def assert_matches(row, mean, sd):
    assert abs(row.estimate - mean) < min(4 * row.stderr + 1e-4 * mean, 0.15 * sd)
    assert row.sd == pytest.approx(sd, rel=0.15)


@needs_data
@pytest.mark.parametrize(
    ("question", "method"),
    [
        (EYAM, "path-mcmc"),
        pytest.param(EYAM, None, marks=slow),
        pytest.param(NOISY, "path-mcmc", marks=slow),
        pytest.param(NOISY, None, marks=slow),
        pytest.param(NOISY, "pmmh", marks=slow),
        pytest.param(EYAM, "pmmh", marks=slow),
        pytest.param(NOISY, "path-mcmc:proposal=poisson,edits=false", marks=slow),
    ],
)
def test_the_exact_posteriors(question, method):
    exact = {
        "beta": (0.019901, 0.001825),
        "alpha": (3.2518, 0.2959),
        "birth": (5.066, 1.417),
        "death": (0.5529, 0.1661),
    }
    for row in ssfw.posterior(
        **question, method=method, seed=1, rtol=0.006 if question is EYAM else 0.02, max_seconds=900
    ):
        assert row.method == (method or "exact-mcmc")
        assert_matches(row, *exact[row.quantity])


def by_quadrature(log_density, grid):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(grid, weights=weights)
    return mean, math.sqrt(np.average((grid - mean) ** 2, weights=weights))


@pytest.mark.parametrize(
    ("method", "prior", "law"),
    [
        ("path-mcmc", "gamma(2, 4)", stats.gamma(2, scale=0.25)),
        ("pmmh", "lognormal(-2, 0.5)", stats.lognorm(0.5, scale=math.exp(-2))),
        ("pmmh:proposal=blind", "uniform(0.1, 0.4)", stats.uniform(0.1, 0.3)),
        ("pmmh", "beta(2, 9)", stats.beta(2, 9)),
        ("pmmh", "weibull(3, 0.2)", stats.weibull_min(3, scale=0.2)),
        ("pmmh", "pareto(2, 0.25)", stats.pareto(2, scale=0.25)),
        ("pmmh", "normal(0.5, 0.05)", stats.norm(0.5, 0.05)),
    ],
)
@pytest.mark.heavy
def test_pure_death_under_each_prior(method, prior, law):
    grid = np.linspace(1e-4, 2, 20_000)
    steps = [(8, 10, 1), (5, 8, 1), (3, 5, 2)]
    logs = law.logpdf(grid) + sum(
        stats.binom.logpmf(left, n, np.exp(-grid * t)) for left, n, t in steps
    )
    (row,) = ssfw.posterior(
        DEATH, data=COUNTS, prior={"k": prior}, noise="exact", method=method, seed=1, workers=1
    )
    assert_matches(row, *by_quadrature(logs, grid))


@pytest.mark.parametrize("method", ["path-mcmc", "pmmh"])
@pytest.mark.heavy
def test_a_random_total_under_a_conservation_law_with_poisson_noise(method):
    model = network({"A": "poisson(6)", "B": 0}, ("A -> B", "k * A"), k=1.0)
    data = {"t": [1, 2], "seen": [np.nan, 3]}
    (row,) = ssfw.posterior(
        model,
        data=data,
        observe={"seen": "2 * B"},
        noise="poisson",
        prior=PRIOR,
        method=method,
        seed=1,
        workers=1,
    )
    grid, counts = np.linspace(1e-4, 5, 5000), np.arange(1, 40)[:, None]
    likelihood = stats.poisson.pmf(counts, 6 * (1 - np.exp(-2 * grid))) * stats.poisson.pmf(
        3, 2 * counts
    )
    assert_matches(
        row,
        *by_quadrature(np.log(likelihood.sum(0)) + stats.gamma.logpdf(grid, 2, scale=0.25), grid),
    )


@pytest.mark.parametrize(
    ("method", "noise", "replicates"),
    [
        pytest.param("path-mcmc", "normal", 1000, marks=slow),
        pytest.param("path-mcmc", "exact", 500, marks=slow),
        pytest.param("path-mcmc:edits=false,window=1000", "normal", 500, marks=slow),
        pytest.param("path-mcmc:edits=false,proposal=poisson", "normal", 500, marks=slow),
    ],
)
@pytest.mark.heavy
@pytest.mark.longest
def test_calibration_with_a_latent_species(method, noise, replicates):
    """Draw the truth from the prior. Its rank among the posterior's draws must be uniform."""
    model = network(
        {"M": "randint(0, 4)", "P": "poisson(2)"},
        ("-> M", "a"), ("M ->", "b * M"), ("M -> M + P", "c * M"), ("P ->", "P"),
        a=2.0, b=1.0, c=2.0,
    )  # fmt: skip
    means = {"a": 2, "b": 1, "c": 2, **({"noise_precision": 1} if noise == "normal" else {})}
    prior = {name: f"gamma(3, {3 / mean})" for name, mean in means.items()}
    rng, ranks, times, tried = np.random.default_rng(1), [], [0, 1, 2, 2.5, 4], set()
    for seed in range(replicates):
        truth = {name: rng.gamma(3, mean / 3) for name, mean in means.items()}
        rates = {name: truth[name] for name in "abc"}
        path = ssfw.simulate(
            model, set=rates, of="P", time=times, samples=2, seed=seed, paths=True
        ).paths
        seen = rng.normal(path[0, :, 0], truth.get("noise_precision", math.inf) ** -0.5)
        result = ssfw.posterior(
            model, data={"time": times, "P": seen}, prior=prior, noise=noise, samples=1500,
            seed=seed, method=ssfw.method(method, chains=1, warm_up=64), workers=1,
        )  # fmt: skip
        ranks.append([(row.draws < truth[row.quantity]).mean() for row in result])
        tried |= {move for move, rate in result[0].acceptance.items() if rate > 0}
    assert tried >= {"between", "across", "latent", "ends", "level"}
    assert ("ensemble" in tried) == ("edits=false" not in method)
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 1e-3
        assert stats.binomtest(int((abs(column - 0.5) < 0.45).sum()), replicates, 0.9).pvalue > 1e-3


@slow
@needs_data
@pytest.mark.parametrize("name", ["LVnoise10", "LVpreyNoise10"])
def test_lotka_volterra(name):
    truth = {"c1": 1, "c2": 0.005, "c3": 0.6}
    result = ssfw.posterior(
        DATA / "models/smfsb/ch06-lv.xml", data=SERIES / f"{name}.csv", noise="normal(10)", seed=1,
        observe={"x1": "Prey", **({} if "prey" in name else {"x2": "Predator"})},
        prior=dict.fromkeys(truth, "lognormal(-2, 3)"), set={"c1": 0.5, "c2": 0.01, "c3": 1},
        method=None, samples=4000,
    )  # fmt: skip
    for row, value in zip(result, truth.values(), strict=True):
        assert row.method == "pmmh"
        assert abs(row.estimate - value) < 3 * row.sd < 0.5 * value


@given(arrays(int, st.tuples(st.integers(1, 3), st.integers(1, 5)), elements=st.integers(-2, 2)))
def test_the_integer_kernel_spans_every_solution(matrix):
    basis, size = integer_kernel(matrix), matrix.shape[1]
    assert basis.shape == (size - np.linalg.matrix_rank(matrix), size)
    assert not (matrix @ basis.T).any()
    points = np.indices([5] * size).reshape(size, -1) - 2
    weights = np.linalg.lstsq(basis.T, points[:, ~(matrix @ points).any(axis=0)])[0]
    assert weights == pytest.approx(weights.round(), abs=1e-9)


@pytest.mark.parametrize("method", ["path-mcmc", "pmmh"])
def test_an_impossible_observation_is_named(method):
    with pytest.raises(
        ssfw.InputError, match="X = 9 at time 2 cannot follow the observation X = 7"
    ):
        ssfw.posterior(DEATH, data={"time": [0, 1, 2], "X": [10, 7, 9]}, prior=PRIOR, method=method)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (
            "pmmh:particles=50,warm_up=30",
            "weights of all 50 particles vanished at .* time 2.*--noise",
        ),
        pytest.param("path-mcmc", "no path was found that gives .* time [12]", marks=slow),
    ],
)
@pytest.mark.heavy
def test_data_that_only_the_laws_rule_out(method, message):
    model = network({"X": 1}, ("X -> 2 X", "k * X"), ("X ->", "X"), k=1.0)
    with pytest.raises(ssfw.RunError, match=message):
        ssfw.posterior(
            model, data={"time": [1, 2], "X": [0, 3]}, prior=PRIOR, method=method, seed=1
        )


def test_short_chains_get_a_warning_and_workers_change_nothing():
    one, two = (
        ssfw.posterior(DEATH, data=COUNTS, prior=PRIOR, samples=64, seed=1, workers=n)
        for n in (1, 2)
    )
    assert (one.draws["k"] == two.draws["k"]).all()
    (row,) = ssfw.posterior(
        DEATH, data=COUNTS, prior=PRIOR, samples=80, seed=1, method="pmmh:variance=lugsail"
    )
    assert "not mixed" in " ".join(row.warnings)


@pytest.mark.parametrize("draws", ["draws.csv", "draws.nc"])
def test_from_simulated_data_to_saved_draws(cli, tmp_path, monkeypatch, draws):
    monkeypatch.chdir(tmp_path)
    cli(
        "run simulate birth-death --time 0:10:11 --noise normal(1) "
        "--data d.csv --seed 1 --samples 2"
    )
    done = cli(
        "run posterior birth-death --data d.csv --noise normal(1) --prior birth=gamma(2,0.5)",
        "--prior death=gamma(2,4) --samples 2000 --seed 1 --out r.json --plot p.png --draws", draws,
    )  # fmt: skip
    assert "acceptance rates" in done.out
    saved, again = ssfw.Result.load("r.json"), ssfw.variance(draws)
    assert [row.mean for row in again] == pytest.approx([row.estimate for row in saved])
    assert saved.plot().axes[-1].get_title() == "X, with its 95% band"


def test_dates_gaps_and_extra_columns(tmp_path):
    (tmp_path / "d.csv").write_text(
        "Date;X;who\n01.03.2024;10;a\n02.03.2024;NA;b\n04.03.2024;;c\n15.03.2024;2;d\n"
    )
    result = ssfw.posterior(DEATH, data=tmp_path / "d.csv", prior=PRIOR, samples=64, seed=1)
    assert (result.question["time"], result.question["observed"]) == ([0, 14], [[10, 2]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"kk": "gamma(1, 1)"}}, "did you mean 'k'"),
        ({"prior": {"k": "gamma(1, -1)"}}, "rate cannot be -1"),
        ({"prior": {"k": "2"}}, "must be a distribution"),
        ({"prior": None}, "--prior"),
        ({"noise": "gauss"}, "unknown noise"),
        ({"data": {"when": [1], "X": [2]}}, "--time-column"),
        ({"data": {"time": [1], "Y": [2]}}, "--observe"),
        ({"data": {"time": [1, 1], "X": [2, 3]}}, "comes twice"),
        ({"data": {"time": [1], "X": [2.5]}, "noise": "poisson"}, "no count"),
        ({"prior": {"k": "uniform(0, 1)"}, "method": "path-mcmc"}, "use pmmh"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.posterior(DEATH, **{"data": COUNTS, "prior": PRIOR, **options})


@slow
@pytest.mark.parametrize(
    ("name", "times", "seed", "latent"),
    [("oregonator", "0:10:31", 6, "Y3"), ("autoregulation", "0:10:21", 8, None)],
)
def test_a_first_path_is_found_through_extinctions_and_from_a_random_start(
    name, times, seed, latent
):
    model = ssfw.load(name)
    path = ssfw.simulate(model, time=times, samples=2, seed=seed, paths=True)
    data = dict(zip(model.variables, path.paths[0].T, strict=True))
    data.pop(latent, None)
    result = ssfw.posterior(
        model, data={"time": path.question["time"], **data}, noise="exact", samples=64, seed=1,
        prior=dict.fromkeys(model.parameters, "gamma(1, 0.1)"), method="path-mcmc:warm_up=32",
    )  # fmt: skip
    for species, counts in data.items():
        assert (np.array(result[0].bands[species])[1:] == counts).all()
