"""The runner, joined to the built-in kinds of model."""

from ssfw._core.compare.plan import BasePlan
from ssfw._markov.stability.pilot import run_pilot


class Plan(BasePlan):
    """Every comparison of a run, all checked first, so that a misspelling costs no time.

    It sees to all the keywords that tasks share. `ask(model, times)` makes the question, for the
    model as `--set` and each point of a sweep leave it. At each point it also gets, by name,
    the swept values of the `sweepable` keywords. `-m` names plugins of the `kinds`, by default of
    the first. `least_samples` is the smallest `--samples` that has a meaning.
    """

    _pilot = staticmethod(run_pilot)
