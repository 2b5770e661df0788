"""`ssfw run`: a command for each task, made from its record, and one for studies."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import click

from ssfw._cli.delivery import deliver
from ssfw._cli.file_names import at_home, expanded, expanded_one
from ssfw._cli.groups import PLUGIN, TRACEBACK, CommandGroup, Single
from ssfw._core.base.shipped import studies
from ssfw._core.compare.studies import read_study
from ssfw._core.errors import InputError, quote
from ssfw._core.registry.keywords import COMMON, Keyword
from ssfw._core.registry.records import Task
from ssfw._core.registry.registry import load_plugin, registry
from ssfw._core.registry.tasks import run_task, task_named

_OUTPUTS = [
    click.Option(["--json", "as_json"], is_flag=True, help="Print JSON instead of a table."),
    Single(["--out"], metavar="FILE", help="Also save the result, as .json or .csv."),
    Single(["--plot"], metavar="FILE", help="Save a plot, as .png, .pdf or .svg."),
    PLUGIN,
    TRACEBACK,
]


class _Tasks(CommandGroup):
    noun = "task or study"

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(record.name for record in registry().records("task"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _task_command(task_named(cmd_name)) if cmd_name in registry().names("task") else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, args = at_home(args[0]), _with_plugins_loaded(args)
        study = name in studies() or "." in name or os.path.isfile(name)
        if study and name not in registry().names("task"):
            return "", _study_command(read_study(name, full=False).task), args
        return super().resolve_command(ctx, args)

    def choices(self, ctx: click.Context) -> list[str]:
        return [*self.list_commands(ctx), *studies()]


@click.group("run", cls=_Tasks, subcommand_metavar="TASK MODEL | STUDY [OPTIONS]")
def command() -> None:
    """Run a task on MODEL, which is a file or the name of an example.

    Or run a STUDY: a TOML file of the same options, or a name from `ssfw list studies`.
    A result that was saved as .json runs again from its own record.
    """


def _with_plugins_loaded(args: list[str]) -> list[str]:
    """The other arguments. A plugin's file may hold the task, which decides the other flags."""
    rest, words = [], iter(args)
    for word in words:
        flag, equals, value = word.partition("=")
        if flag == "--plugin" and (file := value if equals else next(words, "")):
            load_plugin(expanded_one(file))
        else:
            rest.append(word)
    return rest


def _flag(keyword: Keyword) -> click.Option:
    names = [*filter(None, [keyword.short]), f"--{keyword.name.replace('_', '-')}", keyword.name]
    if keyword.type is bool:
        return click.Option(names, is_flag=True, default=None, help=keyword.help)
    multiple = keyword.repeated or keyword.pairs
    return (click.Option if multiple else Single)(
        names,
        type=keyword.type,
        multiple=multiple,
        metavar=keyword.metavar or None,
        help=keyword.help,
    )


def _command(
    task: Task, summary: str, callback: Callable[..., int], *first: click.Parameter
) -> click.Command:
    flags = [_flag(each) for each in (*task.keywords, *COMMON) if each.flag]
    return click.Command(
        task.name, callback=callback, params=[*first, *flags, *_OUTPUTS], help=summary
    )


def _task_command(task: Task) -> click.Command:
    def run(*, model: Any, as_json: bool, out: str | None, plot: str | None, **flags: Any) -> int:
        keywords = _keywords(task, flags)
        model = expanded(model) if task.several else expanded_one(model)
        return deliver(lambda: run_task(task, model, keywords), as_json, out, plot)

    model = click.Argument(["model"])
    if task.several:
        model = click.Argument(["model"], nargs=-1, required=True, metavar="MODEL|FILE...")
    return _command(task, f"{task.summary}.", run, model)


def _study_command(task: Task) -> click.Command:
    def run(
        *, study: str, full: bool, as_json: bool, out: str | None, plot: str | None, **flags: Any
    ) -> int:
        loaded, changes = read_study(at_home(study), full=full), _keywords(task, flags)
        for name in (each.name for each in (*task.keywords, *COMMON) if each.pairs):
            if name in changes and isinstance(loaded.keywords.get(name), dict):
                changes[name] = {**loaded.keywords[name], **changes[name]}
        out, plot = out or loaded.outputs.get("out"), plot or loaded.outputs.get("plot")
        return deliver(lambda: loaded.run(**changes), as_json, out, plot)

    summary = "Run a study, or a saved result again. Flags replace what its file says."
    full = click.Option(["--full"], is_flag=True, help="Use the sizes in the study's [full] table.")
    return _command(task, summary, run, click.Argument(["study"]), full)


def _keywords(task: Task, flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the keywords of a task."""
    keywords = {name: value for name, value in flags.items() if value not in (None, ())}
    for keyword in (*task.keywords, *COMMON):
        if keyword.pairs and keyword.name in keywords:
            keywords[keyword.name] = _assignments(keywords[keyword.name], keyword)
        elif keyword.file and keyword.name in keywords:
            expand = expanded if keyword.repeated else at_home
            keywords[keyword.name] = expand(keywords[keyword.name])
    return {**keywords, "progress": True}


def _assignments(given: tuple[str, ...], keyword: Keyword) -> dict[str, str]:
    values: dict[str, str] = {}
    flag = f"--{keyword.name.replace('_', '-')}"
    for text in given:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {quote(text)}")
        if values.setdefault(name := name.strip(), value) != value:
            raise InputError(
                f"{flag} gives {quote(name)} twice, as {quote(values[name])} and {quote(value)}; "
                "keep one"
            )
    return values
