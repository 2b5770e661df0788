"""The table-driven simulator."""

import math

import pytest
from scipy import stats

import ssfw
from support import assert_agrees, assert_covers, network

LENGTH = 300
CHAIN = ssfw.ReactionModel(
    state={f"A{i}": 20 * (i == 0) for i in range(LENGTH + 1)},
    parameters={"hop": 2.0},
    reactions={f"r{i}": ssfw.Reaction(f"A{i} -> A{i + 1}", rate="hop") for i in range(LENGTH)},
)
MIXED = ssfw.ReactionModel(
    state={"A": 12, "B": 5, "C": 0},
    parameters={"a": 0.05, "b": 0.1, "c": 0.7, "d": 2.0, "K": 2.0},
    reactions={
        "pair": ssfw.Reaction("2 A -> B", rate="a"),
        "bind": ssfw.Reaction("A + B -> C", rate="b"),
        "again": ssfw.Reaction("A + B -> 2 A", rate="b"),
        "triple": ssfw.Reaction("3 B -> C", rate="a * b"),
        "split": ssfw.Reaction("C -> A + B", rate="c"),
        "saturate": ssfw.Reaction("C -> A", propensity="d * C / (K + C + B)"),
    },
)


@pytest.mark.slow
def test_a_large_network_gets_it_by_default_and_with_scores():
    (mean,) = ssfw.simulate(CHAIN, of="A5", time=2, seed=1)
    assert mean.method == "sparse"
    assert_agrees(mean, 20 * stats.poisson.pmf(5, 4))
    slope = 20 * 2 * (stats.poisson.pmf(4, 4) - stats.poisson.pmf(5, 4))
    result = ssfw.sensitivity(CHAIN, of="A5", time=2, method="all", samples=50_000, seed=1)
    assert "only if it is named" in str([s for s in result.skipped if s.method.endswith("cfd")])
    for row in (result.row(method="clr"), result.row(method="fd:coupling=crn")):
        assert row.options["simulator"] == "sparse"
        assert_agrees(row, slope)


@pytest.mark.parametrize("method", ["clr", "adjoint-lr"])
@pytest.mark.parametrize("average", [False, True])
@pytest.mark.heavy
def test_every_kind_of_law_agrees_with_the_solver(average, method):
    result = ssfw.sensitivity(
        MIXED, of=["A * B", "B + 2 * C"], time=[0.5, 2], average=average,
        method=[f"{method}:simulator=sparse", "exact"], samples=50_000, seed=1,
    )  # fmt: skip
    sampled = [row for row in result if row.method != "exact"]
    assert len(sampled) == 20
    for row in sampled:
        assert abs(row.error) < 4 * row.stderr


def test_timed_events_leave_a_large_network_on_the_tables():
    refilled = ssfw.ReactionModel(
        state={f"A{i}": 0 for i in range(61)},
        parameters={"hop": 2.0},
        reactions={f"r{i}": ssfw.Reaction(f"A{i} -> A{i + 1}", rate="hop") for i in range(60)},
        events={"fill": ssfw.Event("time >= 1", {"A0": 20})},
    )
    for method in ("clr", "adjoint-lr"):
        (row,) = ssfw.sensitivity(refilled, of="A5", time=3, method=method, seed=1)
        assert row.options["simulator"] == "sparse"
        assert_agrees(row, 20 * 2 * (stats.poisson.pmf(4, 4) - stats.poisson.pmf(5, 4)))


@pytest.mark.heavy
def test_its_intervals_cover():
    rows = [
        ssfw.sensitivity(
            "birth-death", wrt="birth", time=5, method="clr:simulator=sparse", samples=512, seed=s
        )[0]
        for s in range(200)
    ]
    assert_covers(rows, 10 * (1 - math.exp(-0.5)))


def test_rates_of_very_different_sizes_leave_no_drift():
    model = network({"X": 50, "Y": 1}, ("X ->", "1e15 * X"), ("Y ->", "1e-3 * Y"))
    (row,) = ssfw.simulate(model, of="Y", time=1000, method="sparse", seed=1)
    assert_agrees(row, math.exp(-1))
