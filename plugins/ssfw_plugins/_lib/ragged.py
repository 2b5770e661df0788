"""Ragged arrays of integers, in the compressed sparse row form that a kernel can read."""

from collections.abc import Iterable, Sequence, Sized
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
    """Lists of (item, value) pairs. List i has those from `starts[i]` to `starts[i + 1] - 1`."""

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
    """The columns of a table of integers, each contiguous in memory."""
    return np.array(rows, np.int32).reshape(-1, width).T.copy()


def transposed(
    lists: Sequence[Iterable[tuple[int, int]]], count: int
) -> list[list[tuple[int, int]]]:
    """From each row's (column, value) pairs, the (row, value) pairs of `count` columns."""
    found: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for row, pairs in enumerate(lists):
        for column, value in pairs:
            found[column].append((row, value))
    return found


def inverted(lists: Iterable[Iterable[int]], count: int) -> Lists:
    """For each of `count` items, the numbers of the lists that hold it."""
    holders = transposed([[(item, 0) for item in each] for each in lists], count)
    return as_lists([[number for number, _ in each] for each in holders])
