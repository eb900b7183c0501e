"""What a baseline knows of the accepted data."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ellipcli.analysis.baseline.links import Predictors
from ellipcli.common.arrays import Floats
from ellipcli.options.choices import AspectName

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


class Usual(NamedTuple):
    """One aspect of the accepted batches, per column. NaN where they did not show it."""

    typical: Floats
    low: Floats
    high: Floats
    # From one batch to another, on the aspect's scale.
    deviation: Floats


@dataclass(frozen=True)
class AcceptedColumns:
    """What the columns of one key's accepted batches were like."""

    key: str | None
    batches: int
    # With too few batches, the deviations are those between this many blocks of them; else 0.
    blocks: int
    unit: Floats
    aspects: dict[AspectName, Usual]
    predictors: Predictors
    # Each column's correlation with its first predictor, for the picture.
    partner_correlations: Floats


@dataclass(frozen=True)
class Contents:
    """All of a baseline. Format 1 has only the first four."""

    version: int
    columns: list[str]
    # The options that the effects depend on.
    settings: dict[str, Any]
    shapes: list[AcceptedShape]
    # The options that cut the rows into batches.
    cut: dict[str, Any] = field(default_factory=dict)
    # The names of the causes of the warnings that the accepted data had.
    warnings: list[str] = field(default_factory=list)
    by_key: dict[str | None, AcceptedColumns] = field(default_factory=dict)
