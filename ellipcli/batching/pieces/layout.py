"""Where the keys and the periods of a large input lie, and so where it may be cut."""

from operator import lt
from typing import Any, NamedTuple

import numpy as np

from ellipcli.batching.cutting.runs import window_offsets
from ellipcli.batching.decision import Piece
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.time.periods import period_numbers
from ellipcli.batching.time.timing import Timing
from ellipcli.common.arrays import Ints, Objects, starts_of


class Course(NamedTuple):
    """How time runs through a slab that is in order.

    It has the rows that start a period, and the time and the period at either end.
    """

    period_starts: Ints
    first: tuple[Any, Any] = (0, 0)
    last: tuple[Any, Any] = (0, 0)


class SlabLayout(NamedTuple):
    """The keys of one slab, in order, and whether each one's rows lie together."""

    segment_sizes: list[int]
    keys: Objects
    key_sizes: Ints
    contiguous: bool
    # None if its rows must be sorted by time, or if some have none.
    course: Course | None

    @classmethod
    def of(
        cls,
        piece: Piece,
        segment_sizes: list[int],
        timing: Timing,
        settings: BatchingSettings,
    ) -> "SlabLayout":
        runs = piece.runs
        return cls(
            segment_sizes,
            runs.keys.values,
            runs.sizes,
            runs.order is None,
            _course(piece, timing, settings),
        )


def _course(piece: Piece, timing: Timing, settings: BatchingSettings) -> Course | None:
    if timing.sort_by is None:
        return Course(np.zeros(0, dtype=int))
    times = timing.sort_by.read(piece.table)
    periods: Ints = np.zeros(piece.table.rows, dtype=np.int64)
    if settings.every and times.calendar is not None:
        periods = period_numbers(times.calendar, settings.every)
    within_key = np.diff(piece.runs.owners) == 0
    falls = (times.keys[1:] < times.keys[:-1]) | (periods[1:] < periods[:-1])
    goes_back = falls & within_key
    # Windows and changes are counted from the first row that --since keeps.
    counts_rows = settings.since and (settings.batch_size or settings.takes_changes)
    if timing.reverse_ties or times.missing.any() or goes_back.any() or counts_rows:
        return None
    return Course(
        np.flatnonzero(np.diff(periods)) + 1,
        (times.keys[0], periods[0]),
        (times.keys[-1], periods[-1]),
    )


class Cuts(NamedTuple):
    """The rows at which a piece may start, were each key's rows together."""

    rows: Ints
    # For each, the rows of its key that lie before it, and the rows of its run that
    # earlier windows began in.
    into_key: Ints
    into_run: Ints


class InputLayout:
    """The layouts of all slabs, added one by one.

    Keys are numbered in order of first appearance.
    """

    def __init__(self) -> None:
        self.segment_sizes: list[int] = []
        self.key_sizes: Ints = np.zeros(0, dtype=int)
        # For each slab, the numbers of its keys.
        self.slab_keys: list[Ints] = []
        self.contiguous = True
        # The rows at which a period starts. None if a key's rows are not stored in the
        # order that they need.
        self._period_starts: list[Ints] | None = []
        self._key_numbers: dict[tuple[str, ...], int] = {}
        self._last_course: Course | None = None

    def add(self, slab: SlabLayout) -> None:
        numbers = self._key_numbers
        known = len(numbers)
        first_row = int(self.key_sizes.sum())
        listed = [numbers.setdefault(key, len(numbers)) for key in slab.keys]
        keys = np.array(listed, np.int32)
        key_goes_on = bool(self.slab_keys) and keys[0] == self.slab_keys[-1][-1]
        starting_keys = keys[1:] if key_goes_on else keys
        self.contiguous &= slab.contiguous and bool((starting_keys >= known).all())
        self.key_sizes = np.pad(self.key_sizes, (0, len(self._key_numbers) - known))
        self.key_sizes[keys] += slab.key_sizes
        self.slab_keys.append(keys)
        self.segment_sizes += slab.segment_sizes

        course = slab.course
        before = self._last_course
        goes_back = course and before and any(map(lt, course.first, before.last))
        if course is None or (key_goes_on and goes_back):
            self._period_starts = None
        elif self._period_starts is not None:
            self._period_starts.append(first_row + course.period_starts)
            if before and course.first[1] != before.last[1]:
                self._period_starts.append(np.array([first_row]))
        self._last_course = course

    def possible_cuts(self, settings: BatchingSettings) -> Cuts:
        """Where the input may be cut.

        That is between keys; and if the rows are in order, between periods and before
        windows.
        """
        key_starts = rows = starts_of(self.key_sizes)
        into_run = np.zeros_like(rows)
        if self.contiguous and self._period_starts is not None:
            rows = np.union1d(key_starts, np.concatenate(self._period_starts))
            into_run = np.zeros_like(rows)
            if size := settings.batch_size:
                tested_from = rows
                if settings.takes_changes:  # the first row of a key has no change
                    tested_from = np.where(np.isin(rows, key_starts), rows + 1, rows)
                run_sizes = np.append(rows[1:], self.key_sizes.sum()) - tested_from
                owners, offsets = window_offsets(run_sizes, size, settings.step or size)
                window_starts = tested_from[owners] + offsets
                rows = np.concatenate([rows, window_starts[offsets > 0]])
                into_run = np.concatenate([into_run, offsets[offsets > 0]])
        order = np.argsort(rows)
        rows = rows[order]
        keys = np.searchsorted(key_starts, rows, side="right") - 1
        return Cuts(rows, rows - key_starts[keys], into_run[order])
