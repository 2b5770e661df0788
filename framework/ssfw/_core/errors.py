"""The errors that ssfw raises on purpose."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_MOST_LISTED = 12  # names in one message
LOSS = "the loss of the scheduler"
fault_log = logging.getLogger("ssfw.faults")
"""Gets the traceback of each unexpected error, at the level DEBUG."""


class SsfwError(Exception):
    """The base class of every error that ssfw raises on purpose."""


class InputError(SsfwError, ValueError):
    """The model, the question or an option is wrong. Exit status 2."""


class CountError(InputError):
    """An amount that must be a count of molecules is fractional, negative or too large."""


class Declined(InputError):
    """A method cannot answer this question. The message is the reason."""


class OutOfTime(Declined):
    """A pilot or a table used up its share of the time limit."""


class RunError(SsfwError, RuntimeError):
    """A run failed after it began. Exit status 1."""


class PropensityError(RunError):
    """A path reached a state with a negative or non-finite propensity."""


class EventLimitError(RunError):
    """A path had more events than the budget allows."""


class SchedulerLostError(RunError):
    """A cluster's scheduler went away. `result` holds what the run had by then."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class PendingLimitError(RunError):
    """An event had more pending firings than a stepper has room for. See `Stepper.roomier`.

    Args:
        message: What to tell the user.
        event: The event's name.
    """

    def __init__(self, message: str, event: str = "") -> None:
        super().__init__(message)
        self.event = event


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run.

    Args:
        result: The `Result` so far, which is kept as the attribute of that name.
    """

    def __init__(self, result: Any) -> None:
        super().__init__("the result so far is in this exception's `result`")
        self.result = result


def quote(text: object, limit: int = 80) -> str:
    """Show a user's text in a message.

    Args:
        text: The text, or any other value.
        limit: The most characters to show.

    Returns:
        It quoted and escaped, and cut short if need be.
    """
    shown = repr(text)
    return shown if len(shown) <= limit else shown[: limit - 3] + "..."


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """Make the error for a misspelt name.

    Args:
        what: The kind of thing that was named, such as "parameter".
        name: The name that was given.
        choices: The valid names.

    Returns:
        An error, for the caller to raise, that suggests the nearest valid name.
    """
    valid = list(choices)
    message = f"unknown {what} {quote(name)}"
    folded = {choice.lower(): choice for choice in valid}
    nearest = [choice for choice in valid if choice.endswith(f".{name}")] or [
        folded[match] for match in difflib.get_close_matches(name.lower()[:200], folded, 1, 0.5)
    ]
    if nearest:
        message += f"; did you mean {' or '.join(map(repr, nearest[:4]))}?"
    elif not valid:
        message += "; there are none to choose from"
    if valid and (len(valid) <= _MOST_LISTED or not nearest):
        message += f" (choices: {abridged(valid)})"
    return InputError(message)


def require_known(what: str, names: Iterable[Any], choices: Collection[str]) -> None:
    """Raise the error of `unknown` for the first of `names` that is not among `choices`."""
    for name in names:
        if name not in choices:
            raise unknown(what, str(name), choices)


def abridged(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The first `most` items with commas between them, and an ellipsis if there are more."""
    return ", ".join([*items[:most], "..."] if len(items) > most else items)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def reason_of(refusal: Declined) -> str:
    """The message of a refusal. One that was given as a `Diagnostic` stays one."""
    given = refusal.args[0] if len(refusal.args) == 1 else None
    return given if isinstance(given, str) else str(refusal)


def describe(error: Exception, *, own: bool = False) -> str:
    """The message of one of our errors, or one line about an unexpected one.

    That is blamed on a plugin, unless it arose in ssfw's `own` code. Its traceback is logged.
    """
    if isinstance(error, SsfwError):
        return str(error)
    fault_log.debug("an unexpected error came from here", exc_info=error)
    what = f"{type(error).__name__}: {' '.join(str(error).split())}"
    if own:
        return f"this is a fault of ssfw ({what}); please report it, with --traceback"
    return f"the plugin failed with {what}"
