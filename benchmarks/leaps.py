"""Tau-leaping beside exact paths, and beside the tau-leaping of GillesPy2 and COPASI."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import ssfw
from checks import Check
from networks import ABSENT, MODELS
from peers import gillespy2_model, initial_counts, plain_reactions
from ssfw import sdk
from ssfw_plugins._lib.leaping import Level
from ssfw_plugins._lib.leaping.sampler import LeapingSampler

_FILES = Path(__file__).parents[1] / "tests" / "cases" / "leaping"
_MEAN_BIAS, _SD_BIAS = 0.01, 0.05


@dataclass(frozen=True)
class Case:
    """Exact paths and the peers are timed up to the `part` of the horizon that they can reach."""

    file: Path | None
    species: str
    horizon: float
    tolerance: float
    pairs: int
    speedup: float
    part: float
    peer_part: float = 0.0
    mean: float | None = None
    """The true one, where a peer needs a finer tolerance than its own default to come near it."""
    peers: tuple[str, ...] = ("GillesPy2, C++", "COPASI")


CASES = [
    Case(_FILES / "outbreak.toml", "I", 15, 0.05, 3000, 100, 0.75, 1, 5 * np.exp(15)),
    # GillesPy2 does not end one path of this in four minutes.
    Case(_FILES / "abundant.toml", "P", 5, 0.2, 1000, 100, 0.03, 1, peers=("COPASI",)),
    Case(_FILES / "stiff.toml", "C", 10, 0.2, 4000, 100, 1e-3, 1e-4),
    Case(next(MODELS.glob("*/BIOMD0000000188*.xml"), None), "p53", 36000, 0.1, 100, 10, 0.2),
    Case(next(MODELS.glob("*/BIOMD0000000091*.xml"), None), "ATP", 100, 0.1, 60, 10, 0.1),
]


def _processor_time(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.process_time()
    outcome = work(*arguments)
    return time.process_time() - began, outcome


def leaps() -> Iterator[Check | str]:
    """Paths a second on one thread, at a tolerance whose bias is small."""
    for case in CASES:
        yield from _one(case, ssfw.load(case.file)) if case.file else [ABSENT]


def _one(case: Case, model: Any) -> Iterator[Check | str]:
    sampler = LeapingSampler(sdk.PathRequest(model, [case.horizon], [model.symbol(case.species)]))
    levels = [Level(model.parameters, case.tolerance / each) for each in (1, 2)]
    batch = sdk.Batch(1, 0, case.pairs)
    seconds, (_, events) = _processor_time(sampler.counted, levels[:1], batch)
    seconds, events = seconds / case.pairs, events / case.pairs
    yield f"{model.name}: {1e6 * seconds:.0f} microseconds for a path of {events:.1e} events"

    coarse, fine = (each.ravel() for each in sampler(levels, batch))
    gaps = 1.5 * (coarse - fine) / fine.mean()
    yield f"  the bias of the mean is {gaps.mean():.2%} +- {2 * gaps.std() / gaps.size**0.5:.2%}"
    yield Check("  as a share", abs(gaps.mean()), most=_MEAN_BIAS)
    yield Check("  that of the sd", 1.5 * abs(coarse.std() / fine.std() - 1), most=_SD_BIAS)

    question = {"of": case.species, "time": case.part * case.horizon, "samples": 64, "workers": 1}
    ssfw.simulate(model, method="direct", **(question | {"time": 1e-9}))  # compiles
    exact, (row,) = _processor_time(lambda: ssfw.simulate(model, method="direct", **question))
    yield Check("  over exact paths", events * exact / row.events / seconds, case.speedup)
    if case.peer_part:
        end = case.peer_part * case.horizon
        theirs = {name: _PEERS[name](model, end, case) / case.peer_part for name in case.peers}
        yield from (f"  {name}: {1e6 * each:.0f} microseconds" for name, each in theirs.items())
        yield Check("  over the faster peer", min(theirs.values()) / seconds, 5)


def _path_seconds(run: Callable[[int], object]) -> float:
    """Of one more path, so that a peer is not timed on its set-up."""
    spent, count = [], 1
    while not spent or (spent[-1] < spent[0] + 0.5 and count <= 4096) or len(spent) < 2:
        began = time.perf_counter()
        run(count)
        spent.append(time.perf_counter() - began)
        count *= 4
    return (spent[-1] - spent[0]) / (count // 4 - 1)


def _gillespy2(model: ssfw.ReactionModel, end: float, _: Case) -> float:
    """At its default tolerance, whatever its bias."""
    import gillespy2

    solver = gillespy2.TauLeapingCSolver(model=gillespy2_model(model, np.array([0, end])))
    return _path_seconds(lambda count: solver.run(number_of_trajectories=count, seed=1))


def _copasi(model: ssfw.ReactionModel, end: float, case: Case) -> float:
    """Its adaptive method, which like ours keeps small counts exact."""
    import basico

    basico.new_model(name="peer", quantity_unit="#")
    for name, count in initial_counts(model).items():
        basico.add_species(name, initial_concentration=count)
    for index, each in enumerate(plain_reactions(model)):
        sides = (" + ".join(side) for side in (each.reactants, each.products))
        basico.add_reaction(f"r{index}", " -> ".join(sides))
        basico.set_reaction_parameters(f"(r{index}).k1", value=each.constant)
    options = {"method": "adaptivesa", "duration": end, "intervals": 1, "max_steps": 10**9}
    basico.run_time_course(**options)
    task = basico.get_current_model().getTask("Time-Course")
    epsilon, series = task.getMethod().getParameter("Epsilon"), task.getTimeSeries()
    column = [series.getTitle(i) for i in range(series.getNumVariables())].index(case.species)

    def run(count: int) -> sdk.Array:
        return np.array([task.process(True) and series.getData(1, column) for _ in range(count)])

    for _ in range(4 * bool(case.mean)):
        errors = run(case.pairs) / case.mean - 1
        if abs(errors.mean()) < _MEAN_BIAS + 2 * errors.std() / errors.size**0.5:
            break
        epsilon.setDblValue(epsilon.getDblValue() / 2)
    return _path_seconds(run)


_PEERS = {"GillesPy2, C++": _gillespy2, "COPASI": _copasi}
