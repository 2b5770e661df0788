"""The SBML stochastic test suite (Evans, Gillespie and Wilkinson 2008)."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ssfw
from support import DATA, needs_data

pytestmark = needs_data
FILES = sorted(DATA.glob("dsmts/*/*.xml"))
# The default on every file. The others' kernels take as long again to compile.
CASES = [(path, None) for path in FILES] + [
    pytest.param(path, name, marks=[pytest.mark.slow] * (name != "sparse" or "00023" in path.name))
    for path in FILES
    for name in ("next-reaction", "sparse", "thinning")
    if "<listOfEvents" not in path.read_text()
]
CASES += [pytest.param(path, "tau-leap", marks=pytest.mark.slow) for path in FILES]
PATHS = 10_000
# A family-wise level of 1% over every file, simulator, time and (up to four) species.
MAX_Z = stats.norm.isf(0.01 / 2 / (max(len(CASES), 1) * 50 * 4))


@pytest.mark.parametrize(("path", "simulator"), CASES, ids=lambda part: getattr(part, "stem", part))
@pytest.mark.heavy
def test_means_and_variances(path, simulator):
    case = path.parent.name
    exact = pd.read_csv(path.with_name(f"{case}-results.csv"), index_col=0)
    species = [name.removesuffix("-mean") for name in exact if name.endswith("-mean")]
    result = ssfw.simulate(
        path, of=species, time=exact.index, method=simulator, samples=PATHS, seed=FILES.index(path)
    )
    assert len(result) == exact.size // 2
    for row in result:
        mean, sd = (exact.loc[row.time, f"{row.quantity}-{part}"] for part in ("mean", "sd"))
        if sd == 0:
            assert (row.estimate, row.sd) == (mean, 0)
            continue
        assert abs(row.estimate - mean) * np.sqrt(PATHS) / sd < MAX_Z
        # Y presumes near-normal counts. In 00003 they soon die out, and are far from that.
        if case != "00003" or mean > sd:
            assert abs(row.sd**2 / sd**2 - 1) * np.sqrt(PATHS / 2) < 5 / 3 * MAX_Z
