"""`path-mcmc` where species are hidden, against the master equation."""

import itertools
import shutil
from functools import cache

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse, stats

import ssfw
from ssfw_plugins.estimators.inference.path_mcmc.ensemble import plan
from ssfw_plugins.estimators.inference.path_mcmc.lattice import equivalents, integer_kernel
from ssfw_plugins.estimators.inference.path_mcmc.moves import Moves
from support import OUTBREAK, STORED, assert_agrees, network

# Its hidden count is near 64, where the lanes end, and an interval has several segments.
SOURCE = {
    "model": network(
        {"M": "poisson(55)", "P": 0}, ("-> M", "a"), ("M ->", "M"), ("M -> M + P", "c * M"),
        a=60.0, c=0.1,
    ),
    "data": {"time": [0.5, 1.5, 2], "P": [1, 8, 15]},
    "prior": {"a": "gamma(20, 0.3)", "c": "gamma(4, 40)"},
    "noise": "exact",
    "method": "path-mcmc",
}  # fmt: skip
# name -> (the question, the law of each species' start, the jumps, their rates, the grid)
CASES = {
    "outbreak": (
        OUTBREAK,
        [np.arange(11) >= 5, np.arange(11) == 0, np.arange(13) == 2],
        [(-1, 1, 0), (0, -1, 1), (0, 0, -1)],
        lambda s, e, i, contact, onset: [
            rate * (s + e + i <= 12) for rate in (contact * s * i, onset * e, 0.5 * i)
        ],
        [(4, 16, 0.03, 1.2), (4, 3, 0.15, 7)],
    ),
    "source": (
        SOURCE,
        [stats.poisson.pmf(np.arange(150), 55), np.arange(16) == 0],
        [(1, 0), (-1, 0), (0, 1)],
        lambda m, p, a, c: [a, 1.0 * m, c * m],
        [(20, 0.3, 22, 160), (4, 40, 0.025, 0.4)],
    ),
}


def generator(shape, jumps, rates):
    """On a box of states for each point of a grid. What jumps out of the box is lost."""
    places, total = np.indices(shape).reshape(len(shape), -1), 0
    for jump, rate in zip(jumps, rates, strict=True):
        after = places + np.array([*jump, 0, 0])[:, None]
        flow = np.broadcast_to(rate, shape).ravel()
        inside = (flow > 0) & (after < np.array(shape)[:, None]).all(axis=0)
        ends = np.ravel_multi_index(after[:, inside], shape), np.flatnonzero(inside)
        total += sparse.csr_array((flow[inside], ends), [flow.size] * 2) - sparse.diags_array(flow)
    return total


def evolve(matrix, span, values):
    """exp(span * matrix) times the values, by uniformisation."""
    rate, term, total = -matrix.diagonal().min(), values.ravel(), 0
    for weight in stats.poisson.pmf(range(int(stats.poisson.isf(1e-12, rate * span))), rate * span):
        total, term = total + weight * term, term + matrix @ term / rate
    return total.reshape(values.shape)


@cache
def exact(name):
    """The grids of the two rates, and the posterior as [time, *state, *rates].

    The last species is the one observed. A grid is (shape, rate) of the prior, and its ends.
    """
    question, starts, jumps, rates, priors = CASES[name]
    grids = [np.geomspace(low, high, 12) for _, _, low, high in priors]
    laws = [g**a * np.exp(-b * g) for g, (a, b, *_) in zip(grids, priors, strict=True)]
    mass = np.prod(np.broadcast_arrays(*np.ix_(*(1.0 * law for law in starts + laws))), axis=0)
    axes = np.ix_(*(np.arange(len(law)) for law in starts), *grids)
    matrix = generator(mass.shape, jumps, rates(*axes))
    times, counts = question["data"].values()
    steps = [(span, axes[-3] == n) for span, n in zip(np.diff([0, *times]), counts, strict=True)]
    ahead, behind = [mass], [np.ones(mass.shape)]
    for span, fits in steps:
        ahead.append(evolve(matrix, span, ahead[-1]) * fits)
    for span, fits in steps[:0:-1]:
        behind.append(evolve(matrix.T, span, behind[-1] * fits))
    return grids, np.array(ahead[1:]) * behind[::-1] / ahead[-1].sum()


def margin(posterior, axis):
    return np.moveaxis(posterior, axis, 0).reshape(posterior.shape[axis], -1).sum(axis=1)


def assert_has_the_exact_rates(result, name):
    grids, posterior = exact(name)
    for row, grid, axis in zip(result, grids, (-2, -1), strict=True):
        weights = margin(posterior[0], axis)
        assert_agrees(row, mean := weights @ grid)
        sd = (weights @ (grid - mean) ** 2) ** 0.5
        assert row.sd == pytest.approx(sd, rel=4 * row.ess**-0.5)


@pytest.mark.parametrize(
    ("name", "samples"),
    [("outbreak", 20_000), *(pytest.param(name, 10**6, marks=pytest.mark.slow) for name in CASES)],
)
@pytest.mark.parametrize("method", ["path-mcmc", "exact-mcmc"])
@pytest.mark.heavy
def test_the_rates_and_the_bands_are_the_master_equations(name, samples, method):
    samples = min(samples, 4000) if method == "exact-mcmc" else samples
    result = ssfw.posterior(
        **CASES[name][0] | {"method": method}, samples=samples, seed=1, max_seconds=900
    )
    assert method == "exact-mcmc" or result[0].acceptance["ensemble"] > 0
    assert_has_the_exact_rates(result, name)
    # Four standard errors: the bands come from at least 1,000 paths, far apart in their chains.
    chances = np.array([0.025, 0.5, 0.975])
    errors = 4 * np.sqrt(chances * (1 - chances) / 1000)
    for axis, (_, *points) in enumerate(result[0].bands.values()):
        for posterior, counts in zip(exact(name)[1], np.array(points, int).T, strict=True):
            below = np.append(0, margin(posterior, axis).cumsum())
            assert (below[counts] < chances + errors).all()
            assert (below[counts + 1] > chances - errors).all()


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("outbreak", 200_000),
        pytest.param("outbreak", 2_000_000, marks=pytest.mark.slow),
        pytest.param("source", 300_000, marks=pytest.mark.slow),
    ],
)
@pytest.mark.heavy
def test_the_ensemble_move_alone_keeps_the_posterior(name, samples, monkeypatch):
    """On so short a series, the other moves would wash out a bias of this one."""
    windows = Moves.windows

    def only_for_the_first_path(self, *arguments):
        return windows(self, *arguments)[: None if self._noisy else 0]

    monkeypatch.setattr(Moves, "windows", only_for_the_first_path)
    result = ssfw.posterior(**CASES[name][0], samples=samples, seed=1, max_seconds=900)
    assert result[0].acceptance.keys() == {"level", "ensemble"}
    assert_has_the_exact_rates(result, name)


@pytest.mark.slow
def test_the_error_bars_of_the_means_cover():
    (grid, _), posterior = exact("outbreak")
    mean = margin(posterior[0], -2) @ grid
    rows = [ssfw.posterior(**OUTBREAK, samples=4000, seed=seed)[0] for seed in range(200)]
    hits = sum(abs(row.estimate - mean) < 1.96 * row.stderr for row in rows)
    assert stats.binomtest(hits, len(rows), 0.95).pvalue > 1e-3


@pytest.mark.slow
def test_hidden_dna_mixes_faster_than_in_the_thesis():
    result = ssfw.study(
        "amrein-autoregulation-exact", sweep={"observe": ["RNA P P2"]}, samples=40_000
    )
    published = [212, 217, 661, 403, 505, 463, 1414, 268]  # table 3.5, for 10^5 iterations
    for row, size in zip(result, published, strict=True):
        assert row.ess * 1e5 / row.samples > size


@pytest.mark.heavy
def test_a_stored_checkpoint_without_the_ensemble_move_resumes(tmp_path):
    file = shutil.copy(STORED / "checkpoint-1-posterior.zip", tmp_path)
    result = ssfw.posterior(
        **OUTBREAK | {"method": "path-mcmc:chains=1"}, samples=20_000, checkpoint=file
    )
    assert result[0].samples == 20_000
    assert "ensemble" not in result[0].acceptance
    assert_has_the_exact_rates(result, "outbreak")


def test_the_ensemble_move_is_left_out_where_its_table_would_be_too_large(monkeypatch):
    monkeypatch.setattr(plan, "_MOST_NUMBERS", 100)
    result = ssfw.posterior(**OUTBREAK, samples=8000, seed=1)
    assert "ensemble" not in result[0].acceptance
    assert_has_the_exact_rates(result, "outbreak")


@given(arrays(int, (2, 5), elements=st.integers(-2, 2)), st.integers(0, 4))
def test_equivalent_ways_have_one_effect_and_are_distinct(jumps, reaction):
    way = np.eye(5, dtype=int)[reaction] + np.eye(5, dtype=int)[0]
    if (jumps @ way).any():
        found = equivalents([way], integer_kernel(jumps))
        assert all((jumps @ each == jumps @ way).all() and abs(each).sum() <= 2 for each in found)
        assert all((a != b).any() for a, b in itertools.combinations(found, 2))
