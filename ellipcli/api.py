"""The Python API. It runs the same analysis as the command line, and prints nothing."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.passes.loading import InMemory
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.change.baseline.baseline import Baseline
from ellipcli.common.choices import Verdict
from ellipcli.common.columnar import objects
from ellipcli.common.messages import in_python
from ellipcli.common.phrases import listing
from ellipcli.errors import EllipcliError, InputError, UntestableError
from ellipcli.options import Options
from ellipcli.options.declarations import (
    AcceptKeywords,
    CheckGroupsKeywords,
    CheckKeywords,
    ColumnNames,
)
from ellipcli.options.keywords import takes_options
from ellipcli.options.kinds import OneOf
from ellipcli.options.planning import make_plan
from ellipcli.reading.memory import materialized
from ellipcli.reports.csv_report import flat_table
from ellipcli.reports.key_index import index_of_keys, with_absent_keys
from ellipcli.reports.report import Report
from ellipcli.reports.result import Result
from ellipcli.run import answer
from ellipcli.shape.measuring.fitting import fit_or_explain
from ellipcli.shape.stacking import Stacker

__all__ = ["Baseline", "Result", "TylerFit", "accept", "check", "check_groups", "tyler"]

Center: TypeAlias = Literal["estimate", "zero"] | ArrayLike | Mapping[Any, float]


@dataclass(frozen=True, eq=False)
class TylerFit:
    """The outcome of `tyler`.

    Attributes
    ----------
    center : ndarray, shape (p,)
    scatter : ndarray, shape (p, p)
        Tyler's scatter about the centre.
    columns : tuple of str
        The columns that were fitted, in the order of `center` and `scatter`.
    """

    center: NDArray[np.float64]
    scatter: NDArray[np.float64]
    columns: tuple[str, ...]


@takes_options
def check(data: ArrayLike | pd.DataFrame, **options: Unpack[CheckKeywords]) -> Result:
    """Test whether the rows of an array or a data frame are elliptical, or normal.

    Parameters
    ----------
    data : array_like, shape (n, p), or DataFrame
        One row per observation. An array's columns are all used, and are named "0",
        "1", and so on. A frame's are chosen as a file's are; see
        `Result.skipped_columns`.
    {options}

    Returns
    -------
    Result
        The `statistic`, `pvalue` and `verdict`, and for a rejection its `reason`. Look
        at `warnings` too: they say when the verdict may mislead.

    Raises
    ------
    UntestableError
        If the mathematics cannot take the data: a constant column, say.
    InputError
        If the data are not a table of numbers.
    OptionError
        If a keyword has a bad value, or does not go with the others.

    References
    ----------
    .. [1] I. Soloveychik, "A Robust Test for Elliptical Symmetry",
       arXiv:2006.03311, 2020.
    .. [2] D. E. Tyler, "A distribution-free M-estimator of multivariate scatter",
       The Annals of Statistics 15(1), 234-251, 1987.

    Examples
    --------
    >>> import numpy as np
    >>> import ellipcli
    >>> rows = np.random.default_rng(1).exponential(size=(300, 3))
    >>> ellipcli.check(rows).verdict
    'reject'
    """
    _refuse_stack(data)
    with _speaking_python():
        _, report = _run(data, _checked(options, pool=True))
    if report.batches.verdict[0] == Verdict.UNTESTED:
        raise UntestableError(report.batches.reason[0])
    result = report.result(0)
    return replace(
        result,
        warnings=report.inputs[0].warnings + result.warnings,
        notes=report.inputs[0].notes,
    )


@takes_options
def check_groups(
    frame: pd.DataFrame | ArrayLike,
    by: ColumnNames = Options.by,
    **options: Unpack[CheckGroupsKeywords],
) -> pd.DataFrame:
    """Test each group or window of a data frame.

    Parameters
    ----------
    frame : DataFrame, or array_like of shape (batches, n, p)
        One row per observation, in a frame of pandas or of any library with Arrow's
        stream interface. Its columns are chosen as a file's are.
    {options}

    Returns
    -------
    DataFrame
        One row per batch, with the columns of the CSV report, indexed by the keys in
        `by`. A batch that cannot be tested raises nothing: its `verdict` is "untested",
        and `reason` says why. With `history`, the first periods of each key are not
        judged, and have no rows. `attrs` holds `skipped_columns`, `rows_left_over`, and
        the `notes` and `warnings` about the frame as a whole. Its `together` is None,
        unless batches that pass one by one reject together.

    Raises
    ------
    InputError
        If the frame has no numbers to test, or lacks a named column.
    OptionError
        If a keyword has a bad value, or does not go with the others.

    References
    ----------
    .. [1] S. Holm, "A simple sequentially rejective multiple test procedure",
       Scandinavian Journal of Statistics 6(2), 65-70, 1979.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import ellipcli
    >>> rng = np.random.default_rng(1)
    >>> north, south = rng.normal(size=(200, 2)), rng.exponential(size=(200, 2))
    >>> frame = pd.DataFrame(np.vstack([north, south]))
    >>> frame["site"] = ["north"] * 200 + ["south"] * 200
    >>> ellipcli.check_groups(frame, "site")["verdict"].to_dict()
    {'north': 'pass', 'south': 'reject'}
    """
    frame = materialized(frame)
    if not isinstance(frame, pd.DataFrame | pa.Table) and np.ndim(frame) != 3:
        raise InputError(
            "check_groups takes a data frame, or an array shaped (batches, rows, "
            "columns)"
        )
    with _speaking_python():
        checked = _checked(options, by=by)
        batches, report = _run(frame, checked)
    table = _as_frame(report, checked)

    if checked.by and isinstance(frame, pd.DataFrame | pa.Table):
        # The index says the same, and may have the same name.
        if not (checked.batch_size or checked.every):
            table = table.drop(columns="batch")
        ids = report.batches.id
        index = index_of_keys(frame, batches.key_rows[ids], checked.by)
        as_cut = batches.table.key[ids]
        table.index = with_absent_keys(index, report.batches.key, as_cut)
    return table


@takes_options
def accept(
    data: pd.DataFrame | ArrayLike,
    by: ColumnNames = Options.by,
    **options: Unpack[AcceptKeywords],
) -> Baseline:
    """Accept data as the baseline that later data are compared with.

    A baseline needs an effect size, so `method` must be "auto", "omnibus" or
    "ajne-gine", and `scatter` cannot be "sample".

    Parameters
    ----------
    data : DataFrame, or array_like of shape (n, p) or (batches, n, p)
        Cut it into batches as the later data will be, such as with `every`. The
        baseline then knows how much good batches differ from each other.
    {options}

    Returns
    -------
    Baseline
        Pass it as `baseline` to `check` or `check_groups`, or `save` it.

    Raises
    ------
    InputError
        If the data are not a table of numbers, or no batch has five rows.
    OptionError
        If a keyword has a bad value, or does not go with the others.

    Examples
    --------
    >>> import numpy as np
    >>> import ellipcli
    >>> days = np.random.default_rng(1).exponential(size=(9, 200, 2))
    >>> baseline = ellipcli.accept(days[:8])
    >>> ellipcli.check(days[8], baseline=baseline).verdict
    'pass'
    >>> result = ellipcli.check(days[8] * [1, 100], baseline=baseline)
    >>> result.changes[0].column
    '1'
    """
    with _speaking_python():
        _, report = _run(data, _checked(options, by=by, accepting=True))
        if isinstance(report.accepted, InputError):
            raise report.accepted
    logger = logging.getLogger("ellipcli")
    if too_small := report.accepted.too_small:
        template = "the baseline leaves out %s, for too few rows"
        logger.warning(template, listing(too_small))
    for warning in report.accepted.warnings:
        logger.warning("%s", warning)
    return Baseline(report.accepted.contents)


def tyler(
    data: ArrayLike | pd.DataFrame,
    *,
    center: Center = "estimate",
    normalize: Literal["trace", "determinant"] = "trace",
) -> TylerFit:
    """Fit Tyler's scatter.

    It is the matrix T with T = (p/n) sum(y y' / (y' inverse(T) y)), where y is a row
    less the centre.

    Parameters
    ----------
    data : array_like, shape (n, p), or DataFrame
        One row per observation. Rows with a missing value are dropped.
    center : {'estimate', 'zero'}, array_like or Series, optional
        By default, the multivariate Cauchy maximum-likelihood centre. A Series is
        matched by name.
    normalize : {'trace', 'determinant'}, optional
        T is defined only up to a factor. By default its trace is p; otherwise its
        determinant is 1.

    Returns
    -------
    TylerFit
        The `center`, the `scatter`, and their `columns`.

    Raises
    ------
    UntestableError
        If T does not exist: for collinear columns, say.

    References
    ----------
    .. [1] D. E. Tyler, "A distribution-free M-estimator of multivariate scatter",
       The Annals of Statistics 15(1), 234-251, 1987.

    Examples
    --------
    >>> import numpy as np
    >>> import ellipcli
    >>> ellipcli.tyler(np.random.default_rng(1).normal(size=(50, 2))).scatter.shape
    (2, 2)
    """
    _refuse_stack(data)
    with _speaking_python():
        OneOf(["trace", "determinant"]).check(normalize, "normalize")
        plan = make_plan(_checked({}, method="ajne-gine", center=center, pool=True))
        stacker = Stacker(InMemory.read(data, plan.batching).batches, plan.shape)
        only = np.arange(1)
        stack = stacker.stack(stacker.new_table(only), only)
        fit = fit_or_explain(stack)
    scatter = fit.scatter() if normalize == "trace" else fit.scatter_of_volume_one()
    return TylerFit(fit.center[0] + stack.center, scatter[0], stack.columns)


@contextmanager
def _speaking_python() -> Iterator[None]:
    """Errors and log messages name keywords, not flags."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg = in_python(record.msg)
        return True

    logger = logging.getLogger("ellipcli")
    logger.addFilter(reword)
    try:
        yield
    except EllipcliError as error:
        error.args = tuple(map(in_python, error.args))
        raise
    finally:
        logger.removeFilter(reword)


def _checked(keywords: Mapping[str, Any], **others: Any) -> Options:
    return Options(**keywords, **others)


def _run(data: Any, options: Options) -> tuple[Batches, Report]:
    """Run the analysis on data in memory.

    The report's messages name keywords, not flags.
    """
    plan = make_plan(options)
    source = InMemory.read(data, plan.batching)
    # Raises here, where a run would only report it.
    plan.shape.checked(source.batches.summary)
    with open_runtime(options.jobs, options.scheduler, options.cache_dir) as runtime:
        report = answer(plan, [source], runtime)
    (summary,) = report.inputs
    table = report.batches
    summary = replace(
        summary,
        warnings=tuple(map(in_python, summary.warnings)),
        notes=tuple(map(in_python, summary.notes)),
    )
    warnings = objects(tuple(map(in_python, own)) for own in table.warnings)
    reasons = objects(map(in_python, table.reason))
    repairs = objects(map(in_python, table.repairs))
    table = replace(table, reason=reasons, repairs=repairs, warnings=warnings)
    return source.batches, replace(report, inputs=(summary,), batches=table)


def _as_frame(report: Report, options: Options) -> pd.DataFrame:
    """The CSV report's table, with records and numbers where that has them as text."""
    batches = report.batches
    table = flat_table(report).to_pandas().drop(columns=["source", "schema_version"])
    if options.watches:
        table["changes"] = batches.changes.copy()
    if options.within:
        table["mardia_by_group"] = batches.mardia_by_group.copy()
    for name in ("location", "scale_matrix", "breaches") if options.tails else ():
        values = (tails and getattr(tails, name) for tails in batches.tails)
        table[f"tails_{name}"] = objects(values)
    names = ("skipped_columns", "rows_left_over", "notes", "warnings")
    table.attrs = {name: getattr(report.inputs[0], name) for name in names}
    table.attrs["together"] = report.together and vars(report.together)
    return table


def _refuse_stack(data: Any) -> None:
    is_list = isinstance(data, list | tuple)
    is_list_of_batches = is_list and len(data) > 0 and np.ndim(data[0]) == 2
    if getattr(data, "ndim", 2) == 3 or is_list_of_batches:
        raise InputError(
            "the data must have the shape (rows, columns); for a stack of batches, "
            "use check_groups"
        )
