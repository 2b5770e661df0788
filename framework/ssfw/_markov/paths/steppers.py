"""A model's dynamics as scalar kernel source, which any compiled algorithm can embed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._compiler.kernel_random import FAULT, WORDS
from ssfw._compiler.linking import include_as
from ssfw._compiler.templates import render
from ssfw._core.errors import PendingLimitError, RunError
from ssfw._core.model.base import Model
from ssfw._core.model.distributions import Distribution
from ssfw._core.model.emitter import Emitter
from ssfw._core.model.symbolic import TIME, Expr
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Array, Parameters
from ssfw._markov.models.draws import Draw
from ssfw._markov.models.event_faults import event_error
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.paths.faults import describe_state, limit_error, propensity_error, warn_blocked

_BLOCKED = 5  # the word of `rng` that notes a reaction which lacked a reactant
_ADVICE = {
    "queues": "a service time was infinite, or a line was too long for its waits to be followed; "
    "if its servers can keep up with its arrivals, raise the simulator's option most_waits",
    "diffusion": "check the formulas there, or try a smaller step",
    "reactions": "a law that uses time has no bound just after this; keep it finite",
}


@dataclass(frozen=True)
class Stepper:
    """Source that defines four functions.

    `x` holds `size` floats: the model's variables, and then any hidden state. `p` is from
    `values`, and `rng` from `new_rng`.

    - `prepare(p)` works out what follows from the parameters, which come first in `p`.
    - `begin(x, p, rng)` fills in the hidden state at time 0.
    - `refresh(x, p, rng, now)` may draw the hidden state anew, from its distribution given the
      path so far. Splitting calls it, so that branches do not share a future.
    - `step(x, p, rng, now, limit)` returns the time of the next jump, and makes the jump unless
      that is past `limit`. The time is infinite if there is none, and NaN in an invalid state.

    If it has `fired`, each step leaves at that place of `x` the number of the channel that
    fired, or -1. Its steps then also end often enough for the rates to change little in one.

    If `landing` is above 0, a step is cut short to end at any `limit` that is further ahead than
    that. A sampler then gives it each output time as the limit.

    If it keeps the pending firings of events, `account` raises `PendingLimitError` when they do
    not fit. `roomier(error)` then gives a stepper of larger `size` whose paths are the same.
    """

    model: Model
    """The model that it steps."""
    source: str
    """The kernel source of the four functions."""
    size: int
    """The length of `x`."""
    workspace: int
    """How many places in `p`, after the parameters, `prepare` fills in."""
    table: Callable[[Parameters], Array] | None = None
    """Works out from the parameters the numbers that end `p`."""
    fired: int | None = None
    """The place in `x` of the channel that fired, if it keeps that."""
    landing: float = 0.0
    """If above 0, the shortest step that is cut to end at a limit."""
    enlarge: Callable[[str], Stepper | None] | None = None
    """Gives one with more room for the event of this name, unless that is past its limit."""

    def roomier(self, error: PendingLimitError) -> Stepper:
        """A stepper with more room for the event in `error`, which is raised if there is none."""
        if not self.enlarge or not (larger := self.enlarge(error.event)):
            raise error
        return larger

    def values(self, parameters: Parameters) -> Array:
        """The array `p` for these values of the `parameters`."""
        own = [parameters[name] for name in self.model.parameters]
        table = self.table(parameters).ravel() if self.table else np.zeros(0)
        return np.concatenate([own, np.zeros(self.workspace), table])

    @staticmethod
    def new_rng() -> NDArray[np.uint64]:
        """A generator's state, for `seed(rng, key)`. Item 4 counts the numbers that were drawn."""
        return np.zeros(WORDS, np.uint64)

    def account(self, batch: Batch, events: int, rng: NDArray[np.uint64]) -> None:
        """Report a kernel call's work. Call it after each, as it also ends the batch on a stop.

        Args:
            batch: The paths.
            events: The events that the call simulated.
            rng: The generator's state, in which the kernel may have noted a fault.

        Raises:
            RunError: The kernel noted a fault of an event.
        """
        if rng[FAULT] and isinstance(self.model, ReactionModel):
            fault, event, assignment = rng[FAULT : FAULT + 3].tolist()
            value, time = rng[FAULT + 3 :].view(float).tolist()
            raise event_error(
                self.model, [*self.model.events][event], fault, value, time, assignment
            )
        batch.report(int(events))
        if rng[_BLOCKED] and isinstance(self.model, ReactionModel):
            warn_blocked(
                self.model, batch, *divmod(int(rng[_BLOCKED]) - 1, len(self.model.variables))
            )

    def failure(
        self, batch: Batch, parameters: Parameters, x: Array, time: float, *, invalid: bool
    ) -> RunError:
        """Make the error for a path that ended early.

        Args:
            batch: The paths.
            parameters: The values of the model's parameters.
            x: The state in which it ended.
            time: When it ended.
            invalid: True for an invalid state, and False for the event limit.

        Returns:
            The error, for the caller to raise.
        """
        state = x[: len(self.model.variables)].tolist()
        if not invalid:
            return limit_error(batch, f" {describe_state(self.model, state, time)}")
        if isinstance(self.model, ReactionModel) and np.isfinite(state).all():
            return propensity_error(self.model, [(parameters, state)], time)
        broken = [self.model.variables[index] for index in np.flatnonzero(~np.isfinite(state))]
        return RunError(
            f"a path became infinite or undefined {describe_state(self.model, state, time, broken)}"
            f"; {_ADVICE.get(self.model.kind, 'check the formulas there')}"
        )


class StepCode(Emitter):
    """Writes the expressions of a stepper, which read `x`, `now` and `p`.

    Args:
        model: The model whose names the expressions use.
        prepared: Whether `prepare` stores in `p` what depends on the parameters alone. If not, the
            lines of `prologue` hold that in local variables.
    """

    def __init__(self, model: Model, *, prepared: bool = True) -> None:
        names = {symbol: f"p[{i}]" for i, symbol in enumerate(model.symbols(model.parameters))}
        super().__init__(names, store="p" if prepared else "")
        self._model = model
        self._definitions: list[str] = []
        _bind_state(self, model)

    def draw(self, distribution: Distribution | Draw) -> str:
        """Source for one draw from a `distribution`, which may be one of an event's `draws`."""
        if isinstance(distribution, Draw):
            return distribution.source([*map(self.value, distribution.arguments)])
        return distribution.law.draw.format(*map(self.value, distribution.arguments))

    def define(self, head: str, lines: Iterable[str]) -> None:
        """Add a `generated` function, for `assemble`.

        Args:
            head: Its name and arguments, such as "rate(x, p, now)".
            lines: Its statements.
        """
        self._definitions.append(_function(head, [*lines] or ["return"]))
        self.forget()

    def assemble(
        self,
        step: Callable[..., float],
        *,
        begin: Callable[..., None] | None = None,
        refresh: Callable[..., None] | None = None,
        hidden: int = 0,
        table: Callable[[Parameters], Array] | None = None,
        **constants: Any,
    ) -> Stepper:
        """Make a stepper from Python functions, which may call those given to `define`.

        Args:
            step: The stepper's `step`.
            begin: Its `begin`, if it has hidden state.
            refresh: Its `refresh`, if that state can be drawn anew.
            hidden: How many floats of hidden state follow the variables in `x`.
            table: Works out from the parameters the numbers that end `p`.
            **constants: The values of the functions' `per_model` names. They can also use
                `VARIABLES`, the number of the model's variables, and `TABLE`, where the table
                starts in `p`.

        Returns:
            The stepper.
        """
        constants |= self._places()
        source = "".join(self._definitions) + include_as("step", step, constants)
        if begin:
            source += include_as("begin", begin, constants)
        else:
            source += _function("begin(x, p, rng)", ["return"])
        if refresh:
            source += include_as("refresh", refresh, constants)
        return self._completed(source, hidden, table)

    def stepper(
        self,
        template: Path,
        *,
        hidden: int = 0,
        table: Callable[[Parameters], Array] | None = None,
        **variables: Any,
    ) -> Stepper:
        """Make a stepper from a template of its functions, all but `prepare`.

        Args:
            template: The Jinja file. Its `TABLE` is where the table starts in `p`.
            hidden: How many floats of hidden state follow the variables in `x`.
            table: Works out from the parameters the numbers that end `p`.
            **variables: The template's other variables.

        Returns:
            The stepper.
        """
        return self._completed(render(template, **self._places(), **variables), hidden, table)

    def _places(self) -> dict[str, int]:
        table = len(self._model.parameters) + len(self.prologue)
        return {"VARIABLES": len(self._model.variables), "TABLE": table}

    def _completed(
        self, source: str, hidden: int, table: Callable[[Parameters], Array] | None
    ) -> Stepper:
        source = _function("prepare(p)", [*self.prologue, "return"]) + source
        if not re.search(r"(?m)^(def refresh\(|refresh = )", source):
            source += "\n" + _function("refresh(x, p, rng, now)", ["return"])
        size = len(self._model.variables) + hidden
        return Stepper(self._model, source, size, len(self.prologue), table)


def state_function(name: str, model: Model, expressions: Expr | Sequence[Expr]) -> str:
    """Write kernel source for a function of the state.

    Args:
        name: The function's name.
        model: The model whose names the expressions use.
        expressions: One expression, or a list of them.

    Returns:
        Source for `name(x, p, now)`, which returns the value. For a list it is `name(x, p, now,
        out, first)`, which stores the values in `out` from `first` on.
    """
    code = Emitter({s: f"p[{i}]" for i, s in enumerate(model.symbols(model.parameters))})
    _bind_state(code, model)
    if isinstance(expressions, Sequence):
        ends = [f"out[first + {i}] = {code.value(each)}" for i, each in enumerate(expressions)]
        head, ends = f"{name}(x, p, now, out, first)", [*ends, "return"]
    else:
        head, ends = f"{name}(x, p, now)", [f"return {code.value(expressions)}"]
    return _function(head, [*code.prologue, *code.take_lines(), *ends])


def _bind_state(code: Emitter, model: Model) -> None:
    code.bind(TIME, "now")
    for index, symbol in enumerate(model.symbols(model.variables)):
        code.bind(symbol, f"x[{index}]")


def _function(head: str, lines: Sequence[str]) -> str:
    return "\n    ".join([f"@inlined\ndef {head}:", *lines]) + "\n\n\n"
