"""`ssfw run`: read the flags, call the task, and deliver its result."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

import ssfw
from ssfw._cli.groups import PLUGIN, Group
from ssfw._errors import InputError, Interrupted, quote
from ssfw._model.loading import studies

if TYPE_CHECKING:
    from ssfw._output.result import Result


class _Tasks(Group):
    noun = "task or study"

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name = args[0]
        if name not in self.commands and (name in studies() or "." in name or os.path.isfile(name)):
            return "", _STUDY, args
        return super().resolve_command(ctx, args)

    def choices(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *studies()]


@click.group("run", cls=_Tasks, subcommand_metavar="TASK MODEL | STUDY [OPTIONS]")
def run_command() -> None:
    """Run a task on MODEL, which is a file or the name of an example.

    Or run a STUDY: a TOML file of the same options, or a name from `ssfw list studies`.
    A result that was saved as .json runs again from its own record.
    """


def _option(*names: str, metavar: str, text: str, **settings: Any) -> click.Option:
    return click.Option(names, metavar=metavar, help=text, **settings)


_MODEL = click.Argument(["model"])
_TIME = _option(
    "--time", metavar="T", text="A time, a list 10,20,30, or START:STOP:COUNT.", multiple=True
)
_OF = _option(
    "--of", metavar="EXPR", text="A quantity; repeatable. [default: every variable]", multiple=True
)
_ETOL = _option("--etol", metavar="E", text="Run until each elasticity's 95% half-width is E.")
_COMMON = [
    _option(
        "-m",
        "--method",
        metavar="NAME[:OPTION=VALUE,...]",
        text="A method from `ssfw list`, or `all`. Several are shown side by side.",
        multiple=True,
    ),
    _option(
        "--set", metavar="NAME=VALUE", text="Change a parameter or an initial value.", multiple=True
    ),
    _option("--scale", metavar="N", text="The molecules in one unit of the model's amounts."),
    _option("--fix", metavar="SPECIES", text="Hold a species constant.", multiple=True),
    _option(
        "--sweep",
        metavar="NAME=V1,V2",
        text="Repeat for each value of a parameter, a method's option, time or samples.",
        multiple=True,
    ),
    _option("--samples", metavar="N", text="Paths or pairs. [default: 10000, within 60 s]"),
    _option("--rtol", metavar="R", text="Run until each 95% half-width is R times its estimate."),
    _option("--atol", metavar="A", text="Run until each 95% half-width is A."),
    _option("--max-seconds", metavar="S", text="Sample for this long at most, over all methods."),
    _option("--max-events", metavar="N", text="The most events in one path. [default: 1e8]"),
    _option("--seed", metavar="N", text="[default: drawn, and shown in the result]", type=int),
    _option(
        "--workers",
        metavar="N",
        text="Threads; they do not change the numbers. [default: all cores]",
    ),
    _option("--scheduler", metavar="ADDRESS", text="Run on this Dask cluster; the numbers stay."),
    _option("--checkpoint", metavar="FILE", text="Save progress here, and resume from it."),
    click.Option(["--json", "as_json"], is_flag=True, help="Print JSON instead of a table."),
    _option("--out", metavar="FILE", text="Also save the result, as .json or .csv."),
    _option("--plot", metavar="FILE", text="Save a plot, as .png, .pdf or .svg."),
    PLUGIN,
]


def _add_task(name: str, summary: str, *own: click.Parameter) -> None:
    def callback(*, as_json: bool, out: str | None, plot: str | None, **options: Any) -> int:
        keywords = _keywords(options)
        return deliver(lambda: getattr(ssfw, name)(**keywords), as_json, out, plot)

    parameters = [*own, *_COMMON]
    run_command.add_command(click.Command(name, callback=callback, params=parameters, help=summary))


_add_task(
    "simulate",
    "Means and standard deviations over time.",
    _MODEL,
    _TIME,
    _OF,
    _option("--paths", metavar="FILE", text="Write every path at these times, as CSV."),
    _option("--data", metavar="FILE", text="Write the first path as data for `posterior`."),
    _option("--noise", metavar="NOISE", text="For --data: exact, normal(SD) or poisson."),
)
_add_task(
    "sensitivity",
    "Derivatives of means in the parameters.",
    _MODEL,
    _TIME,
    _OF,
    _option("--wrt", metavar="NAME[,NAME]", text="The parameters. [default: all]", multiple=True),
    _ETOL,
    click.Option(["--average"], is_flag=True, help="Of the time average up to each time."),
    click.Option(
        ["--steady-state"], is_flag=True, help="Of the long-run limit; --time is optional."
    ),
    _option("--burn-in", metavar="T", text="Where the average begins. [default: 0, or chosen]"),
)
_add_task(
    "probability",
    "The chance of a rare event. With no budget given, it runs to --rtol 0.1.",
    _MODEL,
    _option("--reach", metavar="CONDITION", text="The event, such as 'X >= 30'."),
    _option("--before", metavar="CONDITION", text="Paths fail once this holds."),
    _TIME,
)
_add_task(
    "variance",
    "Error bars for long-run averages, of a model or of chains in files.",
    click.Argument(["model"], nargs=-1, required=True, metavar="MODEL|FILE..."),
    _option(
        "--of",
        metavar="EXPR",
        text="A column or a quantity; repeatable. [default: all]",
        multiple=True,
    ),
    _TIME,
    _option("--burn-in", metavar="N|P%", text="The draws, time or share to drop from each start."),
)
_add_task(
    "posterior",
    "The posterior of parameters, from a time series.",
    _MODEL,
    _option("--data", metavar="FILE", text="A table of times and observations."),
    _option(
        "--prior",
        metavar="NAME=LAW",
        text="Such as 'k=gamma(2, 0.5)'; one for each unknown.",
        multiple=True,
    ),
    _option(
        "--noise", metavar="NOISE", text="exact, normal(SD), normal (of unknown size) or poisson."
    ),
    _option(
        "--observe",
        metavar="COLUMN=EXPR",
        text="What a column measures. [default: the variable of its name]",
        multiple=True,
    ),
    _option("--time-column", metavar="NAME", text="[default: one called time, or the like]"),
    _option("--start", metavar="T", text="The data's time at which the model starts. [default: 0]"),
    _option("--draws", metavar="FILE", text="Save the draws, as .csv or as ArviZ's .nc."),
)


def _run_study(
    *, study: str, full: bool, as_json: bool, out: str | None, plot: str | None, **options: Any
) -> int:
    from ssfw._run.studies import read_study

    loaded, changes = read_study(study, full=full), _keywords(options)
    for table in changes.keys() & {"set", "sweep"}:
        if isinstance(loaded.keywords.get(table), dict):
            changes[table] = {**loaded.keywords[table], **changes[table]}
    out, plot = out or loaded.outputs.get("out"), plot or loaded.outputs.get("plot")
    return deliver(lambda: loaded.run(**changes), as_json, out, plot)


_STUDY = click.Command(
    "study",
    callback=_run_study,
    params=[
        click.Argument(["study"]),
        click.Option(["--full"], is_flag=True, help="Use the sizes in the study's [full] table."),
        _TIME,
        _OF,
        _ETOL,
        *_COMMON,
    ],
    help="Run a study, or a saved result again. Flags replace what its file says.",
)


def _keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the keywords of a task."""
    keywords = {name: value for name, value in flags.items() if value not in (None, ())}
    for name in keywords.keys() & {"set", "sweep", "prior"}:
        keywords[name] = assignments(keywords[name], f"--{name}")
    return {**keywords, "progress": True}


def assignments(given: tuple[str, ...], flag: str) -> dict[str, str]:
    values = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {quote(text)}")
        values[name.strip()] = value
    return values


def deliver(task: Callable[[], Result], as_json: bool, out: str | None, plot: str | None) -> int:
    """Run `task` and hand over its result, even a partial one. Returns the exit status."""
    from ssfw._output import tables
    from ssfw._output.result import check_result_path

    if out is not None:
        check_result_path(out)
    if plot is not None:
        from ssfw._output.plots import check_plot_path

        check_plot_path(plot)
    try:
        result = task()
    except Interrupted as interruption:
        result = interruption.result
    try:
        click.echo(result.to_json() if as_json else tables.as_text(result))
        for line in tables.warning_lines(result):
            click.echo(line, err=True)
    finally:  # a closed pipe must not cost the user the files
        # An empty result must not replace an earlier file.
        if any(row.samples or not result.interrupted for row in result):
            if out is not None:
                result.save(out)
            if plot is not None:
                result.plot(plot)
    return 130 if result.interrupted else 0
