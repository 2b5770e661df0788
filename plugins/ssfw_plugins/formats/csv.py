"""Tables in delimited text, however they were saved."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.tables import read_delimited


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="csv",
        summary="Tables with commas, semicolons, tabs or spaces",
        suffixes=(".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".out"),
        reads="data",
        recognises=lambda head: True,
        priority=-10,
        read=lambda content, path: read_delimited(content),
    )
