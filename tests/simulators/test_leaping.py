"""Leaping paths against exact values, and the default's choice between them and exact paths."""

import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats

import ssfw
from referee import truth
from referee.judge import judge
from referee.leaping import FAMILIES
from ssfw import sdk
from ssfw.kernel import poisson, seed
from ssfw_plugins._lib.leaping import Level
from ssfw_plugins._lib.leaping.sampler import LeapingSampler
from support import CASES_FOLDER, assert_agrees, assert_case_holds, assert_covers, network

pytestmark = pytest.mark.heavy  # the kernel takes ten seconds to compile
FOLDER = CASES_FOLDER / "leaping"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))["case"]
STIFF, STIFF_MEAN = FOLDER / "stiff.toml", -100 * math.expm1(-0.5)


def draw(model, times, count, *tolerances):
    sampler = LeapingSampler(sdk.PathRequest(model, times, model.symbols(model.variables)))
    return sampler([Level(model.parameters, each) for each in tolerances], sdk.Batch(1, 0, count))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["run"])
def test_a_case_holds(case, cli, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert_case_holds({**case, "quiet": True}, cli)


@pytest.mark.parametrize("mean", [0.3, 9.9, 10, 45, 1e6])
def test_the_poisson_draw(mean):
    rng = sdk.Stepper.new_rng()
    with np.errstate(over="ignore"):
        seed(rng, np.uint64(1))
        counts = np.array([poisson(rng, mean) for _ in range(4000)])
    law, jitter = stats.poisson(mean), np.random.default_rng(1).random(counts.size)
    assert stats.kstest(law.cdf(counts - 1) + jitter * law.pmf(counts), "uniform").pvalue > 1e-3


def binding(enzymes, substrates):
    reactions = (("E + S -> C", "1e6 * E * S"), ("C -> E + S", "2e6 * C"), ("C -> E + X", "2 * C"))
    return truth.Network({"E": enzymes, "S": substrates, "C": 0, "X": 0}, reactions, {})


SMALL = {
    "an enzyme that is saturated at first": binding(3, 14),
    "an enzyme with two molecules of substrate": binding(1, 2),
    "five molecules that pair up": truth.Network(
        {"A": 5, "B": 0, "X": 0},
        (("2 A -> B", "1e6 * A * (A - 1)"), ("B -> 2 A", "6e6 * B"), ("B -> X", "B")),
        {},
    ),
    "a fast gene that can be lost": truth.Network(
        {"U": 1, "G": 0, "X": 0},
        (("U -> G", "1e6 * U"), ("G -> U", "3e6 * G"), ("-> X", "9 * G"), ("G ->", "G")),
        {},
        {"X": 40},
    ),
}


@pytest.mark.parametrize("name", SMALL)
def test_stiff_small_counts_keep_their_means_and_their_noise(name):
    given = SMALL[name]
    model = network(given.state, *given.reactions)
    for row in ssfw.simulate(model, time=1.5, samples=4000, method="tau-leap", seed=1):
        mean, square = (truth.mean(given, f"{row.quantity}^{n}", 1.5) for n in (1, 2))
        assert_agrees(row, mean, bias=abs(row.bias))
        assert row.sd == pytest.approx(math.sqrt(square - mean**2), rel=0.06)
        assert not row.warnings


@given(
    st.integers(0, 300), st.integers(1, 3000), st.lists(st.floats(-1, 7), min_size=3, max_size=3)
)
def test_counts_stay_whole_and_positive_and_totals_are_kept(enzymes, substrates, logs):
    on, off, made = (10**each for each in logs)
    model = network(
        {"E": enzymes, "S": substrates, "C": 0, "P": 0},
        *(("E + S -> C", "on * E * S"), ("C -> E + S", "off * C"), ("C -> E + P", "made * C")),
        on=on,
        off=off,
        made=min(made, 100),
    )
    for counts in draw(model, [0.01, 0.3, 2], 4, 0.2, 0.1):
        e, s, c, p = counts
        assert (counts >= 0).all()
        assert (counts % 1 == 0).all()
        assert (e + c == enzymes).all()
        assert (s + c + p == substrates).all()


def test_a_path_has_the_same_law_whatever_it_is_paired_with():
    model = ssfw.load(FOLDER / "outbreak.toml")
    alone, paired = (draw(model, [6], 4000, 0.2, *other)[0].ravel() for other in ((), (0.0,)))
    assert stats.ks_2samp(alone, paired).pvalue > 1e-3
    extinct = ((math.exp(6) - 1) / (2 * math.exp(6) - 1)) ** 5
    assert stats.binomtest(int((alone == 0).sum()), alone.size, extinct).pvalue > 1e-3


@pytest.mark.slow
def test_noise_still_tips_a_switch():
    """Averaging the fluctuations in each well would keep every path in the first."""
    reactions = (("2 X -> 3 X", "0.015 * X * (X - 1)"), ("-> X", "200"), ("X ->", "3.5 * X"))
    reactions += (("X ->", "X * (X - 1) * (X - 2) / 60000"),)
    given = truth.Network({"X": 170}, reactions, {}, {"X": 800})
    question = {"of": "X > 250", "time": 5, "samples": 20_000, "seed": 1}
    (row,) = ssfw.simulate(network(given.state, *reactions), method="tau-leap", **question)
    assert_agrees(row, truth.mean(given, "X > 250", 5), bias=abs(row.bias))


def test_the_intervals_cover_with_the_bias_in_them():
    question = {"of": "C", "time": 10, "samples": 300, "method": "tau-leap"}
    assert_covers([ssfw.simulate(STIFF, seed=s, **question)[0] for s in range(30)], STIFF_MEAN)


def test_a_coarse_tolerance_is_measured_and_warned_of_and_the_default_shrinks():
    model, true = network({"X": 10**6}, ("X -> 2 X", "X")), 10**6 * math.exp(8)
    (coarse,) = ssfw.simulate(model, time=8, samples=200, method="tau-leap:tolerance=0.2", seed=1)
    assert coarse.bias == pytest.approx(coarse.estimate - true, rel=0.25)
    assert coarse.ci[0] < true < coarse.ci[1]
    assert "leaping biases" in coarse.warnings[0]
    (fine,) = ssfw.simulate(model, time=8, samples=200, seed=1)
    assert fine.options["tolerance"] < 0.05
    assert_agrees(fine, true)
    assert not fine.warnings


def test_multilevel_is_unbiased_with_an_exact_level_and_says_so_without():
    model, true = network({"X": 2000}, ("X -> 2 X", "X")), 2000 * math.exp(2)
    (row,) = ssfw.simulate(model, time=2, method="multilevel:tolerance=0.5", samples=4000, seed=1)
    assert (row.levels[-1], "bias" in row.details) == (0, False)
    assert_agrees(row, true)
    assert row.sd == pytest.approx(math.sqrt(true * math.expm1(2)), rel=0.1)
    (row,) = ssfw.simulate(STIFF, of="C", time=10, method="multilevel", samples=2000, seed=1)
    assert row.levels[-1] > 0
    assert_agrees(row, STIFF_MEAN, bias=abs(row.bias))


def test_the_default_is_exact_where_it_can_be_and_says_why_it_is_not():
    assert ssfw.simulate("gene-expression", time=30, samples=100)[0].method == "direct"
    solved = ssfw.simulate(STIFF, of="C", time=10, set={"A": 10}, seed=1)
    assert (solved[0].method, solved[0].estimate) == ("exact", pytest.approx(STIFF_MEAN / 10))
    leaped = ssfw.simulate(STIFF, of="C", time=10, samples=100, seed=1)
    assert "the default chose tau-leap: an exact path has about" in repr(leaped)
    assert leaped.rerun(workers=1)[0].ci == leaped[0].ci
    with pytest.raises(ssfw.RunError, match="fast reactions or large counts"):
        ssfw.simulate(STIFF, time=10, max_events=10**5)
    with pytest.raises(ssfw.RunError, match="X is growing without bound"):
        ssfw.simulate(network({"X": 9}, ("X -> 2 X", "X^2")), time=10)


def test_a_checkpoint_keeps_the_choice_and_the_numbers(tmp_path):
    question = {"of": "C", "time": 10, "samples": 500, "checkpoint": tmp_path / "run.checkpoint"}
    first, again = (ssfw.simulate(STIFF, seed=1, **question)[0] for _ in range(2))
    assert (again.method, again.ci) == ("tau-leap", first.ci)


def test_timed_events_and_the_steady_state():
    decay = {"decay": ssfw.Reaction("X ->", rate=1)}
    events = {"dose": ssfw.Event("time >= 1", {"X": "X + 1e9"})}
    dosed = ssfw.ReactionModel(state={"X": 0}, reactions=decay, events=events)
    (row,) = ssfw.simulate(dosed, time=3, samples=100, seed=1)
    assert row.ci[0] < 1e9 * math.exp(-2) < row.ci[1] < 1.001e9 * math.exp(-2)
    crowded = network({"X": 0}, ("-> X", "1e8"), ("X ->", "X"))
    (row,) = ssfw.simulate(crowded, steady_state=True, samples=400, seed=1)
    assert_agrees(row, 1e8)
    assert (row.method, row.sd) == ("tau-leap", pytest.approx(1e4, rel=0.1))


def test_forcing_and_a_trigger_on_the_state():
    """X is a Yule process, so it passes 100 times its start near the time log(100)."""
    model = ssfw.ReactionModel(
        state={"X": 10**5, "Y": 0, "when": 0},
        reactions={
            "grow": ssfw.Reaction("X -> 2 X", rate=1),
            "make": ssfw.Reaction("-> Y", propensity="1e6 * (1.2 + sin(3 * time))"),
            "decay": ssfw.Reaction("Y ->", rate=2),
        },
        events={"pass": ssfw.Event("X >= 1e7", {"when": "floor(1e6 * time)"})},
    )
    result = ssfw.simulate(model, of=["when", "Y"], time=5, samples=100, method="tau-leap", seed=1)
    made = integrate.quad(lambda t: 1e6 * (1.2 + math.sin(3 * t)) * math.exp(2 * t - 10), 0, 5)[0]
    for row, true in zip(result, (1e6 * (1 / np.arange(10**5, 10**7)).sum(), made), strict=True):
        assert_agrees(row, true, bias=abs(row.bias))


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_the_referee_finds_no_blunder(name):
    verdicts = [each for number in range(len(FAMILIES[name])) for each in judge(name, number)]
    assert all(each.miss < 3 for each in verdicts), verdicts
