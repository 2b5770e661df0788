"""Rare events."""

import math

import numpy as np
import pytest
from scipy import stats

import ssfw
from support import assert_agrees, assert_covers, network, slow

MM1 = {"model": "mm1", "reach": "Q >= 104", "before": "Q == 0"}
TANDEM = {"model": "tandem", "reach": "Q2 >= 30", "before": "Q1 + Q2 == 0"}
MM1_BY = {"model": "mm1", "reach": "Q >= 41", "set": {"mu": 1.1, "Q": 0}}
TANDEM_BY = {"model": "tandem", "reach": "Q2 >= 20", "set": {"Q1": 0}}
REFERENCE = [
    (MM1, 2.2232e-10),
    ({**MM1_BY, "time": 10}, 5.8387e-17),
    ({**MM1_BY, "time": 20}, 1.7388e-10),
    ({**MM1_BY, "time": 40}, 2.0619e-6),
    ({**TANDEM, "set": {"mu2": 2}}, 1.8626e-9),
    (TANDEM, 1.9428e-14),
    ({**TANDEM, "set": {"mu2": 5}}, 8.5899e-21),
    ({**TANDEM_BY, "time": 4}, 1.5361e-17),
    ({**TANDEM_BY, "time": 8}, 1.4468e-12),
    ({**TANDEM_BY, "time": 50}, 1.1573e-8),
]
# Bursts jump over levels, and the switch makes the entrance states differ.
BURSTY = network(
    {"X": "randint(1, 2)", "on": 0},
    ("-> X", 0.4), ("-> 3 X", "0.5 * on"), ("X ->", "2 * (X > 0)"),
    ("-> on", "0.3 * (1 - on)"), ("on ->", "on"),
)  # fmt: skip


@pytest.mark.parametrize(("question", "value"), REFERENCE)
@pytest.mark.heavy
def test_reference_values_by_default_and_by_the_solver(question, value):
    row, exact = ssfw.probability(**question, method=[None, "exact"], seed=1)
    assert exact.estimate == pytest.approx(value, rel=5e-5, abs=0)
    assert_agrees(row, value)
    assert (row.method, row.warnings) == ("two-stage", ())
    assert row.importance == ("shortest-path-time" if "time" in question else "shortest-path")
    assert row.ci[1] - row.ci[0] <= 0.2 * row.estimate


@pytest.mark.parametrize(
    ("question", "value", "error"),
    [
        ({**MM1, "model": "gg1"}, 1.68e-6, 0.0125),
        ({**MM1, "model": "gg1", "set": {"shape": 1.25}}, 4.40e-15, 0.0125),
        ({**TANDEM, "model": "weibull-tandem"}, 1.9428e-14, 0),
    ],
)
@pytest.mark.heavy
def test_general_queues(question, value, error):
    (row,) = ssfw.probability(**question, rtol=0.2, seed=1)
    assert_agrees(row, value, reference_stderr=error * value)


@pytest.mark.parametrize(
    ("question", "value"),
    [
        ({**MM1, "reach": "Q >= 20", "rtol": 0.3}, 0.2204 / (1.2204**20 - 1)),
        *(pytest.param(*REFERENCE[index], marks=pytest.mark.slow) for index in (0, 5, 7)),
    ],
)
@pytest.mark.heavy
def test_intervals_cover(question, value):
    question = {**question, "model": ssfw.load(question["model"]), "workers": 1}
    rows = [ssfw.probability(**question, seed=seed)[0] for seed in range(100)]
    assert_covers(rows, value)
    assert sum(row.ci[0] <= value <= row.ci[1] for row in rows) >= 90


@pytest.mark.parametrize("end", [{"before": "X == 0"}, *slow({"time": 3})])
@pytest.mark.parametrize(
    "method",
    [
        "fixed-successes:successes=3",
        "fixed-effort:effort=4,selection=balanced",
        "fixed-splitting:splits=2,levels=(-7,-6,-4,-2)",
        "ams:particles=4",
        *slow("fixed-effort:effort=4,selection=random", "ams:particles=6,replaced=2"),
    ],
)
@pytest.mark.heavy
def test_tiny_replicates_are_unbiased(method, end):
    # With so few paths in a replicate, a bias of order 1 / paths would be plain.
    row, exact = ssfw.probability(
        BURSTY, reach="X >= 10", method=[f"{method},importance=distance", "exact"], **end,
        samples=1500 if "splitting" in method else 12_000, seed=1, workers=1,
    )  # fmt: skip
    assert_agrees(row, exact.estimate)
    assert row.stderr < 0.04 * exact.estimate


@pytest.mark.heavy
def test_naive_and_balanced_successes():
    *rows, exact = ssfw.probability(
        BURSTY, reach="X >= 10", before="X == 0", rtol=0.03, seed=1,
        method=["naive", "fixed-successes:selection=balanced", "two-stage:levels=optimal", "exact"],
    )  # fmt: skip
    for row in rows:
        assert_agrees(row, exact.estimate)
    assert 0.1 < rows[2].levels[0]["probability"] < 0.4


@pytest.mark.heavy
def test_naive_intervals_cover():
    question = {"reach": "Q >= 4", "before": "Q == 0", "method": "naive", "samples": 900}
    model = ssfw.load("mm1")
    rows = [ssfw.probability(model, seed=seed, workers=1, **question)[0] for seed in range(200)]
    assert_covers(rows, 0.2204 / (1.2204**4 - 1))


def test_a_large_outbreak_of_a_subcritical_epidemic():
    row, exact = ssfw.probability(
        "eyam-sir", set={"beta": 0.005, "I": 1}, reach="R >= 100", before="I == 0",
        method=[None, "exact"], seed=1,
    )  # fmt: skip
    assert exact.estimate < 1e-12
    assert_agrees(row, exact.estimate)
    assert (row.importance, row.warnings) == ("committor", ())


def test_the_committor_with_a_horizon():
    row, exact = ssfw.probability(
        "birth-death", reach="X >= 50", time=20, method=[None, "exact"], seed=1
    )
    assert_agrees(row, exact.estimate)
    assert row.importance == "committor"


def test_a_recursion_goes_through_the_same_interface():
    (row,) = ssfw.probability(
        "ar1", reach="X > 6 or X < -6", time=1, rtol=0.2, seed=1, set={"sigma": 2}
    )
    assert_agrees(row, 2 * stats.norm.sf(3))
    assert row.importance == "distance"


def test_a_time_blind_importance_function_gets_the_warning():
    method = "two-stage:importance=expression,expression=Q"
    (row,) = ssfw.probability(**MM1_BY, time=10, method=method, samples=40, seed=1)
    assert "importance function may be poor" in " ".join(row.warnings)


@pytest.mark.slow
def test_products_are_kept_in_logs():
    (row,) = ssfw.probability(
        **{**MM1, "reach": "Q >= 320"},
        set={"mu": 11},
        method="fixed-effort:effort=2000",
        samples=12,
        seed=1,
    )
    assert row.log10 == pytest.approx(1 - 320 * math.log10(11), abs=2)
    assert any("log10" in warning for warning in row.warnings)


@pytest.mark.parametrize("method", ["two-stage", "naive", "exact"])
@pytest.mark.parametrize(
    ("question", "value", "reason"),
    [
        ({**MM1, "set": {"Q": 200}}, 1, "in the --reach set already"),
        ({**MM1, "set": {"Q": 0}}, 0, "in the --before set already"),
        ({**MM1, "reach": "Q < 0"}, 0, "cannot be reached"),
        ({"model": "eyam-sir", "reach": "R > 261", "time": 5}, 0, "cannot be reached"),
    ],
)
def test_cases_that_are_certain(method, question, value, reason):
    (row,) = ssfw.probability(**question, method=method)
    assert (row.estimate, row.ci) == (value, (value, value))
    assert reason in row.warnings[0]


def test_a_search_shows_a_target_to_be_unreachable():
    model = network({"X": 1}, ("-> X", "5 - X"), ("X ->", "X"))
    for row in ssfw.probability(model, reach="X >= 6", time=1, method=["two-stage", "exact"]):
        assert "none of the 6 states" in row.warnings[0]


@pytest.mark.heavy
def test_an_event_that_no_path_reached_gets_a_bound_and_a_warning():
    (naive,) = ssfw.probability(**TANDEM, method="naive", samples=1000, seed=1)
    assert naive.ci == pytest.approx((0, 1 - 0.025**0.001))
    assert "upper bound" in naive.warnings[0]
    model = network({"X": 1}, ("-> X", "5 - X"), ("X ->", "X"))
    (stuck,) = ssfw.probability(
        model, reach="X >= 6", time=0.1, method="ams:importance=distance", seed=1
    )
    assert 0 < stuck.ci[1] < 0.03
    assert np.isnan(stuck.stderr)
    assert "got further than the importance -1" in stuck.warnings[0]


def test_workers_do_not_change_the_estimate():
    one, two = (ssfw.probability(**TANDEM, rtol=0.3, seed=1, workers=n)[0] for n in (1, 2))
    assert (one.estimate, one.ci) == (two.estimate, two.ci)


def test_the_command_line(cli, tmp_path):
    done = cli(
        "run probability tandem --seed 1 --rtol 0.3",
        ["--reach", "Q2 >= 30", "--before", "Q1 + Q2 == 0"],
        "--plot", tmp_path / "p.png", "--out", tmp_path / "r.json",
    )  # fmt: skip
    assert all(word in done.out for word in ("e-14", "shortest-path", "gain", "levels"))
    figure = ssfw.Result.load(tmp_path / "r.json").plot()
    assert figure.axes[-1].get_title() == "normal Q-Q plot"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"before": None}, "so that every path ends"),
        ({"reach": "Q"}, "must be a condition"),
        ({"reach": "Q > time"}, "cannot use `time`"),
        ({"method": "two-stage:levels=(3,2)"}, "rising numbers"),
        ({"method": "two-stage:importance=expression"}, "expression=X"),
        ({"method": "two-stage:importance=shortest-path-time"}, "needs --time"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.probability(**{**MM1, **options})
