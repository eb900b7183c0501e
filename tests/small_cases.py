"""Small inputs for the tests of single rules."""

from dataclasses import fields, replace

import numpy as np
from scipy import stats

from ellipcli.common.columnar import objects
from ellipcli.reports.result_table import VerdictTable
from ellipcli.shape.shape_table import Parts, ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.calibration.scores import Scores
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.margins import Margins
from ellipcli.stats.methods.omnibus import Omnibus

NAMES = tuple("abcdefghijklmnopqrstuvwxyz")


def quantiles(n, law=stats.norm):
    """A sorted sample with no sampling error."""
    return law.ppf((np.arange(n) + 0.5) / n)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def shuffled(values, seed=0):
    return np.random.default_rng(seed).permutation(values)


def batch_of(*columns):
    """A stack of one batch."""
    return np.column_stack(columns).astype(float)[None]


def margins_of(*columns):
    return Margins(batch_of(*columns))


def table_of(count, **columns):
    """A table of batches. The columns of its scores and parts are given like its own."""

    def filled(kind):
        kinds = {entry.name: entry.metadata["dtype"] for entry in fields(kind) if entry.name in columns}
        values = {name: columns.pop(name) for name in kinds}
        arrays = {
            name: objects(values[name]) if dtype is object else np.array(values[name], dtype)
            for name, dtype in kinds.items()
        }
        return replace(kind.blank(count), **arrays)

    part = columns.pop("part", {})
    columns.setdefault("id", range(count))
    has_verdicts = not columns.keys().isdisjoint(["verdict", "baseline", "changes", "detectable_effect"])
    table = replace(filled(VerdictTable if has_verdicts else ShapeTable), scores=filled(Scores))
    assert not columns
    if not part:
        return table
    return replace(table, part=replace(Parts.blank(count), **{name: np.array(part[name]) for name in part}))


def periods_of(*numbers, **columns):
    """A table of the periods with these numbers."""
    table = table_of(len(numbers), **{"recency": numbers} | columns)
    return replace(table, period=replace(table.period, number=np.array(numbers, float)))


def stack_of(rows, method=None, center=None, **columns):
    count, n, p = rows.shape
    table = table_of(count, n=[n] * count, **columns)
    return Stack(table, rows, NAMES[:p], method or Omnibus(), np.zeros(p) if center is None else np.array(center))


def fit_about_zero(rows):
    """The fit whose centre is zero and whose scatter is the identity."""
    count, _, p = rows.shape
    radii = np.linalg.norm(rows, axis=2)
    root = np.tile(np.eye(p), (count, 1, 1))
    return Fit(np.zeros((count, p)), np.ones((count, p)), root, rows.mT / radii[:, None], radii, np.zeros(count, int))


def ring(n, radii=1.0):
    angles = shuffled(np.arange(n)) * 2 * np.pi / n
    return batch_of(np.cos(angles) * radii, np.sin(angles) * radii)
