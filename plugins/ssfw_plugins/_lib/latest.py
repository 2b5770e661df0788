"""Cache work on a question, since choosing a method and running it both ask for the same."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from ssfw import sdk

Asked = TypeVar("Asked", bound="sdk.Question")
Answer = TypeVar("Answer")


def for_latest(work: Callable[[Asked], Answer]) -> Callable[[Asked], Answer]:
    """Wrap `work` so that it keeps its answer for the question that it saw last, by identity."""
    kept: list[tuple[Asked, Answer]] = []

    def remembering(question: Asked) -> Answer:
        for earlier, answer in kept[:]:
            if earlier is question:
                return answer
        answer = work(question)
        kept[:] = [(question, answer)]
        return answer

    return remembering
