"""Kernels that are written as ordinary Python functions."""

import os
import pickle
import sys
import types
from dataclasses import dataclass
from typing import Final

import numpy as np
import pytest

import ssfw
from ssfw import sdk
from ssfw.kernel import (
    FloatCube,
    Floats,
    IntMatrix,
    Word,
    Words,
    called,
    exponential,
    generated,
    per_model,
    seed,
    tail,
)
from support import output_of, python

COLUMNS: int = per_model()
NEVER: bool = per_model()


@dataclass
class Tally:
    visits: int = 0
    total: float = 0.0
    ended: bool = False


@dataclass
class Filling:
    cube: FloatCube
    counts: IntMatrix
    rng: Words
    key: Final[Word]
    rows: Final[int]
    tally: Tally


@generated
def scaled(value: float) -> float: ...


@generated
def absent() -> float: ...


@called
def visit(row: Floats, tally: Tally, value: float) -> None:
    tail(row, 1)[0] = scaled(value)
    tally.visits += 1
    tally.total += value


def fill(state: Filling) -> None:
    seed(state.rng, state.key)
    for row in range(state.rows):
        for column in range(COLUMNS):
            visit(state.cube[row][column], state.tally, exponential(state.rng))
            state.cube[row, column, 0] = state.cube[row, column][1] + 1
            state.counts[row, column] += row * column
    if NEVER:
        state.tally.total = absent()
    state.tally.ended = True


def filled(factor, through=lambda kernel: kernel):
    source = f"@inlined\ndef scaled(value):\n    return {factor} * value\n"
    arrays = np.zeros((2, 3, 2)), np.ones((2, 3), np.int64), sdk.Stepper.new_rng()
    state = Filling(*arrays, key=2**63 + 5, rows=2, tally=Tally(visits=10))
    through(sdk.build_kernel(fill, source, COLUMNS=3, NEVER=False))(state)
    return state


def test_named_state_generated_functions_and_constants():
    state = filled(2.0)
    assert (state.tally.visits, state.tally.ended) == (16, True)
    assert state.cube[..., 1].sum() == pytest.approx(2 * state.tally.total)
    assert (state.cube[..., 0] == state.cube[..., 1] + 1).all()
    assert state.counts.tolist() == [[1, 1, 1], [1, 2, 3]]
    other = filled(4.0, lambda kernel: pickle.loads(pickle.dumps(kernel)))
    assert (other.cube[..., 1] == 2 * state.cube[..., 1]).all()


@pytest.mark.heavy
def test_a_kernel_also_runs_as_plain_python(monkeypatch):
    question = {"time": 2, "samples": 8, "seed": 1, "paths": True}
    compiled = (
        filled(2.0),
        ssfw.simulate("mm1", **question),
        ssfw.simulate("birth-death", **question),
    )
    monkeypatch.setenv("SSFW_INTERPRET", "1")
    monkeypatch.setattr("ssfw._compiler.compiler._load", None)
    np.testing.assert_allclose(filled(2.0).cube, compiled[0].cube)
    assert (ssfw.simulate("mm1", **question).paths == compiled[1].paths).all()
    assert (ssfw.simulate("birth-death", **question).paths == compiled[2].paths).all()


def test_a_missing_constant_and_a_wrong_array_are_named():
    with pytest.raises(TypeError, match="fill needs the constant NEVER"):
        sdk.build_kernel(fill, COLUMNS=3)
    with pytest.raises(TypeError, match="counts as a contiguous int64 array of 2 axes"):
        filled(2.0, lambda k: lambda s: k(Filling(s.cube, s.cube, s.rng, 1, 2, s.tally)))


@pytest.mark.parametrize("fault", ["misspelt(1.0)", "1.0 +* 2.0", "a + a"])
def test_an_error_in_generated_code_names_its_template_and_line(tmp_path, fault):
    template = tmp_path / "mine.py.jinja"
    template.write_text(
        "{# two\nlines #}\ndef kernel(a):\n{% for i in range(9) %}\n    a[{{ i }}] = 0.0\n"
        "{% endfor %}\n    {{ statements | lines(4) }}\n    return\n"
    )
    source = sdk.render(template, statements=[f"a[0] = {fault}", "a[1] = 1.0"])
    with pytest.raises(TypeError, match=r"^mine.py.jinja, line 7, in `a\[0\] = "):
        sdk.compile_kernel(source, ("float64",))


@dataclass
class Total:
    value: float


def allocating(state: Total) -> None:
    state.value = np.zeros(3).sum()


def test_a_kernels_fault_is_one_line_that_names_its_place():
    with pytest.raises(
        TypeError, match=r"test_kernels.py, line \d+: .*cannot make arrays"
    ) as fault:
        sdk.build_kernel(allocating)
    assert "\n" not in str(fault.value)


TABLE = np.zeros(2000)  # so long that its repr leaves the middle out
PAIR = (np.zeros(3), 1.0)
COUNT = np.int64(0)
settings = types.ModuleType("settings")
settings.RATE = 0.0


@called
def looked_up(place: int) -> float:
    return TABLE[place]


def reading_globals(state: Total) -> None:
    state.value = looked_up(1000) + PAIR[0][1] + COUNT + settings.RATE


def test_a_kernel_is_compiled_anew_when_a_global_that_it_reads_changes(monkeypatch):
    def value():
        sdk.build_kernel(reading_globals)(state := Total(0.0))
        return state.value

    assert value() == 0
    TABLE[1000] = 1
    assert value() == 1
    PAIR[0][1] = 2
    assert value() == 3
    monkeypatch.setitem(globals(), "COUNT", np.int64(4))
    assert value() == 7
    monkeypatch.setattr(settings, "RATE", 8.0)
    assert value() == 15


def test_so_is_generated_source_that_imports_one(monkeypatch):
    monkeypatch.setitem(sys.modules, "a_plugin", plugin := types.ModuleType("a_plugin"))
    source, out = "import a_plugin\ndef kernel(a):\n    a[0] = a_plugin.TABLE[0]\n", np.zeros(1)
    for value in (1.0, 2.0):
        plugin.TABLE = np.array([value])
        sdk.compile_kernel(source, ("float64",))(out)
        assert out[0] == value


def test_a_key_is_the_same_in_every_process():
    script = "import test_kernels as t, ssfw.sdk as s; print(s.include(t.fill, COLUMNS=3, NEVER=0))"
    theirs = output_of(python("-c", script, PYTHONPATH=os.pathsep.join(sys.path)))
    assert theirs.strip() == sdk.include(fill, COLUMNS=3, NEVER=0).strip()
