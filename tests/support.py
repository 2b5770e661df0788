"""Helpers for the tests. Monte Carlo output is judged in standard errors, at fixed seeds."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats

import ssfw

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
CASES_FOLDER = Path(__file__).with_name("cases")
STORED = Path(__file__).with_name("stored")
SIMULATORS = ["direct", "next-reaction"]
COUPLINGS = ["independent", "crn", "crp", "cfd"]
MAX_Z = 4

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is not here")


def slow(*cases):
    """Cases of a test that run only under `-m slow`."""
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def assert_agrees(row, exact, reference_stderr=0.0, bias=0.0):
    """Within four standard errors, with an error bar that could have shown a wrong value."""
    stderr = (row.stderr**2 + reference_stderr**2) ** 0.5
    assert abs(row.estimate - exact) <= MAX_Z * stderr + bias, f"{row} is not {exact}"
    assert exact == 0 or MAX_Z * stderr < abs(exact), f"{row} is too vague to test"


def assert_covers(rows, exact):
    """As many intervals hold `exact` as 95% ones would, at the 0.1% level."""
    hits = sum(row.ci[0] <= exact <= row.ci[1] for row in rows)
    assert stats.binomtest(hits, len(rows), 0.95).pvalue > 1e-3, f"{hits} of {len(rows)} cover"


def _is_right(case, row):
    if "true" not in case:
        return False
    field, true = case.get("field", "estimate"), case["true"]
    if "within" in case:
        return abs(row[field] - true) <= case["within"] * abs(true)
    error = row["mcse" if field == "mean" else "stderr"] or 0.0
    close = abs(row[field] - true) <= 4 * error + case.get("slack", 1e-4) * abs(true)
    sharp = error <= case.get("widest", 0.1) * abs(true)
    return close and sharp and ("sd" not in case or abs(row["sd"] / case["sd"] - 1) < 0.2)


def assert_case_holds(case, cli):
    """A command from a list of cases gives its `true` value, or says what `or_says` matches."""
    says = re.compile(case.get("or_says", "(?!)"))
    for seed in case.get("seeds", [1]):
        done = cli("run", shlex.split(case["run"]), f"--seed {seed} --json")
        if done.status:
            assert says.search(done.err), done.err
            continue
        rows = json.loads(done.out)["results"]
        row = next(row for row in rows if row.items() >= case.get("row", {}).items())
        assert _is_right(case, row) or says.search(" ".join(row["warnings"])), row
        assert not (case.get("quiet") and row["warnings"])
        assert all(each["code"] != "unspecified" for r in rows for each in r["diagnostics"])


def network(state, *reactions, **parameters):
    """Each reaction is (equation, propensity). They are named r1, r2 and so on."""
    return ssfw.ReactionModel(
        state=state,
        parameters=parameters,
        reactions={
            f"r{index}": ssfw.Reaction(equation, propensity=law)
            for index, (equation, law) in enumerate(reactions, 1)
        },
    )


def python(*arguments, **environment):
    """A Python process of its own."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env={**os.environ, **{name: str(value) for name, value in environment.items()}},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    return out


# A posterior question in which two species of three are hidden.
OUTBREAK = {
    "model": network(
        {"S": "randint(5, 10)", "E": 0, "I": 2},
        ("S + I -> E + I", "contact * S * I"), ("E -> I", "onset * E"), ("I ->", "0.5 * I"),
        contact=0.25, onset=1.0,
    ),
    "data": {"time": [1, 2, 3, 5], "I": [3, 6, 4, 2]},
    "prior": {"contact": "gamma(4, 16)", "onset": "gamma(4, 3)"},
    "noise": "exact",
    "method": "path-mcmc",
}  # fmt: skip
