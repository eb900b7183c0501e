"""The first pass of a run that watches or accepts data."""

from dataclasses import replace
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.columns.record import ColumnRecord
from ellipcli.batching.cutting.as_read import BatchesAsRead
from ellipcli.batching.input_summary import InputSummary
from ellipcli.batching.passes.loading import Visit
from ellipcli.batching.settings import BatchingSettings
from ellipcli.change.profiles.common_record import common_record
from ellipcli.change.profiles.log import Log
from ellipcli.change.profiles.profiles import Profiles, profile, profile_with_blocks
from ellipcli.change.profiles.rereading import Rereader
from ellipcli.change.settings import ChangeSettings
from ellipcli.common.arrays import Ints, Mask, places_by_value
from ellipcli.common.choices import AspectName
from ellipcli.common.columnar import repeated
from ellipcli.common.messages import Message
from ellipcli.common.runtime import Runtime
from ellipcli.errors import InputError
from ellipcli.reading.table import Skip
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.shape_table import ShapeTable

# Batches are profiled together if their sizes differ by less than this factor.
_MOST_PADDED = 1.3
# So many rows of padding cost next to nothing, and are added to each size first.
_PADDING_IS_FREE = 20
_CELLS_AT_ONCE = 2**17


class Profiled(NamedTuple):
    """Every batch of a run's inputs, with its profile. No shape is tested yet."""

    test: ShapeTest
    settings: ChangeSettings
    summaries: tuple[InputSummary, ...]
    batches: ShapeTable
    profiles: list[Profiles]

    @classmethod
    def read(cls, test: ShapeTest, settings: ChangeSettings) -> "Profiled":
        """Profile all batches of the test's inputs.

        Inputs that are learned from are read again by one record, if their own guesses
        about the columns differ.
        """
        work = partial(_profile_batches, settings.makes_baseline)
        summaries, visited = test.inputs.visit_all("Summing up", work)
        cut = BatchTable.gather([table for table, _ in visited])
        profiles = [part for _, parts in visited for part in parts]
        if settings.since and not profiles and not any(one.error for one in summaries):
            template = (
                "{--since} leaves no batch; give an earlier time, or run again later"
            )
            raise InputError(Message(template, since=settings.since))
        methods = repeated(test.settings.method.name, len(cut))
        batches = replace(ShapeTable.of(cut), method=methods)
        found = cls(test, settings, summaries, batches, profiles)
        guesses = {frozenset(part.measurements) for part in profiles}
        if len(guesses) < 2 or test.inputs.settings.record:
            return found
        return found._read_by(test.inputs.settings.with_record(found.record), settings)

    def _read_by(
        self, batching: BatchingSettings, settings: ChangeSettings
    ) -> "Profiled":
        inputs = self.test.inputs.read_by(batching, range(len(self.summaries)))
        return self.read(self.test._replace(inputs=inputs), settings)

    @property
    def record(self) -> ColumnRecord:
        """What most of the inputs took each column for."""
        return common_record(self.summaries, self.profiles, self.settings)

    @property
    def is_latest(self) -> Mask:
        """The batches that --last keeps."""
        return self.batches.are_latest(self.settings.last)

    def log(self, record: ColumnRecord) -> Log:
        rows = Rereader(self.test, self.batches)
        return Log(self.batches, self.profiles, record, rows, self.settings)

    @property
    def has_whole_table(self) -> bool:
        """Whether the batches of several keys make sense as one.

        Windows, changes from row to row and the series of long format exist only within
        a key.
        """
        cut = self.test.inputs.settings
        is_per_key = cut.batch_size or cut.takes_changes or cut.names_from
        return bool(cut.by) and not is_per_key and len(set(self.batches.key)) > 1

    def whole_table(self, record: ColumnRecord) -> "Profiled":
        """The same inputs, as if they had no keys. Their shape is not tested."""
        keys = {
            name
            for summary in self.summaries
            for name, why in summary.skipped_columns.items()
            if why == Skip.BATCH_KEY
        }
        exclude = (*self.settings.exclude, *sorted(keys))
        batching = replace(
            self.test.inputs.settings.with_record(record),
            by=(),
            exclude=exclude,
            needs_age=False,
            keeps_records=False,
        )
        watch = tuple(word for word in self.settings.watch if word != AspectName.SHAPE)
        settings = replace(
            self.settings,
            by=(),
            exclude=exclude,
            watch=watch,
            max_age=None,
            wants_distances=False,
        )
        return self._read_by(batching, settings)


def _profile_batches(
    with_blocks: bool, visit: Visit[BatchTable]
) -> list[tuple[BatchTable, list[Profiles]]]:
    as_read = visit.batches.as_read
    assert as_read is not None
    columns = visit.batches.summary.columns
    groups = _of_similar_size(visit.table.rows_as_read, len(columns))
    items = ((as_read.take(group), visit.table.id[group]) for group in groups)
    work = partial(_profile_group, with_blocks, columns)
    return [(visit.table, visit.map(work, items, list(map(len, groups))))]


def _profile_group(
    with_blocks: bool,
    columns: tuple[str, ...],
    runtime: Runtime,
    group: tuple[BatchesAsRead, Ints],
) -> list[Profiles]:
    batches, ids = group
    if with_blocks:
        return list(profile_with_blocks(batches, ids, columns))
    return [profile(batches, ids, columns)]


def _of_similar_size(sizes: Ints, columns: int) -> list[Ints]:
    """Groups of batches that waste little when they are padded to one size."""
    classes = (np.log(sizes + _PADDING_IS_FREE) / np.log(_MOST_PADDED)).astype(int)
    groups: list[Ints] = []
    for alike in places_by_value(classes.tolist()).values():
        parts = ceil((sizes[alike].sum() + 1) * columns / _CELLS_AT_ONCE)
        groups += np.array_split(alike, min(parts, len(alike)))
    return groups
