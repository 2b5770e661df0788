"""Couplings. The conformance kit checks their marginal laws."""

import pytest

import ssfw
from support import COUPLINGS


@pytest.mark.heavy
def test_tighter_couplings_have_less_variance():
    result = ssfw.sensitivity(
        "gene-expression", of="P", wrt="theta", time=30, samples=3000, seed=1,
        method=[f"fd:coupling={name}" for name in COUPLINGS],
    )  # fmt: skip
    independent, crn, crp, cfd = (row.stderr for row in result)
    assert independent > crn > cfd
    assert independent > crp > cfd
