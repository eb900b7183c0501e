"""`ellipcli test`."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from ellipcli.cli.address_space import is_shortage, shortage_message
from ellipcli.cli.flags import start_runtime, with_flags
from ellipcli.cli.outputs import check_outputs, guard_outputs, write_file
from ellipcli.cli.startup import spare_pandas
from ellipcli.cli.streams import ExitCode, report_bug, streams_are_merged, tell, to_stdout
from ellipcli.common.extras import require_extra
from ellipcli.common.messages import flag_of
from ellipcli.common.phrases import counted
from ellipcli.errors import EllipcliError
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.choices import ReportFormat
from ellipcli.reports import FORMAT_BY_SUFFIX, writer

if TYPE_CHECKING:
    from ellipcli.reading.sources import Source
    from ellipcli.results.report import Report

EPILOG = """\b
Examples:
  ellipcli test data.csv                                  (is it elliptical?)
  ellipcli test data.csv --family normal                  (is it normal?)
  ellipcli test good.csv --every day --save-baseline accepted.json
  ellipcli test new.csv --every day --baseline accepted.json --watch all
  ellipcli test data.csv --columns x,y,z --by machine -o report.html
  ellipcli test prices.csv --transform log-returns --every quarter

\b
Exit codes:
  0  every batch passed      2  a bad call, or input that cannot be read
  1  a batch was rejected    3  none was rejected, but one was untested
  70 a bug                   130 interrupted
"""


@with_flags(*DECLARATIONS)
def run(
    given: dict[str, Any],
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH",
            help="Files (CSV, Parquet, Excel, ...), folders, s3:// or gs:// addresses, or - for standard input.",
        ),
    ],
) -> ExitCode:
    """Test whether data are elliptical or normal, or whether they have changed."""
    options = Options(**given)
    outputs = check_outputs(options.output, FORMAT_BY_SUFFIX)
    rows = check_outputs(list(filter(None, [options.rows_output])), {".csv": False, ".parquet": True}, "--rows-output")
    to_save = list(filter(None, [options.save_baseline]))
    saved = check_outputs(to_save, {path.suffix.lower(): None for path in to_save}, "--save-baseline")
    formats = {options.format, *outputs.values()}
    if ReportFormat.HTML in formats:
        require_extra("plot", "An HTML report", "matplotlib", "jinja2")
    spare_pandas()
    from ellipcli.questions.run import answer, plan_run
    from ellipcli.reading.sources import find_sources

    asked = plan_run(options, gives_all_fields=ReportFormat.JSON in formats or ReportFormat.CSV in formats)
    with start_runtime(options) as runtime:
        sources = find_sources(paths, asked.plan.options)
        written = [
            (flag_of(name), path)
            for name, files in (("output", outputs), ("rows_output", rows), ("save_baseline", saved))
            for path in files
        ]
        guard_outputs(
            written, _files_read(paths, sources, options), [Path(path) for path in paths if os.path.isdir(path)]
        )
        report = answer(asked, sources, runtime, portraits=ReportFormat.HTML in formats)
    files: dict[Path, Callable[[BinaryIO], object]] = {}
    files |= {path: partial(_write_report, kind, report, options) for path, kind in outputs.items() if len(report)}
    files |= {path: partial(_write_rows, report, parquet) for path, parquet in rows.items() if len(report)}
    files |= {path: partial(_write_baseline, report, path) for path in saved}
    hidden = options.quiet and options.format is ReportFormat.TABLE
    if failure := _deliver(report, files, None if hidden else options.format, options):
        return failure
    if saved:
        return _after_saving(report, options)
    if options.exit_zero or report.summary["passed"] == len(report):
        return ExitCode.PASSED
    return ExitCode.REJECTED if report.summary["rejected"] else ExitCode.UNTESTED


def _files_read(paths: list[str], sources: "list[Source]", options: Options) -> list[Path | int]:
    """The baseline is not among them: it has a guard of its own, which lets only a new baseline replace it."""
    locations = (file.location for source in sources for file in source.files)
    data: list[Path | int] = [Path(location.path) for location in locations if location and not location.store]
    settings = [path for path in (options.scatter, options.config) if isinstance(path, Path)]
    return [*data, *settings, *([0] if "-" in paths else [])]


def _after_saving(report: "Report", options: Options) -> ExitCode:
    """Say what was accepted."""
    from ellipcli.watching.profiles import is_acceptable

    accepted, rejected = list(map(is_acceptable, report.batches.profile)), report.summary["rejected"]
    if left_out := accepted.count(False):
        tell("warning", f"the baseline leaves out {left_out:,} of {len(report):,} batches, which have too few rows")
    batches = counted(rejected, "batch", "batches")
    if options.baseline and rejected:
        tell("warning", f"the new baseline accepts {batches} that the old one rejects, and the exit code ignores that")
    elif "save_baseline" in options.from_config:
        among = f", with {batches} rejected" if rejected else ""
        tell(
            "warning",
            f"{options.config} has `save-baseline`, so these data were accepted unchecked{among}; to check them, "
            f"pass --baseline {options.save_baseline}",
        )
    if not options.quiet:
        tell(None, f"Saved the baseline as {options.save_baseline}.")
        if without_shape := int((accepted & ~report.batches.shape_tested).sum()):
            tell(
                None,
                f"It has {counted(without_shape, 'batch', 'batches')} whose shape cannot be tested. "
                "Check such data with --watch all.",
            )
    return ExitCode.UNTESTED if left_out and not options.exit_zero else ExitCode.PASSED


def _write_report(kind: ReportFormat, report: "Report", options: Options, stream: BinaryIO) -> None:
    style = {"for_jenkins": options.jenkins} if kind is ReportFormat.JUNIT else {}
    writer(kind)(report, stream, **style)


def _write_rows(report: "Report", parquet: bool, stream: BinaryIO) -> None:
    from ellipcli.reports.csv_report import write_rows

    write_rows(report.rows, stream, parquet=parquet)


def _write_baseline(report: "Report", path: Path, stream: BinaryIO) -> None:
    from ellipcli.watching.file import write_contents

    if isinstance(report.accepted, EllipcliError):
        raise EllipcliError(f"{path} was not written: {report.accepted}")
    write_contents(report.accepted, stream)


def _deliver(
    report: "Report", files: dict[Path, Callable[[BinaryIO], object]], shown: ReportFormat | None, options: Options
) -> ExitCode | None:
    """Write the reports, files first. One that fails does not cost the others, but sets the exit code."""
    view, errors, crashed = report.view, [], None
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
    if shown and len(report):
        to_stdout(partial(_write_report, shown, report, options))
    # The table holds the warnings and errors itself, so one screen need not show them twice.
    if not (shown is ReportFormat.TABLE and len(report) and streams_are_merged()):
        for line in view.warnings():
            tell("warning", line)
        for line in view.untested() if shown is None and report.accepted is None else ():
            tell("untested", line)
        errors += view.unreadable()
    for message in errors:
        tell("error", message)
    return crashed or (ExitCode.BAD_CALL if errors or report.unreadable else None)
