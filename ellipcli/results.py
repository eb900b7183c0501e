"""What a run found. Every report format, and the Python API, reads these."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipcli.arrays import Floats, Ints

COMPONENTS = ("ajne", "gine", "ajne_gine", "skew", "drift", "bend", "corners")
COMPONENT_FIELDS = tuple(f"{name}_{part}" for name in COMPONENTS for part in ("statistic", "p_value"))
NUMBER_FIELDS = ("statistic", "p_value", "p_adjusted", "effect_size")


@dataclass(frozen=True)
class InputSummary:
    """How one input was read. `notes` say what was detected; `warnings`, what may need a look."""

    source: str
    rows: int = 0
    columns: tuple[str, ...] = ()
    skipped_columns: dict[str, str] = field(default_factory=dict)
    rows_left_over: int = 0
    rows_unlabelled: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True)
class Component:
    statistic: float
    pvalue: float


@dataclass(frozen=True)
class Calibration:
    kind: str
    draws: int | None
    tables: tuple[int, ...]
    subsampled: bool
    extrapolated: bool = False


@dataclass(frozen=True)
class Diagnosis:
    """The leading component, the columns that stand out (if any do), and every column's share."""

    component: str | None
    columns: tuple[str, ...]
    shares: dict[str, float]


@dataclass(frozen=True, eq=False)
class Result:
    """One batch's outcome. The fields are those of the JSON report, but `pvalue` is spelled as in SciPy."""

    statistic: float
    pvalue: float
    verdict: str
    reason: str | None
    warnings: tuple[str, ...]
    method: str
    effect_size: float | None
    columns: tuple[str, ...]
    skipped_columns: dict[str, str]
    n: int
    p: int
    rows_dropped: int
    diagnosis: Diagnosis | None = field(repr=False)
    components: dict[str, Component] = field(repr=False)
    center: NDArray[np.float64] = field(repr=False)
    scatter: NDArray[np.float64] = field(repr=False)
    calibration: Calibration = field(repr=False)


@dataclass(frozen=True)
class Portrait:
    """Enough of one batch to draw it: a sample of two columns, the fit, and the null distribution."""

    columns: tuple[str, str]
    points: Floats
    center: Floats
    # The ellipse center + root @ unit circle, scaled by each radius, holds that share of the rows.
    root: Floats
    radii: dict[float, float]
    null_sample: Floats


@dataclass(frozen=True)
class Report:
    """A whole run. `fields` holds one array per report field, so 100,000 batches cost no Python objects.

    An untested batch has NaN or None in the fields that it lacks.
    """

    settings: dict[str, Any]
    inputs: tuple[InputSummary, ...]
    fields: dict[str, NDArray[Any]]
    portraits: dict[int, Portrait] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.fields["verdict"])

    @cached_property
    def summary(self) -> dict[str, int]:
        counts = {"passed": "pass", "rejected": "reject", "untested": "untested"}
        verdicts = self.fields["verdict"]
        return {"batches": len(self)} | {name: int((verdicts == word).sum()) for name, word in counts.items()}

    @property
    def readable(self) -> list[InputSummary]:
        return [summary for summary in self.inputs if summary.error is None]

    @property
    def unreadable(self) -> list[InputSummary]:
        return [summary for summary in self.inputs if summary.error is not None]

    def worst(self, count: int) -> Ints:
        """Tested batches: the rejected first, then by p-value, then by effect size."""
        fields = self.fields
        tested = np.flatnonzero(fields["verdict"] != "untested")
        keys = (-fields["effect_size"], fields["p_value"], fields["verdict"] != "reject")
        return tested[np.lexsort([key[tested] for key in keys])[:count]]

    def input_of(self, index: int) -> InputSummary:
        return self.inputs[int(self.fields["input"][index])]

    def title(self, index: int) -> str:
        """A name that tells this batch from the others of the run."""
        label, source = self.fields["batch"][index], self.input_of(index).source
        if label is None:
            return source
        name = f"batch {label}" if label.isdigit() else label  # a bare number would read as a count
        return name if len(self.inputs) == 1 else f"{source}: {name}"

    def result(self, index: int) -> Result:
        """For a batch that was tested."""
        row = {name: values.item(index) for name, values in self.fields.items()}
        summary = self.inputs[row["input"]]
        calibration = row["calibration"]
        return Result(
            statistic=row["statistic"],
            pvalue=row["p_value"],
            effect_size=None if isnan(row["effect_size"]) else row["effect_size"],
            columns=summary.columns,
            skipped_columns=summary.skipped_columns,
            p=len(summary.columns),
            components={
                name: Component(row[f"{name}_statistic"], row[f"{name}_p_value"])
                for name in COMPONENTS
                if not isnan(row[f"{name}_statistic"])
            },
            calibration=replace(calibration, extrapolated=True) if row["extrapolated"] else calibration,
            **{name: row[name] for name in _COPIED},
        )


_COPIED = ("verdict", "reason", "warnings", "method", "n", "rows_dropped", "diagnosis", "center", "scatter")
