"""What a question finds in a batch, and the step that makes a verdict of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ellipcli.common.choices import Verdict
from ellipcli.common.columnar import objects
from ellipcli.reports.result import Change, Comparison
from ellipcli.reports.result_table import ResultTable, VerdictTable


class Finding(NamedTuple):
    """What a question has found in one batch.

    If it could not be answered, `reason` says why.
    """

    is_answered: bool
    is_at_fault: bool
    reason: str | None
    warnings: tuple[str, ...] = ()
    comparison: Comparison | None = None
    changes: tuple[Change, ...] = ()


def unanswered(reason: str) -> Finding:
    return Finding(is_answered=False, is_at_fault=False, reason=reason)


def give_verdicts(batches: ResultTable, findings: Sequence[Finding]) -> VerdictTable:
    """The batches with their verdicts. No other code gives one."""
    verdicts = objects(map(_verdict, findings))
    return replace(
        VerdictTable.of(batches).cleared(verdicts == Verdict.UNTESTED),
        verdict=verdicts,
        reason=objects(finding.reason for finding in findings),
        warnings=objects(finding.warnings for finding in findings),
        baseline=objects(finding.comparison for finding in findings),
        changes=objects(finding.changes for finding in findings),
    )


def _verdict(finding: Finding) -> Verdict:
    if not finding.is_answered:
        return Verdict.UNTESTED
    return Verdict.REJECT if finding.is_at_fault else Verdict.PASS
