"""The runner, joined to the built-in kinds of model."""

from ssfw._core.compare.plan import BasePlan
from ssfw._markov.stability.pilot import run_pilot


class Plan(BasePlan):
    """Every comparison of a run, all checked first, so that a misspelling costs no time.

    It sees to all the keywords that tasks share.

    Args:
        call: What the task was asked.
        ask: `ask(model, times)` makes the question, for the model as `--set` and each point of a
            sweep leave it.
        time: The times, as the user gave them.
        kinds: The kinds of plugin that `-m` may name. The default method is of the first.
        sweepable: The task's own keywords that may be swept. `ask` gets their values by name.
        least_samples: The smallest `--samples` that has a meaning.
    """

    _pilot = staticmethod(run_pilot)
