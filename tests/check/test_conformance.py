"""Every method passes the conformance kit, and each of its checks can fail."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import pytest

import ssfw
from ssfw import sdk
from ssfw._check.samplers import marginals
from ssfw._core.registry.registry import registry
from ssfw.testing import assert_conforms, check

METHODS = [f"{entry.kind}.{entry.name}" for entry in registry().entries()]
OPTIONS = {"importance.expression": ":expression=X"}
CLR = registry().get("estimator", "clr")


@pytest.mark.parametrize("repeats", [10, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.heavy
def test_every_registered_method(name, repeats):
    assert_conforms(name + OPTIONS.get(name, ""), repeats=repeats)


def failed(record, repeats=30):
    (report,) = check(record, repeats=repeats)
    return {finding.check for finding in report.failures}


def altered(change):
    """`clr` at a time, with each row changed."""

    def run(question, context):
        return [change(row, context) for row in CLR.run(question, context)]

    return replace(CLR, name="broken", modes=("point",), run=run)


def moved(row, shift=0.0, width=1.0):
    centre, half = row.estimate + shift, width * (row.ci[1] - row.ci[0]) / 2
    return replace(row, estimate=centre, ci=(centre - half, centre + half))


CALLS = itertools.count()


@pytest.mark.parametrize(
    ("change", "checks"),
    [
        (lambda row, _: moved(row, 1.5 * row.stderr, 1.6), {"bias"}),
        (lambda row, _: moved(row, width=0.4), {"coverage"}),
        (lambda row, _: moved(row, width=5), {"coverage"}),
        (lambda row, _: replace(row, stderr=row.stderr / 10), {"coverage"}),
        (lambda row, _: moved(row, 1e-12 * next(CALLS)), {"seeding", "workers"}),
        (lambda row, context: moved(row, 1e-9 * context.budget.workers), {"workers"}),
        (lambda row, _: 1 / 0, {"runs"}),
    ],
    ids=["biased", "narrow", "wide", "stderr", "unseeded", "workers", "crashing"],
)
@pytest.mark.heavy
def test_a_broken_estimator_fails_its_check(change, checks):
    assert failed(altered(change)) == checks


def test_a_method_that_ignores_the_seed_or_answers_nothing_fails():
    constant = altered(lambda row, _: replace(row, estimate=2.0, ci=(1.9, 2.1)))
    assert "seeding" in failed(constant, 5)
    assert failed(replace(CLR, declines=lambda *_: "never"), 5) == {"serves"}


def test_a_simulator_with_the_right_mean_and_the_wrong_spread_fails():
    direct = registry().get("simulator", "direct")

    def build(request, options):
        paths = direct.build(request, options)
        return lambda values, batch: (paths(values, batch) + paths(values, batch.substream(1))) / 2

    assert failed(replace(direct, name="averaged", build=build), 10) == {"spread"}


def flawed_direct(flaw):
    direct = registry().get("simulator", "direct")

    def build(request, options):
        paths = direct.build(request, options)
        return lambda values, batch: flaw(request, paths, values, batch)

    return replace(direct, name="flawed", build=build)


@pytest.mark.parametrize(
    ("flaw", "check"),
    [
        (lambda asked, paths, _, batch: paths(asked.model.parameters, batch), "parameters"),
        (lambda asked, paths, *a: paths(*a)[:, -1:].repeat(len(asked.times), axis=1), "times"),
    ],
)
def test_a_simulator_that_ignores_its_parameters_or_its_times_fails(flaw, check):
    assert failed(flawed_direct(flaw), 5) == {check}


def test_a_noise_model_whose_draws_are_not_of_its_density_fails():
    normal = registry().get("noise", "normal")
    assert failed(replace(normal, log_density="-(seen - value)^2 / sd^2 / 2")) == {"density"}
    poisson = registry().get("noise", "poisson")
    assert failed(replace(poisson, draw=lambda v, rng: rng.poisson(1.1 * v))) == {"density"}


def test_a_model_kind_with_no_steady_identity_fails():
    class Restless(ssfw.Model):
        kind = "restless"

        def identity(self):
            return next(CALLS)

    record = sdk.ModelKind(name="restless", summary="", build=Restless, example={"state": {"X": 0}})
    assert failed(record) == {"identity"}


def test_a_method_too_slow_for_the_time_limit_fails_and_says_so():
    (report,) = check(CLR, max_seconds=1e-9)
    assert {finding.check for finding in report.failures} == {"time"}


def test_a_solver_that_is_slightly_off_fails():
    exact = registry().get("estimator", "exact")

    def run(question, context):
        return [moved(row, 1e-4) for row in exact.run(question, context)]

    assert failed(replace(exact, tasks=("simulate",), run=run)) == {"bias"}


@pytest.mark.parametrize("read", [lambda text, _: text.decode(), lambda *_: None])
def test_a_reader_that_crashes_or_returns_nothing_fails(read):
    assert failed(sdk.Format(name="x", summary="", suffixes=(".x",), read=read)) == {"bad input"}


@pytest.mark.parametrize(("second_stream", "sound"), [(2, True), (1, False)])
@pytest.mark.heavy
def test_andersons_counter_example_fails_on_its_marginals(tmp_path, second_stream, sound):
    """His (7) if the second copy has a stream of its own, and his (15) if not."""
    text = Path(__file__).with_name("three_clocks.py.jinja").read_text()
    template = tmp_path / "rule.py.jinja"
    template.write_text(text.replace("SECOND_STREAM", str(second_stream)))
    clocks = ("both", "first", "second")
    rule = sdk.JumpRule(
        template, 2, tuple(f"left_{c}" for c in clocks), tuple(f"counter_{c}" for c in clocks)
    )
    record = sdk.Coupling(
        name="three-clocks", summary="", build=lambda asked, _: sdk.LaneKernel(asked, rule).pairs
    )
    found = {
        each.passed
        for each in marginals(ssfw.method(record), "sensitivity")
        if each.problem == "one death"
    }
    assert found == {sound}


def test_the_command(cli, own_registry):
    done = cli("check simulator.direct --repeats 5 --json")
    assert (done.status, json.loads(done.out)["reports"][0]["passed"]) == (0, True)
    ssfw.register(altered(lambda row, _: moved(row, 1)))
    done = cli("check broken --repeats 5")
    assert (done.status, "FAILED  bias" in done.out) == (1, True)
    with pytest.raises(AssertionError, match="FAILED"):
        assert_conforms("broken", repeats=5)
    assert "did you mean 'clr'" in cli("check clrr").err
    assert "unknown option" in cli("check fd:stepp=1").err
