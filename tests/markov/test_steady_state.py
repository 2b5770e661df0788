"""Time averages, the steady state and its pilot."""

import math
import re

import pytest

import ssfw
from ssfw._markov.stability.drift import drift_report
from support import COUPLINGS, assert_agrees, assert_covers, network, slow

FOUR = ["lr", "int-lr", "clr", "int-clr"]
AVERAGING = [*FOUR, "pathwise", "poisson-path", *(f"fd:coupling={name}" for name in COUPLINGS)]
LINEAR = {"model": "linear-network", "of": "S1", "wrt": "c3", "seed": 1}
TWO_GENE = {
    "kr": (33.03, 0.26), "phi": (0.38, 0.005), "kdr": (-327.77, 2.59), "kp": (32.36, 0.82),
    "kdp": (-64.48, 1.64), "k1": (-415.91, 21.62), "k2": (103.80, 5.39), "k3": (1227.17, 21.43),
    "k4": (-246.08, 4.31),
}  # fmt: skip


@pytest.mark.heavy
def test_the_four_estimators_and_their_variances():
    result = ssfw.sensitivity(
        **LINEAR, average=True, time=[100, 500, 1000], method=FOUR, samples=12_000
    )
    for row in result:
        if row.time != 500:
            assert abs(row.estimate - {100: -40.3043, 1000: -48.5567}[row.time]) < 4 * row.stderr

    def variance(method, time=1000):
        return result.row(method=method, time=time).variance

    slopes = [math.log2(variance(method) / variance(method, 500)) for method in FOUR]
    assert slopes == pytest.approx([1, 1, 0, 0], abs=0.2)
    assert variance("int-clr") < 0.6 * variance("clr")


@pytest.mark.heavy
def test_the_steady_state_needs_no_horizon():
    (row,) = ssfw.sensitivity(**LINEAR, steady_state=True, method="int-clr")
    assert (row.time, row.warnings) == (None, ())
    assert ssfw.sensitivity(**LINEAR, steady_state=True)[0].estimate == pytest.approx(
        -49.3827, 1e-5
    )
    assert_agrees(row, -49.3827)
    assert row.relaxation_time == pytest.approx(1 / 0.03, rel=0.2)
    (exact,) = ssfw.sensitivity(
        **LINEAR, average=True, burn_in=row.burn_in, time=row.horizon, method="exact"
    )
    assert abs(exact.estimate + 49.3827) < row.stderr / 10


@pytest.mark.slow
def test_all_nine_two_gene_sensitivities_from_one_run():
    result = ssfw.sensitivity(
        "two-gene", of="pAB", steady_state=True, method="int-clr", samples=30_000, seed=1
    )
    for name, (value, half_width) in TWO_GENE.items():
        assert_agrees(result.row(wrt=name), value, reference_stderr=half_width / 1.96)


@pytest.mark.parametrize("method", AVERAGING)
@pytest.mark.heavy
def test_averages_after_a_burn_in_match_the_solver(method):
    result = ssfw.sensitivity(
        "birth-death", of=["X", "birth * (X > 3)"], average=True, burn_in=2, time=[3, 6], seed=2,
        method=[method.replace("fd:", "fd:relative_step=0.1,"), "exact"], samples=400_000,
    )  # fmt: skip
    sampled = [row for row in result if row.samples]
    assert len(sampled) == 8
    for row in sampled:
        assert_agrees(row, row.estimate - row.error, bias=abs(row.details.get("bias", 0)))


@pytest.mark.parametrize("method", [*FOUR, *slow("pathwise", "poisson-path")])
@pytest.mark.heavy
def test_intervals_of_averages_cover(method):
    question = {"wrt": "birth", "time": 10, "samples": 1000, "method": method, "workers": 1}
    model = ssfw.load("birth-death")
    rows = [ssfw.sensitivity(model, average=True, seed=seed, **question)[0] for seed in range(200)]
    assert_covers(rows, 10 * math.exp(-1))


@pytest.mark.parametrize("method", ["int-clr", "correlation"])
@pytest.mark.slow
def test_intervals_cover_with_the_pilots_span(method):
    question = {"wrt": "death", "samples": 1000, "method": method, "workers": 1}
    model = ssfw.load("birth-death").with_values({"birth": 0.2})
    rows = [
        ssfw.sensitivity(model, steady_state=True, seed=seed, **question)[0] for seed in range(200)
    ]
    assert_covers(rows, -20)
    assert not [row for row in rows if "horizon" in "".join(row.warnings)]


def test_the_correlation_method_trades_variance_for_bias():
    result = ssfw.study("wang-correlation", samples=200_000, wrt="birth")
    rows = [row for row in result if row.method == "correlation"]
    for row in rows:
        assert_agrees(row, 10 * (1 - math.exp(-row.window / 10)))
    assert [row.variance for row in rows] == sorted((row.variance for row in rows), reverse=True)
    assert "may leave out" in rows[-1].warnings[0]
    assert "may leave out" not in "".join(rows[0].warnings)


def test_a_far_start_lengthens_the_burn_in():
    near, far = (
        ssfw.sensitivity(
            "birth-death", wrt="death", set={"X": start}, steady_state=True, seed=1, method="fd"
        )[0]
        for start in (20, 20_000)
    )
    assert far.burn_in > near.burn_in + 50
    assert_agrees(far, -200, bias=abs(far.bias))


@pytest.mark.heavy
def test_a_pilot_leaps_where_exact_paths_are_too_long_to_settle():
    crowded = network({"X": 0}, ("-> X", "k"), ("X ->", "d * X"), k=1e5, d=1.0)
    (row,) = ssfw.sensitivity(crowded, wrt="d", steady_state=True, samples=64, seed=1)
    assert row.relaxation_time == pytest.approx(1, rel=0.3)
    assert not row.warnings
    assert_agrees(row, -1e5)


def steady_warnings(model, **options):
    result = ssfw.sensitivity(model, steady_state=True, seed=1, samples=256, method="fd", **options)
    return " ".join(warning for row in result for warning in row.warnings)


def test_a_short_horizon_is_warned_of():
    assert "too short" in steady_warnings("birth-death", time=20)
    assert "too short" not in steady_warnings("birth-death", time=500)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("mm1", {"set": {"mu": 0.5}, "wrt": "mu"}, "no steady state.*Q still drifts"),
        ("mm1", {"set": {"mu": 1}, "wrt": "mu"}, "no steady state"),
        ("eyam-sir", {"of": "S"}, "absorbed: 100%"),
        (network({"X": 1}, ("X -> 2 X", "k * X"), k=1.0), {}, "X still drifts"),
    ],
)
@pytest.mark.heavy
def test_drift_and_absorption_are_warned_of(model, options, message):
    assert re.search(message, steady_warnings(model, **options))


@pytest.mark.heavy
def test_the_pilot_finds_a_slow_mode_and_ignores_a_counter():
    model = network(
        {"X": 0, "G": 0, "count": 0},
        ("-> X + count", "k * (1 + G)"), ("X ->", "X"),
        ("-> G", "(1 - G) / 1000"), ("G ->", "G / 1000"),
        k=2.0,
    )  # fmt: skip
    (row,) = ssfw.sensitivity(model, of="X", steady_state=True, seed=1, samples=256, method="fd")
    assert row.relaxation_time == pytest.approx(500, rel=0.25)
    assert not row.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"average": True}, "--time"),
        ({"average": True, "time": 5, "burn_in": 5}, "above 5"),
        ({"time": 5, "burn_in": 1}, "goes with"),
        ({"time": 5, "average": True, "of": "X * time"}, "cannot use `time`"),
        ({"time": 5, "method": "int-clr"}, "only --average and --steady-state"),
    ],
)
def test_bad_spans(options, message):
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.sensitivity("birth-death", **options)


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        ("gene-expression", "condition holds"),
        ("toggle-switch", "condition holds"),
        ("linear-network", "state space is finite"),
        ("mm1", "No linear"),
    ],
)
def test_show_reports_the_drift_check(cli, model, verdict):
    assert verdict in " ".join(cli("show", model).out.split())


@pytest.mark.parametrize(
    ("law", "holds"), [("0.9 * X", True), ("1.1 * X", False), ("X^2 / 99", False)]
)
def test_the_drift_check_can_fail(law, holds):
    model = network({"X": 1}, ("X -> 2 X", law), ("X ->", "X"), ("-> X", 1))
    assert ("holds" in drift_report(model)) == holds
