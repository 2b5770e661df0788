"""The solver of the master equation."""

import math

import pytest
from hypothesis import given, settings, strategies as st

import ssfw
from support import DATA, needs_data, network

LINEAR = {"model": "linear-network", "of": "S1"}


def solve(model, **question):
    return ssfw.sensitivity(model, method="exact", **question)


@pytest.mark.parametrize(
    ("question", "values"),
    [
        ({"model": "gene-expression", "of": "P", "time": 30}, {"theta": -318.073}),
        (
            {"model": "toggle-switch", "of": "X1", "time": 10},
            {"alpha1": 1.18970, "alpha2": -2.11212, "beta": -5.97155, "gamma": 54.5661},
        ),
        ({"model": "isomerization", "of": "S1", "time": 10, "set": {"N": 500}}, {"c1": -801.3475}),
        ({"model": "decaying-dimerizing", "of": "S1", "time": 5}, {"c1": -3.52071}),
        pytest.param(
            {"model": DATA / "dsmts/00030/00030-sbml-l3v2.xml", "of": "P", "time": 50},
            {"k1": -13994.3, "k2": 927.027},
            marks=needs_data,
        ),
        ({**LINEAR, "steady_state": True}, {"c3": -49.3827}),
        ({**LINEAR, "average": True, "time": 100}, {"c3": -40.3043}),
        ({**LINEAR, "average": True, "time": 1000}, {"c3": -48.5567}),
        (
            {"model": "birth-death", "steady_state": True, "set": {"birth": 0.05}},
            {"death": -5, "birth": 10},
        ),
    ],
)
def test_reference_values(question, values):
    result = solve(**question, wrt=[*values])
    assert [row.estimate for row in result] == pytest.approx([*values.values()], rel=5e-6)


@settings(max_examples=25)
@given(
    st.floats(0, 8),
    st.floats(0.05, 3),
    st.sampled_from([0.01, 1, 30, 1e12]),
    st.sampled_from([1e-3, 1e-8]),
)
def test_the_reported_error_bounds_the_true_one(birth, death, time, tolerance):
    result = ssfw.sensitivity(
        "birth-death",
        set={"birth": round(birth, 3), "death": death},
        time=time,
        method=f"exact:tolerance={tolerance}",
    )
    birth, decay = round(birth, 3), math.exp(-death * time)
    exact = [(1 - decay) / death, birth * (time * decay / death - (1 - decay) / death**2)]
    for row, value in zip(result, exact, strict=True):
        assert row.ci[0] <= value <= row.ci[1]


def test_means_and_deviations_from_a_random_start():
    model = network({"X": "poisson(30)", "Y": "randint(1, 3)"}, ("X ->", "Y * X"))
    first, second = ssfw.simulate(model, of="X", time=[0, 1], method="exact")
    assert (first.estimate, first.sd) == pytest.approx((30, math.sqrt(30)))
    assert second.estimate == pytest.approx(10 * sum(math.exp(-y) for y in (1, 2, 3)))


def test_the_limit_of_an_absorbed_process():
    model = network({"X": 3, "Y": 0}, ("X -> Y", "k * X"), ("X ->", "X"), k=2.0)
    (row,) = solve(model, of="Y", steady_state=True)
    assert (row.mean, row.estimate) == pytest.approx((2, 1 / 3))
    assert "absorbed" in row.warnings[0]


def test_a_comparison_shows_each_error(cli):
    result = ssfw.sensitivity("birth-death", wrt="birth", time=5, method=["lr", "exact"], seed=1)
    assert result[0].error == pytest.approx(
        result[0].estimate - 10 * (1 - math.exp(-0.5)), abs=1e-6
    )
    assert " error " in repr(result)
    assert "exact" in cli("run simulate birth-death --time 1 -m all").out


@pytest.mark.parametrize(
    ("model", "question", "reason"),
    [
        ("two-gene", {"time": 100}, "too many states for it to solve"),
        ("mm1", {"steady_state": True, "set": {"mu": 0.9}}, "no steady state"),
        (
            network({"X": 5}, ("X -> 2 X", "k * X"), ("X ->", "X"), k=2.0),
            {"steady_state": True},
            "200,000",
        ),
        (network({"X": 0}, ("-> X", "max(k - X, 0)"), k=2.0), {"time": 1}, "no derivative"),
        (network({"X": 0}, ("-> X", "k - X"), k=2.5), {"time": 1}, "-0.5 in the state X = 3"),
        ("birth-death", {"time": 1, "of": "1 / X"}, "not finite"),
    ],
)
def test_it_declines_with_the_reason(model, question, reason):
    with pytest.raises(ssfw.Declined, match=reason):
        solve(model, **question)
