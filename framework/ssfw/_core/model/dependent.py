"""Values that follow from others: derived parameters, and starts that read another start."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy

from ssfw._core.errors import InputError, located, quote
from ssfw._core.model.initial import InitialValue
from ssfw._core.model.parser import MAX_LENGTH, parse
from ssfw._core.model.symbolic import Expr, apply, finite_number, require_defined

_MOST_LEVELS = 100  # of nesting, to stay within Python's recursion limit
_START = "<start of "


def start_of(variable: str) -> Expr:
    """A symbol for the initial value of `variable`, in the expressions of a `ReactionModel`.

    The model writes it out, and does so anew when that initial value is set.
    """
    return sympy.Symbol(f"{_START}{variable}>")


def starts_in(expression: Expr) -> dict[Expr, str]:
    """The symbols from `start_of` in an expression, with their variables."""
    return {
        each: each.name[len(_START) : -1]
        for each in expression.free_symbols
        if each.name.startswith(_START)
    }


def read_parameters(
    given: Mapping[str, Any], names: Mapping[str, Expr], stepped: Collection[str]
) -> tuple[dict[str, float], dict[str, Expr]]:
    """The values of the free parameters, and the formulas of the derived ones, written out.

    `stepped` are the variables that stand for parameters which an event sets.
    """
    values, formulas = {}, {}
    for name, source in given.items():
        with located(f"parameter {name!r}"):
            value = parse(source, names) if isinstance(source, str) else source
            used = sorted(each.name for each in getattr(value, "free_symbols", ()))
            for other in used:
                if other not in given and other not in stepped:
                    raise InputError(
                        f"it may use parameters only, not {other.strip('<>')!r}; write what "
                        "changes along a path where it is used"
                    )
            if used:
                formulas[name] = value
            else:
                values[name] = finite_number(value, "it")
    return values, written_out(formulas, "parameter")


def read_value(name: str, source: Any) -> float:
    """A number, or arithmetic on numbers as text."""
    with located(f"parameter {name!r}"):
        return finite_number(parse(source, {}) if isinstance(source, str) else source, "it")


def written_out(formulas: Mapping[str, Expr], what: str) -> dict[str, Expr]:
    """Each formula, with the formulas of the names in it put in their place."""
    reads = {n: {s.name for s in f.free_symbols} & formulas.keys() for n, f in formulas.items()}
    try:
        order = list(TopologicalSorter(reads).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{what} {quote(circle[0])} refers to itself ({' uses '.join(circle[:12])}); "
            "give one of these a number"
        ) from None
    done: dict[str, Expr] = {}
    extents: dict[Expr, tuple[int, int]] = {}
    for name in order:
        with located(f"{what} {quote(name)}"):
            terms, levels = extents[sympy.Symbol(name)] = _extent(formulas[name], extents)
            if reads[name] and (terms > MAX_LENGTH or levels > _MOST_LEVELS):
                raise InputError(
                    f"written out, it is past the limit of {MAX_LENGTH} terms or "
                    f"{_MOST_LEVELS} levels; give some of the names in it numbers"
                )
            inner = {sympy.Symbol(each): done[each] for each in reads[name]}
            value = apply("*", formulas[name].xreplace(inner)) if inner else formulas[name]
            done[name] = require_defined(value)
    return {name: done[name] for name in formulas}


def _extent(value: Expr, known: Mapping[Expr, tuple[int, int]]) -> tuple[int, int]:
    """The number of terms in an expression, and the depth of its nesting."""
    if not value.args:
        return known.get(value, (1, 1))
    terms, levels = zip(*(_extent(part, known) for part in value.args), strict=True)
    return 1 + sum(terms), 1 + max(levels)


def written_starts(starts: Mapping[str, InitialValue]) -> dict[str, InitialValue]:
    """The initial values, with each variable in them replaced by its own initial value."""
    read = {other for start in starts.values() for other in start.parameters if other in starts}
    if not read:
        return dict(starts)
    values = written_out({name: fixed_start(starts, name) for name in read}, "initial value of")
    inner = {sympy.Symbol(name): value for name, value in values.items()}
    return {
        name: InitialValue(tuple(a.xreplace(inner) for a in start.arguments), start.distribution)
        for name, start in starts.items()
    }


def fixed_start(starts: Mapping[str, InitialValue], name: str) -> Expr:
    """The initial value of a variable that another value reads."""
    if starts[name].distribution:
        raise InputError(
            f"initial value of {quote(name)}: another value is computed from it, so it cannot "
            f"be the draw {starts[name]}; give it a number, or give that other value one"
        )
    return starts[name].arguments[0]
