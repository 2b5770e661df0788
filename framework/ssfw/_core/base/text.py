"""Read a text file, however it was saved."""

from __future__ import annotations

import codecs
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ssfw._core.errors import InputError

MAX_FILE_BYTES = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read the whole of a file.

    Args:
        path: The file.
        limit: The most bytes to accept.

    Returns:
        Its content.

    Raises:
        InputError: It cannot be read, or is larger than `limit`.
    """
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(content) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MiB")
    return content


def decode(content: bytes, declared: str | None = None) -> str:
    """Decode a text file, however it was saved.

    A byte-order mark decides the encoding, or else `declared`, or else UTF-8 is tried. What is not
    valid UTF-8 is read as Windows-1252.

    Args:
        content: The file's bytes.
        declared: The encoding that the file itself names, if it does.

    Returns:
        The text, with Unix line ends.

    Raises:
        InputError: It is not text, or is not in the encoding that it claims.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # A declaration that could be read as ASCII is not in a wide encoding, whatever it says.
    if encoding is None and declared and not declared.lower().startswith(("utf", "ucs")):
        encoding = declared
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"its declared encoding {encoding!r} is not known") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} text: {error}") from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_utf8(content: bytes) -> bool:
    return content.decode(errors="replace").encode() == content


def read_toml(content: bytes) -> dict[str, Any]:
    """The document in a TOML file's `content`. Raises InputError if that is not valid TOML."""
    text = decode(content)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # In these code pages half a character can look like a backslash, and break a string.
        for code_page in () if _is_utf8(content) else ("cp932", "gbk", "cp950"):
            with suppress(ValueError, RecursionError):
                return tomllib.loads(decode(content, code_page))
        raise InputError(f"it is not valid TOML: {error}") from None
