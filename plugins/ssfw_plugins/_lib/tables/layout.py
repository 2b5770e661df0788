"""Find a table's delimiter, decimal mark, header and first row."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tables.cells import clean, dates, decimal_marks, is_number, number

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_WHOLE_LINE = "\0"
_SAMPLE = 300  # rows, spread over the file, from which its layout is judged
_PREAMBLE = 200  # lines that may come before the data
_JOINED = re.compile(r"\d[ ,;|\t]+\S|[;|\t]")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-=:%]*|([pnuµμmck]?(s|m|g|[lL]|M|mol)|min|h|d|days?|counts?|K)(/\w+)?"
)
_GROUP = re.compile(r"[.,]\d{3}(?!\d)")
_COMMA_NUMBER = re.compile(r"\s*[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Layout:
    """How a table is written. `first` indexes its first row of data, and `header` its names."""

    delimiter: str
    decimal: str
    names: list[str]
    header: int | None
    first: int
    notes: tuple[str, ...] = ()


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each line."""
    for line in lines:
        if delimiter == SPACES:
            yield [a or b for a, b in re.findall(r'"([^"]*)"|([^ \t]+)', line)]
        elif '"' in line:
            try:
                yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                yield [line]
        else:
            yield line.split(delimiter)


def find_layout(lines: Sequence[str], comment: str | None, declared: str | None) -> Layout:
    """The layout of these lines, with any delimiter that the file has `declared`.

    `comment` is the last comment above the data, where NumPy writes its header.
    """
    later = lines[min(len(lines) // 2, _PREAMBLE) :]
    sample = [*later[:: max(len(later) // _SAMPLE, 1)]]
    delimiter = declared or max(
        _DELIMITERS, key=lambda each: _delimiter_score([*split(sample, each)])
    )
    notes = []
    if delimiter != SPACES and all(map(_COMMA_NUMBER.fullmatch, sample)) and not declared:
        delimiter, note = _one_column_or_two(lines, sample)
        notes += note
    body = [*split(sample, delimiter)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    body = [row for row in body if len(row) == width]
    columns = ([cell for cell in column if cell.strip()] for column in zip(*body, strict=True))
    numeric = [
        i for i, own in enumerate(columns) if own and 2 * sum(map(is_number, own)) >= len(own)
    ]

    head = [*split(lines[: _PREAMBLE + 1], delimiter)]
    starts = (i for i, row in enumerate(head) if _is_data(row, head[i - 1] if i else [], numeric))
    if (first := next(starts, None)) is None:
        raise ssfw.InputError("it has no rows of numbers")
    if first == 0 and width > 1 and _counts_columns(head[0]) and not all(map(_is_whole, body[-1])):
        first = 1
    else:
        first -= _rows_of_gaps(head[:first], head[first], numeric)
    filled = (i for row in body + head[first : first + 1] for i, c in enumerate(row) if c.strip())
    used = 1 + max((column for column in filled if column < width), default=0)
    header = _header(head[:first], used)
    if header is not None:
        has_row_names = len(head[header]) == width - 1 == used - 1  # as R writes them
        names = ["", *head[header]] if has_row_names else head[header]
    else:
        names = next(split([comment or ""], delimiter))
        names = names if len(names) == used > 1 and not any(map(is_number, names)) else []
    names = _distinct([clean(name) for name in names], used)
    # In a file of counts, the few that have a mark can be anywhere.
    marked = islice(filter(_GROUP.search, islice(lines, first, None)), _SAMPLE)
    rows = [*body, *head[first:], *(split(marked, delimiter) if delimiter != "," else ())]
    rows = [row for row in rows if len(row) == width]
    cells = {names[i]: [row[i] for row in rows] for i in numeric if i < used}
    decimal, note = _decimal(cells, delimiter)
    return Layout(delimiter, decimal, names, header, first, (*notes, *note))


def _delimiter_score(rows: list[list[str]]) -> tuple[float, int]:
    """How well a delimiter split these rows: into one width, and cells that need no more."""
    width, agreeing = Counter(map(len, rows)).most_common(1)[0]
    cells = [cell for row in rows[:40] for cell in row[:50] if cell.strip()]
    if not any(map(is_number, cells)):
        return 0.0, 0
    whole = sum(is_number(c) or not _JOINED.search(c) or bool(dates([c])) for c in cells)
    return round(agreeing / len(rows) * whole / len(cells), 1), min(width, 2)


def _one_column_or_two(lines: Sequence[str], sample: Sequence[str]) -> tuple[str, list[str]]:
    """Rows such as 1,5 are one number with a decimal comma, or two whole ones."""
    texts = (line for line in lines[:_PREAMBLE] if not _COMMA_NUMBER.fullmatch(line))
    above = [line for line in texts if re.search(r"[^\W\d]", line)]
    if above and len(next(split(above[-1:], ","))) == 2:
        return ",", []
    if above or any(re.search(r",0\d|-0,|[eE]", line) or "," not in line for line in sample):
        return _WHOLE_LINE, []
    cause = f"{sdk.quote(sample[0])} is read as two columns"
    return ",", [f"{cause}; if that is a decimal comma, add a header"]


def _is_data(row: list[str], above: list[str], numeric: list[int]) -> bool:
    """Whether `row` is the first of the data, which have numbers in the columns `numeric`."""
    if not numeric or len(row) <= numeric[-1]:
        return False
    cells = [row[index] for index in numeric]
    numbers = sum(map(is_number, cells))
    if len(row) == 1:  # a missing or mistyped first value is no header
        mistyped = re.fullmatch(r"[-+]?\d[\d.,]*\w?\d*", row[0].strip())
        return number(row[0], ".") is not None or bool(mistyped)
    under_names = len(above) == len(row) and all(c.strip() and not is_number(c) for c in above[1:])
    if under_names:
        units = all(_UNIT.fullmatch(cell.strip()) for cell in cells)
        return numbers > 0 or (not units and all(number(c, ".") is not None for c in cells))
    # Otherwise it could be a title such as "Run,7", or names of which some are numbers.
    return numbers > 0 and all(is_number(cell) or number(cell, ".") is not None for cell in cells)


def _rows_of_gaps(above: list[list[str]], first: list[str], numeric: list[int]) -> int:
    """How many of the last rows `above` the `first` numbers are data with blank or bad values."""
    dated = [i for i, cell in enumerate(first) if i not in numeric and above and dates([cell])]

    def has_date(row: list[str]) -> bool:
        return any(dates([row[i]]) for i in dated if i < len(row))

    for count, row in enumerate(reversed(above)):
        if has_date(row):
            continue
        if any(number(row[i], ".") is None for i in numeric if i < len(row)):
            return count if len(row) > numeric[-1] or count == len(above) - 1 else 0
        if all(_UNIT.fullmatch(cell.strip()) for cell in row):
            return count
    # With no names above them, they could as well be titles.
    return len(above) if all(map(has_date, above)) else 0


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?\d*\s*", cell))


def _counts_columns(row: list[str]) -> bool:
    """Whether it is the header 0,1,2 that pandas writes for a frame without names."""
    cells = row[1:] if row[0] == "" else row
    return cells == [str(index) for index in range(len(cells))]


def _header(rows: list[list[str]], width: int) -> int | None:
    """The last row that is full, but for a column of row names. Units may follow it."""
    counts = (sum(bool(cell.strip()) for cell in row) for row in rows)
    full = [index for index, count in enumerate(counts) if count >= max(width - 1, 1)]
    for index in reversed(full):
        if index == full[0] or not all(_UNIT.fullmatch(cell.strip()) for cell in rows[index]):
            return index
    return None


def _distinct(names: list[str], width: int) -> list[str]:
    """The names of at least `width` columns, with blanks filled in and repeats numbered."""
    last = max((i + 1 for i, name in enumerate(names) if name), default=0)
    names = (names + [""] * width)[: max(width, last)]
    seen: Counter[str] = Counter()
    for index, name in enumerate(names):
        name = name or ("x" if len(names) == 1 else f"x{index + 1}")
        seen[name] += 1
        names[index] = name if seen[name] == 1 else f"{name}_{seen[name]}"
    return names


def _decimal(columns: dict[str, list[str]], delimiter: str) -> tuple[str, list[str]]:
    """The decimal mark, and a note if only cells such as 1.298 have a mark."""
    marks = {name: decimal_marks(cells) for name, cells in columns.items()}
    votes = {mark: sum(own[mark] for own, _ in marks.values()) for mark in ".,"}
    if any(votes.values()):
        return max(votes, key=votes.__getitem__), []
    ambiguous = [
        (any(cell.strip().isdigit() for cell in columns[name]), name, cell)
        for name, (_, cell) in marks.items()
        if cell
    ]
    if not ambiguous:
        return ".", []
    among_counts, name, cell = max(ambiguous, key=lambda each: ("," in each[2], each[0]))
    mark, word = (",", "comma") if "," in cell else (".", "point")
    found = f"{sdk.quote(cell.strip())} in the column {sdk.quote(name)}"
    # Semicolons come from countries that write a decimal comma, and a point between thousands.
    usual = (mark == ",") == (delimiter == ";") or delimiter == _WHOLE_LINE
    if not usual and (among_counts or mark == ","):
        raise ssfw.InputError(
            f"{found} could have a decimal {word} or a thousands separator; save the file without "
            "thousands separators, or with decimal points and with commas between its cells"
        )
    note = f"{found} is read as a decimal; if its {word} separates thousands, save it without"
    return mark, [note] if not usual or (among_counts and delimiter != ",") else []
