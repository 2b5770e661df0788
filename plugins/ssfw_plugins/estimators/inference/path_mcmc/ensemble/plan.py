"""The lines of a model, and the segments and lanes of a chain."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.consistency import jump_matrix, linear_form
from ssfw_plugins.estimators.inference.path_mcmc import lattice
from ssfw_plugins.estimators.inference.path_mcmc.ensemble import state
from ssfw_plugins.estimators.inference.path_mcmc.events import no_events
from ssfw_plugins.estimators.inference.path_mcmc.state import KNOWN

_SEGMENT_EVENTS = 32  # shorter segments give more paths to choose from, and longer passes
_LANES = (16, 32, 48, 64)  # whole vectors; the least that is well above the highest count is taken
_MOST_NUMBERS = 2**25  # that describe the variants: 256 MB for a chain


@dataclass(frozen=True)
class EnsembleTuning:
    """What a chain fits in its warm-up. Checkpoints hold these fields by name.

    `edges` are the times of the cuts. With none, the move is left out.
    """

    edges: sdk.Array = field(default_factory=lambda: np.zeros(0))
    lanes: int = 0
    ties: sdk.Array = field(default_factory=lambda: np.zeros(0))
    """For each unknown rate, the shape of the Gamma noise on the guess at it."""


class EnsemblePlan:
    """The lines of one model, and the source and arrays that the move needs for them."""

    def __init__(self, question: sdk.Inference, unknown_of: Any, *, wanted: bool) -> None:
        """`unknown_of` is as in `HazardModel`."""
        model = question.model
        assert isinstance(model, ssfw.ReactionModel)
        self._question, self._model, self._unknown_of = question, model, unknown_of
        jumps = jump_matrix(model)
        lines = _lines(jumps, _observation_matrix(question)) if wanted else {}
        self._axes = [_axis(line) for line in lines]
        self._species = sorted({int(i) for line in lines for i in np.flatnonzero(line)})

        symbols = model.symbols([[*model.variables][i] for i in self._species])
        sensitive = np.array([channel.propensity.has(*symbols) for channel in model.channels])
        self._sensitive = np.flatnonzero(sensitive)
        self._varying = sorted({*unknown_of[sensitive]} - {KNOWN})
        places = [KNOWN if u == KNOWN else self._varying.index(u) for u in unknown_of[sensitive]]
        self._lines = state.Lines(
            count=len(lines),
            directions=np.array([*lines], float).reshape(-1, len(jumps)),
            axes=np.array(self._axes, np.int64),
            ways=np.array([*itertools.chain(*lines.values())], float).reshape(-1, len(sensitive)),
            first_ways=np.cumsum([0, *map(len, lines.values())], dtype=np.int64),
            sensitive=self._sensitive.astype(np.int64),
            varying=np.array(self._varying, np.int64),
            varying_of=np.array(places, np.int64),
            steady_unknown_of=np.where(sensitive, KNOWN, unknown_of),
        )

    def constants(self) -> dict[str, int]:
        """The move's constants, for `build_kernel`."""
        return {
            "ENSEMBLE": bool(self._axes),
            "SENSITIVE": len(self._sensitive),
            "VARYING": len(self._varying),
        }

    def source(self) -> str:
        """Defines `lane_factors`. Its loop keeps the state in locals, so that it vectorises."""
        model, species = self._model, range(len(self._model.variables))
        factors = [
            sdk.state_function(f"factor{j}", model, model.channels[j].propensity)
            for j in self._sensitive
        ]
        moved = {i: f"x{i} + steps[lane] * line{i}" for i in self._species}
        counts = [moved.get(i, f"x{i}") for i in species]
        rows = enumerate(self._sensitive)
        body = [
            *(f"x{i}, line{i} = x[{i}], line[{i}]" for i in species),
            "for lane in range(lanes):",
            f"    state = ({', '.join(counts)},)",
            *(f"    out[{row}, lane] = factor{j}(state, p, 0.0)" for row, j in rows),
        ]
        head = "@inlined\ndef lane_factors(x, p, line, steps, lanes, out):"
        return "".join(factors) + "\n    ".join([head, *body]) + "\n"

    def tuned(self, times: sdk.Array, reactions: Any, highest: sdk.Array) -> EnsembleTuning:
        """Choose the segments and lanes, from a path and each species' highest count so far."""
        if not self._axes:
            return EnsembleTuning()
        observed = np.unique([0, *self._question.times])
        pieces = np.ceil(np.diff(times.searchsorted(observed)) / _SEGMENT_EVENTS).clip(1)
        places = np.append(0, pieces.cumsum())
        edges = np.interp(np.arange(places[-1] + 1), places, observed)
        lanes = next((n for n in _LANES if n > 1.25 * highest[self._axes].max()), _LANES[-1])
        unknowns = len(self._question.unknowns)
        per_variant = 4 + 2 * unknowns + (1 + len(self._varying)) * lanes
        if len(edges) * state.MEMBERS * per_variant > _MOST_NUMBERS:
            return EnsembleTuning()

        # The guess may be off by about as much as one segment's events could tell.
        ties = np.full(unknowns, 4.0)
        for j in np.flatnonzero(self._unknown_of != KNOWN):
            ties[self._unknown_of[j]] += np.count_nonzero(reactions == j) / len(edges)
        return EnsembleTuning(edges, lanes, ties)

    def new_state(self, tuning: EnsembleTuning, capacity: int) -> state.Ensemble:
        """Allocate the move's arrays, for a path of up to `capacity` events."""
        segments, lanes = max(len(tuning.edges) - 1, 0), int(tuning.lanes)
        variants, unknowns = state.MEMBERS * segments, len(self._question.unknowns)
        return state.Ensemble(
            segments=segments,
            lines=self._lines,
            lanes=state.CandidateStates(
                count=lanes,
                steps=np.arange(lanes, dtype=float),
                base=np.empty(len(self._model.variables)),
                factors=np.empty((len(self._sensitive), lanes)),
                logs=np.empty(lanes),
                products=np.empty(lanes),
            ),
            guess=state.Guess(
                ties=tuning.ties,
                rates=np.empty(unknowns),
                excesses=np.empty(unknowns),
                log_ratios=np.empty(unknowns),
            ),
            pools=state.Pools(
                events=no_events(state.MEMBERS * capacity if segments else 0),
                first_events=np.zeros(variants + 1, np.int64),
                copies=np.empty(variants),
                end_counts=np.empty(variants),
                lane_changes=np.empty(variants, np.int64),
                firings=np.empty((variants, unknowns)),
                exposures=np.empty((variants, unknowns)),
                lane_exposures=np.empty((variants, len(self._varying), lanes)),
                shares=np.empty((variants, lanes)),
                flows=np.empty((variants, lanes)),
                backward_weights=np.empty(state.MEMBERS),
                totals=np.empty(len(self._unknown_of)),
            ),
            cuts=state.Cuts(
                times=tuning.edges,
                first_variants=np.empty(segments + 1, np.int64),
                chosen=np.empty(segments + 1, np.int64),
                weights=np.empty((segments + 1, lanes)),
            ),
        )


def _observation_matrix(question: sdk.Inference) -> sdk.Array:
    """The observation matrix: no observation can tell of a change of state in its null space."""
    if form := linear_form(question):
        return form[0]
    symbols = question.model.symbols(question.model.variables)
    return np.diag([float(any(v.has(s) for v in question.observables.values())) for s in symbols])


def _lines(jumps: Any, observed: sdk.Array) -> dict[tuple[int, ...], list[Any]]:
    """For each line, the ways: changes of the reactions' totals that move the state along it."""
    lines: dict[tuple[int, ...], list[Any]] = {}
    for way in lattice.short_vectors(lattice.integer_kernel(observed @ jumps)):
        if (change := jumps @ way).any():
            line = change // np.gcd.reduce(change)
            lines.setdefault(tuple(line * np.sign(line[_axis(line)])), []).append(way)
    idle = lattice.short_vectors(lattice.integer_kernel(jumps))
    return {line: [*lattice.equivalents(ways, idle), *idle] for line, ways in lines.items()}


def _axis(line: Any) -> int:
    """The species that counts the steps along a line."""
    return int(np.where(line, np.abs(line), np.inf).argmin())
