"""Noise models, counts of firings and priors."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.priors import UnconstrainedPrior
from ssfw_plugins._lib.observations.question import read_inference

CASES = ssfw.ReactionModel(
    parameters={"lam": 10, "shift": 0},
    state={"C": 0},
    reactions={"new case": ssfw.Reaction("-> C", rate="lam")},
)
WEEKS = {"time": [1, 2, 3, 4, 5, 6, 7, 8], "cases": [9, 12, 8, 11, 10, 13, 7, 8]}
NEW = "cases=fired(new case)"


def asked(**given):
    plain = {"data": WEEKS, "prior": {"lam": "gamma(2, 0.2)"}, "noise": "poisson", "observe": NEW}
    return read_inference(CASES, **plain | {"time_column": None, "start": None} | given)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 40), st.integers(0, 40), st.floats(0.05, 1), st.floats(0.5, 30))
def test_the_densities_are_scipys(seen, value, share, size):
    laws = {
        f"negative-binomial({size})": stats.nbinom.logpmf(seen, size, size / (size + value)),
        f"binomial({share})": stats.binom.logpmf(seen, value, share),
        f"student({size}, {share})": stats.t.logpdf(seen, size, value, share),
    }
    if seen and value:
        laws[f"lognormal({share})"] = stats.lognorm.logpdf(seen, share, scale=value)
    for law, exact in laws.items():
        assert sdk.read_noise(law).log_density(seen, value) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "prior", "law"),
    [
        ("lam", "log-uniform(1e-3, 50)", stats.loguniform(1e-3, 50)),
        ("lam", "normal(2, 3)", stats.truncnorm(-2 / 3, np.inf, 2, 3)),
        ("lam", "uniform(-1, 3)", stats.uniform(0, 3)),
        ("shift", "normal(2, 3)", stats.norm(2, 3)),
        ("shift", "truncated(normal(2, 1), -inf, 1)", stats.truncnorm(-np.inf, -1, 2, 1)),
        ("lam", "truncated(exponential(2), 1, 5)", stats.truncexpon(2, 1, 2)),
        ("lam", "truncated(log-uniform(1, 100), 2, inf)", stats.loguniform(2, 100)),
    ],
)
def test_a_prior_has_its_moments_on_the_samplers_scale(name, prior, law):
    question = asked(prior={name: prior})
    found, grid = UnconstrainedPrior(question, name), np.linspace(-30, 30, 3001).tolist()
    weights, values = np.exp([*map(found.log_density, grid)]), np.array([*map(found.value, grid)])
    for power in (1, 2):
        assert np.average(values**power, weights=weights) == pytest.approx(law.moment(power), 1e-5)
    assert asked(prior=question.as_data()["prior"]).priors == question.priors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observe": "cases=fired(new cas)"}, "did you mean 'new case'"),
        ({"noise": ["case=poisson"]}, "did you mean 'cases'"),
        ({"noise": ["poisson", "normal"]}, "twice for all columns"),
        ({"noise": "negative-binomial(k)"}, "unknown name 'k'"),
        ({"noise": "normal(C)"}, "parameters only"),
        ({"noise": "binomial(lam)", "prior": {"shift": "normal(0, 1)"}}, "cannot be above 1"),
        ({"noise": "student(3)"}, r"student\(DF, SD\)"),
        ({"start": 1}, "nothing has fired yet; give a --start"),
        ({"data": {"time": [1], "cases": [2.5]}, "noise": "binomial(1)"}, "no count.*round it"),
        ({"prior": {"lam": "log-uniform(0, 1)"}}, "low cannot be 0"),
        ({"prior": {"lam": "truncated(beta(1, 1), 2, 3)"}}, "no values from 2 up to 3"),
        ({"prior": {"lam": "truncated(beta(1, 1))"}}, r"truncated\(law, low, high\)"),
    ],
)
def test_bad_measures(options, message):
    with pytest.raises(ssfw.InputError, match=message):
        asked(**options)


@pytest.mark.parametrize("noise", ["poisson", "normal", "normal(3)", "negative-binomial(20)"])
def test_data_that_fall_are_no_running_total(noise):
    wave = [1, 4, 15, 42, 90, 110, 70, 35, 14, 5, 2, 1]

    def warned(values):
        data = {"time": np.arange(len(values)) + 1, "cases": values}
        notes = asked(data=data, observe="cases=C", noise=noise).notes
        return any("can only grow" in note and "fired(" in note for note in notes)

    assert warned(WEEKS["cases"])
    assert warned(wave) or noise == "negative-binomial(20)"
    law = sdk.read_noise("normal(3)" if noise == "normal" else noise)
    rng = np.random.default_rng(1)
    assert not any(warned(law.observe(np.cumsum(wave, dtype=float), rng)) for _ in range(10))


def test_a_method_that_cannot_count_firings_says_so():
    with pytest.raises(ssfw.InputError, match=r"path-mcmc does not take fired\(\)"):
        ssfw.posterior(
            CASES, data=WEEKS, observe=NEW, prior={"lam": "gamma(1, 1)"}, method="path-mcmc"
        )


@pytest.mark.heavy
def test_new_cases_with_a_missing_week():
    data = {**WEEKS, "cases": [9, 12, math.nan, 11, 10, 13, 7, 8]}
    (row,) = ssfw.posterior(
        CASES, data=data, observe=NEW, noise="exact", prior={"lam": "gamma(2, 0.2)"},
        method="pmmh", samples=3000, seed=1,
    )  # fmt: skip
    assert abs(row.estimate - 72 / 7.2) < 4 * row.stderr < 0.4
    assert not row.warnings


@pytest.mark.heavy
def test_each_column_has_its_own_noise_with_unknown_arguments():
    """The counts are exact, so p is Beta and the precision is Gamma. Neither is in the model."""
    errors = np.array([1.5, -2, 0.5, 1, -1, 2.5, 0, -0.5])
    data = {**WEEKS, "tested": [3, 5, 2, 4, 4, 6, 1, 3], "level": WEEKS["cases"] + errors}
    result = ssfw.posterior(
        CASES, data=data, observe=dict.fromkeys(["cases", "tested", "level"], "fired(new case)"),
        noise=["exact", "tested=binomial(p)", "level=normal"], method="pmmh", samples=4000, seed=1,
        prior={"p": "beta(1, 1)", "noise_precision": "gamma(2, 2)"},
    )  # fmt: skip
    for row, exact in zip(result, [29 / 80, 6 / (2 + errors @ errors / 2)], strict=True):
        assert abs(row.estimate - exact) < 4 * row.stderr < 0.2 * exact
    assert result.question["noise"] == "cases=exact, tested=binomial(p), level=normal"
