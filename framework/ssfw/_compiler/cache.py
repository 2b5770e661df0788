"""The disk cache of compiled kernels. It only ever saves time: any fault is a miss."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from ssfw._core.base.files import atomic_write
from ssfw._core.errors import SsfwError

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    return Path(os.environ.get("SSFW_CACHE_DIR") or platformdirs.user_cache_dir("ssfw"))


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def fetch(key: str) -> bytes | None:
    """The machine code stored under `key`, if it is there and whole."""
    try:
        stored = (cache_folder() / f"{key}.kernel").read_bytes()
    except OSError:
        return None
    seal, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return code if seal == _seal(key, code) else None


def store(key: str, code: bytes) -> None:
    with suppress(OSError, SsfwError):
        # The files are run as code, so nobody else should be able to write here.
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic_write(cache_folder() / f"{key}.kernel", rescue=False) as file:
            file.write(_seal(key, code) + code)
