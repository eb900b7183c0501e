"""Sum up all that is watched of the rows of batches, so that those can be let go."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ellipcli.batching.cutting.as_read import BatchesAsRead, RowsAsRead
from ellipcli.batching.sightings import Sighting
from ellipcli.change.profiles.estimates import LEAST_VALUES, Numbers, Pairs, estimate
from ellipcli.common.arrays import (
    Floats,
    Ints,
    Objects,
    places_by_value,
    places_within,
    row_hashes,
)
from ellipcli.common.columnar import objects
from ellipcli.stats.engine.sorted_columns import commonest_of

MOST_LABELS = 100
# A batch is cut into eight blocks if that leaves each 20 rows, and otherwise into four.
_ROWS_FOR_EIGHT_BLOCKS = 160
# Two periods can have the same rows by chance, unless all differ, or this many do.
_ENOUGH_DIFFERENT_ROWS = 10


class Counts(NamedTuple):
    """Counts of the cells of each column, of any kind. NaN if a batch lacks it."""

    # How many there are, how many have a value, and how many more have a word such as
    # NA, which may be a label.
    cells: Floats
    filled: Floats
    doubtful: Floats
    # The share of the commonest value among the filled ones.
    commonest: Floats
    # Those that are not of the column's kind, and those that may be codes for a gap.
    misfits: Floats
    codes: Floats


class Totals(NamedTuple):
    """What each batch is like as a whole. The last axis has a single entry."""

    rows: Floats
    # The share of the rows that repeat another: in all columns, and in all but those
    # that number the rows.
    repeated: Floats
    repeated_but_identifiers: Floats
    own_distance: Floats
    # A hash of the measurements that vary. NaN if a match could be chance.
    fingerprint: Floats


class Profiles(NamedTuple):
    """The profiles of some batches, or of their blocks, along the first axis."""

    ids: Ints
    are_blocks: bool
    # The measurements come first.
    measurements: tuple[str, ...]
    columns: tuple[str, ...]
    numbers: Numbers
    pairs: Pairs
    counts: Counts
    totals: Totals
    has_identifiers: bool
    # For each column that may have labels: how many `rows` of each `batch` have each
    # `word`. A batch with too many words is left out.
    words: dict[str, pa.Table]
    # For each batch: where each measurement's least value stands, and then each one's
    # largest; and the first misfit or code of each column.
    extremes: Objects
    sightings: Objects


def profile_with_blocks(
    batches: BatchesAsRead, ids: Ints, measurements: tuple[str, ...]
) -> Iterator[Profiles]:
    """Profile some batches, and then the consecutive blocks of those that have any."""
    yield profile(batches, ids, measurements)
    counts = np.where(batches.sizes >= _ROWS_FOR_EIGHT_BLOCKS, 8, 4)
    counts[batches.sizes < counts * LEAST_VALUES] = 0
    if (owners := np.arange(len(ids)).repeat(counts)).size:
        sizes = batches.sizes[owners] // counts[owners]
        starts = batches.starts[owners] + places_within(counts) * sizes
        blocks = BatchesAsRead(batches.of_input[owners], starts, sizes)
        yield profile(blocks, ids[owners], measurements)._replace(are_blocks=True)


@np.errstate(all="ignore")
def profile(
    batches: BatchesAsRead, ids: Ints, measurements: tuple[str, ...]
) -> Profiles:
    """Profile some batches. They should be of about one size, as they are padded."""
    stack = _padded(batches, lambda rows: rows.numbers, len(measurements))
    stack[np.isinf(stack)] = np.nan
    numbers, pairs, own_distance = estimate(stack)

    inputs = {id(rows): rows for rows in batches.of_input}.values()
    others = {name: cells for rows in inputs for name, cells in rows.others.items()}
    columns = (*measurements, *others)
    counts = Counts(*np.zeros((len(Counts._fields), len(ids), len(columns))))
    counts.cells[:] = batches.sizes[:, None]
    counts.filled[:, : len(measurements)] = numbers.present
    counts.commonest[:, : len(measurements)] = numbers.commonest
    codes = np.empty((len(ids), len(others), stack.shape[2]))
    words = {}
    for place, name in enumerate(others):
        codes[:, place] = _padded(batches, _part_of_other(name, "codes"))[:, 0]
        own = Counts(*(values[:, len(measurements) + place] for values in counts))
        _count_cells(batches, name, codes[:, place], own)
        if others[name].words is not None:
            words[name] = _count_words(batches, name, codes[:, place])
    sightings = _count_strays(batches, columns, counts)
    counts.filled[:, : len(measurements)] += counts.misfits[:, : len(measurements)]

    is_identifier = np.array([cells.is_identifier for cells in others.values()], bool)
    varies = (numbers.distinct > 1)[:, :, None]
    hashes = _hashes(np.where(varies, stack, 0))
    but_identifiers = hashes + _hashes(codes[:, ~is_identifier])
    of_all = but_identifiers + _hashes(codes[:, is_identifier])
    totals = Totals(
        batches.sizes.astype(float),
        1 - _count_distinct(of_all, batches.sizes) / batches.sizes,
        1 - _count_distinct(but_identifiers, batches.sizes) / batches.sizes,
        own_distance,
        _fingerprints(hashes, batches.sizes),
    )
    lowest = (stack == numbers.low[:, :, None]).argmax(axis=2)
    highest = (stack == numbers.high[:, :, None]).argmax(axis=2)
    extremes = objects(
        batches.origins(place, rows if batches.sizes[place] else rows[:0])
        for place, rows in enumerate(np.hstack([lowest, highest]))
    )
    return Profiles(
        ids=ids,
        are_blocks=False,
        measurements=measurements,
        columns=columns,
        numbers=numbers,
        pairs=Pairs(*(values.astype(np.float32) for values in pairs)),
        counts=counts,
        totals=Totals(*(values[:, None] for values in totals)),
        has_identifiers=bool(is_identifier.any()),
        words=words,
        extremes=extremes,
        sightings=sightings,
    )


def _padded(
    batches: BatchesAsRead,
    values_of: Callable[[RowsAsRead], Floats | None],
    width: int = 1,
) -> Floats:
    """Some columns of the batches as a stack. It has NaN where an input has none."""
    stack = np.full((len(batches), width, batches.sizes.max(initial=1)), np.nan)
    bounds = zip(batches.starts.tolist(), batches.sizes.tolist(), strict=True)
    for place, (start, size) in enumerate(bounds):
        if (values := values_of(batches.of_input[place])) is not None:
            stack[place, :, :size] = values[start : start + size].T
    return stack


def _part_of_other(name: str, part: str) -> Callable[[RowsAsRead], Floats | None]:
    return lambda rows: getattr(rows.others.get(name), part, None)


def _count_cells(batches: BatchesAsRead, name: str, codes: Floats, own: Counts) -> None:
    """Fill in the counts of one column that is no measurement."""
    is_doubtful = _padded(batches, _part_of_other(name, "is_doubtful"))[:, 0] == 1
    ordered = np.sort(np.where(is_doubtful, np.nan, codes))
    own.doubtful[:] = is_doubtful.sum(axis=1)
    own.filled[:] = np.isfinite(ordered).sum(axis=1)
    shares = commonest_of(ordered)[1] / own.filled
    own.commonest[:] = np.where(own.filled >= LEAST_VALUES, shares, np.nan)
    untimed = _padded(batches, _part_of_other(name, "untimed"))[:, 0]
    own.cells[:] += np.nansum(untimed, axis=1)
    is_absent = [name not in rows.others for rows in batches.of_input]
    for values in own:
        values[is_absent] = np.nan


def _count_words(batches: BatchesAsRead, name: str, codes: Floats) -> pa.Table:
    """One column's entry in `Profiles.words`."""
    ordered = np.sort(codes)
    is_present = ~np.isnan(ordered)
    is_last = is_present & (np.diff(ordered, append=np.nan) != 0)
    is_last &= (is_last.sum(axis=1) <= MOST_LABELS)[:, None]
    owners, ends = np.nonzero(is_last)
    is_first = np.diff(owners, prepend=-1) > 0
    rows = np.where(is_first, ends + 1, np.diff(ends, prepend=0))
    found = ordered[owners, ends].astype(int)
    parts = []
    for places in places_by_value(map(id, batches.of_input)).values():
        cells = batches.of_input[places[0]].others.get(name)
        if cells and cells.words is not None:
            own = np.isin(owners, places)
            words = cells.words.take(found[own]).cast(pa.string())
            columns = {"batch": owners[own], "word": words, "rows": rows[own]}
            parts.append(pa.table(columns))
    return pa.concat_tables(parts)


def _count_strays(
    batches: BatchesAsRead, columns: tuple[str, ...], counts: Counts
) -> Objects:
    """Fill in the counts of misfits and of codes. Gives `Profiles.sightings`."""
    sightings = objects({} for _ in range(len(batches)))
    for place, rows in enumerate(batches.of_input):
        for kind in ("misfits", "codes"):
            for name, texts in getattr(rows, kind).items():
                own = texts[batches.rows(place)]
                if (strays := np.flatnonzero(own)).size:
                    getattr(counts, kind)[place, columns.index(name)] = len(strays)
                    where = batches.origins(place, strays[:1]).locate(0)
                    text = own[strays[0]].strip()
                    sightings[place][kind, name] = Sighting(len(strays), where, text)
    return sightings


def _hashes(stack: Floats) -> Ints:
    # A NaN has many patterns of bits.
    return row_hashes(np.where(np.isnan(stack), np.nan, stack).mT)


def _count_distinct(hashes: Ints, sizes: Ints) -> Ints:
    is_row = np.arange(hashes.shape[1]) < sizes[:, None]
    ordered = np.sort(np.where(is_row, hashes, hashes[:, :1]))
    return np.count_nonzero(np.diff(ordered), axis=1) + 1


def _fingerprints(hashes: Ints, sizes: Ints) -> Floats:
    """For each batch, a number that is the same for any order of the same rows."""
    is_row = np.arange(hashes.shape[1]) < sizes[:, None]
    sums = hashes.sum(axis=1, where=is_row).astype(float)
    least = sizes.clip(LEAST_VALUES, _ENOUGH_DIFFERENT_ROWS)
    return np.where(_count_distinct(hashes, sizes) >= least, sums, np.nan)
