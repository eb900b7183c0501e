"""`ellipcli test`."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from ellipcli.cli.address_space import is_shortage, shortage_message
from ellipcli.cli.flags import start_runtime, with_flags
from ellipcli.cli.outputs import check_outputs, protect_inputs, write_file
from ellipcli.cli.startup import spare_pandas
from ellipcli.cli.streams import ExitCode, report_bug, streams_are_merged, tell, to_stdout
from ellipcli.common.extras import require_extra
from ellipcli.errors import EllipcliError, OptionError
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.choices import ReportFormat
from ellipcli.reports import FORMAT_BY_SUFFIX, writer

if TYPE_CHECKING:
    from ellipcli.analysis.plan import Plan
    from ellipcli.results.report import Report

EPILOG = """\b
Examples:
  ellipcli test data.csv
  ellipcli test data.csv --columns x,y,z --by machine -o report.html
  ellipcli test returns.parquet --batch-size 250 --step 20 -o report.csv
  ellipcli test prices.csv --transform log-returns --every quarter
  ellipcli test data.csv --save-baseline accepted.json
  ellipcli test data.csv --method ajne-gine --center zero --format json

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
    """Test every batch of the data for elliptical symmetry."""
    options = Options(**given)
    outputs = check_outputs(options.output, FORMAT_BY_SUFFIX)
    rows = check_outputs(list(filter(None, [options.rows_output])), {".csv": False, ".parquet": True}, "--rows-output")
    to_save = list(filter(None, [options.save_baseline]))
    saved = check_outputs(to_save, {path.suffix.lower(): None for path in to_save}, "--save-baseline")
    if len({os.path.realpath(path) for path in (*rows, *saved)} - {os.path.realpath(path) for path in outputs}) < len(
        rows | saved
    ):
        raise OptionError("--output names the same file as --rows-output or --save-baseline; choose another name")
    html = ReportFormat.HTML in (options.format, *outputs.values())
    if html:
        require_extra("plot", "An HTML report", "matplotlib", "jinja2")
    spare_pandas()
    from ellipcli.analysis.plan import make_plan
    from ellipcli.analysis.run import analyze
    from ellipcli.reading.sources import find_sources

    plan = make_plan(options)
    with start_runtime(options) as runtime:
        sources = find_sources(paths, plan.options)
        places = (file.location for source in sources for file in source.files)
        read: list[Path | int] = [Path(place.path) for place in places if place and not place.store]
        read += [0] * ("-" in paths) + ([options.scatter] if isinstance(options.scatter, Path) else [])
        folders = [Path(path) for path in paths if os.path.isdir(path)]
        protect_inputs(saved, read, folders, "--save-baseline")
        read += filter(None, [options.baseline, options.config])
        protect_inputs(outputs, read, folders)
        protect_inputs(rows, read, folders, "--rows-output")
        report = analyze(sources, plan, runtime, portraits=html)
    files: dict[Path, Callable[[BinaryIO], object]] = {}
    files |= {path: partial(_write_report, kind, report) for path, kind in outputs.items() if len(report)}
    files |= {path: partial(_write_rows, report, parquet) for path, parquet in rows.items() if len(report)}
    files |= {path: partial(_write_baseline, report, plan, path) for path in saved}
    hidden = options.quiet and options.format is ReportFormat.TABLE
    if failure := _deliver(report, files, None if hidden else options.format):
        return failure
    if saved:
        if not options.quiet:
            tell(None, f"Saved the baseline as {options.save_baseline}.")
        return ExitCode.UNTESTED if report.summary["untested"] and not options.exit_zero else ExitCode.PASSED
    if options.exit_zero or report.summary["passed"] == len(report):
        return ExitCode.PASSED
    return ExitCode.REJECTED if report.summary["rejected"] else ExitCode.UNTESTED


def _write_report(kind: ReportFormat, report: "Report", stream: BinaryIO) -> None:
    writer(kind)(report, stream)


def _write_rows(report: "Report", parquet: bool, stream: BinaryIO) -> None:
    from ellipcli.reports.rows_file import write_rows

    write_rows(report.rows, stream, parquet=parquet)


def _write_baseline(report: "Report", plan: "Plan", path: Path, stream: BinaryIO) -> None:
    from ellipcli.analysis.baseline import accept
    from ellipcli.analysis.baseline_file import write_baseline

    if report.unreadable:
        raise EllipcliError(f"{path} was not written, as an input could not be read")
    baseline, used = accept(report, plan)
    if left_out := len(report) - used:
        tell(
            "warning",
            f"the baseline leaves out {left_out:,} of {len(report):,} batches: untested, or too small to halve",
        )
    write_baseline(baseline, stream)


def _deliver(
    report: "Report", files: dict[Path, Callable[[BinaryIO], object]], shown: ReportFormat | None
) -> ExitCode | None:
    """Write the reports, files first. One that fails does not cost the others, but sets the exit code."""
    from ellipcli.reports.view import View

    view, errors, crashed = View(report), [], None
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
        to_stdout(partial(writer(shown), report))
    # The table holds the warnings and errors itself, so one screen need not show them twice.
    if not (shown is ReportFormat.TABLE and len(report) and streams_are_merged()):
        for line in view.warnings():
            tell("warning", line)
        for line in view.untested() if shown is None else ():
            tell("untested", line)
        errors += view.unreadable()
    for message in errors:
        tell("error", message)
    return crashed or (ExitCode.BAD_CALL if errors or report.unreadable else None)
