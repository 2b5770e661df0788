"""From `NAME:option=value,...` to a method with every option resolved."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ssfw._core.base.time_limit import preparing, uncounted
from ssfw._core.errors import (
    Declined,
    InputError,
    SsfwError,
    describe,
    fault_log,
    located,
    quote,
    reason_of,
    unknown,
)
from ssfw._core.registry.records import (
    ABILITIES,
    MODES,
    Estimator,
    Importance,
    Offer,
    Option,
    Record,
    Simulator,
)
from ssfw._core.registry.registry import registry

if TYPE_CHECKING:
    from ssfw._core.model.base import Model
    from ssfw._core.sampling.context import Context
    from ssfw._core.sampling.question import Question

_TABLE_SHARE = 0.5  # of the time left, so that at least as much remains for sampling
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Choice:
    """A method, by name or by record, with the options given for it."""

    target: str | Record
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        name = self.target if isinstance(self.target, str) else self.target.name
        settings = [f"{key}={_text(value)}" for key, value in self.options.items()]
        return f"{name}:{','.join(settings)}" if settings else name


def method(target: str | Record, /, **options: Any) -> Choice:
    """A method with options: `method("fd", step=0.01)` is `"fd:step=0.01"`."""
    choice = as_choice(target)
    return Choice(choice.target, {**choice.options, **options})


@dataclass(frozen=True)
class Method:
    """A plugin that can serve the question at hand, with its options resolved."""

    record: Record
    options: Mapping[str, Any]
    label: str
    given: Mapping[str, Any] = field(default_factory=dict)
    """The options as they were asked for."""

    def build(self, subject: Any) -> Any:
        """Call the record's `build` with these options."""
        for each in getattr(subject, "accumulators", ()):
            _require(self.record, ["integrals"] * (each.hold != 0) + ["firings"] * bool(each.fire))
        if not isinstance(self.record, Importance):
            with uncounted():  # a sampler is only compiled here
                return self.record.build(subject, self.options)  # type: ignore[attr-defined]
        try:
            with preparing(_TABLE_SHARE):
                return self.record.build(subject, self.options)
        except Exception as error:
            if isinstance(error, SsfwError) or is_built_in(self):
                raise
            raise Declined(f"{self.label}: {describe(error)}") from error

    def stepper(self, model: Model, *, timed: bool = True) -> Any:
        """A simulator's `Stepper`, for a compiled loop of the caller's own."""
        if not isinstance(self.record, Simulator) or self.record.stepper is None:
            raise Declined(f"the simulator {self.record.name} cannot be stepped by another method")
        with uncounted():
            return self.record.stepper(model, self.options, timed)

    def parts(self) -> list[Method]:
        """The methods inside it, at any depth, and then itself."""
        inner = (value for value in self.options.values() if isinstance(value, Method))
        return [*(part for each in inner for part in each.parts()), self]

    def suits(self, question: Question) -> bool:
        """Whether it and the methods inside it are a sound choice for this question."""
        return all(_suits(part.record, question) for part in reversed(self.parts()))

    def offers(self, question: Question, context: Context) -> list[tuple[Method, Offer]]:
        """Its record's offers for this question, each with the method as the offer would run it.

        One whose options are declined is left out. A third party's plugin that fails has none.
        """
        found = []
        with _guarded(self.record):
            for offer in self.record.offers(question, context):
                with suppress(Declined):
                    choice = Choice(self.record, {**self.given, **offer.options})
                    variant = resolve(self.record.kind, choice, question) if offer.options else self
                    found.append((variant, offer))
        return found

    @property
    def width(self) -> int:
        """How many paths it, or a method inside it, draws at the cost of one."""
        return max(getattr(part.record, "width", 1) for part in self.parts())

    def biases(self, model: Model) -> list[str]:
        """In what way the simulators in it, or it itself, draw approximate paths."""
        found = []
        for part in self.parts():
            if isinstance(record := part.record, Simulator) and (record.bias or record.biased):
                how = record.bias(model, part.options) if callable(record.bias) else record.bias
                how = how or "its paths are approximate"
                found.append(f"the simulator {record.name} is biased: {how}")
        return found

    def resolved(self) -> dict[str, Any]:
        """Every option as plain data, those of the methods inside this one included."""
        inner: dict[str, Any] = {}
        own = dict(self.options)
        for name, value in self.options.items():
            if isinstance(value, Method):
                own[name] = value.record.name
                inner |= value.resolved()
        return own | {name: value for name, value in inner.items() if name not in own}


def is_built_in(method: Method) -> bool:
    return all(registry().is_built_in(part.record) for part in method.parts())


@contextmanager
def _guarded(record: Record) -> Iterator[None]:
    """A fault in a third party's plugin ends the block, and so harms no other method."""
    try:
        yield
    except Exception as error:
        if registry().is_built_in(record):
            raise
        fault_log.debug("the plugin %s failed", record.name, exc_info=error)


def _suits(record: Record, question: Question) -> bool:
    with _guarded(record):
        return record.suits(question)
    return False


def as_choice(given: Any) -> Choice:
    if isinstance(given, Choice):
        return given
    if isinstance(given, Record):
        return Choice(given)
    if not isinstance(given, str):
        raise InputError(f"a method is a name or a record, not {quote(given)}")
    name, _, rest = given.partition(":")
    options: dict[str, str] = {}
    for setting in split_list(rest):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or key in options:
            fault = "is given twice" if equals else "needs a value, as in NAME:option=value"
            raise InputError(f"method {quote(given)}: the option {quote(key)} {fault}")
        options[key] = value
    return Choice(name.strip(), options)


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside parentheses."""
    items, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def resolve(kind: str, given: Any, question: Question, *, needs: Sequence[str] = ()) -> Method:
    """The method `given`, or with None the preferred one. Raises Declined with the reason.

    A simulator must support `needs`, besides what the question itself needs.
    """
    if given is None:
        return _preferred(kind, question, needs)
    choice = as_choice(given)
    record = (
        registry().get(kind, choice.target) if isinstance(choice.target, str) else choice.target
    )
    if record.kind != kind:
        raise InputError(f"{record.name!r} is of kind {record.kind}, not {kind}")
    with located(record.name):
        values = read_options(record, choice.options)
    if record.tasks and question.task not in record.tasks:
        raise Declined(f"it serves {', '.join(record.tasks)}, not {question.task}")
    if record.models and question.model.kind not in record.models:
        raise Declined(f"it serves {', '.join(record.models)} models, not {question.model.kind}")
    if isinstance(record, Estimator) and question.mode not in record.modes:
        raise Declined(f"it serves only {' and '.join(MODES[mode] for mode in record.modes)}")
    for feature, words in question.features().items() if isinstance(record, Estimator) else ():
        if feature not in getattr(record, "handles", ()):
            raise Declined(f"{record.name} does not take {words}")
    for option in record.options:
        if isinstance(option.type, str):
            values[option.name] = resolve(
                option.type, values[option.name], question, needs=option.needs
            )
    if reason := record.declines(question, values):
        raise Declined(reason)
    _require(record, [*needs, *question.needs()])
    compared = {o.name: values[o.name].record.name for o in record.options if o.compare}
    return Method(
        record, values, str(Choice(record, {**compared, **choice.options})), choice.options
    )


def _require(record: Record, abilities: Sequence[str]) -> None:
    for ability in abilities if isinstance(record, Simulator) else ():
        if ability not in getattr(record, "supports", ()):
            raise Declined(f"the simulator {record.name} cannot {ABILITIES[ability]}")


def variants(record: Record) -> Iterator[Choice]:
    """The forms of one method that `-m all` runs."""
    compared = [option for option in record.options if option.compare]
    names = [registry().names(str(option.type)) for option in compared]
    for picked in itertools.product(*names):
        yield Choice(record, {o.name: name for o, name in zip(compared, picked, strict=True)})


def applicable(
    kind: str, question: Question, *, refusals: dict[str, str] | None = None
) -> list[Method]:
    """Each method that supports the question, with its default options.

    Args:
        kind: The kind of plugin, such as "estimator".
        question: What they are to answer.
        refusals: If given, it gets the reason of each method that is meant for this task, mode
            and kind of model, but declines.

    Returns:
        Those that suit the question and then the others, each in order of priority.
    """
    found = []
    for record in _records(kind, question):
        with suppress(Exception):  # a broken plugin harms no other
            try:
                found.append(resolve(kind, record, question))
            except Declined as reason:
                if refusals is not None and question.mode in getattr(record, "modes", MODES):
                    refusals[record.name] = reason_of(reason)
    return sorted(found, key=lambda each: not each.suits(question))


def _records(kind: str, question: Question) -> list[Record]:
    """The records that may be picked for this task and model without being named."""
    return [
        record
        for record in registry().records(kind)
        if record.since <= question.edition and not getattr(record, "approximation", "")
        if question.model.kind in (record.models or [question.model.kind])
        if question.task in (record.tasks or [question.task])
    ]


def _preferred(kind: str, question: Question, needs: Sequence[str]) -> Method:
    reasons = []
    for record in sorted(_records(kind, question), key=lambda each: not _suits(each, question)):
        with _guarded(record):
            try:
                return resolve(kind, record, question, needs=needs)
            except Declined as reason:
                reasons.append(str(reason))
    raise Declined(
        "; ".join(dict.fromkeys(reasons))
        or f"no {kind} serves {question.task} on a {question.model.kind} model"
    )


def read_options(record: Record, given: Mapping[str, Any]) -> dict[str, Any]:
    own = {option.name: option for option in record.options}
    values = {name: option.default for name, option in own.items()}
    for name in filter(own.__contains__, given):
        with located(f"option {name}"):
            values[name] = _convert(own[name], given[name])
    # The rest belong to a method inside this one, as in fd:coupling=crn,simulator=direct.
    owners: dict[str, str] = {}
    for name, option in own.items():
        if isinstance(option.type, str) and values[name] is not None:
            target = as_choice(values[name]).target
            inner = registry().get(option.type, target) if isinstance(target, str) else target
            owners |= {inner_option.name: name for inner_option in inner.options}
    for name in itertools.filterfalse(own.__contains__, given):
        if name not in owners:
            raise unknown("option", name, [*own, *owners])
        values[owners[name]] = method(values[owners[name]], **{name: given[name]})
    return values


def _convert(option: Option, value: Any) -> Any:
    if value is None:
        return option.default
    if option.choices and _text(value) not in option.choices:
        raise unknown("value", _text(value), option.choices)
    if isinstance(option.type, str):
        return as_choice(value)
    if option.type is bool:
        if str(value).lower() not in _TRUTH:
            raise InputError(f"it must be true or false, not {quote(value)}")
        return _TRUTH[str(value).lower()]
    if option.type not in (int, float):
        return option.type(value)
    number = read_number(value, whole=option.type is int)
    if option.positive and number <= 0:
        raise InputError(f"it must be above 0, not {value}")
    return number


def read_number(value: Any, *, whole: bool = False) -> Any:
    """A finite number from a number or from text such as `0.01`, `1e6` or `1/40`."""
    try:
        above, slash, below = str(value).partition("/")
        number = float(above) / float(below) if slash else float(above)
    except (ValueError, ZeroDivisionError):
        number = math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        raise InputError(f"{quote(value)} is not a {'whole' if whole else 'finite'} number")
    return int(number) if whole else number


def _text(value: Any) -> str:
    return value.name if isinstance(value, Record) else str(value)
