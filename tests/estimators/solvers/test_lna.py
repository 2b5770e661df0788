"""The linear noise approximation: exact on linear networks, and never mistaken for a solver."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ssfw
from ssfw import sdk
from support import network

E = math.exp(-1)


def lna(task, model, **question):
    return ssfw.run(task, model, method="lna", **question)


def decaying(event, start=0, **parameters):
    return ssfw.ReactionModel(
        state={"X": start},
        parameters={"d": 1, **parameters},
        reactions={"decay": ssfw.Reaction("X ->", rate="d")},
        events={"change": event},
    )


@pytest.mark.parametrize(
    ("task", "when"),
    [
        ("simulate", {"time": [0, 0.5, 3]}),
        ("simulate", {"steady_state": True}),
        ("sensitivity", {"time": [0.5, 3]}),
        ("sensitivity", {"time": [2, 3], "average": True, "burn_in": 1}),
        ("sensitivity", {"steady_state": True}),
    ],
)
def test_it_matches_the_solver_on_a_linear_network(task, when):
    model = network(
        {"Off": 1, "On": 0, "X": "randint(0, 4)"},
        ("Off -> On", "a * Off"), ("On -> Off", "On"), ("-> 2 X", "k * On"), ("X ->", "X"),
        a=2, k=3,
    )  # fmt: skip
    result = ssfw.run(task, model, of=["X", "k * On - X"], method=["lna", "exact"], **when)
    solved = {row.target: row for row in result if row.method == "exact"}
    rows = [row for row in result if row.method == "lna"]
    assert len(rows) == len(solved)
    for row in rows:
        assert abs(row.error) < 1e-5
        figure = "elasticity" if row.wrt else "sd"
        assert row.details[figure] == pytest.approx(solved[row.target].details[figure], abs=1e-5)
        assert not row.warnings


@settings(max_examples=5)
@given(st.floats(1, 1e9), st.floats(0.01, 10))
def test_stiff_exchange_keeps_its_noise(fast, time):
    model = network(
        {"A": 100, "B": 0, "C": 0},
        ("A -> B", "fast * A"), ("B -> A", "fast * B"), ("A -> C", "A / 9"), ("B -> C", "B / 9"),
        fast=fast,
    )  # fmt: skip
    (row,) = lna("simulate", model, of="B", time=time)
    chance = math.exp(-time / 9) * -math.expm1(-2 * fast * time) / 2
    assert row.estimate == pytest.approx(100 * chance, rel=1e-5)
    assert row.sd == pytest.approx(math.sqrt(100 * chance * (1 - chance)), rel=1e-4)


def test_pairs_that_annihilate_have_the_known_steady_noise():
    model = ssfw.ReactionModel(
        state={"X": 0},
        parameters={"k": 1e6},
        reactions={
            "make": ssfw.Reaction("-> X", rate="k"),
            "pair": ssfw.Reaction("2 X ->", rate=1),
        },
    )
    mean, high = lna("simulate", model, steady_state=True, quantile=0.975)
    assert (mean.estimate, mean.sd**2) == pytest.approx((1000, 750))
    assert high.estimate == pytest.approx(1000 + 1.96 * mean.sd, abs=0.01)
    assert lna("sensitivity", model, steady_state=True)[0].elasticity == pytest.approx(0.5)


def test_a_slow_mode_is_waited_for():
    model = network(
        {"X": 0, "Y": 0}, ("-> X", "1 - X"), ("-> Y", "1e-9 * X"), ("Y ->", "1e-10 * Y")
    )
    assert lna("simulate", model, of="Y", steady_state=True)[0].estimate == pytest.approx(10)


def test_a_stiff_model_that_starts_at_rest():
    model = network({"X": 5, "Y": 0}, ("-> X", "5e6"), ("X ->", "1e6 * X"), ("-> Y", "k * X"), k=1)
    (row,) = lna("sensitivity", model, of="Y", time=100, max_seconds=20)
    assert row.estimate == pytest.approx(500)


def test_a_short_pulse_and_the_derivatives_in_its_ends():
    pulse = "k * (time > on) * (time < off)"
    model = network({"X": 0}, ("-> X", pulse), k=1000, on=50, off=50.02)
    (row,) = lna("simulate", model, time=100)
    assert (row.estimate, row.sd**2) == pytest.approx((20, 20))
    slopes = [row.estimate for row in lna("sensitivity", model, time=100)]
    assert slopes == pytest.approx([0.02, -1000, 1000], rel=1e-4)


def test_a_dose_with_the_derivatives_in_its_size_and_its_time():
    model = decaying(ssfw.Event("time >= at", {"X": "X + dose"}), dose=10, at=1)
    assert [row.estimate for row in lna("simulate", model, time=[0.5, 1, 2])] == pytest.approx(
        [0, 10, 10 * E]
    )
    slopes = [row.estimate for row in lna("sensitivity", model, time=2)]
    assert slopes == pytest.approx([-10 * E, E, 10 * E], rel=1e-3)
    assert [skip.wrt for skip in lna("sensitivity", model, time=1).skipped] == ["at"]


def test_division_adds_its_own_noise():
    model = decaying(ssfw.Event(every=1, assignments={"X": "binomial(X, 0.5)"}), "n", n=1000)
    chance = E**2.5 / 4
    (row,) = lna("simulate", model, time=2.5)
    assert (row.estimate, row.sd**2) == pytest.approx((1000 * chance, 1000 * chance * (1 - chance)))
    assert lna("sensitivity", model, time=2.5, wrt="n")[0].estimate == pytest.approx(chance)


@pytest.mark.parametrize("length", [30, 300])
def test_a_long_chain(length):
    model = ssfw.ReactionModel(
        state={f"A{i}": 1000 * (i == 0) for i in range(length)},
        parameters={"k": 1, "first": 1},
        reactions={
            f"r{i}": ssfw.Reaction(f"A{i} -> A{i + 1}", rate="k" if i else "first")
            for i in range(length - 1)
        },
    )
    result, chance = lna("simulate", model, time=1), E / 2
    assert result[2].estimate == pytest.approx(1000 * chance)
    if length < 100:
        assert result[2].sd == pytest.approx(math.sqrt(1000 * chance * (1 - chance)), rel=1e-5)
    else:
        assert math.isnan(result[2].sd)
        assert "rate equations alone" in result.skipped[0].reason
    slopes = [row.estimate for row in lna("sensitivity", model, time=1) if row.quantity == "A2"]
    assert sum(slopes) == pytest.approx(1000 * chance, rel=1e-5)


def test_it_claims_no_interval_and_is_no_reference(tmp_path):
    result = ssfw.simulate("birth-death", time=1, method=["lna", "direct"], samples=500, seed=1)
    assert np.isnan([result[0].stderr, *result[0].ci]).all()
    assert not any("error" in row.details for row in result)
    result.save(tmp_path / "result.json")
    assert "lna is approximate" in repr(ssfw.Result.load(tmp_path / "result.json"))
    assert result.plot().axes
    assert lna("sensitivity", "birth-death", time=1).plot().axes


def test_it_is_never_picked():
    model = ssfw.load("birth-death")
    question = sdk.Question(
        "sensitivity", model, sdk.read_observables(model, "X"), (1,), ("birth",)
    )
    assert "lna" not in [each.label for each in sdk.applicable("estimator", question)]
    alone = replace(question, task="simulate", wrt=())
    assert sdk.resolve("estimator", None, alone).label != "lna"


@pytest.mark.parametrize(
    ("model", "question", "reason"),
    [
        ("birth-death", {"time": 1, "of": "X > 3"}, "jumps with the counts"),
        (network({"X": 3}, ("X ->", "5")), {"time": 1}, "X below 0"),
        (network({"X": 1}, ("-> X", "X^2")), {"time": 2}, "become infinite"),
        (network({"X": 0}, ("-> X", "1")), {"steady_state": True}, "no steady state"),
        (decaying(ssfw.Event("X < 5", {"X": 9}), 9), {"time": 1}, "depends on the state"),
    ],
)
def test_what_it_declines(model, question, reason):
    with pytest.raises(ssfw.Declined, match=reason):
        lna("simulate", model, **question)


def test_what_it_warns_of():
    assert "not linear" in lna("simulate", "birth-death", time=1, of="X^2")[0].warnings[0]
    assert "stable states" in lna("simulate", "toggle-switch", steady_state=True)[0].warnings[0]
