"""The move of `path-mcmc` that redraws a hidden count at all times at once, with the rates.

Local moves shift a hidden path by diffusion, which takes very long. This one takes its pools
from the embedded hidden Markov models of Neal, Beal and Roweis (2003):

1. Take a *line*: a direction in which the state can change and no observation would tell.
   Cut time into *segments*. At each cut, the states near the path on that line are the *lanes*.
2. For each segment, make a *pool* of *variants* of its events. They come from a Markov chain whose
   target is the events' density summed over the lanes, so a variant's weight from one lane is
   that lane's *share* of the sum.
3. Variants join up wherever one ends in the lane in which the next starts. Draw one of all those
   paths, by a forward and a backward pass. Alternate that with draws of the rates.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.inference.consistency import jump_matrix, linear_form
from ssfw_plugins.estimators.inference.lattice import equivalents, integer_kernel, short_vectors

Plan = IntEnum("Plan", "SEGMENTS LINES LANES WIDTH MEMBERS STEPS ROUNDS", start=0)
Cut = IntEnum("Cut", "FIRST CHOSEN LANE", start=0)
Variant = IntEnum("Variant", "AT EVENTS JUMP COPIES", start=0)
DTYPES = ("int64", *["float64"] * 8)
_MEMBERS = 3  # of a pool
_STEPS = 8  # from one member to the next
_ROUNDS = 8
_SEGMENT_EVENTS = 32
_LANES = (16, 32, 48, 64)
_MOST_NUMBERS = 2**25  # in the table of variants
_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Tuning:
    """What a chain fits in its warm-up. With no edges, the move is left out."""

    edges: sdk.Array = field(default_factory=lambda: np.zeros(0))
    lanes: int = 0
    ties: sdk.Array = field(default_factory=lambda: np.zeros(0))
    """For each unknown rate, the shape of the Gamma noise on the guess at it."""


class Ensemble:
    def __init__(self, question: sdk.Inference, owners: dict[int, int], *, wanted: bool) -> None:
        """`owners` gives, for each reaction that has one, the index of its unknown rate."""
        model = question.model
        assert isinstance(model, ssfw.ReactionModel)
        self._question, self._model, self._owners = question, model, owners
        jumps = jump_matrix(model)
        lines = _lines(jumps, _sight(question)) if wanted else {}
        ends = itertools.pairwise(itertools.accumulate(map(len, lines.values()), initial=0))
        self._axes = [_axis(line) for line in lines]
        # A row has the line, its axis, and its first and last way.
        rows = [[*line, _axis(line), *each] for line, each in zip(lines, ends, strict=True)]
        self._lines = np.array(rows, float)
        self._ways = np.array([*itertools.chain(*lines.values())], float)

        self._species = sorted({int(i) for line in lines for i in np.flatnonzero(line)})
        symbols = model.symbols([[*model.variables][i] for i in self._species])
        self._sensitive = [j for j, c in enumerate(model.channels) if c.propensity.has(*symbols)]
        self._varying = sorted({owners[j] for j in self._sensitive if j in owners})
        (species, reactions), unknowns, most = jumps.shape, len(question.unknowns), _LANES[-1]
        self._work = {
            **dict.fromkeys(["RAMP", "LOGS", "PRODUCTS"], most),
            "SUMS": len(self._varying) * most,
            **dict.fromkeys(["GUESS", "STEP", "LOG_STEP"], unknowns),
            "BASE": species,
            "LINE": species + 3,
            "TOTALS": reactions,
        }
        self._shares = len(Variant) + 2 * unknowns

    def source(self, **layout: Any) -> str:
        """The kernel's part, or nothing where all is observed."""
        if not self._axes:
            return ""
        offsets = itertools.accumulate(self._work.values(), initial=0)
        layout |= dict(zip(self._work, offsets, strict=False)) | {
            "COUNTS": len(Variant),
            "EXPOSURES": len(Variant) + layout["U"],
            "SHARES": self._shares,
            "LANES": _LANES[-1],
            "Plan": Plan,
            "Cut": Cut,
            "Variant": Variant,
            "varying": self._varying,
        }
        factors = [
            sdk.state_function(f"factor{j}", self._model, self._model.channels[j].propensity)
            for j in self._sensitive
        ]
        variants = sdk.render(
            _HERE / "variants.py.jinja",
            lane_factors="".join(factors),
            hidden_species=self._species,
            sensitive=self._sensitive,
            **layout,
        )
        return sdk.render(_HERE / "ensemble.py.jinja", variants=variants, **layout)

    def tuned(self, events: sdk.Array, highest: sdk.Array) -> Tuning:
        """For a path of (time, reaction), and the highest count of each species so far."""
        if not self._axes:
            return Tuning()
        times = np.unique([0, *self._question.times])
        pieces = np.ceil(np.diff(events[:, 0].searchsorted(times)) / _SEGMENT_EVENTS).clip(1)
        places = np.append(0, pieces.cumsum())
        edges = np.interp(np.arange(places[-1] + 1), places, times)
        lanes = next((n for n in _LANES if n > 1.25 * highest[self._axes].max()), _LANES[-1])
        if len(edges) * _MEMBERS * self._width(lanes) > _MOST_NUMBERS:
            return Tuning()
        # The guess may be off by about as much as one segment's events could tell.
        ties = np.full(len(self._question.unknowns), 4.0)
        for j, unknown in self._owners.items():
            ties[unknown] += np.count_nonzero(events[:, 1] == j) / len(edges)
        return Tuning(edges, lanes, ties)

    def arguments(self, tuning: Tuning, capacity: int) -> list[Any]:
        """The last arguments of the kernel, for a path of up to `capacity` events."""
        segments, lanes = max(len(tuning.edges) - 1, 0), int(tuning.lanes)
        plan = [segments, len(self._lines), lanes, self._width(lanes), _MEMBERS, _STEPS, _ROUNDS]
        return [
            np.array(plan, np.int64), tuning.edges, self._lines, self._ways, tuning.ties,
            np.empty((_MEMBERS * capacity if segments else 0, 2)),
            np.empty((_MEMBERS * segments, self._width(lanes))),
            np.empty((segments + 1, len(Cut) + lanes)),
            np.empty(sum(self._work.values())),
        ]  # fmt: skip

    def _width(self, lanes: int) -> int:
        return self._shares + (1 + len(self._varying)) * lanes


def _sight(question: sdk.Inference) -> sdk.Array:
    """Rows to which a change of state is orthogonal if no observation can tell of it."""
    if form := linear_form(question):
        return form[0]
    symbols = question.model.symbols(question.model.variables)
    return np.diag([float(any(v.has(s) for v in question.observables.values())) for s in symbols])


def _lines(jumps: Any, sight: sdk.Array) -> dict[tuple[int, ...], list[Any]]:
    """For each line, the ways: changes of the reactions' totals that move the state along it."""
    lines: dict[tuple[int, ...], list[Any]] = {}
    for way in short_vectors(integer_kernel(sight @ jumps)):
        if (change := jumps @ way).any():
            line = change // np.gcd.reduce(change)
            lines.setdefault(tuple(line * np.sign(line[_axis(line)])), []).append(way)
    idle = short_vectors(integer_kernel(jumps))
    return {line: [*equivalents(ways, idle), *idle] for line, ways in lines.items()}


def _axis(line: Any) -> int:
    """The species that counts the steps along a line."""
    return int(np.where(line, np.abs(line), np.inf).argmin())
