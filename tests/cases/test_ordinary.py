"""Ordinary questions that cross features, sizes and units all end with the right answer."""

import math
import pickle
import tomllib

import pytest
from hypothesis import given, strategies as st

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.rare.reachability import is_impossible
from support import CASES_FOLDER, assert_agrees, assert_case_holds, network

FOLDER = CASES_FOLDER / "ordinary"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))["case"]
LEAPING = ("closure", "refill")  # whose kernels take long to compile


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(c, marks=getattr(pytest.mark, "slow" if leaps else "heavy"))
        for c in CASES
        for leaps in [any(name in c["run"] for name in LEAPING)]
    ],
    ids=lambda case: case["run"][:60],
)
def test_a_case_holds(case, cli, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert_case_holds(case, cli)


@pytest.mark.parametrize("simulator", ["direct", "sparse", "thinning"])
def test_a_path_that_is_cut_short_reports_its_events(simulator):
    """The default forecasts the cost of a run from such paths."""
    model = ssfw.load("birth-death")
    question = sdk.Question("simulate", model, {"X": model.symbol("X")}, (1e6,))
    request = sdk.PathRequest(model, question.times, [model.symbol("X")])
    batch = sdk.Batch(0, 0, 1, max_events=100)
    with pytest.raises(sdk.EventLimitError):
        sdk.resolve("simulator", simulator, question).build(request)(model.parameters, batch)
    assert batch.tally.events >= 100
    assert batch.tally.work > 0


@given(st.integers(-14, 14), st.integers(0, 30), st.sampled_from([">", ">=", "=="]))
def test_what_can_be_reached_does_not_depend_on_units(power, level, test):
    model = network({"A": 25, "B": 0}, ("A -> B", "A"), ("B -> A", "B"))
    condition = model.expression(f"B * 1e{power} {test} {level}e{power}")
    assert is_impossible(model, condition) == (level + (test == ">") > 25)


@pytest.mark.parametrize(
    ("condition", "impossible"),
    [
        ("B > 25 - 1e-9", False),
        ("B + C / 1e10 > 25.5", False),
        ("2 * A + 3 * B > 75", True),
        ("0.1234567891 * A + 0.98765432101 * B > 24.7", True),
        ("B > 20 and A > 20", True),
    ],
)
def test_a_condition_is_ruled_out_only_for_certain(condition, impossible):
    model = network({"A": 25, "B": 0, "C": 0}, ("A -> B", "A"), ("-> C", "1"))
    assert is_impossible(model, model.expression(condition)) == impossible


def station(start=0, **keys):
    parameters = {"gap": keys.pop("arrival"), "length": keys.pop("service")}
    stations = {"Q": {"arrival": "gap", "service": "length", **keys}}
    return ssfw.QueueModel(state={"Q": start}, parameters=parameters, stations=stations)


@given(st.sampled_from([0.1, 0.7, 1 / 3, 1e-7, 60.0]), st.integers(1, 7), st.integers(1, 9))
def test_ties_in_a_queue_do_not_depend_on_the_unit_of_time(unit, arrival, service):
    """In whole units nothing is rounded, so those paths are the true ones."""

    def paths(unit):
        model = station(2, arrival=arrival * unit, service=service * unit, servers=3, capacity=4)
        times = [n * unit for n in (3, 6, 21, 420, 42_000)]
        of = ["Q", "Q.lost", "Q.wait > 0"]
        return ssfw.simulate(model, of=of, time=times, samples=1, paths=True).paths.tolist()

    assert paths(unit) == paths(1.0)


def test_a_figure_draws_itself_in_a_notebook_that_never_used_pyplot():
    figure = ssfw.simulate("birth-death", time=[1, 2], samples=16, seed=1).plot()
    for each in (figure, pickle.loads(pickle.dumps(figure))):
        assert each._repr_png_().startswith(b"\x89PNG")


def test_an_unexpected_error_is_one_line_that_blames_ssfw(cli, monkeypatch):
    command = "run simulate birth-death --time 1 --samples 8"
    for place in ("ssfw_plugins.tasks.simulate.run.path_rows", "ssfw._core.compare.plan._prepare"):
        monkeypatch.setattr(place, lambda *_, **__: math.sqrt(-1))
        done = cli(command)
        assert (done.status, len(done.err.splitlines())) == (1, 1)
        assert "a fault of ssfw (ValueError" in done.err
        for words in (f"{command} --traceback", f"--traceback {command}"):
            assert "in <lambda>" in cli(words).err


@pytest.mark.heavy
@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_a_queue_finds_its_steady_state_in_any_unit_of_time(unit):
    stations = {"Q": {"arrival": "exponential(2 * unit)", "service": "gamma(2, 2 / unit)"}}
    model = ssfw.QueueModel(state={"Q": 0}, parameters={"unit": unit}, stations=stations)
    (row,) = ssfw.simulate(model, steady_state=True, samples=2000, seed=1)
    assert_agrees(row, 0.5 + 0.25 * 1.5)  # Pollaczek and Khinchine
    assert not row.warnings


def test_a_queue_that_nobody_joins_is_at_its_steady_state():
    model = ssfw.QueueModel(state={"Q": 0}, stations={"Q": {"service": "exponential(1)"}})
    (row,) = ssfw.simulate(model, steady_state=True, samples=64, seed=1)
    assert row.estimate == 0
    assert "no steady state" not in " ".join(row.warnings)


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_customers_who_swap_full_stations_at_one_moment_are_not_lost(order):
    other = {"A": "B", "B": "A"}
    stations = {n: {"service": 0.1, "capacity": 1, "next": {other[n]: 1}} for n in order}
    model = ssfw.QueueModel(state=dict.fromkeys(order, 1), stations=stations)
    paths = ssfw.simulate(model, of=["A", "B"], time=[0.1, 0.3, 100], samples=1, paths=True).paths
    assert (paths == 1).all()
