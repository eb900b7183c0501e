"""The one place that decides how an input is read.

That means its decimal marks, its dates, its order and its columns.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from ellipcli.batching.columns.choice import Choice, choose_columns
from ellipcli.batching.cutting.runs import by_keys
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.summary import summarize_decision
from ellipcli.batching.text.schema import Outline, Schema, choose_schema
from ellipcli.batching.text.totals import without_totals
from ellipcli.batching.time.timing import Timing, choose_timing
from ellipcli.errors import InputError
from ellipcli.reading.selection import key_names
from ellipcli.reading.table import Table, concatenate_tables


class EvidenceSource(Protocol):
    """Whatever can speak for all rows of an input.

    What its values are like depends on how its text is read.
    """

    def outlines(self) -> dict[str, Outline]: ...

    def evidence(self, schema: Schema) -> Evidence: ...


class Piece:
    """Some rows of an input, as the readers gave them, and their evidence.

    A small input is a single piece.
    """

    def __init__(self, tables: Iterable[Table], settings: BatchingSettings) -> None:
        # Writers leave empty parts behind.
        self._tables = [table for table in tables if table.rows]
        self._settings = settings
        if not self._tables:
            raise InputError("there are no rows of data")

    def outlines(self) -> dict[str, Outline]:
        return {table.name: Outline.of(table) for table in self._tables}

    def evidence(self, schema: Schema) -> Evidence:
        """This also sets `table`, `table_sizes` and `runs`.

        The text is let go, so it can be done only once.
        """
        tables = convert_tables(self._tables, schema)
        self._tables = []
        self.table_sizes = [table.rows for table in tables]
        self.table = concatenate_tables(tables)
        names = [column.name for column in schema.columns]
        self.runs = by_keys(self.table, key_names(names, self._settings))
        return Evidence.of(self.table, self.runs, self._settings)


def convert_tables(tables: Iterable[Table], schema: Schema) -> list[Table]:
    numeric = {column.name for column in schema.columns if not column.skip}
    return [without_totals(schema.convert(table), numeric) for table in tables]


@dataclass(frozen=True)
class Decision:
    """How all rows of an input are read.

    `summary` has what can be said of it before any batch is cut.
    """

    schema: Schema
    timing: Timing
    choice: Choice
    summary: InputSummary


def decide(name: str, source: EvidenceSource, settings: BatchingSettings) -> Decision:
    """Raises InputError if the input cannot be read in exactly one way."""
    schema = choose_schema(source.outlines(), settings)
    return decide_by(name, schema, source.evidence(schema), None, settings)


def decide_by(
    name: str,
    schema: Schema,
    evidence: Evidence,
    timing: Timing | None,
    settings: BatchingSettings,
) -> Decision:
    """As `decide`, where the schema is known, and perhaps the timing."""
    sample_runs = by_keys(evidence.sample, evidence.key_names)
    timing = timing or choose_timing(schema, evidence, sample_runs, settings)
    # The columns to test come into being only when the table is widened.
    if settings.names_from:
        no_columns = Choice({}, {}, [], [])
        return Decision(schema, timing, no_columns, InputSummary(name, evidence.rows))
    choice = choose_columns(schema, evidence, sample_runs, timing, settings)
    summary = summarize_decision(name, schema, evidence, timing, choice, settings)
    return Decision(schema, timing, choice, summary)
