"""Rates that depend on time, and events."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import poisson

import ssfw
from ssfw import Event, sdk
from ssfw_plugins._lib.thinning.interval_arithmetic import bounds
from support import assert_agrees, assert_covers, network

RAMP = network({"X": 0}, ("-> X", "k * time"), k=1.0)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("time", 50),
        ("5 * (1 + sin(3 * time))", 50 + 5 * (1 - math.cos(30)) / 3),
        ("where(time > 4 and time < 4.001, 2e4, 0)", 20),
        ("100 * exp(-(time - 5)^2 / 0.01)", 10 * math.sqrt(math.pi)),
    ],
)
@pytest.mark.heavy
def test_arrivals_are_poisson_with_the_integral_of_the_rate(law, mean):
    first, second = ssfw.simulate(
        network({"X": 0}, ("-> X", law)), of=["X", f"(X - {mean})^2"], time=10, seed=1
    )
    assert first.method == "thinning"
    assert_agrees(first, mean)
    assert_agrees(second, mean)


@pytest.mark.heavy
def test_thinning_intervals_cover():
    model = network({"X": 20}, ("X ->", "time * X"))
    rows = [ssfw.simulate(model, time=1, samples=200, seed=seed)[0] for seed in range(200)]
    assert_covers(rows, 20 * math.exp(-0.5))


LAWS = ["time^2 - 3 * time", "cos(time) * exp(-time)", "abs(time - 2)^3", "(time > 2) * sin(time)"]


@given(st.sampled_from(LAWS), st.floats(0, 5), st.floats(0, 3), st.floats(0, 1))
def test_the_bounds_hold_throughout_a_window(law, start, length, place):
    value = sdk.parse(law, {})
    low, high = bounds(value, sdk.number(start), sdk.number(start + length))
    low, inside, high = sdk.vectorize([low, value, high], [sdk.TIME])(start + place * length)
    assert low - 1e-9 <= inside <= high + 1e-9


def with_events(**events):
    return ssfw.ReactionModel(
        state={"X": 0, "Y": 0},
        parameters={"k": 1.0},
        reactions={"arrival": ssfw.Reaction("-> X", rate="k")},
        events=events,
    )


def paths(model, of, time):
    return ssfw.simulate(model, of=of, time=time, samples=4000, seed=1, paths=True).paths[..., 0]


def test_a_timed_event_acts_at_its_time():
    drawn = paths(with_events(reset=Event("time >= 2", {"Y": 7})), "Y", [1.999, 2, 9])
    assert (drawn == [0, 7, 7]).all()


def test_a_state_trigger_fires_each_time_that_it_turns_true():
    model = with_events(carry=Event("X >= 3", {"X": 0, "Y": "Y + 1"}))
    assert paths(model, "X", 10).max() == 2
    assert_agrees(ssfw.simulate(model, of="X + 3 * Y", time=10, seed=1)[0], 10)


@pytest.mark.parametrize(("from_trigger", "mean"), [(True, 1), (False, 3)])
def test_a_delayed_event_takes_its_values_when_it_is_told_to(from_trigger, mean):
    event = Event("time >= 1", {"Y": "X"}, delay=2, values_from_trigger=from_trigger)
    early, late = ssfw.simulate(with_events(copy=event), of="Y", time=[2.9, 4], seed=1)
    assert early.estimate == 0
    assert_agrees(late, mean)


@pytest.mark.parametrize(("persistent", "chance"), [(True, 1), (False, math.exp(-1))])
@pytest.mark.heavy
def test_an_event_that_does_not_persist_ends_with_its_trigger(persistent, chance):
    event = Event("X == 0", {"Y": 1}, delay=1, persistent=persistent)
    assert_agrees(ssfw.simulate(with_events(e=event), of="Y", time=2, seed=1)[0], chance)


def test_priorities_order_events_and_ties_are_random():
    def race(priority):
        return with_events(
            one=Event("time >= 1", {"Y": 1}, priority=priority), two=Event("time >= 1", {"Y": 2})
        )

    assert (paths(race(1), "Y", 2) == 2).all()
    assert (paths(race(-1), "Y", 2) == 1).all()
    assert_agrees(ssfw.simulate(race(0), of="Y", time=2, seed=1)[0], 1.5)


@pytest.mark.parametrize(
    ("model", "slope", "reason"),
    [
        (RAMP, 8, "depends on time"),
        (with_events(reset=Event("time >= 1", {"X": 0})), 3, "has the event 'reset'"),
        (with_events(cap=Event("X > 2", {"X": 2})), 4 * poisson.cdf(1, 4), "has the event 'cap'"),
    ],
)
@pytest.mark.heavy
def test_each_estimator_is_right_or_declines(model, slope, reason):
    result = ssfw.sensitivity(model, of="X", time=4, method="all", samples=50_000, seed=1)
    assert {"fd:coupling=crn", "lr", "clr", "adjoint-lr"} <= {row.method for row in result}
    for row in result:
        assert abs(row.estimate - slope) < (1e-5 if row.method == "lna" else 4 * row.stderr)
    declined = {skip.method for skip in result.skipped if reason in skip.reason}
    assert declined >= {"exact", "pathwise", "poisson-path"}


@pytest.mark.parametrize(("method", "average"), [("adjoint-lr", False), ("int-clr", True)])
@pytest.mark.heavy
def test_scores_of_rates_that_depend_on_time(method, average):
    values = {"k": 20.0, "w": 2.0, "d": 0.5}
    model = network(
        {"X": 0}, ("-> X", "k * (1 + sin(w * time))"), ("X ->", "d * X * (1 + time / 4)"), **values
    )

    def mean(k, w, d):
        def drift(t, y):
            return [k * (1 + np.sin(w * t)) - d * y[0] * (1 + t / 4), y[0] / 4]

        return solve_ivp(drift, (0, 4), [0, 0], rtol=1e-10, atol=1e-10).y[int(average), -1]

    for row in ssfw.sensitivity(model, time=4, average=average, method=method, samples=1e5, seed=1):
        low, high = (mean(**{**values, row.wrt: values[row.wrt] + h}) for h in (-1e-4, 1e-4))
        assert_agrees(row, (high - low) / 2e-4)


def test_a_score_sees_a_narrow_pulse_but_not_when_it_comes():
    law = "where(time > start and time < start + 0.001, 2000 * k, 0)"
    model = network({"X": 0}, ("-> X", law), k=1.0, start=4.0)
    result = ssfw.sensitivity(model, time=10, method="clr", seed=1)
    assert_agrees(result.row(wrt="k"), 2)
    assert "sets a time at which" in result.skipped[0].reason


DOSED = ssfw.ReactionModel(
    state={"X": 0},
    parameters={"k": 20.0, "d": 0.5, "start": 2.0},
    reactions={"in": ssfw.Reaction("-> X", rate="k"), "out": ssfw.Reaction("X ->", rate="d")},
    events={"dose": Event("time >= start", {"X": "2 * X + 40"})},
)


def dosed_slope(name, average):
    k, d, start, t = sympy.symbols("k d start t")
    before = k / d * (1 - sympy.exp(-d * t))
    after = k / d + (2 * before.subs(t, start) + 40 - k / d) * sympy.exp(-d * (t - start))
    mean = after.subs(t, 4)
    if average:
        mean = (sympy.Integral(before, (t, 0, start)) + sympy.Integral(after, (t, start, 4))) / 4
    return float(mean.diff(name).subs(DOSED.parameters).evalf())


@pytest.mark.parametrize(
    ("method", "average"),
    [
        ("adjoint-lr", False),
        ("adjoint-lr:simulator=thinning", True),
        ("adjoint-lr:simulator=next-reaction", False),
        ("int-clr", True),
        ("auto", False),
    ],
)
@pytest.mark.heavy
def test_scores_serve_the_parameters_that_no_event_reads(method, average):
    result = ssfw.sensitivity(DOSED, time=4, average=average, method=method, seed=1)
    for row in result:
        assert_agrees(row, dosed_slope(row.wrt, average))
    if method == "auto":
        assert [row.chosen for row in result] == ["adjoint-lr"] * 2 + ["fd:coupling=cfd"]
    else:
        assert [(s.wrt, "'dose' reads it" in s.reason) for s in result.skipped] == [("start", True)]


TRIGGERS = [
    "time >= 1",
    "time > 1",
    "time >= 2 and time < 3",
    "time < 1 or time > 2.5",
    "time >= 0",
]
TIMED_EVENTS = st.builds(
    Event,
    trigger=st.sampled_from(TRIGGERS),
    assignments=st.sampled_from([{"Y": "Y + 1"}, {"Y": "2 * Y + X", "X": "Y"}, {"X": "X + 3"}]),
    delay=st.sampled_from([0, 0.5, 1, 2]),
    persistent=st.booleans(),
    true_before_start=st.booleans(),
    values_from_trigger=st.booleans(),
)


@settings(max_examples=4)
@given(st.lists(TIMED_EVENTS, min_size=4, max_size=4))
@pytest.mark.heavy
def test_lanes_and_the_scalar_loop_agree_on_timed_events(events):
    model = with_events(**{f"e{i}": replace(e, priority=i) for i, e in enumerate(events)})
    question = {"time": "0:6:25", "set": {"k": 0}, "samples": 2, "paths": True, "seed": 1}
    lanes, scalar = (ssfw.simulate(model, method=m, **question) for m in (None, "thinning"))
    assert lanes[0].method == "direct"
    assert np.array_equal(lanes.paths, scalar.paths)


@pytest.mark.heavy
def test_a_dose_and_a_threshold_move_by_whole_molecules():
    model = ssfw.ReactionModel(
        state={"X": 0, "Y": 0, "Z": 0},
        parameters={"k": 1.0, "dose": 410.0, "full": 3.0, "share": 0.5},
        reactions={"arrival": ssfw.Reaction("-> X", rate="k")},
        events={
            "dose": Event("time >= 1", {"Y": "Y + dose"}),
            "cap": Event("X > full", {"X": "X - 1"}),
            "split": Event("time >= 2", {"Z": "2 * share * X"}),
        },
    )
    result = ssfw.sensitivity(model, of=["X", "Y", "Z"], time=4, seed=1)
    assert result.row(quantity="Y", wrt="dose").estimate == pytest.approx(1)
    threshold = result.row(quantity="X", wrt="full")
    assert_agrees(threshold, (poisson.sf(2, 4) + poisson.sf(3, 4)) / 2)
    assert "moves in jumps" in threshold.warnings[0]
    # No step keeps that product whole, and this costs the other parameters nothing.
    assert [(s.wrt, "'split'" in s.reason or "whole" in s.reason) for s in result.skipped] == [
        ("share", True)
    ]


@pytest.mark.heavy
def test_other_tasks_keep_a_stepper_that_follows_the_events():
    model = with_events(reset=Event("time >= 1", {"X": 0}))
    (row,) = ssfw.probability(model, reach="X >= 6", time=2, seed=1)
    assert_agrees(row, 1 - poisson.cdf(5, 1) ** 2)


def test_a_rare_event_under_a_rising_rate():
    (row,) = ssfw.probability(RAMP, reach="X >= 14", time=2, seed=1)
    assert_agrees(row, poisson.sf(13, 2))


def test_output_times_do_not_change_a_path():
    assert np.array_equal(paths(RAMP, "X", "0:4:5")[:, -1], paths(RAMP, "X", "0:4:50")[:, -1])
