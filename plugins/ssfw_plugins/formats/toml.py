"""The project's own model files."""

from __future__ import annotations

import re
from pathlib import Path

import ssfw
from ssfw import sdk

_COMMON = {"description": str, "parameters": dict, "state": dict}
_FORMS: dict[type, str] = {dict: "a table", list: "a list in brackets", str: "text in quotes"}


def read(content: bytes, path: Path) -> ssfw.Model:
    document = sdk.read_toml(content)
    if "kind" not in document:
        study = "; this is a study, for `ssfw run STUDY`" if "task" in document else ""
        raise ssfw.InputError(f'the file must begin with its kind, as in kind = "reactions"{study}')
    kind = str(document.pop("kind"))
    record = sdk.plugin("model", kind)
    assert isinstance(record, sdk.ModelKind)
    keys = {**_COMMON, **record.required, **record.optional}
    for key, value in document.items():
        if key not in keys:
            raise sdk.unknown("key", key, keys)
        if not isinstance(value, keys[key]):
            form = _FORMS.get(keys[key], f"of type {keys[key].__name__}")
            raise ssfw.InputError(f"{key!r} must be {form}")
    for key in sorted({"state", *record.required} - document.keys()):
        raise ssfw.InputError(f"a {kind} model needs {key!r}")
    model: ssfw.Model = record.build(name=path.stem, **document)
    return model


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="toml",
        summary="Model files in TOML",
        suffixes=(".toml",),
        recognises=lambda head: bool(re.search(r"^\s*kind\s*=", head, re.MULTILINE)),
        read=read,
    )
