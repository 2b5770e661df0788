"""Find a model by file or example name, and hand it to the format that reads it."""

from __future__ import annotations

import gc
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ssfw._core.base.shipped import examples, find
from ssfw._core.base.text import decode, read_bytes
from ssfw._core.base.values import read_positive
from ssfw._core.diagnostics import warning
from ssfw._core.errors import InputError, abridged, located, quote
from ssfw._core.model.base import Model
from ssfw._core.registry.records import Format
from ssfw._core.registry.registry import registry

_HEAD_BYTES = 8192  # what a format's `recognises` is shown


def load(source: str | os.PathLike[str], *, scale: float | None = None) -> Model:
    """Read a model.

    Args:
        source: A file in any installed format, or the name of an example.
        scale: The number of molecules in one unit of the file's amounts.

    Returns:
        The model.

    Raises:
        InputError: There is no such file, or it holds no valid model.

    Example:
        >>> model = load("birth-death")
        >>> model.variables, dict(model.parameters)
        (('X',), {'birth': 2.0, 'death': 0.1})
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is a Model, a file or an example's name, not {quote(source)}")
    given = os.fspath(source)
    path = find(given, examples(), "example")
    options: dict[str, float] = {}
    with located(given), _without_collection():
        content = read_bytes(path)
        record = format_of(path, content, "model")
        if scale is not None:
            with located("--scale"):
                options["scale"] = read_positive(scale)
                if all(each.name != "scale" for each in record.options):
                    raise InputError(f"the format {record.name} holds counts, and takes no scale")
        model = record.read(content, path, **options)
        if not isinstance(model, Model):
            raise InputError(f"the format {record.name} returned {quote(model)}, and no model")
    if options:
        _note_small_scale(model, options["scale"])
    model.origin = {"source": given, "sha256": hashlib.sha256(content).hexdigest(), **options}
    return model


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would walk a large network's objects in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _note_small_scale(model: Model, scale: float) -> None:
    starts = [v.values(model.parameters) for n, v in model.initial.items() if model.is_count(n)]
    if not any(map(any, starts)):
        cause = f"at --scale {scale:g} every count starts at 0"
        model.notes += (warning("model-doubt", cause, "check that it is enough"),)
    elif lost := [
        name
        for name, start in model.initial.items()
        if not any(start.values(model.parameters))
        and any(model._exact_starts[name].values(model.parameters))
    ]:
        cause = f"--scale {scale:g} rounds the start of {abridged(lost)} to 0"
        model.notes += (warning("model-doubt", cause, "a larger one keeps it"),)


def _formats(reads: str) -> list[Format]:
    return [record for record in registry().of_type(Format) if record.reads == reads]


def is_model(source: object) -> bool:
    """Whether `source` names an example or a model file, and not data."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    if not path.suffix and not os.path.isfile(path):
        return True
    return any(path.suffix.lower() in record.suffixes for record in _formats("model"))


def format_of(path: Path, content: bytes, reads: str) -> Format:
    if not content.strip():
        raise InputError("the file is empty")
    formats = _formats(reads)
    by_suffix = [record for record in formats if path.suffix.lower() in record.suffixes]
    if len(by_suffix) == 1:
        return by_suffix[0]
    # Cutting could split a character, and only ASCII matters for recognising a format.
    head = decode(bytes(byte for byte in content[:_HEAD_BYTES] if 0 < byte < 128))
    for record in by_suffix or formats:
        if record.recognises(head):
            return record
    known = "; ".join(f"{record.name} ({', '.join(record.suffixes)})" for record in formats)
    raise InputError(f"no installed format reads this as {reads}. The formats are: {known}")
