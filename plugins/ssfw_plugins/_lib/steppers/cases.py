"""Generated code that has one case for each event, station or the like."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import ssfw
from ssfw import sdk


def cases(index: str, bodies: Sequence[Sequence[str]]) -> Iterator[str]:
    """Run the body whose number is the variable `index`. Each body ends with a `return`."""
    for number, body in enumerate(bodies[:-1]):
        yield f"if {index} == {number}:"
        yield from (f"    {line}" for line in body)
    yield from bodies[-1]


def by_index(
    head: str, model: ssfw.Model, formulas: Sequence[Sequence[sdk.Expr]], **bound: sdk.Expr
) -> str:
    """Source for a function that returns the values of one of the lists, by its `index`.

    Its other arguments are `x`, `p`, any `now`, and those that stand for the `bound` symbols.
    """
    bodies = []
    for own in formulas:
        code = sdk.StepCode(model, prepared=False)
        for name, symbol in bound.items():
            code.bind(symbol, name)
        values = ", ".join(f"1.0 * {code.value(each)}" for each in own)
        bodies.append([*code.prologue, *code.take_lines(), f"return {values}"])
    if not bodies:
        return ""
    return "\n    ".join([f"@called\ndef {head}:", *cases("index", bodies)]) + "\n\n"
