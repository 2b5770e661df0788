"""Read a method's name and options, from `NAME:option=value,...` or from keywords."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ssfw._core.base.values import read_number, read_positive, split_list
from ssfw._core.errors import InputError, located, quote, unknown
from ssfw._core.registry.records import Option, PluginRecord
from ssfw._core.registry.registry import registry

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Choice:
    """A method, by name or by record, with the options given for it."""

    target: str | PluginRecord
    options: Mapping[str, Any] = field(default_factory=dict)

    def record(self, kind: str) -> PluginRecord:
        """The record itself, or the registered one of this `kind` that has the name."""
        return registry().get(kind, self.target) if isinstance(self.target, str) else self.target

    def __str__(self) -> str:
        name = _text(self.target)
        settings = [f"{key}={_text(value)}" for key, value in self.options.items()]
        return f"{name}:{','.join(settings)}" if settings else name


def method(target: str | PluginRecord, /, **options: Any) -> Choice:
    """Name a method together with its options.

    Args:
        target: A plugin's name, which may have options after a colon, or its record.
        **options: The values of its options, or of those of a method inside it.

    Returns:
        A value for the `method` keyword of any task.

    Example:
        >>> print(method("fd", step=0.01))
        fd:step=0.01
    """
    choice = as_choice(target)
    return Choice(choice.target, {**choice.options, **options})


def as_choice(given: Any) -> Choice:
    if isinstance(given, Choice):
        return given
    if isinstance(given, PluginRecord):
        return Choice(given)
    if not isinstance(given, str):
        raise InputError(f"a method is a name or a record, not {quote(given)}")
    name, _, rest = given.partition(":")
    options: dict[str, str] = {}
    for setting in split_list(rest):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or key in options:
            fault = "is given twice" if equals else "needs a value, as in NAME:option=value"
            raise InputError(f"method {quote(given)}: the option {quote(key)} {fault}")
        options[key] = value
    return Choice(name.strip(), options)


def read_options(record: PluginRecord, given: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each of a record's options: converted if it is `given`, or else the default."""
    own = {option.name: option for option in record.options}
    values = {name: option.default for name, option in own.items()}
    for name in filter(own.__contains__, given):
        with located(f"option {name}"):
            values[name] = _convert(own[name], given[name])
    # The rest belong to a method inside this one, as in fd:coupling=crn,simulator=direct.
    owners: dict[str, str] = {}
    for name, option in own.items():
        if isinstance(option.type, str) and values[name] is not None:
            inner = as_choice(values[name]).record(option.type)
            owners |= {inner_option.name: name for inner_option in inner.options}
    for name in itertools.filterfalse(own.__contains__, given):
        if name not in owners:
            raise unknown("option", name, [*own, *owners])
        values[owners[name]] = method(values[owners[name]], **{name: given[name]})
    return values


def _convert(option: Option, value: Any) -> Any:
    if value is None:
        return option.default
    if option.choices and _text(value) not in option.choices:
        raise unknown("value", _text(value), option.choices)
    if isinstance(option.type, str):
        return as_choice(value)
    if option.type is bool:
        if str(value).lower() not in _TRUTH:
            raise InputError(f"it must be true or false, not {quote(value)}")
        return _TRUTH[str(value).lower()]
    if option.type not in (int, float):
        return option.type(value)
    return (read_positive if option.positive else read_number)(value, whole=option.type is int)


def _text(value: Any) -> str:
    return value.name if isinstance(value, PluginRecord) else str(value)
