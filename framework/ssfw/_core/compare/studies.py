"""Studies: the options of a run, kept in a TOML file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssfw._core.base.shipped import find, studies
from ssfw._core.base.text import read_bytes, read_toml
from ssfw._core.errors import InputError, located, quote, unknown
from ssfw._core.registry.keywords import COMMON, Keyword
from ssfw._core.registry.records import Task
from ssfw._core.registry.tasks import run_task, task_named
from ssfw._core.results.rerun import keywords_of
from ssfw._core.results.result import Result

_OUTPUTS = ("out", "plot")


@dataclass(frozen=True)
class Study:
    """A task with its keywords, and the files that the study asks for."""

    place: str
    task: Task
    keywords: dict[str, Any]
    outputs: dict[str, str]

    def run(self, **changes: Any) -> Result:
        with located(self.place):
            keywords = {**self.keywords, **changes}
            result: Result = run_task(self.task, keywords.pop("model"), keywords)
        return result


def study(source: str | os.PathLike[str], *, full: bool = False, **changes: Any) -> Result:
    """Run a study, and write the files that its `out` and `plot` name.

    Args:
        source: A TOML file, the name of a shipped study, or a result that was saved as JSON.
        full: Whether to apply the file's [full] table.
        **changes: Keywords of the task, which replace the file's.

    Returns:
        The task's result.

    Example:
        >>> result = study("anderson-decay", method="exact", sweep={"time": [10]})
        >>> round(result[0].estimate, 2)
        -52.85
    """
    loaded = read_study(source, full=full)
    result = loaded.run(**changes)
    if "out" in loaded.outputs:
        result.save(loaded.outputs["out"])
    if "plot" in loaded.outputs:
        result.plot(loaded.outputs["plot"])
    return result


def read_study(source: str | os.PathLike[str], *, full: bool) -> Study:
    place = os.fspath(source)
    path = find(place, studies(), "study")
    if path.suffix.lower() == ".json":
        result = Result.load(place)
        with located(place):
            return Study(
                place, task_named(result.task), keywords_of(result, Path(place).parent), {}
            )
    with located(place):
        document = read_toml(read_bytes(path))
        if "task" not in document:
            model = "; this is a model, for `ssfw run TASK MODEL`" if "kind" in document else ""
            raise InputError(f'a study names its task, as in task = "sensitivity"{model}')
        task, larger = task_named(document.pop("task")), document.pop("full", None)
        if not isinstance(larger, dict) and (full or larger is not None):
            raise InputError("the full size needs a table, [full], of the keys that it changes")
        document.pop("description", None)
        keywords = _keywords(task, document, path.parent)
        with located("[full]"):
            changes = _keywords(task, larger or {}, path.parent)
        keywords |= changes if full else {}
        if "model" not in keywords:
            raise InputError('a study names its model, as in model = "birth-death"')
    outputs = {key: keywords.pop(key) for key in _OUTPUTS if key in keywords}
    return Study(place, task, keywords, outputs)


def _keywords(task: Task, table: dict[str, Any], folder: Path) -> dict[str, Any]:
    outputs = (Keyword(name, file=True) for name in _OUTPUTS)
    valid = {k.name: k for k in (Keyword("model"), *task.keywords, *COMMON, *outputs) if k.study}
    keywords = {}
    for spelling, value in table.items():
        key = spelling.replace("-", "_")
        if key not in valid:
            raise unknown("key", spelling, sorted(valid))
        if key in keywords:
            raise InputError(f"{spelling} is given twice, with - and with _; keep one")
        if valid[key].type is bool and not isinstance(value, bool):
            raise InputError(f"{spelling} must be true or false, not {quote(value)}")
        files = key == "model" or (valid[key].file and valid[key].repeated)
        if files and isinstance(value, list) and all(isinstance(v, str) for v in value):
            value = [str(folder / each) for each in value]
        elif key == "model" or valid[key].file:
            if not isinstance(value, str):
                raise InputError(f"{spelling} must be a name in quotes, not {quote(value)}")
            # Files are beside the study. A bare name with no such file is an example.
            if valid[key].file or Path(value).suffix or os.path.isfile(folder / value):
                value = str(folder / value)
        keywords[key] = value
    return keywords
