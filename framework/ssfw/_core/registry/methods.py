"""Resolve a method for a question: check that it supports it, and fill in its options."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from ssfw._core import errors
from ssfw._core.base.layout import message
from ssfw._core.base.time_limit import preparing, uncounted
from ssfw._core.errors import Declined, InputError
from ssfw._core.registry import records
from ssfw._core.registry.options import Choice, as_choice, read_options
from ssfw._core.registry.records import Estimator, Importance, Offer, PluginRecord, Simulator
from ssfw._core.registry.registry import registry

if TYPE_CHECKING:
    from ssfw._core.model.base import Model
    from ssfw._core.sampling.context import Context
    from ssfw._core.sampling.paths import PathRequest
    from ssfw._core.sampling.question import Question

_log = logging.getLogger("ssfw.plugins")
_TABLE_SHARE = 0.5  # of the time left, so that at least as much remains for sampling


@dataclass(frozen=True)
class Method:
    """A plugin that supports the question at hand, with its options resolved."""

    record: PluginRecord
    """What the plugin says of itself."""
    options: Mapping[str, Any]
    """The value of every option. One that names a plugin is itself a `Method`."""
    label: str
    """Its name with the options that were given, as the rows show it."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """The options as they were asked for."""

    def build(self, subject: PathRequest | Question) -> Any:
        """Call the record's `build` with these options.

        Args:
            subject: A `PathRequest` for a simulator or a coupling, an `Entrance` for an importance
                function, or a `Series` for a variance method.

        Returns:
            What that kind of record builds: a `PathSampler`, a `PairSampler`, an expression or a
            `TabledFunction`, or a `SeriesSummary`.

        Raises:
            Declined: It cannot do what the subject asks for.
        """
        for each in getattr(subject, "accumulators", ()):
            uses = {"integrals": each.hold != 0, "firings": each.fire}
            _require(self.record, [ability for ability, used in uses.items() if used])
        if not isinstance(self.record, Importance):
            with uncounted():  # a sampler is only compiled here
                return self.record.build(subject, self.options)  # type: ignore[attr-defined]
        try:
            with preparing(_TABLE_SHARE):
                return self.record.build(subject, self.options)  # type: ignore[arg-type]
        except Exception as error:
            if isinstance(error, errors.SsfwError) or is_built_in(self):
                raise
            raise Declined(f"{self.label}: {errors.describe(error)}") from error

    def stepper(self, model: Model, *, timed: bool = True) -> Any:
        """Get a simulator's single step, for a compiled loop of the caller's own.

        Args:
            model: The model to simulate.
            timed: False if only the sequence of states matters, and not the times of the jumps.

        Returns:
            The simulator's `Stepper`.

        Raises:
            Declined: The simulator has none.
        """
        if not isinstance(self.record, Simulator) or self.record.stepper is None:
            raise Declined(f"the simulator {self.record.name} cannot be stepped by another method")
        with uncounted():
            return self.record.stepper(model, self.options, timed)

    def parts(self) -> list[Method]:
        """The methods inside it, at any depth, and then itself."""
        inner = (value for value in self.options.values() if isinstance(value, Method))
        return [*(part for each in inner for part in each.parts()), self]

    def suits(self, question: Question) -> bool:
        """Whether it and the methods inside it are a sound choice for `question`."""
        return all(_suits(part.record, question) for part in reversed(self.parts()))

    def offers(self, question: Question, context: Context) -> list[tuple[Method, Offer]]:
        """Ask its record how it would answer a question.

        Args:
            question: What is to be answered.
            context: Where the record may run a pilot.

        Returns:
            Each offer, with the method as that offer would run it. One whose options are declined
            is left out. A third party's plugin that fails has none.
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
        """A sentence for each simulator in it whose paths of `model` are approximate."""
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
def _guarded(record: PluginRecord) -> Iterator[None]:
    """A fault in a third party's plugin ends the block, and so harms no other method."""
    try:
        yield
    except Exception as error:
        if registry().is_built_in(record):
            raise
        _report(record.name, errors.describe(error))


@cache
def _report(name: str, fault: str) -> None:
    """Say that a plugin was passed over, once for each fault."""
    _log.warning("%s", message(f"warning: {name} is passed over, as {fault}"))


def _suits(record: PluginRecord, question: Question) -> bool:
    with _guarded(record):
        return record.suits(question)
    return False


def resolve(kind: str, given: Any, question: Question, *, needs: Sequence[str] = ()) -> Method:
    """Find a method that supports a question, and fill in its options.

    Args:
        kind: The kind of plugin, such as "simulator".
        given: A name with any options, a record, or the value of `ssfw.method`. With None, it is
            the preferred plugin of that kind.
        question: What the method is to answer.
        needs: What a simulator must support, besides what the question itself needs.

    Returns:
        The method, ready to build or run.

    Raises:
        Declined: It does not support the question. The message says why.
        InputError: The name or an option is wrong.
    """
    if given is None:
        return _preferred(kind, question, needs)
    choice = as_choice(given)
    record = choice.record(kind)
    if record.kind != kind:
        raise InputError(f"{record.name!r} is of kind {record.kind}, not {kind}")
    with errors.located(record.name):
        values = read_options(record, choice.options)
    if record.tasks and question.task not in record.tasks:
        raise Declined(f"it serves {', '.join(record.tasks)}, not {question.task}")
    if record.models and question.model.kind not in record.models:
        raise Declined(f"it serves {', '.join(record.models)} models, not {question.model.kind}")
    if isinstance(record, Estimator) and question.mode not in record.modes:
        raise Declined(
            f"it serves only {' and '.join(records.MODES[mode] for mode in record.modes)}"
        )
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
    label = str(Choice(record, {**compared, **choice.options}))
    return Method(record, values, label, choice.options)


def _require(record: PluginRecord, abilities: Sequence[str]) -> None:
    for ability in abilities if isinstance(record, Simulator) else ():
        if ability not in getattr(record, "supports", ()):
            raise Declined(f"the simulator {record.name} cannot {records.ABILITIES[ability]}")


def variants(record: PluginRecord) -> Iterator[Choice]:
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
    for record in _eligible(kind, question):
        with suppress(Exception):  # a broken plugin harms no other
            try:
                found.append(resolve(kind, record, question))
            except Declined as reason:
                if refusals is not None and question.mode in getattr(
                    record, "modes", records.MODES
                ):
                    refusals[record.name] = errors.reason_of(reason)
    return sorted(found, key=lambda each: not each.suits(question))


def _eligible(kind: str, question: Question) -> list[PluginRecord]:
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
    for record in sorted(_eligible(kind, question), key=lambda each: not _suits(each, question)):
        with _guarded(record):
            try:
                return resolve(kind, record, question, needs=needs)
            except Declined as reason:
                reasons.append(str(reason))
    raise Declined(
        "; ".join(dict.fromkeys(reasons))
        or f"no {kind} serves {question.task} on a {question.model.kind} model"
    )
