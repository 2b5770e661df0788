"""From a result's record back to the keywords of its task."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssfw._errors import InputError
from ssfw._model.base import Model
from ssfw._model.loading import examples, load
from ssfw._model.text import read_bytes
from ssfw._output.result import Result

_AS_THEY_ARE = (
    "of", "time", "wrt", "average", "steady_state", "burn_in", "reach", "before", "prior", "noise",
    "observe", "fix", "sweep", "method", "samples", "rtol", "atol", "etol", "max_seconds",
    "max_events",
)  # fmt: skip


def keywords_of(result: Result, folder: Path, model: Any = None) -> dict[str, Any]:
    """Its files are looked for as they were named, and then from `folder`."""
    try:
        return _keywords(result, folder, model)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"its record of the question is not whole: {error}") from None


def _keywords(result: Result, folder: Path, model: Any) -> dict[str, Any]:
    question = result.question
    keywords = {key: question[key] for key in _AS_THEY_ARE if question.get(key) not in (None, [])}
    keywords["seed"] = result.seed
    if "time" in keywords.get("sweep", {}):
        keywords.pop("time", None)
    if result.task == "posterior":
        clock = "time" + "_" * max(map(len, question["observe"]))
        columns = dict(zip(question["observe"], question["observed"], strict=True))
        columns = {k: [float("nan") if x is None else x for x in v] for k, v in columns.items()}
        keywords |= {
            "data": {clock: keywords.pop("time"), **columns},
            "time_column": clock,
            "start": 0,
        }
    if not question["initial"]:  # chains, and no model
        files = [_located(name, folder) for name in question.get("files") or ()]
        if model is None and not files:
            raise InputError("its chains came from Python; give them again, as rerun(model=...)")
        return {**keywords, "model": files if model is None else model}
    found = _recorded_model(question, folder) if model is None else model
    found = found if isinstance(found, Model) else load(found, scale=question.get("scale"))
    starts = {
        name: text
        for name, text in question["initial"].items()
        if text != str(found.initial.get(name))
    }
    return {**keywords, "model": found, "set": {**question["parameters"], **starts}}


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
