"""The light, typed records that hooks hand back. Making one computes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from ssfw._core.registry.keywords import Keyword

# The registry lies below the classes that plugins work with, and only passes them on.
if TYPE_CHECKING:
    from ssfw._core.data.table import Array, Table
    from ssfw._core.model.base import Model
    from ssfw._core.model.symbolic import Expr
    from ssfw._core.questions.blocks import SeriesSummary
    from ssfw._core.questions.entrance import Entrance
    from ssfw._core.questions.series import Series
    from ssfw._core.registry.tasks import Call
    from ssfw._core.results.bias import BiasEstimate
    from ssfw._core.results.result import Result
    from ssfw._core.results.rows import Row, Skip
    from ssfw._core.results.view import View
    from ssfw._core.sampling.context import Context
    from ssfw._core.sampling.paths import PairSampler, PathRequest, PathSampler
    from ssfw._core.sampling.question import Question
    from ssfw._core.sampling.tabled import TabledFunction

Options = Mapping[str, Any]
ABILITIES = {
    "integrals": "keep integrals over time",
    "firings": "keep sums over a reaction's firings",
    "events": "follow events",
    "time": "follow rates that depend on time",
}
EDITION = 2
"""Goes up when a default changes. A resumed run keeps the edition that it began with."""
MODES = {"point": "values at a time", "average": "--average", "steady-state": "--steady-state"}


@dataclass(frozen=True)
class Option:
    """One setting of a method.

    `type` is float, int, bool or str, or a plugin kind such as "coupling". An option of a
    plugin kind resolves to a `Method`; with no default, to the best one that applies.
    A simulator must then have the abilities in `needs`.
    `compare` makes `-m all` run the method once with each plugin of that kind.
    """

    name: str
    type: type | str
    default: Any = None
    help: str = ""
    choices: tuple[str, ...] = ()
    positive: bool = False
    compare: bool = False
    needs: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Offer:
    """A method's bid to answer one question, for the default to weigh against others.

    Offers are taken by priority. Those that declare a `cost` are taken cheapest first among
    themselves. Solvers come before samplers, as long as they cost less than sampling would.

    Example:
        >>> Offer(why="the chain moves by single steps", cost=0.01).last_resort
        False
    """

    why: str = ""
    """The reason that the rows give if it is chosen, as a clause."""
    options: Options = field(default_factory=dict)
    """Those with which it would run, where they are not its defaults."""
    cost: float | None = None
    """The seconds that it would take on one core, worked out from counts and never timed."""
    priority: float | None = None
    """By default the record's."""
    last_resort: bool = False
    """Whether it is to be taken only after every other offer has failed."""


def _one_offer(question: Question, context: Context) -> Iterable[Offer]:
    return [Offer()]


def _accepts(question: Question, options: Options) -> str | None:
    return None


@dataclass(frozen=True, kw_only=True)
class Record:
    """What every plugin says of itself.

    `declines` gives the reason why it cannot serve a question, or None. Of the methods
    that can, the one of highest `priority` is the default.
    """

    kind: ClassVar[str]
    name: str
    summary: str
    citation: str = ""
    options: tuple[Option, ...] = ()
    tasks: tuple[str, ...] = ()
    """The tasks it serves; none means any."""
    models: tuple[str, ...] = ()
    """The model kinds it serves; none means any."""
    biased: bool = False
    priority: float = 0
    suits: Callable[[Question], bool] = lambda question: True
    """Where this is false, it is the default only if no other can serve."""
    declines: Callable[[Question, Options], str | None] = _accepts
    since: int = 1
    """A run of an earlier `Question.edition` uses it only if it is named."""
    delegates: bool = False
    """Whether it only picks among the others of its kind. `-m all` leaves it out."""
    offers: Callable[[Question, Context], Iterable[Offer]] = _one_offer
    """For an estimator or a simulator: the ways in which it would answer a question that it does
    not decline. With none, `auto` passes it over. It may run a pilot in the context."""


@dataclass(frozen=True, kw_only=True)
class Simulator(Record):
    """Draws paths of a model, with the statistics that a request declares."""

    kind = "simulator"
    build: Callable[[PathRequest, Options], PathSampler]
    scores: Callable[[Model, str], str | None] | None = None
    """If it works out scores by itself: why it cannot for a parameter, or None."""
    stepper: Callable[[Model, Options, bool], Any] | None = None
    """For algorithms that run their own compiled loop. The flag is False if times do not matter."""
    resumes: bool = False
    """Whether its sampler honours `Batch.start`."""
    width: int = 1
    """How many it draws side by side, at the cost of one. Its batches are no smaller."""
    totals: bool = False
    """Whether its sampler honours `PathRequest.totals`."""
    supports: tuple[str, ...] = tuple(ABILITIES)
    """Which it can do of "integrals" and "firings" (an accumulator's `hold` and `fire`),
    "events" and "time". It is not offered a question that needs another."""
    bias: str | Callable[[Model, Options], str] = ""
    """If its paths are approximate: in what way, in a few words that go with each result.
    A function makes the words from the model and the options."""
    estimate_bias: Callable[[Question, Options, Context], BiasEstimate] | None = None
    """If its paths are approximate: measures their bias before a run. The rows then report it,
    and their intervals allow for it."""
    direct_method: bool = False
    """Whether it is Gillespie's direct method, which a caller may then run in its own lanes."""


@dataclass(frozen=True, kw_only=True)
class Coupling(Record):
    """Draws pairs of paths at two parameter values, each with its own exact law."""

    kind = "coupling"
    build: Callable[[PathRequest, Options], PairSampler]
    resumes: bool = False
    """Whether its sampler honours `Batch.start`."""
    width: int = 1
    """How many it draws side by side, at the cost of one. Its batches are no smaller."""
    estimate_bias: Callable[[Question, Options, Context], BiasEstimate] | None = None
    """If its paths are approximate: measures their bias before a run. The rows then report it,
    and their intervals allow for it."""


@dataclass(frozen=True, kw_only=True)
class Estimator(Record):
    """Answers a question with rows, and with reasons for the parts that it leaves out."""

    kind = "estimator"
    tasks: tuple[str, ...]
    run: Callable[[Question, Context], Iterable[Row | Skip]]
    modes: tuple[str, ...] = ("point",)
    """The values of `Question.mode` that it serves."""
    handles: tuple[str, ...] = ()
    """Which of a question's `features` it knows. It is not offered a question with another.
    Data may have "groups", "snapshots" at given times, or snapshots at "steady-state";
    "counters" of firings; and "noise" that differs between columns or uses parameters."""
    sampled: bool = True
    """False for a solver. It needs no horizon, and other methods' errors are measured from it."""
    per_parameter: bool = False
    """Whether each parameter takes samples of its own."""
    supersedes: tuple[str, ...] = ()
    """The estimators that it never does worse than, so that they need no pilot beside it."""
    gain: float = 1.0
    """How many times less variance than plain sampling it may have. A burn-in grows to match."""
    approximation: str = ""
    """If its error is unknown, so that its rows have no interval: what it assumes, in a few words.
    It then runs only by name or under `-m all`, and no error is measured from it."""


@dataclass(frozen=True, kw_only=True)
class Importance(Record):
    """Scores how near a state is to a rare event.

    `build` returns an expression in the state and time, or a `TabledFunction`. Higher is nearer.
    """

    kind = "importance"
    build: Callable[[Entrance, Options], Expr | TabledFunction]
    learns: bool = False
    """Whether it is fitted to trial paths, which must then be able to reach the event."""


@dataclass(frozen=True, kw_only=True)
class Variance(Record):
    """Estimates the asymptotic variance of an average along a path or a chain.

    It has `build`, which returns a `SeriesSummary`; or `solve`, if it works from the model and
    needs no series.
    """

    kind = "variance"
    build: Callable[[Series, Options], SeriesSummary] | None = None
    solve: Callable[[Series, Context], Iterable[Row | Skip]] | None = None
    online: bool = False
    """Whether its memory stays constant as the series grows."""


@dataclass(frozen=True, kw_only=True)
class Format(Record):
    """Reads a model or a table of data from a file's content and path.

    `recognises` sees the start of a file whose suffix does not settle its format. If it
    has the option `scale`, `read` gets that as a keyword whenever the user gives it.
    """

    kind = "format"
    read: Callable[..., Model | Table]
    suffixes: tuple[str, ...]
    reads: Literal["model", "data"] = "model"
    recognises: Callable[[str], bool] = lambda head: False
    example: bytes = b""
    """The content of one small file that it reads, for `ssfw check`."""


@dataclass(frozen=True, kw_only=True)
class ModelKind(Record):
    """A kind of model, and how it is written in TOML.

    `build` is called with `name`, `state` and the file's other keys, and returns a `Model`.
    """

    kind = "model"
    build: Callable[..., Model]
    required: Mapping[str, type] = field(default_factory=dict)
    """The keys that its files must have beside `state`, each with dict, list, str or object."""
    optional: Mapping[str, type] = field(default_factory=dict)
    example: Mapping[str, Any] = field(default_factory=dict)
    """The keys of one small model, for `ssfw check`."""
    problems: Callable[[str], Iterable[Any]] = lambda task: ()
    """Each `Problem` on a model of this kind, for the task of a name. Methods that name this
    kind in their `models` are checked on them."""


@dataclass(frozen=True, kw_only=True)
class NoiseModel(Record):
    """How an observation `seen` differs from the true `value`, as `--noise NAME(ARGUMENTS)`.

    `log_density` and `variance` are expressions in those two names and in `arguments`, which
    must be above 0. Where the log density is undefined, the observation is impossible.
    `draw(values, rng, *arguments)` gives observations of an array of true values. It
    raises ValueError for arguments that are out of range.
    """

    kind = "noise"
    log_density: str
    variance: str
    """Near enough to steer particles toward an observation."""
    draw: Callable[..., Array]
    arguments: tuple[str, ...] = ()
    counts: bool = False
    """Whether observations are whole numbers of 0 or more."""
    example: tuple[float, ...] = ()
    """Values of the arguments, for `ssfw check`."""
    mean: str = "value"
    """About the mean of an observation. If it is not the true value, write `variance` in `seen`."""


@dataclass(frozen=True, kw_only=True)
class Task(Record):
    """A kind of question. Its flags, keywords, study keys and reruns follow from `keywords`.

    `run` takes a `Call` and returns a `Result`, as a rule by way of a `Plan`.
    """

    kind = "task"
    run: Callable[[Call], Result]
    keywords: tuple[Keyword, ...] = ()
    several: bool = False
    """Whether it takes one or more files of data in place of a model."""
    view: Callable[[Result], View] | None = None
    """Makes the `ssfw.display.View` of a result: its tables and its plot."""
    restore: Callable[[Result, dict[str, Any], Callable[[str], str]], None] | None = None
    """Amends the keywords that run a saved result again. The function finds a file by name."""
    problems: Callable[[], Iterable[Any]] = tuple
    """Each `Problem` with an exact answer, on which its methods are checked."""
    checks: tuple[str, ...] = ()
    """The kinds of plugin that are checked on those problems, though they name no task."""
    stream: Callable[..., Any] | None = None
    """If its data can come in chunks: makes what is fed them, from a method and names."""


RECORD_TYPES: dict[str, type[Record]] = {
    record.kind: record
    for record in (
        *(Simulator, Coupling, Estimator, Importance, Variance, Format),
        *(Task, NoiseModel, ModelKind),
    )
}
