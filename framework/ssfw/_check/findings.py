"""What the conformance checks found."""

from __future__ import annotations

from dataclasses import dataclass

from ssfw._core.base.layout import glossary, paragraph


@dataclass(frozen=True)
class Finding:
    """One check on one problem."""

    problem: str
    """The problem's name."""
    check: str
    """What was checked, such as "coverage"."""
    passed: bool | None
    """Whether it passed, or None if the method declined the problem."""
    detail: str
    """What was seen."""


@dataclass(frozen=True)
class Report:
    """The findings on one method. It prints as a list."""

    kind: str
    """The kind of plugin."""
    method: str
    """Its name, with any options."""
    findings: tuple[Finding, ...]
    """The findings, in the order of the checks."""

    @property
    def failures(self) -> tuple[Finding, ...]:
        """The findings that did not pass."""
        return tuple(finding for finding in self.findings if finding.passed is False)

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not self.failures

    def __str__(self) -> str:
        marks = {True: "ok", False: "FAILED", None: "skipped"}
        lines = [paragraph(f"{self.method} ({self.kind}): {'passed' if self.passed else 'FAILED'}")]
        for problem in dict.fromkeys(finding.problem for finding in self.findings):
            own = [finding for finding in self.findings if finding.problem == problem]
            entries = [(f"{marks[each.passed]:7} {each.check}", each.detail) for each in own]
            lines += ["", problem, *glossary(entries)]
        return "\n".join(lines)
