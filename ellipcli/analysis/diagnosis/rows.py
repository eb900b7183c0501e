"""One record per tested row: how far out it lies, and its part in its batch's leading
departure.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from ellipcli.analysis.measuring.centering import about_groups
from ellipcli.analysis.measuring.fitting import robust_fit
from ellipcli.analysis.measuring.parts import by_worst_columns, dithered_again
from ellipcli.analysis.measuring.terms import terms_seen_by
from ellipcli.analysis.passes.inputs import INPUT_CHANGED, Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.common.arrays import Floats
from ellipcli.engine.fit import Fit
from ellipcli.engine.harmonics import harmonic_count, row_energies
from ellipcli.engine.normality import standard_columns
from ellipcli.engine.shapiro import misfit_shares
from ellipcli.errors import InputError
from ellipcli.execution.runtime import Runtime
from ellipcli.results.batch_table import BatchTable

_ORIGIN_FIELDS = {
    "source": "string",
    "batch": "string",
    "row": "int64",
    "line": "int64",
    "time": "string",
}
_SCHEMA = pa.schema(
    _ORIGIN_FIELDS | {"distance": "double", "share": "double", "id": "int64"}
)


def describe_rows(batches: BatchTable, inputs: Inputs, plan: Plan) -> pa.Table:
    """The records of all tested rows, in the order of their batches.

    A row that lies in several windows has one for each.
    """
    tested = batches.take(batches.shape_tested)
    if not len(tested):
        return _SCHEMA.empty_table()
    _, tables = inputs.map_stacks(
        "Describing rows", partial(_describe_stack, plan), tested
    )
    if sum(len(table["id"].unique()) for table in tables) < len(tested):
        raise InputError(INPUT_CHANGED)
    return pa.concat_tables(tables).sort_by("id").select(_SCHEMA.names)


def _describe_stack(plan: Plan, runtime: Runtime, stack: Stack) -> list[pa.Table]:
    """The records of a stack's rows: all of them, even if it was thinned.

    Shares are those in its worst group of columns.
    """
    tables = []
    for whole in dithered_again(plan, stack).off_center():
        fits_whole = np.array([center is not None for center in whole.table.center])
        for has_fit in np.unique(fits_whole).tolist():
            for all_columns, worst_columns in by_worst_columns(
                whole.take(fits_whole == has_fit)
            ):
                worst_part = about_groups(worst_columns, plan)
                worst_fit = robust_fit(worst_part, plan.calibration)
                refit = has_fit and worst_columns is not all_columns
                if refit:
                    overall = robust_fit(
                        about_groups(all_columns, plan), plan.calibration
                    )
                else:
                    overall = worst_fit
                distances = overall.radii / overall.normal_size()
                tables.append(
                    _records(all_columns, distances, _shares(worst_part, worst_fit))
                )
    return tables


def _records(stack: Stack, distances: Floats, shares: Floats) -> pa.Table:
    assert stack.records is not None and stack.places is not None
    owners = np.arange(len(stack)).repeat(stack.rows.shape[1])
    labels = pa.array(stack.table.label, pa.string()).take(owners)
    table = stack.records.take(stack.places.ravel()).add_column(1, "batch", labels)
    for name, values in (
        ("id", stack.table.id[owners]),
        ("distance", distances),
        ("share", shares),
    ):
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
        parts = np.array(
            [
                row_energies(fit.directions, w, k) / (w**2).sum(axis=1, keepdims=True)
                for k, w in terms.values()
            ]
        )
        counts = np.array(
            [[harmonic_count(p, k)] for k, _ in terms.values()], dtype=float
        )
        excess = (parts.sum(axis=2) - counts) / np.sqrt(counts)
        strongest = np.nan_to_num(excess, nan=-np.inf).argmax(axis=0)
        names = list(terms)
        chosen = [
            names.index(name) if name in names else other
            for name, other in zip(stack.table.scores.leading, strongest, strict=True)
        ]
        leading = parts[chosen, np.arange(len(stack))]
        return leading / leading.sum(axis=1, keepdims=True)
