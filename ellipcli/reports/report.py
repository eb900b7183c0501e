"""A whole run, as every report format and the API see it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from math import isnan
from typing import Any

import numpy as np

from ellipcli.batching.batch_table import BATCH_BITS
from ellipcli.batching.input_summary import InputSummary
from ellipcli.common.choices import Verdict
from ellipcli.reports.result import Component, Result
from ellipcli.reports.result_table import VerdictTable
from ellipcli.stats.engine.components import COMPONENTS

# The fields of `Result` that are copied from the table's columns of the same name.
_SAME_NAMED = [
    entry.name
    for entry in fields(Result)
    if entry.name in VerdictTable.__dataclass_fields__ and entry.name != "verdict"
]


@dataclass(frozen=True)
class Together:
    """How many batches pass one by one, though the run as a whole rejects.

    The p-value is that of all tested batches, and the effect size that of the passes.
    """

    passed: int
    p_value: float
    effect_size: float | None


def _result_of(table: VerdictTable, place: int, summary: InputSummary) -> Result:
    """The result of a batch that was tested."""
    scores = table.scores
    calibration = scores.calibration[place]
    if scores.extrapolated[place]:
        calibration = replace(calibration, extrapolated=True)
    effect = scores.effect_size.item(place)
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
    batches: VerdictTable
    # Makes the `view`.
    question: Callable[["Report"], Any]
    # For --rows-output, an Arrow table.
    rows: Any = None
    # For --save-baseline, a `Receipt`; or the error that says why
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
        batches = self.batches
        label = batches.label[place]
        source = self.input_of(place).source
        if label is None:
            return source
        if batches.first_time[place] and batches.is_window[place]:
            times = f"{batches.first_time[place]} to {batches.last_time[place]}"
            label = ", ".join(filter(None, [batches.run_label[place], times]))
        # A bare number would read as a count.
        name = f"batch {label}" if label.isdigit() else label
        return name if len(self.inputs) == 1 else f"{source}: {name}"

    def result(self, place: int) -> Result:
        return _result_of(self.batches, place, self.input_of(place))
