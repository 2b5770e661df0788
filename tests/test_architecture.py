"""The core knows no task, and hides none of its imports. `lint-imports` checks their order."""

import ast
import inspect
import re
import tomllib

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


def test_the_manual_lists_the_codes_that_are_used_and_no_others():
    source = "".join(
        path.read_text("utf-8") for top in (CORE, ROOT / "plugins") for path in top.rglob("*.py")
    )
    used = set(re.findall(r'\b(?:warning|note)\(\s*"([a-z-]+)",', source))
    page = (ROOT / "docs/trust.md").read_text("utf-8")
    table = page[page.index("| about | codes |") :].partition("\n\n")[0]
    # A model's notes get their code by default, and a refusal's never reaches a row.
    assert set(re.findall("`(.*?)`", table)) == used - {"unsupported"} | {"model-read"}


def test_each_entry_point_is_one_of_the_modules_that_are_held_independent():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    modules = [*project["project"]["entry-points"]["ssfw"].values()]
    (contract,) = (
        each
        for each in project["tool"]["importlinter"]["contracts"]
        if each["type"] == "independence"
    )
    assert len(set(modules)) == len(modules)
    for module in modules:
        assert {module, f"{module.rpartition('.')[0]}.*"} & set(contract["modules"]), module
