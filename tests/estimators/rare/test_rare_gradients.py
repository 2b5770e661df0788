"""The derivatives of a rare event's chance, and the paths that show how it happens."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import ssfw
from referee.queues import busy_period_overflow
from ssfw import sdk
from ssfw_plugins._lib.splitting.scores import _factors
from support import assert_agrees, assert_covers, slow

RUIN = {"model": "mm1", "reach": "Q >= 30", "before": "Q == 0"}


def slope(function, at):
    return (function(at * (1 + 1e-5)) - function(at * (1 - 1e-5))) / (2e-5 * at)


def ruin(mu):
    return (mu - 1) / (mu**30 - 1)


@pytest.mark.heavy
def test_the_solver_and_splitting_give_the_gamblers_derivative():
    result = ssfw.probability(**RUIN, wrt="mu", method=["two-stage", "exact"], seed=1)
    (_, sampled, _, solved), true = result, slope(ruin, 1.2204)
    assert solved.ci[0] <= true <= solved.ci[1]
    assert solved.estimate == pytest.approx(true, rel=1e-5)
    assert_agrees(sampled, true)
    assert abs(sampled.elasticity - solved.elasticity) < 2 * sampled.elasticity_half_width < 2
    assert sampled.warnings == ()


@pytest.mark.parametrize(
    "method", ["tilting", *slow("two-stage", "tilting:proposal=cross-entropy")]
)
@pytest.mark.heavy
def test_every_rate_with_a_deadline(method):
    question = {"reach": "X >= 45", "time": 5, "wrt": "all", "rtol": 0.05, "seed": 1}
    rows = ssfw.probability("birth-death", **question, method=[method, "exact"])
    assert len(rows) == 6
    for row, exact in zip(rows[:3], rows[3:], strict=True):
        assert_agrees(row, exact.estimate)


@pytest.mark.heavy
def test_the_shape_of_a_sum_and_a_parameter_in_the_condition():
    model = ssfw.RecursionModel(
        state={"S": 0}, parameters={"shape": 0.5, "level": 22},
        draws={"Y": "gamma(shape, 1)"}, update={"S": "S + Y"},
    )  # fmt: skip
    result = ssfw.probability(model, reach="S >= level", time=3, wrt="all", seed=1)
    assert_agrees(result[1], slope(lambda shape: stats.gamma.sf(22, 3 * shape), 0.5))
    assert [(skip.wrt, "in a condition" in skip.reason) for skip in result.skipped] == [
        ("level", True)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two-stage", "tilting"])
def test_a_general_queue(method):
    model = ssfw.QueueModel(
        state={"Q": 1}, parameters={"load": 0.5, "shape": 2},
        stations={"Q": {"arrival": "exponential(1 / load)", "service": "gamma(shape, 2)"}},
    )  # fmt: skip
    question = {"reach": "Q >= 12", "before": "Q == 0", "wrt": "all", "rtol": 0.04}
    _, load, shape = ssfw.probability(model, **question, method=method, seed=1)
    assert_agrees(
        load, slope(lambda x: busy_period_overflow(x, stats.gamma(2, scale=0.5), 12), 0.5)
    )
    assert_agrees(
        shape, slope(lambda x: busy_period_overflow(0.5, stats.gamma(x, scale=0.5), 12), 2)
    )


@pytest.mark.parametrize("kind", ["recursion", *slow("diffusion")])
@pytest.mark.heavy
def test_normal_steps_score_the_parameters_of_the_formula(kind):
    common = {"state": {"X": 1}, "parameters": {"pull": 0.2, "size": 0.5}}
    if kind == "diffusion":
        model = ssfw.DiffusionModel(**common, step=1, drift={"X": "-pull * X"}, noise={"X": "size"})
    else:
        update = {"X": "(1 - pull) * X + size * Z"}
        model = ssfw.RecursionModel(**common, draws={"Z": "normal(0, 1)"}, update=update)
    _, pull, size = ssfw.probability(model, reach="X >= 2", time=1, wrt="all", rtol=0.05, seed=1)
    assert_agrees(pull, slope(lambda x: stats.norm.sf(2, 1 - x, 0.5), 0.2))
    assert_agrees(size, slope(lambda x: stats.norm.sf(2, 0.8, x), 0.5))


LAWS = {
    "exponential(a)": (lambda a: stats.expon(scale=a), stats.expon),
    "weibull(a, 2)": (lambda a: stats.weibull_min(a, scale=2), stats.expon),
    "weibull(2, a)": (lambda a: stats.weibull_min(2, scale=a), stats.expon),
    "gamma(a, a)": (lambda a: stats.gamma(a, scale=1 / a), stats.gamma(1.5)),
    "lognormal(-a, a)": (lambda a: stats.lognorm(a, scale=math.exp(-a)), stats.norm),
    "pareto(a, 2)": (lambda a: stats.pareto(a, scale=2), stats.expon),
    "beta(a, 2 * a)": (lambda a: stats.beta(a, 2 * a), stats.beta(1.5, 3)),
}
ONE_PARAMETER = ssfw.RecursionModel(state={"S": 0}, parameters={"a": 1.5}, update={"S": "S"})


@given(st.sampled_from([*LAWS]), st.floats(0.01, 0.99))
def test_each_laws_score_is_the_slope_of_its_log_density(text, share):
    (law, standard), a = LAWS[text], ONE_PARAMETER.symbol("a")
    y, value = standard.ppf(share), law(1.5).ppf(share)
    logged, rest = (math.log(each) if each > 0 else 0 for each in (y, 1 - y))
    terms = [1, y, y * y, logged, y * logged, rest]
    score = _factors(ONE_PARAMETER, sdk.read_distribution(text, {"a": a}), a) @ terms
    assert score == pytest.approx(slope(lambda x: law(x).logpdf(value), 1.5), abs=1e-6)


@pytest.mark.slow
def test_intervals_cover():
    rows = [ssfw.probability(**RUIN, wrt="mu", rtol=0.2, seed=seed)[1] for seed in range(100)]
    assert_covers(rows, slope(ruin, 1.2204))


def test_a_method_or_a_question_with_no_derivative_says_so():
    result = ssfw.probability(**{**RUIN, "reach": "Q >= 0"}, wrt="mu")
    assert str(result.skipped[0]) == "two-stage for mu: the chance came out as 1"
    with pytest.raises(ssfw.InputError, match="--wrt needs --before or --time"):
        ssfw.probability("mm1", reach="Q >= 9", steady_state=True, wrt="mu")
    with pytest.raises(ssfw.InputError, match="--wrt: unknown parameter 'nu'"):
        ssfw.probability(**RUIN, wrt="nu")


@pytest.mark.heavy
def test_a_result_with_derivatives_is_shown_stored_and_run_again(tmp_path):
    result = ssfw.probability(**RUIN, wrt="mu", rtol=0.3, seed=1)
    result.save(tmp_path / "r.json")
    stored = ssfw.Result.load(tmp_path / "r.json")
    assert "elasticity" in repr(stored)
    assert [row.estimate for row in stored.rerun()] == [row.estimate for row in result]
    assert {"elasticities", "paths that reached the event"} <= {
        a.get_title() for a in stored.plot().axes
    }


@pytest.mark.parametrize("method", ["two-stage", "tilting"])
def test_example_paths_are_paths_of_the_model_that_end_in_the_event(method):
    (row,) = ssfw.probability(
        "tandem", reach="Q2 >= 6", before="Q1 + Q2 == 0", method=method, rtol=0.3, seed=1
    )
    assert len(row.example_paths) == 4
    for path in row.example_paths:
        states = np.array([path["Q1"], path["Q2"]]).T
        assert (states[0].tolist(), states[-1, 1]) == ([1, 0], 6)
        assert states.sum(axis=1).min() > 0
        assert {*map(tuple, np.diff(states, axis=0))} <= {(1, 0), (-1, 1), (0, -1)}
        assert (np.diff(path["time"]) > 0).all()


@pytest.mark.heavy
def test_derivatives_do_not_replace_the_simulator_that_was_named():
    question = {"reach": "X >= 30", "time": 5, "samples": 40, "seed": 1}
    method = "two-stage:importance=distance,simulator=thinning"
    (plain,) = ssfw.probability("birth-death", **question, method=method)
    row, derivative = ssfw.probability("birth-death", **question, method=method, wrt="birth")
    assert (row.estimate, row.ci) == (plain.estimate, plain.ci)
    assert ("note", "choice") in [(each.level, each.code) for each in derivative.diagnostics]
    _, exact = ssfw.probability("birth-death", **question, method="exact", wrt="birth")
    assert_agrees(derivative, exact.estimate)


@pytest.mark.heavy
def test_tilting_says_so_where_it_does_not_use_the_simulator(own_registry):
    question = {"reach": "X >= 30", "time": 5, "seed": 1}
    (row,) = ssfw.probability("birth-death", **question, method="tilting:simulator=thinning")
    assert [(each.level, each.code) for each in row.diagnostics] == [("note", "choice")]
    ssfw.register(
        replace(sdk.plugin("simulator", "thinning"), name="rough", priority=-9, biased=True)
    )
    with pytest.raises(ssfw.Declined, match="direct method, and the simulator is rough"):
        ssfw.probability("birth-death", **question, method="tilting:simulator=rough")


@pytest.mark.heavy
def test_exponential_queues_have_derivatives_by_splitting():
    station = {"arrival": "exponential(1)", "service": "exponential(1 / mu)"}
    model = ssfw.QueueModel(parameters={"mu": 1.2204}, state={"Q": 1}, stations={"Q": station})
    _, row = ssfw.probability(**{**RUIN, "model": model}, wrt="mu", method="two-stage", seed=1)
    assert_agrees(row, slope(ruin, 1.2204))
