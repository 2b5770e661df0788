"""Whole gradients of published models: the default method beside each single one."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ssfw
from checks import Check, in_turns, seconds_of, timed
from networks import MODELS
from peers import rebop_sampler

BUDGETS = tuple(map(float, os.environ.get("SSFW_BENCH_SECONDS", "3,10,30").split(",")))
SAMPLERS = ("clr", "adjoint-lr", "fd", "poisson-path")
OUT_OF_THE_RUNNING = 30  # times less efficient than the best, at the first budget
ETOL = 0.05


@dataclass(frozen=True)
class Problem:
    name: str
    source: str
    of: str
    time: float
    over_clr: float = 0.0

    def path(self) -> str | Path | None:
        return self.source if "/" not in self.source else next(MODELS.glob(self.source), None)

    def ask(self, model: ssfw.Model, **keywords: object) -> ssfw.Result:
        return ssfw.sensitivity(model, of=self.of, time=self.time, seed=1, **keywords)


PROBLEMS = [
    Problem("chaperones", "biomodels/*0091*", "ATP", 10, 1000),
    Problem("multistate", "large/multistate.net", "S3", 10, 500),
    Problem("gene-expression", "gene-expression", "P", 30, 500),
    Problem("two-gene", "two-gene", "pAB", 100, 15),
    Problem("repressilator", "biomodels/*0012*", "PX", 50, 10),
    Problem("Vilar", "biomodels/*0035*", "R", 30),
]
EGFR = Problem("egfr_net", "large/egfr_net.net", "Sos_act", 10)
P53 = Problem("p53", "biomodels/*0188*", "p53", 36000)


def _cost(result: ssfw.Result) -> float:
    """Variance times seconds, of the least certain elasticity."""
    values = result.question["parameters"]
    return max((values[row.wrt] * row.stderr / row.mean) ** 2 for row in result) * result[0].seconds


def _choice(problem: Problem, model: ssfw.Model) -> Iterator[Check | str]:
    rivals = list(SAMPLERS)
    for seconds in BUDGETS:
        # A number of samples keeps the solver out, whose variance of 0 no ratio could show.
        budget = {
            "max_seconds": seconds,
            "samples": 10**12 if problem.source == "gene-expression" else None,
        }
        default = problem.ask(model, **budget)
        found = {method: problem.ask(model, method=method, **budget) for method in rivals}
        # A method that leaves parameters out has not given the whole gradient, but clr is the
        # baseline as it stands.
        costs = {m: _cost(r) for m, r in found.items() if len(r) == len(default) or m == "clr"}
        best = min(costs, key=costs.__getitem__)
        chosen = " and ".join(sorted({row.chosen for row in default}))
        yield f"{problem.name}, {seconds:g} s: the default took {chosen}"
        if "clr" in costs:
            yield Check(
                "  its efficiency over clr's", costs["clr"] / _cost(default), problem.over_clr
            )
        yield Check(
            f"  the efficiency of {best} over its own", _cost(default) / costs[best], most=1.5
        )
        rivals = [m for m in rivals if costs.get(m, math.inf) < OUT_OF_THE_RUNNING * costs[best]]


def _to_tolerance(problem: Problem, model: ssfw.Model) -> Iterator[Check | str]:
    result = problem.ask(model, etol=ETOL, samples=10**12, max_seconds=60)
    seconds, widest = result[0].seconds, max(row.elasticity_half_width for row in result)
    plain = ssfw.simulate(model, of=problem.of, time=problem.time, max_seconds=2, seed=1)[0]
    paths = seconds * plain.samples / plain.seconds
    yield (
        f"{problem.name}: {len(result)} elasticities to {widest:.3f} in {seconds:.2g} s, "
        f"the cost of {paths:.0f} plain paths"
    )
    if problem is EGFR:
        yield Check("  plain paths", paths, most=100)
    elif len(model.channels) < 100:
        times = np.linspace(0, problem.time, 2)
        samplers = [rebop_sampler(model, problem.of, times, each) for each in (False, True)]
        one = min(timed(sample, 8)[0] for sample in samplers) / 8
        yield f"  on two cores, rebop draws {2 * seconds / one:.0f} plain paths in that time"


def _timed_events() -> Iterator[Check | str]:
    model = ssfw.load(P53.path())
    result = P53.ask(model, max_seconds=10)
    yield f"p53: {len(result)} derivatives in 10 s, from {result[0].samples} paths"
    yield Check("  parameters without a number", len(result.skipped), most=0)
    # With the damage already done, the paths without the events are as long.
    reactions = {c.name: ssfw.Reaction(c.sides, propensity=c.law) for c in model.channels}
    state = {**{name: str(value) for name, value in model.initial.items()}, "damDNA": 120}
    plain = ssfw.ReactionModel(
        state=state, parameters=model.parameters, reactions=reactions, fixed=model.fixed
    )
    options = {"of": "p53", "time": 9000, "samples": 32, "seed": 1}
    seconds = in_turns(*(seconds_of(ssfw.simulate, m, **options) for m in (model, plain)), rounds=3)
    speeds = [
        ssfw.simulate(m, **options)[0].events / s
        for m, s in zip((model, plain), seconds, strict=True)
    ]
    yield f"p53: {speeds[0] / 1e6:.0f} million events a second on one thread"
    yield Check("  over the same without its timed events", speeds[0] / speeds[1], 0.7)


def _first_run(problem: Problem) -> str:
    command = [sys.executable, "-m", "ssfw", "run", "sensitivity", problem.path()]
    command += f"--of {problem.of} --time {problem.time} --etol {ETOL} --max-seconds 3".split()
    with tempfile.TemporaryDirectory() as cache:
        env = {**os.environ, "SSFW_CACHE_DIR": cache}
        cold, warm = (
            timed(lambda: subprocess.run(command, env=env, capture_output=True, check=True))[0]
            for _ in range(2)
        )
        kernels = len(os.listdir(cache))
    return f"  the command takes {cold:.1f} s, with {kernels} to compile, and then {warm:.1f} s"


def gradients() -> Iterator[Check | str]:
    """Every parameter at once, on two cores. Efficiency is that of the least certain elasticity."""
    for problem in [*PROBLEMS, EGFR]:
        if (path := problem.path()) is None:
            yield f"{problem.name}: skipped, as its file is not in ../shared/data"
            continue
        model = ssfw.load(path)
        if problem is not EGFR:
            yield from _choice(problem, model)
        if problem.over_clr > 10 or problem is EGFR:
            yield from _to_tolerance(problem, model)
        if problem is not EGFR:
            yield _first_run(problem)
    if P53.path():
        yield from _timed_events()
