"""Generated code that has one case for each event, station or the like."""

from __future__ import annotations

from collections.abc import Iterator, Sequence


def cases(index: str, bodies: Sequence[Sequence[str]]) -> Iterator[str]:
    """Run the body whose number is the variable `index`. Each body ends with a `return`."""
    for number, body in enumerate(bodies[:-1]):
        yield f"if {index} == {number}:"
        yield from (f"    {line}" for line in body)
    yield from bodies[-1]
