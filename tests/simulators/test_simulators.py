"""What every simulator must get right, awkward models included."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import ssfw
from ssfw import sdk
from support import SIMULATORS, assert_agrees, assert_covers, network

pytestmark = pytest.mark.parametrize("method", SIMULATORS)


def test_the_mean_of_gene_expression(method):
    (row,) = ssfw.simulate("gene-expression", of="P", time=30, method=method, seed=1)
    assert_agrees(row, 79.9410)


@pytest.mark.heavy
def test_intervals_cover(method):
    model, options = ssfw.load("birth-death"), {"time": 5, "samples": 100, "workers": 1}
    rows = [ssfw.simulate(model, method=method, seed=seed, **options)[0] for seed in range(400)]
    assert_covers(rows, 20 * (1 - math.exp(-0.5)))


@pytest.mark.parametrize(
    ("start", "equation", "law", "end"), [(3, "X ->", 5, 0), (9, "2 X -> Y", "k * X^2", 1)]
)
@pytest.mark.heavy
def test_a_reaction_cannot_fire_without_its_reactants(method, start, equation, law, end):
    model = network({"X": start, "Y": 0}, (equation, law), k=1.0)
    result = ssfw.simulate(model, of="X", time=100, method=method, seed=1, samples=99, paths=True)
    assert (result.paths == end).all()
    assert "reaction 'r1' had a positive law without enough X" in result[0].warnings[0]


@pytest.mark.heavy
def test_a_fixed_species_is_a_constant_supply(method):
    model = network({"X": 3, "Y": 0}, ("X -> Y", "k * X"), k=1.0)
    (row,) = ssfw.simulate(model, of="Y", time=10, fix="X", method=method, seed=1)
    assert_agrees(row, 30)
    assert not row.warnings


@pytest.mark.heavy
def test_a_dependency_that_is_no_reactant(method):
    model = network({"A": 0, "B": 1}, ("-> A", "10 * B"), ("B ->", "B"))
    assert_agrees(ssfw.simulate(model, of="A", time=50, method=method, seed=1)[0], 10)


def test_a_rate_that_depends_on_time_is_declined(method):
    with pytest.raises(ssfw.Declined, match="reaction 'r1' depends on time"):
        ssfw.simulate(network({"X": 0}, ("-> X", "time")), time=10, method=method)


@pytest.mark.parametrize(
    ("start", "law", "what"), [(0, "1 / X", "inf"), (1, "sqrt(X - 5)", "nan"), (2, "1 - X", "-1")]
)
@pytest.mark.heavy
def test_an_invalid_propensity_names_the_reaction_state_and_time(method, start, law, what):
    model = network({"X": start}, ("X ->", "X"), ("-> X", law))
    message = f"reaction 'r2' has the propensity {what} at time 0 in the state X = {start}"
    with pytest.raises(ssfw.RunError, match=message):
        ssfw.simulate(model, time=1, method=method, seed=1)


def test_a_negative_rate_constant_is_an_error(method):
    with pytest.raises(ssfw.RunError, match="'departure'"):
        ssfw.simulate("birth-death", time=1, set={"death": -1}, method=method, seed=1)


@pytest.mark.parametrize("start", [0, 4])
@pytest.mark.heavy
def test_a_dead_process_holds_its_state_and_its_sums(method, start):
    model = network({"X": start}, ("X ->", "k * X"), k=1.0)
    exposure = sdk.Accumulator(hold=model.symbol("X") * sdk.DT)
    request = sdk.PathRequest(model, [1e3, 1e12], [model.symbol("X"), exposure.symbol], [exposure])
    question = sdk.Question("simulate", model, {}, ())
    batch = sdk.Batch(seed=1, first=0, count=50)
    counts, sums = sdk.resolve("simulator", method, question).build(request)({"k": 1}, batch)
    assert not counts.any()
    assert (sums[0] == sums[1]).all()
    assert batch.tally.events == 50 * start


@pytest.mark.heavy
def test_an_explosion_ends_at_the_event_limit(method):
    model = network({"X": 1}, ("X -> 2 X", "X"))
    with pytest.raises(ssfw.RunError, match=r"limit of 100,000 events.*--max-events"):
        ssfw.simulate(model, time=100, method=method, max_events=1e5, seed=1)


def test_random_initial_states(method):
    model = network({"X": "randint(2, 5)", "Y": "poisson(m)"}, ("X ->", "X"), m=7.0)
    x, y = ssfw.simulate(model, time=0, method=method, seed=1, paths=True).paths[:, 0].T
    assert stats.chisquare(np.bincount(x.astype(int))[2:]).pvalue > 1e-3
    assert set(x) == {2, 3, 4, 5}
    assert abs(y.mean() - 7) < 4 * math.sqrt(7 / y.size)
    assert abs(np.corrcoef(x, y)[0, 1]) < 4 / math.sqrt(y.size)


def paths(method, **options):
    return ssfw.simulate("gene-expression", method=method, paths=True, **options).paths


def test_neither_workers_nor_output_times_change_a_path(method):
    few = paths(method, time="0:9:10", workers=1, seed=7, samples=700)
    many = paths(method, time="0:9:1000", workers=2, seed=7, samples=700)
    assert (few == many[:, ::111]).all()


@given(st.integers(2, 400), st.integers(0, 2**70))
@pytest.mark.heavy
def test_a_path_depends_on_the_seed_and_its_index_alone(method, samples, seed):
    whole = paths(method, time=2, seed=seed, samples=401)
    assert (paths(method, time=2, seed=seed, samples=samples) == whole[:samples]).all()


def test_a_drawn_seed_is_recorded_and_zero_is_a_seed(method):
    options = {"time": 3, "samples": 50}
    drawn = ssfw.simulate("gene-expression", method=method, paths=True, **options)
    assert (paths(method, seed=drawn.seed, **options) == drawn.paths).all()
    assert (paths(method, seed=0, **options) == paths(method, seed=0, **options)).all()
    assert (paths(method, seed=0, **options) != paths(method, seed=1, **options)).any()
    by_rng = [paths(method, rng=np.random.default_rng(5), **options) for _ in range(2)]
    assert (by_rng[0] == by_rng[1]).all()


@pytest.mark.heavy
def test_awkward_names_are_ordinary(method):
    names = ["lambda", "in", "gamma", "E", "I", "t", "infect", "nanog", "e5", "S", "Sa", "time"]
    model = network(
        dict.fromkeys(names, 0), *((f"-> {name}", f"dt + 0 * {name}") for name in names), dt=2.0
    )
    result = ssfw.simulate(model, time=1, method=method, seed=1)
    assert [row.quantity for row in result] == names
    for row in result:
        assert_agrees(row, 2)
