"""The generator's sample, and that the referee and the generator can fail."""

import math
from dataclasses import replace

import pytest

import ssfw
from referee import platforms
from referee.__main__ import report
from referee.crossing import trial
from referee.crossing.__main__ import passes
from referee.crossing.cases import RUNS_OF_A_SHAPE, draw_case
from referee.judge import Verdict

RIGHT = Verdict("simulate", "births", 0, miss=0.5, warnings=(), detail="", width=0.02)


@pytest.mark.heavy
@pytest.mark.parametrize("shape", range(4))
def test_generated_cases_end_soundly(shape):
    """Half the cases of each shape. A busy machine may answer fewer, but never a wrong one."""
    numbers = range(shape * RUNS_OF_A_SHAPE, (shape + 1) * RUNS_OF_A_SHAPE, 2)
    outcomes = [trial.try_case(1, number, timed=False) for number in numbers]
    assert not [each for each in outcomes if each.verdict in trial.FAULTS]
    assert any(each.verdict != "refused" for each in outcomes)


@pytest.fixture(scope="module")
def small_mean():
    """The number of the first case that asks a small chain for a mean of known value."""
    for number in range(1000):
        case = draw_case(0, number, 100)
        if case.description.startswith("mean, chain") and not case.twin:
            return number
    raise LookupError


def spoiled(monkeypatch, change):
    run = ssfw.run

    def run_spoiled(*given, **keywords):
        result = run(*given, **keywords)
        return replace(result, results=tuple(map(change, result)))

    monkeypatch.setattr(ssfw, "run", run_spoiled)


def tenfold(row, *warnings):
    ci = tuple(end + 9 * row.estimate for end in row.ci)
    return replace(row, estimate=10 * row.estimate, ci=ci, warnings=warnings)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (tenfold, "gross miss"),
        (lambda row: tenfold(row, "the time limit ended the run"), "gross miss"),
        (lambda row: tenfold(row, "the interval may be too narrow"), "warned"),
        (lambda row: replace(row, estimate=math.nan), "gross miss"),
        (lambda row: replace(row, ci=(-1e30, 1e30)), "vague"),
        (lambda row: 1 / 0, "crash"),
    ],
)
def test_the_generator_sees_a_spoiled_run(small_mean, change, verdict, monkeypatch):
    spoiled(monkeypatch, change)
    outcome = trial.try_case(0, small_mean, 100, timed=False)
    assert outcome.verdict == verdict
    assert passes([outcome]) == (verdict == "warned")


@pytest.mark.heavy
def test_the_generator_sees_an_overrun(small_mean, monkeypatch):
    monkeypatch.setattr(trial, "_LATE_SECONDS", -100.0)
    assert trial.try_case(0, small_mean, 100).verdict == "overrun"


@pytest.mark.parametrize(
    ("changes", "passed"),
    [
        ({}, True),
        ({"miss": math.nan, "warnings": ("refused: no",)}, False),
        ({"width": math.inf}, False),
        ({"miss": 2.0, "warnings": ("few samples; the interval may be too narrow",)}, False),
    ],
    ids=["right", "refused", "vague", "always excused"],
)
def test_the_referee_needs_answers_that_say_something(changes, passed):
    assert report("simulate", [replace(RIGHT, **changes)] * 100) == passed
    assert not report("simulate", [])


@pytest.mark.parametrize(
    ("family", "warning", "silent"),
    [
        ("queue", "pareto(2, 1) has a heavy tail", False),
        ("births", "pareto(2, 1) has a heavy tail", True),
        ("births", "few samples carry the variance, so the interval may be too narrow", False),
        ("queue", "the tolerance was not reached", True),
    ],
)
def test_only_a_warning_about_its_cause_excuses_a_miss(family, warning, silent):
    assert replace(RIGHT, miss=9.0, family=family, warnings=(warning,)).far_off == silent


def test_platforms_may_differ_by_rounding_alone():
    ours = {"a": [1.0, None], "b": [2.0, 0.0]}
    assert not [*platforms.differences(ours, {"a": [1.0 + 1e-12, None], "b": [2.0, 0.0]})]
    assert len([*platforms.differences(ours, {"a": [1.001, None], "c": [2.0, 0.0]})]) == 3
