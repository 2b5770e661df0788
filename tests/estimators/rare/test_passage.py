"""How long until an event happens, and what share of the time it holds."""

import json
import math
import tomllib
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import ssfw
from referee import truth
from referee.judge import judge
from referee.long_runs import FAMILIES, gaussian_steps, passage_time
from referee.queues import share_of_overflow, time_to_overflow
from support import CASES_FOLDER, assert_agrees, assert_case_holds, assert_covers, network

FOLDER = CASES_FOLDER / "passage"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))["case"]
SIS = FOLDER / "sis.toml"
CLIMB = network({"X": 0}, ("-> X", "up"), ("X ->", "X > 0"), up=0.5, level=10)
BIRTHS = network({"X": 8}, ("-> X", "k"), ("X ->", "X"), k=8)
FORGETFUL = ssfw.RecursionModel(
    state={"X": 0}, draws={"z": "normal(0, 1)"}, update={"X": "0.5 * X + z"}
)


def climb_time(up, level):
    """From 0, in exact arithmetic."""
    step, total = Fraction(0), Fraction(0)
    for _ in range(level):
        step = (1 + step) / Fraction(up)
        total += step
    return float(total)


def cost(case):
    return pytest.mark.slow if "--samples 100 " in case["run"] + " " else pytest.mark.heavy


@pytest.mark.parametrize(
    "case", [pytest.param(case, id=case["run"][:60], marks=cost(case)) for case in CASES]
)
def test_a_case_holds(case, cli, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert_case_holds({**case, "quiet": True}, cli)


@settings(max_examples=12)
@given(st.floats(0.02, 2), st.integers(1, 100))
def test_the_solver_keeps_its_digits_however_long_the_time(up, level):
    (row,) = ssfw.passage(CLIMB, reach="X >= level", set={"up": up, "level": level})
    assert row.chosen == "exact"
    assert row.estimate == pytest.approx(climb_time(up, level), rel=1e-9)
    assert row.rate == pytest.approx(1 / row.estimate)


@settings(max_examples=12)
@given(st.floats(0.1, 50), st.integers(1, 100))
def test_the_solver_keeps_its_digits_however_small_the_share(k, level):
    (row,) = ssfw.probability(BIRTHS, reach=f"X >= {level}", steady_state=True, set={"k": k})
    assert row.estimate == pytest.approx(stats.poisson.sf(level - 1, k), rel=1e-7, abs=0)
    assert not row.warnings


def test_the_solver_gives_the_spread_and_the_survival_curve():
    (row,) = ssfw.passage(network({"X": 10}, ("X ->", "X")), reach="X == 0")
    times, chances = np.array(row.survival)
    assert row.sd == pytest.approx(math.sqrt(sum(1 / n**2 for n in range(1, 11))))
    assert chances == pytest.approx(1 - (1 - np.exp(-times)) ** 10, abs=3e-3)


def test_a_start_near_extinction_ends_at_once_or_after_very_long():
    (settled,) = ssfw.passage(SIS, reach="I == 0")
    (row,) = ssfw.passage(SIS, reach="I == 0", set={"S": 149, "I": 1})
    times, chances = np.array(row.survival)[:, 1:]
    share = row.estimate / settled.estimate
    assert share == pytest.approx(0.5, abs=0.01)
    assert chances == pytest.approx(share * np.exp(-times / settled.estimate), abs=3e-3)


def test_a_chain_takes_whole_steps():
    (row,) = ssfw.passage("two-state", reach="X == 1")
    times, chances = np.array(row.survival)
    assert (row.estimate, row.sd) == pytest.approx((1 / 0.3, math.sqrt(0.7) / 0.3))
    assert chances == pytest.approx(0.7 ** np.floor(times))


def test_the_solver_serves_exponential_queues():
    (row,) = ssfw.probability(FOLDER / "three_servers.toml", reach="Q.lost > 0", steady_state=True)
    weights = np.cumprod([1, *(2.5 / min(n, 3) for n in range(1, 9))])
    assert (row.chosen, row.estimate) == ("exact", pytest.approx(weights[-1] / weights.sum()))


@pytest.mark.parametrize("samples", [None, pytest.param(4000, marks=pytest.mark.heavy)])
def test_the_mean_is_infinite_if_some_paths_never_get_there(samples, tmp_path):
    ruin = network({"X": 1}, ("-> X", "X > 0"), ("X ->", "X > 0"))
    result = ssfw.passage(ruin, reach="X >= 4", samples=samples, seed=1)
    (row,) = result
    assert (row.estimate, row.rate) == (math.inf, 0)
    assert row.probability == pytest.approx(1 / 4, abs=0.03 if samples else 1e-9)
    assert row.conditional_mean == pytest.approx(15 / 6, rel=0.1 if samples else 1e-9)
    assert "the mean time is infinite" in row.warnings[0]
    assert repr(ssfw.Result._from_dict(json.loads(result.to_json()))) == repr(result)


def test_answers_that_need_no_method():
    death = FOLDER / "death.toml"
    assert ssfw.passage(death, reach="X >= 1")[0].estimate == 0
    assert ssfw.passage(death, reach="X >= 51")[0].estimate == math.inf
    assert ssfw.probability(death, reach="X >= 51", steady_state=True)[0].estimate == 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("passage mm1", "give the condition to reach"),
        ("passage mm1 --reach Q", "must be a condition"),
        ("passage mm1 --reach Q>9 --sweep time=1,2", "no time to sweep"),
        ("probability mm1 --reach Q>9 --steady-state --time 5", "takes no --before or --time"),
        ("probability mm1 --reach Q>9 --time 5 -m regenerative", "passage times and --steady"),
    ],
)
def test_a_bad_question_is_refused(cli, command, message):
    done = cli("run", command)
    assert done.status == 2
    assert message in " ".join(done.err.split())


def test_the_solver_doubts_a_steady_state_only_where_a_count_runs_away():
    with pytest.raises(ssfw.Declined, match="too many states") as refusal:
        ssfw.sensitivity("two-gene", of="pAB", steady_state=True, method="exact")
    assert "steady state" not in str(refusal.value)


@pytest.mark.heavy
def test_plain_paths_follow_rates_that_depend_on_time(tmp_path):
    result = ssfw.passage(network({"X": 0}, ("-> X", "time")), reach="X >= 1", seed=1)
    (row,) = result
    times, chances = np.array(row.survival)
    assert row.chosen == "naive"
    assert_agrees(row, math.sqrt(math.pi / 2))
    assert chances == pytest.approx(np.exp(-(times**2) / 2), abs=0.02)
    result.plot(tmp_path / "survival.png")


@pytest.mark.heavy
def test_paths_that_run_away_are_explained():
    with pytest.raises(ssfw.Declined, match=r"One was at X = .* the mean time is infinite"):
        ssfw.passage(
            CLIMB, reach="X < 1", set={"up": 3, "X": 5}, method="naive", max_events=3e6, seed=1
        )


@pytest.mark.heavy
def test_splitting_is_chosen_for_a_rare_passage_and_resumes(tmp_path):
    keywords = {"reach": "X >= level", "set": {"level": 40}, "samples": 40, "seed": 1}
    (row,) = ssfw.passage(CLIMB, checkpoint=tmp_path / "run.zip", **keywords)
    assert (row.chosen, row.warnings) == ("regenerative", ())
    assert_agrees(row, climb_time(0.5, 40))
    assert row.sd == pytest.approx(row.estimate, rel=1e-3)
    assert ssfw.passage(CLIMB, checkpoint=tmp_path / "run.zip", **keywords)[0].ci == row.ci


@pytest.mark.slow
@pytest.mark.parametrize("method", ["naive", "regenerative"])
def test_intervals_of_a_mean_time_cover(method):
    keywords = {"reach": "X >= level", "samples": 30, "method": method}
    rows = [ssfw.passage(CLIMB, seed=seed, **keywords)[0] for seed in range(40)]
    assert_covers(rows, climb_time(0.5, 10))


@pytest.mark.heavy
def test_splitting_finds_both_sides_of_a_basin():
    keywords = {"reach": "X <= 0 or X >= 20", "steady_state": True, "samples": 100, "seed": 1}
    (row,) = ssfw.probability(BIRTHS, **keywords)
    assert_agrees(row, stats.poisson.pmf(0, 8) + stats.poisson.sf(19, 8))


@pytest.mark.slow
def test_a_second_basin_that_no_drift_shows_is_found_and_weighed():
    model = ssfw.RecursionModel(
        state={"X": -1},
        draws={"z": "normal(0, 0.06)"},
        update={"X": "X + 0.05 * (X - X^3 - 0.05) + z"},
    )
    moves, goal = gaussian_steps(lambda x: x + 0.05 * (x - x**3 - 0.05), 0.06, -1, 0.5, (-2, 2))
    (row,) = ssfw.probability(model, reach="X >= 0.5", steady_state=True, seed=1)
    assert len(row.basins) == 2
    assert_agrees(row, truth.stationary(moves) @ goal)


@pytest.mark.slow
def test_a_basin_that_few_paths_find_can_carry_the_mean():
    laws = (("X -> 2 X", "4 * X^3 / (100 + X^2)"), ("X ->", "X + 0.03 * X^2"))
    exact = truth.Network({"X": 1}, laws, {}, {"X": 200})
    (row,) = ssfw.passage(network({"X": 1}, *laws), reach="X <= 0", samples=40, seed=1)
    assert_agrees(row, passage_time(exact.rates(), exact.values("X <= 0") > 0))


@pytest.mark.slow
def test_a_jump_too_rare_for_any_trial_is_tilted_or_gets_a_warning():
    laws = (("-> X", "2"), ("X ->", "X"), ("-> 30 X", "1e-9"))
    exact = truth.Network({"X": 0}, laws, {}, {"X": 60})
    tilted, split = ssfw.passage(
        network({"X": 0}, *laws), reach="X >= 20", samples=40, seed=1,
        method=["regenerative", "regenerative:way=splitting"],
    )  # fmt: skip
    assert_agrees(tilted, passage_time(exact.rates(), exact.values("X >= 20") > 0))
    assert (tilted.way, tilted.warnings) == ("tilting", ())
    assert "jumps from ordinary states straight into" in split.warnings[0]


@pytest.mark.heavy
def test_failures_far_rarer_than_repairs():
    model = network({"X": 0}, ("-> X", "1e-7 * (4 - X)"), ("X ->", "X"))
    (row,) = ssfw.probability(model, reach="X >= 4", steady_state=True, samples=40, seed=1)
    assert_agrees(row, (1e-7 / (1 + 1e-7)) ** 4)
    assert (row.way, row.warnings) == ("tilting", ())


@pytest.mark.heavy
def test_the_share_of_a_recursion_with_little_memory():
    (row,) = ssfw.probability(FORGETFUL, reach="X > 7", steady_state=True, seed=1)
    assert_agrees(row, stats.norm.sf(7 * math.sqrt(0.75)))
    assert (row.way, row.warnings) == ("tilting", ())


@pytest.mark.slow
@pytest.mark.parametrize("share", [True, False])
def test_intervals_cover_where_one_long_service_fills_a_queue(share):
    station = {"arrival": "exponential(1)", "service": "pareto(3.5, 0.4)"}
    model = ssfw.QueueModel(state={"Q": 0}, stations={"Q": station})
    ask = partial(ssfw.probability, steady_state=True) if share else ssfw.passage
    rows = [ask(model, reach="Q >= 200", seed=seed)[0] for seed in range(40)]
    true = share_of_overflow if share else time_to_overflow
    assert_covers(rows, true(1, stats.pareto(3.5, scale=0.4), 200))


@pytest.mark.slow
def test_the_share_of_a_series_with_two_lags():
    update = {"X": "0.9 * X - 0.4 * Y + z", "Y": "X"}
    model = ssfw.RecursionModel(state={"X": 0, "Y": 0}, draws={"z": "normal(0, 1)"}, update=update)
    keywords = {"reach": "X > 9", "steady_state": True}
    rows = [ssfw.probability(model, **keywords, seed=seed)[0] for seed in range(30)]
    assert_covers(rows, stats.norm.sf(9, scale=math.sqrt(1.4 / 0.6 / (1.4**2 - 0.9**2))))


@pytest.mark.heavy
def test_waits_behind_one_long_service():
    station = {"arrival": 1, "service": "pareto(3.5, least)"}
    model = ssfw.QueueModel(state={"Q": 0}, stations={"Q": station}, parameters={"least": 0.4})
    (row,) = ssfw.probability(model, reach="Q.wait > 3000", steady_state=True, seed=1)
    # So far out, the integrated tail over the drift is exact to 0.2% (Pakes 1975).
    true = 0.4**3.5 * 3000**-2.5 / 2.5 / (1 - 0.56)
    assert_agrees(row, true, bias=0.002 * true)
    assert not row.warnings


@pytest.mark.slow
def test_the_share_lost_with_many_servers_and_any_law():
    station = {"arrival": "exponential(0.1)", "service": "gamma(3, 3)", "servers": 30}
    model = ssfw.QueueModel(state={"Q": 0}, stations={"Q": {**station, "capacity": 30}})
    (row,) = ssfw.probability(model, reach="Q.lost == 1", steady_state=True, seed=1)
    assert_agrees(row, stats.poisson.pmf(30, 10) / stats.poisson.cdf(30, 10))


@pytest.mark.slow
def test_wells_without_end_that_paths_never_climb_to():
    model = ssfw.DiffusionModel(
        state={"X": 0.5}, drift={"X": "0.5 - sin(X)"}, noise={"X": 0.3}, step=0.1
    )
    moves, goal = gaussian_steps(
        lambda x: x + 0.1 * (0.5 - np.sin(x)), 0.3 * math.sqrt(0.1), 0.5, 6, (-2, 7)
    )
    (row,) = ssfw.passage(model, reach="X >= 6", seed=1)
    assert_agrees(row, 0.1 * passage_time(moves, goal))


@pytest.mark.slow
@pytest.mark.parametrize("task", FAMILIES)
def test_the_referee_finds_nothing_far_off(task):
    verdicts = [judge(task, number)[0] for number in range(2 * len(FAMILIES[task]))]
    assert not [each for each in verdicts if each.far_off or math.isnan(each.miss)]
