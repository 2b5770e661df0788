"""What every kind of model has: parameters, a state, and expressions in them."""

from __future__ import annotations

import copy
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Self

import sympy

from ssfw._core.errors import InputError, located, quote, require_known, unknown
from ssfw._core.model.dependent import read_parameters, read_value, starts_in, written_starts
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.fingerprint import fingerprint
from ssfw._core.model.initial import InitialValue, read_initial
from ssfw._core.model.parser import NAME, parse
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import TIME, Expr, finite_number, number, require_defined

_INCIDENTAL = (
    "name",
    "description",
    "notes",
    "origin",
    "parameters",
    "initial",
    "_causes",
    "_starts",
    "_exact_starts",
)
_VIEWS = "<views>"
FIRED = "fired("
"""What the name of a counter of firings begins with. No name in a model's file can."""
VALUE = ".value"
"""It ends the name of a parameter whose own name a variable or a definition has taken."""


class Model:
    """A Markov process with named parameters and state variables. It never changes.

    Args:
        state: The initial value of each variable. It may use the parameters, and other variables
            for their initial values.
        parameters: The value of each parameter. One that is given as an expression in others is
            derived, and becomes a definition.
        definitions: Named expressions, each of which may use those before it.
        constants: Parameters, such as volumes, that are left out of a sensitivity unless named.
        name: What results call the model.
        description: One line about it.
        notes: Diagnostics about how the model was read; every result carries them. A plain string
            becomes a note with the code "model-read".
        aliases: Other names for variables, parameters and definitions, or for numbers.

    Raises:
        InputError: A name or an expression is not valid.
    """

    kind: ClassVar[str]
    step: float | None = None
    """The time between moves, for a model that moves at fixed times."""
    name: str
    description: str
    notes: tuple[str, ...]
    parameters: Mapping[str, float]
    """The parameters' values, by name."""
    constants: frozenset[str]
    definitions: Mapping[str, Expr]
    """The definitions, written out in the variables and the parameters."""
    initial: Mapping[str, InitialValue]
    """Each variable's initial value, with `values(parameters)` and any `distribution`."""
    origin: dict[str, Any]
    """What a result records of the files that it came from."""
    _stepped: frozenset[str] = frozenset()
    """The variables that stand for parameters which an event sets."""

    def __init__(
        self,
        *,
        state: Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
        definitions: Mapping[str, Any] | None = None,
        constants: Iterable[str] = (),
        name: str = "model",
        description: str = "",
        notes: Iterable[str] = (),
        aliases: Mapping[str, str | float] | None = None,
    ) -> None:
        parameters, definitions = parameters or {}, definitions or {}
        check_names([*state, *parameters, *definitions])
        if not state:
            raise InputError("the model has no state variable")
        self.name = name
        self.description = description
        self.notes = tuple(notes)
        self.constants = frozenset(constants)
        self.origin = {}
        self._names = {key: sympy.Symbol(key) for key in [*state, *parameters]}
        values, derived = read_parameters(parameters, self._names, self._stepped)
        self.parameters = MappingProxyType(values)
        self._names |= derived
        self._starts = dict.fromkeys(state, InitialValue(()))
        for key, value in definitions.items():
            with located(f"definition {key!r}"):
                self._names[key] = self._read(value)
        self.definitions = MappingProxyType({k: self._names[k] for k in [*derived, *definitions]})
        others = {
            alias: self._names[meant] if isinstance(meant, str) else number(meant)
            for alias, meant in (aliases or {}).items()
            if meant in self._names or not isinstance(meant, str)
        }
        self._names = {**self._short_names(), **others, **self._names}
        self._starts = {key: self._read_initial(key, value) for key, value in state.items()}
        self._exact_starts = written_starts(self._starts)
        self.initial = MappingProxyType(self._exact_starts)

    def __getstate__(self) -> dict[str, Any]:
        """A read-only view of a mapping cannot be pickled, so the mapping is."""
        views = [key for key, value in vars(self).items() if isinstance(value, MappingProxyType)]
        return {**vars(self), **{key: getattr(self, key).copy() for key in views}, _VIEWS: views}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for key in vars(self).pop(_VIEWS, ()):
            setattr(self, key, MappingProxyType(state[key]))

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the state variables, in order."""
        return tuple(self.initial)

    def symbol(self, name: str) -> Expr:
        """The SymPy symbol of the variable or parameter `name`."""
        return self.symbols([name])[0]

    def symbols(self, names: Iterable[str]) -> list[Expr]:
        """The SymPy symbols of the variables or parameters with these `names`."""
        return [self._names[self._full_name(name, "name", self._names)] for name in names]

    def expression(self, source: Any) -> Expr:
        """Read `source`, which is text, a number or a SymPy expression, in this model's names."""
        return self._read(source)

    def _read(self, source: Any, own: Iterable[Expr] = ()) -> Expr:
        """As `expression`, where `own` are more symbols that it may hold."""
        if isinstance(source, str):
            return parse(source, self._names)
        if not isinstance(source, sympy.Expr):
            return number(finite_number(source, "it", "a number or an expression"))
        for symbol in source.free_symbols - {TIME, *own}:
            known = self._names.get(symbol.name) == symbol
            if not known and starts_in(symbol).get(symbol) not in self._starts:
                raise unknown("name", symbol.name, self._names)
        return require_defined(source)

    def evaluate(self, expressions: Sequence[Expr]) -> list[float]:
        """The values of `expressions` in the parameters alone."""
        function = vectorize(expressions, self.symbols(self.parameters))
        return [float(value) for value in function(*self.parameters.values())]

    def _constant(self, source: Any) -> Expr:
        return self._without_state(self.expression(source))

    def _without_state(self, expression: Expr) -> Expr:
        for name in sorted({s.name for s in expression.free_symbols} - self.parameters.keys()):
            raise InputError(f"it may use parameters only, not {name.strip('<>')!r}")
        return expression

    def _by_variable(self, table: Any, what: str) -> Mapping[str, Any]:
        if not isinstance(table, Mapping):
            raise InputError(f"{what} must be a table with an entry for each variable")
        require_known(f"variable in {what},", table, self.initial)
        return table

    def parameter_name(self, name: str) -> str:
        """The full form of a parameter's `name`: `k` stands for `reaction.k` if that is unique."""
        name = self._unshadowed(name)
        if name in self.initial:
            raise InputError(f"{name!r} is a state variable, not a parameter")
        return self._full_name(name, "parameter", self.parameters)

    def initial_parameters(self) -> frozenset[str]:
        """The parameters that enter the initial state."""
        return frozenset(name for value in self.initial.values() for name in value.parameters)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy with other `values` of parameters or initial values. What is derived follows."""
        parameters, starts, valid = dict(self.parameters), {}, {**self.parameters, **self.initial}
        for given, value in values.items():
            name = self._full_name(self._unshadowed(given), "parameter or variable", valid)
            if name in self.initial:
                starts[name] = self._read_initial(name, value)
            else:
                parameters[name] = read_value(name, value)
        changed = copy.copy(self)
        changed.parameters = MappingProxyType(parameters)
        if starts:
            changed._set_starts(starts)
        return changed

    def _set_starts(self, starts: Mapping[str, InitialValue]) -> None:
        self._starts = {**self._starts, **starts}
        self._exact_starts = written_starts(self._starts)
        self.initial = MappingProxyType({**self.initial, **self._exact_starts})

    def _restarted(self, state: Mapping[str, Any]) -> Self:
        """The same process from another state. Nothing that was computed from the start follows."""
        changed, starts = copy.copy(self), {n: self._read_initial(n, v) for n, v in state.items()}
        changed.initial = MappingProxyType({**self.initial, **starts})
        return changed

    def tracking(self, names: Container[str]) -> Self:
        """The model with a variable for each of `names` that it keeps only when asked to."""
        return self

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A copy with further parameters and their `values`, such as those of the noise."""
        changed = copy.copy(self)
        changed.parameters = MappingProxyType({**self.parameters, **values})
        changed._names = self._names | {name: sympy.Symbol(name) for name in values}
        return changed

    def with_fixed(self, names: Iterable[str]) -> Self:
        """A copy in which the variables with these `names` keep their initial values."""
        raise InputError(f"a {self.kind} model cannot hold a variable constant")

    def check_initial(self) -> None:
        """Raise InputError if the model cannot start at these parameter values."""
        for name, value in self.initial.items():
            with located(f"initial value of {name!r}"):
                value.check(self.parameters, count=self.is_count(name))

    def is_count(self, variable: str) -> bool:
        """Whether `variable` takes whole values of 0 or more."""
        return False

    def is_constant(self, variable: str) -> bool:
        """Whether `variable` is known to keep its initial value."""
        return False

    def influences(self, expression: Expr) -> frozenset[str]:
        """The variables and parameters that may affect the distribution of `expression`."""
        return frozenset([*self.initial, *self.parameters])

    def _influences_until(
        self, expressions: Mapping[str, Expr], end: float
    ) -> dict[str, frozenset[str]]:
        """The `influences` of each expression, less those that cannot act by the time `end`."""
        return {name: self.influences(value) for name, value in expressions.items()}

    def _check_steady_state(self) -> None:
        """Raise InputError if the model's structure rules out a steady state."""

    def _may_draw_at_start(self) -> bool:
        """Whether the state at time 0 may be random even where its initial value is not."""
        return False

    def with_rates(self, expression: Expr) -> Expr:
        """`expression` with each channel's `rate` symbol written out."""
        return expression

    def event_rates(self, variables: Iterable[str]) -> dict[str, Expr]:
        """By name, the rates of the events that change these `variables`, if events have rates."""
        return {}

    def default_observables(self) -> list[str]:
        """The variables, and the definitions that change with them."""
        state = {TIME, *self.symbols(self.variables)}
        varying = [name for name, value in self.definitions.items() if value.free_symbols & state]
        return [*self.variables, *varying]

    def dynamics(self) -> list[tuple[str, str, str]]:
        """Rows of text that say how the state moves, for `ssfw show`."""
        return []

    def needs(self) -> list[str]:
        """Which of "events" and "time" a simulator must support to follow it."""
        return []

    def identity(self) -> Any:
        """Plain data that differ whenever the process does, given its parameters and start.

        A checkpoint of a model with another identity is refused. For a class of your own, the
        default holds its attributes and its code. Override it if those are not plain data.
        """
        own = [each for each in type(self).__mro__[:-1] if not each.__module__.startswith("ssfw.")]
        if not own:
            return self._structure()
        attributes = {key: value for key, value in vars(self).items() if key not in _INCIDENTAL}
        with located(f"a {self.kind} model must define identity() to have a checkpoint"):
            return [self._structure(), fingerprint(attributes), [*map(fingerprint, own)]]

    def _structure(self) -> list[Any]:
        """What tells apart the built-in kinds' models."""
        return [self.kind, self.step, self.dynamics(), [*map(to_text, self.definitions.values())]]

    def __repr__(self) -> str:
        return (
            f"<{self.kind} model {self.name!r}: {len(self.initial)} variables, "
            f"{len(self.parameters)} parameters>"
        )

    def _short_names(self) -> dict[str, Expr]:
        owners: dict[str, list[str]] = {}
        for name in self.parameters:
            owners.setdefault(name.rpartition(".")[2], []).append(name)
        return {short: sympy.Symbol(full[0]) for short, full in owners.items() if len(full) == 1}

    def _unshadowed(self, name: str) -> str:
        """The name of a parameter whose own name a variable or a definition may have taken."""
        shadowed = name in self._names and name + VALUE in self.parameters
        return name + VALUE if shadowed else name

    def _full_name(self, name: str, what: str, valid: Mapping[str, Any]) -> str:
        if name in valid:
            return name
        if (meaning := self._names.get(name)) is not None:
            if name in self.definitions or not meaning.is_Symbol:
                used = ", ".join(sorted(s.name for s in meaning.free_symbols - {TIME})[:12])
                remedy = f"use those instead ({used})" if used else "change it in the model's file"
                raise InputError(f"{name!r} is computed from other names, or fixed; {remedy}")
            if meaning.name in valid:
                return str(meaning.name)
        raise unknown(what, str(name), valid)

    def _read_initial(self, name: str, source: Any) -> InitialValue:
        with located(f"initial value of {name!r}"):
            value = read_initial(source, self._names, self.expression)
            if any(argument.has(TIME) for argument in value.arguments):
                raise InputError("it may use parameters and other initial values only, not 'time'")
        arguments = (
            each.xreplace({start: sympy.Symbol(of) for start, of in starts_in(each).items()})
            for each in value.arguments
        )
        return InitialValue(tuple(arguments), value.distribution)


def check_names(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not re.fullmatch(NAME, name):
            raise InputError(
                f"{quote(name)} is not a valid name: use letters, digits and _, not a digit first"
            )
        if name in seen:
            raise InputError(f"the name {name!r} is used twice")
        seen.add(name)
