"""`VarianceStream`, with its typed signature. The work is its task's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ssfw._core.registry.tasks import task_named
from ssfw._core.results.result import Result, installed_versions


class VarianceStream:
    """Estimates asymptotic variances from draws that come in chunks, at any time.

    Args:
        method: A variance method. Memory is constant with one whose record is `online`, as the
            default's is. The others keep the draws.
        names: The names of the columns.
    """

    def __init__(self, method: Any = None, names: Sequence[str] = ("x",)) -> None:
        make = task_named("variance").stream
        assert make is not None
        self._stream = make(method, names)

    def feed(self, draws: Any, chain: int = 0) -> None:
        """Add the next draws of a chain.

        Args:
            draws: The draws, as [draw] or [draw, column].
            chain: The chain's number.
        """
        self._stream.feed(draws, chain)

    def result(self) -> Result:
        """The estimates from the draws so far."""
        question = self._stream.question
        asked = {"model": "stream", **question.as_data()}
        return Result(question.task, 0, installed_versions(), asked, tuple(self._stream.rows()))
