"""Choosing a method and running it ask the same of a question, one after the other."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from ssfw import sdk

Asked = TypeVar("Asked", bound="sdk.Question")
Answer = TypeVar("Answer")


def for_latest(work: Callable[[Asked], Answer]) -> Callable[[Asked], Answer]:
    """`work`, which keeps its answer for the question that it saw last."""
    kept: list[tuple[Asked, Answer]] = []

    def remembering(question: Asked) -> Answer:
        for earlier, answer in kept[:]:
            if earlier is question:
                return answer
        answer = work(question)
        kept[:] = [(question, answer)]
        return answer

    return remembering
