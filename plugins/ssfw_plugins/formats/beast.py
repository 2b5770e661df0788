"""The trace logs of BEAST 1 and 2."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from ssfw import sdk
from ssfw_plugins._lib.tables import read_text

_SIGNATURE = re.compile(r"^(Sample|state)\t|BEAST|\bbeast\.", re.MULTILINE)


def read(content: bytes, path: Path) -> sdk.Table:

    table = read_text(sdk.decode(content))
    return replace(table, labels=table.labels | {"Sample", "state"})


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="beast",
        summary="Trace logs from BEAST",
        suffixes=(".log",),
        reads="data",
        recognises=lambda head: bool(_SIGNATURE.search(head)),
        read=read,
    )
