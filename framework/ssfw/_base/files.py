"""Write files whole or not at all, and keep users' text from acting as a formula."""

from __future__ import annotations

import csv
import io
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ssfw._errors import InputError, RunError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail before a run, not after it."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: its folder does not exist")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".ssfw-{secrets.token_hex(8)}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            with open(path, "wb") as file:
                yield file
            return
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def csv_text(text: str) -> str:
    """`text` as a cell that a spreadsheet will not evaluate."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def csv_line(texts: Iterable[str]) -> bytes:
    """One line of text cells, none of which a spreadsheet will evaluate."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(csv_text, texts))
    return line.getvalue().encode()
