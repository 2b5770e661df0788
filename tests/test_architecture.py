"""The core knows no task, and hides none of its imports. `lint-imports` checks their order."""

import ast
import inspect

import pytest

import ssfw
from ssfw._core.registry.keywords import COMMON
from ssfw._core.registry.registry import registry
from ssfw._public.tasks import RunOptions
from support import ROOT

CORE = ROOT / "framework/ssfw"
TASKS = ["simulate", "sensitivity", "probability", "passage", "variance", "posterior", "likelihood"]


def nodes(*, without):
    for path in CORE.rglob("*.py"):
        if not str(path.relative_to(CORE)).startswith(without):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                yield path.name, node


def test_the_core_names_no_task_but_in_the_released_functions():
    found = []
    for file, node in nodes(without="_public"):
        # "variance" is also a kind of plugin and a column, so it counts beside a task only.
        beside_a_task = isinstance(node, ast.Compare | ast.Subscript | ast.Call) and any(
            getattr(each, "attr", "") == "task" for each in ast.iter_child_nodes(node)
        )
        for each in ast.walk(node) if beside_a_task else [node]:
            named = isinstance(each, ast.Constant) and each.value in TASKS
            if named and (beside_a_task or each.value != "variance"):
                found.append((file, each.lineno))
    assert not found


def test_the_core_imports_itself_only_at_the_top_of_a_module():
    # The two front doors load their heavy names on first use, and tell type checkers so.
    hidden = [
        (file, node.lineno)
        for file, function in nodes(without=("__init__.py", "sdk.py"))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.ImportFrom | ast.Import)
        if (getattr(node, "module", None) or node.names[0].name).startswith("ssfw")
    ]
    assert not hidden


@pytest.mark.parametrize("name", TASKS)
def test_a_released_function_has_its_tasks_keywords_and_passes_them_on(name, monkeypatch):
    own = {each.name: object() for each in registry().get("task", name).keywords}
    assert inspect.signature(getattr(ssfw, name)).parameters.keys() == {"model", "options", *own}
    assert RunOptions.__annotations__.keys() == {each.name for each in COMMON}
    monkeypatch.setattr("ssfw._public.tasks.run_task", lambda *given: given)
    assert getattr(ssfw, name)("m", **own) == (name, "m", own)
