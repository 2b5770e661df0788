"""Call a task by its name. The command line, studies, reruns and Python all come through here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ssfw._core.base.time_limit import ALLOWANCE, time_limit
from ssfw._core.base.values import read_number
from ssfw._core.errors import Interrupted, SchedulerLostError, located, require_known
from ssfw._core.registry.keywords import COMMON
from ssfw._core.registry.records import Task
from ssfw._core.registry.registry import registry


@dataclass(frozen=True)
class Call:
    """What a task was asked. `call[name]` is any keyword's value, or None if it was not given."""

    task: Task
    """The task's record."""
    model: Any
    """The model or the data, as they were given."""
    keywords: Mapping[str, Any]
    """The keywords that were given."""

    def __getitem__(self, name: str) -> Any:
        return self.keywords.get(name)

    def with_keywords(self, **changes: Any) -> Call:
        """A copy in which `changes` replace or add keywords."""
        return Call(self.task, self.model, {**self.keywords, **changes})


def task_named(task: str | Task) -> Task:
    record = task if isinstance(task, Task) else registry().get("task", str(task))
    assert isinstance(record, Task)
    return record


def _seconds_in_all(max_seconds: Any) -> float:
    with located("max_seconds"):
        return math.inf if max_seconds is None else float(read_number(max_seconds)) + ALLOWANCE


def _leaves_the_choice(given: Any, task: Task) -> bool:
    """Whether `-m` names only an estimator that picks others, in a task whose default does that."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    if len(names) != 1 or names[0] not in registry().names("estimator"):
        return False
    named = registry().get("estimator", names[0])
    return named.delegates and task.name not in named.tasks


def run_task(task: str | Task, model: Any, keywords: Mapping[str, Any]) -> Any:
    record = task_named(task)
    require_known("keyword", keywords, [each.name for each in (*record.keywords, *COMMON)])
    if _leaves_the_choice(keywords.get("method"), record):
        keywords = {**keywords, "method": None}
    with time_limit(_seconds_in_all(keywords.get("max_seconds"))):
        result = record.run(Call(record, model, keywords))
    if result.interrupted:
        raise SchedulerLostError(result._loss, result) if result._loss else Interrupted(result)
    return result
