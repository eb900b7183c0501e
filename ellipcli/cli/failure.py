"""When a run fails before it has a report, its report files say so.

Else CI would publish the last run's.
"""

import os
from functools import partial
from pathlib import Path
from typing import Any

from ellipcli.cli.outputs import (
    check_outputs,
    files_read,
    guard_outputs,
    write_file,
    write_report,
)
from ellipcli.common.extras import require_extra
from ellipcli.common.messages import flag_of
from ellipcli.errors import EllipcliError
from ellipcli.options import Options
from ellipcli.options.choices import ReportFormat
from ellipcli.reports import FORMAT_BY_SUFFIX


def report_failure(error: Exception, given: dict[str, Any], paths: list[str]) -> None:
    """Write the error into the run's report files, except any that the run itself would
    have refused to replace.

    `given` are the options, which may not go together.
    """
    if not given.get("output"):
        return
    from ellipcli.questions.run import failed_run

    if isinstance(error, EllipcliError):
        cause = str(error)
    else:
        cause = f"the run failed ({error!r})"
    report = failed_run(paths, cause)
    others = [
        (flag_of(name), given[name])
        for name in ("rows_output", "save_baseline")
        if given.get(name)
    ]
    folders = [Path(path) for path in paths if os.path.isdir(path)]
    for output in given["output"]:
        try:
            ((path, kind),) = check_outputs([output], FORMAT_BY_SUFFIX).items()
            guard_outputs(
                [*others, ("--output", path)], _not_to_touch(given, paths), folders
            )
            if kind is ReportFormat.HTML:
                require_extra("plot", "An HTML report", "matplotlib", "jinja2")
            write_file(
                path,
                partial(write_report, kind, report, jenkins=bool(given.get("jenkins"))),
            )
        except EllipcliError:
            # The run's own error is the one to show, and is often this very one.
            continue


def _not_to_touch(given: dict[str, Any], paths: list[str]) -> list[Path | int]:
    from ellipcli.reading.sources import find_sources

    on_disk = [path for path in paths if os.path.isfile(path) or os.path.isdir(path)]
    settings = [given.get(name) for name in ("scatter", "config", "baseline")]
    return files_read(paths, find_sources(on_disk, Options()), settings)
