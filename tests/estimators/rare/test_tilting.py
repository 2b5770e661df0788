"""Rare events by importance sampling, and the choice between it and splitting."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import ssfw
from referee.queues import busy_period_overflow
from ssfw_plugins._lib.rare.reaching import read_entrance
from ssfw_plugins._lib.splitting.limits import beyond_splitting
from ssfw_plugins._lib.tilting.draws import _PLAIN, _smoothed
from support import assert_agrees, assert_covers, network, slow

BUSY_PERIOD = {"reach": "Q >= 25", "before": "Q == 0"}
TANDEM = {"model": "tandem", "reach": "Q2 >= 30", "before": "Q1 + Q2 == 0"}


def total(law, **parameters):
    return ssfw.RecursionModel(
        state={"S": 0}, draws={"Y": law}, update={"S": "S + Y"}, parameters=parameters
    )


def queue(service, arrival="exponential(2)"):
    return ssfw.QueueModel(state={"Q": 1}, stations={"Q": {"arrival": arrival, "service": service}})


def test_a_short_sum_is_tilted_by_default():
    (row,) = ssfw.probability(total("gamma(0.5, 1)"), reach="S >= 22", time=3, seed=1)
    assert_agrees(row, stats.gamma.sf(22, 1.5))
    assert (row.method, row.chosen, row.warnings) == ("auto", "tilting", ())


@pytest.mark.heavy
def test_one_long_service_fills_a_queue():
    (row,) = ssfw.probability(queue("lognormal(-0.32, 0.8)"), **BUSY_PERIOD, seed=1)
    assert_agrees(row, 9.376e-7)
    assert (row.chosen, row.warnings) == ("tilting", ())
    assert "lognormal(-0.32, 0.8) has a heavy tail" in row.why


@pytest.mark.slow
def test_many_usual_services_count_beside_one_long_one():
    model = queue("pareto(4, 0.68)", "exponential(1)")
    (row,) = ssfw.probability(model, reach="Q >= 100", before="Q == 0", seed=1)
    assert_agrees(row, busy_period_overflow(1, stats.pareto(4, scale=0.68), 100))


@pytest.mark.heavy
def test_a_path_may_wait_long_for_its_large_draws():
    model = ssfw.RecursionModel(state={"X": 0}, draws={"Y": "normal(0, 1)"}, update={"X": "Y"})
    (row,) = ssfw.probability(model, reach="X >= 7", time=300, seed=1)
    assert_agrees(row, 300 * stats.norm.sf(7))
    assert (row.chosen, row.warnings) == ("tilting", ())


@pytest.mark.heavy
def test_the_default_gives_way_where_a_jump_is_too_rare_to_split(tmp_path):
    model = network({"X": 0}, ("-> X", "1e-9"), ("X ->", "X"))
    keywords = {"reach": "X >= 2", "time": 50, "seed": 1, "checkpoint": tmp_path / "run.zip"}
    for _ in ("begun", "resumed"):
        (row,) = result = ssfw.probability(model, **keywords)
        assert row.estimate == pytest.approx(49e-18, rel=1e-4)
        assert (row.method, row.chosen, result.skipped) == ("auto", "exact", ())


@pytest.mark.heavy
def test_both_ways_out_of_a_band_are_found():
    model = total("normal(0, 1)")
    (row,) = ssfw.probability(model, reach="S^2 >= 200", time=2, method="tilting", seed=1)
    assert_agrees(row, 2 * stats.norm.sf(10))


@pytest.mark.parametrize("proposal", ["committor", *slow("cross-entropy")])
@pytest.mark.parametrize("question", [{"time": 4}, *slow({"before": "X == 0"})])
@pytest.mark.heavy
def test_a_network_with_a_random_start_and_bursts(proposal, question):
    model = network({"X": "randint(1, 3)"}, ("-> X", 1), ("-> 2 X", 0.3), ("X ->", "X"))
    row, exact = ssfw.probability(
        model, reach="X >= 18", **question, method=[f"tilting:proposal={proposal}", "exact"], seed=1
    )
    assert_agrees(row, exact.estimate)
    assert (row.proposal, row.warnings) == (proposal, ())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "value"),
    [
        ({"model": total("gamma(0.5, 1)"), "reach": "S >= 22", "time": 3}, stats.gamma.sf(22, 1.5)),
        ({"model": queue("lognormal(-0.32, 0.8)"), **BUSY_PERIOD}, 9.376e-7),
        ({"model": total("normal(0, 1)"), "reach": "S >= 50", "time": 50}, 9.718e-13),
        ({"model": "mm1", "reach": "Q >= 41", "set": {"mu": 1.1, "Q": 0}, "time": 10}, 5.8387e-17),
    ],
)
def test_intervals_cover(question, value):
    rows = [ssfw.probability(**question, method="tilting", seed=seed)[0] for seed in range(60)]
    assert_covers(rows, value)


@pytest.mark.slow
def test_fixed_factors_degenerate_on_a_tandem_and_say_so():
    (row,) = ssfw.probability(
        "tandem", reach="Q1 + Q2 >= 50", before="Q1 + Q2 == 0", set={"mu1": 4.5, "mu2": 4.5},
        method="tilting:proposal=cross-entropy", samples=40, seed=1,
    )  # fmt: skip
    assert "the weights degenerate" in row.warnings[0]


def test_auto_takes_the_solver_unless_samples_are_asked_for():
    (solved,), (sampled,) = (
        ssfw.probability(**TANDEM, method="auto", samples=samples, seed=1) for samples in (None, 20)
    )
    assert (solved.chosen, sampled.chosen) == ("exact", "tilting")
    assert_agrees(sampled, solved.estimate)


@pytest.mark.parametrize(
    ("model", "reach", "time", "beyond"),
    [
        (total("normal(0, 1)"), "S >= 50", 50, False),
        (total("normal(0, 1)"), "S >= 3", 1, False),
        (total("normal(0, 1)"), "S <= -20", 10, True),
        (total("normal(0, 1)"), "S >= 500", 5000, False),
        (total("normal(-3, 1)"), "S >= 5", 5000, True),
        (total("pareto(2.5, 1)"), "S >= 1000", 10, True),
        (queue("weibull(0.75, 1)"), "Q >= 25", 10, False),
        (queue("weibull(0.5, 1)"), "Q >= 25", 10, True),
    ],
)
def test_the_default_moves_only_where_one_draw_is_the_obstacle(model, reach, time, beyond):
    assert bool(beyond_splitting(read_entrance(model, reach, None, time))) == beyond


@given(st.lists(st.tuples(st.integers(0, _PLAIN.size - 1), st.floats(0, 1e5)), max_size=6))
def test_smoothing_keeps_the_chance_near_where_the_draws_were(bumps):
    counts = 100 * _PLAIN
    for place, count in bumps:
        counts[place] += count
    chances = _smoothed(counts)
    assert chances.min() > 0
    assert chances.sum() == pytest.approx(1)
    assert np.all((chances > 0.1 * counts / counts.sum()) | (counts < 1000))


def test_a_model_with_nothing_to_tilt_is_declined():
    with pytest.raises(ssfw.Declined, match="no draw whose law"):
        ssfw.probability(total("1"), reach="S >= 3", time=5, method="tilting")


def test_a_law_is_shown_as_typed_and_stored_as_before():
    model = queue("lognormal(-0.5, 0.8)")
    assert ("Q", "service", "lognormal(-0.5, 0.8)") in model.dynamics()
    assert ("Q", "service", "lognormal(-1/2, 4/5)") in model.identity()[2]
