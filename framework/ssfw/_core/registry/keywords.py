"""The options of a task. Each is a flag, a Python keyword and a key of a study file."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Keyword:
    """One option of a task. `burn_in` is also the flag `--burn-in`.

    From the command line its value is text, unless `type` is int, or bool for a switch. If it
    is `repeated` the value is a tuple of texts, and with `pairs` a mapping from NAME=VALUE.
    """

    name: str
    """The Python keyword. The flag has hyphens for its underscores."""
    metavar: str = ""
    """What stands for its value in the help."""
    help: str = ""
    """One line for `--help`."""
    _: KW_ONLY
    type: type = str
    """str, int, or bool for a switch."""
    short: str = ""
    """A short flag, such as "-m"."""
    repeated: bool = False
    """Whether the flag may be given several times."""
    pairs: bool = False
    """Whether each value is NAME=VALUE."""
    required: bool = False
    """Whether a `Plan` refuses a call that neither gives it nor sweeps it."""
    file: bool = False
    """Whether it names a file, which a study looks for beside itself."""
    recorded: bool = True
    """Whether a result keeps it, for a rerun. It must then be plain data."""
    flag: bool = True
    """Whether the command line has it."""
    study: bool = True
    """Whether a study file may give it."""


TIME_KEYWORD = Keyword("time", "T", "A time, a list 10,20,30, or START:STOP:COUNT.", repeated=True)
OF_KEYWORD = Keyword(
    "of", "EXPR", "A quantity; repeatable. [default: every variable]", repeated=True
)
COMMON = (
    Keyword(
        "method",
        "NAME[:OPTION=VALUE,...]",
        "A method from `ssfw list`, or `all`. Several are shown side by side.",
        short="-m",
        repeated=True,
    ),
    Keyword(
        "set", "NAME=VALUE", "Change a parameter or an initial value.", pairs=True, recorded=False
    ),
    Keyword("scale", "N", "The molecules in one unit of the model's amounts.", recorded=False),
    Keyword("fix", "SPECIES", "Hold a species constant.", repeated=True),
    Keyword(
        "sweep",
        "NAME=V1,V2",
        "Repeat for each value of a parameter, a method's option, time or samples.",
        pairs=True,
    ),
    Keyword("samples", "N", "Paths or pairs. [default: 10000, within 60 s]"),
    Keyword("rtol", "R", "Run until each 95% half-width is R times its estimate."),
    Keyword("atol", "A", "Run until each 95% half-width is A."),
    Keyword("max_seconds", "S", "End within this time, apart from compiling."),
    Keyword("max_events", "N", "The most events in one path. [default: 1e8]"),
    Keyword("seed", "N", "[default: drawn, and shown in the result]", type=int, recorded=False),
    Keyword(
        "workers",
        "N",
        "Threads; they do not change the numbers. [default: all cores]",
        recorded=False,
    ),
    Keyword(
        "scheduler",
        "ADDRESS",
        "Run on this Dask cluster; the numbers stay.",
        recorded=False,
        study=False,
    ),
    Keyword(
        "checkpoint", "FILE", "Save progress here, and resume from it.", file=True, recorded=False
    ),
    *(
        Keyword(name, recorded=False, flag=False, study=False)
        for name in ("rng", "progress", "executor")
    ),
)
"""The keywords that every task takes."""
