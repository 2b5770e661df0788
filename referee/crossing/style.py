"""Ways to write one model that must not change its answers."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

# Names that Python, SymPy or a parser of numbers might claim.
_AWKWARD = {"X0": "I", "X1": "E", "X2": "S", "k": "lambda", "d": "e5", "spare": "nanog"}
_ORDERED_FREELY = ("parameters", "state", "reactions", "events", "stations")


@dataclass(frozen=True)
class Style:
    """`time` and `amount` are how many of the model's units make one of the process's."""

    time: float = 1.0
    amount: float = 1.0
    renamed: bool = False
    reversed: bool = False
    idle_event: bool = False
    """Whether a network gets events that never fire."""

    def written(self, item: Any) -> Any:
        """A model's keys, or a task's keywords, with this style's names and order."""
        if isinstance(item, dict):
            return {self.written(key): self._ordered(key, value) for key, value in item.items()}
        if isinstance(item, list):
            return [self.written(each) for each in item]
        if isinstance(item, str) and self.renamed:
            return re.sub(r"\w+", lambda word: _AWKWARD.get(word[0], word[0]), item)
        return item

    def _ordered(self, key: str, value: Any) -> Any:
        flipped = self.reversed and key in _ORDERED_FREELY
        return self.written(dict(reversed(value.items())) if flipped else value)
