"""Queues, chains, recursions and diffusions."""

import math

import pytest
from scipy import stats

import ssfw
from support import STORED, assert_agrees

LAWS = {
    "exponential(2)": stats.expon(scale=2),
    "weibull(0.7, 2)": stats.weibull_min(0.7, scale=2),
    "gamma(0.4, 2)": stats.gamma(0.4, scale=0.5),
    "gamma(9, 2)": stats.gamma(9, scale=0.5),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=math.e),
    "normal(-1, 3)": stats.norm(-1, 3),
    "uniform(2, 5)": stats.uniform(2, 3),
    "pareto(3, 2)": stats.pareto(3, scale=2),
    "beta(2, 0.5)": stats.beta(2, 0.5),
}


def test_every_distribution():
    names = [f"X{index}" for index in range(len(LAWS))]
    model = ssfw.RecursionModel(
        state=dict.fromkeys(names, 0),
        draws={f"d{name}": text for name, text in zip(names, LAWS, strict=True)},
        update={name: f"d{name}" for name in names},
    )
    draws = ssfw.simulate(model, time=1, samples=50_000, seed=1, paths=True).paths[:, 0].T
    for values, law, draw in zip(draws, LAWS.values(), model.draws.values(), strict=True):
        assert stats.kstest(values, law.cdf).pvalue > 1e-3 / len(LAWS)
        assert float(draw.mean) == pytest.approx(law.mean())


def test_a_chain():
    first, later = ssfw.simulate("two-state", time=[1, 3.5], seed=1)
    assert_agrees(first, 0.3)
    assert_agrees(later, 0.3 / 1.1 * (1 + 0.1**3))


def test_a_recursion_and_its_sensitivity_by_common_numbers():
    assert_agrees(
        ssfw.simulate("ar1", of="X^2", time=10, seed=1)[0], (1 - 0.95**20) / (1 - 0.95**2)
    )
    (row,) = ssfw.sensitivity("ar1", of="X^2", wrt="sigma", steady_state=True, seed=1)
    assert (row.details["chosen"], row.warnings) == ("fd:coupling=crn", ())
    assert_agrees(row, 2 / (1 - 0.95**2))


def test_a_diffusion_takes_every_step_and_shares_its_motions():
    model = ssfw.DiffusionModel(
        step=0.01,
        state=dict.fromkeys("TXYZ", 0),
        drift={"T": 1},
        noise={"X": [1, 0], "Y": [0.6, 0.8], "Z": 2},
    )
    clock, *rows = ssfw.simulate(model, of=["T", "X * Y", "Y^2", "Z^2", "X * Z"], time=3, seed=1)
    assert clock.estimate == pytest.approx(3)
    for row, exact in zip(rows, [1.8, 3, 12, 0], strict=True):
        assert_agrees(row, exact)


def test_a_path_that_blows_up_is_named():
    with pytest.raises(ssfw.RunError, match=r"infinite or undefined at time .* X = -?inf"):
        ssfw.simulate("ornstein-uhlenbeck", time=100, set={"gamma": 1000}, seed=1)


def test_queues_against_pollaczek_khinchine_and_jackson():
    model = ssfw.QueueModel(
        state={"A": 0, "B": 0, "C": 0},
        stations={
            "A": {"arrival": "exponential(2)", "service": 1},
            "B": {
                "arrival": "exponential(1)",
                "service": "exponential(0.25)",
                "next": {"B": 0.5, "C": 0.25},
            },
            "C": {"service": "exponential(1)"},
        },
    )
    for row, exact in zip(ssfw.simulate(model, time=200, seed=1), [0.75, 1, 1], strict=True):
        assert_agrees(row, exact)


@pytest.mark.heavy
def test_redrawing_the_remaining_times_keeps_the_law():
    model = ssfw.QueueModel(
        state={"Q": 1}, stations={"Q": {"arrival": "weibull(2, 1.5)", "service": "gamma(3, 3)"}}
    )
    naive, split = ssfw.probability(
        model, reach="Q >= 6", before="Q == 0", method=["naive", "two-stage"], rtol=0.02, seed=1
    )
    assert_agrees(split, naive.estimate, reference_stderr=naive.stderr)


@pytest.mark.parametrize("kind", ["queues", "chain", "recursion", "diffusion"])
def test_stored_models_of_format_1_open_whole(cli, kind):
    path = STORED / f"{kind}-1.toml"
    assert cli("show", path).out == path.with_suffix(".txt").read_text("utf-8")


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("queues", "B = 0.5", "B = 1.5", "station 'A': next needs chances"),
        ("queues", "gamma(2, k)", "normal(2, k)", "can be negative"),
        (
            "queues",
            "gamma(2, k)",
            "gama(2, k)",
            "service: unknown distribution 'gama'; did you mean 'gamma'",
        ),
        ("queues", "gamma(2, k)", "gamma(A, k)", "parameters only"),
        ("queues", "arrival", "arival", "did you mean 'arrival'"),
        ("chain", "[0.5, 0.5]", "[0.5, 0.6]", "row 2: .* the sum 1.1"),
        ("chain", "[0.5, 0.5]", "[0.5]", "2 rows of 2"),
        ("chain", "X = 2.5", "X = 1", "not among the chain's values"),
        ("recursion", "k = 0.5", "k = -1", "draw 'e': in normal.0, k., the sd cannot be -1"),
        ("recursion", 'Y = "X"', 'y = "X"', "did you mean 'Y'"),
        ("diffusion", "step = 0.1", "step = 0", "step must be above 0"),
        ("diffusion", "step = 0.1", "", "needs 'step'"),
        ("diffusion", 'Z = "k"', "Z = [1]", "one length"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, kind, old, new, message):
    (tmp_path / "m.toml").write_text((STORED / f"{kind}-1.toml").read_text().replace(old, new))
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.load(tmp_path / "m.toml")
