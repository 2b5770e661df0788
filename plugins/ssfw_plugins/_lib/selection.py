"""Choose among methods by what their records say. No method is known here by its name.

Each method that supports the question makes offers (`sdk.Offer`), by default one. They are ranked:

1. Last resorts, and the offers of methods that do not suit the question, come after all others.
2. Otherwise a higher priority comes first.
3. Offers that declare a cost then exchange their places among themselves, the cheapest first.

A solver is tried before any sampler, and is stopped once it has done more work than sampling would.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import ssfw
from ssfw import sdk


@dataclass(frozen=True)
class Candidate:
    """One offer, with its `method` resolved, and whether that `suits` the question."""

    method: sdk.Method
    offer: sdk.Offer
    suits: bool

    @property
    def last_resort(self) -> bool:
        return self.offer.last_resort or not self.suits

    @property
    def priority(self) -> float:
        return self.method.record.priority if self.offer.priority is None else self.offer.priority

    @property
    def why(self) -> str:
        """The reason that a row gives for the choice."""
        if self.offer.why:
            return self.offer.why
        if is_solver(self.method):
            return "it is cheaper than sampling"
        if self.last_resort:
            return "no other method can serve this model"
        return "it is the preferred sampler" if self.offer.cost is None else "it is the cheapest"


def is_solver(method: sdk.Method) -> bool:
    return isinstance(method.record, sdk.Estimator) and not method.record.sampled


def may_approximate(budget: sdk.Budget) -> bool:
    """False if the user gave a limit on events, which is then to be met with an error."""
    return budget.max_events == sdk.Budget().max_events


def solvers_and_samplers(
    question: sdk.Question, refusals: dict[str, str] | None = None
) -> tuple[list[sdk.Method], list[sdk.Method]]:
    """The estimators that support the question. `refusals` gets the reasons of the others."""
    methods = sdk.applicable("estimator", question, refusals=refusals)
    methods = [method for method in methods if not method.record.delegates]
    return [*filter(is_solver, methods)], [method for method in methods if not is_solver(method)]


def ranked(
    methods: Iterable[sdk.Method], question: sdk.Question, context: sdk.Context
) -> list[Candidate]:
    """The offers of these methods, the best first. Asking for them may run pilots."""
    found = [
        Candidate(variant, offer, method.suits(question))
        for method in methods
        for variant, offer in method.offers(question, context)
    ]
    found.sort(key=lambda each: (each.last_resort, -each.priority))
    places = [i for i, c in enumerate(found) if c.offer.cost is not None and not c.last_resort]
    by_cost = sorted((found[place] for place in places), key=lambda each: each.offer.cost or 0.0)
    for place, candidate in zip(places, by_cost, strict=True):
        found[place] = candidate
    return found


def solver_trials(
    solvers: Iterable[sdk.Method],
    question: sdk.Question | Callable[[], sdk.Question],
    context: sdk.Context,
    allowance: Callable[[float], float],
    **delegation: Any,
) -> Iterator[tuple[Candidate, sdk.Delegated]]:
    """Run the solvers in turn, for as long as the caller asks for another.

    Args:
        solvers: They are not tried if the budget gives a number of samples, which asks for
            sampling.
        question: The question, or a function that gives what is still open of it.
        context: That of the caller, which is charged with their work.
        allowance: The work that sampling would take instead. It is given the solver's work so
            far, so that it can put off a pilot until that matters.
        delegation: Further arguments of `sdk.delegate`. A `part` may hold "{}" for the label.

    Yields:
        Each solver, with its rows or with its reason for giving none.
    """

    def watch(work: float) -> None:
        if work > allowance(work):
            raise ssfw.Declined("it would take longer than sampling")

    ask = question if callable(question) else lambda: question
    part = delegation.pop("part", "")
    for candidate in ranked(solvers if context.budget.samples is None else (), ask(), context):
        try:
            if candidate.last_resort:
                raise ssfw.Declined("there are too many states for it to solve")
            watch(candidate.offer.cost or 0.0)
        except ssfw.Declined as reason:
            yield candidate, sdk.Delegated([], [ssfw.Skip(reason=str(reason))], 0.0)
            continue
        method, own = candidate.method, part.format(candidate.method.label)
        yield candidate, sdk.delegate(method, ask(), context, watch=watch, part=own, **delegation)


def with_choice(rows: Iterable[ssfw.Row], chosen: str, why: str) -> list[ssfw.Row]:
    """The rows, with the method that was chosen for them and the reason."""
    return [replace(row, details={**row.details, "chosen": chosen, "why": why}) for row in rows]


def declined(reasons: dict[str, str]) -> list[str]:
    """A clause for each distinct reason, from the reasons by method.

    Their advice is left out, since the other methods have been tried already.
    """
    methods: dict[str, list[str]] = {}
    for label, reason in reasons.items():
        cause = reason.cause if isinstance(reason, ssfw.Diagnostic) else reason
        methods.setdefault(cause, []).append(label)
    return [f"{', '.join(labels)} declined, as {cause}" for cause, labels in methods.items()]
