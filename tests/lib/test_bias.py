"""The one rule by which a bias stretches an interval."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import stretched, with_bias

PLAIN = ssfw.Row(quantity="X", estimate=0.0, stderr=1.0, ci=(-1.96, 1.96))


def bias(value, stderr=0.0, name="bias"):
    return sdk.Bias(value, stderr, "the step", "shorten it", name)


@given(st.floats(-20, 20))
def test_a_known_bias_of_any_size_is_covered(value):
    low, high = with_bias(PLAIN, bias(value)).ci
    # The estimate's error is normal about the bias, and is covered between -high and -low.
    assert stats.norm.cdf(-low - value) - stats.norm.cdf(-high - value) > 0.947


@pytest.mark.parametrize(("value", "stderr"), [(0, 0.1), (0.5, 0.5), (1, 3), (5, 1)])
def test_an_estimated_bias_is_covered(value, stderr):
    errors, estimates = np.random.default_rng(1).normal(value, [[1], [stderr]], (2, 2000))
    intervals = [with_bias(PLAIN, bias(each, stderr)).ci for each in estimates]
    hits = sum(low < -error < high for error, (low, high) in zip(errors, intervals, strict=True))
    assert stats.binomtest(hits, 2000, 0.947, alternative="less").pvalue > 1e-3


@given(st.floats(-5, 5), st.floats(-5, 5), st.sampled_from(["bias", "step_bias"]))
def test_two_biases_add_and_their_stretches_do_not(one, other, name):
    both = with_bias(with_bias(PLAIN, bias(one, 0.3)), bias(other, 0.4, name))
    assert both.ci == pytest.approx(with_bias(PLAIN, bias(one + other, 0.5)).ci)
    assert stretched(both) == both


@pytest.mark.parametrize(("value", "stderr", "warned"), [(3, 0.1, 1), (1.5, 0.1, 0), (3, 2, 0)])
def test_only_a_large_and_clear_bias_is_warned_of(value, stderr, warned):
    codes = [each.code for each in with_bias(PLAIN, bias(value, stderr)).diagnostics]
    assert codes == ["bias"] * warned
