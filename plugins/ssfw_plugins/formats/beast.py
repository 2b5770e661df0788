"""The trace logs of BEAST 1 and 2."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from ssfw import sdk


def read(content: bytes, path: Path) -> sdk.Table:
    from ssfw_plugins._lib.tables.body import read_text

    table = read_text(sdk.decode(content))
    return replace(table, labels=table.labels | {"Sample", "state"})


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="beast",
        summary="Trace logs from BEAST",
        suffixes=(".log",),
        reads="data",
        recognises=lambda head: bool(
            re.search(r"^(Sample|state)\t|BEAST|\bbeast\.", head, re.MULTILINE)
        ),
        read=read,
    )
