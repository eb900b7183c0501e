"""What a baseline knows of the accepted data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Objects
from ellipcli.common.columnar import Columnar
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.options.record import ColumnKind, ColumnRecord
from ellipcli.reading.names import fold
from ellipcli.watching.extents import Extents
from ellipcli.watching.links import Predictors
from ellipcli.watching.measuring import Subjects, Units
from ellipcli.watching.numbers import rounded


@dataclass(frozen=True)
class AcceptedShape:
    """How far the accepted batches of one key were from an ellipse.

    The lists have one value per term.
    """

    # The key's label; None for all keys together.
    key: str | None
    method: str
    groups: int
    batches: int
    rows: int
    effect_size: float
    terms: list[str]
    # Means over the batches, and the variance from batch to batch.
    squared_effect: list[float]
    variance: list[float]
    between_batches: list[float]
    degrees: float
    # For each column, the signed root of its part in each term.
    along: dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class Usual(Columnar):
    """One aspect of the accepted batches, shaped (keys, subjects).

    NaN where they did not show it.
    """

    typical: Floats
    low: Floats
    high: Floats
    # From one batch to another, on the aspect's scale.
    deviation: Floats

    @classmethod
    def of(
        cls,
        values: Floats,
        typical: Floats,
        deviation: Floats,
        precision: Floats | None = None,
    ) -> "Usual":
        """The usual values with the range of the batches' `values`, all rounded as a
        baseline's file has them.
        """
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        in_units = [
            rounded(numbers, precision)
            for numbers in (typical.clip(low, high), low, high)
        ]
        usual = np.array([*in_units, rounded(deviation)])
        return cls(*np.where(np.isfinite(usual).all(axis=0), usual, np.nan))


@dataclass(frozen=True, eq=False)
class AcceptedColumns(Columnar):
    """What the columns of the accepted batches were like, with a row for each key."""

    # The key's label; None for all keys together.
    key: Objects
    batches: Ints
    # With too few batches, the deviations are those between this many blocks of them;
    # else 0.
    blocks: Ints
    units: Units
    extents: Extents
    # The `Rhythm`, if the batches were periods. A baseline before format 3 has none.
    rhythm: Objects
    # For each measurement, the names of those that were all but copies of it. None
    # before format 3.
    twins: Objects
    # An older baseline lacks the aspects that came after it.
    aspects: dict[AspectName, Usual]
    predictors: Predictors
    # Each column's correlation with its first predictor, for the picture.
    partner_correlations: Floats
    # A `PooledScatter`. None before format 3, and for a single batch that is too small
    # to be cut into blocks.
    scatter: Objects


@dataclass(frozen=True)
class Contents:
    """All of a baseline, whichever format it was read from."""

    # The measurements; all columns; and the values of those that are labels, commonest
    # first.
    columns: list[str]
    record: ColumnRecord
    labels: dict[str, list[str]]
    # The options that the effects depend on, and those that cut the rows into batches.
    settings: dict[str, Any]
    cut: dict[str, Any]
    # The names of the causes of the warnings that the accepted data had.
    warnings: list[str]
    shapes: list[AcceptedShape]
    by_key: AcceptedColumns

    @cached_property
    def subjects(self) -> Subjects:
        return subjects_of(self.columns, self.record, self.labels)

    @cached_property
    def takes_any_order(self) -> bool:
        """Whether columns may come in any order.

        That matters only to groups, and to values that are given by position.
        """
        by_position = any(
            isinstance(self.settings[name], list) for name in ("center", "scatter")
        )
        return not by_position and all(shape.groups == 1 for shape in self.shapes)

    @cached_property
    def keys_with_shapes(self) -> set[str | None]:
        """The keys for which the shape of most accepted batches could be tested."""
        tested = Counter[str | None]()
        for shape in self.shapes:
            tested[shape.key] += shape.batches
        counts = zip(self.by_key.key, self.by_key.batches.tolist(), strict=True)
        return {key for key, batches in counts if tested[key] > batches / 2}

    @property
    def keys(self) -> set[str]:
        """The labels of the accepted keys."""
        return {
            key
            for key in (*self.by_key.key, *(shape.key for shape in self.shapes))
            if key is not None
        }


def subjects_of(
    measurements: list[str], record: ColumnRecord, labels: dict[str, list[str]]
) -> Subjects:
    others = [
        column.name
        for column in record.columns
        if column.skipped and column.kind is not ColumnKind.UNKNOWN
    ]
    return Subjects(measurements, others, labels)


def cut_of(options: Options) -> dict[str, Any]:
    """How a run's rows are cut into batches, as a baseline stores it."""
    return {
        "by": list(options.by),
        "every": options.every,
        "batch_size": options.batch_size,
    }


def is_cut_alike(contents: Contents, options: Options) -> bool:
    then, now = contents.cut, cut_of(options)
    same_keys = sorted(map(fold, then["by"])) == sorted(map(fold, now["by"]))
    return same_keys and (then["every"], then["batch_size"]) == (
        now["every"],
        now["batch_size"],
    )


def has_accepted_columns(contents: Contents, columns: Sequence[str]) -> bool:
    """Whether a shape in these columns can be compared with the accepted one."""
    if list(columns) == contents.columns:
        return True
    return sorted(columns) == sorted(contents.columns) and contents.takes_any_order
