"""Plain text for terminals and pipes. Nothing in it is read as markup."""

from __future__ import annotations

import itertools
import math
import shutil
import sys
import textwrap
from collections.abc import Container, Sequence

UNDEFINED = "-"
_SHORTEST_LABEL = 16  # characters; labels up to this long are never replaced by a number
_SHORT = {"efficiency": "effic.", "seconds": "secs", "elasticity": "elast."}


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a file cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _width() -> int:
    return max(shutil.get_terminal_size().columns, 40)


def message(text: str) -> str:
    """Lay out `text` for standard error: wrapped on a terminal, and one line in a pipe or a log."""
    return paragraph(text) if sys.stderr.isatty() else printable(text)


def paragraph(text: str, first: str = "", rest: str = "  ") -> str:
    shown = printable(" ".join(text.split()))
    lines = textwrap.wrap(
        shown, _width(), initial_indent=first, subsequent_indent=rest,
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip
    return "\n".join(lines) or first.rstrip()


def columns(rows: Sequence[Sequence[str]], left: Container[int] = (0,), gap: int = 2) -> list[str]:
    """Lines with aligned columns. Those not in `left` align to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        (" " * gap)
        .join(
            cell.ljust(width) if index in left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        .rstrip()
        for row in cells
    ]


def fitted(rows: Sequence[Sequence[str]], left: Container[int]) -> list[str]:
    """Lines with aligned columns. What is too wide for the terminal goes on below."""

    def lines(picked: Sequence[int], gap: int) -> list[str]:
        texts = [place for place, index in enumerate(picked) if index in left]
        return columns([[row[index] for index in picked] for row in rows], texts, gap)

    def fits(picked: Sequence[int], gap: int) -> bool:
        return max(map(len, lines(picked, gap))) <= _width()

    everything = range(len(rows[0]))
    for gap in (2, 1):
        if fits(everything, gap):
            return lines(everything, gap)
    rows = [[_SHORT.get(name, name) for name in rows[0]], *rows[1:]]
    if fits(everything, 1):
        return lines(everything, 1)
    labels = [*itertools.takewhile(lambda i: i in left or rows[0][i] == "time", everything)]
    room = max(_width() // 2 // max(len(labels), 1), _SHORTEST_LABEL)
    if legend := _numbered_labels(rows, labels, room):
        marks = {text: mark for mark, text in legend}
        rows = [[marks.get(c, c) if i in labels else c for i, c in enumerate(row)] for row in rows]
        return [*fitted(rows, left), *glossary(legend)]
    blocks = [[*labels]]
    for index in everything[len(labels) :]:
        if len(blocks[-1]) > len(labels) and not fits([*blocks[-1], index], 2):
            blocks.append([*labels])
        blocks[-1].append(index)
    return [line for block in blocks for line in ["", *lines(block, 2)]][1:]


def _numbered_labels(
    rows: Sequence[Sequence[str]], labels: Sequence[int], room: int
) -> list[tuple[str, str]]:
    """A mark for each label that would crowd out the figures, to be spelled out below."""
    long = dict.fromkeys(row[i] for row in rows[1:] for i in labels if len(row[i]) > room)
    return [(f"({number})", text) for number, text in enumerate(long, 1)]


def glossary(entries: Sequence[tuple[str, str]]) -> list[str]:
    """Names, each with a text that wraps beside it."""
    width = max((len(printable(name)) for name, _ in entries), default=0)
    return [
        paragraph(text, f"  {printable(name):{width}}  ", " " * (min(width, 24) + 4))
        for name, text in entries
    ]


def significant(value: float, digits: int) -> str:
    """Write a number to so many significant digits.

    Args:
        value: The number.
        digits: How many digits.

    Returns:
        The text, which is a dash if the number is not finite.
    """
    if not math.isfinite(value):
        return UNDEFINED
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{value + 0.0:.{digits}g}"


def to_precision(value: float, error: float) -> str:
    """Write an estimate with the digits that its error justifies.

    Args:
        value: The estimate.
        error: Its error. The estimate is rounded at the second digit of this.

    Returns:
        The text, with nine digits at most.
    """
    if not (math.isfinite(value) and 0 < error < math.inf):
        return significant(value, 7)
    place = math.floor(math.log10(max(error, 1e-7 * abs(value)))) - 1
    size = max(abs(value), error)
    if value == 0:
        return "0"
    if (place >= -5 or size >= 1e-3) and size < 1e9:
        return f"{round(value, max(-place, 0)) + 0.0:.{max(-place, 0)}f}"
    digits = math.floor(math.log10(abs(value) or error)) - place
    return f"{value:.{min(max(digits, 0), 15)}e}"


def count(value: int) -> str:
    """Write the whole number `value` with separators, or from a million on with an exponent."""
    return f"{value:,}" if value < 10**6 else f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
