"""A record of each tested row: its distance, and its part in the departure."""

from functools import partial

import numpy as np
import pyarrow as pa

from ellipcli.common.arrays import Floats
from ellipcli.common.runtime import Runtime
from ellipcli.shape.measuring.centering import about_groups
from ellipcli.shape.measuring.fitting import robust_fit
from ellipcli.shape.measuring.parts import by_worst_columns, dithered_again
from ellipcli.shape.measuring.terms import terms_seen_by
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.harmonics import harmonic_count, row_energies
from ellipcli.stats.engine.normality import standard_columns
from ellipcli.stats.engine.shapiro import misfit_shares

_SCHEMA = pa.schema(
    {
        "source": "string",
        "batch": "string",
        "row": "int64",
        "line": "int64",
        "time": "string",
        "distance": "double",
        "share": "double",
        "id": "int64",
    }
)


def describe_rows(test: ShapeTest, batches: ShapeTable) -> pa.Table:
    """The records of all rows of these tested batches, in order, with their ids.

    A row that lies in several windows has one for each.
    """
    if not len(batches):
        return _SCHEMA.empty_table()
    work = partial(_describe_stack, test.settings)
    tables = test.revisit("Describing rows", work, batches)
    return pa.concat_tables(tables).sort_by("id").select(_SCHEMA.names)


def _describe_stack(
    settings: ShapeSettings, runtime: Runtime, stack: Stack
) -> list[pa.Table]:
    """The records of a stack's rows: all of them, even if it was thinned.

    Shares are those in its worst group of columns.
    """
    tables = []
    for whole in dithered_again(settings, stack).off_center():
        fits_whole = np.array([center is not None for center in whole.table.center])
        for has_fit in np.unique(fits_whole).tolist():
            alike = whole.take(fits_whole == has_fit)
            for all_columns, worst_columns in by_worst_columns(alike):
                worst_part = about_groups(worst_columns, settings)
                overall = worst_fit = robust_fit(worst_part, settings.calibration)
                if has_fit and worst_columns is not all_columns:
                    residuals = about_groups(all_columns, settings)
                    overall = robust_fit(residuals, settings.calibration)
                distances = overall.radii / overall.normal_size()
                shares = _shares(worst_part, worst_fit)
                tables.append(_records(all_columns, distances, shares))
    return tables


def _records(stack: Stack, distances: Floats, shares: Floats) -> pa.Table:
    assert stack.records is not None and stack.places is not None
    owners = np.arange(len(stack)).repeat(stack.rows.shape[1])
    labels = pa.array(stack.table.label, pa.string()).take(owners)
    table = stack.records.take(stack.places.ravel()).add_column(1, "batch", labels)
    added = {"id": stack.table.id[owners], "distance": distances, "share": shares}
    for name, values in added.items():
        table = table.append_column(name, pa.array(values.ravel(), from_pandas=True))
    return table


def _shares(stack: Stack, fit: Fit) -> Floats:
    """Each row's part in the energy of the leading component.

    If that is no single energy, of the strongest one.
    """
    p = len(stack.columns)
    if p == 1:
        return misfit_shares(standard_columns(fit)[:, 0])
    terms = terms_seen_by(fit, stack.method)
    with np.errstate(all="ignore"):
        by_term = [
            row_energies(fit.directions, w, k) / (w**2).sum(axis=1, keepdims=True)
            for k, w in terms.values()
        ]
        parts = np.array(by_term)
        counts = np.array([[harmonic_count(p, k)] for k, _ in terms.values()], float)
        excess = (parts.sum(axis=2) - counts) / np.sqrt(counts)
        strongest = np.nan_to_num(excess, nan=-np.inf).argmax(axis=0)
        names = list(terms)
        chosen = [
            names.index(name) if name in names else other
            for name, other in zip(stack.table.scores.leading, strongest, strict=True)
        ]
        leading = parts[chosen, np.arange(len(stack))]
        return leading / leading.sum(axis=1, keepdims=True)
