"""The log probability of the most likely path to the event."""

from ssfw import sdk
from ssfw_plugins._lib.importance.path_record import most_likely_path


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return most_likely_path(
        "shortest-path",
        "The log probability of the most likely path to the event",
        equation="2.8",
        priority=20,
        timed=False,
    )
