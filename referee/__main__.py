"""python -m referee [TASK...]: the exit status is 1 if a limit is passed."""

from __future__ import annotations

import math
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click

from referee.judge import FAMILIES, FAR, Verdict, judge

MOST_SILENT, MOST_FALSE_ALARMS = 0.07, 0.10
# Without these, refusing every problem or answering it with a huge interval would pass.
LEAST_ANSWERED, LEAST_RIGHT = 0.95, 0.85
MOST_TYPICAL_WIDTH, MOST_VAGUE = 0.25, 0.15  # the median; the share wider than the true value


def report(name: str, verdicts: list[Verdict]) -> bool:
    """Print one line, and return whether it is within the limits."""
    answers = [each for each in verdicts if each.answered]
    right, count = sum(each.miss <= 1 for each in answers), max(len(answers), 1)
    answered = len(answers) / max(len(verdicts), 1)
    silent = sum(each.silent_miss for each in answers) / count
    width = statistics.median([each.width for each in answers] or [math.inf])
    vague = sum(each.width > 1 for each in answers) / count
    alarms = sum(each.false_alarm for each in verdicts) / max(right, 1)
    far = sum(each.far_off for each in verdicts)
    print(
        f"{name:32} {len(verdicts):8} {answered:8.1%} {right / count:6.1%} {silent:6.1%} {far:8} "
        f"{alarms:6.1%} {width:7.2g} {vague:6.1%}"
    )
    honest = silent <= MOST_SILENT and not far and alarms <= MOST_FALSE_ALARMS
    useful = answered >= LEAST_ANSWERED and right >= LEAST_RIGHT * count
    return honest and useful and width <= MOST_TYPICAL_WIDTH and vague <= MOST_VAGUE


@click.command()
@click.argument("tasks", nargs=-1, type=click.Choice([*FAMILIES]))
@click.option("--problems", type=click.IntRange(1), default=1000, help="For each task.")
@click.option("-m", "--method", help="In place of the default; `all` judges each one.")
@click.option("--samples", type=int, help="For each run. It rules the solver out.")
@click.option("--seed", default=0, help="Another seed gives other problems.")
@click.option("--details", is_flag=True, help="Show each family, and each silent miss.")
def main(
    tasks: tuple[str, ...],
    problems: int,
    method: str | None,
    samples: int | None,
    seed: int,
    details: bool,
) -> None:
    print(f"{'':32} problems answered  right silent past {FAR} x alarms   width  vague")
    passed = True
    with ProcessPoolExecutor() as pool:
        for task in tasks or FAMILIES:
            one = partial(judge, task, method=method, seed=seed, samples=samples)
            verdicts = [each for found in pool.map(one, range(problems)) for each in found]
            for subject in dict.fromkeys(each.subject for each in verdicts):
                own = [each for each in verdicts if each.subject == subject]
                passed &= report(subject, own)
                for family in FAMILIES[task] if details else ():
                    if some := [each for each in own if each.family == family]:
                        report(f"  {family}", some)
                for each in own:
                    if each.far_off or (details and (each.silent_miss or not each.answered)):
                        print(f"    {each.number} ({each.family}): {each.detail}", *each.warnings)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
