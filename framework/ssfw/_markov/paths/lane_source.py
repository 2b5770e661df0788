"""Write the vector step of a lane kernel: a model, its accumulators and a plugin's jump rule."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy

from ssfw._compiler.templates import render, render_blocks
from ssfw._core.errors import Declined
from ssfw._core.model.emitter import Emitter
from ssfw._core.model.symbolic import DT, PHASE, TIME
from ssfw._core.sampling.paths import Accumulator, PathRequest
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.paths.jumps import by_flags, by_number
from ssfw._markov.paths.lane_loop import FAULT, LANES

_SUM_BLOCK = 4  # terms in one chain of additions; see `_running_sums`
_STREAM = [f"stream{index}" for index in range(4)]


@dataclass(frozen=True)
class JumpRule:
    """How the next jump is chosen, as a Jinja template of branch-free Python.

    The template's `step` block reads `rate{copy}_{j}` for each j in `channels`, and their
    running sums `cumulative{copy}_{j}`. It sets `dt`, and `fired{copy}_{j}` to 1.0 or 0.0.
    With `numbered`, it sets the integer `chosen{copy}` to j instead, which is faster.
    In `step`, `draw_uniform(name)` and `draw_exponential(name)` give a variable a fresh draw.
    The optional `start` block gives the first values of the variables that last from step
    to step: `{name}{j}` for each name in `channel_reals` (floats) and `channel_words` (uint64).
    """

    template: Path
    """The template's file."""
    copies: int = 1
    """1 for a path, or 2 for a coupled pair."""
    channel_reals: tuple[str, ...] = ()
    """The names of the floats that it keeps for each channel."""
    channel_words: tuple[str, ...] = ()
    """The names of the 64-bit words that it keeps for each channel."""
    numbered: bool = False
    """Whether it sets `chosen{copy}` in place of the `fired` flags."""


@dataclass(frozen=True)
class LaneProgram:
    """A kernel's source, and where its variables are."""

    source: str
    rows: dict[str, int]
    layout: dict[str, int]
    """The `per_model` constants of `lane_loop`."""
    derived: int
    """How many constants follow from the parameters."""
    blocked: list[tuple[int, str]]
    """For each of the kernel's `blocked` counters, the channel and the missing species."""

    def previous(self, name: str) -> int:
        """The row that holds `name` as it was before the last step."""
        return self.rows.get(f"was_{name}", self.rows[name])


def write_program(model: ReactionModel, request: PathRequest, rule: JumpRule) -> LaneProgram:
    copies = [
        _Copy(model, request.accumulators, index, rule.numbered) for index in range(rule.copies)
    ]
    channels = range(len(model.channels))

    def gather(part: str) -> list[Any]:
        return [item for each in copies for item in getattr(each, part)]

    draws = _StepDraws()
    helpers = {"draw_uniform": draws.uniform, "draw_exponential": draws.exponential}
    blocks = {"start": "", **render_blocks(rule.template, channels=channels, **helpers)}
    if request.until_equal and rule.copies == 2:
        equal = (f"(x0_{i} == x1_{i})" for i in map(model.variables.index, request.until_equal))
        blocks["step"] += f"\ndt = select({' & '.join(equal)}, inf, dt)"
    reals = [f"{name}{j}" for name in rule.channel_reals for j in channels]
    words = [f"{name}{j}" for name in rule.channel_words for j in channels]
    if "key" in blocks["step"]:
        words.append("key")
    streams = _STREAM if draws.names else []
    zeroed = [*gather("blocked_names"), *gather("pending")]
    totalled = channels if request.totals else ()
    totals = [f"{name}{j}" for name in ("firings", "exposure") for j in totalled]
    moved_in_step = [] if rule.numbered else gather("moving")
    remembered = ["now", *moved_in_step, *gather("sums")]
    started = [*gather("state"), "now", *gather("sums"), *totals]
    names = [*started, *zeroed, *reals, *words, *streams, *draws.names, "due"]
    if request.totals:
        names += ["last_fired", "no_firing"]
    names += [f"was_{name}" for name in remembered]
    rows = {name: index for index, name in enumerate(names)}
    layout = {
        "ROWS": len(rows),
        "NOW": rows["now"],
        "DUE": rows["due"],
        "GIVEN_ROWS": len(started),
        "ZEROED_ROWS": len(zeroed),
        "BLOCKED_ROWS": len(gather("blocked")),
        "STREAM": rows.get(_STREAM[0], 0),
        "STREAM_ROWS": len(streams),
    }
    derived = [line.partition(" = ")[0] for line in gather("prologue")]
    source = render(
        Path(__file__).with_name("lane_step.py.jinja"),
        LANES=LANES,
        FAULT=repr(FAULT),
        row={name: index * LANES for name, index in rows.items()},
        rule={**blocks, "reals": reals},
        parameters=[f"p{index}" for index in range(len(model.parameters) * rule.copies)],
        derived=derived,
        words=words,
        streams=streams,
        draws=draws,
        arrivals=gather("arrivals"),
        changing=["now", *gather("sums"), *zeroed],
        totals=totalled,
        numbered=rule.numbered,
        remembered=remembered,
        state=gather("state"),
        moving=gather("moving"),
        moved_in_step=moved_in_step,
        pending=gather("pending"),
        prologue=gather("prologue"),
        propensities=[*gather("propensities"), "valid = " + " & ".join(c.valid for c in copies)],
        updates=gather("updates"),
    )
    return LaneProgram(source, rows, layout, len(derived), gather("blocked"))


class _Copy:
    """The statements for one copy of the process. A coupled pair has two."""

    def __init__(
        self, model: ReactionModel, accumulators: Sequence[Accumulator], c: int, numbered: bool
    ) -> None:
        self._model = model
        self._copy = c
        first = c * len(model.parameters)
        parameters = {s: f"p{first + i}" for i, s in enumerate(model.symbols(model.parameters))}
        self._code = Emitter(parameters, prefix=f"v{c}_")
        self.state = [f"x{c}_{index}" for index in range(len(model.variables))]
        for symbol, name in zip(model.symbols(model.variables), self.state, strict=True):
            self._code.bind(symbol, name)
        self.sums = [f"sum{c}_{index}" for index in range(len(accumulators))]
        self.blocked: list[tuple[int, str]] = []
        self.blocked_names: list[str] = []
        self.valid = ""
        self.propensities = list(self._propensities())
        changes = {
            name: {r.index: r.change[species] for r in model.channels if species in r.change}
            for species, name in zip(model.variables, self.state, strict=True)
        }
        self.moving = [name for name in changes if changes[name]]
        jump = (by_number if numbered else by_flags)(c, len(model.channels), changes)
        self.pending, self.arrivals = jump.pending, jump.arrivals
        self.updates = [*jump.flags, *self._accumulate(accumulators), *jump.departures]
        self.prologue = self._code.prologue

    def _propensities(self) -> Iterable[str]:
        rates, signs, factors = [], [], []
        for j, channel in enumerate(self._model.channels):
            rate = f"rate{self._copy}_{j}"
            law = self._code.scaled(channel.law)
            yield from self._code.take_lines()
            enough = []
            for species, order in channel.guards.items():
                count = self._code.value(self._model.symbol(species))
                flag = f"blocked{self._copy}_{len(self.blocked)}"
                self.blocked.append((j, species))
                self.blocked_names.append(flag)
                yield f"{flag} = select(({count} < {order}.0) & ({law} > 0.0), 1.0, {flag})"
                enough.append(f"({count} >= {order}.0)")
            if enough:  # an infinite law is an error even where the reaction cannot fire
                law = f"select(({' & '.join(enough)}) | ({law} == inf), {law}, 0.0)"
            yield f"{rate} = {law}"
            factors.append(self._code.factors.get(law))
            self._code.bind(channel.rate, rate)
            rates.append(rate)
            signs.append(self._sign_of(channel.law) or rate)
        yield from _running_sums(f"cumulative{self._copy}_", rates, factors)
        total = f"cumulative{self._copy}_{len(rates) - 1}"
        lowest = f"lowest{self._copy}"
        # Constants first, so that LLVM takes their part out of the loop.
        signs.sort(key=rates.__contains__)
        yield f"{lowest} = {signs[0]}"
        yield from (f"{lowest} = select({lowest} < {s}, {lowest}, {s})" for s in signs[1:])
        self.valid = f"({total} < select({lowest} >= 0.0, inf, -inf))"

    def _sign_of(self, law: Any) -> str | None:
        """For a constant times powers of counts, the constant: it decides the sign."""
        constant, rest = law.as_independent(
            *self._model.symbols(self._model.variables), as_Add=False
        )
        counts = self._model.symbols(filter(self._model.is_count, self._model.variables))
        if all(factor.as_base_exp()[0] in (1, *counts) for factor in sympy.Mul.make_args(rest)):
            return self._code.value(constant)
        return None

    def _accumulate(self, accumulators: Sequence[Accumulator]) -> Iterable[str]:
        code = self._code
        code.bind(DT, "dt")
        code.bind(TIME, "now")
        for accumulator, name in zip(accumulators, self.sums, strict=True):
            code.bind(accumulator.symbol, name)
        for accumulator, name in zip(accumulators, self.sums, strict=True):
            hold = sympy.sympify(accumulator.hold, strict=True)
            if hold.has(PHASE):
                raise Declined("a lane kernel draws no phases for its accumulators")
            terms = sympy.Add.make_args(hold)
            steps = [code.scaled(term) for term in terms if term != 0]
            yield from code.take_lines()
            yield f"held_{name} = {name}"
            yield from (f"held_{name} += {step}" for step in sorted(steps))
        code.bind(TIME, "later")
        for accumulator, name in zip(accumulators, self.sums, strict=True):
            code.bind(accumulator.symbol, f"held_{name}")
        for accumulator, name in zip(accumulators, self.sums, strict=True):
            yield f"{name} = held_{name}"
            for j, jump in accumulator.fire.items():
                step = code.scaled(sympy.sympify(jump, strict=True))
                yield from code.take_lines()
                # Not a product: the jump may be undefined where the reaction cannot fire.
                yield f"{name} += select(fired{self._copy}_{j:d} != 0.0, {step}, 0.0)"


def _running_sums(
    prefix: str, terms: Sequence[str], factors: Sequence[tuple[str, str] | None]
) -> Iterable[str]:
    """Cumulative sums, in blocks, as one long chain of additions would stall the processor."""
    for j, (term, pair) in enumerate(zip(terms, factors, strict=True)):
        first = j - j % _SUM_BLOCK
        if j > first and pair:
            yield f"partial = muladd({pair[0]}, {pair[1]}, partial)"
        else:
            yield f"partial {'=' if j == first else '+='} {term}"
        yield f"{prefix}{j} = partial" + (f" + {prefix}{first - 1}" if first else "")


class _StepDraws:
    """The random numbers of a step, which the kernel draws ahead of it."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.exponentials: list[str] = []

    def uniform(self, name: str) -> str:
        self.names.append(f"drawn{len(self.names)}")
        return f"{name} = {self.names[-1]}"

    def exponential(self, name: str) -> str:
        line = self.uniform(name)
        self.exponentials.append(self.names[-1])
        return line
