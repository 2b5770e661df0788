"""The defaults take third parties' plugins by their records, and survive broken ones."""

from dataclasses import replace

import pytest

import ssfw
from ssfw import sdk
from support import assert_agrees

pytestmark = pytest.mark.usefixtures("own_registry")
PASSAGE = {"model": "birth-death", "reach": "X >= 25", "seed": 1}
RARE = {"model": "mm1", "reach": "Q >= 8", "before": "Q == 0", "set": {"Q": 1}, "seed": 1}


def fails(*_):
    raise ZeroDivisionError("a slip")


def register(name, *, task="passage", cost=None, **fields):
    """An estimator that knows no mathematics, so that only its record can get it chosen."""
    fields = {
        "run": lambda question, context: [question.row(0.5, 0.0, (0.5, 0.5))],
        "offers": lambda question, context: [sdk.Offer(cost=cost)],
        "sampled": False,
        **fields,
    }
    ssfw.register(sdk.Estimator(name=name, summary="", tasks=(task,), **fields))


def chosen(**options):
    return ssfw.passage(**PASSAGE, **options)[0].chosen


def test_a_new_solver_is_taken_and_its_time_gets_a_rate():
    register("mine")
    (row,) = ssfw.passage(**PASSAGE)
    assert (row.chosen, row.rate) == ("mine", 2)


def test_a_solver_of_low_priority_comes_after_the_built_in_one():
    register("mine", priority=-50)
    assert chosen() == "exact"


def test_the_cheaper_of_two_declared_costs_wins_over_priority():
    register("dear", priority=9, cost=2.0)
    register("cheap", priority=1, cost=0.1)
    assert chosen() == "cheap"


@pytest.mark.parametrize(
    "fields",
    [
        {"cost": 1e4},
        {"run": lambda question, context: context.charge(1e4)},
        {"suits": lambda question: False},
        {"offers": lambda question, context: []},
        *({name: fails} for name in ("suits", "declines", "offers", "run")),
    ],
)
def test_a_costly_unsuited_or_broken_solver_is_passed_over(fields):
    register("mine", priority=50, **fields)
    assert chosen() == "exact"


def test_a_new_sampler_is_taken_where_samples_are_asked_for():
    register("solver")
    register("sampler", sampled=True, priority=50)
    assert chosen(samples=100) == "sampler"


@pytest.mark.parametrize("broken", ["suits", "declines"])
def test_a_broken_record_does_not_stop_the_preferred_method(broken):
    register("mine", task="sensitivity", priority=500, run=fails, **{broken: fails})
    (row,) = ssfw.sensitivity("birth-death", wrt="death", time=1, seed=1)
    assert (row.method, row.chosen) == ("auto", "exact")


@pytest.mark.parametrize(
    ("fields", "taken"),
    [({}, True), ({"build": fails}, False), ({"suits": fails}, False), ({"priority": 0}, False)],
)
def test_a_new_importance_function_is_taken_by_its_priority(fields, taken):
    fields = {"priority": 50, "build": lambda question, _: question.model.symbol("Q"), **fields}
    ssfw.register(sdk.Importance(name="length", summary="", **fields))
    row, exact = ssfw.probability(**RARE, method=[None, "exact"])
    assert (row.importance == "length") == taken
    assert_agrees(row, exact.estimate)


def test_a_new_scheme_for_diffusions_gets_its_own_bias_and_not_eulers():
    euler, asked = sdk.plugin("simulator", "euler"), {"time": 1, "samples": 64, "seed": 1}
    bias = sdk.Bias(100.0, 0.0, "the scheme", "use another")
    for name, estimate in [("mute", None), ("frank", lambda *_: sdk.BiasEstimate(lambda _: bias))]:
        ssfw.register(replace(euler, name=name, estimate_bias=estimate))
        method = f"fd:coupling=crn,simulator={name},check_bias=false"
        for row in (
            ssfw.simulate("ornstein-uhlenbeck", method=name, **asked)[0],
            ssfw.sensitivity("ornstein-uhlenbeck", method=method, **asked)[0],
        ):
            assert "step_bias" not in row.details
            assert (row.ci[0] < row.estimate - 100) == bool(estimate)


def test_an_unused_simulator_does_not_hide_the_bias_of_the_one_in_use(caplog):
    ssfw.register(sdk.Simulator(name="idle", summary="", build=fails, suits=fails))
    (row, *_) = ssfw.sensitivity("ornstein-uhlenbeck", time=1, samples=64, seed=1)
    assert "step_bias" in row.details
    assert caplog.text.count("idle is passed over") == 1


@pytest.mark.parametrize(("level", "taken"), [("warning", "second"), ("note", "first")])
def test_a_warning_brings_a_second_opinion_and_a_note_does_not(level, taken):
    def remark(question, context):
        found = ssfw.Diagnostic("few-samples", "hm", level=level)
        return [question.row(0.5, 0.1, (0.3, 0.7), warnings=(found,))]

    register("first", task="probability", priority=60, run=remark)
    register("second", task="probability", priority=50)
    assert ssfw.probability(**RARE, method="auto")[0].chosen == taken


@pytest.mark.parametrize(("task", "time"), [("simulate", 1), ("variance", 1000)])
def test_auto_names_the_default_in_every_task(task, time):
    named, default = (
        ssfw.run(task, "birth-death", method=method, time=time, seed=1)[0]
        for method in ("auto", None)
    )
    assert (named.method, named.ci) == (default.method, default.ci)
