"""python -m referee.crossing: the exit status is 1 after any fault, or with too few answers."""

from __future__ import annotations

import os
import pprint
import sys
from collections import Counter
from collections.abc import Sequence

import click

from referee.crossing.cases import draw_case
from referee.crossing.trial import FAULTS, Outcome
from referee.crossing.workers import outcomes_of

# Larger cases may be refused for lack of time. Of the others, some ask what a model cannot have.
SMALL_EVENTS, LEAST_ANSWERED = 1e4, 0.75


def _answered(outcomes: Sequence[Outcome]) -> list[bool]:
    """For each small case, whether it got a useful answer."""
    small = (each for each in outcomes if each.events <= SMALL_EVENTS)
    return [each.verdict not in ("refused", "vague") for each in small]


def passes(outcomes: Sequence[Outcome]) -> bool:
    """Whether there is no fault, and most small cases have an answer."""
    small = _answered(outcomes)
    sound = not any(each.verdict in FAULTS for each in outcomes)
    return sound and sum(small) >= LEAST_ANSWERED * len(small)


@click.command()
@click.option("--runs", default=1000, help="The number of cases.")
@click.option("--first", default=0, help="The number of the first case.")
@click.option("--only", multiple=True, type=int, help="Show and run this case; repeatable.")
@click.option("--seed", default=0, help="Another seed gives other cases.")
@click.option("--most-events", default=1e8, help="In one path.")
@click.option("--workers", default=os.cpu_count() or 1, help="Processes.")
@click.option("--details", is_flag=True, help="Show every case, and not only the faults.")
def main(
    runs: int,
    first: int,
    only: tuple[int, ...],
    seed: int,
    most_events: float,
    workers: int,
    details: bool,
) -> None:
    if len(only) == 1:
        pprint.pprint(draw_case(seed, only[0], most_events), sort_dicts=False, compact=True)
    outcomes = []
    for each in outcomes_of(only or range(first, first + runs), seed, most_events, workers):
        outcomes.append(each)
        if details or only or each.verdict in FAULTS:
            head = f"{each.verdict:10} {each.number:5} {each.seconds:4.0f} s  {each.description}"
            print(head, each.detail, sep="\n    ", flush=True)
    counts = Counter(each.verdict for each in outcomes)
    shown = {**counts, **{fault: counts[fault] for fault in FAULTS}}
    print(f"of {len(outcomes)} cases:", ", ".join(f"{n} {name}" for name, n in shown.items()))
    small = _answered(outcomes)
    print(f"of {len(small)} with up to {SMALL_EVENTS:,.0f} events a path: {sum(small)} answered")
    sys.exit(not passes(outcomes))


if __name__ == "__main__":
    main()
