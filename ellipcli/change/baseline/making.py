"""The steps of --save-baseline."""

from dataclasses import replace
from itertools import chain
from typing import Any

from ellipcli.change.aspects import ASPECTS
from ellipcli.change.baseline.accepting import accept_batches, salt_for
from ellipcli.change.baseline.contents import Contents, cut_of
from ellipcli.change.baseline.receipt import Receipt
from ellipcli.change.findings.remarks import causes_of
from ellipcli.change.profiles.first_pass import Profiled
from ellipcli.change.profiles.log import Log
from ellipcli.errors import InputError
from ellipcli.reports.report import Report
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.shape_table import ShapeTable


def make_baseline(
    table: Profiled, scored: ShapeTable, effect_settings: dict[str, Any], report: Report
) -> Receipt:
    """Make a baseline of the `scored` batches. Raises InputError if they make none."""
    if any(summary.error for summary in table.summaries):
        raise InputError("no baseline was made, as an input could not be read")
    log = _log_of(table)
    log.batches = log.batches.updated(scored)
    salt = salt_for(log)
    acceptance = accept_batches(log, table.is_latest, salt)
    whole = []
    if table.has_whole_table:
        as_one = table.whole_table(log.record)
        whole = accept_batches(_log_of(as_one), as_one.is_latest, salt).lines
    of_inputs = (summary.warnings for summary in table.summaries)
    warnings = chain(*scored.warnings, *of_inputs)
    contents = Contents(
        log.record,
        effect_settings,
        cut_of(log.settings),
        causes_of(warnings),
        [aspect.field for aspect in ASPECTS],
        salt,
        acceptance.lines,
        whole,
    )
    of_all = replace(report, batches=VerdictTable.of(log.batches))
    return Receipt.of(contents, acceptance, len(scored), of_all.title)


def _log_of(table: Profiled) -> Log:
    """All aspects are learned, whatever the run watches against an older baseline."""
    settings = replace(table.settings, watch=(), tolerance=1, max_age=None)
    return table._replace(settings=settings).log(table.record)
