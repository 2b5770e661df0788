"""The options that every posterior sampler has, and those of the particle filter."""

from __future__ import annotations

from ssfw import sdk

MAX_CHAINS = 256  # each has a warm-up and a state of its own, so more are surely a slip
EVERY_FEATURE = ("groups", "snapshots", "steady-state", "counters", "noise")
SAMPLER_OPTIONS = (
    sdk.Option("chains", int, 4, "Independent chains", positive=True),
    sdk.Option("warm_up", int, 1000, "The iterations in which each chain adapts", positive=True),
    sdk.Option("variance", "variance", None, "What gives the errors and sizes"),
)


def declines_common(question: sdk.Question, options: sdk.Options) -> str | None:
    """Why no sampler can follow the SAMPLER_OPTIONS options, or None."""
    if options["chains"] > MAX_CHAINS:
        return f"chains is past the limit of {MAX_CHAINS}"
    if "data" not in (options["variance"].record.models or ["data"]):
        return f"the variance method {options['variance'].record.name} needs a model, and not draws"
    return None


FILTER = (
    sdk.Option("particles", int, None, "In each run of the filter", positive=True),
    sdk.Option(
        "proposal",
        str,
        "auto",
        "guided steers particles toward the next observation",
        choices=("auto", "blind", "guided"),
    ),
    sdk.Option("leap", float, None, "The share by which a rate may change in a leap; 0 for none"),
    sdk.Option("simulator", "simulator", help="What moves the particles"),
)
FILTERED_DATA = ("groups", "snapshots", "counters", "noise")


def declines_filter(question: sdk.Question, options: sdk.Options, snapshots: int) -> str | None:
    """Why the FILTER options cannot be followed, or the data have over so many `snapshots`."""
    if getattr(question, "snapshots", False) and len(question.times) > snapshots:
        return f"each snapshot needs particles of its own, so a filter takes {snapshots:,} at most"
    if not 0 <= (options["leap"] or 0) <= 1:
        return "leap must be from 0 to 1"
    if options["leap"] and options["proposal"] == "guided":
        return "guided particles cannot leap"
    return None
