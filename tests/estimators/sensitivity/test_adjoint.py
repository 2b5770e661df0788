"""The likelihood ratio with the adjoint as a control variate."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.sensitivity.adjoint.grid import cuts
from support import DATA, assert_agrees, assert_covers, needs_data, network, slow

GENE = {"of": "P", "time": 30, "method": "adjoint-lr"}
GRADIENT = {"k_m": 79.941 / 2, "k_p": 7.9941, "theta": -318.073}
ENZYME = network(
    {"S": 100, "E": 10, "C": 0},
    ("S + E -> C", "bind * S * E"), ("C -> S + E", "part * C"), ("C -> E", "turn * C"),
    bind=0.01, part=0.5, turn=1.0,
)  # fmt: skip


def test_it_has_far_less_variance_than_clr_and_says_how_much():
    result = ssfw.sensitivity(
        "gene-expression", **{**GENE, "method": ["adjoint-lr", "clr"]}, seed=1
    )
    for name, exact in GRADIENT.items():
        row, plain = (result.row(wrt=name, method=each) for each in ("adjoint-lr", "clr"))
        assert_agrees(row, exact)
        assert row.gain == pytest.approx(plain.variance / row.variance, rel=0.2)
    assert result.row(wrt="k_p", method="adjoint-lr").gain > 1000


@pytest.mark.parametrize(
    ("samples", "seeds"),
    [(16, 100), *(pytest.param(n, 300, marks=pytest.mark.slow) for n in (16, 10_000))],
)
@pytest.mark.heavy
def test_intervals_cover_and_need_no_warning(samples, seeds):
    question = {"of": "S", "time": 8, "workers": 1}
    exact = ssfw.sensitivity(ENZYME, method="exact", **question)
    results = [
        ssfw.sensitivity(ENZYME, method="adjoint-lr", samples=samples, seed=seed, **question)
        for seed in range(seeds)
    ]
    for truth in exact:
        rows = [result.row(wrt=truth.wrt) for result in results]
        assert_covers(rows, truth.estimate)
        assert np.mean([bool(row.warnings) for row in rows]) < 0.1


def test_a_few_paths_of_a_skewed_residual_get_a_warning():
    result = ssfw.sensitivity(
        "birth-death", of="X > 22", time=20, method="adjoint-lr", samples=16, seed=1
    )
    assert all("few samples" in row.warnings[0] for row in result)


def test_a_reaction_that_hardly_fired_is_not_left_to_the_linear_guess_in_silence():
    model = network({"X": 0, "Y": 0}, ("-> X", "50"), ("-> Y", "k"), k=1e-7)
    (row,) = ssfw.sensitivity(model, of="X * (1 + Y^3)", time=1, method="adjoint-lr", seed=1)
    assert "hardly fired" in row.warnings[0]


@pytest.mark.heavy
def test_it_does_no_worse_than_clr_where_the_adjoint_misleads():
    predation = network(
        {"X": 30, "Y": 30}, ("X -> 2 X", "a * X"), ("X + Y -> 2 Y", "b * X * Y"), ("Y ->", "c * Y"),
        ("2 X ->", "0.0005 * X * (X - 1)"), ("-> X", "2"), ("-> Y", "2"), a=2.0, b=0.05, c=2.0,
    )  # fmt: skip
    for model, quantity in ((predation, "Y"), ("toggle-switch", "X1")):
        result = ssfw.sensitivity(model, of=quantity, time=10, method=["adjoint-lr", "clr"], seed=1)
        own, plain = np.reshape([row.variance for row in result], (2, -1))
        assert (own < 1.1 * plain).all()  # the paths are the same, but the centring is not


@pytest.mark.parametrize(
    ("model", "question", "exact"),
    [
        ("linear-network", {"of": "S1", "wrt": "c3", "steady_state": True}, -49.3827),
        ("linear-network", {"of": "S1", "wrt": "c3", "average": True, "time": 100}, -40.3043),
        ("birth-death", {"wrt": "death", "set": {"birth": 0.05}, "steady_state": True}, -5),
    ],
)
@pytest.mark.heavy
def test_averages_and_steady_states(model, question, exact):
    (row,) = ssfw.sensitivity(model, method="adjoint-lr", seed=1, **question)
    assert_agrees(row, exact)
    assert not row.warnings


@pytest.mark.parametrize("samples", [2000, *slow(50_000)])
@pytest.mark.heavy
def test_the_published_steady_state_gradient_of_two_genes(samples):
    published = {
        "kr": (33.03, 0.26), "kdr": (-327.77, 2.59), "kp": (32.36, 0.82), "kdp": (-64.48, 1.64),
        "k1": (-415.91, 21.62), "k2": (103.80, 5.39), "k3": (1227.17, 21.43), "k4": (-246.08, 4.31),
    }  # fmt: skip
    result = ssfw.sensitivity(
        "two-gene", of="pAB", steady_state=True, method="adjoint-lr", samples=samples, seed=1
    )
    for name, (value, half_width) in published.items():
        assert_agrees(result.row(wrt=name), value, half_width / 1.96)


def test_it_sharpens_means_and_keeps_their_spread():
    sharp, plain = ssfw.simulate(
        "gene-expression", **{**GENE, "method": ["adjoint-lr", "direct"]}, seed=1
    )
    assert_agrees(sharp, 79.9410, bias=5e-5)
    assert sharp.stderr < plain.stderr / 20
    assert sharp.sd == pytest.approx(plain.sd, rel=0.05)


@pytest.mark.heavy
def test_intervals_of_means_cover():
    question = {"of": "S", "time": 8, "workers": 1}
    (exact,) = ssfw.simulate(ENZYME, method="exact", **question)
    rows = [
        ssfw.simulate(ENZYME, method="adjoint-lr", samples=64, seed=seed, **question)[0]
        for seed in range(100)
    ]
    assert_covers(rows, exact.estimate)


@pytest.mark.heavy
def test_samples_that_agree_are_exact_only_in_a_linear_model():
    linear, capped = (network({"X": 0}, ("-> X", law), k=3.0) for law in ("k", "k * (X < 40)"))
    exact, unsure = (
        ssfw.simulate(m, time=2, method="adjoint-lr", seed=1)[0] for m in (linear, capped)
    )
    assert exact.ci[0] <= 6 <= exact.ci[1] < 6 + 1e-8
    assert not exact.warnings
    assert "same value" in unsure.warnings[0]


def test_time_zero_and_a_random_start():
    model = network({"X": "poisson(30)"}, ("X ->", "k * X"), k=1.0)
    for times in ([0], [0, 1]):
        rows = ssfw.sensitivity(model, of="k * X^2", time=times, method="adjoint-lr", seed=1)
        assert_agrees(rows[0], 930)
    assert_agrees(rows[1], -900 * math.exp(-2))


@pytest.mark.parametrize("simulator", ["direct", "next-reaction", "sparse"])
@pytest.mark.heavy
def test_a_simulators_totals_are_those_of_accumulators(simulator):
    model, times = ENZYME, [0, 0.3, 2, 500]  # by the last, nothing more can happen
    sums = [sdk.Accumulator(fire={c.index: 1}) for c in model.channels]
    sums += [sdk.Accumulator(hold=c.rate * sdk.DT) for c in model.channels]
    request = sdk.PathRequest(model, times, [each.symbol for each in sums], sums, totals=True)
    question = sdk.Question("simulate", model, {"S": model.symbol("S")}, (*times,))
    drawn = sdk.resolve("simulator", simulator, question).build(request)(
        model.parameters, sdk.Batch(1, 0, 50)
    )
    assert (drawn[2, -1] == 100).all()
    np.testing.assert_allclose(drawn[6:], drawn[:6], rtol=1e-9, atol=1e-9)


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=40), st.integers(1, 60), st.data())
def test_slices_cover_the_grid_and_keep_its_fixed_times(errors, count, data):
    required = data.draw(st.lists(st.integers(0, len(errors)), max_size=3))
    places = cuts(np.array(errors), required, count).tolist()
    assert places == sorted({0, len(errors), *required, *places})
    assert (places[0], places[-1]) == (0, len(errors))
    assert len(places) <= count + 1 + len(required)


@needs_data
@pytest.mark.slow
def test_a_large_published_network_agrees_with_differences():
    model, question = ssfw.load(DATA / "models/large/egfr_net.net"), {"of": "Sos_act", "time": 1}
    gradient = ssfw.sensitivity(model, samples=32, seed=1, **question)
    assert len(gradient) == 37
    largest = sorted(gradient, key=lambda row: -abs(row.elasticity))[:2]
    for row in largest:
        (other,) = ssfw.sensitivity(
            model, wrt=row.wrt, method="fd:relative_step=0.2", samples=64, seed=2, **question
        )
        assert_agrees(row, other.estimate, other.stderr)


@pytest.mark.heavy
def test_more_firings_than_the_adjoint_follows_leave_it_unbiased():
    model = ssfw.ReactionModel(
        state={"X": 0},
        parameters={"k": 5.0},
        reactions={"make": ssfw.Reaction("-> X", rate="k"), "lose": ssfw.Reaction("X ->", rate=1)},
        events={"dose": {"every": 0.001, "set": {"X": "X + poisson(0.001)"}}},
    )
    (row,) = ssfw.sensitivity(model, time=2, method="adjoint-lr", samples=1000, seed=1)
    assert_agrees(row, 1 - np.exp(-2))
