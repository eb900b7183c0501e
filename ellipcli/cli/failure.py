"""No earlier report outlives a run that fails, since CI would publish it.

A run empties the earlier reports before it does anything else. As soon as it can, it
writes into them that it has not finished, and if it fails, why.
"""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import typer

from ellipcli.cli.help import BriefCommand
from ellipcli.cli.outputs import (
    check_outputs,
    files_read,
    guard_outputs,
    is_input,
    write_file,
    write_report,
)
from ellipcli.cli.own_files import REPORT, is_ours
from ellipcli.common.atomic import replacing
from ellipcli.common.choices import ReportFormat
from ellipcli.common.extras import require_extra
from ellipcli.common.messages import flag_of
from ellipcli.errors import EllipcliError, OptionError
from ellipcli.reports import FORMAT_BY_SUFFIX

UNFINISHED = "the run has not finished: it is still going on, or it failed"


class ReportingCommand(BriefCommand):
    """A command that reports a failure even if its arguments cannot be parsed."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, list(args))
        except typer.Exit:  # after the help
            raise
        except Exception as error:
            given, others = _outputs_among(args)
            paths = [word for word in others if os.path.exists(word)]
            report_failure(OptionError(str(error)), given, paths or ["ellipcli test"])
            raise


def withdraw_reports(outputs: Iterable[Path], paths: list[str]) -> list[Path]:
    """Empty the earlier reports among a run's `outputs`, and return their paths.

    That takes no time and no room on the disk, so it works where writing may not.
    """
    withdrawn = []
    for path in (Path(os.path.expanduser(output)) for output in outputs):
        # The run itself refuses a path that is an input or cannot be written.
        with suppress(OSError):
            is_earlier = is_ours(path, REPORT) and os.access(path, os.W_OK)
            if is_earlier and not is_input(path, files_read(paths)):
                _empty(path)
                withdrawn.append(path)
    return withdrawn


def report_failure(error: Exception, given: dict[str, Any], paths: list[str]) -> None:
    """Write the error into the run's report files.

    `given` are the options, which may not go together.
    """
    outputs = _report_paths(given)
    withdraw_reports(outputs, paths)
    if isinstance(error, EllipcliError):
        cause = str(error)
    else:
        cause = f"the run failed ({error!r})"
    write_cause(cause, outputs, given, paths)


def write_cause(
    cause: str, outputs: Iterable[Path], given: dict[str, Any], paths: list[str]
) -> None:
    """Write reports with no verdict, except where the run would refuse to write."""
    other_outputs = ("rows_output", "save_baseline")
    others = [(flag_of(name), given[name]) for name in other_outputs if given.get(name)]
    for output in outputs:
        from ellipcli.run import failed_run

        # The run's own error is the one to show, and is often this very one.
        with suppress(EllipcliError):
            ((path, kind),) = check_outputs([output], FORMAT_BY_SUFFIX).items()
            guard_outputs([*others, ("--output", path)], paths, files_read(paths))
            if kind is ReportFormat.HTML:
                require_extra("plot", "An HTML report", "matplotlib", "jinja2")
            report = failed_run(paths, cause)
            jenkins = bool(given.get("jenkins"))
            write_file(path, partial(write_report, kind, report, jenkins=jenkins))


def _empty(path: Path) -> None:
    """Put an empty file in its place, so that whoever is reading it can finish."""
    try:
        with replacing(path):
            pass
    except OSError:  # its folder takes no new file
        os.truncate(path, 0)


def _report_paths(given: dict[str, Any]) -> Sequence[Path]:
    """The run's reports, even if it failed before its config file was taken in."""
    from ellipcli.cli.config import stored_outputs

    if "output" in given:
        return given["output"] or ()
    return () if given.get("no_config") else stored_outputs(given.get("config"))


def _outputs_among(args: list[str]) -> tuple[dict[str, Any], list[str]]:
    """The options that say where reports go, whatever the other arguments are."""
    from argparse import SUPPRESS, ArgumentError, ArgumentParser

    parser = ArgumentParser(
        argument_default=SUPPRESS,
        add_help=False,
        allow_abbrev=False,
        exit_on_error=False,
    )
    parser.add_argument("-o", "--output", action="append", nargs="?", const="")
    parser.add_argument("--no-output", dest="output", action="store_const", const=[])
    parser.add_argument("--config", type=Path, nargs="?")
    parser.add_argument("--no-config", action="store_true")
    parser.add_argument("-q", action="store_true")  # as in -qo report.json
    try:
        found, others = parser.parse_known_args(args)
    except ArgumentError:
        return {"output": []}, []
    return vars(found), others
