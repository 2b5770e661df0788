"""Read tables from delimited text, however they were saved."""

import ssfw
from ssfw import sdk


def text_of(content: bytes) -> str:
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ssfw.InputError("it is a spreadsheet or an archive; save or unpack it as CSV")
    return sdk.decode(content)
