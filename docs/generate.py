"""Write the references from the records and the docstrings: python docs/generate.py"""

from __future__ import annotations

import ast
import dataclasses
import functools
import importlib
import inspect
import json
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

MODULES = ("ssfw", "ssfw.sdk", "ssfw.kernel", "ssfw.display", "ssfw.testing")
SDK_JOBS = {
    "Declaring a plugin": """hookimpl Simulator Coupling Estimator Importance Variance Format Task
        NoiseModel ModelKind Option Options Offer lazy""",
    "Using other plugins": "Method resolve applicable plugin delegate Delegated",
    "Questions": "Question Entrance Series Inference Group Noise Distribution",
    "Expressions": """Expr Channel TIME DT PHASE parse apply number undefined_if vectorize to_text
        is_condition on_states jump_matrix
        start_of timetable Firing""",
    "Asking for paths": """PathRequest Accumulator Measure PathSampler PairSampler Parameters Array
        Batch Start initial_states event_sampler event_stream PathEvents""",
    "Sampling and rows": """Context Budget Job Draws Average Law mean_rows quantile_rows
        derivative_rows unaffected_row Bias BiasEstimate""",
    "The time limit": "time_left check_time preparing clock",
    "What a model tells of its long run": """find_relaxation long_run_doubts stable_states mortal
        quasi_stationary heavy_tail""",
    "Writing a simulator or a kernel": """build_kernel include Stepper StepCode state_function
        step_sampler StepSampler LaneKernel JumpRule between_events starting_rows TabledFunction
        render compile_kernel PropensityError propensity_error limit_error
        EventFault EventLimitError PendingLimitError""",
    "Writing a variance method": "SeriesSummary Chunk Blocks Spread autocovariances",
    "Writing a task": """Keyword TIME_KEYWORD OF_KEYWORD Call Plan estimate Problem listed
        read_number read_times read_quantiles read_observables read_noise read_distribution""",
    "Reading and writing files": """Table from_array read_table read_tables is_model CountError
        read_bytes decode read_toml atomic_write check_writable csv_line""",
    "Messages": "warning note located quote unknown",
}


def _method(method: dict[str, Any]) -> Iterator[str]:
    yield f"### `{method['name']}`\n"
    facts = [method["summary"]]
    facts += [
        f"{key.title()}: {', '.join(method[key])}" for key in ("tasks", "models") if method[key]
    ]
    facts += ["Biased"] * method["biased"] + [f"Source: {method['citation']}"] * bool(
        method["citation"]
    )
    yield ". ".join(facts) + ".\n"
    if method["options"]:
        yield "| option | values | default | meaning |\n| --- | --- | --- | --- |"
        for option in method["options"]:
            values = ", ".join(option["choices"]) or option["type"]
            default = "chosen" if option["default"] is None else option["default"]
            yield f"| `{option['name']}` | {values} | {default} | {option['help']} |"
        yield ""


def methods_page() -> str:
    listing = json.loads(subprocess.check_output([sys.executable, "-m", "ssfw", "list", "--json"]))
    built_in = [method for method in listing["methods"] if method["provider"] == "ssfw"]
    lines = [
        "# Methods\n",
        "`python docs/generate.py` writes this page from the plugins' records.\n",
    ]
    for kind, methods in groupby(built_in, lambda method: method["kind"]):
        lines += [
            f"## {kind.title()} plugins\n",
            *(line for each in methods for line in _method(each)),
        ]
    return "\n".join(lines)


def _call(name: str, function: Any) -> str:
    """With defaults, and without the types, which differ in form between versions of Python."""
    signature = inspect.signature(function)
    parameters = [
        each.replace(
            annotation=each.empty, default=each.default if _is_plain(each.default) else ...
        )
        for each in signature.parameters.values()
        if each.name not in ("self", "cls") and not each.name.startswith("_")
    ]
    bare = signature.replace(parameters=parameters, return_annotation=signature.empty)
    return f"{name}{bare}".replace("Ellipsis", "...")


def _is_plain(value: Any) -> bool:
    return value is inspect.Parameter.empty or isinstance(value, str | int | float | tuple | None)


def _text(thing: Any) -> str:
    """A docstring as Markdown: its prose, a list of its arguments and result, and its example."""
    own = inspect.cleandoc(thing.__doc__ or "")
    prose, *sections = re.split(r"(?m)^(Args|Returns|Yields|Raises|Example):\n", own)
    parts = [prose.strip(), ""]
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title == "Example":
            parts.append(f"\n```pycon\n{body}\n```")
        elif title in ("Returns", "Yields"):
            parts.append(f"- {title}: {' '.join(body.split())}")
        else:
            label = "Raises " if title == "Raises" else ""
            for item in re.split(r"\n(?=\S)", body):
                name, _, text = " ".join(item.split()).partition(": ")
                parts.append(f"- {label}`{name}`: {text}")
    return "\n".join(parts).strip()


def _attributes(cls: type) -> Iterator[str]:
    """Those that the class declares, with the text that follows each in its source."""
    (tree,) = ast.parse(inspect.getsource(cls)).body
    assert isinstance(tree, ast.ClassDef)
    for node, after in pairwise([*tree.body, None]):
        name = getattr(node.target, "id", "_") if isinstance(node, ast.AnnAssign) else "_"
        described = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
        text = " ".join(after.value.value.split()) if described else ""
        if not name.startswith("_") and (text or not dataclasses.is_dataclass(cls)):
            yield f"- `{name}`" + f": {text}" * bool(text)


def _entry(name: str, thing: Any) -> Iterator[str]:
    ours = getattr(thing, "__module__", "").startswith("ssfw")
    if not ours or not (inspect.isclass(thing) or inspect.isfunction(thing)):
        return
    # A public class also shows what it has from a base that is not public.
    bases = thing.__mro__[1:] if inspect.isclass(thing) else ()
    hidden = [base for base in bases if base.__name__ == f"Base{name}"]
    own = dict.fromkeys(key for owner in (thing, *hidden) for key in vars(owner))
    built = inspect.isfunction(thing) or dataclasses.is_dataclass(thing) or "__init__" in own
    yield f"#### `{name}`\n"
    yield from [f"`{_call(name, thing)}`\n"] if built else ()
    yield from [f"{_text(thing)}\n"] * bool(
        thing.__doc__ and not thing.__doc__.startswith(f"{name}(")
    )
    fields = getattr(thing, "__dataclass_fields__", ())
    members = [*_attributes(thing)] if inspect.isclass(thing) else []
    if name == "Estimator":  # the fields that every record has are shown once
        members += _attributes(thing.__base__)
    for key in own if inspect.isclass(thing) else ():
        member = getattr(thing, key, None)
        if not key.startswith("_") and key not in fields:
            called = inspect.isroutine(member) and not isinstance(member, functools.cached_property)
            if called or isinstance(member, property | functools.cached_property):
                shown = _call(key, member) if called else key
                text = textwrap.indent(_text(member), "  ").lstrip()
                members.append(f"- `{shown}`" + f": {text}" * bool(text))
    yield from ["\n".join(members) + "\n"] * bool(members)


def api_page() -> str:
    lines = ["# API\n", "`python docs/generate.py` writes this page from the docstrings.\n"]
    for path in MODULES:
        module = importlib.import_module(path)
        lines += [f"## {path}\n", f"{module.__doc__}\n"]
        jobs = {"": module.__all__}
        if path == "ssfw.sdk":
            jobs = {job: names.split() for job, names in SDK_JOBS.items()}
            if odd := {name for names in jobs.values() for name in names} ^ set(module.__all__):
                raise LookupError(f"SDK_JOBS and the module differ in {sorted(odd)}")
        for job, names in jobs.items():
            entries = {name: [*_entry(name, getattr(module, name))] for name in names}
            lines += [f"### {job}\n"] * bool(job)
            if others := [f"`{name}`" for name, entry in entries.items() if not entry]:
                lines.append(f"Other names: {', '.join(others)}.\n")
            lines += [line for entry in entries.values() for line in entry]
    return "\n".join(lines)


PAGES = {"methods.md": methods_page, "api.md": api_page}

if __name__ == "__main__":
    for file, write in PAGES.items():
        Path(__file__).with_name(file).write_text(write(), "utf-8")
