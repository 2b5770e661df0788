"""Awkward but ordinary problems get the right answer, or a warning that says why not."""

import gzip
import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import sparse, stats
from scipy.signal import lfilter

import ssfw
from referee import truth
from referee.judge import judge
from referee.problems import FAMILIES
from ssfw import sdk
from ssfw_plugins._lib.importance.distance import without_units
from ssfw_plugins._lib.master_equation.absorption import Absorption
from ssfw_plugins._lib.rare.reaching import read_entrance
from support import CASES_FOLDER, assert_agrees, assert_case_holds, assert_covers, network

FOLDER = CASES_FOLDER / "honest"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))["case"]


@pytest.mark.heavy
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["run"][:60])
def test_a_case_holds(case, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "cases"))
    for packed in Path().glob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    assert_case_holds(case, cli)


@pytest.mark.heavy
@pytest.mark.parametrize("task", FAMILIES)
def test_the_referee_finds_no_silent_blunder(task):
    verdicts = [each for number in range(len(FAMILIES[task])) for each in judge(task, number)]
    assert not [each for each in verdicts if each.far_off or math.isnan(each.miss)]


def test_the_referee_sees_a_wrong_method():
    assert judge("variance", 2, "naive")[-1].miss > 5


@given(st.lists(st.floats(-6, 6), min_size=2, max_size=8), st.floats(0.2, 3))
def test_absorption_times_keep_their_digits_behind_barriers(tilts, depth):
    """A birth-death process has them as sums of positive terms."""
    ups = np.repeat(np.exp(np.clip(tilts, -depth, depth)), 8)
    rates = sparse.diags_array([ups[:-1], np.ones(ups.size - 1)], offsets=[1, -1]).tocsr()
    exits = np.eye(1, ups.size)[0]
    solver = Absorption(rates - sparse.diags_array(rates.sum(axis=1) + exits), exits)
    steps = np.ones(ups.size)
    for state in reversed(range(ups.size - 1)):
        steps[state] += ups[state] * steps[state + 1]
    times = solver.solve(np.ones(ups.size))
    np.testing.assert_allclose(times, steps.cumsum(), rtol=solver.rounding + 1e-12)
    assert solver.solve(exits, "T").sum() == pytest.approx(times[0], rel=solver.rounding + 1e-12)


@pytest.mark.parametrize("half", [60, 75, 90, 96, 100, 104])
def test_the_solvers_error_holds_on_both_sides_of_a_switch(half):
    reactions = (("-> X", "5 + top * X^4 / (half^4 + X^4)"), ("X ->", "X"))
    values = {"top": 200.0, "half": half}
    true = truth.mean(truth.Network({"X": 0}, reactions, values, {"X": 400}), "X", None, "top")
    model = network({"X": 0}, *reactions, **values)
    (row,) = ssfw.sensitivity(model, wrt="top", steady_state=True, method="exact")
    assert row.ci[0] <= true <= row.ci[1]


def test_stable_states_and_species_that_can_die_out():
    toggle = network(
        {"A": 0, "B": 0},
        *(("-> A", "50 / (1 + B^2)"), ("A ->", "A"), ("-> B", "50 / (1 + A^2)"), ("B ->", "B")),
    )
    found = sorted((state["A"], state["B"]) for state in sdk.stable_states(toggle, ["A", "B"]))
    assert found == [(0, 50), (50, 0)]
    assert sdk.mortal(toggle, ["A", "B"], ["A"]) == []
    sis = network({"S": 900, "I": 100}, ("S + I -> 2 I", "S * I / 400"), ("I -> S", "I"))
    assert sdk.stable_states(sis, ["S", "I"]) == []
    assert sdk.mortal(sis, ["S", "I"], ["S", "I"]) == ["I"]
    pairs = network({"X": 9}, ("X -> 2 X", "X"), ("2 X -> X", "X * (X - 1) / 100"))
    assert sdk.mortal(pairs, ["X"], ["X"]) == []


def test_a_diffusion_reaches_times_between_its_steps_and_knows_its_bias():
    model = ssfw.DiffusionModel(
        step=0.1, state={"X": 0, "Y": 1}, drift={"X": 1, "Y": "-Y"}, noise={"X": 1, "Y": 0.01}
    )
    result = ssfw.simulate(model, time=[0.03, 0.25, 1], seed=1)
    for time in (0.03, 0.25, 1):
        row = result.row(quantity="X", time=time)
        assert_agrees(row, time)
        assert (row.sd, row.warnings) == (pytest.approx(time**0.5, rel=0.03), ())
    row = ssfw.simulate(model, time=1, seed=1).row(quantity="Y")
    assert row.step_bias == pytest.approx(row.estimate - math.exp(-1), rel=0.1)
    assert "step of 0.1 biases" in row.warnings[0]


@pytest.mark.heavy
def test_fd_shrinks_a_step_that_skips_a_period():
    question = {"of": "X", "wrt": "period", "time": 20.25, "seed": 1}
    (row,) = ssfw.sensitivity(FOLDER / "forced.toml", method="fd", **question)
    assert_agrees(row, -73.214, bias=abs(row.bias))
    (row,) = ssfw.sensitivity(FOLDER / "forced.toml", method="fd:relative_step=0.05", **question)
    assert "bias is larger" in " ".join(row.warnings)


def test_a_rare_indicator_is_covered_with_no_warning():
    question = {"of": "X >= 22", "time": 10, "samples": 1000}
    rows = [ssfw.simulate("birth-death", seed=seed, **question)[0] for seed in range(200)]
    assert_covers(rows, stats.poisson.sf(21, 20 * -math.expm1(-1)))
    assert sum(bool(row.warnings) for row in rows) <= 2


def test_the_interval_for_a_busy_queues_variance_covers():
    def lengths(seed, load=0.8):
        ups = np.random.default_rng(seed).random(100_000) < load / (1 + load)
        walk = np.cumsum(2.0 * ups - 1)
        return walk - np.minimum(np.minimum.accumulate(walk), 0)

    rows = [ssfw.variance(lengths(seed))[0] for seed in range(100)]
    assert_covers(rows, 2 * 0.8 * 1.8**2 / 0.2**4 - 0.8 / 0.2**2)


def test_heavy_tails_and_a_rule_that_does_not_suit_are_warned_of():
    rng = np.random.default_rng(1)
    assert "extreme draws" in " ".join(ssfw.variance(rng.pareto(1.2, 20_000))[0].warnings)
    wave = lfilter([1], [1, -1.6, 0.94], rng.normal(size=20_000))
    assert "reversible" in ssfw.variance(wave, method="initial-sequence")[0].warnings[0]


def test_clauses_are_measured_without_units_and_strict_ones_in_whole_counts():
    model = network({"X": 0, "Y": 0}, ("-> X", "1"), ("-> 100 Y", "1"))
    nearness = without_units(read_entrance(model, "X > 1 and Y >= 400", None, 1))
    states = np.array([[0, 1, 2, 2], [0, 0, 200, 400]])
    assert sdk.on_states(model, ["X", "Y"], [nearness])(states).tolist() == [[-2, -1.5, -0.5, 0]]


@pytest.mark.heavy
def test_a_shock_is_the_only_way_into_an_event():
    shocked = network({"X": 0}, ("-> X", "1"), ("X ->", "X"), ("-> 40 X", "1e-12"))
    (row,) = ssfw.probability(shocked, reach="X > 29", time=2, seed=1)
    assert (row.estimate, row.shocks) == (pytest.approx(2e-12), ["r3"])


def test_the_steady_state_of_a_quantity_that_uses_no_variable():
    question = {"of": "birth * 2", "wrt": "birth", "steady_state": True, "samples": 200, "seed": 1}
    assert ssfw.sensitivity("birth-death", method="clr", **question)[0].estimate == pytest.approx(2)


def test_a_rounded_parameter_moves_by_whole_steps():
    model = network({"X": 0}, ("-> X", "3 * round(dose)"), dose=2.5)
    (row,) = ssfw.sensitivity(model, time=1, method="fd", samples=2000, seed=1)
    assert_agrees(row, 3)
    assert "it is rounded" in row.warnings[0]
