"""From a result's record of its data back to a table, so that a rerun needs no file."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import ssfw


def restore(result: ssfw.Result, keywords: dict[str, Any], locate: Callable[[str], str]) -> None:
    """Put the data that a result recorded into `keywords`, as a table and its reading."""
    question = result.question
    values = np.array(question["observed"], float)
    groups = question.get("groups") or [{"rows": values.shape[1], "conditions": {}}]
    conditions, sizes = [*groups[0]["conditions"]], [group["rows"] for group in groups]
    unused = "_" * max(map(len, [*question["observe"], *conditions]))
    clock, label = f"time{unused}", f"series{unused}"

    table = dict(zip(question["observe"], values, strict=True))
    if question["time"]:
        table[clock] = np.array(question["time"], float)
        keywords |= {"time_column": clock, "start": 0}
    if question.get("snapshots"):
        table |= {n: np.repeat([g["conditions"][n] for g in groups], sizes) for n in conditions}
    elif "groups" in question:
        # A first row for each series holds its conditions, as an observed column may be one.
        heads = {n: [group["conditions"][n] for group in groups] for n in conditions}
        heads |= {clock: [0] * len(groups), label: [*range(len(groups))]}
        firsts, blank = np.cumsum([0, *sizes[:-1]]), np.full(sum(sizes), math.nan)
        table = {
            name: np.insert(table.get(name, blank), firsts, heads.get(name, math.nan))
            for name in {**table, **heads}
        }
        keywords["series_column"] = label
    keywords |= {"data": table, "condition": conditions}
