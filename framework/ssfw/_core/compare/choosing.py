"""From what `-m` was given to the methods that will run, and the reasons why others will not."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ssfw._core.errors import Declined, InputError, describe
from ssfw._core.registry.methods import Method, resolve, variants
from ssfw._core.registry.options import Choice, as_choice
from ssfw._core.registry.records import PluginRecord
from ssfw._core.registry.registry import registry
from ssfw._core.results.rows import Skip
from ssfw._core.sampling.question import Question

_SLOW = "it does not suit a model of this size, and runs only if it is named"


def choose(kinds: Sequence[str], given: Any, question: Question) -> tuple[list[Method], list[Skip]]:
    """The methods that `given` names, and a reason for each that declines.

    Names are looked up in each of `kinds`. The default is the preferred one of the first.
    """
    methods: dict[str, Method] = {}
    skipped = []
    many = isinstance(given, Sequence) and not isinstance(given, str)
    for item in (given if many else [given]) or [None]:
        choice = None if item is None else as_choice(item)
        if choice and choice.target == "all":
            if choice.options:
                raise InputError("the method 'all' takes no options; name each method instead")
            found = [each for kind in kinds for each in _all(kind, question)]
        else:
            try:
                found = [resolve(_kind_of(choice, kinds), choice, question)]
            except Declined as reason:
                found = [Skip(method=str(choice or "default"), reason=str(reason))]
        for each in found:
            if isinstance(each, Skip):
                skipped.append(each)
            else:
                methods.setdefault(each.label, each)
    return list(methods.values()), skipped


def with_options(chosen: Method, options: Mapping[str, Any], question: Question) -> Method:
    """`chosen` with those of `options` that it has, under its old label less these."""
    own = {name: value for name, value in options.items() if name in chosen.resolved()}
    if not own:
        return chosen
    changed = resolve(chosen.record.kind, Choice(chosen.record, {**chosen.given, **own}), question)
    label = as_choice(chosen.label)
    kept = {name: value for name, value in label.options.items() if name not in own}
    return replace(changed, label=str(Choice(label.target, kept)))


def _kind_of(choice: Choice | None, kinds: Sequence[str]) -> str:
    if choice is None:
        return kinds[0]
    if isinstance(choice.target, str):
        return next((kind for kind in kinds if choice.target in registry().names(kind)), kinds[0])
    return choice.target.kind if choice.target.kind in kinds else kinds[0]


def _unsuited(chosen: Method, question: Question) -> bool:
    """Whether it draws its paths in a way that would take minutes to compile for this model."""
    parts = [chosen] if chosen.record.kind == "simulator" else chosen.options.values()
    return any(isinstance(part, Method) and not part.suits(question) for part in parts)


def _all(kind: str, question: Question) -> Iterator[Method | Skip]:
    """What `-m all` runs of one kind, and the reasons for what it leaves out."""
    for entry in registry().entries(kind):
        if (record := entry.record) is None:
            yield Skip(method=entry.name, reason=str(entry.problem))
        elif _is_candidate(record, question):
            for choice in variants(record):
                try:
                    found = resolve(kind, choice, question)
                    if all(part.record.since <= question.edition for part in found.parts()):
                        slow = _unsuited(found, question)
                        yield Skip(method=str(choice), reason=_SLOW) if slow else found
                except Exception as error:  # a broken plugin inside it is a reason, and no error
                    yield Skip(method=str(choice), reason=describe(error))


def _is_candidate(record: PluginRecord, question: Question) -> bool:
    if record.kind == "simulator" and record.models and question.model.kind not in record.models:
        return False  # each kind of model has its own, and the others are no news
    in_task = not record.tasks or question.task in record.tasks
    return in_task and not record.delegates and record.since <= question.edition
