"""Logs, references and baselines' lines made from plain arrays, so that the arithmetic can be checked by hand."""

import numpy as np

from ellipcli.common.columnar import objects
from ellipcli.options import Options
from ellipcli.options.record import ColumnKind, ColumnRecord, RecordedColumn
from ellipcli.preparing.cutting.as_read import BatchesAsRead, RowsAsRead
from ellipcli.reading.origins import Origins
from ellipcli.watching.estimates import Numbers
from ellipcli.watching.log import Log, Window
from ellipcli.watching.profiles import profile_with_blocks
from ellipcli.watching.reference import BY_SLOT, Reference
from tests.small_cases import table_of


def log_of(*batches, names=None):
    """A batch is one column, or rows. `names` are the columns that are watched, of a, b, c and so on."""
    batches = [np.reshape(rows, (len(rows), -1)).astype(float) for rows in batches]
    own = tuple("abcdefghijkl"[: batches[0].shape[1]])
    sizes, ids = np.array(list(map(len, batches))), np.arange(len(batches))
    inputs = objects(RowsAsRead(rows, {}, Origins(len(rows)), {}, {}) for rows in batches)
    profiles = list(profile_with_blocks(BatchesAsRead(inputs, 0 * sizes, sizes), ids, own))
    record = ColumnRecord(tuple(RecordedColumn(name, ColumnKind.NUMBER) for name in names or own))
    return Log(table_of(len(batches), id=ids, key=[()] * len(batches)), profiles, record, None, Options())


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
