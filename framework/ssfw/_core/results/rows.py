"""One answer, or the reason why there is none."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from ssfw._core.diagnostics import Diagnostic, as_diagnostic, note

Key = TypeVar("Key", bound=Hashable)
UNAFFECTED = note(
    "unaffected", "exactly 0, as nothing in the model leads from the parameter to the quantity"
)


@dataclass(frozen=True, kw_only=True)
class Row:
    """One estimate with its 95% interval. An undefined number is NaN.

    The runner fills in `method`, `sweep`, `events`, `seconds` and `efficiency`.

    Example:
        >>> row = Row(quantity="X", estimate=2.0, stderr=0.5, ci=(1.0, 3.0), details={"sd": 5.0})
        >>> row.estimate, row.sd
        (2.0, 5.0)
    """

    method: str = ""
    """The method's name, with the options that were given."""
    quantity: str
    """What is estimated."""
    wrt: str | None = None
    """The parameter, if the estimate is a derivative."""
    time: float | None = None
    """The time or the horizon, if there is one."""
    sweep: Mapping[str, Any] = field(default_factory=dict)
    """The swept values at this point of a sweep."""
    estimate: float
    """The point estimate."""
    stderr: float
    """Its standard error."""
    ci: tuple[float, float]
    """The ends of its 95% interval."""
    samples: int = 0
    """The paths, pairs or draws behind it. A solver has 0."""
    events: int = 0
    """The events that its method simulated, for all its rows together."""
    seconds: float = 0.0
    """The time that its method took, apart from compiling."""
    efficiency: float = math.nan
    """The least variance times seconds of any method for this answer, over its own."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """The task's further fields, such as `sd` and `elasticity`. They also read as attributes."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The values of its method's options."""
    warnings: tuple[str, ...] = ()
    """The texts of all its `diagnostics`, notes included. A method puts `Diagnostic`s here."""
    draws: Any = field(default=None, compare=False, repr=False)
    """A posterior's draws, as [chain, draw]. They are not saved with the result."""

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Its warnings and notes, each with a `code`, a `level` and a `text`."""
        return tuple(map(as_diagnostic, self.warnings))

    @property
    def target(self) -> tuple[Any, ...]:
        """What is estimated. Rows of different methods compare where this is equal."""
        level = [self.quantile] if isinstance(self.quantile, float) else []
        return self.quantity, self.wrt, self.time, *level, *self.sweep.items()

    @property
    def quantile(self) -> float | None:
        """The level of the quantile that it estimates, or None if it is of no quantile."""
        return self.details.get("quantile")

    @property
    def variance(self) -> float:
        """The variance of one sample."""
        return self.stderr * self.stderr * self.samples

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["details"][name]
        except KeyError:
            raise AttributeError(f"this row has no field {name!r}") from None

    def to_dict(self) -> dict[str, Any]:
        """Its fields and details in one flat dictionary, as the JSON has them."""
        flat: dict[str, Any] = {}
        for name in _ROW_FIELDS:
            flat |= self.details if name == "details" else {name: getattr(self, name)}
        flat["diagnostics"] = [
            {"code": each.code, "level": each.level, "text": each.text} for each in self.diagnostics
        ]
        return flat

    @classmethod
    def from_dict(cls, flat: Mapping[str, Any]) -> Row:
        """The row whose `to_dict` is `flat`."""
        values = {key: _nan_for_null(value) for key, value in flat.items()}
        own = {name: values.pop(name) for name in _ROW_FIELDS if name in values}
        own |= {name: flat.get(name) for name in ("wrt", "time")}
        coded = {
            each["text"]: Diagnostic(each["code"], each["text"], level=each["level"])
            for each in values.pop("diagnostics", ())
        }
        own["warnings"] = tuple(coded.get(text, text) for text in flat["warnings"])
        own["ci"] = tuple(map(_nan_for_null, flat["ci"]))
        return cls(**own, details=values)


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    """Group rows by a key.

    Args:
        rows: The rows.
        key: Gives a row's key.

    Returns:
        The rows with each key. The groups are in the order of their first rows.
    """
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def half_width(row: Row) -> float:
    """Half the width of the 95% interval of `row`."""
    return (row.ci[1] - row.ci[0]) / 2


def elasticity_width(row: Row) -> float:
    """The 95% half-width of the elasticity in `row`, from its interval if it gives none."""
    relative = half_width(row) / (abs(row.estimate) or math.nan)
    plain = abs(row.details.get("elasticity", math.nan)) * relative
    return float(row.details.get("elasticity_half_width", plain))


_ROW_FIELDS = [each.name for each in fields(Row) if each.name != "draws"]


def _nan_for_null(value: Any) -> Any:
    return math.nan if value is None else value


@dataclass(frozen=True, kw_only=True)
class Skip:
    """Why a method gave nothing, or nothing for the parameter `wrt`."""

    method: str = ""
    """The method's label, which the runner fills in."""
    wrt: str | None = None
    """The parameter that was left out, or None for the whole question."""
    reason: str
    """Why, as a clause."""

    def __str__(self) -> str:
        subject = f"{self.method} for {self.wrt}" if self.wrt else self.method
        return f"{subject}: {self.reason}"
