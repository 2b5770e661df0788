"""`ssfw show`: a plugin's record, a model as it will be used, or a saved result."""

from __future__ import annotations

import os
from typing import Any

import click

from ssfw._cli.catalogue import modes_of, type_name
from ssfw._cli.delivery import deliver
from ssfw._cli.groups import PLUGIN, Single
from ssfw._core.base.layout import columns, glossary, paragraph
from ssfw._core.base.shipped import examples, studies
from ssfw._core.errors import InputError, unknown
from ssfw._core.model.loading import load
from ssfw._core.model.printing import to_text
from ssfw._core.registry.records import MODES, RECORD_TYPES, Option, PluginRecord
from ssfw._core.registry.registry import registry
from ssfw._core.results.result import Result
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.stability.drift import drift_report

_NO_ESTIMATES = ("format", "task", "noise", "model")


@click.command("show", params=[PLUGIN])
@click.argument("name", metavar="NAME|FILE")
@click.option(
    "--scale", cls=Single, metavar="N", help="The molecules in one unit of the model's amounts."
)
@click.option(
    "--plot", cls=Single, metavar="FILE", help="For a saved result: draw it, as .png, .pdf or .svg."
)
def command(name: str, scale: Any, plot: str | None) -> None:
    """Show a method, a model or a saved result.

    A model's propensities are shown as they will be used. A result is a .json file.
    """
    if name.lower().endswith(".json"):
        deliver(lambda: Result.load(name), False, None, plot)
    elif plot:
        raise InputError("--plot draws a result that was saved as .json")
    elif not os.path.isfile(name) and (records := registry().named(name)):
        click.echo("\n\n".join("\n".join(_method_lines(record)) for record in records))
    elif name in studies() and not os.path.isfile(name):
        click.echo(studies()[name].read_text("utf-8"), nl=False)
    elif name in examples() or os.path.exists(name) or "." in name or os.sep in name:
        click.echo("\n".join(_model_lines(name, scale)))
    else:
        names = [each for kind in RECORD_TYPES for each in registry().names(kind)]
        raise unknown("method, example or file", name, [*names, *examples()])


def describe_option(option: Option) -> str:
    values = option.choices
    if not values and isinstance(option.type, str):
        values = tuple(registry().names(option.type))
    default = "" if option.default is None else f"; default {option.default}"
    return f"{option.help} ({', '.join(values) or type_name(option)}{default})"


def _method_lines(record: PluginRecord) -> list[str]:
    facts = [
        ("source", record.citation),
        ("tasks", ", ".join(record.tasks)),
        ("serves", ", ".join(MODES[mode] for mode in modes_of(record))),
        ("models", ", ".join(record.models)),
        ("suffixes", ", ".join(getattr(record, "suffixes", ()))),
        ("supports", ", ".join(getattr(record, "supports", ()))),
        ("arguments", ", ".join(getattr(record, "arguments", ()))),
        ("keywords", ", ".join(each.name for each in getattr(record, "keywords", ()))),
        ("keys", ", ".join([*getattr(record, "required", ()), *getattr(record, "optional", ())])),
        ("biased", "yes" if record.biased else "" if record.kind in _NO_ESTIMATES else "no"),
    ]
    lines = [paragraph(f"{record.name} ({record.kind}): {record.summary}")]
    lines += glossary([fact for fact in facts if fact[1]])
    if record.options:
        lines += ["", "options", *glossary([(o.name, describe_option(o)) for o in record.options])]
    return lines


def _model_lines(source: str, scale: Any) -> list[str]:
    model = load(source, scale=scale)
    state = [
        (name, f"{value}{' (constant)' if model.is_constant(name) else ''}")
        for name, value in model.initial.items()
    ]
    sections: dict[str, list[Any]] = {
        "parameters": [(name, f"{value:.15g}") for name, value in model.parameters.items()],
        "initial state": state,
        "definitions": [(name, to_text(value)) for name, value in model.definitions.items()],
        model.kind: model.dynamics(),
    }
    lines = [paragraph(f"{model.name}: {model.description}" if model.description else model.name)]
    lines += [paragraph(f"note: {note}") for note in model.notes]
    for heading, rows in sections.items():
        if rows:
            lines += ["", heading, *(f"  {line}" for line in columns(rows, left=range(3)))]
    if isinstance(model, ReactionModel):
        lines += ["", "steady state", paragraph(drift_report(model), "  ")]
    return lines
