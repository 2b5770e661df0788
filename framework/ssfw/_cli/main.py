"""The `ssfw` command, and how its errors become exit statuses."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import NoReturn

import click

from ssfw._cli.groups import PLUGIN, TRACEBACK, CommandGroup
from ssfw._core.base.layout import message
from ssfw._core.errors import InputError, SsfwError, describe, fault_log
from ssfw._version import __version__

INTERRUPTED = 130  # the shell's status for SIGINT
_MODULES = {"check": "check", "list": "catalogue", "run": "run", "show": "show"}


class _Commands(CommandGroup):
    """Each command is a module of this folder, imported on demand so that `list` stays quick."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = import_module(f"{__package__}.{_MODULES[cmd_name]}").command
        return command


@click.group(
    cls=_Commands,
    params=[PLUGIN, TRACEBACK],
    context_settings={"help_option_names": ["-h", "--help"]},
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
    words = sys.argv[1:] if arguments is None else arguments
    # The flag is read here, so that it may stand anywhere and covers the parsing too.
    with _tracebacks_shown() if "--traceback" in words else nullcontext():
        return _status([word for word in words if word != "--traceback"])


@contextmanager
def _tracebacks_shown() -> Iterator[None]:
    handler, level = logging.StreamHandler(), fault_log.level
    fault_log.addHandler(handler)
    fault_log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        fault_log.removeHandler(handler)
        fault_log.setLevel(level)


def _status(words: list[str]) -> int:
    try:
        # Given the words, click leaves patterns alone; `file_names` expands those of files.
        return int(cli.main(words, prog_name="ssfw", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except SsfwError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except click.Abort:
        return INTERRUPTED
    except MemoryError:
        return _fail("the run needs more memory than there is; ask for fewer times or paths", 1)
    except Exception as error:
        return _fail(describe(error, own=True), 1)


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
