"""Record how an input's columns were read."""

from ellipcli.options import Options
from ellipcli.options.choices import DateOrder
from ellipcli.options.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.preparing.columns.choice import Choice
from ellipcli.preparing.text.contents import ColumnType, Content
from ellipcli.preparing.text.schema import Schema
from ellipcli.preparing.time.timelines import Timeline
from ellipcli.reading.table import Skip

_OF_UNKNOWN_KIND = (
    Skip.BATCH_KEY,
    Skip.EMPTY,
    Skip.EXCLUDED,
    Skip.INDEX,
    Skip.NOT_CHOSEN,
    Skip.PARTITION_KEY,
)


def record_of(
    schema: Schema, choice: Choice, timeline: Timeline | None, options: Options
) -> ColumnRecord:
    """The record of an input's columns.

    No text is a label in it yet, since only a baseline can tell whether one is.
    """
    columns = []
    for column in schema.columns:
        skip, codes = choice.skipped.get(column.name), choice.tested.get(column.name)
        guessed = set(codes.guessed if codes and options.repairs else ())
        if options.record and (recorded := options.record.by_name.get(column.name)):
            guessed.update(recorded.codes)
        columns.append(
            RecordedColumn(
                column.name,
                kind_of(column, skip),
                skip and str(skip),
                tuple(sorted(guessed)),
            )
        )
    if timeline:
        time, date_order = (timeline.columns, timeline.date_order)
    else:
        time, date_order = ((), DateOrder.AUTO)
    return ColumnRecord(tuple(columns), time, date_order)


def kind_of(column: ColumnType, skip: Skip | None) -> ColumnKind:
    if skip in _OF_UNKNOWN_KIND or column.error:
        return ColumnKind.UNKNOWN
    if skip in (Skip.BOOLEAN, Skip.TWO_VALUES):
        return ColumnKind.LABEL
    if skip is Skip.TIME or column.content is Content.TIMES:
        return ColumnKind.TIME
    if column.content is Content.NOTHING:
        return ColumnKind.TEXT
    # Bands such as 50- only look like numbers.
    return ColumnKind.UNKNOWN if skip is Skip.NOT_NUMERIC else ColumnKind.NUMBER
