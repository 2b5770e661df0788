"""The stepper that leaps."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.leaping.explicit import leaping_stepper
from support import network

# Each molecule moves by itself, so the counts are multinomial. Y stays small if `c` is.
MODEL = network(
    {"A": "n", "B": 0, "Y": 0},
    ("A -> B", "a * A"), ("B -> A", "b * B"), ("B -> Y", "c * B"),
    n=1e5, a=1.0, b=0.5, c=0.2,
)  # fmt: skip
TIMES = [0, 0.7, 3]
pytestmark = pytest.mark.heavy


@cache
def sampler():
    request = sdk.PathRequest(MODEL, TIMES, MODEL.symbols(MODEL.variables))
    return sdk.step_sampler(request, leaping_stepper(MODEL, 0.03))


@pytest.mark.parametrize("values", [{}, {"c": 2e-5}, {"n": 12}, {"n": 2000, "a": 40, "b": 60}])
def test_leaps_keep_the_means_and_the_variances(values):
    from scipy.linalg import expm

    values, paths = {**MODEL.parameters, **values}, 2000
    n, a, b, c = values.values()
    batch = sdk.Batch(1, 0, paths)
    found = sampler()(values, batch)
    for index, time in enumerate(TIMES[1:], 1):
        shares = expm(time * np.array([[-a, a, 0], [b, -b - c, c], [0, 0, 0]]))[0]
        means, variances = n * shares, n * shares * (1 - shares)
        # The error of second order is under the tolerance's square.
        gaps = np.abs(found[:, index].mean(axis=-1) - means)
        assert (gaps < 4 * np.sqrt(variances / paths) + 0.03**2 * means).all()
        errors = 4 * np.sqrt((2 + 1 / variances) / paths)
        assert (np.abs(found[:, index].var(axis=-1) / variances - 1) < errors).all()
    assert n < 1e5 or batch.tally.events / paths < n / 50


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 3000), *[st.floats(0, 30)] * 3)
def test_counts_stay_whole_and_are_never_negative(n, a, b, c):
    found = sampler()({"n": n, "a": a, "b": b, "c": c}, sdk.Batch(1, 0, 20))
    assert (found >= 0).all()
    assert not (found % 1).any()
    assert (found.sum(axis=0) == n).all()


def test_it_declines_rates_that_use_time():
    with pytest.raises(ssfw.Declined, match="depends on time"):
        leaping_stepper(network({"X": 0}, ("-> X", "time")), 0.1)
