"""Tables in delimited text, however they were saved."""

from __future__ import annotations

from pathlib import Path

from ssfw import sdk
from ssfw_plugins._lib.tables import text_of


def read(content: bytes, path: Path) -> sdk.Table:
    from ssfw_plugins._lib.tables.body import read_text

    return read_text(text_of(content))


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="csv",
        summary="Tables with commas, semicolons, tabs or spaces",
        suffixes=(".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".out"),
        reads="data",
        recognises=lambda head: True,
        priority=-10,
        read=read,
    )
