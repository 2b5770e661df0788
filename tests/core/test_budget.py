"""Sample counts, tolerances, time limits and Ctrl-C."""

import json
import math
import re
import signal
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st

import ssfw
from ssfw._core.base.progress import ProgressBar
from ssfw._core.registry.registry import registry
from ssfw._core.sampling.moments import Moments
from ssfw._core.sampling.scheduler import BatchScheduler
from support import network, python


@pytest.mark.parametrize(("tolerance", "width"), [({"rtol": 0.005}, 0.04), ({"atol": 0.03}, 0.03)])
def test_a_tolerance_is_met_without_much_to_spare(tolerance, width):
    one, two = (
        ssfw.simulate("birth-death", time=5, seed=1, workers=workers, **tolerance)[0]
        for workers in (1, 2)
    )
    assert 0.85 * width < one.ci[1] - one.estimate <= width
    assert (one.estimate, one.samples) == (two.estimate, two.samples)


def test_a_missed_tolerance_is_said():
    (row,) = ssfw.simulate("birth-death", time=5, seed=1, rtol=1e-6, samples=500)
    assert row.samples == 500
    assert "tolerance was not reached" in row.warnings[0]


@pytest.mark.parametrize("method", ["direct", "sparse", "thinning", "adjoint-lr"])
def test_a_run_fails_if_no_path_can_finish_and_says_how_long_one_takes(method):
    with pytest.raises(ssfw.RunError, match=r"One takes about \S+ s.*--max-seconds.*--time"):
        ssfw.simulate(
            "birth-death", time=1e15, max_events=1e18, max_seconds=0.3, method=method, seed=1
        )


@pytest.mark.parametrize(("method", "least"), [("clr", 8), ("fd", 8), ("clr:simulator=sparse", 4)])
@pytest.mark.heavy
def test_long_paths_come_in_small_batches_whatever_the_workers(method, least, monkeypatch):
    sizes, add = [], BatchScheduler._add
    monkeypatch.setattr(
        BatchScheduler, "_add", lambda c, t: (sizes.append(t.values.count), add(c, t))
    )
    question = {"time": 40_000, "wrt": "birth", "method": method, "samples": 32, "seed": 1}
    one, two = (ssfw.sensitivity("birth-death", workers=n, **question)[0] for n in (1, 2))
    assert (sizes[0], one.samples, one.ci) == (least, 32, two.ci)


@pytest.mark.parametrize("method", ["auto", "adjoint-lr", "clr", "fd", "martingale"])
def test_a_tolerance_on_the_elasticities(method):
    if method not in registry().names("estimator"):
        pytest.skip("contrib/ssfw-martingale is not installed")
    result = ssfw.sensitivity("birth-death", time=5, etol=0.01, samples=1e9, method=method, seed=1)
    widths = [row.elasticity_half_width for row in result]
    assert 0.8 * 0.01 < max(widths) <= 0.01
    for row, exact in zip(result, (1, 0.5 / math.expm1(0.5) - 1), strict=True):
        assert abs(row.elasticity - exact) < 2 * row.elasticity_half_width
        assert not row.warnings


def test_etol_is_a_flag_that_a_saved_result_keeps(cli, tmp_path):
    asked = "run sensitivity birth-death --time 5 -m clr --etol 1e-4 --samples 500 --out"
    assert "tolerance was not reached" in cli(asked, tmp_path / "r.json").err
    assert ssfw.Result.load(tmp_path / "r.json").rerun().question["etol"] == 1e-4
    with pytest.raises(ssfw.InputError, match="unknown keyword 'etol'"):
        ssfw.simulate("birth-death", time=1, etol=0.1)


def test_the_bar_hears_of_compiling_and_of_the_time_to_the_tolerance(monkeypatch, tmp_path):
    monkeypatch.setenv("SSFW_CACHE_DIR", str(tmp_path))
    said = []
    monkeypatch.setattr(ProgressBar, "_show", lambda _, **fields: said.append(fields["status"]))
    model = network({"X": 0}, ("-> X", "1.2345678"))  # a kernel that this process has not loaded
    ssfw.simulate(model, time=1, rtol=0.005, seed=1)
    assert said[0] == "compiling"
    assert any(re.search(r"about \d+ s to the tolerance", status) for status in said)


@pytest.mark.parametrize(
    "bad", [{"samples": 0}, {"samples": 2.5}, {"rtol": 0}, {"workers": 0}, {"seed": -1}]
)
def test_a_bad_budget_is_refused(bad):
    with pytest.raises(ssfw.InputError, match=next(iter(bad))):
        ssfw.simulate("birth-death", time=1, **bad)


# The child says when a batch is in, so that the test needs no clock.
_ANNOUNCING = """
import signal, sys
from ssfw._cli.main import main
from ssfw._core.base.progress import ProgressBar
def update(self, fraction, events, said=[]):
    if events > 1e6 and not said:
        said.append(print("running", file=sys.stderr, flush=True))
ProgressBar.update = update
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize(("time", "has_samples"), [(5, True), (1e15, False)])
@pytest.mark.heavy
def test_ctrl_c_prints_the_result_so_far(time, has_samples):
    command = f"run simulate birth-death --time {time} --samples 1e14 --max-events 1e18 --json"
    with python("-c", _ANNOUNCING, *command.split(), "--max-seconds", 100) as process:
        assert process.stderr.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    result = json.loads(out)
    assert (process.returncode, result["interrupted"]) == (130, True)
    assert (result["results"][0]["samples"] > 0) == has_samples
    assert "Ctrl-C" in err
    assert "Traceback" not in err


@given(st.integers(1, 99), st.sampled_from([0, 1e9]), st.integers(0, 99))
def test_merged_moments_are_those_of_the_whole(cut, offset, seed):
    samples = np.random.default_rng(seed).exponential(size=100) + offset
    average = Moments.of(samples[:cut]).merged(Moments.of(samples[cut:])).average()
    centred = samples - samples.mean()
    assert average.mean == pytest.approx(samples.mean(), rel=1e-14)
    assert average.sd == pytest.approx(samples.std(ddof=1))
    assert average.effective == pytest.approx((centred**2).sum() ** 2 / (centred**4).sum(), 1e-5)
