"""Keep one row of each subject, whose other rows depend on it."""

import zlib
from dataclasses import replace

import numpy as np

from ellipcli.batching.cutting.batches import Batches
from ellipcli.common.arrays import Ints, row_hashes


def one_row_each(batches: Batches, codes: Ints, names: list[str], seed: int) -> Batches:
    """The batches with one row of each subject, which is among its most complete ones.

    `codes` has each row's place in `names`. A row with no name is its own subject.
    """
    places = np.arange(len(batches.table))
    subjects = codes[batches.rows_end_to_end(places)]
    # Windows may share rows, and each must choose its own.
    batches = batches.take(places)
    owners = places.repeat(batches.table.n)
    gaps = ~np.isfinite(batches.values)
    # A first row may be unlike the others, so a lottery picks one. It goes by the names
    # and the values, and not by the order of the rows.
    salts = np.array([zlib.crc32(f"{seed} {name}".encode()) for name in names])
    tickets = np.column_stack([salts[subjects], np.where(gaps, 0, batches.values)])
    lots = row_hashes(tickets[None])[0]
    order = np.lexsort([lots, gaps.sum(axis=1), subjects, owners])
    is_surplus = np.zeros(len(order), dtype=bool)
    is_same_batch = np.diff(owners[order]) == 0
    is_surplus[order[1:]] = is_same_batch & (np.diff(subjects[order]) == 0)
    is_named = np.array(list(map(bool, names)))[subjects]
    kept = batches.without(is_surplus & is_named)
    # Only rows that could not be tested count as dropped.
    table = replace(kept.table, rows_dropped=batches.table.rows_dropped)
    return replace(kept, table=table)
