"""The steps of --save-baseline."""

from itertools import chain

from ellipcli.errors import InputError
from ellipcli.questions.profiled import Profiled
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import Report
from ellipcli.watching.accepting import accept_batches, salt_for
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.log import Log
from ellipcli.watching.model import Contents, cut_of
from ellipcli.watching.receipt import Receipt
from ellipcli.watching.remarks import causes_of


def accept(table: Profiled, scored: BatchTable, report: Report) -> Receipt:
    """Make a baseline of the `scored` batches. Raises InputError if they make none."""
    if any(summary.error for summary in table.summaries):
        raise InputError("no baseline was made, as an input could not be read")
    log = _log_of(table)
    log.batches, salt = log.batches.updated(scored), salt_for(log)
    acceptance = accept_batches(log, table.is_latest, salt)
    whole = []
    if table.has_whole_table:
        as_one = table.whole_table(log.record)
        whole = accept_batches(_log_of(as_one), as_one.is_latest, salt).lines
    warnings = chain(
        *scored.warnings, *(summary.warnings for summary in table.summaries)
    )
    contents = Contents(
        log.record,
        table.plan.effect_settings(),
        cut_of(log.options),
        causes_of(warnings),
        [aspect.field for aspect in ASPECTS],
        salt,
        acceptance.lines,
        whole,
    )
    of_all = Report(report.settings, report.inputs, log.batches, report.question)
    return Receipt.of(contents, acceptance, len(scored), of_all.title)


def _log_of(table: Profiled) -> Log:
    """All aspects are learned, whatever the run watches against an older baseline."""
    return table.log(
        table.record, baseline=None, watch=None, tolerance=None, max_age=None
    )
