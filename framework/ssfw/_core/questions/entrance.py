"""The question of how likely a set is to be reached."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ssfw._core.diagnostics import note
from ssfw._core.model.symbolic import Expr
from ssfw._core.results.rows import Row
from ssfw._core.sampling.question import Question


@dataclass(frozen=True, kw_only=True)
class Entrance(Question):
    """The chance that `reach` holds before `before` does, and by `horizon`. At a tie it has.

    In the `mode` "steady-state" it is the long-run share of time in `reach`. A task may also ask
    how long it takes to get there.
    """

    reach: Expr
    before: Expr
    texts: tuple[str, str | None]

    @property
    def horizon(self) -> float | None:
        """The time by which the set must be reached, if there is one."""
        return self.times[0] if self.times else None

    def row(self, estimate: float, stderr: float, ci: tuple[float, float], **fields: Any) -> Row:
        """A row that answers this question."""
        reach, before = self.texts
        quantity = reach if before is None else f"{reach} before {before}"
        return Row(
            quantity=quantity, time=self.horizon, estimate=estimate, stderr=stderr, ci=ci, **fields
        )

    def certainly(self, value: float, reason: str) -> Row:
        """The row for a chance of exactly 0 or 1."""
        exact = note("exact", f"exactly {value:g}: {reason}")
        return self.row(value, 0.0, (value, value), warnings=(exact,))

    def as_data(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "reach": self.texts[0],
            "before": self.texts[1],
            "time": list(self.times),
        }
        data |= {"wrt": list(self.wrt)} if self.wrt else {}
        return {**data, "steady_state": True} if self.mode == "steady-state" else data
