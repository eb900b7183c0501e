"""`ellipcli test`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from ellipcli.cli.address_space import is_shortage, shortage_message
from ellipcli.cli.failure import (
    UNFINISHED,
    report_failure,
    withdraw_reports,
    write_cause,
)
from ellipcli.cli.flags import start_runtime, with_flags
from ellipcli.cli.outputs import (
    check_outputs,
    files_read,
    guard_outputs,
    write_file,
    write_report,
)
from ellipcli.cli.startup import spare_pandas
from ellipcli.cli.streams import (
    ExitCode,
    report_bug,
    streams_are_merged,
    tell,
    to_stdout,
)
from ellipcli.common.choices import ReportFormat
from ellipcli.common.extras import require_extra
from ellipcli.common.messages import flag_of
from ellipcli.errors import EllipcliError
from ellipcli.options import DECLARATIONS, Options
from ellipcli.reports import FORMAT_BY_SUFFIX

if TYPE_CHECKING:
    from ellipcli.reports.report import Report

EPILOG = """\b
Examples:
  ellipcli test data.csv                                  (is it elliptical?)
  ellipcli test data.csv --family normal                  (is it normal?)
  ellipcli test log.csv --every day --history 14          (has it changed?)
  ellipcli test good.csv --every day --save-baseline accepted.json
  ellipcli test new.csv --every day --baseline accepted.json
  ellipcli test data.csv --columns x,y,z --by machine -o report.html
  ellipcli test prices.csv --transform log-returns --every quarter

\b
Exit codes:
  0  every batch passed      2  a bad call, or input that cannot be read
  1  a batch was rejected    3  none was rejected, but one was untested
  70 a bug                   130 interrupted
"""


@with_flags(*DECLARATIONS, on_failure=report_failure)
def run(
    given: dict[str, Any],
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH",
            help=(
                "Files (CSV, Parquet, Excel, ...), folders, s3:// or gs:// addresses, "
                "or - for standard input."
            ),
        ),
    ],
) -> ExitCode:
    """Test whether data are elliptical or normal, or whether they have changed."""
    withdrawn = withdraw_reports(given.get("output") or (), paths)
    options = Options(**given)
    outputs = check_outputs(options.output, FORMAT_BY_SUFFIX)
    to_describe = [options.rows_output] if options.rows_output else []
    rows = check_outputs(
        to_describe, {".csv": False, ".parquet": True}, "--rows-output"
    )
    to_save = [options.save_baseline] if options.save_baseline else []
    any_suffix = {path.suffix.lower(): None for path in to_save}
    saved = check_outputs(to_save, any_suffix, "--save-baseline")
    formats = {options.format, *outputs.values()}
    if ReportFormat.HTML in formats:
        require_extra("plot", "An HTML report", "matplotlib", "jinja2")
    spare_pandas()
    from ellipcli.options.planning import make_plan
    from ellipcli.reading.sources import find_sources
    from ellipcli.run import answer

    write_cause(UNFINISHED, withdrawn, given, paths)
    plan = make_plan(options)
    with start_runtime(options) as runtime:
        sources = find_sources(paths, plan.batching)
        written = [(flag_of("output"), path) for path in outputs]
        written += [(flag_of("rows_output"), path) for path in rows]
        written += [(flag_of("save_baseline"), path) for path in saved]
        # The baseline has a guard of its own, which lets only a new baseline replace
        # it.
        read = files_read(paths, sources, [options.scatter, options.config])
        guard_outputs(written, paths, read)
        report = answer(plan, sources, runtime, draws=ReportFormat.HTML in formats)
    files: dict[Path, Callable[[BinaryIO], object]] = {}
    for path, kind in outputs.items():
        files[path] = partial(write_report, kind, report, jenkins=options.jenkins)
    if len(report) or report.is_waiting:
        for path, parquet in rows.items():
            files[path] = partial(_write_rows, report, parquet)
    if saved:
        return _save(report, files, list(saved), options)
    if failure := _deliver(report, files, _shown(options), options):
        return failure
    if options.exit_zero or report.summary["passed"] == len(report):
        return ExitCode.PASSED
    return ExitCode.REJECTED if report.summary["rejected"] else ExitCode.UNTESTED


def _shown(options: Options) -> ReportFormat | None:
    """What goes to standard output."""
    only_accepts = options.save_baseline and not options.baseline
    if options.format is ReportFormat.TABLE and (options.quiet or only_accepts):
        return None
    return options.format


def _save(
    report: "Report",
    files: dict[Path, Callable[[BinaryIO], object]],
    saved: list[Path],
    options: Options,
) -> ExitCode:
    from ellipcli.cli.saving import after_saving, show_receipt, write_baseline

    files = files | {path: partial(write_baseline, report, path) for path in saved}
    if failure := _deliver(report, files, _shown(options), options):
        return failure
    if not (_shown(options) or options.quiet):
        show_receipt(report, options)
    return after_saving(report, options)


def _write_rows(report: "Report", parquet: bool, stream: BinaryIO) -> None:
    from ellipcli.reports.csv_report import write_rows

    write_rows(report.rows, stream, parquet=parquet)


def _deliver(
    report: "Report",
    files: dict[Path, Callable[[BinaryIO], object]],
    shown: ReportFormat | None,
    options: Options,
) -> ExitCode | None:
    """Write the reports, files first.

    One that fails does not cost the others, but sets the exit code.
    """
    view = report.view
    errors = []
    crashed = None
    for path, write in files.items():
        try:
            write_file(path, write)
        except EllipcliError as error:
            errors.append(str(error))
        except Exception as error:
            if is_shortage(error):
                errors.append(f"cannot write {path}: {shortage_message()}")
            else:
                crashed = report_bug()
    has_content = len(report) or report.is_waiting
    if shown and has_content:
        to_stdout(partial(write_report, shown, report, jenkins=options.jenkins))
    # The table holds the warnings and errors itself, so one screen need not show them
    # twice.
    if not (shown is ReportFormat.TABLE and has_content and streams_are_merged()):
        # The shape's warnings say why its verdict may mislead, and accepting gives
        # none.
        only_accepts = report.accepted is not None and not options.baseline
        for line in view.warnings_of_inputs() if only_accepts else view.warnings():
            tell("warning", line)
        if shown is None and report.accepted is None:
            for line in view.untested():
                tell("untested", line)
        if shown is not ReportFormat.TABLE and view.together:
            tell("warning", view.together)
        errors += view.unreadable()
    for message in errors:
        tell("error", message)
    if crashed:
        return crashed
    return ExitCode.BAD_CALL if errors or report.unreadable else None
