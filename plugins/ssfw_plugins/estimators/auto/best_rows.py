"""For each parameter, the best rows so far and the reasons of the methods that declined it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.bias import stretched
from ssfw_plugins._lib.selection import declined, with_choice
from ssfw_plugins.estimators.auto.allocation import by_parameter

_ENOUGH_SAMPLES = 16  # the fewest from which a pilot's variance is used
# A planned run has far more samples than its pilot. If its standard error is still this many
# times the pilot's, it has met a fault that the pilot did not.
_FAR_WORSE = 4


class BestRows:
    """A parameter is open until a solver or a planned run has given its rows."""

    def __init__(self, parameters: Sequence[str]) -> None:
        self.rows: dict[str, list[ssfw.Row]] = {}
        self.reasons: dict[str, dict[str, str]] = {name: {} for name in parameters}
        """By parameter, and then by method."""
        self._done: set[str] = set()

    @property
    def open(self) -> list[str]:
        return [name for name in self.reasons if name not in self._done]

    def close(self, names: Iterable[str]) -> None:
        self._done.update(names)

    def put(self, name: str, method: sdk.Method, rows: list[ssfw.Row], why: str) -> None:
        why = "; ".join([why, *declined(self.reasons[name])])
        self.rows[name] = with_choice(rows, method.label, why)

    def take(self, method: sdk.Method, names: Sequence[str], run: sdk.Delegated, why: str) -> None:
        """Close those of `names` that the run answered, and keep any rows that are better."""
        for skip in run.skipped:
            for name in [skip.wrt] if skip.wrt else names:
                self.reasons[name][method.label] = skip.reason
                if name in self.rows and self.rows[name][0].chosen == method.label:
                    del self.rows[name]  # more paths showed what the first few had not
        for name, rows in by_parameter(run.rows).items():
            if name not in self.rows or _improves(rows, self.rows[name]):
                self.put(name, method, rows, why)
            if name in names:
                self._done.add(name)

    def answers(self, otherwise: str) -> Iterator[ssfw.Row | ssfw.Skip]:
        """Each parameter's rows, or its reasons, or with neither the reason `otherwise`."""
        for name, reasons in self.reasons.items():
            if name in self.rows:
                # A third party's estimator may report a bias that its interval leaves out.
                yield from map(stretched, self.rows[name])
            else:
                yield ssfw.Skip(wrt=name, reason="; ".join(declined(reasons)) or otherwise)


def _improves(rows: list[ssfw.Row], earlier: list[ssfw.Row]) -> bool:
    """A planned run replaces a pilot's rows, unless time ran out or its own pilot misled."""
    if not rows[0].samples:
        return not math.isnan(rows[0].estimate)  # a solver
    if rows[0].samples < min(earlier[0].samples, _ENOUGH_SAMPLES):
        return False
    pairs = zip(rows, earlier, strict=True)
    return any(old.warnings or not new.stderr > _FAR_WORSE * old.stderr > 0 for new, old in pairs)
