"""What a family's diagnosis is given, and what it gives."""

from collections.abc import Sequence
from typing import NamedTuple

from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.messages import Message
from ellipcli.engine.fit import Fit
from ellipcli.methods.base import Method
from ellipcli.results import Diagnosis
from ellipcli.results.batch_table import BatchTable


class Cases(NamedTuple):
    """Batches to explain, with the rows, the robust fit and the columns of their worst
    parts.
    """

    table: BatchTable
    rows: Floats
    fit: Fit
    method: Method
    columns: Sequence[str]

    def take(self, which: Mask) -> "Cases":
        return self._replace(
            table=self.table.take(which),
            rows=self.rows[which],
            fit=self.fit.take(which),
        )


class Reason(NamedTuple):
    """What is wrong with one batch, and what to do about it unless a trial of
    logarithms finds something better.
    """

    finding: str
    next_step: str | None = None
    tries_logarithms: bool = False
    # Those that the finding names, where it describes columns one by one.
    columns: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        if self.next_step is None:
            return self.finding
        return Message(
            "{finding}; {next_step}", finding=self.finding, next_step=self.next_step
        )


class Explanation(NamedTuple):
    diagnosis: Diagnosis
    reason: Reason
