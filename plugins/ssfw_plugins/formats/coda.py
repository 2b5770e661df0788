"""CODA output of JAGS and BUGS: an index file, and beside it one file for each chain."""

from __future__ import annotations

import re
from pathlib import Path

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tables import read_delimited

_ENTRY = r"([^\d\s#]\S*)[ \t]+(\d{1,12})[ \t]+(\d{1,12})"


def _partners(path: Path, *, is_index: bool) -> list[Path]:
    """The chain files of an index, or the index of a chain file."""
    if path.suffix in (".ind", ".out"):
        found = [path.with_suffix(".out" if is_index else ".ind")]
    elif is_index:
        pattern = re.sub(r"(?i)index", lambda _: r"(chain)?\d+", re.escape(path.name))
        found = [p for p in path.parent.iterdir() if re.fullmatch(pattern, p.name, re.IGNORECASE)]
    elif (stem := re.sub(r"(?i)(chain)?\d+$", "", path.stem)) != path.stem:
        found = [path.with_stem(stem + word) for word in ("index", "Index")]
    else:
        return []
    files = (each for each in found if each.is_file() and each != path)
    return sorted(files, key=lambda each: (len(each.name), each.name))


def _index(text: str) -> dict[str, tuple[int, int]]:
    """Each variable's first and last row, from the text of an index file."""
    entries = {}
    for number, line in enumerate(text.split("\n"), 1):
        if found := re.fullmatch(_ENTRY, line.strip()):
            entries[found[1].strip('"')] = int(found[2]), int(found[3])
        elif line.strip():
            raise ssfw.InputError(
                f"line {number} of the index is not a name, a first row and a last row"
            )
    return entries


def _chain(entries: dict[str, tuple[int, int]], content: bytes) -> sdk.Array:
    """One chain file's draws, as [draw, variable]."""
    import numpy as np

    table = read_delimited(content)
    values = table.column(table.names[-1])[0]
    if not entries or not all(0 < first <= last <= values.size for first, last in entries.values()):
        raise ssfw.InputError(f"it has {values.size:,} rows, which do not fit its index")
    # A variable that was monitored later has fewer draws; all end together.
    length = min(last - first + 1 for first, last in entries.values())
    return np.stack([values[last - length : last] for _, last in entries.values()], axis=-1)


def read(content: bytes, path: Path) -> sdk.Table:
    """The chains of an index, or the one chain that is given. A lone file is a plain table."""

    is_index = path.suffix == ".ind" or "index" in path.name.lower()
    partners = _partners(path, is_index=is_index)
    if not partners:
        table = read_delimited(content)
        counter = table.chains[0][:, 0]
        named = len(table.names) == 2 and re.search(r"(?i)coda|\.out$", path.name)
        if is_index or (named and (counter[1:] < counter[:-1]).any()):
            missing = "chain" if is_index else "index"
            raise ssfw.InputError(f"it is CODA output, but no {missing} file lies beside it")
        return table
    index, files = (path, partners) if is_index else (partners[0], [path])
    with sdk.located(index.name):
        entries = _index(sdk.decode(sdk.read_bytes(index)))
    chains = []
    for file in files:
        with sdk.located(file.name):
            chains.append(_chain(entries, sdk.read_bytes(file, 2**30)))
    uneven = len({last - first for first, last in entries.values()}) > 1
    note = f"the variables have different lengths, so each keeps its last {len(chains[0]):,}"
    notes = (note,) if uneven else ()
    return sdk.Table(tuple(entries), chains, sources=[str(file) for file in files], notes=notes)


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="coda",
        summary="CODA output of JAGS and BUGS; give the index or the chains",
        suffixes=(".txt", ".out", ".ind"),
        reads="data",
        recognises=lambda head: bool(re.match(rf"\s*({_ENTRY}|\d+[ \t]+\S+)[ \t]*\n", head)),
        read=read,
    )
