"""A lane kernel picks the right reaction, and moves the state by its steps."""

import struct

import pytest
from hypothesis import given, strategies as st

import ssfw
from ssfw._markov.paths.jumps import by_number
from support import assert_agrees, network

PLAIN_PYTHON = {
    "uint64": int,
    "as_real": lambda word: struct.unpack("d", struct.pack("Q", word))[0],
    "as_word": lambda real: struct.unpack("Q", struct.pack("d", real))[0],
    "select": lambda condition, yes, no: yes if condition else no,
    "muladd": lambda a, b, c: a * b + c,
}


@given(st.integers(1, 100).flatmap(lambda n: st.lists(st.integers(-3, 3), min_size=n, max_size=n)))
def test_packed_steps_unpack(steps):
    jump = by_number(0, len(steps), {"x": {j: step for j, step in enumerate(steps) if step}})
    for chosen, step in enumerate(steps):
        values = {**PLAIN_PYTHON, **dict.fromkeys(jump.pending, 0.0), "x": 10.0, "chosen0": chosen}
        exec("\n".join([*jump.arrivals, *jump.departures, *jump.arrivals]), values)  # noqa: S102
        assert values["x"] == 10 + step


@pytest.mark.parametrize("size", [1, 6, 35])
@pytest.mark.heavy
def test_each_reaction_fires_at_its_own_rate(size):
    # Each adds to a digit of its own, in base 1000. Every third is switched off.
    rates = [(j + 1) % 3 for j in range(size)]
    model = network(
        {f"X{j // 3}": 0 for j in range(size)},
        *((f"-> {1000 ** (j % 3)} X{j // 3}", rate) for j, rate in enumerate(rates)),
    )
    digits = [f"floor(X{j // 3} / {1000 ** (j % 3)})" for j in range(size)]
    counts = [f"{digit} - 1000 * floor({digit} / 1000)" for digit in digits]
    result = ssfw.simulate(
        model, of=counts, time=[-0.0, 10], method="direct", samples=100_000, seed=1
    )
    for count, rate in zip(counts, rates, strict=True):
        assert result.row(quantity=count, time=0).estimate == 0
        if rate:
            assert_agrees(result.row(quantity=count, time=10), 10 * rate)
        else:
            assert result.row(quantity=count, time=10).estimate == 0
