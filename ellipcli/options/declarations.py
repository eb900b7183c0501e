"""Every option of `ellipcli test`: its default, check and help, and its keyword.

A package gets an option by having a field of its name in its settings.
"""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date, timedelta
from functools import partial
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from ellipcli.common.choices import (
    ALL,
    AUTO,
    METHODS,
    NONE,
    Adjustment,
    AspectName,
    CalibrationChoice,
    DateOrder,
    Dependence,
    FamilyName,
    OnMissing,
    Period,
    ReportFormat,
    Rounding,
    Transform,
)
from ellipcli.common.given import ScatterMatrix, Vector
from ellipcli.common.limits import (
    MAX_DRAWS,
    MAX_JOBS,
    MIN_DRAWS,
    MIN_HISTORY,
    MIN_SUBSAMPLE,
)
from ellipcli.common.messages import Message, flag_of, join_messages
from ellipcli.errors import OptionError
from ellipcli.options import kinds
from ellipcli.options.kinds import Kind, Names, Number, OneOf, Switch, Whole
from ellipcli.options.watching import Duration, Moment, WatchList

if TYPE_CHECKING:  # these would slow down --help
    from numpy.typing import ArrayLike

    from ellipcli.change.baseline.baseline import Baseline
_WATCHED_WITH_HISTORY = "all,-shape"


@dataclass(frozen=True)
class Declaration:
    """How an option is shown and checked, and how it goes with the others."""

    # The heading in the help. It steers nothing.
    topic: str
    kind: Kind
    metavar: str | None
    help: str
    # One short line, for the options that `test -h` shows.
    brief: str | None = None
    help_in_api: str | None = None
    short_flag: str | None = None
    in_api: bool = True
    # A checkout's config file is used without being asked for, so it may not send data
    # away.
    in_config: bool = True
    # Whether the report's settings list it, and whether a baseline holds only for the
    # value that it was saved with.
    reported: bool = False
    alters_effects: bool = False
    # The one method that takes it.
    for_method: str | None = None
    # Whether it names a path that is written to.
    written: bool = False
    # The options without one of which it means nothing, and those that it cannot go
    # with.
    needs: tuple[str, ...] = ()
    excludes: tuple[str, ...] = ()
    # The keys of a config file that give way to its flag, besides those that it cannot
    # go with.
    overrides: tuple[str, ...] = ()


def _declare(
    topic: str,
    default: Any,
    kind: Kind,
    metavar: str | None,
    text: str,
    **behaviour: Any,
) -> Any:
    """A field of `Options`, with its `Declaration` in the metadata."""
    is_empty = default is None or default is False or default == ()
    if not is_empty:
        text += f" Default: {default}."
    if method := behaviour.get("for_method"):
        text = f"{method}: {text}"
    declaration = Declaration(topic, kind, metavar, text, **behaviour)
    return field(default=default, metadata={"declaration": declaration})


# One of these for each heading of the help.
_rows = partial(_declare, "Columns and rows")
_time = partial(_declare, "Time")
_batches = partial(_declare, "Batches")
_method = partial(_declare, "Method")
RARE_TOPICS = ("Classical tests", "If a file is misread")
_classical = partial(_declare, RARE_TOPICS[0])
_repairs = partial(_declare, "Repairs", reported=True)
_verdicts = partial(_declare, "Verdicts")
_baseline = partial(_declare, "Baselines")
_calibration = partial(_declare, "Calibration", reported=True)
_output = partial(_declare, "Output", in_api=False)
_running = partial(_declare, "Running")
_text_files = partial(_declare, RARE_TOPICS[1], in_api=False)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked options of a run. Passing None for one gives its default."""

    columns: tuple[str, ...] = _rows(
        (),
        Names(),
        "NAMES",
        "The columns to test, separated by commas, in any case. Names with a comma "
        "need double quotes. Default: every column of measurements.",
        brief="Test only these columns.",
        help_in_api=(
            "The columns to test: one name, or a list of names, in any case. Default: "
            "every column of measurements."
        ),
        overrides=("exclude",),
    )
    exclude: tuple[str, ...] = _rows(
        (), Names(), "NAMES", "Columns to leave out.", brief="Leave these columns out."
    )
    missing: OnMissing = _rows(
        OnMissing.DROP,
        OneOf(OnMissing),
        "drop|error",
        "Drop and count a row that has a missing or infinite value, or stop with an "
        "error.",
    )

    time: str | None = _time(
        None,
        kinds.Name(),
        "COLUMN",
        "Put the rows in this column's order. Default: the only column of dates or "
        "times.",
        reported=True,
    )
    date_order: DateOrder = _time(
        DateOrder.AUTO,
        OneOf(DateOrder),
        "dmy|mdy|ymd",
        "How to read a date such as 01/02/26.",
    )
    transform: Transform | None = _time(
        None,
        OneOf(Transform),
        "KIND",
        "Test the log, diff, returns or log-returns of each column. Changes are taken "
        "in time order, within each key.",
        brief="Test log, diff, returns or log-returns.",
        reported=True,
        alters_effects=True,
    )
    names_from: str | None = _time(
        None,
        kinds.Name(),
        "COLUMN",
        "For long format: the column that names each series.",
        reported=True,
        needs=("values_from",),
    )
    values_from: str | None = _time(
        None,
        kinds.Name(),
        "COLUMN",
        "For long format: the column that holds the values.",
        reported=True,
        alters_effects=True,
        needs=("names_from",),
    )

    by: tuple[str, ...] = _batches(
        (),
        Names(),
        "NAMES",
        "One batch for each value of these columns, within each file. Default: a "
        "column named batch or batch_id, if there is one.",
        brief="One batch for each value of these columns.",
        help_in_api=(
            "One batch for each value of this column, or of this list of columns. "
            "Default: a column named batch or batch_id, if there is one."
        ),
    )
    every: Period | None = _batches(
        None,
        OneOf(Period),
        "PERIOD",
        "One batch per hour, day, week (ISO), month, quarter or year, within each key.",
        brief="One batch per hour, day, week, month, quarter or year.",
        reported=True,
    )
    within: tuple[str, ...] = _batches(
        (),
        Names(),
        "NAMES",
        "Test a batch's rows about the centres of their groups, which these columns "
        "label: the residuals of a MANOVA.",
        brief="Test the residuals about these groups' centres.",
        reported=True,
    )
    batch_size: int | None = _batches(
        None,
        Whole(1),
        "N",
        "Consecutive windows of this many rows, within each key. Rows left over are "
        "not tested.",
    )
    step: int | None = _batches(
        None,
        Whole(1),
        "M",
        "The rows from one window's start to the next. Default: its size.",
        needs=("batch_size",),
    )
    pool: bool = _batches(
        False,
        Switch(),
        None,
        "All input is one batch. Columns are matched by name.",
        in_api=False,
        excludes=("by", "batch_size"),
        overrides=("every",),
    )

    family: FamilyName = _method(
        FamilyName.ELLIPTICAL,
        OneOf(FamilyName),
        "NAME",
        "What to test for: elliptical, or normal (multivariate normality).",
        brief="Test for elliptical (default) or normal data.",
        reported=True,
    )
    method: str = _method(
        AUTO,
        OneOf([AUTO, *METHODS]),
        "NAME",
        f"{AUTO} (the omnibus, with repairs), or one of {', '.join(METHODS)}. A named "
        "test takes the rows as they are.",
        alters_effects=True,
    )
    center: str | Vector | None = _method(
        None,
        kinds.Center(),
        "CENTER",
        "The centre: estimate (default), zero, or one number per column.",
        alters_effects=True,
    )
    weights: Vector | None = _classical(
        None,
        kinds.Numbers(),
        "A,G",
        "the weights of its two parts. Default: 1,1.",
        for_method="ajne-gine",
    )
    scatter: str | Path | ScatterMatrix | None = _classical(
        None,
        kinds.Scatter(),
        "KIND",
        "tyler (default), sample, identity, or a CSV file of a known matrix. With the "
        "last two, the centre defaults to zero.",
        for_method="ajne-gine",
        alters_effects=True,
        help_in_api="ajne-gine: tyler (default), sample, identity, or a known matrix.",
    )
    epsilon: float | None = _classical(
        None,
        Number(
            "the share of rows to leave out: at least 0 and below 1",
            lambda share: 0 <= share < 1,
        ),
        "SHARE",
        "the innermost rows to leave out. Default: 0.05.",
        for_method="mpq",
    )
    shells: int | None = _classical(
        None,
        Whole(1),
        "N",
        "the number of shells. Default: 3.",
        for_method="huffer-park",
    )
    sectors: str | None = _classical(
        None,
        OneOf(["orthants", "permutations", "angles"]),
        "KIND",
        "orthants (default), permutations, or angles (2 columns).",
        for_method="huffer-park",
    )
    angles: int | None = _classical(
        None,
        Whole(2),
        "N",
        "the number of equal angles. Default: 8.",
        for_method="huffer-park",
    )
    score: str | None = _classical(
        None,
        OneOf(["t", "logistic", "power-exponential"]),
        "KIND",
        "t (default), logistic or power-exponential.",
        for_method="skew-optimal",
    )
    score_parameter: float | None = _classical(
        None,
        Number(),
        "X",
        "4 by default for t, 0.5 for power-exponential.",
        for_method="skew-optimal",
    )

    dependence: Dependence | str = _repairs(
        Dependence.AUTO,
        kinds.WordOrName(Dependence),
        "KIND",
        "Thin rows that depend on earlier ones: auto (if a time column shows their "
        "order), serial (the file's order is time), or none. With a column of "
        "subjects, test one row of each.",
        alters_effects=True,
    )
    group_size: str | int = _repairs(
        AUTO,
        kinds.WordOrWhole((AUTO, NONE), Whole(2)),
        "N",
        "Test only groups of about this many columns; or auto (groups as well, past "
        "20 columns), or none.",
        alters_effects=True,
    )
    rounding: Rounding = _repairs(
        Rounding.AUTO,
        OneOf(Rounding),
        "KIND",
        "Undo rounding by adding a little noise: auto (if it would show), dither "
        "(always), or ignore.",
        alters_effects=True,
    )
    na_values: tuple[str, ...] = _repairs(
        (),
        kinds.Codes(),
        "LIST",
        "Numbers or words that mean missing. With none, codes such as -9999 are not "
        "guessed.",
    )

    alpha: float = _verdicts(
        0.05,
        Number("between 0 and 1, such as 0.05 for 5%", lambda rate: 0 < rate < 1),
        "RATE",
        "The false alarm rate to allow. A batch is rejected if its adjusted p-value "
        "is at most this.",
        brief="The false alarm rate to allow (0.05).",
        reported=True,
    )
    adjust: Adjustment = _verdicts(
        Adjustment.HOLM,
        OneOf(Adjustment),
        "holm|bh|none",
        "The correction for many batches: holm bounds the chance of any false alarm "
        "in the run, and bh their share among the rejections.",
        reported=True,
    )
    min_effect: float = _verdicts(
        0.0,
        Number("a number that is not negative", lambda size: 0 <= size < inf),
        "W",
        "Reject only if the effect size is also at least this.",
        reported=True,
    )
    intervals: bool = _verdicts(
        False, Switch(), None, "Give each effect size a 95% interval."
    )
    tails: bool = _verdicts(
        False,
        Switch(),
        None,
        "Fit Student's t, and count the rows that break its 1% and 99% bounds.",
    )

    save_baseline: Path | None = _baseline(
        None,
        kinds.FilePath(),
        "FILE",
        "Accept these data as a baseline. Rejections do not set the exit code.",
        brief="Accept these data as good.",
        in_api=False,
        written=True,
        overrides=("baseline", "last"),
    )
    baseline: Any = _baseline(
        None,
        kinds.BaselineOrPath(),
        "FILE",
        "Reject a batch that differs from these accepted data.",
        brief="Compare with accepted data.",
        reported=True,
        overrides=("save_baseline",),
    )
    history: int | None = _baseline(
        None,
        Whole(MIN_HISTORY),
        "N",
        "Judge each period or window by the N before it, of its own key. It needs no "
        "baseline.",
        brief="Compare each period with the N before it.",
        reported=True,
        excludes=("baseline", "save_baseline"),
    )
    watch: tuple[str, ...] = _baseline(
        (),
        WatchList(),
        "LIST",
        "What may differ from the baseline or the history enough to reject: "
        f"all, or some of {', '.join(AspectName)}. "
        "-ASPECT or -ASPECT:COLUMN leaves one out, as in all,-rows,-center:temp. "
        f"Default: all; with a history, {_WATCHED_WITH_HISTORY}.",
        brief="What must not change: all, or a list of aspects.",
        reported=True,
        needs=("baseline", "history"),
    )
    tolerance: float = _baseline(
        1.0,
        Number("a number that is not negative", lambda factor: 0 <= factor < inf),
        "X",
        "Multiplies the change that each watched aspect lets pass: 2 gives fewer "
        "alarms, and 0.5 more.",
        reported=True,
        needs=("baseline", "history"),
    )
    max_age: str | None = _baseline(
        None,
        Duration(),
        "AGE",
        "Reject the latest batch if the newest row is older than this, such as 90m, "
        "36h, 8d or 2w.",
        reported=True,
        needs=("baseline", "history"),
    )
    since: str | None = _baseline(
        None,
        Moment(),
        "TIME",
        "Leave out the rows before this date or time, such as 2026-03-21. That accepts "
        "a change which began then.",
        brief="Accept a change: ignore what came before.",
        reported=True,
    )
    last: int | None = _baseline(
        None,
        Whole(1),
        "N",
        "Judge or accept only the N latest periods or windows of each key.",
        brief="Judge only the N latest batches.",
        reported=True,
    )

    calibration: CalibrationChoice = _calibration(
        CalibrationChoice.AUTO,
        OneOf(CalibrationChoice),
        "KIND",
        "Where p-values come from: auto, table (at the exact n), asymptotic or "
        "bootstrap.",
    )
    draws: int | None = _calibration(
        None,
        Whole(MIN_DRAWS, MAX_DRAWS),
        "N",
        "Simulated batches behind each p-value. Default: 9999, or fewer if they "
        "suffice.",
    )
    seed: int | None = _calibration(
        None, Whole(), "N", "The seed of all that is random. Default: 0."
    )
    subsample: int | None = _calibration(
        None,
        Whole(MIN_SUBSAMPLE),
        "N",
        "Speed up large batches: take the finest detail of Ajne and Gine from N rows, "
        "such as 2000. Default: 10,000 rows, in batches of over 30,000.",
        excludes=("all_pairs",),
    )
    all_pairs: bool = _calibration(
        False, Switch(), None, "Never subsample Ajne and Gine, even past 30,000 rows."
    )

    format: ReportFormat = _output(
        ReportFormat.TABLE,
        OneOf(ReportFormat),
        "FORMAT",
        f"On standard output: {', '.join(ReportFormat)}.",
    )
    output: tuple[Path, ...] = _output(
        (),
        kinds.FilePaths(),
        "PATH",
        "Also write a .json, .csv, .xml, .html, .md or .txt report. May be repeated.",
        brief="Also write a .html, .json, .csv, .md or .xml report.",
        short_flag="-o",
        written=True,
    )
    rows_output: Path | None = _output(
        None,
        kinds.FilePath(),
        "FILE",
        "Write each row's distance and part in the departure to a .csv or .parquet "
        "file.",
        written=True,
    )
    jenkins: bool = _output(
        False,
        Switch(),
        None,
        "In JUnit reports, write data.csv as data_csv, since Jenkins splits names at "
        "dots.",
    )
    exit_zero: bool = _output(
        False, Switch(), None, "Turn the exit codes 1 and 3 into 0."
    )
    quiet: bool = _output(
        False,
        Switch(),
        None,
        "No table and no progress bar. Warnings, errors and untested batches still "
        "show.",
        brief="Print only warnings and errors.",
        short_flag="-q",
    )

    jobs: int | None = _running(
        None,
        Whole(1, MAX_JOBS, takes_floats=True),
        "N",
        "Threads to use. Default: one per core.",
    )
    scheduler: str | None = _running(
        None,
        kinds.Text(),
        "ADDRESS",
        "Run on this Dask cluster (extra `dask`).",
        in_config=False,
        excludes=("jobs",),
    )
    cache_dir: Path | None = _running(
        None,
        kinds.FilePath(),
        "FOLDER",
        "Where null tables are kept. Default: $ELLIPCLI_CACHE_DIR, else the user's "
        "cache.",
        written=True,
    )
    config: Path | None = _running(
        None,
        kinds.FilePath(),
        "FILE",
        "Default: ellipcli.toml, else [tool.ellipcli] in pyproject.toml, from this "
        "folder upward.",
        in_api=False,
        in_config=False,
        reported=True,
    )
    no_config: bool = _running(
        False,
        Switch(),
        None,
        "Use no config file. To undo one of its keys, put no- before that flag's "
        "name: --no-every.",
        in_api=False,
        in_config=False,
    )

    delimiter: str | None = _text_files(
        None,
        kinds.Delimiter(),
        "CHAR",
        "A character, or tab or space. Default: detected.",
    )
    decimal: str | None = _text_files(
        None, OneOf(".,"), "CHAR", "A point or a comma. Default: detected."
    )
    encoding: str | None = _text_files(
        None,
        kinds.Encoding(),
        "NAME",
        "Such as cp1251 or shift_jis. Default: detected.",
    )
    skip_rows: int | None = _text_files(
        None, Whole(), "N", "Lines to skip above the table. Default: detected."
    )
    header: bool | None = _text_files(
        None, Switch(), None, "Whether the first row holds names. Default: detected."
    )
    sheet: str | None = _text_files(
        None,
        kinds.Name(),
        "NAME",
        "The sheet of a workbook. Default: the only one with a table.",
    )
    table: str | int | None = _text_files(
        None,
        kinds.WordOrWhole((ALL,), Whole(1)),
        "N",
        "Which of a file's tables, from 1; or all, for pages of one table.",
    )
    keep_marked_rows: bool | None = _text_files(
        None,
        Switch(),
        None,
        "Whether to test rows that start with # or look like totals. Default: "
        "detected.",
    )

    # The rest are not flags: the program sets them.
    # Whether the run makes a baseline.
    accepting: bool = False
    # The keys that came from a config file.
    from_config: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, declaration in DECLARATIONS.items():
            value = getattr(self, name)
            if value is None:
                checked = getattr(Options, name)  # the default
            else:
                checked = declaration.kind.check(value, flag_of(name))
            object.__setattr__(self, name, checked)
        if self.history and not self.watch:
            watch = WatchList().check(_WATCHED_WITH_HISTORY, flag_of("watch"))
            object.__setattr__(self, "watch", watch)
        self._check_combinations()

    def _check_combinations(self) -> None:
        """Raise OptionError for an option that lacks another, or clashes with one."""
        given = self.given()
        for name, declaration in given.items():
            if declaration.needs and given.keys().isdisjoint(declaration.needs):
                needed = join_messages(" or ", map(flag_of, declaration.needs))
                raise OptionError(join_messages(" needs ", [flag_of(name), needed]))
            for other in given.keys() & declaration.excludes:
                template = "{one} cannot go with {other}; leave one of them out"
                message = Message(template, one=flag_of(name), other=flag_of(other))
                raise OptionError(message)
        if self.subject and (self.uses_baseline or self.names_from):
            template = (
                "{--dependence} takes auto, serial or none here: a column of subjects "
                "goes with no baseline, history or long format"
            )
            raise OptionError(Message(template))

    def given(self) -> dict[str, Declaration]:
        """The options that are not at their defaults."""
        return {
            name: entry
            for name, entry in DECLARATIONS.items()
            if getattr(self, name) != getattr(Options, name)
        }

    @property
    def repairs(self) -> bool:
        """Whether the data may be repaired.

        Only the method `auto` does that: a named one tests them as they are.
        """
        return self.method == AUTO

    @property
    def may_thin(self) -> bool:
        """Whether dependent rows are thinned, given that they are in time order."""
        is_automatic = self.repairs and self.dependence is Dependence.AUTO
        return is_automatic or self.dependence is Dependence.SERIAL

    @property
    def subject(self) -> str | None:
        """The column that --dependence names, if any."""
        return None if isinstance(self.dependence, Dependence) else self.dependence

    @property
    def takes_changes(self) -> bool:
        """Whether the transform compares each row with the one before."""
        return self.transform not in (None, Transform.LOG)

    @property
    def uses_baseline(self) -> bool:
        """Whether the run compares with a baseline or a history, or makes one."""
        return bool(self.baseline or self.history or self.makes_baseline)

    @property
    def makes_baseline(self) -> bool:
        return self.accepting or self.save_baseline is not None

    @property
    def watches(self) -> bool:
        """Whether the run asks if the data have changed."""
        return bool(self.baseline or self.history)

    @property
    def shows_verdicts(self) -> bool:
        """Whether anything is written besides the table on the terminal."""
        has_files = self.output or self.rows_output
        return bool(has_files) or self.format is not ReportFormat.TABLE

    @property
    def watches_shape_alone(self) -> bool:
        """Whether only the shape is compared with a baseline."""
        aspects = [word for word in self.watch if not word.startswith("-")]
        return bool(self.baseline) and aspects == [AspectName.SHAPE]

    @property
    def tests_shape(self) -> bool:
        """Whether the shape test runs.

        With a history it does so only if an option needs its results.
        """
        is_needed = AspectName.SHAPE in self.watch or self.intervals or self.tails
        return is_needed or not self.history


DECLARATIONS: dict[str, Declaration] = {
    option.name: option.metadata["declaration"]
    for option in fields(Options)
    if option.metadata
}


# The types that the Python API takes the options in, before they are checked.
ColumnNames: TypeAlias = Hashable | Sequence[Hashable]


class _Keywords(TypedDict, total=False):
    """The keywords that `check`, `check_groups` and `accept` all take."""

    columns: ColumnNames
    exclude: ColumnNames
    missing: str
    time: Hashable
    date_order: str
    transform: str | None
    names_from: Hashable
    values_from: Hashable
    since: str | date | None
    method: str | None
    center: "str | ArrayLike | Mapping[Any, float] | None"
    weights: "ArrayLike | None"
    scatter: "str | ArrayLike | None"
    dependence: str
    group_size: str | int
    rounding: str
    na_values: str | float | Sequence[str | float]
    calibration: str
    draws: int | None
    seed: int | None
    subsample: int | None
    all_pairs: bool
    jobs: int | None
    scheduler: str | None
    cache_dir: "str | os.PathLike[str] | None"


class AcceptKeywords(_Keywords, total=False):
    every: str | None
    batch_size: int | None
    step: int | None


class CheckKeywords(_Keywords, total=False):
    within: ColumnNames
    family: str
    epsilon: float | None
    shells: int | None
    sectors: str | None
    angles: int | None
    score: str | None
    score_parameter: float | None
    alpha: float
    min_effect: float
    intervals: bool
    tails: bool
    baseline: "Baseline | str | os.PathLike[str] | None"
    watch: str | Sequence[str]
    tolerance: float
    max_age: str | timedelta | None


class CheckGroupsKeywords(CheckKeywords, AcceptKeywords, total=False):
    last: int | None
    history: int | None
    adjust: str
