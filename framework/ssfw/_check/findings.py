"""What the conformance checks found."""

from __future__ import annotations

from dataclasses import dataclass

from ssfw._core.base.layout import glossary, paragraph


@dataclass(frozen=True)
class Finding:
    """One check on one problem. `passed` is None where the method declined the problem."""

    problem: str
    check: str
    passed: bool | None
    detail: str


@dataclass(frozen=True)
class Report:
    """The findings on one method. It prints as a list."""

    kind: str
    method: str
    findings: tuple[Finding, ...]

    @property
    def failures(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.passed is False)

    @property
    def passed(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        marks = {True: "ok", False: "FAILED", None: "skipped"}
        lines = [paragraph(f"{self.method} ({self.kind}): {'passed' if self.passed else 'FAILED'}")]
        for problem in dict.fromkeys(finding.problem for finding in self.findings):
            own = [finding for finding in self.findings if finding.problem == problem]
            entries = [(f"{marks[each.passed]:7} {each.check}", each.detail) for each in own]
            lines += ["", problem, *glossary(entries)]
        return "\n".join(lines)
