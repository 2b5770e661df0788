"""`ssfw list`, generated from the plugins' records."""

from __future__ import annotations

import json
import tomllib
from typing import Any

import click

from ssfw._cli.groups import PLUGIN
from ssfw._core.base.layout import glossary, printable
from ssfw._core.base.shipped import examples, studies
from ssfw._core.errors import unknown
from ssfw._core.registry.records import RECORD_TYPES, Option, PluginRecord, Task
from ssfw._core.registry.registry import RegistryEntry, registry

_SHIPPED = {"example": examples, "study": studies}


@click.command("list", params=[PLUGIN])
@click.argument("kind", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
def command(kind: str | None, as_json: bool) -> None:
    """List the plugins by kind, the example models and the studies.

    KIND is simulator, coupling, estimator, importance, variance, format, task, noise, model,
    example or study.
    """
    kinds = [*RECORD_TYPES, *_SHIPPED]
    if kind is not None:
        kind = kind.replace("ies", "y").removesuffix("s")
        if kind not in kinds:
            raise unknown("kind", kind, kinds)
    entries = [] if kind in _SHIPPED else registry().entries(kind)
    shipped = {each: _summaries(each) if kind in (None, each) else {} for each in _SHIPPED}
    if as_json:
        listing = {
            "schema": 1,
            "methods": [_as_data(entry) for entry in entries],
            **{
                key: [{"name": name, "summary": text} for name, text in shipped[each].items()]
                for each, key in (("example", "examples"), ("study", "studies"))
            },
        }
        click.echo(json.dumps(listing, indent=1, default=str))
        return
    sections: dict[str, list[tuple[str, str]]] = {kind: []} if kind else {}
    for entry in entries:
        text = entry.record.summary if entry.record else f"broken: {entry.problem}"
        sections.setdefault(entry.kind, []).append((entry.name, text))
    sections |= {each: list(items.items()) for each, items in shipped.items() if items}
    blocks = [
        [printable(name), *(glossary(items) or ["  none"])] for name, items in sections.items()
    ]
    click.echo("\n\n".join(map("\n".join, blocks)))


def _summaries(kind: str) -> dict[str, str]:
    return {
        name: tomllib.loads(path.read_text("utf-8"))["description"]
        for name, path in _SHIPPED[kind]().items()
    }


def type_name(option: Option) -> str:
    return option.type if isinstance(option.type, str) else option.type.__name__


def modes_of(record: PluginRecord) -> tuple[str, ...]:
    """An estimator's, if any of its tasks offers a choice of them."""
    tasks = (each for each in registry().of_type(Task) if each.name in record.tasks)
    offered = any(k.name == "average" for task in tasks for k in task.keywords)
    return getattr(record, "modes", ()) if offered else ()


def _as_data(entry: RegistryEntry) -> dict[str, Any]:
    data: dict[str, Any] = {
        "kind": entry.kind,
        "name": entry.name,
        "provider": entry.provider,
        "broken": entry.problem,
    }
    if record := entry.record:
        data |= {
            k: getattr(record, k) for k in ("summary", "citation", "tasks", "models", "biased")
        }
        data["modes"] = modes_of(record)
        if hasattr(record, "supports"):
            data["supports"] = record.supports
        data["options"] = [
            {
                "name": option.name,
                "type": type_name(option),
                "default": option.default,
                "choices": option.choices,
                "help": option.help,
            }
            for option in record.options
        ]
    return data
