"""One record of the columns for several accepted inputs, each of which was read by its
own guesses.
"""

from collections import Counter
from collections.abc import Sequence

from ellipcli.options import Options
from ellipcli.options.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.reading.table import Skip
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary


def common_record(
    inputs: Sequence[InputSummary], batches: BatchTable, options: Options
) -> ColumnRecord:
    """Each column is what most inputs of these batches took it for.

    There must be a batch.

    A baseline does not watch a text that some inputs lack. A history settles that night
    by night.
    """
    varying = {
        (number, name)
        for number, profile in zip(
            batches.input_number.tolist(), batches.profile, strict=True
        )
        for name, distinct in zip(
            profile.columns, profile.whole.distinct[0].tolist(), strict=True
        )
        if distinct > 1
    }
    profiled = set(batches.input_number.tolist())
    records = {
        number: summary.record
        for number, summary in enumerate(inputs)
        if summary.record and number in profiled
    }
    columns = []
    for name in dict.fromkeys(
        name for record in records.values() for name in record.by_name
    ):
        readings = {
            number: record.by_name[name]
            for number, record in records.items()
            if name in record.by_name
        }
        column = _agreed(
            list(readings.values()), [(number, name) in varying for number in readings]
        )
        is_watched = (
            len(readings) == len(records) or not column.skipped or options.history
        )
        columns.append(
            column if is_watched else column._replace(kind=ColumnKind.UNKNOWN)
        )
    times = Counter(
        (record.time, record.date_order) for record in records.values() if record.time
    )
    if not times:
        return ColumnRecord(tuple(columns))
    (time, date_order), _ = times.most_common(1)[0]
    return ColumnRecord(tuple(columns), time, date_order)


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
    telling = (
        telling or [reading for reading in readings if not reading.skipped] or readings
    )
    votes = Counter(reading._replace(codes=()) for reading in telling)
    ((column, _),) = votes.most_common(1)
    return column._replace(
        codes=tuple(sorted({code for reading in readings for code in reading.codes}))
    )
