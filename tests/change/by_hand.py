"""Logs, references and baselines' lines made from plain arrays, so that the arithmetic can be checked by hand."""

import numpy as np

from ellipcli.batching.columns.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.batching.cutting.as_read import BatchesAsRead, RowsAsRead
from ellipcli.change.profiles.estimates import Numbers
from ellipcli.change.profiles.log import Log, Window
from ellipcli.change.profiles.profiles import profile_with_blocks
from ellipcli.change.references.reference import BY_SLOT, Reference
from ellipcli.common.columnar import objects
from ellipcli.reading.origins import Origins
from tests.helpers import change_of
from tests.small_cases import table_of


def log_of(*batches, names=None):
    """A batch is one column, or rows. `names` are the columns that are watched, of a, b, c and so on."""
    batches = [np.reshape(rows, (len(rows), -1)).astype(float) for rows in batches]
    own = tuple("abcdefghijkl"[: batches[0].shape[1]])
    sizes, ids = np.array(list(map(len, batches))), np.arange(len(batches))
    inputs = objects(RowsAsRead(rows, {}, Origins(len(rows)), {}, {}) for rows in batches)
    profiles = list(profile_with_blocks(BatchesAsRead(inputs, 0 * sizes, sizes), ids, own))
    record = ColumnRecord(tuple(RecordedColumn(name, ColumnKind.NUMBER) for name in names or own))
    return Log(table_of(len(batches), id=ids, key=[()] * len(batches)), profiles, record, None, change_of())


def each_of(log):
    """All batches, each to be judged."""
    return Window(log, np.arange(len(log.batches))[:, None])


def all_of(log):
    """All batches, to make one reference. Blocks stand in for fewer than four."""
    count = len(log.batches)
    blocks = np.arange(count, len(log.owners))[:, None, None]
    return Window(log, np.arange(count)[:, None, None], Window(log, blocks) if count < 4 and blocks.size else None)


def usual(typical, deviation):
    return np.array([typical, typical, typical, deviation], dtype=float).T[None]


def compared(fields, *, filler=np.nan, blocks=0, rows=100, **numbers):
    """One batch with three columns, and a reference of five batches of 100 rows whose values spread by 2."""
    now, unknown = each_of(log_of(np.zeros((rows, 3)))), [np.nan] * 3
    numbers = {"present": [100] * 3} | numbers
    now.numbers = Numbers(*(np.array([numbers.get(name, unknown)], dtype=float) for name in Numbers._fields))
    now.counts = now.counts._replace(filled=now.numbers.present)
    fields = (
        {"repeats": usual([0] * 3, [0] * 3)} | dict.fromkeys(["spread", "outliers"], usual(unknown, unknown)) | fields
    )
    reference = Reference(fields | {name + BY_SLOT: values * np.nan for name, values in fields.items()})
    for name, value in {"unit": 2, "step": 0, "filler": filler, "central": np.nan}.items():
        reference[name] = np.full((1, 3), value, dtype=float)
    for name, value in {"batches": 5, "size": 100, "blocks": blocks}.items():
        reference[name] = np.full((1, 1), value, dtype=float)
    return now, reference
