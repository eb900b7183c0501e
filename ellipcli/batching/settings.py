"""How tables are cut into batches, and what is kept of them."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

from ellipcli.batching.columns.record import ColumnRecord
from ellipcli.common.choices import DateOrder, OnMissing, Transform
from ellipcli.common.clock import Zones, machine_zones
from ellipcli.reading.settings import ReadingSettings


@dataclass(frozen=True, kw_only=True)
class BatchingSettings(ReadingSettings):
    """All that it takes to make batches of an input, from reading it on.

    A field that has the name of an option has its meaning too.
    """

    missing: OnMissing = OnMissing.DROP
    values_from: str | None = None
    transform: Transform | None = None
    # Whether that compares each row with the one before, and so uses up the first.
    takes_changes: bool = False
    batch_size: int | None = None
    step: int | None = None
    last: int | None = None
    seed: int = 0

    # Whether guessed codes become gaps, and numbers that are no measurements are
    # skipped. Otherwise both get a warning.
    repairs: bool = True
    # The fewest columns that can be tested.
    least_columns: int = 2
    # The numbers of columns that a given centre or scatter has entries for.
    given_widths: frozenset[int] = frozenset()
    # Whether a word among numbers is kept with its row. Otherwise it is an error.
    keeps_stray_words: bool = False
    # Whether a guess gets a warning, as nothing will try its other reading.
    warns_of_guesses: bool = False

    # How each column was read before, which takes the place of guesses.
    record: ColumnRecord | None = None
    # Whether data that do not fit the record are read by it even so.
    is_record_binding: bool = False
    # Whether a column that it lacks is then skipped as new.
    skips_new_columns: bool = False

    date_order: DateOrder = DateOrder.AUTO
    since: str | None = None
    # Whether the rows' order in time matters, and whether columns are searched for it.
    may_thin: bool = True
    detects_order: bool = True
    # Whether batches with no other cut, as those of a stack, make one series in time.
    is_one_series: bool = False
    # The present moment, if periods and ages are to be measured from it.
    now: datetime | None = None
    # Whether an age that is in doubt is an error.
    needs_age: bool = False
    # The names of the zone of the machine that starts the run. Workers may have others.
    own_zones: Zones = field(default_factory=machine_zones)

    # Whether each row keeps its source, line and time, for a file of rows.
    keeps_records: bool = False

    @property
    def binding_record(self) -> ColumnRecord | None:
        return self.record if self.is_record_binding else None

    @property
    def orders_batches(self) -> bool:
        """Whether each batch needs its time, to be put in order."""
        return bool(self.last or self.is_one_series)

    @property
    def dates_needed_by(self) -> list[str]:
        """The options for which an order is not enough, as they need dates."""
        needs = {"every": self.every, "max_age": self.needs_age, "since": self.since}
        return [name for name, is_given in needs.items() if is_given]

    def with_record(self, record: ColumnRecord) -> Self:
        """These settings, with a record in place of guesses about the columns."""
        if self.date_order is DateOrder.AUTO:
            return replace(self, record=record, date_order=record.date_order)
        return replace(self, record=record)
