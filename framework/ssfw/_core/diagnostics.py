"""What a row says beside its numbers: warnings that put them in doubt, and notes that do not."""

from __future__ import annotations

from typing import Any, Literal, Self

Level = Literal["warning", "note"]
UNSPECIFIED = "unspecified"


class Diagnostic(str):
    """A message with a code and a level. It is also its own text, so it can stand for a string.

    Programs should test the `code`, since the wording may change between releases.

    Args:
        code: The kind of finding, such as "few-samples". The manual lists those of ssfw.
        cause: What was found.
        advice: What to do about it. It follows the cause after a semicolon, or as a new sentence
            if the cause ends in a full stop.
        level: "warning" if the number is in doubt, and "note" if the message only says how the
            input was read or what was chosen.

    Example:
        >>> found = Diagnostic("few-samples", "only 3 paths ended", "take more samples")
        >>> found.code, found.level, found.text
        ('few-samples', 'warning', 'only 3 paths ended; take more samples')
    """

    code: str
    cause: str
    advice: str
    level: Level

    def __new__(cls, code: str, cause: str, advice: str = "", level: Level = "warning") -> Self:
        joint = " " if cause.endswith(".") else "; "
        self = super().__new__(cls, f"{cause}{joint}{advice}" if advice else cause)
        self.code, self.cause, self.advice, self.level = code, str(cause), advice, level
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.cause, self.advice, self.level)

    @property
    def text(self) -> str:
        """The cause and the advice, as a plain string."""
        return str(self)

    def with_advice(self, advice: str) -> Diagnostic:
        """The same finding with other `advice`, for a caller whose options differ."""
        return Diagnostic(self.code, self.cause, advice, self.level)


def warning(code: str, cause: str, advice: str = "") -> Diagnostic:
    """A `Diagnostic` that puts a number in doubt, for a row's `warnings`.

    Args:
        code: The kind of finding, in lower case with hyphens.
        cause: What was found.
        advice: What to do about it.
    """
    return Diagnostic(code, cause, advice)


def note(code: str, cause: str, advice: str = "") -> Diagnostic:
    """A `Diagnostic` that says how the input was read or what was chosen, for a row's `warnings`.

    Args:
        code: The kind of finding, in lower case with hyphens.
        cause: What was done.
        advice: How to have it otherwise.
    """
    return Diagnostic(code, cause, advice, "note")


def as_diagnostic(text: str, code: str = UNSPECIFIED, level: Level = "warning") -> Diagnostic:
    """`text` itself if it is a `Diagnostic`, and otherwise one with this code and level."""
    return text if isinstance(text, Diagnostic) else Diagnostic(code, text, level=level)
