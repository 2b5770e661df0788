"""The hitting problem: how likely a set of states is to be reached, and how soon."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ssfw._core.diagnostics import note
from ssfw._core.model.symbolic import Expr
from ssfw._core.results.rows import Row
from ssfw._core.sampling.paths import Array
from ssfw._core.sampling.question import Question


@dataclass(frozen=True, kw_only=True)
class Entrance(Question):
    """A hitting problem: the probability that `reach` holds before `before`, and by `horizon`.

    If both first hold in the same state, the set counts as reached. In the `mode` "steady-state" it
    is the stationary probability of `reach`. A task may also ask for the mean first-passage time.
    """

    reach: Expr
    """The condition that defines the target set."""
    before: Expr
    """The condition that defines the taboo set, where a path fails."""
    texts: tuple[str, str | None]
    """The two conditions as the user wrote them."""

    @property
    def horizon(self) -> float | None:
        """The time by which the set must be reached, if there is one."""
        return self.times[0] if self.times else None

    def row(self, estimate: float, stderr: float, ci: tuple[float, float], **fields: Any) -> Row:
        """Make a row that answers this question.

        Args:
            estimate: The estimate.
            stderr: Its standard error.
            ci: The ends of its 95% interval.
            **fields: Any other fields of the `Row`.

        Returns:
            The row, with its quantity and time filled in.
        """
        reach, before = self.texts
        quantity = reach if before is None else f"{reach} before {before}"
        return Row(
            quantity=quantity, time=self.horizon, estimate=estimate, stderr=stderr, ci=ci, **fields
        )

    def certainly(self, value: float, reason: str) -> Row:
        """Make the row for a probability that is known without any work.

        Args:
            value: The probability, 0 or 1.
            reason: Why, as a clause.

        Returns:
            A row with no error, and a note with the code "exact".
        """
        exact = note("exact", f"exactly {value:g}: {reason}")
        return self.row(value, 0.0, (value, value), warnings=(exact,))

    def as_data(self) -> dict[str, Any]:
        reach, before = self.texts
        data: dict[str, Any] = {"reach": reach, "before": before, "time": list(self.times)}
        data |= {"wrt": list(self.wrt)} if self.wrt else {}
        return {**data, "steady_state": True} if self.mode == "steady-state" else data


@dataclass(frozen=True)
class TabledFunction:
    """An importance function that reads a table."""

    name: str
    """What to call it in a result."""
    source: str
    """Kernel source for `importance(x, p, now, table)`. A value of minus infinity says that the
    event can no longer happen."""
    table: Array
    """The numbers that the function reads."""
