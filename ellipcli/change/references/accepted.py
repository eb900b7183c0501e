"""--baseline: each batch is judged by what a file holds for its key."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np

from ellipcli.batching.columns.record import ColumnKind, ColumnRecord
from ellipcli.batching.input_summary import InputSummary
from ellipcli.change.aspects import ASPECTS
from ellipcli.change.aspects.base import COMMON_FIELDS, Aspect
from ellipcli.change.aspects.counts import RowCounts
from ellipcli.change.aspects.labels import LabelShares
from ellipcli.change.aspects.ranges import NewCodes
from ellipcli.change.baseline.contents import Contents, is_cut_alike
from ellipcli.change.baseline.formats import serves_only_shape
from ellipcli.change.calendar.rhythm import Rhythm
from ellipcli.change.profiles.log import Log
from ellipcli.change.references.keys import KeyFinder
from ellipcli.change.references.past import Expected, Past
from ellipcli.change.references.reference import BY_SLOT, Reference
from ellipcli.change.references.summaries import LEAST_BATCHES
from ellipcli.common.arrays import Ints
from ellipcli.common.choices import AspectName, Period
from ellipcli.common.messages import Message
from ellipcli.common.phrases import in_a_row, listing, quote
from ellipcli.reading.table import Skip

# A column that a baseline lacks is no news if it was skipped for one of these reasons.
_NO_NEWS = (
    Skip.BATCH_KEY,
    Skip.EXCLUDED,
    Skip.INDEX,
    Skip.NOT_CHOSEN,
    Skip.PARTITION_KEY,
)
_WORKDAYS = [0, 1, 2, 3, 4]


def with_new_columns(
    record: ColumnRecord, inputs: Sequence[InputSummary]
) -> ColumnRecord:
    """A baseline's record, with the columns that only these inputs have.

    An old baseline knows only its measurements, so only those can be new to it.
    """
    new = {
        column.name: column._replace(kind=ColumnKind.UNKNOWN, skipped=Skip.NEW)
        for summary in inputs
        for column in (summary.record.columns if summary.record else ())
        if column.name not in record.by_name
        and column.skipped not in _NO_NEWS
        and (record.is_complete or column.skipped in (None, Skip.NEW))
    }
    return replace(record, columns=(*record.columns, *new.values()))


class Accepted(Past):
    """The references in a baseline. An unknown key gets that of all keys together."""

    def __init__(self, log: Log, baseline: Contents) -> None:
        self.log = log
        self._baseline = baseline
        self._finder = KeyFinder(baseline.keys, baseline.cut["by"], log.settings.by)
        self.keys = list(map(cache(self._finder.find), log.batches.key))
        self.has_reference = np.ones(len(self.keys), dtype=bool)
        self.families = np.zeros(len(self.keys), dtype=int)
        self._is_cut_alike = is_cut_alike(baseline, log.settings)
        self.expected_keys = baseline.keys if self._is_cut_alike else []
        for name, line in baseline.by_key[None].items():
            if name and (tokens := line.get(LabelShares.field)):
                # Before labels were salted, NA and None were missing values.
                with_na = bool(baseline.salt)
                log.take_as_labels(name, list(tokens), baseline.salt, with_na=with_na)

    def reference(self, places: Ints, aspects: Sequence[Aspect]) -> Reference:
        rows: dict[str | None, int] = {}
        keys = (self.keys[place] for place in places.tolist())
        own = [rows.setdefault(key, len(rows)) for key in keys]
        lines = [self._baseline.by_key[key] for key in rows]
        fields = chain(COMMON_FIELDS, *(aspect.fields() for aspect in aspects))
        reference = Reference({one.name: one.read(lines, self.log) for one in fields})
        if not self._is_cut_alike and RowCounts.field in reference:
            reference[RowCounts.field][:] = np.nan
            reference[RowCounts.field + BY_SLOT][:] = np.nan
        if NewCodes.field not in self._baseline.aspects:  # its record has no codes
            reference[NewCodes.field] = np.full((len(lines), 1), np.nan)
        has_same_slots = self._baseline.cut["every"] == self.log.period
        slots = np.where(has_same_slots, self.log.slots[places], -1)
        return reference.take(np.array(own, dtype=int)).at_slots(slots)

    def expected(self, key: str | None, first: int) -> Expected | None:
        head = self._baseline.by_key[key][None]
        period = self.log.period
        if "rhythm" in head and self._baseline.cut["every"] == period:
            return Expected(Rhythm(**head["rhythm"]), head["size"])
        # It is not known whether the accepted data had gaps, or weekends.
        weekdays = _WORKDAYS if period in (Period.DAY, Period.HOUR) else []
        return None if key else Expected(Rhythm(weekdays, [], 0, missed=1), 0)

    def values_of(self, key: str) -> tuple[str, ...]:
        return super().values_of(key) if key in self.keys else self._finder.key_of(key)

    def notes(self, places: Ints) -> Iterator[str]:
        baseline = self._baseline
        settings = self.log.settings
        keys = {self.keys[place] for place in places}
        heads = [baseline.by_key[key][None] for key in keys]
        is_thin = any(head["batches"] < LEAST_BATCHES for head in heads)
        if is_thin and not settings.watches_shape_alone:
            yield (
                f"the baseline is thin: with fewer than {LEAST_BATCHES} accepted "
                "batches, it cannot know how much they differ, and goes by their blocks"
            )
        if AspectName.ROWS in settings.watch and not self._is_cut_alike:
            yield (
                "the number of rows is not watched, as the accepted rows were cut into "
                "batches in another way"
            )
        newer = {
            quote(aspect.name): None
            for aspect in ASPECTS
            if aspect.name in settings.watch and aspect.field not in baseline.aspects
        }
        if newer:
            template = (
                "the baseline is too old for some of {names}; to watch it all, accept "
                "the data again with {--save-baseline}"
            )
            yield Message(template, names=in_a_row(list(newer)))

    def warnings(self, keys_with_gaps: Collection[str | None]) -> Iterator[str]:
        if serves_only_shape(self._baseline):
            yield Message(
                "this baseline has format 1, which holds only the shape, so nothing "
                "else is compared; to watch more, accept the data again with "
                "{--save-baseline}"
            )
        absent = sorted(set(self._baseline.keys).difference(self.keys, keys_with_gaps))
        if absent and not self.log.watched.leaves_out(AspectName.ROWS):
            verb = "is" if len(absent) == 1 else "are"
            yield f"{listing(absent)} {verb} in the baseline, but not in these data"
