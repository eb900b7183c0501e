"""The first pass of a run that watches or accepts data."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack, latest
from ellipcli.analysis.plan import Plan
from ellipcli.common.arrays import Mask
from ellipcli.common.messages import Message
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.options.choices import AspectName, DateOrder
from ellipcli.options.record import ColumnRecord
from ellipcli.questions.second_pass import Rereader
from ellipcli.reading.table import Skip
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary
from ellipcli.watching.agreeing import common_record
from ellipcli.watching.log import Log
from ellipcli.watching.profiles import Profiles, profile, profile_with_blocks


class Profiled(NamedTuple):
    """A run's inputs, with every batch that they have and the profile of each."""

    inputs: Inputs
    plan: Plan
    summaries: tuple[InputSummary, ...]
    batches: BatchTable
    profiles: list[Profiles]

    @classmethod
    def read(cls, inputs: Inputs, plan: Plan) -> "Profiled":
        """Profile all batches.

        Inputs that are learned from are read again by one record, if their own guesses
        about the columns differ.
        """
        options = plan.options
        work = partial(_profile_stack, options.makes_baseline)
        summaries, profiles = inputs.map_stacks("Summing up", work)
        found = cls(inputs, plan, summaries, inputs.roster, profiles)
        if options.since and not profiles and not any(one.error for one in summaries):
            template = (
                "{--since} leaves no batch; give an earlier time, or run again later"
            )
            raise InputError(Message(template, since=options.since))
        guesses = {frozenset(part.measurements) for part in profiles}
        if len(guesses) < 2 or options.record:
            return found
        return found.read_again(reading_by(found.record, plan))

    def read_again(self, plan: Plan) -> "Profiled":
        return self.read(self.inputs.read_by(plan, range(len(self.summaries))), plan)

    @property
    def record(self) -> ColumnRecord:
        """What most of the inputs took each column for."""
        return common_record(self.summaries, self.profiles, self.plan.options)

    @property
    def is_latest(self) -> Mask:
        """The batches that --last keeps."""
        if last := self.plan.options.last:
            return latest(self.batches, last)
        return np.ones(len(self.batches), dtype=bool)

    def log(self, record: ColumnRecord, **other_options: object) -> Log:
        options = replace(self.plan.options, **other_options)  # type: ignore[arg-type]
        return Log(
            self.batches,
            self.profiles,
            record,
            Rereader(self.inputs, self.plan, self.batches),
            options,
        )

    @property
    def has_whole_table(self) -> bool:
        """Whether the batches of several keys make sense as one.

        Windows, changes from row to row and the series of long format exist only within
        a key.
        """
        options = self.plan.options
        is_per_key = options.batch_size or options.takes_changes or options.names_from
        return bool(options.by) and not is_per_key and len(set(self.batches.key)) > 1

    def whole_table(self, record: ColumnRecord) -> "Profiled":
        """The same inputs, as if they had no keys. Their shape is not tested."""
        options = self.plan.options
        keys = {
            name
            for summary in self.summaries
            for name, why in summary.skipped_columns.items()
            if why == Skip.BATCH_KEY
        }
        whole = replace(
            options,
            by=(),
            exclude=(*options.exclude, *sorted(keys)),
            watch=_but_shape(options.watch),
            max_age=None,
            rows_output=None,
        )
        return self.read_again(reading_by(record, replace(self.plan, options=whole)))


def _but_shape(watch: Sequence[str]) -> tuple[str, ...]:
    return tuple(word for word in watch if word != AspectName.SHAPE)


def reading_by(record: ColumnRecord, plan: Plan) -> Plan:
    """The plan, with a record in place of its guesses about the columns."""
    order = plan.options.date_order
    if order is DateOrder.AUTO:
        order = record.date_order
    return replace(plan, options=replace(plan.options, record=record, date_order=order))


def _profile_stack(with_blocks: bool, runtime: Runtime, stack: Stack) -> list[Profiles]:
    assert stack.as_read is not None
    if with_blocks:
        return list(profile_with_blocks(stack.as_read, stack.table.id, stack.columns))
    return [profile(stack.as_read, stack.table.id, stack.columns)]
