"""Read tables from delimited text, however they were saved."""

from __future__ import annotations

from collections.abc import Callable

import ssfw
from ssfw import sdk

read_text: Callable[[str], sdk.Table] = sdk.lazy(f"{__name__}.body", "read_text")
"""`body.read_text`, for the formats' records, which must not import NumPy."""


def read_delimited(content: bytes) -> sdk.Table:
    """The table in a file of delimited text, in any common encoding."""
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ssfw.InputError("it is a spreadsheet or an archive; save or unpack it as CSV")
    return read_text(sdk.decode(content))
