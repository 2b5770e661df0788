"""The default for sensitivities, which picks among the others."""

import math

import pytest

import ssfw
from ssfw._core.base.progress import ProgressBar
from support import assert_agrees, assert_covers, network

# The adjoint is blind to a parity, and Y's many events drown the score; pairs see through both.
# A limit on the samples keeps the solver out.
CROWD = {
    "model": network(
        {"X": 0, "Y": 0}, ("-> X", "slow"), ("-> Y", "3000 * fast"), slow=1.0, fast=1.0
    ),
    "of": "5 * cos(3.141592653589793 * X) + Y / 100",
    "time": 1,
    "samples": 10**9,
}
SLOPES = {"slow": -10 * math.exp(-2), "fast": 30}


def test_a_small_model_is_solved(cli):
    (row,) = ssfw.sensitivity("gene-expression", of="P", wrt="theta", time=30, rtol=0.001)
    assert (row.method, row.chosen) == ("auto", "exact")
    assert row.estimate == pytest.approx(-318.073, abs=1e-3)
    assert (
        "auto chose exact: it is cheaper" in cli("run sensitivity birth-death --steady-state").out
    )


def test_a_number_of_samples_asks_for_sampling():
    options = {"time": 5, "wrt": "birth", "samples": 5000, "seed": 1}
    (row,), (plain,) = (
        ssfw.sensitivity("birth-death", method=m, **options) for m in (None, "adjoint-lr")
    )
    assert (row.chosen, row.samples, row.ci) == ("adjoint-lr", 5000, plain.ci)
    assert row.events > plain.events  # there was a pilot, and it is not in the estimate


@pytest.mark.heavy
def test_each_parameter_gets_the_method_that_is_best_for_it():
    one, two = (ssfw.sensitivity(**CROWD, atol=0.02, seed=1, workers=n) for n in (1, 2))
    assert [row.chosen for row in one] == ["adjoint-lr", "fd:coupling=cfd"]
    assert "pilots forecast" in one[1].why
    assert [(row.why, row.ci) for row in one] == [(row.why, row.ci) for row in two]
    for row in one:
        assert_agrees(row, SLOPES[row.wrt])
        assert row.ci[1] - row.estimate <= 0.02


@pytest.mark.heavy
def test_every_parameter_has_a_number_before_any_is_refined(monkeypatch):
    def press(_, fraction, events):
        if events > 1e8:
            raise KeyboardInterrupt

    monkeypatch.setattr(ProgressBar, "update", press)
    model = network({"X": "poisson(n)"}, ("-> X", "k"), ("X ->", "X"), k=500.0, n=200.0)
    with pytest.raises(ssfw.Interrupted) as stop:
        ssfw.sensitivity(model, time=1, samples=10**9, seed=1)
    exact = {"k": 1 - math.exp(-1), "n": math.exp(-1)}
    assert [row.wrt for row in stop.value.result] == [*exact]
    for row in stop.value.result:
        assert_agrees(row, exact[row.wrt])


def test_a_bias_rules_a_method_out():
    """With k^30, a step of 5% is off by 9%."""
    model = network({"X": 0}, ("-> X", "300 * k^30"), k=1.0)
    (row,) = ssfw.sensitivity(model, time=1, rtol=0.001, samples=10**7, seed=1)
    assert not row.chosen.startswith("fd")
    assert_agrees(row, 9000)


def test_a_step_with_a_clear_bias_shrinks():
    model = ssfw.RecursionModel(
        state={"X": 1}, parameters={"rho": 1.0}, draws={"e": "normal(0, 0.01)"},
        update={"X": "rho * X + e"},
    )  # fmt: skip
    (row,) = ssfw.sensitivity(model, time=20, seed=1)
    assert_agrees(row, 20)
    assert row.options["step"] < 0.01


def test_each_parameter_gets_a_method_that_serves_it():
    model = network({"X": "poisson(n)"}, ("X ->", "k * X"), k=1.0, n=20.0)
    rate, start = sorted(ssfw.sensitivity(model, time=1, seed=1), key=lambda row: row.wrt)
    assert (rate.chosen, start.chosen) == ("exact", "fd:coupling=cfd")
    assert_agrees(start, math.exp(-1))


@pytest.mark.slow
def test_its_intervals_cover_after_a_race():
    results = [ssfw.sensitivity(**CROWD, atol=0.03, seed=seed) for seed in range(60)]
    for name, slope in SLOPES.items():
        assert_covers([result.row(wrt=name) for result in results], slope)
