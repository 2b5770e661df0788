"""Lists of lists of whole numbers, packed into flat arrays that a kernel can read."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssfw.kernel import ShortInts


@dataclass
class Lists:
    """List i is the items from `starts[i]` to `starts[i + 1] - 1`."""

    starts: ShortInts
    items: ShortInts


@dataclass
class PairLists:
    """As `Lists`, with a value beside each item."""

    starts: ShortInts
    items: ShortInts
    values: ShortInts


def as_lists(lists: Sequence[Sequence[int]]) -> Lists:
    return Lists(_starts(lists), np.array([item for each in lists for item in each], np.int32))


def as_pair_lists(lists: Sequence[Sequence[tuple[int, int]]]) -> PairLists:
    items, values = as_columns([pair for each in lists for pair in each], 2)
    return PairLists(_starts(lists), items, values)


def _starts(lists: Sequence[Sized]) -> NDArray[np.int32]:
    return np.cumsum([0, *map(len, lists)], dtype=np.int32)


def as_columns(rows: Sequence[tuple[int, ...]], width: int) -> NDArray[np.int32]:
    return np.array(rows, np.int32).reshape(-1, width).T.copy()
