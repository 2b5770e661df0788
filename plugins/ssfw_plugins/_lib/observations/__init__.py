"""For tasks that compare a model with observations: their keywords, and how data are read."""

from __future__ import annotations

import ssfw
from ssfw import sdk

DATA = sdk.Keyword(
    "data",
    "FILE",
    "A table of times and observations; repeat it for independent series.",
    repeated=True,
    file=True,
    recorded=False,
)
READING = (
    sdk.Keyword(
        "noise",
        "[COLUMN=]LAW",
        "One from `ssfw list noise`, such as normal(2) or binomial(rho); repeatable.",
        repeated=True,
    ),
    sdk.Keyword(
        "observe",
        "COLUMN=EXPR",
        "What a column measures, such as fired(REACTION). [default: the variable of its name]",
        repeated=True,
    ),
    sdk.Keyword("time_column", "NAME", "[default: one called time, or the like]", recorded=False),
    sdk.Keyword(
        "start", "T", "The data's time at which the model starts. [default: 0]", recorded=False
    ),
    sdk.Keyword(
        "series_column", "NAME", "The column that tells independent series apart.", recorded=False
    ),
    sdk.Keyword(
        "snapshots",
        help="Each row is an individual, seen once; with no times, at steady state.",
        type=bool,
    ),
    sdk.Keyword(
        "condition",
        "NAME",
        "A column that sets the parameter or initial value of its name; repeatable.",
        repeated=True,
        recorded=False,
    ),
)
"""The keywords that say what the data mean."""
restore = sdk.lazy(f"{__name__}.record", "restore")


def data_notes(question: sdk.Inference) -> list[str]:
    """The question's notes, for a row. Those that are plain strings become `data-read` notes."""
    notes = question.notes
    return [n if isinstance(n, ssfw.Diagnostic) else sdk.note("data-read", n) for n in notes]
