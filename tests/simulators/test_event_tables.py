"""Events as a model's file gives them: repeats, draws, many pending firings, and their faults."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import ssfw
from ssfw import Event, sdk
from support import CASES_FOLDER, assert_agrees, assert_covers, slow

FOLDER = CASES_FOLDER / "inputs"
BOTH = ["direct", *slow("thinning")]  # each model costs that one a compilation


def arrivals(parameters=None, **events):
    """X arrives at the rate k, and only events change Y and Z."""
    return ssfw.ReactionModel(
        state={"X": 0, "Y": 0, "Z": 0},
        parameters={"k": 1.0, **(parameters or {})},
        reactions={"arrival": ssfw.Reaction("-> X", rate="k")},
        events=events,
    )


def paths(model, of, time, samples=4, **options):
    return ssfw.simulate(
        model, of=of, time=time, samples=samples, seed=1, paths=True, **options
    ).paths


COUNT = {"Y": "Y + 1"}


@pytest.mark.heavy
@pytest.mark.parametrize("method", BOTH)
def test_repeats_and_listed_times(method):
    model = arrivals(
        {"period": 2.0},
        tenth={"every": 0.1, "set": COUNT},
        late={"every": "period", "start": 0, "delay": 3, "set": {"Z": "Z + 1"}},
        listed={"at": [0, 0.3, "period"], "set": {"Z": "Z + 100"}},
    )
    drawn = paths(model, ["Y", "Z"], [0, 0.29, 0.3, 2, 3, 7.05, 30], method=method)
    assert (drawn[..., 0] == [0, 2, 3, 20, 30, 70, 300]).all()
    assert (drawn[..., 1] == [100, 100, 200, 300, 301, 303, 314]).all()


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("trigger", "times"),
    [
        ("time + 1000 > 1000.1", [0.1]),
        ("(3 - time) / k < 1", [2]),
        pytest.param("time * (Z == 0) > 2", [2], marks=pytest.mark.slow),
        ("abs(time - 3) < 1", [2]),
        ("time > where(time > 2, 4, 1)", [1, 4]),
        ("max(time, 2 * time - 1) >= 5", [3]),
        ("mod(time, 1.7) == 0", [0, 1.7, 3.4]),
        pytest.param("mod(time + 100, 2) > 1.5", [1.5, 3.5], marks=pytest.mark.slow),
        pytest.param("ceil(time / 2) > Y + 1", [2, 4], marks=pytest.mark.slow),
    ],
)
def test_a_trigger_may_use_time_in_any_linear_way(trigger, times):
    grid = np.array(
        [time + side for time in times for side in (-1e-6, 1e-6) if time + side > 0] + [4.9]
    )
    drawn = paths(arrivals(e=Event(trigger, COUNT)), "Y", grid.tolist())
    assert (drawn[..., 0] == np.searchsorted(times, grid)).all()


LAWS = {
    "binomial(20, 0.3)": stats.binom(20, 0.3),
    "binomial(90, 0.9)": stats.binom(90, 0.9),
    "binomial(1e9, 0.4)": stats.binom(10**9, 0.4),
    "binomial(1e12, 1e-11)": stats.binom(10**12, 1e-11),
    "poisson(3)": stats.poisson(3),
    "poisson(250)": stats.poisson(250),
    "poisson(1e7)": stats.poisson(1e7),
    "randint(2, 7)": stats.randint(2, 8),
    "poisson(exponential(4))": stats.geom(0.2, loc=-1),
    "floor(gamma(1, 0.5))": stats.geom(1 - math.exp(-0.5), loc=-1),
}


@pytest.mark.heavy
@pytest.mark.parametrize("method", BOTH)
def test_draws_have_their_laws(method):
    values = {f"V{index}": text for index, text in enumerate(LAWS)}
    model = ssfw.ReactionModel(
        state=dict.fromkeys(["X", *values], 0),
        reactions={"idle": ssfw.Reaction("X ->", rate=1)},
        events={"draw": {"at": 1, "set": values}},
    )
    drawn = paths(model, [*values], 1, samples=40_000, method=method)[:, 0]
    for sample, law in zip(drawn.T, LAWS.values(), strict=True):
        edges = np.unique(law.ppf([0.001, 0.01, *np.arange(0.05, 1, 0.1), 0.99, 0.999]))
        edges = edges[law.sf(edges) > 0]
        counts = np.bincount(edges.searchsorted(sample), minlength=edges.size + 1)
        chances = np.diff([0, *law.cdf(edges), 1])
        assert stats.chisquare(counts, chances * sample.size).pvalue > 1e-4


@pytest.mark.heavy
@pytest.mark.parametrize("method", BOTH)
def test_a_named_draw_is_shared_and_others_are_not(method):
    share = {"X": 0, "Y": "kept", "Z": "50 - kept"}
    model = arrivals(
        split={"at": 1, "draws": {"kept": "binomial(50, 0.5)"}, "set": share},
        twice={"at": 2, "set": {"Y": "99 + poisson(4) - poisson(4)"}},
    )
    assert (paths(model, "Y + Z", 1, method=method) == 50).all()
    assert_agrees(ssfw.simulate(model, of="(Y - 99)^2", time=2, method=method, seed=1)[0], 8)


@pytest.mark.heavy
def test_intervals_cover_under_division():
    model = ssfw.load(FOLDER / "division.toml")
    assert_covers(
        [ssfw.simulate(model, time=3.5, samples=100, seed=seed)[0] for seed in range(100)], 13.75
    )


DIVIDING = arrivals(
    {"k": 10.0, "p": 0.5, "tau": 1.0}, divide={"every": "tau", "set": {"X": "binomial(X, p)"}}
)


@pytest.mark.slow
def test_each_gradient_through_repeated_draws_is_right_or_declined():
    # The mean at time 2.5 is k (tau (p + p^2) + 2.5 - 2 tau).
    slopes = {"k": 1.25, "p": 20, "tau": -12.5}
    result = ssfw.sensitivity(DIVIDING, of="X", time=2.5, method="all", samples=20_000, seed=1)
    for row in result:
        allowed = 1e-5 if row.method == "lna" else 4 * row.stderr + 1e-9
        assert abs(row.estimate - slopes[row.wrt]) < allowed
    assert {row.wrt for row in result if row.method.startswith("fd")} == {*slopes}
    assert {row.wrt for row in result if row.method == "adjoint-lr"} == {"k"}
    assert any(skip.method == "exact" and "'divide'" in skip.reason for skip in result.skipped)


@pytest.mark.slow
def test_splitting_and_the_particle_filter_follow_repeated_draws():
    (row,) = ssfw.probability(DIVIDING, reach="X >= 14", set={"k": 2}, time=1.9, seed=1)
    before, kept = np.ogrid[:14, :14]
    later = (
        stats.poisson.pmf(before, 2)
        * stats.binom.pmf(kept, before, 0.5)
        * stats.poisson.sf(13 - kept, 1.8)
    )
    assert_agrees(row, stats.poisson.sf(13, 2) + later.sum())
    fit = ssfw.posterior(
        DIVIDING,
        data={"time": [1.5], "X": [7]},
        prior={"k": "gamma(4, 0.5)"},
        noise="exact",
        samples=4000,
        seed=1,
    )
    assert_agrees(fit.row(quantity="k"), (4 + 7) / (0.5 + 1))


@pytest.mark.heavy
def test_many_repeats_stay_inside_the_kernel():
    (row,) = ssfw.simulate(FOLDER / "division.toml", time=300.5, samples=1000, seed=1)
    assert row.method == "thinning"
    assert_agrees(row, 15)


def test_a_repeating_event_has_no_steady_state():
    with pytest.raises(ssfw.InputError, match=r"'divide' repeats, .* ask for --time"):
        ssfw.sensitivity(DIVIDING, steady_state=True)


@pytest.mark.heavy
def test_a_steady_state_comes_after_the_last_event():
    model = ssfw.ReactionModel(
        state={"X": 5},
        parameters={"k": 5.0, "d": 1.0},
        reactions={"in": ssfw.Reaction("-> X", rate="k"), "out": ssfw.Reaction("X ->", rate="d")},
        events={"late": {"at": 500, "set": {"d": 0.25}}},
    )
    (row,) = ssfw.sensitivity(model, of="X", wrt="k", steady_state=True, samples=500, seed=1)
    assert_agrees(row, 4)


@pytest.mark.heavy
def test_an_event_may_set_a_parameter():
    model = arrivals({"R0": 2.0, "k": "3 * R0"}, lockdown={"at": 1, "set": {"R0": 1}})
    assert_agrees(ssfw.simulate(model, of="X", time=3, set={"R0": 5}, seed=1)[0], 21)
    assert_agrees(ssfw.sensitivity(model, of="X", time=3, wrt="R0", seed=1)[0], 3)


def delayed(rate):
    """Each arrival is counted in Y after a delay that alternates between 5 and 3."""
    return arrivals(
        {"k": rate},
        start={"when": "X > Z", "set": {"Z": "X"}},
        end={"when": "X > Z", "delay": "3 + 2 * mod(X, 2)", "set": COUNT},
    )


@pytest.mark.slow
def test_hundreds_of_firings_may_be_pending():
    simulator = sdk.resolve("simulator", "thinning", sdk.Question("simulate", delayed(100), {}, ()))
    path = sdk.event_sampler(simulator, delayed(100), 9)({"k": 100}, sdk.Batch(1, 0, 1))
    came, went = (path.times[1:][np.diff(path.states[:, column]) > 0] for column in (0, 1))
    due = np.sort(came + (3 + 2 * (np.arange(1, came.size + 1) % 2)))
    assert np.array_equal(went, due[due <= 9])
    assert_agrees(
        ssfw.simulate(delayed(100), of="Y", time=9, samples=200, seed=1)[0], 500, bias=0.25
    )


@pytest.mark.slow
def test_other_tasks_make_room_for_pending_firings():
    model = ssfw.load(FOLDER / "delay_by_event.ant")
    for method in ("naive", None):
        (row,) = ssfw.probability(model, reach="M >= 4", time=5.1, method=method, seed=1)
        assert_agrees(row, stats.poisson.sf(3, 2))
    fit = ssfw.posterior(
        delayed(30),
        data={"time": [3], "X": [90]},
        prior={"k": "gamma(90, 3)"},
        noise="poisson",
        samples=800,
        seed=1,
    )
    rates, counts = np.linspace(10, 60, 501), np.arange(300)[:, None]
    weights = stats.gamma.pdf(rates, 90, scale=1 / 3) * (
        stats.poisson.pmf(counts, 3 * rates) * stats.poisson.pmf(90, counts)
    ).sum(axis=0)
    assert_agrees(fit.row(quantity="k"), np.average(rates, weights=weights))


@pytest.mark.slow
def test_a_long_path_goes_on_in_slices_with_more_room():
    model = delayed(30)
    request = sdk.PathRequest(model, [20], [model.symbol("Y")])
    stepper = sdk.resolve("simulator", "thinning", sdk.Question("simulate", model, {}, ())).stepper(
        model
    )
    whole = sdk.StepSampler(request, stepper)(model.parameters, batch := sdk.Batch(1, 0, 1))
    state = sdk.StepSampler(request, stepper).fresh(batch)
    state["rng"] = state["rng"][:6]  # as the first release saved it
    # A new sampler for each slice, as after a checkpoint or on another machine.
    assert any(
        sdk.StepSampler(request, stepper).advance(state, model.parameters, batch, 200)
        for _ in range(20)
    )
    assert sdk.StepSampler(request, stepper).finish(state, model.parameters) == whole


@pytest.mark.heavy
@pytest.mark.parametrize("method", BOTH)
def test_a_delayed_concentration_meets_the_size_of_its_own_time(method):
    assert (paths(FOLDER / "event_delay_volume.ant", "A", 4, method=method) == 200).all()


@pytest.mark.heavy
@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"y": 0.5}, r"set Y = y to 0.5 at time 1; a count must be whole"),
        ({"y": -1}, "set Y = y to -1 at time 1; a count cannot be negative"),
        ({"p": 1.5}, r"set Z = binomial\(9, p\) to nan at time 1; a draw needs valid"),
        ({"wait": -1}, "has the delay -1 at time 1; a delay must be 0 or more"),
        ({"rank": -1}, "has an undefined priority at time 1"),
    ],
)
def test_a_fault_names_its_event_and_its_cause(method, values, message):
    model = arrivals(
        {"y": 1, "p": 0.5, "wait": 0, "rank": 1},
        good={"at": 0.5, "set": COUNT},
        bad={
            "at": 1,
            "delay": "wait",
            "priority": "log(rank)",
            "set": {"Y": "y", "Z": "binomial(9, p)"},
        },
    )
    with pytest.raises(ssfw.RunError, match=f"event 'bad' {message}"):
        ssfw.simulate(model, time=2, set=values, method=method, seed=1)


@pytest.mark.slow
def test_the_particle_filter_does_not_hide_a_fault():
    model = arrivals(halve={"every": 1, "set": {"X": "X / 2"}})
    with pytest.raises(ssfw.RunError, match="event 'halve' set X"):
        ssfw.posterior(
            model, data={"time": [1.5], "X": [1]}, prior={"k": "gamma(2, 1)"}, noise="exact", seed=1
        )


@pytest.mark.heavy
def test_events_that_set_one_another_off_are_named():
    model = arrivals(up=Event("Y == 0", {"Y": 1}), down=Event("Y == 1", {"Y": 0}))
    with pytest.raises(ssfw.RunError, match=r"event '(up|down)' .* without end"):
        ssfw.simulate(model, time=2, seed=1)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"set": COUNT}, "exactly one of when"),
        ({"every": 1, "when": "X > 1", "set": COUNT}, "exactly one of when"),
        ({"evry": 1, "set": COUNT}, "did you mean 'every'"),
        ({"every": 1}, "must say what it changes"),
        ({"every": 0, "set": COUNT}, "above 0, not 0"),
        ({"every": "k - 2", "set": COUNT}, "above 0, not -1"),
        ({"every": "X", "set": COUNT}, "every: it may use parameters only"),
        ({"every": 1, "start": -1, "set": COUNT}, "start must be a time of 0 or more"),
        ({"at": 1, "start": 1, "set": COUNT}, "an event that has every"),
        ({"at": [], "set": COUNT}, "at: give a time"),
        ({"when": 5, "set": COUNT}, "for a time, use at"),
        ({"when": "sin(time) > 0", "set": COUNT}, r"not linear in time, because of sin\(time\)"),
        ({"at": 1, "delay": "exponential(1)", "set": COUNT}, "delay: unknown function"),
        ({"at": 1, "set": {"W": 1}}, "unknown variable 'W'"),
        ({"at": 1, "set": {"X": "binomial(X)"}}, r"'X': write it as binomial\(n, p\)"),
        ({"at": 1, "set": {"X": "binom(X, 1)"}}, "the draws are binomial"),
        ({"at": 1, "set": COUNT, "draws": {"X": "poisson(1)"}}, "'X' is used twice"),
        ({"at": 1, "set": COUNT, "draws": {"n": "X + 1"}}, "must be one draw"),
        ({"at": 1, "set": COUNT, "persistent": "no"}, "true or false"),
        ({"every": 1, "set": COUNT, "persistent": False}, "is about a condition"),
        (3, "write it as a table"),
    ],
)
def test_a_bad_table_is_refused(event, message):
    with pytest.raises(ssfw.InputError, match=f"event 'e': .*{message}"):
        arrivals(e=event)


@given(st.integers(1, 500), st.integers(0, 500))
def test_a_timetable_has_the_times_as_they_are_written(period, start):
    model = arrivals(e={"every": period / 100, "start": start / 100, "set": COUNT})
    times = [firing.time for firing in sdk.timetable(model, model.parameters, 6)]
    assert times == [hundredths / 100 for hundredths in range(start, 601, period)]


def test_show_prints_an_event_and_a_checkpoint_knows_it(cli, tmp_path):
    path = shutil.copy(FOLDER / "division.toml", tmp_path)
    assert "divide  every 1  X = binomial(X, 1/2)" in cli("show", [path]).out
    run = ("run simulate", [path], "--time 2 --samples 100 --checkpoint", tmp_path / "saved")
    assert cli(*run).status == cli(*run).status == 0
    Path(path).write_text(Path(path).read_text().replace("0.5", "0.25"))
    assert "model" in cli(*run).err
