"""The `ssfw` command, and how its errors become exit statuses."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import NoReturn

import click

from ssfw._base.layout import message
from ssfw._cli.groups import PLUGIN, Group
from ssfw._errors import InputError, SsfwError
from ssfw._version import __version__

INTERRUPTED = 130
_MODULES = {"check": "check", "list": "catalogue", "run": "run", "show": "show"}


class _Commands(Group):
    """Each command is a module of this folder, imported on demand so that `list` stays quick."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = import_module(f"{__package__}.{_MODULES[cmd_name]}").command
        return command


@click.group(
    cls=_Commands, params=[PLUGIN], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="ssfw")
def cli() -> None:
    """Monte Carlo analysis of Markov processes, with error bars and methods side by side.

    \b
    Try:
      ssfw list
      ssfw run sensitivity gene-expression --of P --wrt theta --time 30 -m all
    """


def run_cli(arguments: list[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        return int(cli.main(arguments, prog_name="ssfw", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except SsfwError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except click.Abort:
        return INTERRUPTED


def _fail(text: str, status: int) -> int:
    click.echo(message(f"error: {text}"), err=True)
    return status


def main() -> NoReturn:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = run_cli()
    if status == INTERRUPTED:
        # A thread may still be inside LLVM, and a normal exit would wait or crash there.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
