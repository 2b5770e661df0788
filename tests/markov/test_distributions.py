"""What `simulate` gives besides means at a time: quantiles, the steady state, paths and events."""

import csv
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import ssfw
from ssfw import sdk
from ssfw._core.registry.registry import registry
from support import assert_agrees, assert_covers, network, slow

POISSON = stats.poisson(20)
NORMAL = ssfw.RecursionModel(state={"X": 0}, draws={"Z": "normal(0, 1)"}, update={"X": "Z"})
DOSED = ssfw.ReactionModel(
    state={"X": "poisson(3)"},
    reactions={
        "=make, fast": ssfw.Reaction("-> X", rate=2),
        "make too": ssfw.Reaction("-> X", rate=1),
        "decay": ssfw.Reaction("X ->", rate=1),
    },
    events={"dose": ssfw.Event("time >= 1", {"X": "X + 10"})},
)


def numbers(result):
    return [(row.target, row.estimate, row.ci, row.details.get("histogram")) for row in result]


def test_the_stationary_law_of_births_and_deaths():
    mean, *quantiles = ssfw.simulate(
        "birth-death", steady_state=True, quantile="0.05,0.5,0.9", seed=1
    )
    assert_agrees(mean, 20)
    assert mean.sd == pytest.approx(math.sqrt(20), rel=0.02)
    assert [row.estimate for row in quantiles] == [13, 20, 26]
    assert not any(row.warnings or row.time for row in (mean, *quantiles))


def test_quantiles_at_a_time():
    result = ssfw.simulate("birth-death", time=200, quantile=[0.1, 0.5, 0.9], seed=1)
    assert result.row(quantile=0.9).estimate == 26
    assert_agrees(result.row(quantile=None), 20)
    assert [row.get("quantile") for row in result.to_dict()["results"]] == [None, 0.1, 0.5, 0.9]


@pytest.mark.parametrize("when", [{"time": [5, 400]}, {"steady_state": True}])
def test_the_solver_gives_the_whole_law(when):
    levels = [1e-4, 0.1, 0.5, 0.999]
    result = ssfw.simulate("birth-death", of=["X", "-X"], method="exact", quantile=levels, **when)
    last = [row for row in result if row.time != 5]
    assert [row.estimate for row in last[2:6]] == POISSON.ppf(levels).tolist()
    assert [row.estimate for row in last[6:]] == (-POISSON.isf(levels)).tolist()
    assert last[0].sd == pytest.approx(math.sqrt(20))
    edges, shares = last[0].histogram
    assert shares == pytest.approx(np.diff(POISSON.cdf(edges)), abs=1e-7)


def test_the_solver_gives_both_sides_of_a_tie():
    coin = network({"X": 0, "Y": 1}, ("Y -> X", "Y"), ("X -> Y", "X"))
    _, row = ssfw.simulate(coin, of="X", steady_state=True, quantile=0.5, method="exact")
    assert (row.estimate, row.ci) == (0, (0, 1))


def test_intervals_cover_a_continuous_quantile():
    # The draws at different times are independent.
    result = ssfw.simulate(NORMAL, time="1:500:500", quantile=[0.1, 0.5], samples=2000, seed=1)
    for level in (0.1, 0.5):
        assert_covers([row for row in result if row.quantile == level], stats.norm.ppf(level))


@pytest.mark.parametrize("count", [80, 1000])
def test_intervals_cover_a_discrete_quantile_next_to_a_jump(count):
    law = sdk.Law.of(np.random.default_rng(1).poisson(20, (2000, count)).astype(float))
    for level in POISSON.cdf(24) + np.array([-1e-6, 1e-6]):
        _, low, high = law.quantile(level)
        assert np.mean((low <= POISSON.ppf(level)) & (POISSON.ppf(level) <= high)) > 0.95


@given(
    st.lists(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=30), min_size=1, max_size=4),
    st.floats(0.001, 0.999),
)
def test_a_law_with_room_gives_order_statistics(batches, level):
    law = reduce(sdk.Law.merged, (sdk.Law.of(np.array(each)) for each in batches))
    values = np.sort(np.concatenate(batches))
    estimate, low, high = law.quantile(level)
    assert estimate == values[math.ceil(round(level * values.size, 11)) - 1]
    assert low <= estimate <= high
    assert sum(law.histogram(())[1]) == pytest.approx(1)


def test_a_full_law_keeps_its_size_and_its_bounds_however_it_is_batched():
    normal = np.random.default_rng(1).normal(size=300_000)
    values = np.array([normal, 1e9 + normal, np.exp(20 * normal), np.maximum(normal, 1)])
    whole = sdk.Law.of(values)
    parts = reduce(sdk.Law.merged, map(sdk.Law.of, np.array_split(values, [32, 10**5], axis=1)))
    assert whole.lows.shape[1] <= 2**16
    assert all(map(np.array_equal, astuple(whole), astuple(parts)))
    ordered = np.sort(values)
    for rank in (3000, 150_000, 290_000):
        _, low, high = whole.reaching(rank)
        assert (ordered[:, rank - 100] <= low).all()
        assert (low <= ordered[:, rank - 1]).all()
        assert (ordered[:, rank - 1] <= high).all()
        assert (high <= ordered[:, rank + 100]).all()


def test_too_few_samples_leave_an_end_open():
    _, row = ssfw.simulate(NORMAL, time=1, quantile=0.99, samples=367, seed=1)
    assert row.ci[1] == math.inf
    assert "take 368 or more" in row.warnings[0]
    _, row = ssfw.simulate(NORMAL, time=1, quantile=0.99, samples=368, seed=1)
    assert row.ci[1] < math.inf
    assert not row.warnings


def test_a_tolerance_applies_to_quantiles():
    _, row = ssfw.simulate(NORMAL, time=1, quantile=0.99, atol=0.02, seed=1)
    assert 0.015 < (row.ci[1] - row.ci[0]) / 2 <= 0.02
    assert not row.warnings


@pytest.mark.parametrize("when", [{"time": [1, 2]}, *slow({"steady_state": True})])
def test_workers_checkpoints_and_reruns_keep_the_numbers(when, tmp_path, monkeypatch):
    question = {"quantile": [0.1, 0.5], "samples": 80_000, "seed": 1, **when}
    result = ssfw.simulate("ar1", workers=1, **question)
    with ThreadPoolExecutor(3) as elsewhere:
        assert numbers(ssfw.simulate("ar1", executor=elsewhere, **question)) == numbers(result)
    result.save(tmp_path / "result.json")
    assert numbers(ssfw.Result.load(tmp_path / "result.json").rerun()) == numbers(result)

    merged = sdk.Law.merged

    def interrupted(law, other):
        if law.weights.sum() > 30_000:
            raise KeyboardInterrupt
        return merged(law, other)

    with monkeypatch.context() as patch:
        patch.setattr(sdk.Law, "merged", interrupted)
        with pytest.raises(ssfw.Interrupted):
            ssfw.simulate("ar1", checkpoint=tmp_path / "saved", **question)
    resumed = ssfw.simulate("ar1", checkpoint=tmp_path / "saved", **question)
    assert numbers(resumed) == numbers(result)


def test_quantiles_and_means_stay_apart(tmp_path):
    result = ssfw.simulate(
        "birth-death",
        time=5,
        quantile=[0.1, 0.9],
        method=["direct", "exact"],
        sweep={"birth": [100, 400]},
        samples=500,
        seed=1,
    )
    for row in (each for each in result if each.method == "direct"):
        solved = result.row(method="exact", quantile=row.quantile, sweep=row.sweep)
        assert row.error == row.estimate - solved.estimate
        assert abs(row.error) < 5 * row.stderr
    assert [slope.fixed.get("quantile") for slope in result.slopes] == [None, 0.1, 0.9]
    assert "the 0.9 quantile of X at time 5" in repr(result)
    result.save(tmp_path / "rows.csv")
    assert pd.read_csv(tmp_path / "rows.csv")["quantile"].isna().sum() == 4


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "mean", "sd"),
    [
        (
            ssfw.QueueModel(
                state={"X": 9},
                stations={"X": {"arrival": "exponential(1)", "service": "exponential(0.5)"}},
            ),
            1,
            math.sqrt(2),
        ),
        (
            ssfw.RecursionModel(
                state={"X": 0}, draws={"Z": "normal(0, 1)"}, update={"X": "400 + 0.6 * X + Z"}
            ),
            1000,
            1.25,
        ),
        (
            ssfw.DiffusionModel(state={"X": 0}, step=0.02, drift={"X": "3 - X"}, noise={"X": 2}),
            3,
            math.sqrt(2),
        ),
    ],
    ids=["queue", "recursion", "diffusion"],
)
def test_the_steady_state_of_each_kind(model, mean, sd):
    row, median = ssfw.simulate(model, steady_state=True, quantile=0.5, samples=4000, seed=1)
    assert_agrees(row, mean)
    assert row.sd == pytest.approx(sd, rel=0.03)
    assert not row.warnings
    assert ("step_bias" in row.details) == (model.kind == "diffusion")
    assert "step_bias" not in median.details


@pytest.mark.slow
def test_intervals_cover_a_stationary_mean():
    seeds = {"seed": range(100)}
    assert_covers(ssfw.simulate("birth-death", steady_state=True, samples=300, sweep=seeds), 20)


def test_the_steady_state_needs_no_integrals():
    plain = replace(registry().get("simulator", "direct"), name="plain", supports=())
    (row,) = ssfw.simulate("birth-death", steady_state=True, method=plain, samples=500, seed=1)
    assert_agrees(row, 20)


def test_a_law_that_alternates_gets_its_whole_burn_in():
    model = ssfw.RecursionModel(
        state={"X": 1}, draws={"Z": "normal(0, 1)"}, update={"X": "Z - 0.85 * X"}
    )
    (row,) = ssfw.simulate(model, steady_state=True, seed=1)
    assert row.relaxation_time == pytest.approx(-1 / math.log(0.85), rel=0.2)
    assert_agrees(row, 0)
    assert not row.warnings


def test_a_periodic_law_is_averaged_and_said_to_be_so():
    flip = ssfw.RecursionModel(
        state={"X": 0}, draws={"Z": "normal(0, 1)"}, update={"X": "4 * (X < 2) + Z / 4"}
    )
    (row,) = ssfw.simulate(flip, steady_state=True, seed=1)
    assert_agrees(row, 2)
    assert row.sd == pytest.approx(math.hypot(2, 0.25), rel=0.01)
    assert any("may be periodic" in text for text in row.warnings)


def test_a_short_burn_in_is_warned_of_on_every_row():
    result = ssfw.simulate("birth-death", steady_state=True, time=40, quantile=0.5, seed=1)
    assert all(any("use --burn-in" in text for text in row.warnings) for row in result)


def test_one_path_is_the_first_of_many(cli):
    question = {"time": [1, 20, 30], "seed": 3}
    one = ssfw.simulate("birth-death", samples=1, **question)
    many = ssfw.simulate("birth-death", samples=40, paths=True, **question)
    assert [row.estimate for row in one] == many.paths[0, :, 0].tolist()
    assert all(np.isnan([row.stderr, *row.ci]).all() and not row.warnings for row in one)
    done = cli("run simulate birth-death --time 1,20,30 --seed 3 --samples 1")
    assert done.out.split()[-2:] == ["30", f"{one[2].estimate:g}"]
    assert "interval" not in done.out
    assert not done.err
    line = one.plot().axes[0].lines[0]
    assert line.get_ydata()[list(line.get_xdata()).index(20)] == one[1].estimate


@pytest.mark.parametrize(
    "model",
    [
        "birth-death",
        *(
            pytest.param(model, marks=pytest.mark.heavy)
            for model in (DOSED, "gg1", "two-state", "ar1", "ornstein-uhlenbeck")
        ),
    ],
)
def test_events_are_those_of_the_runs_own_paths(model, tmp_path):
    times = [0.995, 2.5, 7]
    result = ssfw.simulate(
        model, time=times, samples=70, seed=1, paths=True, events=tmp_path / "events.csv"
    )
    table = pd.read_csv(tmp_path / "events.csv")
    assert table["path"].unique().tolist() == [*range(70)]
    for number, path in table.groupby("path"):
        states = path[result.question["of"]].to_numpy()
        places = np.searchsorted(path["time"], times, side="right") - 1
        assert states[places] == pytest.approx(result.paths[number])
    again = result.rerun(model=None if isinstance(model, str) else model)
    assert numbers(again) == numbers(result)


@pytest.mark.heavy
def test_each_event_names_its_reaction(tmp_path):
    ssfw.simulate(DOSED, time=2, samples=500, seed=1, events=tmp_path / "events.csv")
    table = pd.read_csv(tmp_path / "events.csv")
    jumps = table.groupby("path")["X"].diff().fillna(0).groupby(table["reaction"]).unique()
    expected = {"'=make, fast": 1, "make too": 1, "decay": -1, "(event)": 10, "(start)": 0}
    assert {name: steps.item() for name, steps in jumps.items()} == expected
    counts = table["reaction"].value_counts()
    assert abs(counts["make too"] - 1000) < 4 * math.sqrt(1000)
    assert counts["(event)"] == counts["(start)"] == 500


@pytest.mark.slow
def test_a_long_path_is_streamed(tmp_path):
    peaks, file = [], tmp_path / "events.csv"
    for horizon in (1, 35_000, 100_000):
        tracemalloc.start()
        (row,) = ssfw.simulate("birth-death", time=horizon, samples=1, seed=1, events=file)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
    with file.open() as lines:
        assert sum(1 for _ in csv.reader(lines)) == row.events + 2


def test_plots_show_histograms_and_bands(tmp_path):
    question = {"quantile": [0.05, 0.5, 0.95], "samples": 500, "seed": 1}
    (axis,) = ssfw.simulate("birth-death", time="0:50:11", **question).plot().axes
    assert "quantiles 0.05, 0.5, 0.95" in axis.get_legend_handles_labels()[1]
    assert len(axis.collections) == 2  # the band, and the mean's interval
    assert axis.child_axes[0].patches
    ssfw.simulate("birth-death", steady_state=True, **question).save(tmp_path / "law.json")
    (axis,) = ssfw.Result.load(tmp_path / "law.json").plot().axes
    heights, edges, _ = axis.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time 1 --quantile 95", "write 95% as 0.95"),
        ("--time 1 --quantile 0", "above 0 and below 1"),
        ("--time 1 --quantile half", "--quantile: 'half' is not a finite number"),
        ("--time 1 --quantile 0.5 --samples 1", "one path has no quantiles"),
        ("--time 1 --samples 0", "from 1 to"),
        ("--time 1 --samples 1 -m adjoint-lr", "needs many paths"),
        ("--time 1 --burn-in 1", "goes with --steady-state"),
        ("--steady-state --events e.csv", "give --time"),
        ("--time 1 --events e.csv -m next-reaction", "event by event; leave out -m"),
        ("--time 1 --events e.csv -m exact", "one simulator"),
        ("--time 1 --events e.csv --checkpoint c", "cannot go with --events"),
        ("--time 1 --events no/e.csv", "folder does not exist"),
    ],
)
def test_bad_input(flags, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("run simulate birth-death", flags)
    assert done.status == 2
    assert message in done.err
    assert not list(tmp_path.iterdir())


def test_a_study_takes_the_same_keys(tmp_path):
    (tmp_path / "law.toml").write_text(
        'task = "simulate"\nmodel = "birth-death"\nsteady-state = true\nquantile = [0.9]\n'
        'method = "exact"'
    )
    assert ssfw.study(tmp_path / "law.toml").row(quantile=0.9).estimate == 26


def test_other_tasks_still_need_two_samples():
    with pytest.raises(ssfw.InputError, match="from 2 to"):
        ssfw.sensitivity("birth-death", time=1, samples=1)
