"""The labels that tell groups of rows apart: those of --within, and any others."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.batching.batch_table import Within
from ellipcli.batching.cutting.batches import Batches
from ellipcli.batching.cutting.runs import MISSING_LABELS, Runs, by_keys, encode_labels
from ellipcli.batching.decision import Decision
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.schema import repeats_values
from ellipcli.common.arrays import Ints
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import InputError
from ellipcli.reading.names import resolve
from ellipcli.reading.selection import named_like_subject
from ellipcli.reading.table import Skip, Table

_NUMBERS_THAT_MAY_LABEL = (
    Skip.TWO_VALUES,
    Skip.DATE_PART,
    Skip.IDENTIFIER,
    Skip.PARTITION_KEY,
)


def group_labels(
    table: Table, runs: Runs, settings: BatchingSettings
) -> pa.DictionaryArray:
    """The label of each arranged row's group, or null if it lacks one."""
    names = resolve(
        settings.within, [column.name for column in table.columns], "within"
    )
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
    keys = groups.keys.values
    is_missing = np.array([any(word in MISSING_LABELS for word in key) for key in keys])
    labels = pa.array(groups.labels, pa.string())
    return pa.DictionaryArray.from_arrays(codes, labels, mask=is_missing[codes])


def group_codes(labels: pa.DictionaryArray) -> Ints:
    """A number for each row's group, or -1."""
    return np.asarray(labels.indices.fill_null(-1)).astype(int)


def without_lone_rows(batches: Batches) -> Batches:
    """Drop and count the rows that have no label, or are alone in their group."""
    places = np.arange(len(batches.table))
    # Windows may share a row, which is alone in only one of them.
    batches = batches.take(places)
    assert batches.group_labels is not None
    codes = group_codes(batches.group_labels)
    owners = places.repeat(batches.table.n)
    _, firsts, groups, sizes = np.unique(
        owners * (len(batches.group_labels.dictionary) + 1) + codes,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    is_kept = (sizes > 1) & (codes[firsts] >= 0)
    is_lone = ~is_kept[groups]
    within = Within(
        groups=np.bincount(owners[firsts[is_kept]], minlength=len(places)),
        lone_rows=np.bincount(owners[is_lone], minlength=len(places)),
    )
    kept = batches.without(is_lone)
    return replace(kept, table=replace(kept.table, within=within))


def label_codes(table: Table, runs: Runs, decision: Decision) -> dict[str, Ints]:
    """For each column that may tell groups apart, a number for each arranged row.

    It is the same for equal values, and 0 for a missing one.
    """
    codes = {}
    for name, skip in decision.choice.skipped.items():
        words = table[name].words
        values = table[name].values
        # Subjects matter even if they are left out of the test.
        is_subject = named_like_subject(name)
        if skip is Skip.EXCLUDED and not is_subject:
            continue
        may_be_numbers = is_subject or skip in _NUMBERS_THAT_MAY_LABEL
        if name in decision.schema.possible_labels and words is not None:
            numbers, labels = encode_labels(words)
            is_missing = np.array([label in MISSING_LABELS for label in labels])
            codes[name] = np.where(is_missing[numbers], 0, numbers + 1)
        elif may_be_numbers and values is not None and repeats_values(values):
            numbers = np.asarray(pc.dictionary_encode(pa.array(values)).indices)
            codes[name] = np.where(np.isnan(values), 0, numbers + 1)
    return {
        name: runs.arrange(numbers.astype(np.min_scalar_type(numbers.max(initial=0))))
        for name, numbers in codes.items()
    }
