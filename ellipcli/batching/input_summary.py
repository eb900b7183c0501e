"""How an input was read, and what had to be guessed on the way."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ellipcli.batching.columns.record import ColumnRecord
from ellipcli.common.messages import Cause, Message, flag_of


class Reading(NamedTuple):
    """What might be true of the data, and the option with which a user says so."""

    claim: str
    option: str
    value: Any

    @property
    def flag(self) -> Message:
        if isinstance(self.value, bool):
            return flag_of(self.option if self.value else f"no_{self.option}")
        return flag_of(self.option, self.value)


class Guess(NamedTuple):
    """One of two readings of the data, where they do not say which is right."""

    cause: Cause
    taken: Reading
    other: Reading


class Ages(NamedTuple):
    """How many seconds ago an input's oldest and newest rows were taken.

    Rows that lie in the future do not count.
    """

    oldest: float = -np.inf
    newest: float = np.inf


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
    # If all columns are kept: how each was read, and how old the rows are.
    record: ColumnRecord | None = field(default=None, metadata={"internal": True})
    ages: Ages = field(default=Ages(), metadata={"internal": True})

    def reported(self) -> dict[str, Any]:
        """The fields that go into reports."""
        return {
            entry.name: getattr(self, entry.name)
            for entry in fields(self)
            if "internal" not in entry.metadata
        }
