"""`ellipcli power`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from ellipcli.cli import flags
from ellipcli.cli.flags import RUNNING, option, start_runtime, with_flags
from ellipcli.cli.outputs import check_outputs, write_file
from ellipcli.cli.own_files import STUDY, require_ours
from ellipcli.cli.streams import tell, to_stdout
from ellipcli.common.choices import AUTO, METHODS, FamilyName
from ellipcli.common.extras import require_extra
from ellipcli.errors import OptionError
from ellipcli.options import Options
from ellipcli.options.kinds import split_values

if TYPE_CHECKING:
    from ellipcli.simulation.laws import Law

EPILOG = """\b
Examples:
  ellipcli power --law banana --n 50,100,200        (how many rows?)
  ellipcli power --method all --law cauchy,cross    (which test?)
  ellipcli power --law alternatives -o power.csv -o power.png

`ellipcli simulate --help` lists the laws.
"""
_FORMATS = {".json": "json", ".csv": "csv", ".txt": "table"}
_IMAGES = {".png": "png", ".svg": "svg", ".pdf": "pdf"}
_FAMILIES = {"elliptical": "elliptical", "alternatives": "alternative"}
_study = partial(option, "Study")


@with_flags("family", "alpha", "calibration", "draws", "seed", *RUNNING)
def run(
    given: dict[str, Any],
    method: Annotated[
        str | None,
        _study(
            "LIST",
            "Tests, or all; auto is the family's test with its repairs. Default: "
            "omnibus, or for --family normal, auto.",
            autocompletion=flags.completer(METHODS),
        ),
    ] = None,
    law: Annotated[
        str,
        _study(
            "LIST",
            "Laws, or the groups elliptical and alternatives. Default: "
            "normal,alternatives.",
        ),
    ] = "normal,alternatives",
    p: Annotated[int, _study("N", "Columns. Default: 5.")] = 5,
    n: Annotated[str, _study("LIST", "Rows per batch. Default: 100.")] = "100",
    batches: Annotated[
        int, _study("N", "Batches per law and size. Default: 1000.")
    ] = 1000,
    center: Annotated[
        Literal["estimate", "zero"],
        _study("CENTER", "estimate (default), or zero for the tests that take one."),
    ] = "estimate",
    mix: Annotated[
        bool, _study(None, "Mix the columns by a random matrix.", "--mix")
    ] = False,
    process: flags.ProcessFlag = None,
    step: flags.RoundFlag = 0,
    target: Annotated[
        float,
        option("Verdicts", "POWER", "The power to find the rows for. Default: 0.8."),
    ] = 0.8,
    bootstrap_draws: Annotated[
        int,
        option(
            "Calibration",
            "N",
            "Draws for each batch that needs a bootstrap. Default: 99.",
            min=19,
        ),
    ] = 99,
    format_name: flags.RecordsFormat = "table",
    output: Annotated[
        list[Path] | None,
        option(
            "Output",
            "PATH",
            "Also write .json, .csv, .txt, or a .png, .svg or .pdf plot.",
            "--output",
            "-o",
        ),
    ] = None,
) -> None:
    """Measure false alarms and power, by method, law and n."""
    options = Options(**given)
    outputs = check_outputs(output or [], _FORMATS | _IMAGES)
    for path in outputs:
        require_ours("--output", path, STUDY)
    if set(outputs.values()) & set(_IMAGES.values()):
        require_extra("plot", "A plot", "matplotlib")
    if not 0 < target <= 1:
        raise OptionError("--target is a power above 0 and at most 1, such as 0.8")
    from ellipcli.options.planning import calibration_of, make_plan
    from ellipcli.simulation import power_report
    from ellipcli.simulation.power import Repaired, Study, run_study
    from ellipcli.simulation.processes import parse_process

    plans = [
        make_plan(replace(options, method=name, center=center, draws=None, seed=None))
        for name in _method_names(method, center, options.family)
    ]
    methods = [plan.method for plan in plans]
    laws = _laws(law)
    suit_directions = all(test.centered and not test.uses_radii for test in methods)
    if any(chosen.directional for chosen in laws) and not suit_directions:
        tell(
            "warning",
            "rows of length 1 suit only --method ajne-gine --center zero; the other "
            "rates mean little",
        )
    settings = calibration_of(options)
    sizes = sorted(set(split_values(n, "--n", int)))
    tests = [
        Repaired(plan.method, options.family) if plan.options.repairs else plan.method
        for plan in plans
    ]
    study = Study(
        tests,
        laws,
        p,
        sizes,
        batches,
        options.alpha,
        settings,
        bootstrap_draws,
        mix,
        parse_process(process),
        step,
        options.family,
    )
    with start_runtime(options) as runtime:
        cells = run_study(study, runtime)
    for path, kind in outputs.items():
        if kind in _IMAGES.values():
            from ellipcli.simulation.power_plot import write_figure

            write_file(path, partial(write_figure, cells, options.alpha, kind))
        else:
            write_file(path, partial(power_report.write, study, cells, target, kind))
    if not (options.quiet and format_name == "table"):
        to_stdout(partial(power_report.write, study, cells, target, format_name))


def _method_names(typed: str | None, center: str, family: FamilyName) -> list[str]:
    from ellipcli.stats.methods.base import method_class

    if not typed:
        return ["omnibus" if family is FamilyName.ELLIPTICAL else AUTO]
    if typed != "all":
        return list(dict.fromkeys(split_values(typed, "--method", str)))
    if center == "estimate":
        return list(METHODS)
    return [name for name in METHODS if method_class(name).takes_center]


def _laws(typed: str) -> list["Law"]:
    """The laws that --law names, with each group's members in its place."""
    from ellipcli.simulation.laws import LAWS, parse_law

    names: list[str] = []
    for name in split_values(typed, "--law", str):
        members = [law for law in LAWS.values() if law.family == _FAMILIES.get(name)]
        names += [law.name for law in members if not law.directional] or [name]
    return [parse_law(name) for name in dict.fromkeys(names)]
