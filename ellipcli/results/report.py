"""A whole run, as every report format and the API see it."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from ellipcli.common.guesses import Guess
from ellipcli.engine.components import COMPONENTS
from ellipcli.options.choices import Verdict
from ellipcli.options.record import ColumnRecord
from ellipcli.results.batch_table import BATCH_BITS, BatchTable
from ellipcli.results.result import Component, Result

# The fields of `Result` that are copied from the table's columns of the same name.
_SAME_NAMED = [
    f.name
    for f in fields(Result)
    if f.name in BatchTable.__dataclass_fields__ and f.name != "verdict"
]


class Ages(NamedTuple):
    """How many seconds ago an input's oldest and newest rows were taken.

    Rows that lie in the future do not count.
    """

    oldest: float = -np.inf
    newest: float = np.inf


@dataclass(frozen=True)
class Together:
    """How many batches pass one by one, though the run as a whole rejects.

    The p-value is that of all tested batches, and the effect size that of the passes.
    """

    passed: int
    p_value: float
    effect_size: float | None


@dataclass(frozen=True)
class InputSummary:
    """How one input was read.

    `notes` say what was detected; `warnings`, what may need a look.
    """

    source: str
    rows: int = 0
    columns: tuple[str, ...] = ()
    skipped_columns: dict[str, str] = field(default_factory=dict)
    rows_left_over: int = 0
    rows_unlabelled: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None
    # The column that gave the order of the rows, or the parts of a date that did.
    time_columns: tuple[str, ...] = ()
    lines_skipped: int = 0
    # The rest are in no report. For advice: the columns that label batches, and whether
    # all tested values are above 0.
    keys: tuple[str, ...] = field(default=(), metadata={"internal": True})
    is_positive: bool = field(default=False, metadata={"internal": True})
    # The guesses that were made in reading it.
    guesses: tuple[Guess, ...] = field(default=(), metadata={"internal": True})
    # For baselines.
    record: ColumnRecord | None = field(default=None, metadata={"internal": True})
    ages: Ages = field(default=Ages(), metadata={"internal": True})

    def reported(self) -> dict[str, Any]:
        """The fields that go into reports."""
        return {
            entry.name: getattr(self, entry.name)
            for entry in fields(self)
            if "internal" not in entry.metadata
        }


def _result_of(table: BatchTable, place: int, summary: InputSummary) -> Result:
    """The result of a batch that was tested."""
    scores = table.scores
    calibration, effect = scores.calibration[place], scores.effect_size.item(place)
    if scores.extrapolated[place]:
        calibration = replace(calibration, extrapolated=True)
    parts = zip(
        COMPONENTS,
        scores.component_statistics[place].tolist(),
        scores.component_p_values[place].tolist(),
        strict=True,
    )
    same_named: dict[str, Any] = {
        name: getattr(table, name).item(place) for name in _SAME_NAMED
    }
    return Result(
        statistic=scores.statistic.item(place),
        pvalue=scores.p_value.item(place),
        verdict=str(table.verdict[place]),
        effect_size=None if np.isnan(effect) else effect,
        columns=summary.columns,
        skipped_columns=summary.skipped_columns,
        p=len(summary.columns),
        components={
            name: Component(value, p_value)
            for name, value, p_value in parts
            if not isnan(value)
        },
        calibration=calibration,
        **same_named,
    )


@dataclass(frozen=True)
class Report:
    """A whole run: its settings, its inputs and its batches.

    Every format is written from this.
    """

    settings: dict[str, Any]
    inputs: tuple[InputSummary, ...]
    batches: BatchTable
    # Makes the `view`.
    question: Callable[["Report"], Any]
    # For --rows-output, an Arrow table.
    rows: Any = None
    # For --save-baseline, a `watching.receipt.Receipt`; or the error that says why
    # there is none.
    accepted: Any = None
    together: Together | None = None

    def __len__(self) -> int:
        return len(self.batches)

    @cached_property
    def summary(self) -> dict[str, int]:
        counted = {
            "passed": Verdict.PASS,
            "rejected": Verdict.REJECT,
            "untested": Verdict.UNTESTED,
        }
        verdicts = self.batches.verdict
        return {"batches": len(self)} | {
            name: int((verdicts == word).sum()) for name, word in counted.items()
        }

    @cached_property
    def view(self) -> Any:
        """The run in the words of its question: a `reports.view.View`."""
        return self.question(self)

    @property
    def readable(self) -> list[InputSummary]:
        return [summary for summary in self.inputs if summary.error is None]

    @property
    def is_waiting(self) -> bool:
        """Whether all is well, but no batch has enough history yet."""
        return not len(self) and not self.unreadable

    @property
    def unreadable(self) -> list[InputSummary]:
        return [summary for summary in self.inputs if summary.error is not None]

    def input_of(self, place: int) -> InputSummary:
        return self.inputs[self.batches.id.item(place) >> BATCH_BITS]

    def title(self, place: int) -> str:
        """A name that tells this batch from the others of the run."""
        label, source = self.batches.label[place], self.input_of(place).source
        if label is None:
            return source
        if self.batches.first_time[place] and self.batches.is_window[place]:
            times = (
                f"{self.batches.first_time[place]} to {self.batches.last_time[place]}"
            )
            label = ", ".join(filter(None, [self.batches.run_label[place], times]))
        # A bare number would read as a count.
        name = f"batch {label}" if label.isdigit() else label
        return name if len(self.inputs) == 1 else f"{source}: {name}"

    def result(self, place: int) -> Result:
        return _result_of(self.batches, place, self.input_of(place))
