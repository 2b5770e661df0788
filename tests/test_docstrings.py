"""The public names document their arguments and fields, and the docstrings' examples hold."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import itertools
import re
import textwrap

import pytest

from ssfw._core.registry.registry import registry
from support import ROOT

FRAMEWORK = ROOT / "framework"
PUBLIC_MODULES = ["ssfw", "ssfw.sdk", "ssfw.kernel", "ssfw.display", "ssfw.testing"]
WITH_EXAMPLES = [
    ".".join(path.relative_to(FRAMEWORK).with_suffix("").parts)
    for path in sorted(FRAMEWORK.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


def is_ours(value):
    defined = inspect.isclass(value) or inspect.isfunction(value)
    return defined and value.__module__.startswith("ssfw.") and "<locals>" not in value.__qualname__


def unnamed_arguments(function, text):
    """The arguments that `text` does not list. A lone one may be named in backticks instead."""
    names = inspect.signature(function).parameters.keys() - {"self", "cls"}
    if len(names) == 1 and f"`{min(names)}`" in text:
        return []
    return sorted(name for name in names if not re.search(rf"(?m)^\s+\**{name}: ", text))


def undocumented_fields(cls):
    body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
    return [
        node.target.id
        for node, below in itertools.pairwise([*body, None])
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_")
        if not isinstance(below, ast.Expr)
    ]


def faults_of_function(name, function, text):
    if not text:
        yield f"{name} has no docstring"
    elif missing := unnamed_arguments(function, text):
        yield f"{name} does not name {', '.join(missing)}"


def faults_of_class(name, cls):
    # A dataclass with no docstring is given its signature as one.
    text = "" if (cls.__doc__ or "").startswith(f"{cls.__name__}(") else cls.__doc__
    own_init = is_ours(cls.__init__) and not dataclasses.is_dataclass(cls)
    yield from faults_of_function(name, cls.__init__ if own_init else lambda: None, text)
    for base in filter(is_ours, cls.__mro__):
        for field in undocumented_fields(base) if dataclasses.is_dataclass(base) else ():
            yield f"{base.__name__}.{field} has no docstring"
        for key in (key for key in vars(base) if not key.startswith("_")):
            member = getattr(base, key)
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if inspect.isroutine(function) and function.__name__ == key:
                place = f"{base.__name__}.{key}"
                yield from faults_of_function(place, function, inspect.getdoc(member))


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_public_names_document_their_arguments_and_fields(module):
    public, faults = importlib.import_module(module), set()
    for name in public.__all__:
        if is_ours(value := getattr(public, name)):
            if inspect.isclass(value):
                faults.update(faults_of_class(name, value))
            else:
                faults.update(faults_of_function(name, value, inspect.getdoc(value)))
    assert not faults, "\n".join(sorted(faults))


def test_a_missing_docstring_argument_or_field_is_found():
    def scaled(value, factor):
        """A multiple of a value, by `factor`.

        Args:
            value: The one that is documented.
        """

    @dataclasses.dataclass
    class Pair:
        first: int
        """The one that is documented."""
        second: int

    assert [*faults_of_function("f", scaled, scaled.__doc__)] == ["f does not name factor"]
    assert [*faults_of_class("Pair", Pair)] == ["Pair has no docstring"]
    assert undocumented_fields(Pair) == ["second"]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_hold(module, monkeypatch):
    monkeypatch.setattr(registry(), "_entries", dict(registry()._entries))  # one registers a method
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted
    assert not outcome.failed
