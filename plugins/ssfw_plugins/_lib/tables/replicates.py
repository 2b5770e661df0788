"""For tasks that read tables: find a column that tells replicates apart."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ssfw import sdk

_SUFFIX = r"s?([\W_]*(id|no|nr|num|number|name|label|index|idx))?\W*"
_SURE = re.compile(
    r"\W*((bio|tech)\w*?[\W_]*)?(rep|repl|replica|replicate|repetition|chain|walker|series|"
    r"trajectory|traj|reali[sz]ation|experiment|flask|culture|subject|individual|patient|animal|"
    rf"mouse){_SUFFIX}",
    re.IGNORECASE,
)
_LIKELY = re.compile(
    r"\W*(id|run|trial|repeat|seed|path|sim|simulation|exp|batch|group|well|plate|tube|dish|cell|"
    rf"strain|condition|treatment|site|region|country|sample){_SUFFIX}",
    re.IGNORECASE,
)


def is_surely_label(name: str) -> bool:
    """Whether a column's name, such as "replicate", can only mean a label of replicates."""
    return bool(_SURE.fullmatch(name))


def is_called_label(name: str) -> bool:
    """Whether a column's name, such as "run" or "well", may mean a label of replicates."""
    return is_surely_label(name) or bool(_LIKELY.fullmatch(name))


def could_be_label(table: sdk.Table, name: str) -> bool:
    """Whether the column holds text or whole numbers, and not all the same."""
    values = table.chains[0][:, table.names.index(name)]
    if name in table.dates or (values[np.isfinite(values)] % 1).any():
        return False
    return any(codes.any() for codes in table.groups(name))


def is_arranged(codes: Any) -> bool:
    """Whether each label has one block of rows, or the labels take turns."""
    count = codes.max(initial=0) + 1
    in_blocks = np.count_nonzero(np.diff(codes)) == count - 1
    return bool(in_blocks or (codes[count:] == codes[:-count]).all())


def label_of_times(table: sdk.Table, clock: str, among: Iterable[str]) -> str | None:
    """Where times repeat or go back: a column such that they rise for each of its labels."""

    def explains(name: str) -> bool:
        for chain, codes in zip(table.chains, table.groups(name), strict=True):
            order = np.argsort(codes, kind="stable")
            steps = np.diff(chain[order, table.names.index(clock)])[np.diff(codes[order]) == 0]
            plausible = is_called_label(name) or name in table.texts or is_arranged(codes)
            if not plausible or 2 * steps.size < codes.size or (steps <= 0).any():
                return False
        return True

    names = sorted(among, key=lambda name: not is_called_label(name))
    return next((n for n in names if n != clock and could_be_label(table, n) and explains(n)), None)
