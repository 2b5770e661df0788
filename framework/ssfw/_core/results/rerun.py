"""From a result's record back to the keywords of its task."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssfw._core.base.shipped import examples
from ssfw._core.base.text import read_bytes
from ssfw._core.errors import InputError
from ssfw._core.model.base import Model
from ssfw._core.model.loading import load
from ssfw._core.registry.keywords import COMMON
from ssfw._core.registry.tasks import task_named


def keywords_of(result: Any, folder: Path, model: Any = None) -> dict[str, Any]:
    """The keywords that run a result again, with its model.

    Its files are looked for as they were named, and then from `folder`.
    """
    try:
        return _keywords(result, folder, model)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"its record of the question is not whole: {error}") from None


def _keywords(result: Any, folder: Path, model: Any) -> dict[str, Any]:
    try:
        task, question = task_named(result.task), result.question
    except InputError as error:
        raise InputError(f"{error}; if a plugin adds it, install that or give --plugin") from None
    recorded = [each.name for each in (*task.keywords, *COMMON) if each.recorded]
    keywords = {key: question[key] for key in recorded if question.get(key) not in (None, [])}
    keywords |= {"seed": result.seed, "model": model}
    if "time" in keywords.get("sweep", {}):
        keywords.pop("time", None)
    if task.restore:
        task.restore(result, keywords, lambda name: _located(name, folder))
    if not question["initial"]:  # data, and no model
        return keywords
    found = _recorded_model(question, folder) if model is None else model
    found = found if isinstance(found, Model) else load(found, scale=question.get("scale"))
    found = found.tracking(question["initial"])
    held = found.with_fixed(question["fix"]) if question.get("fix") else found
    starts = _set_starts(held, question["initial"])
    return {**keywords, "model": found, "set": {**question["parameters"], **starts}}


def _set_starts(model: Model, recorded: Mapping[str, str]) -> dict[str, str]:
    """The initial values that were set, without those that only followed them."""
    starts: dict[str, str] = {}
    while differing := {
        name: text
        for name, text in recorded.items()
        if name not in starts and text != str(model.initial.get(name))
    }:
        first = {
            name: text
            for name, text in differing.items()
            if name not in model._starts or model._starts[name].parameters.isdisjoint(differing)
        }
        starts |= first
        model = model.with_values(first)
    return starts


def _located(name: str, folder: Path) -> str:
    for path in (Path(name), folder / name, folder / Path(name).name):
        if path.is_file():
            return str(path)
    raise InputError(f"its file {name} is neither there nor beside the result")


def _recorded_model(question: Mapping[str, Any], folder: Path) -> str:
    if "source" not in question:
        raise InputError("its model was built in Python; give it again, as rerun(model=...)")
    source: str = question["source"]
    if source in examples() and not Path(source).is_file():
        return source
    source = _located(source, folder)
    if hashlib.sha256(read_bytes(Path(source))).hexdigest() != question["sha256"]:
        raise InputError(f"its model {source} has changed since; run the task on it anew")
    return source
