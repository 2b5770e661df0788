"""What the commands share: a group whose errors read like the rest, and their options."""

from __future__ import annotations

from typing import Any

import click

from ssfw._cli.file_names import expanded
from ssfw._core.errors import InputError, quote, unknown
from ssfw._core.registry.registry import load_plugin

PLUGIN = click.Option(
    ["--plugin"],
    metavar="FILE.py",
    multiple=True,
    expose_value=False,
    callback=lambda context, option, files: [*map(load_plugin, expanded(files))],
    help="Run this Python file, and use the methods that its hooks give.",
)
TRACEBACK = click.Option(
    ["--traceback"],
    is_flag=True,
    expose_value=False,
    help="After an unexpected error, show where it came from.",
)


class Single(click.Option):
    """A flag that takes one value. Given two, click would keep the last without a word."""

    def __init__(self, names: Any, *, default: Any = None, **settings: Any) -> None:
        settings |= {"multiple": True, "callback": self._only}
        super().__init__(names, default=() if default is None else (default,), **settings)

    def _only(self, ctx: click.Context, param: click.Parameter, values: Any) -> Any:
        distinct = [*dict.fromkeys(values)]
        if len(distinct) > 1:
            raise InputError(
                f"{self.opts[-1]} is given twice, as {quote(distinct[0])} and "
                f"{quote(distinct[1])}, but it takes one value; keep one"
            )
        return distinct[0] if distinct else None


class CommandGroup(click.Group):
    noun = "command"

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if not ctx.resilient_parsing and self.get_command(ctx, args[0]) is None:
            raise unknown(self.noun, args[0], self.choices(ctx))
        return super().resolve_command(ctx, args)

    def choices(self, ctx: click.Context) -> list[str]:
        return self.list_commands(ctx)
