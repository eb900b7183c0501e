"""For --within: each row's group, and the rows that have no group to be taken about."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ellipcli.common.arrays import Ints
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.preparing.cutting.batches import Batches
from ellipcli.preparing.cutting.runs import MISSING_LABELS, Runs, by_keys
from ellipcli.reading.names import resolve
from ellipcli.reading.table import Table
from ellipcli.results.batch_table import Within


def group_labels(table: Table, runs: Runs, options: Options) -> pa.DictionaryArray:
    """The label of each arranged row's group, or null if it lacks one."""
    names = resolve(options.within, [column.name for column in table.columns], "within")
    if shared := [name for name in names if name in runs.keys.names]:
        template = (
            "{name} labels the batches, so it has no groups within one; leave it out "
            "of {--within}, or of {--by}"
        )
        raise InputError(Message(template, name=quote(shared[0])))
    groups = by_keys(table, names)
    codes = np.empty(table.rows, dtype=np.int32)
    codes[groups.rows] = groups.owners
    codes = runs.arrange(codes)
    is_missing = np.array(
        [any(word in MISSING_LABELS for word in key) for key in groups.keys.values]
    )
    return pa.DictionaryArray.from_arrays(
        codes, pa.array(groups.labels, pa.string()), mask=is_missing[codes]
    )


def group_codes(labels: pa.DictionaryArray) -> Ints:
    """A number for each row's group, or -1."""
    return np.asarray(labels.indices.fill_null(-1)).astype(int)


def without_lone_rows(batches: Batches) -> Batches:
    """Drop and count the rows that have no label, or are alone in their group."""
    places = np.arange(len(batches.table))
    # Windows may share a row, which is alone in only one of them.
    batches = replace(batches.take(places), places=batches.places)
    assert batches.group_labels is not None
    codes, owners = group_codes(batches.group_labels), places.repeat(batches.table.n)
    _, firsts, groups, sizes = np.unique(
        owners * (len(batches.group_labels.dictionary) + 1) + codes,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    is_kept = (sizes > 1) & (codes[firsts] >= 0)
    is_lone = ~is_kept[groups]
    within = replace(
        Within.blank(len(places)),
        groups=np.bincount(owners[firsts[is_kept]], minlength=len(places)),
        lone_rows=np.bincount(owners[is_lone], minlength=len(places)),
    )
    kept = batches.without(is_lone)
    return replace(kept, table=replace(kept.table, within=within))
