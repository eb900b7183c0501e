"""One record of the columns for several inputs, each read by its own guesses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ellipcli.batching.batch_table import BATCH_BITS
from ellipcli.batching.columns.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.batching.input_summary import InputSummary
from ellipcli.change.profiles.profiles import Profiles
from ellipcli.change.settings import ChangeSettings
from ellipcli.reading.table import Skip


def common_record(
    inputs: Sequence[InputSummary],
    profiles: Sequence[Profiles],
    settings: ChangeSettings,
) -> ColumnRecord:
    """Each column is what most inputs of these batches took it for.

    There must be a batch. A baseline does not watch a text that some inputs lack, while
    to a history that is a change.
    """
    varying = {
        (part.ids.item(row) >> BATCH_BITS, part.measurements[place])
        for part in profiles
        for row, place in np.argwhere(part.numbers.distinct > 1).tolist()
    }
    profiled = {one >> BATCH_BITS for part in profiles for one in part.ids.tolist()}
    records = {
        number: summary.record
        for number, summary in enumerate(inputs)
        if summary.record and number in profiled
    }
    columns = []
    for name in dict.fromkeys(chain(*(one.by_name for one in records.values()))):
        readings = {
            number: record.by_name[name]
            for number, record in records.items()
            if name in record.by_name
        }
        varies = [(number, name) in varying for number in readings]
        column = _agreed(list(readings.values()), varies)
        if settings.history:  # to it, a code is news in the batch that first has it
            column = column._replace(codes=())
        elif column.skipped and len(readings) < len(records):
            column = column._replace(kind=ColumnKind.UNKNOWN)
        columns.append(column)
    timed = (record for record in records.values() if record.time)
    times = Counter((record.time, record.date_order) for record in timed)
    record = ColumnRecord(tuple(columns))
    if times:
        time, date_order = max(times, key=times.__getitem__)
        record = replace(record, time=time, date_order=date_order)
    return record.with_order(profiles[0].measurements)


def _agreed(readings: list[RecordedColumn], varies: list[bool]) -> RecordedColumn:
    """The commonest reading of a column, with the codes of all.

    `varies` says in which inputs its numbers varied.
    """
    # An input in which it has no value, or only one, says nothing. Nor does one with
    # two, if another has more.
    says_nothing: list[str | None] = [None, Skip.EMPTY]
    if any(varies):
        says_nothing.append(Skip.TWO_VALUES)
    telling = [
        reading
        for reading, is_varying in zip(readings, varies, strict=True)
        if is_varying or reading.skipped not in says_nothing
    ]
    telling = telling or [one for one in readings if not one.skipped] or readings
    votes = Counter(reading._replace(codes=()) for reading in telling)
    ((column, _),) = votes.most_common(1)
    codes = {code for reading in readings for code in reading.codes}
    return column._replace(codes=tuple(sorted(codes)))
