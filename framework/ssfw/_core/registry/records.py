"""The light, typed records that hooks hand back. Making one computes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

from ssfw._core.registry.keywords import Keyword

# The registry lies below the classes that plugins work with, and only passes them on.
if TYPE_CHECKING:
    from ssfw._core.data.table import Array, Table
    from ssfw._core.model.base import Model
    from ssfw._core.model.symbolic import Expr
    from ssfw._core.questions.blocks import SeriesSummary
    from ssfw._core.questions.hitting import Entrance, TabledFunction
    from ssfw._core.questions.problem import Problem
    from ssfw._core.questions.series import Series
    from ssfw._core.registry.tasks import Call
    from ssfw._core.results.bias import BiasEstimate
    from ssfw._core.results.result import Result
    from ssfw._core.results.rows import Row, Skip
    from ssfw._core.results.view import View
    from ssfw._core.sampling.context import Context
    from ssfw._core.sampling.paths import PairSampler, PathRequest, PathSampler
    from ssfw._core.sampling.question import Question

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

    Example:
        >>> step = Option("step", float, 0.01, "The size of the perturbation.", positive=True)
        >>> step.name, step.default
        ('step', 0.01)
    """

    name: str
    """Its name, as in `-m METHOD:name=value`."""
    type: type | str
    """float, int, bool or str, or a plugin kind such as "coupling". An option of a plugin kind
    resolves to a `Method`; with no default, to the best one that applies."""
    default: Any = None
    """Its value if none is given."""
    help: str = ""
    """One line for `ssfw show`."""
    choices: tuple[str, ...] = ()
    """The values that are allowed. With none, any is."""
    positive: bool = False
    """Whether a number must be above 0."""
    compare: bool = False
    """Whether `-m all` runs the method once with each plugin of this option's kind."""
    needs: tuple[str, ...] = ()
    """For an option that is a simulator: what that must have in its `supports`."""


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
    """The options with which it would run, where they are not its defaults."""
    cost: float | None = None
    """The seconds that it would take on one core, worked out from counts and never timed."""
    priority: float | None = None
    """Its rank among the offers, highest first. By default it is the record's."""
    last_resort: bool = False
    """Whether it is to be taken only after every other offer has failed."""


class StepperSource(Protocol):
    """What the core knows of an `sdk.Stepper`, which is defined in a layer above it."""

    @property
    def source(self) -> str:
        """Kernel source for one step of the model."""


@dataclass(frozen=True, kw_only=True)
class PluginRecord:
    """What every plugin says of itself."""

    kind: ClassVar[str]
    """The kind of plugin, which its class sets."""
    name: str
    """What users call it, as in `-m NAME`."""
    summary: str
    """One line for `ssfw list`."""
    citation: str = ""
    """The published source of the method."""
    options: tuple[Option, ...] = ()
    """Its settings."""
    tasks: tuple[str, ...] = ()
    """The tasks that it supports; none means any."""
    models: tuple[str, ...] = ()
    """The kinds of model that it supports; none means any."""
    biased: bool = False
    """Whether its estimates have a bias that more samples do not remove."""
    priority: float = 0
    """Of the methods that support a question, the one of highest priority is the default."""
    suits: Callable[[Question], bool] = lambda question: True
    """Whether it is a sound choice for a question. If not, it is the default only if no other
    supports that."""
    declines: Callable[[Question, Options], str | None] = lambda question, options: None
    """Gives the reason why it does not support a question with these options, or None."""
    since: int = 1
    """A run of an earlier `Question.edition` uses it only if it is named."""
    delegates: bool = False
    """Whether it only picks among the others of its kind. `-m all` leaves it out."""
    offers: Callable[[Question, Context], Iterable[Offer]] = lambda question, context: [Offer()]
    """For an estimator or a simulator: the ways in which it would answer a question that it does
    not decline. With none, `auto` passes it over. It may run a pilot in the context."""


@dataclass(frozen=True, kw_only=True)
class Simulator(PluginRecord):
    """Draws paths of a model, with the statistics that a request declares."""

    kind = "simulator"
    build: Callable[[PathRequest, Options], PathSampler]
    """Compiles a sampler for a request, with these options."""
    scores: Callable[[Model, str], str | None] | None = None
    """If it works out score functions by itself: why it cannot for a parameter, or None."""
    stepper: Callable[[Model, Options, bool], StepperSource] | None = None
    """Makes a `Stepper`, for algorithms that run their own compiled loop. The flag is False if the
    times of the jumps do not matter."""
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
class Coupling(PluginRecord):
    """Draws pairs of paths at two parameter values, each with its exact marginal distribution."""

    kind = "coupling"
    build: Callable[[PathRequest, Options], PairSampler]
    """Compiles a sampler of pairs for a request, with these options."""
    resumes: bool = False
    """Whether its sampler honours `Batch.start`."""
    width: int = 1
    """How many it draws side by side, at the cost of one. Its batches are no smaller."""
    estimate_bias: Callable[[Question, Options, Context], BiasEstimate] | None = None
    """If its paths are approximate: measures their bias before a run. The rows then report it,
    and their intervals allow for it."""


@dataclass(frozen=True, kw_only=True)
class Estimator(PluginRecord):
    """Answers a question with rows, and with reasons for the parts that it leaves out.

    Example:
        >>> import ssfw
        >>> from ssfw import sdk
        >>> def run(question, context):  # a placeholder, whose every derivative is 1
        ...     for wrt in question.wrt:
        ...         yield ssfw.Row(quantity="X", wrt=wrt, estimate=1.0, stderr=0.0, ci=(1.0, 1.0))
        >>> ones = sdk.Estimator(name="ones", summary="Always 1", tasks=("sensitivity",), run=run)
        >>> [row.wrt for row in ssfw.sensitivity("birth-death", time=1, method=ones)]
        ['birth', 'death']
    """

    kind = "estimator"
    tasks: tuple[str, ...]
    """The tasks that it supports."""
    run: Callable[[Question, Context], Iterable[Row | Skip]]
    """Answers a question, with the options and the budget in the context."""
    modes: tuple[str, ...] = ("point",)
    """The values of `Question.mode` that it supports."""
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
class Importance(PluginRecord):
    """An importance function, which scores how near a state is to a rare event."""

    kind = "importance"
    build: Callable[[Entrance, Options], Expr | TabledFunction]
    """Gives an expression in the state and time, or a `TabledFunction`. Higher is nearer."""
    learns: bool = False
    """Whether it is fitted to trial paths, which must then be able to reach the event."""


@dataclass(frozen=True, kw_only=True)
class Variance(PluginRecord):
    """Estimates the asymptotic variance of an average along a path or a chain."""

    kind = "variance"
    build: Callable[[Series, Options], SeriesSummary] | None = None
    """Makes the summary that is fed the series. A record has either this or `solve`."""
    solve: Callable[[Series, Context], Iterable[Row | Skip]] | None = None
    """Answers from the model alone, for a method that needs no series."""
    online: bool = False
    """Whether its memory stays constant as the series grows."""


@dataclass(frozen=True, kw_only=True)
class Format(PluginRecord):
    """Reads a model or a table of data from a file."""

    kind = "format"
    read: Callable[..., Model | Table]
    """Takes the file's content and path. If the record has the option `scale`, it also gets that as
    a keyword whenever the user gives it."""
    suffixes: tuple[str, ...]
    """The endings of its files' names, in lower case and with the dot."""
    reads: Literal["model", "data"] = "model"
    """Whether `read` returns a `Model` or a `Table`."""
    recognises: Callable[[str], bool] = lambda head: False
    """Is shown the start of a file whose suffix does not settle its format."""
    example: bytes = b""
    """The content of one small file that it reads, for `ssfw check`."""


@dataclass(frozen=True, kw_only=True)
class ModelKind(PluginRecord):
    """A kind of model, and how it is written in TOML."""

    kind = "model"
    build: Callable[..., Model]
    """Is called with `name`, `state` and the file's other keys."""
    required: Mapping[str, type] = field(default_factory=dict)
    """The keys that its files must have beside `state`, each with dict, list, str or object."""
    optional: Mapping[str, type] = field(default_factory=dict)
    """The keys that its files may have, with their types."""
    example: Mapping[str, Any] = field(default_factory=dict)
    """The keys of one small model, for `ssfw check`."""
    problems: Callable[[str], Iterable[Problem]] = lambda task: ()
    """Each `Problem` on a model of this kind, for the task of a name. Methods that name this
    kind in their `models` are checked on them."""


@dataclass(frozen=True, kw_only=True)
class NoiseModel(PluginRecord):
    """The distribution of an observation `seen`, given the true `value`.

    Users name it as `--noise NAME(ARGUMENTS)`.
    """

    kind = "noise"
    log_density: str
    """An expression in `seen`, `value` and the arguments. Where it is undefined, the observation is
    impossible."""
    variance: str
    """An expression in the same names, near enough to steer particles toward an observation."""
    draw: Callable[..., Array]
    """`draw(values, rng, *arguments)` gives observations of an array of true values. It raises
    ValueError for arguments that are out of range."""
    arguments: tuple[str, ...] = ()
    """The names of its arguments, each of which must be above 0."""
    counts: bool = False
    """Whether observations are whole numbers of 0 or more."""
    example: tuple[float, ...] = ()
    """Values of the arguments, for `ssfw check`."""
    mean: str = "value"
    """About the mean of an observation. If it is not the true value, write `variance` in `seen`."""


@dataclass(frozen=True, kw_only=True)
class Task(PluginRecord):
    """A kind of question. Its flags, keywords, study keys and reruns follow from `keywords`."""

    kind = "task"
    run: Callable[[Call], Result]
    """Answers a call, as a rule by way of a `Plan`."""
    keywords: tuple[Keyword, ...] = ()
    """Its own options, besides those that every task takes."""
    several: bool = False
    """Whether it takes one or more files of data in place of a model."""
    view: Callable[[Result], View] | None = None
    """Makes the `ssfw.display.View` of a result: its tables and its plot."""
    restore: Callable[[Result, dict[str, Any], Callable[[str], str]], None] | None = None
    """Amends the keywords that run a saved result again. The function finds a file by name."""
    problems: Callable[[], Iterable[Problem]] = tuple
    """Each `Problem` with an exact answer, on which its methods are checked."""
    checks: tuple[str, ...] = ()
    """The kinds of plugin that are checked on those problems, though they name no task."""
    stream: Callable[..., Any] | None = None
    """If its data can come in chunks: makes what is fed them, from a method and names."""


_TYPES = Simulator, Coupling, Estimator, Importance, Variance, Format, Task, NoiseModel, ModelKind
RECORD_TYPES: dict[str, type[PluginRecord]] = {each.kind: each for each in _TYPES}
