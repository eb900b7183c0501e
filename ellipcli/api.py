"""The Python API. It runs the same analysis as the command line, and prints nothing."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ellipcli.analysis.chunks import Chunker
from ellipcli.analysis.measuring import fit_or_explain
from ellipcli.analysis.plan import make_plan
from ellipcli.analysis.run import analyze
from ellipcli.errors import InputError, UntestableError
from ellipcli.execution.runtime import open_runtime
from ellipcli.reading.batching import Batches, make_batches
from ellipcli.reading.memory import read_array, read_frame
from ellipcli.reading.names import resolve, unique_names
from ellipcli.reading.options import Selection
from ellipcli.reports.csv_report import flat_table
from ellipcli.results import Report, Result

__all__ = ["Result", "TylerFit", "check", "check_groups", "tyler"]

Names: TypeAlias = Hashable | Sequence[Hashable]
Center: TypeAlias = Literal["estimate", "zero"] | ArrayLike


class Options(TypedDict, total=False):
    """The flags of `ellipcli test`, with underscores. docs/usage.md describes each."""

    columns: Names
    exclude: Names
    missing: Literal["drop", "error"]
    method: str
    center: Center
    weights: Sequence[float]
    scatter: Literal["tyler", "identity", "sample"] | ArrayLike
    epsilon: float
    shells: int
    sectors: Literal["orthants", "permutations", "angles"]
    angles: int
    score: Literal["t", "logistic", "power-exponential"]
    score_parameter: float
    alpha: float
    min_effect: float
    calibration: Literal["auto", "table", "asymptotic", "bootstrap"]
    draws: int
    seed: int
    all_pairs: bool
    jobs: int
    scheduler: str
    cache_dir: str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class TylerFit:
    """The centre, and Tyler's scatter about it with trace p, in the order of `columns`."""

    center: NDArray[np.float64]
    scatter: NDArray[np.float64]
    columns: tuple[str, ...]


@dataclass(frozen=True)
class _InMemory:
    batches: Batches
    name: str = "data"
    size: int = 0

    def load(self) -> Batches:
        return self.batches


def check(data: ArrayLike | pd.DataFrame, **options: Unpack[Options]) -> Result:
    """Test whether the rows of an array or a data frame are elliptically distributed.

    An array's columns are all used. A frame's are chosen as a file's are; see `Result.skipped_columns`.
    Look at `Result.warnings` too: they say when the verdict may mislead.

    Raises UntestableError if the mathematics cannot take the data (a constant column, say),
    InputError if they are not a table of numbers, and OptionError for a bad option.

    >>> rows = np.random.default_rng(1).exponential(size=(300, 3))
    >>> check(rows).verdict
    'reject'
    """
    _, report = _run(data, dict(options), pool=True)
    if report.fields["verdict"][0] == "untested":
        raise UntestableError(report.fields["reason"][0])
    return report.result(0)


def check_groups(
    frame: pd.DataFrame,
    by: Names = None,
    *,
    batch_size: int | None = None,
    step: int | None = None,
    adjust: Literal["holm", "bh", "none"] = "holm",
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Test each group or window of a data frame.

    Returns one row per batch, with the columns of the CSV report, indexed by the keys in `by`. A batch
    that cannot be tested raises nothing: its `verdict` is "untested", and `reason` says why.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError("check_groups takes a data frame; wrap an array in pandas.DataFrame")
    keys = _names(by)
    batches, report = _run(frame, dict(options), adjust, by=keys, batch_size=batch_size, step=step)
    table = flat_table(report).to_pandas().drop(columns="source")
    if keys:
        rows = frame.iloc[batches.key_rows]
        levels = [rows.index.get_level_values(name) for name in frame.index.names if name is not None]
        candidates = [rows.iloc[:, place] for place in range(frame.shape[1])] + levels
        names = unique_names(str(values.name) for values in candidates)
        chosen = [candidates[names.index(name)] for name in resolve(keys, names, "--by")]
        if batch_size is None:  # the index says the same, and may have the same name
            table = table.drop(columns="batch")
        table.index = pd.MultiIndex.from_arrays(chosen) if len(chosen) > 1 else pd.Index(chosen[0])
    table.attrs["skipped_columns"] = batches.summary.skipped_columns
    table.attrs["rows_left_over"] = batches.summary.rows_left_over
    return table


def tyler(data: ArrayLike | pd.DataFrame, *, center: Center = "estimate") -> TylerFit:
    """Fit Tyler's (1987) scatter: the T of trace p with T = (p/n) sum(y y' / (y' inverse(T) y)).

    Here y is a row less the centre, which by default is the multivariate Cauchy maximum-likelihood
    one. Rows with a missing value are dropped. Raises UntestableError if T does not exist.

    >>> tyler(np.random.default_rng(1).normal(size=(50, 2))).scatter.shape
    (2, 2)
    """
    chunker = Chunker(_batches(data, Selection(pool=True)), make_plan(method="ajne-gine", center=center))
    stack = chunker.stack(np.array([0]))
    fit = fit_or_explain(stack)
    return TylerFit(fit.center[0] + stack.center, fit.scatter()[0], stack.columns)


def _names(names: Names) -> tuple[str, ...]:
    if names is None:
        return ()
    return tuple(map(str, names if pd.api.types.is_list_like(names) else [names]))  # type: ignore[arg-type]


def _batches(data: Any, selection: Selection) -> Batches:
    table = read_frame(data, selection) if isinstance(data, pd.DataFrame) else read_array(data)
    return make_batches("data", table, selection)


def _run(data: Any, options: dict[str, Any], adjust: str = "holm", **batching: Any) -> tuple[Batches, Report]:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    columns, exclude = (_names(options.pop(name, None)) for name in ("columns", "exclude"))
    selection = Selection(columns, exclude, missing=options.pop("missing", "drop"), **batching)
    execution = {name: options.pop(name, None) for name in ("jobs", "scheduler", "cache_dir")}
    if isinstance(options.get("scatter"), pd.DataFrame):
        options["scatter_columns"] = tuple(map(str, options["scatter"].columns))
    plan = make_plan(adjust=adjust, **options)
    batches = _batches(data, selection)
    plan.method_for(batches.summary.columns)
    with open_runtime(**execution) as runtime:
        return batches, analyze([_InMemory(batches)], plan, runtime)
