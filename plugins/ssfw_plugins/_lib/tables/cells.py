"""Read one cell: a number in any common spelling, a missing value, or a date."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime

_MISSING_WORDS = {"na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", "missing"}
_MISSING = _MISSING_WORDS | {"", "-", "?", ".", "\N{EM DASH}", "\N{EN DASH}"}
_TRUTH = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_CLOCK = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_ALL_DIGITS = ("%d.%m.%Y", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y")
_NAMED_MONTHS = ("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")


def clean(cell: str) -> str:
    """The cell in plain characters, without padding or invisible marks."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        cell = "".join(c for c in cell if unicodedata.category(c) != "Cf")
    return cell.strip()


def number(cell: str, decimal: str) -> float | None:
    """The cell's value with this decimal mark: NaN if missing, and None if it is no number."""
    text = clean(cell).lower().removeprefix("'")
    if text in _MISSING:
        return math.nan
    if signed := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):  # accountants' minus signs
        text = f"-{signed[1] or signed[2]}"
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-+\d\{decimal}]", "", text)
    if decimal == ",":
        text = text.replace(".", "?").replace(",", ".")
    return float(text.replace("d", "e")) if _PLAIN.fullmatch(text) else _TRUTH.get(text)


def is_number(cell: str) -> bool:
    """Whether the cell has a value, with either decimal mark."""
    values = (number(cell, mark) for mark in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def decimal_marks(cells: Iterable[str]) -> tuple[dict[str, int], str | None]:
    """How many cells only each mark can read, and one that the two read differently."""
    votes, ambiguous = {".": 0, ",": 0}, None
    for cell in cells:
        point, comma = number(cell, "."), number(cell, ",")
        if (point is None) != (comma is None):
            votes["," if point is None else "."] += 1
        elif point is not None and point == point and point != comma:
            ambiguous = ambiguous or cell
    return votes, ambiguous


def dates(cells: Sequence[str]) -> list[list[datetime]]:
    """Each different way of reading all the cells as dates."""
    cells = [clean(cell) for cell in cells]
    readings: list[tuple[list[float], list[datetime]]] = []
    for form in (None, *(date + clock for date in _ALL_DIGITS + _NAMED_MONTHS for clock in _CLOCK)):
        with suppress(ValueError, TypeError):
            moments = [
                datetime.strptime(c, form) if form else datetime.fromisoformat(c) for c in cells
            ]
            if (spans := days(moments)) not in (each for each, _ in readings):
                readings.append((spans, moments))
    return [moments for _, moments in readings]


def days(moments: Sequence[datetime]) -> list[float]:
    """The days from the first moment to each."""
    return [(each - moments[0]).total_seconds() / 86400 for each in moments]
