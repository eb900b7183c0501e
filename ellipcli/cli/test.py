"""`ellipcli test`."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ellipcli.cli import options as shared
from ellipcli.cli.options import option, split_names, split_values
from ellipcli.cli.outputs import check_outputs, protect_inputs, write_file
from ellipcli.cli.startup import spare_pandas
from ellipcli.cli.streams import ExitCode, streams_are_merged, tell, to_stdout
from ellipcli.errors import EllipcliError, require_extra
from ellipcli.methods import METHODS
from ellipcli.reports import FORMAT_BY_SUFFIX, writer

if TYPE_CHECKING:
    from ellipcli.results import Report

EPILOG = """\b
Examples:
  ellipcli test data.csv
  ellipcli test data.csv --columns x,y,z --by machine -o report.html
  ellipcli test returns.parquet --batch-size 250 --step 20 -o report.csv
  ellipcli test data.csv --method ajne-gine --center zero --format json

\b
Exit codes:
  0  every batch passed      2  a bad call, or input that cannot be read
  1  a batch was rejected    3  none was rejected, but one was untested
  70 a bug                   130 interrupted
"""

_data, _batches, _method, _verdicts, _output, _text = (
    partial(option, topic) for topic in ("Columns and rows", "Batches", "Method", "Verdicts", "Output", "Text files")
)


def run(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH", help="CSV or Parquet files, folders, or - for standard input."),
    ],
    columns: Annotated[list[str] | None, _data("NAMES", "The columns to test. Default: every numeric one.")] = None,
    exclude: Annotated[list[str] | None, _data("NAMES", "Columns to leave out.")] = None,
    missing: Annotated[
        Literal["drop", "error"],
        _data("drop|error", "For a row with a missing or infinite value. Default: drop."),
    ] = "drop",
    by: Annotated[
        list[str] | None, _batches("NAMES", "One batch per key. Default: a column named batch or batch_id.")
    ] = None,
    batch_size: Annotated[int | None, _batches("N", "Consecutive windows of N rows.")] = None,
    step: Annotated[int | None, _batches("M", "Start a window every M rows. Default: N.")] = None,
    pool: Annotated[bool, _batches(None, "All input is one batch.", "--pool")] = False,
    method: Annotated[
        str | None,
        _method("NAME", f"{', '.join(METHODS)}. Default: omnibus.", autocompletion=shared.complete_methods),
    ] = None,
    center: Annotated[str | None, _method("CENTER", "estimate (default), zero, or one number per column.")] = None,
    weights: Annotated[str | None, _method("A,G", "ajne-gine: the weights of its two parts. Default: 1,1.")] = None,
    scatter: Annotated[
        str | None,
        _method("KIND", "ajne-gine: tyler (default), sample, identity, or a CSV file of a known matrix."),
    ] = None,
    epsilon: Annotated[float | None, _method("SHARE", "mpq: the innermost rows to leave out. Default: 0.05.")] = None,
    shells: Annotated[int | None, _method("N", "huffer-park: the number of shells. Default: 3.")] = None,
    sectors: Annotated[
        Literal["orthants", "permutations", "angles"] | None,
        _method("KIND", "huffer-park: orthants (default), permutations, or angles (2 columns)."),
    ] = None,
    angles: Annotated[int | None, _method("N", "huffer-park: the number of equal angles. Default: 8.")] = None,
    score: Annotated[
        Literal["t", "logistic", "power-exponential"] | None,
        _method("KIND", "skew-optimal: t (default), logistic or power-exponential."),
    ] = None,
    score_parameter: Annotated[
        float | None, _method("X", "skew-optimal: 4 by default for t, 0.5 for power-exponential.")
    ] = None,
    alpha: shared.Alpha = 0.05,
    adjust: Annotated[
        Literal["holm", "bh", "none"],
        _verdicts("holm|bh|none", "The correction for many batches. Default: holm."),
    ] = "holm",
    min_effect: Annotated[float, _verdicts("W", "Reject only if the effect size is also at least W.")] = 0.0,
    calibration: shared.Calibration = "auto",
    draws: shared.Draws = None,
    seed: shared.Seed = None,
    all_pairs: shared.AllPairs = False,
    format_name: Annotated[
        Literal["table", "json", "csv", "junit", "html"],
        _output("FORMAT", "On standard output: table (default), json, csv, junit or html.", "--format"),
    ] = "table",
    output: Annotated[
        list[Path] | None,
        _output("PATH", "Also write a .json, .csv, .xml, .html or .txt report. May be repeated.", "--output", "-o"),
    ] = None,
    exit_zero: Annotated[bool, _output(None, "Turn the exit codes 1 and 3 into 0.", "--exit-zero")] = False,
    quiet: shared.Quiet = False,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    cache_dir: shared.CacheDir = None,
    delimiter: Annotated[str | None, _text("CHAR", "A character, or tab or space. Default: detected.")] = None,
    decimal: Annotated[str | None, _text("CHAR", "A point or a comma. Default: detected.")] = None,
    encoding: Annotated[str | None, _text("NAME", "Such as cp1251 or shift_jis. Default: detected.")] = None,
    skip_rows: Annotated[int | None, _text("N", "Lines to skip above the table. Default: detected.")] = None,
    header: Annotated[
        bool | None,
        _text(None, "Whether the first row holds names. Default: detected.", "--header/--no-header"),
    ] = None,
) -> ExitCode:
    """Test every batch of the data for elliptical symmetry."""
    outputs = check_outputs(output or [], FORMAT_BY_SUFFIX)
    html = "html" in (format_name, *outputs.values())
    if html:
        require_extra("plot", "An HTML report", "matplotlib", "jinja2")
    spare_pandas()
    from ellipcli.analysis.plan import make_plan
    from ellipcli.analysis.run import analyze
    from ellipcli.reading.options import Selection, TextOptions
    from ellipcli.reading.sources import find_sources

    names = (split_names(columns, "--columns"), split_names(exclude, "--exclude"), split_names(by, "--by"))
    selection = Selection(*names, batch_size, step, pool, missing)
    text = TextOptions(delimiter, decimal, encoding, skip_rows, header)
    plan = make_plan(
        method=method,
        center=split_values(center, "--center", float) if center and "," in center else center,
        weights=None if weights is None else split_values(weights, "--weights", float),
        **_scatter_options(scatter),
        epsilon=epsilon,
        shells=shells,
        sectors=sectors,
        angles=angles,
        score=score,
        score_parameter=score_parameter,
        alpha=alpha,
        adjust=adjust,
        min_effect=min_effect,
        calibration=calibration,
        draws=draws,
        seed=seed,
        all_pairs=all_pairs,
    )
    with shared.start_runtime(jobs, scheduler, cache_dir, quiet) as runtime:
        sources = find_sources(paths, text, selection)
        read: list[Path | int] = [file.path for source in sources for file in source.files if file.path]
        read += [0] * ("-" in paths) + ([Path(scatter)] if scatter else [])
        protect_inputs(outputs, read, [Path(path) for path in paths if os.path.isdir(path)])
        report = analyze(sources, plan, runtime, portraits=html)
    delivered = _deliver(report, outputs, None if quiet and format_name == "table" else format_name)
    if report.unreadable or not delivered:
        return ExitCode.BAD_CALL
    if exit_zero or report.summary["passed"] == len(report):
        return ExitCode.PASSED
    return ExitCode.REJECTED if report.summary["rejected"] else ExitCode.UNTESTED


def _scatter_options(scatter: str | None) -> dict[str, Any]:
    if scatter is None or scatter in ("tyler", "identity", "sample"):
        return {"scatter": scatter}
    from ellipcli.reading.matrix import read_matrix

    matrix, columns = read_matrix(Path(scatter))
    return {"scatter": matrix, "scatter_columns": columns}


def _deliver(report: "Report", outputs: dict[Path, str], shown: str | None) -> bool:
    """Files come first, and one that fails does not cost the others. False if any did."""
    from ellipcli.reports import wording

    failures = []
    for path, format_name in outputs.items() if len(report) else ():
        try:
            write_file(path, partial(writer(format_name), report))
        except EllipcliError as error:
            failures.append(str(error))
    if shown and len(report):
        to_stdout(partial(writer(shown), report))
    # The table holds the warnings and errors itself, so one screen need not show them twice.
    if not (shown == "table" and len(report) and streams_are_merged()):
        for line in wording.warning_lines(report):
            tell("warning", line)
        for line in wording.untested_lines(report) if shown is None else ():
            tell("untested", line)
        failures += wording.unreadable_lines(report)
    for failure in failures:
        tell("error", failure)
    return not failures
