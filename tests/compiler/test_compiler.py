"""Kernels: their arithmetic, and their cache."""

import json

import numpy as np
import pytest
from scipy import stats

import ssfw
from ssfw._compiler import target
from ssfw._compiler.compiler import compile_kernel
from support import output_of, python

_MATH = """
def kernel(x, y, out):
    for i in range(4096):
        out[i] = log(x[i])
        out[4096 + i] = exp(y[i])
        out[8192 + i] = power(x[i], y[i])
"""
_STREAMS = """
def kernel(keys, out):
    for i in range(4096):
        for j in range(16):
            out[16 * i + j] = to_uniform(keyed_word(keys[i], uint64(j)))
"""


def test_elementary_functions_match_numpy():
    rng = np.random.default_rng(1)
    special = np.array([0, 1, -1, 2, -2, 3, 0.5, 1e-310, 1e300, 700, -740, 800])
    x, y = 10 ** rng.uniform(-6, 6, 4096), rng.uniform(-20, 20, 4096)
    x[:144], y[:144] = (grid.ravel() for grid in np.meshgrid(special, special))
    out = np.empty((3, 4096))
    compile_kernel(_MATH, ("float64",) * 3)(x, y, out)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(out[0], np.log(x), rtol=1e-15)
        np.testing.assert_allclose(out[1], np.exp(y), rtol=1e-15, atol=1e-322)
        np.testing.assert_allclose(out[2], np.power(x, y), rtol=1e-12, atol=1e-322)


def test_streams_of_neighbouring_paths_are_uniform_and_unrelated():
    from ssfw import sdk

    out = np.empty((4096, 16))
    compile_kernel(_STREAMS, ("uint64", "float64"))(sdk.Batch(0, 0, 4096).keys(), out)
    assert stats.kstest(out.ravel(), "uniform").pvalue > 1e-3
    for a, b in ((out[1:], out[:-1]), (out[:, 1:], out[:, :-1])):
        counts = np.histogram2d(a.ravel(), b.ravel(), 16)[0]
        assert stats.chisquare(counts.ravel()).pvalue > 1e-3


_RUN = """
import json, sys, ssfw
values = {"birth": sys.argv[1]}
row = ssfw.sensitivity("birth-death", time=1, method="clr", seed=1, set=values)[0]
print(json.dumps([row.estimate, "numba" in sys.modules]))
"""


def start(cache, birth=2):
    # With no search path there is no C compiler either.
    return python("-c", _RUN, birth, SSFW_CACHE_DIR=cache, PATH="")


def finish(process):
    """The estimate, and whether the process compiled anything."""
    return tuple(json.loads(output_of(process)))


@pytest.mark.heavy
def test_the_cache_under_two_writers_new_values_and_damage(tmp_path):
    first, second = map(finish, [start(tmp_path), start(tmp_path)])
    assert first[0] == second[0]
    assert first[1] or second[1]
    (stored,) = tmp_path.iterdir()

    estimate, compiled = finish(start(tmp_path, birth=3))
    assert estimate != first[0]
    assert not compiled

    stored.write_bytes(stored.read_bytes()[:-40] + bytes(40)[::-1] + b"damage")
    assert finish(start(tmp_path)) == (first[0], True)


@pytest.mark.heavy
def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    estimate, _ = finish(start(tmp_path / "file" / "cache"))
    assert estimate == pytest.approx(10 * (1 - np.exp(-0.1)), rel=0.1)


_SEEDED = """
import json, ssfw
rows = [ssfw.simulate(name, time=2, samples=64, seed=1)[0] for name in ("birth-death", "mm1")]
print(json.dumps([row.estimate for row in rows]))
"""


@pytest.mark.heavy
@pytest.mark.parametrize(
    "settings",
    [
        {"NUMBA_DISABLE_JIT": 1, "NUMBA_OPT": 0, "NUMBA_BOUNDSCHECK": 1},
        {"NUMBA_CPU_NAME": "generic", "NUMBA_OPT": "max"},
    ],
    ids=" ".join,
)
def test_numbas_settings_change_no_number(settings, tmp_path):
    own = [ssfw.simulate(n, time=2, samples=64, seed=1)[0].estimate for n in ("birth-death", "mm1")]
    process = python("-c", _SEEDED, SSFW_CACHE_DIR=tmp_path, **settings)
    assert json.loads(output_of(process)) == own


@pytest.mark.heavy
@pytest.mark.parametrize(
    "damage",
    [
        "import sys; sys.modules['ssfw._compiler.numba_pipeline'] = None",
        "import numba.core.ccallback as c; del c.CFunc.inspect_llvm",
    ],
    ids=["at import", "while compiling"],
)
def test_plain_numba_serves_if_its_internals_have_changed(damage, tmp_path):
    own = [ssfw.simulate(n, time=2, samples=64, seed=1)[0].estimate for n in ("birth-death", "mm1")]
    process = python("-c", damage + _SEEDED, SSFW_CACHE_DIR=tmp_path)
    out, err = process.communicate(timeout=120)
    assert json.loads(out) == own
    assert err.count("does not know the internals of Numba") == 1
    assert not [*tmp_path.iterdir()]


def test_the_named_processor_gets_its_own_code_and_its_own_key(monkeypatch):
    host = target.toolchain()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.delenv("NUMBA_CPU_FEATURES", raising=False)
    monkeypatch.setattr(target, "processor", target.processor.__wrapped__)
    assert target.processor() == ("generic", "")
    assert target.toolchain.__wrapped__() != host
