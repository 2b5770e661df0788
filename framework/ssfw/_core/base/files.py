"""Write files whole or not at all, and keep users' text from acting as a formula."""

from __future__ import annotations

import csv
import io
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ssfw._core.errors import InputError, RunError

# On Windows a virus scanner or an indexer holds a new file for some tenths of a second.
_RETRY_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
_HELD = "another program has it open"


def check_writable(path: str | os.PathLike[str]) -> None:
    """Check that `path` can be written or replaced. Call it before a long run.

    Raises:
        InputError: It is a folder, its folder is missing, or it is protected or held open.
    """
    check_destination(path)
    if os.path.isfile(path):
        try:
            _patiently(lambda: _require_unheld(path))
        except PermissionError:
            raise InputError(f"cannot write {path}: {_HELD}; close it there first") from None


def _require_unheld(path: str | os.PathLike[str]) -> None:
    """Windows replaces no file that is open. Asking for sole access shows whether it is."""
    if sys.platform == "win32":
        import _winapi as api

        api.CloseHandle(api.CreateFile(str(path), api.GENERIC_READ, 0, 0, api.OPEN_EXISTING, 0, 0))


def _patiently(action: Callable[[], object]) -> None:
    for seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            action()
            return
        time.sleep(seconds)
    action()


def check_destination(path: str | os.PathLike[str]) -> None:
    """Raise InputError for a path that will never be writable, however long one waits."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: its folder does not exist")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, rescue: bool = True) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` only once it is complete.

    Args:
        path: The file to write or replace.
        rescue: If another program holds `path` at the end, whether to keep the new content beside
            it, under a name that the error gives.

    Yields:
        The temporary file, open for writing.

    Raises:
        InputError: The path can never be written.
        RunError: The writing or the replacing failed.
    """
    check_destination(path)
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
        try:
            _patiently(lambda: temporary.replace(target))
        except PermissionError:
            message = f"cannot replace {path}: {_HELD}, or it is protected"
            if rescue:
                spare = target.with_stem(f"{target.stem}-{secrets.token_hex(3)}")
                message += f"; the new one is saved as {temporary.replace(spare)}"
            raise RunError(message) from None
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def csv_text(text: str) -> str:
    """`text` as a cell that a spreadsheet will not evaluate."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def csv_line(texts: Iterable[str]) -> bytes:
    """One CSV line in UTF-8 with these `texts` as cells, which no spreadsheet will evaluate."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(csv_text, texts))
    return line.getvalue().encode()
