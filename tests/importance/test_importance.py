"""Importance functions for models whose states cannot all be listed, and the published cases."""

import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import ssfw
from ssfw_plugins._lib.rare.reaching import read_entrance
from ssfw_plugins._lib.splitting import design
from ssfw_plugins.estimators.rare import two_stage
from ssfw_plugins.importance.committor.equation import committor
from ssfw_plugins.importance.grid.equation import _toward, grid_committor
from ssfw_plugins.importance.learned.regression import _log_linear
from support import CASES_FOLDER, assert_agrees, assert_case_holds, network

FOLDER = CASES_FOLDER / "rare"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))["case"]
QUICK = ("walk",)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[] if any(n in case["run"] for n in QUICK) else pytest.mark.slow)
        for case in CASES
    ],
    ids=lambda case: case["run"][:60],
)
@pytest.mark.heavy
def test_a_case_holds(case, cli, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert_case_holds(case, cli)


@pytest.mark.heavy
def test_the_committors_box_grows_until_the_start_has_settled():
    model = ssfw.load(FOLDER / "gktandem.toml")
    question = read_entrance(model, "Q1 + Q2 >= 50", "Q1 + Q2 == 0", None)
    assert committor(question, 10**5).truncation < 0.003
    (row,) = ssfw.probability(
        model, reach="Q1 + Q2 >= 50", before="Q1 + Q2 == 0", method="tilting", seed=1
    )
    assert row.estimate == pytest.approx(3.80122e-31, rel=0.01, abs=0)


def test_the_grid_solves_a_drifting_brownian_motion():
    """The second variable is noise in other units, which the chance does not depend on."""
    model = ssfw.DiffusionModel(
        state={"X": 1, "Y": 0}, step=0.01, drift={"X": -1, "Y": "-Y"}, noise={"X": 1, "Y": 100}
    )
    table = grid_committor(read_entrance(model, "X >= 8", "X <= 0", None)).table
    (first, density, rows), columns = table[1:4], int(table[6])
    places, scores = first + np.arange(rows) / density, table[10:].reshape(-1, columns)
    inside = (places > 1) & (places < 7)
    true = np.log(np.expm1(2 * places[inside]) / math.expm1(16))
    assert stats.norm.logcdf(scores[inside, columns // 2]) == pytest.approx(true, abs=0.3)


@given(st.floats(-1e6, 1e6), st.floats(1e-12, 1e6))
def test_the_grids_rates_are_never_negative_and_keep_the_drift(pace, spread):
    up, down = (_toward(np.array(side * pace), np.array(spread)) for side in (1, -1))
    assert min(up, down) >= 0
    assert up - down == pytest.approx(pace, abs=1e-9 * spread)


def test_the_regression_recovers_a_log_linear_chance():
    rng = np.random.default_rng(1)
    features = rng.standard_normal((20_000, 2))
    passed = rng.random(20_000) < np.exp(-3 + features @ [0.6, 0])
    constant, slopes = _log_linear(features, passed * 0.01, np.zeros(2))
    assert [constant - math.log(0.01), *slopes] == pytest.approx([-3, 0.6, 0], abs=0.13)


@pytest.mark.heavy
def test_a_hidden_cause_is_learned():
    model = network(
        {"M": 2, "X": 0}, ("-> M", 1), ("M ->", "0.5 * M"), ("-> X", "2 * M"), ("X ->", "X")
    )
    row, exact = ssfw.probability(
        model, reach="X >= 28", time=10, method=["two-stage:importance=learned", "exact"], seed=1
    )
    assert_agrees(row, exact.estimate)
    assert (row.importance, row.warnings) == ("learned", ())


@pytest.mark.slow
def test_roulette_and_sparse_checks_add_no_bias(monkeypatch):
    monkeypatch.setattr(two_stage, "_COSTLY_EVENTS", 0)
    monkeypatch.setattr(design, "_LONG_TRIAL_EVENTS", 0)
    question = {"reach": "X >= 42", "time": 10, "rtol": 0.04, "seed": 1}
    row, exact = ssfw.probability("birth-death", **question, method=["two-stage", "exact"])
    assert_agrees(row, exact.estimate)
