"""The likelihood from the master equation, against closed forms and dense matrix exponentials."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import linalg, special, stats

import ssfw
from support import DATA, needs_data, network

DEATH = network({"X": 50}, ("X ->", "k * X"), k=0.3)
BIRTH_DEATH = network({"X": 5}, ("-> X", "birth"), ("X ->", "death * X"), birth=4.0, death=0.5)
TELEGRAPH = network(
    {"Off": 1, "On": 0, "M": 0},
    ("Off -> On", "kon * Off"), ("On -> Off", "koff * On"),
    ("On -> On + M", "ksyn * On"), ("M ->", "M"),
    kon=1.0, koff=2.0, ksyn=30.0,
)  # fmt: skip
COUNTS = np.arange(120)


def assert_is(exact, model, data, noise="exact", **flags):
    (row,) = ssfw.likelihood(model, data=data, noise=noise, **flags)
    assert (row.method, row.estimate) == ("exact", pytest.approx(exact, abs=1e-6))
    assert row.ci[0] - 1e-9 <= exact <= row.ci[1] + 1e-9


def moves(time, birth=4.0, death=0.5):
    """Of BIRTH_DEATH, from each count to each."""
    rates = np.diag(np.full(COUNTS.size - 1, birth), 1) + np.diag(death * COUNTS[1:], -1)
    return linalg.expm(time * (rates - np.diag(rates.sum(axis=1))))


def beta_poisson(count, kon, koff, ksyn):
    shapes = special.betaln(kon + count, koff) - special.betaln(kon, koff)
    series = special.hyp1f1(koff, kon + koff + count, ksyn)
    return stats.poisson.logpmf(count, ksyn) + shapes + np.log(series)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 50), min_size=1, max_size=4), st.floats(0.01, 3))
def test_pure_death_however_unlikely(counts, k):
    counts = sorted(counts, reverse=True)
    exact = stats.binom.logpmf(counts, [50, *counts[:-1]], math.exp(-k)).sum()
    assert_is(exact, DEATH, {"time": range(1, len(counts) + 1), "X": counts}, set={"k": k})


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ("exact", lambda seen: seen == COUNTS),
        ("poisson", lambda seen: stats.poisson.pmf(seen, COUNTS)),
        ("normal(4 * death)", lambda seen: stats.norm.pdf(seen, COUNTS, 2)),
        ("binomial(0.4)", lambda seen: stats.binom.pmf(seen, COUNTS, 0.4)),
        ("negative-binomial(3)", lambda seen: stats.nbinom.pmf(seen, 3, 3 / (3 + COUNTS))),
        ("student(3, 1)", lambda seen: stats.t.pdf(seen, 3, COUNTS)),
    ],
)
def test_a_series_and_snapshots_under_each_noise(noise, law):
    data, start = {"time": [0, 0.5, 2, 6], "X": [4, 6, 21, 3]}, stats.poisson.pmf(COUNTS, 6)
    flags, forward, apart = {"set": {"X": "poisson(6)"}}, start, 0
    for span, time, seen in zip(np.diff(data["time"], prepend=0), *data.values(), strict=True):
        forward = forward @ moves(span) * law(seen)
        apart += math.log(start @ moves(time) @ law(seen))
    assert_is(math.log(forward.sum()), BIRTH_DEATH, data, noise, **flags)
    assert_is(apart, BIRTH_DEATH, data, noise, snapshots=True, **flags)
    steady = sum(math.log(stats.poisson.pmf(COUNTS, 8) @ law(seen)) for seen in data["X"])
    assert_is(steady, BIRTH_DEATH, {"X": data["X"]}, noise, snapshots=True)


def test_an_exponential_queue():
    station = {"arrival": "exponential(0.5)", "service": "exponential(1)", "capacity": 1}
    model = ssfw.QueueModel(state={"Q": 0}, stations={"Q": station})
    (row,) = ssfw.likelihood(model, data={"time": [1], "Q": [1]}, noise="exact")
    assert row.estimate == pytest.approx(math.log(2 / 3 * (1 - math.exp(-3))))


def test_conditions_on_rates_and_starts():
    data = {"time": [1, 2, 1, 1], "Y": [9, 12, 30, 2], "birth": [4, 4, 20, 4], "X": [5, 5, 9, 0]}
    flags = {"observe": "Y=X", "condition": ["birth", "X"]}
    others = moves(1, birth=20)[9, 30] * moves(1)[0, 2] * moves(1)[5, 9]
    assert_is(math.log(others * moves(1)[9, 12]), BIRTH_DEATH, data, **flags)
    assert_is(math.log(others * moves(2)[5, 12]), BIRTH_DEATH, data, snapshots=True, **flags)


def test_firings_with_a_blank_row_and_a_hidden_count():
    """Each individual dies in one of the periods, or outlives them all."""
    data = {"time": [1, 2, 4], "dead": [12, math.nan, 11]}
    left = np.exp(-0.3 * np.array([1, 2, 4]))
    first, last = 1 - left[0], left[1] - left[2]
    for noise, share in (("exact", 1), ("binomial(0.7)", 0.7)):
        shares = [share * first, share * last, 1 - share * (first + last)]
        exact = stats.multinomial.logpmf([12, 11, 27], 50, shares)
        assert_is(exact, DEATH, data, noise, observe="dead=fired(r1)")


def test_a_hidden_count_far_from_its_start():
    """Each of 300 passes two steps on its own, and only the last species is seen."""
    model = network({"A": 300, "B": 0, "C": 0}, ("A -> B", "2 * A"), ("B -> C", "B"))
    done = np.array([0, *(1 - np.exp(-np.array([0.4, 1.0]))) ** 2, 1])
    exact = stats.multinomial.logpmf([30, 95, 175], 300, np.diff(done))
    assert_is(exact, model, {"time": [0.4, 1], "C": [30, 125]})


@settings(max_examples=10)
@given(st.floats(0.05, 20), st.floats(0.05, 20), st.floats(1, 300))
def test_bursting_is_beta_poisson(kon, koff, ksyn):
    cells, rates = np.array([0, 0, 3, 17, 60]), {"kon": kon, "koff": koff, "ksyn": ksyn}
    exact = beta_poisson(cells, **rates).sum()
    assert_is(exact, TELEGRAPH, {"M": cells}, snapshots=True, set=rates)


def test_two_species_at_steady_state():
    model = network({"A": 0, "B": 0}, ("-> A", "6"), ("A -> B", "2 * A"), ("B ->", "0.5 * B"))
    cells = {"A": [2, 0, math.nan, 2], "B": [9, 20, 12, 9]}
    exact = np.nansum([stats.poisson.logpmf(cells["A"], 3), stats.poisson.logpmf(cells["B"], 12)])
    assert_is(exact, model, cells, snapshots=True)


@needs_data
def test_published_values():
    rates = {"kon": 0.0590, "koff": 0.7425, "ksyn": 28.03}
    cells, eyam = DATA / "series/txburst_Mpp1.csv", DATA / "series/eyam.csv"
    (row,) = ssfw.likelihood(TELEGRAPH, data=cells, snapshots=True, noise="exact", set=rates)
    assert row.estimate == pytest.approx(-34.2647, abs=1e-4)
    rates = {"beta": 0.0212, "alpha": 3.39}
    (row,) = ssfw.likelihood("eyam-sir", data=eyam, noise="exact", set=rates)
    assert row.estimate == pytest.approx(-40.9586, abs=1e-4)


def test_a_slice_skips_the_values_that_are_impossible():
    data, rates = {"time": [1], "X": [30]}, [0, 0.25, 0.5, 1]
    result = ssfw.likelihood(DEATH, data=data, noise="exact", sweep={"k": rates})
    exact = stats.binom.logpmf(30, 50, np.exp(-np.array(rates[1:])))
    assert [row.estimate for row in result] == pytest.approx(exact)
    assert "highest is at k = 0.5" in str(result)
    assert "at k = 0: the likelihood is 0" in result.skipped[0].reason
    assert result.plot().axes[0].get_xlabel() == "k"
    assert [row.estimate for row in result.rerun(model=DEATH)] == pytest.approx(exact)


GROWTH = network({"X": 0}, ("-> X", "1"))
CHOICE = network({"A": 1, "X": 0}, ("A -> X", "A"), ("A ->", "A"))
NEGATIVE = network({"X": 0}, ("-> 2 X", "3 - X"), ("X ->", "X"))


@pytest.mark.parametrize(
    ("model", "data", "flags", "message"),
    [
        (DEATH, {"time": [1, 2], "X": [7, 9]}, {}, "X = 9 at time 2 cannot follow"),
        (DEATH, {"time": [1, 1], "X": [7, 51]}, {"snapshots": True}, "X = 51 at time 1 has no"),
        (DEATH, {"time": [1], "X": [7]}, {"noise": "normal"}, "needs the size of the noise"),
        (GROWTH, {"X": [7]}, {"snapshots": True}, "no steady state"),
        (CHOICE, {"X": [1]}, {"snapshots": True}, "no one steady state"),
        (NEGATIVE, {"time": [1], "X": [2]}, {}, "propensity -1 in the state X = 4"),
    ],
)
def test_what_it_declines(model, data, flags, message):
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.likelihood(model, data=data, method="exact", **{"noise": "exact", **flags})
