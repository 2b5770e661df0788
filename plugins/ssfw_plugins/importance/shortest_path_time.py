"""The log probability of the most likely path to the event, and of its fitting in the time left."""

from ssfw import sdk
from ssfw_plugins._lib.importance.path_record import most_likely_path


@sdk.hookimpl
def ssfw_importance() -> sdk.Importance:
    return most_likely_path(
        "shortest-path-time",
        "As shortest-path, times the chance of getting there in the time left",
        equation="2.9",
        priority=30,
        timed=True,
    )
