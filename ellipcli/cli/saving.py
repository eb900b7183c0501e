"""What `ellipcli test --save-baseline` writes and says."""

from functools import partial
from pathlib import Path
from typing import BinaryIO

from ellipcli.change.baseline.file import text_of
from ellipcli.cli.streams import ExitCode, tell, to_stdout
from ellipcli.common.phrases import counted
from ellipcli.errors import EllipcliError
from ellipcli.options import Options
from ellipcli.reports.report import Report
from ellipcli.reports.terminal import write_facts


def write_baseline(report: Report, path: Path, stream: BinaryIO) -> None:
    if isinstance(report.accepted, EllipcliError):
        raise EllipcliError(f"{path} was not written: {report.accepted}")
    stream.write(text_of(report.accepted.contents))


def show_receipt(report: Report, options: Options) -> None:
    """Show what was accepted.

    It takes the place of the table, whose verdicts on the shape have no part in
    accepting.
    """
    notes = (("Note", note) for summary in report.inputs for note in summary.notes)
    lines = [*report.accepted.lines, *dict.fromkeys(notes)]
    if options.config:
        lines.append(("Config", report.settings["config"]))
    to_stdout(partial(write_facts, report.view.subject, lines))


def after_saving(report: Report, options: Options) -> ExitCode:
    too_small = len(report.accepted.too_small)
    rejected = report.summary["rejected"]
    if too_small:
        tell(
            "warning",
            f"the baseline leaves out {too_small:,} of {len(report):,} batches, which "
            "have too few rows",
        )
    batches = counted(rejected, "batch", "batches")
    if options.baseline and rejected:
        tell(
            "warning",
            f"the new baseline accepts {batches} that the old one rejects, and the "
            "exit code ignores that",
        )
    elif "save_baseline" in options.from_config:
        among = f", with {batches} rejected" if rejected else ""
        tell(
            "warning",
            f"{options.config} has `save-baseline`, so these data were accepted "
            f"unchecked{among}; to check them, pass --baseline {options.save_baseline}",
        )
    if not options.quiet:
        tell(None, f"Saved the baseline as {options.save_baseline}.")
    return ExitCode.UNTESTED if too_small and not options.exit_zero else ExitCode.PASSED
