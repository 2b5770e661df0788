"""Find plugins through entry points, each under its own guard."""

from __future__ import annotations

import os
import runpy
import sys
import threading
import traceback
from collections.abc import Iterable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from types import SimpleNamespace
from typing import TypeVar

import pluggy

from ssfw._core.errors import InputError, located, unknown
from ssfw._core.registry import hooks
from ssfw._core.registry.records import RECORD_TYPES, PluginRecord

Kind = TypeVar("Kind", bound=PluginRecord)
_METHOD_KINDS = ("simulator", "coupling", "estimator", "importance", "variance", "format")


@dataclass(frozen=True)
class RegistryEntry:
    """A registered name, with its record or the reason why it cannot be used."""

    kind: str
    name: str
    provider: str
    record: PluginRecord | None = None
    problem: str | None = None


class Registry:
    """Plugins by kind and name. Each is imported when it is first needed."""

    def __init__(self, points: Iterable[EntryPoint]) -> None:
        self._points: dict[tuple[str, str], list[EntryPoint]] = {}
        for point in points:
            kind, _, name = point.name.partition(".")
            self._points.setdefault((kind, name), []).append(point)
        self._entries: dict[tuple[str, str], RegistryEntry] = {}
        self._lock = threading.RLock()

    def names(self, kind: str) -> list[str]:
        return sorted(name for other, name in {*self._points, *self._entries} if other == kind)

    def entries(self, kind: str | None = None) -> list[RegistryEntry]:
        """Every name of one kind, or of all, broken ones included."""
        strays = sorted({other for other, _ in self._points} - RECORD_TYPES.keys())
        kinds = [kind] if kind else [*RECORD_TYPES, *strays]
        return [self._entry(each, name) for each in kinds for name in self.names(each)]

    def records(self, kind: str) -> list[PluginRecord]:
        """The working plugins of a kind, the preferred one first."""
        working = [entry.record for entry in self.entries(kind) if entry.record]
        return sorted(working, key=lambda record: -record.priority)

    def of_type(self, record_type: type[Kind]) -> list[Kind]:
        """As `records`, for the kind of a record class, and typed as that class."""
        return [each for each in self.records(record_type.kind) if isinstance(each, record_type)]

    def get(self, kind: str, name: str) -> PluginRecord:
        if name not in self.names(kind):
            for other in _METHOD_KINDS if kind in _METHOD_KINDS else ():
                if name in self.names(other):
                    raise InputError(
                        f"{name!r} is of kind {other}, and one of kind {kind} is needed here "
                        f"({', '.join(self.names(kind))}); another method may take it as "
                        f"an option, {other}={name}"
                    )
            raise unknown("model kind" if kind == "model" else kind, name, self.names(kind))
        entry = self._entry(kind, name)
        if entry.record is None:
            raise InputError(f"the {kind} {name!r} cannot be used: {entry.problem}")
        return entry.record

    def named(self, name: str) -> list[PluginRecord]:
        """The plugin `KIND.NAME`, or those of every kind that are called `NAME`."""
        keys = [(kind, each) for kind in RECORD_TYPES for each in self.names(kind)]
        return [self.get(*key) for key in keys if name in (key[1], ".".join(key))]

    def is_built_in(self, record: PluginRecord) -> bool:
        """Whether it comes with ssfw."""
        entry = self._entries.get((record.kind, record.name))
        return entry is not None and entry.record is record and entry.provider == hooks.PROJECT

    def add(self, record: PluginRecord) -> None:
        key = (record.kind, record.name)
        if key in self._points:
            providers = " and ".join(map(_provider, self._points[key]))
            raise InputError(f"the {record.kind} {record.name!r} already comes from {providers}")
        self._entries[key] = RegistryEntry(*key, provider="this program", record=record)

    def _entry(self, kind: str, name: str) -> RegistryEntry:
        with self._lock:
            if (kind, name) not in self._entries:
                self._entries[kind, name] = _load(kind, name, self._points[kind, name])
            return self._entries[kind, name]


def _provider(point: EntryPoint) -> str:
    return point.dist.name if point.dist else point.value


def _load(kind: str, name: str, points: list[EntryPoint]) -> RegistryEntry:
    provider = " and ".join(sorted(map(_provider, points)))
    if len(points) > 1:
        problem = f"its name is claimed by both {provider}; uninstall one of them"
    elif kind not in RECORD_TYPES or not name:
        problem = f"its entry point must be named KIND.NAME, KIND one of {', '.join(RECORD_TYPES)}"
    else:
        try:
            # What a plugin prints must not end up inside JSON on standard output.
            with redirect_stdout(sys.stderr):
                return RegistryEntry(
                    kind, name, provider, record=_ask(kind, name, points[0].load())
                )
        except (Exception, SystemExit) as error:
            problem = f"{provider} failed to load it: {type(error).__name__}: {error}"
    return RegistryEntry(kind, name, provider, problem=problem)


def _hooks_of(plugin: object) -> pluggy.HookRelay:
    # A manager of its own, so that one plugin's misspelt hook cannot fail another's check.
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    return manager.hook


def _ask(kind: str, name: str, plugin: object) -> PluginRecord:
    for record in getattr(_hooks_of(plugin), f"ssfw_{kind}")():
        if isinstance(record, RECORD_TYPES[kind]) and record.name == name:
            return record
    raise TypeError(f"its hook ssfw_{kind} returns no {RECORD_TYPES[kind].__name__} named {name!r}")


@cache
def registry() -> Registry:
    """The registry of this process."""
    return Registry(entry_points(group=hooks.PROJECT))


def plugin(kind: str, name: str) -> PluginRecord:
    """Look up a plugin.

    Args:
        kind: Its kind, such as "simulator".
        name: Its name.

    Returns:
        Its record.

    Raises:
        InputError: There is none, or it is broken. The message has the nearest name.
    """
    return registry().get(kind, name)


def register(record: PluginRecord) -> None:
    """Make a plugin available by name in this process, without packaging it.

    Args:
        record: Its record, such as an `sdk.Estimator`.

    Raises:
        InputError: An installed plugin of that kind has the name.

    Example:
        >>> import ssfw
        >>> from ssfw import sdk
        >>> def run(question, context):
        ...     yield ssfw.Row(quantity="X", estimate=0.0, stderr=0.0, ci=(0.0, 0.0))
        >>> zero = sdk.Estimator(name="zero", summary="Always 0", tasks=("sensitivity",), run=run)
        >>> ssfw.register(zero)
        >>> ssfw.sensitivity("birth-death", time=1, method="zero")[0].estimate
        0.0
    """
    if not isinstance(record, PluginRecord):
        raise InputError(f"register takes a record such as an Estimator, not {type(record)}")
    registry().add(record)


def load_plugin(path: str | os.PathLike[str]) -> list[PluginRecord]:
    """Run a Python file, and register the records that its hooks give.

    Args:
        path: The file, which has functions such as `ssfw_estimator` under `sdk.hookimpl`.

    Returns:
        The records.

    Raises:
        InputError: The file is missing, fails, or has no hook.
    """
    file = os.fspath(path)
    with located(file):
        if not os.path.isfile(file):
            raise InputError("there is no such file")
        try:
            with redirect_stdout(sys.stderr):
                relay = _hooks_of(SimpleNamespace(**runpy.run_path(file, run_name="ssfw_plugin")))
                records = [r for kind in RECORD_TYPES for r in getattr(relay, f"ssfw_{kind}")()]
        except (Exception, SystemExit) as error:
            frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
            line = f"line {frames[-1].lineno}: " if frames else ""
            raise InputError(f"{line}{type(error).__name__}: {error}") from None
        if not records:
            raise InputError("it has no hook, such as ssfw_estimator under @sdk.hookimpl")
        for record in records:
            register(record)
    return records
