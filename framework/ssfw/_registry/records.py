"""The light, typed records that hooks hand back. Making one computes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ssfw._engine.paths import PairSampler, PathRequest, PathSampler
    from ssfw._engine.steppers import Stepper
    from ssfw._model.base import Model
    from ssfw._output.rows import Row, Skip
    from ssfw._run.context import Context
    from ssfw._run.question import Question
    from ssfw._series.blocks import Blocks, Chunk, Spread
    from ssfw._series.question import Series

Options = Mapping[str, Any]
EDITION = 2
"""Goes up when a default changes. A resumed run keeps the edition that it began with."""
MODES = {"point": "values at a time", "average": "--average", "steady-state": "--steady-state"}


@dataclass(frozen=True)
class Option:
    """One setting of a method.

    `type` is float, int, bool or str, or a plugin kind such as "coupling". An option of a
    plugin kind resolves to a `Method`; with no default, to the best one that applies.
    `compare` makes `-m all` run the method once with each plugin of that kind.
    """

    name: str
    type: type | str
    default: Any = None
    help: str = ""
    choices: tuple[str, ...] = ()
    positive: bool = False
    compare: bool = False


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


@dataclass(frozen=True, kw_only=True)
class Simulator(Record):
    """Draws paths of a model, with the statistics that a request declares."""

    kind = "simulator"
    build: Callable[[PathRequest, Options], PathSampler]
    scores: Callable[[Model, str], str | None] | None = None
    """If it works out scores by itself: why it cannot for a parameter, or None."""
    stepper: Callable[[Model, Options, bool], Stepper] | None = None
    """For algorithms that run their own compiled loop. The flag is False if times do not matter."""
    resumes: bool = False
    """Whether its sampler honours `Batch.start`."""
    width: int = 1
    """How many it draws side by side, at the cost of one."""
    totals: bool = False
    """Whether its sampler honours `PathRequest.totals`."""


@dataclass(frozen=True, kw_only=True)
class Coupling(Record):
    """Draws pairs of paths at two parameter values, each with its own exact law."""

    kind = "coupling"
    build: Callable[[PathRequest, Options], PairSampler]
    resumes: bool = False
    """Whether its sampler honours `Batch.start`."""
    width: int = 1
    """How many it draws side by side, at the cost of one."""


@dataclass(frozen=True, kw_only=True)
class Estimator(Record):
    """Answers a question with rows, and with reasons for the parts that it leaves out."""

    kind = "estimator"
    tasks: tuple[str, ...]
    run: Callable[[Question, Context], Iterable[Row | Skip]]
    modes: tuple[str, ...] = ("point",)
    """The values of `Question.mode` that it serves."""
    sampled: bool = True
    """False for a solver. It needs no horizon, and other methods' errors are measured from it."""
    per_parameter: bool = False
    """Whether each parameter takes samples of its own."""
    delegates: bool = False
    """Whether it only picks among the others, by `delegate`. `-m all` leaves it out."""
    supersedes: tuple[str, ...] = ()
    """The estimators that it never does worse than, so that they need no pilot beside it."""
    gain: float = 1.0
    """How many times less variance than plain sampling it may have. A burn-in grows to match."""


@dataclass(frozen=True, kw_only=True)
class Importance(Record):
    """Scores how near a state is to a rare event.

    `build` returns an expression in the state and time, or a `TabledFunction`. Higher is nearer.
    """

    kind = "importance"
    build: Callable[[Question, Options], Any]


@dataclass(frozen=True)
class TabledFunction:
    """Kernel source for `importance(x, p, now, table)`, and that table.

    A value of minus infinity says that the event can no longer happen.
    """

    name: str
    source: str
    table: NDArray[np.float64]


class SeriesSummary(Protocol):
    """Takes correlated output in chunks, and estimates its asymptotic variance."""

    def feed(self, chunk: Chunk) -> None:
        """Take the next draws. A method that needs only the blocks can ignore them."""

    def finish(self, blocks: Blocks, context: Context) -> Callable[[int], Spread]:
        """The estimate so far for a quantity, by its number. It is not asked of a constant one."""


@dataclass(frozen=True, kw_only=True)
class Variance(Record):
    """Estimates the asymptotic variance of an average along a path or a chain.

    It has `build`; or `solve`, if it works from the model and needs no series.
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
    read: Callable[..., Any]
    suffixes: tuple[str, ...]
    reads: Literal["model", "data"] = "model"
    recognises: Callable[[str], bool] = lambda head: False


RECORD_TYPES: dict[str, type[Record]] = {
    record.kind: record for record in (Simulator, Coupling, Estimator, Importance, Variance, Format)
}
