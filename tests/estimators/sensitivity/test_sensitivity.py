"""Finite-time derivatives against exact and published values."""

import json
import math

import numpy as np
import pytest

import ssfw
from support import (
    COUPLINGS,
    DATA,
    SIMULATORS,
    assert_agrees,
    assert_covers,
    needs_data,
    network,
    slow,
)

SAMPLED = [
    "lr",
    "clr",
    "poisson-path",
    "adjoint-lr",
    *(f"fd:coupling={name}" for name in COUPLINGS),
]
GENE = {"model": "gene-expression", "of": "P", "wrt": "theta", "time": 30, "seed": 1}


def half_width(row):
    return (row.ci[1] - row.ci[0]) / 2


def test_every_method_finds_the_gene_expression_derivative():
    result = ssfw.sensitivity(**GENE, method="all")
    assert {row.method for row in result} >= set(SAMPLED)
    for method in SAMPLED:
        assert_agrees(result.row(method=method), -318.073)
    assert result.row(method="clr").elasticity == pytest.approx(-318.073 / 4 / 79.941, rel=0.1)


@pytest.mark.parametrize(
    ("method", "published"),
    [
        ("fd:coupling=independent,step=1/100", 74.3),
        ("fd:coupling=crp,step=1/100", 18.6),
        ("fd:coupling=cfd,step=1/100", 8.9),
        ("lr", 49.2),
    ],
)
def test_andersons_half_widths(method, published):
    (row,) = ssfw.sensitivity(**GENE, method=method, samples=10_000)
    assert half_width(row) == pytest.approx(published, rel=0.15)


@pytest.mark.heavy
def test_a_centred_difference_has_the_bias_of_its_step():
    (row,) = ssfw.sensitivity(**GENE, method="fd:step=1/20", samples=200_000)
    assert_agrees(row, -321.071)
    assert row.ci[0] <= row.details["sampling_ci"][1] < -318.073 <= row.ci[1]
    # Richardson's rule leaves out the term in step^4, which here is a fifth of the bias.
    assert row.bias == pytest.approx(-321.071 + 318.073, rel=0.25)
    assert "smaller step" in row.warnings[0]


def test_the_bias_of_a_forward_step_and_silence_when_it_is_small():
    (row,) = ssfw.sensitivity(**GENE, method="fd")
    assert not row.warnings
    (row,) = ssfw.sensitivity(
        "birth-death",
        of="birth^2 + X",
        wrt="birth",
        time=1,
        method="fd:scheme=forward,step=0.5",
        seed=1,
    )
    assert abs(row.bias - 0.5) < 4 * row.bias_stderr < 0.1
    assert "smaller step" in row.warnings[0]


@pytest.mark.slow
def test_andersons_sample_counts():
    result = ssfw.study("anderson-cost", full=True)
    assert [row.samples for row in result] == pytest.approx(
        [689_600, 246_000, 25_980, 4_580], rel=0.2
    )


def isomerization_slope(time):
    return -10 * (0.8 * (1 - np.exp(-time / 2)) * 2 + 0.2 * time * np.exp(-time / 2))


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.heavy
def test_pathwise_has_the_bias_of_its_window_and_knows_it(simulator):
    narrow, wide = ssfw.sensitivity(
        "isomerization", of="S1", wrt="c1", time=10, samples=400_000, seed=1,
        method=[f"pathwise:simulator={simulator},window={window}" for window in (1, 10)],
    )  # fmt: skip
    assert isomerization_slope(10) == pytest.approx(-16.02695)
    assert_agrees(narrow, isomerization_slope(np.linspace(9, 11, 9999)).mean())
    assert_agrees(wide, isomerization_slope(np.linspace(0, 20, 99999)).mean())
    assert not narrow.warnings
    assert "smaller window" in wide.warnings[0]


@pytest.mark.parametrize(
    "model",
    [
        "gene-expression",
        "decaying-dimerizing",
        network({"A": 0, "B": 1}, ("-> A", "k * B"), ("B ->", "B"), k=1.0),
    ],
)
def test_pathwise_declines_a_reaction_that_switches_another_off(model):
    with pytest.raises(ssfw.Declined, match=r"reaction '\w+' can switch off '\w+'"):
        ssfw.sensitivity(model, time=5, method="pathwise", seed=1)


def test_poisson_path_serves_a_rate_of_zero():
    (row,) = ssfw.sensitivity(
        "birth-death", set={"birth": 0}, wrt="birth", time=5, method="poisson-path", seed=1
    )
    assert_agrees(row, 10 * (1 - math.exp(-0.5)))


def test_poisson_path_does_not_depend_on_the_workers():
    one, two = (
        ssfw.sensitivity("birth-death", time=5, method="poisson-path", workers=n, seed=1)
        for n in (1, 2)
    )
    assert [row.estimate for row in one] == [row.estimate for row in two]


@pytest.mark.parametrize(
    "method", ["adjoint-lr", "clr", "fd:relative_step=0.02", *slow("poisson-path")]
)
@pytest.mark.parametrize(
    ("model", "of", "time", "exact"),
    [
        (
            "toggle-switch",
            "X1",
            10,
            {"alpha1": 1.18970, "alpha2": -2.11212, "beta": -5.97155, "gamma": 54.5661},
        ),
        ("isomerization", "S1", 10, {"c1": -16.02695}),
        ("decaying-dimerizing", "S1", 5, {"c1": -3.52071}),
    ],
)
@pytest.mark.heavy
def test_reference_values(model, of, time, exact, method):
    result = ssfw.sensitivity(
        model, of=of, time=time, wrt=[*exact], method=method, samples=50_000, seed=2
    )
    for name, value in exact.items():
        assert_agrees(result.row(wrt=name), value)


@needs_data
@pytest.mark.slow
def test_sbml_dimerisation_from_the_command_line(cli):
    model = DATA / "dsmts/00030/00030-sbml-l3v2.xml"
    done = cli("run sensitivity", model, "--of P --time 50 -m all --samples 40000 --seed 3 --json")
    rows = [ssfw.Row.from_dict(row) for row in json.loads(done.out)["results"]]
    rows = [row for row in rows if row.method in SAMPLED]
    assert len(rows) == 2 * len(SAMPLED)
    for row in rows:
        assert_agrees(row, {"k1": -13994.3, "k2": 927.027}[row.wrt])


@pytest.mark.parametrize(
    "method",
    [
        *SAMPLED[:2],
        SAMPLED[-1],
        *slow(*SAMPLED[2:-1], "clr:simulator=next-reaction", "poisson-path:points=even"),
    ],
)
@pytest.mark.heavy
def test_intervals_cover(method):
    # The mean is linear in `birth`, so that differences have no bias.
    question = {"wrt": "birth", "time": 5, "samples": 1000, "method": method, "workers": 1}
    model = ssfw.load("birth-death")
    rows = [ssfw.sensitivity(model, seed=seed, **question)[0] for seed in range(200)]
    assert_covers(rows, 10 * (1 - math.exp(-0.5)))


@pytest.mark.heavy
def test_intervals_cover_when_a_tolerance_ends_the_run():
    question = {"wrt": "birth", "time": 5, "rtol": 0.1, "method": "clr", "workers": 1}
    model = ssfw.load("birth-death")
    rows = [ssfw.sensitivity(model, seed=seed, **question)[0] for seed in range(300)]
    assert all(half_width(row) <= 0.1 * row.estimate for row in rows)
    assert_covers(rows, 10 * (1 - math.exp(-0.5)))


@pytest.mark.parametrize(
    "method",
    ["lr", "clr", "adjoint-lr", "fd:relative_step=0.02", "pathwise", *slow("poisson-path")],
)
@pytest.mark.heavy
def test_many_quantities_parameters_and_times_in_one_run(method):
    import sympy

    birth, death, t = sympy.symbols("birth death t")
    mean = birth / death * (1 - sympy.exp(-death * t))
    means = {
        "X": mean,
        "X^2": mean + mean**2,
        "X == 0": sympy.exp(-mean),
        "death * X": death * mean,
    }
    result = ssfw.sensitivity(
        "birth-death", of=[*means], time=[0.5, 1], method=method, samples=600_000, seed=4
    )
    assert len(result) == 16
    for row in result:
        exact = float(means[row.quantity].diff(row.wrt).subs({birth: 2, death: 0.1, t: row.time}))
        assert abs(row.estimate - exact) < 4 * row.stderr < 0.3 + abs(exact) / 4


def test_one_pass_serves_all_parameters():
    question = {"of": "P", "time": 3, "method": "clr", "seed": 1, "samples": 1000}
    one, every = (
        ssfw.sensitivity("gene-expression", wrt=wrt, **question) for wrt in ("theta", None)
    )
    assert every[0].events == one[0].events
    assert every.row(wrt="theta").estimate == pytest.approx(one[0].estimate)


def test_the_variance_of_a_split_pair():
    result = ssfw.sensitivity(
        "birth-death", wrt="birth", time=[5, 100], method="fd:scheme=forward,step=0.05",
        samples=100_000, seed=5,
    )  # fmt: skip
    for row in result:
        exact = 10 * 0.05 * (1 - math.exp(-row.time / 10))  # the difference is Poisson
        variance = (0.05 * row.stderr) ** 2 * row.samples
        assert abs(variance - exact) < 4 * math.sqrt((exact + 2 * exact**2) / row.samples)


def test_efficiency_is_relative_to_the_best():
    result = ssfw.sensitivity(**GENE, method=["lr", "fd"], samples=1000)
    costs = np.array([row.stderr**2 * row.seconds for row in result])
    assert [row.efficiency for row in result] == pytest.approx(costs.min() / costs)


@pytest.mark.parametrize("method", ["lr", "clr", "adjoint-lr", "fd", "pathwise", "poisson-path"])
@pytest.mark.heavy
def test_a_parameter_in_the_initial_state_gets_a_reason(method):
    result = ssfw.sensitivity("isomerization", time=1, method=method, samples=256, seed=1)
    assert {row.wrt for row in result} == {"c1", "c2"}
    (skip,) = result.skipped
    assert skip.wrt == "N"
    assert "initial" in skip.reason


def test_a_whole_step_moves_an_initial_count():
    (row,) = ssfw.sensitivity(
        "isomerization", of="S1", wrt="N", time=10, method="fd:step=1,scheme=forward", seed=1
    )
    assert_agrees(row, 0.8 + 0.2 * math.exp(-5))


def test_a_rate_of_zero_gets_a_reason_from_lr_and_a_value_from_fd():
    result = ssfw.sensitivity(
        "birth-death", set={"birth": 0}, wrt="birth", time=5, method=["lr", "fd"], seed=1
    )
    assert "rate of 0" in result.skipped[0].reason
    assert result[0].options["scheme"] == "forward"
    assert_agrees(result[0], 10 * (1 - math.exp(-0.5)))


@pytest.mark.parametrize("law", ["max(k - X, 0)", "where(X < k, 1, 0.5)", "k * X + k - 2"])
@pytest.mark.heavy
def test_the_score_declines_a_kink_a_jump_and_a_switch(law):
    model = network({"X": 0}, ("-> X", law), k=2.0)
    with pytest.raises(ssfw.Declined, match="use fd"):
        ssfw.sensitivity(model, time=2, method="clr", samples=500, seed=1)


@pytest.mark.heavy
def test_a_reaction_that_never_fired_is_no_silent_zero():
    model = network({"X": 0}, ("-> X", "k"), k=1e-9)
    with pytest.raises(ssfw.Declined, match="too rarely"):
        ssfw.sensitivity(model, time=1, seed=1, method="clr")
    assert ssfw.sensitivity(model, time=1, seed=1)[0].estimate == pytest.approx(1)
    (row,) = ssfw.sensitivity(model, time=1, seed=1, method="fd")
    assert "every sample had the same value" in row.warnings[0]


def test_a_parameter_that_cannot_matter_is_said_to_be_exactly_zero():
    (row,) = ssfw.sensitivity(
        "gene-expression", of="M", wrt="k_p", time=1, method="clr", seed=1, rtol=0.01
    )
    assert (row.estimate, row.stderr) == (0, 0)
    assert "exactly 0" in row.warnings[0]


def test_the_table_ranks_by_elasticity_and_says_once_what_cannot_matter(cli):
    done = cli("run sensitivity gene-expression --of M --time 1 -m fd --samples 40000 --seed 1")
    assert [line.split()[0] for line in done.out.splitlines()[4:6]] == ["k_m", "theta"]
    assert "k_p, d_p cannot affect M" in done.out
    assert (done.out.count("k_p"), done.err) == (1, "")


@pytest.mark.parametrize(("time", "idle"), [(1, {"make", "lose", "never"}), (3, {"never"})])
def test_a_reaction_that_cannot_fire_in_time_costs_no_samples(time, idle):
    laws = {"-> X": "k", "S -> S + X": "make * S", "S ->": "lose * S", "Z -> X": "never * Z"}
    model = ssfw.ReactionModel(
        state={"X": 0, "S": 0, "Z": 0},
        parameters=dict.fromkeys(["k", "make", "lose", "never"], 1.0),
        reactions={law: ssfw.Reaction(equation, propensity=law) for equation, law in laws.items()},
        events={"signal": ssfw.Event("time >= 2", {"S": 5})},
    )
    question = {"of": "X", "time": time, "method": "fd", "samples": 200, "seed": 1}
    result = ssfw.sensitivity(model, **question)
    assert {row.wrt for row in result if row.details.get("unaffected")} == idle
    others = [name for name in model.parameters if name not in idle]
    assert result[0].events == ssfw.sensitivity(model, wrt=others, **question)[0].events
