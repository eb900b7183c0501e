"""What a baseline knows of the accepted data."""

from dataclasses import dataclass
from typing import Any

from ellipcli.common.arrays import Floats, Ints, Objects
from ellipcli.common.columnar import Columnar
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.reading.names import fold
from ellipcli.watching.links import Predictors

# With fewer batches than this, their differences say too little, and those between their blocks stand in.
LEAST_BATCHES = 4


@dataclass(frozen=True)
class AcceptedShape:
    """How far the accepted batches of one key were from an ellipse. The lists have one value per term."""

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
    """One aspect of the accepted batches, shaped (keys, columns). NaN where they did not show it."""

    typical: Floats
    low: Floats
    high: Floats
    # From one batch to another, on the aspect's scale.
    deviation: Floats


@dataclass(frozen=True, eq=False)
class AcceptedColumns(Columnar):
    """What the columns of the accepted batches were like, with a row for each key."""

    # The key's label; None for all keys together.
    key: Objects
    batches: Ints
    # With too few batches, the deviations are those between this many blocks of them; else 0.
    blocks: Ints
    # How far each column's values spread in all.
    unit: Floats
    # An older baseline lacks the aspects that came after it.
    aspects: dict[AspectName, Usual]
    predictors: Predictors
    # Each column's correlation with its first predictor, for the picture.
    partner_correlations: Floats


@dataclass(frozen=True)
class Contents:
    """All of a baseline, whichever format it was read from."""

    columns: list[str]
    # The options that the effects depend on, and those that cut the rows into batches.
    settings: dict[str, Any]
    cut: dict[str, Any]
    # The names of the causes of the warnings that the accepted data had.
    warnings: list[str]
    shapes: list[AcceptedShape]
    by_key: AcceptedColumns

    @property
    def labels(self) -> set[str]:
        """Of the accepted keys."""
        return {key for key in (*self.by_key.key, *(shape.key for shape in self.shapes)) if key is not None}


def cut_of(options: Options) -> dict[str, Any]:
    """How a run's rows are cut into batches, as a baseline stores it."""
    return {"by": list(options.by), "every": options.every, "batch_size": options.batch_size}


def is_cut_alike(contents: Contents, options: Options) -> bool:
    then, now = contents.cut, cut_of(options)
    same_keys = sorted(map(fold, then["by"])) == sorted(map(fold, now["by"]))
    return same_keys and (then["every"], then["batch_size"]) == (now["every"], now["batch_size"])
