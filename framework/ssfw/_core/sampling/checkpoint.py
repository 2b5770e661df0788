"""Checkpoints: a zip file with the state in JSON, and its arrays as raw little-endian bytes."""

from __future__ import annotations

import hashlib
import json
import logging
import math
import os
import time
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from ssfw._core.base.files import atomic_write, check_destination
from ssfw._core.base.layout import message
from ssfw._core.diagnostics import Diagnostic
from ssfw._core.errors import InputError, SsfwError, located
from ssfw._core.registry.records import EDITION

VERSION = EDITION
_log = logging.getLogger("ssfw.checkpoint")
_MARK = "ssfw checkpoint"
_ARRAY = "<array>"
_DTYPES = ("<f8", "<i8", "<u8")
_MAX_BYTES = 2**33  # unpacked; a larger file is taken to be damaged
_LEAST_INTERVAL = 1.0  # seconds between writes
_INTERVAL_OVER_WRITE = 50  # so that writing takes at most 2% of a run


class Checkpoint:
    """Named states of one run.

    Its `version` is also the edition of the defaults that the run began with, and keeps.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError("--checkpoint takes the name of a file")
        check_destination(path)
        self._path, self._flag = path, f"--checkpoint {os.fspath(path)}"
        self._digests: dict[str, str] = {}
        self._states: dict[str, Any] = {}
        self._diagnostics: dict[str, Diagnostic] = {}
        """The diagnostics in the states, by their texts. JSON alone would lose their codes."""
        self._next_write = 0.0
        self.seed: int | None = None
        self.version = VERSION
        self.failure: str | None = None
        """Why the latest write failed, if it did."""
        if os.path.exists(path) and os.path.getsize(path):
            with located(self._flag):
                self._read()

    def use_question(self, question: Mapping[str, Any]) -> None:
        """Refuse a file of another run. `question` holds all that the numbers depend on."""
        digests = {key: _digest(value) for key, value in question.items()}
        stored = self._digests or digests
        changed = [key for key in stored if stored[key] != digests.get(key)]
        if other := changed or sorted(digests.keys() - stored.keys()):
            what = f"{'another' if changed else 'no'} {', '.join(other)}"
            raise InputError(f"{self._flag}: it belongs to a run with {what}; name another file")
        self._digests = digests

    def use_seed(self, seed: int) -> None:
        if self.seed not in (None, seed):
            raise InputError(f"{self._flag}: it was made with --seed {self.seed}")
        self.seed = seed

    @property
    def due(self) -> bool:
        return time.perf_counter() >= self._next_write

    def get(self, name: str) -> Any:
        return self._copied(self._states.get(name))

    def under(self, place: str) -> list[tuple[str, Any]]:
        """The states whose names begin with `place`, by the rest of their names."""
        return [(n.removeprefix(place), s) for n, s in self._states.items() if n.startswith(place)]

    def put(self, name: str, state: Any) -> None:
        self._states[name] = self._copied(state)
        if self.due:
            self.write()

    def write(self) -> None:
        """Save the states. If the disk refuses, that is logged and kept in `failure`."""
        began, arrays, size = time.perf_counter(), [], 0

        def place(array: Any) -> dict[str, Any]:
            nonlocal size
            arrays.append(array.astype(dtype := f"<{array.dtype.kind}8").tobytes())
            size += len(arrays[-1])
            return {_ARRAY: [dtype, array.shape, size - len(arrays[-1])]}

        head = {
            "format": _MARK,
            "version": self.version,
            "seed": self.seed,
            "question": self._digests,
            "diagnostics": [
                [d.code, d.cause, d.advice, d.level] for d in self._diagnostics.values()
            ],
        }
        text = json.dumps({**head, "states": self._states}, default=place)
        try:
            with (
                atomic_write(self._path, rescue=False) as file,
                zipfile.ZipFile(file, "w") as archive,
            ):
                archive.writestr("state.json", text)
                archive.writestr("arrays.bin", b"".join(arrays))
            self.failure = None
        except SsfwError as error:
            if not self.failure:
                _log.warning("%s", message(f"warning: {error}; the run goes on, and tries again"))
            self.failure = str(error)
        now = time.perf_counter()
        self._next_write = now + max(_LEAST_INTERVAL, _INTERVAL_OVER_WRITE * (now - began))

    def _copied(self, state: Any) -> Any:
        """A deep copy of `state`, in the form in which it would come back from the file."""
        if isinstance(state, Mapping):
            return {self._copied(key): self._copied(value) for key, value in state.items()}
        if isinstance(state, list | tuple):
            return [self._copied(value) for value in state]
        if isinstance(state, np.ndarray | np.generic):
            return np.array(state, f"{state.dtype.kind}8")
        if isinstance(state, Diagnostic):
            self._diagnostics[state.text] = state
        return self._diagnostics.get(state, state) if isinstance(state, str) else state

    def _read(self) -> None:
        try:
            with zipfile.ZipFile(self._path) as archive:
                if sum(item.file_size for item in archive.infolist()) > _MAX_BYTES:
                    raise ValueError("it is too large")
                numbers = archive.read("arrays.bin")
                document = json.loads(
                    archive.read("state.json"), object_hook=lambda each: _array(each, numbers)
                )
            if document["format"] != _MARK:
                raise ValueError("it is of another format")
            version = document["version"]
            if known := version in range(1, VERSION + 1):
                self._digests, self.seed = dict(document["question"]), int(document["seed"])
                self._states, self.version = dict(document["states"]), int(version)
                coded = (Diagnostic(*fields) for fields in document.get("diagnostics", ()))
                self._diagnostics = {each.text: each for each in coded}
        except Exception as error:  # zipfile has many ways to fail on a damaged file
            raise InputError(
                f"it is no checkpoint, or is damaged ({error}); it is left as it is"
            ) from None
        if not known:
            raise InputError(f"its version is {version!r}, and this ssfw reads 1 to {VERSION}")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:32]


def _array(found: dict[str, Any], numbers: bytes) -> Any:
    if _ARRAY not in found:
        return found
    dtype, shape, offset = found[_ARRAY]
    if dtype not in _DTYPES:
        raise ValueError("an array has an unknown type")
    return np.frombuffer(numbers, dtype, math.prod(shape), offset).reshape(shape)
