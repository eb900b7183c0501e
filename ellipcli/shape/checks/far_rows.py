"""Name the rows that lie far beyond all others, whatever the verdict.

The test of ellipticity goes by ranks and directions, so such a row barely moves it.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from ellipcli.common.arrays import Floats, Mask, Objects
from ellipcli.common.choices import ShapeCause
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, listing
from ellipcli.reports.findings import Finding
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.far_rows import (
    columns_of_far_rows,
    count_far_beyond,
    distances_from_most,
    furthest_rows,
)
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.quick_fit import comparable

_MOST_LINES = 20


@np.errstate(all="ignore")  # under a known scatter, radii may be near the largest float
def find_far_rows(stack: Stack, fit: Fit) -> Objects:
    """For each batch, the warning about its far rows; mostly None."""
    found = np.full(len(stack), None)
    p = len(stack.columns)
    lengths = fit.radii / fit.normal_size()
    counts = count_far_beyond(lengths, p)
    if not (places := np.flatnonzero(counts)).size:
        return found
    is_far = furthest_rows(lengths[places], counts[places])
    distances = distances_from_most(comparable(stack.rows[places].mT))
    is_named = columns_of_far_rows(distances, is_far)[1]
    for place, flags, marks in zip(places.tolist(), is_named, is_far, strict=True):
        names = tuple(compress(stack.columns, flags.tolist()))
        finding = describe_far_rows(stack, place, lengths[place], marks, names)
        found[place] = Message("{finding}; check for errors", finding=finding)
    return found


def describe_far_rows(
    stack: Stack,
    place: int,
    lengths: Floats,
    is_far: Mask,
    columns: tuple[str, ...],
    *,
    has_gap: bool = True,
) -> str:
    """Words for the far rows of the batch at this place."""
    rows = is_far.nonzero()[0]
    of_far_rows = lengths[rows]
    others = lengths.copy()
    others[rows] = 0
    if len(rows) > _MOST_LINES:
        shown = rows[of_far_rows.argsort()[-_MOST_LINES:]]
        where = f"the furthest are {stack.locate(place, shown)}"
    else:
        where = stack.locate(place, rows)
    furthest = _deviations(max(of_far_rows.tolist()))
    next_one = _deviations(others.item(others.argmax()))
    if len(rows) > 1:
        furthest = f"up to {furthest}"
    how = "far from all others" if has_gap else "far out on one side"
    # Only one of several thinned series is looked at.
    at_least = "at least " if stack.table.part.stride[place] > 1 else ""
    return (
        f"{at_least}{counted(len(rows), 'row lies', 'rows lie')} {how}, "
        f"in {listing(columns, most=8)}: {where}, at a distance of {furthest}, where "
        f"the others reach {next_one}"
    )


def with_far_rows_of(parts: ShapeTable, batches: ShapeTable) -> ShapeTable:
    """Give each batch the far rows of the first of its parts that has any."""
    parts = parts.take(parts.far_rows.astype(bool))
    ids, first = np.unique(parts.id, return_index=True)
    far_rows = np.full(len(batches), None)
    far_rows[np.searchsorted(batches.id, ids)] = parts.far_rows[first]
    return replace(batches, far_rows=far_rows)


def warn_of_far_rows(batches: ShapeTable, findings: list[Finding]) -> list[Finding]:
    """The findings, with a warning about far rows unless those are their reason."""
    warned = list(findings)
    for place in np.flatnonzero(batches.far_rows).tolist():
        finding = findings[place]
        diagnosis = batches.diagnosis[place]
        are_the_cause = diagnosis and diagnosis.cause == ShapeCause.FAR_ROWS
        if not (finding.is_at_fault and are_the_cause):
            warnings = (batches.far_rows[place], *finding.warnings)
            warned[place] = finding._replace(warnings=warnings)
    return warned


def _deviations(distance: float) -> str:
    return f"{distance:,.0f}" if 10 <= distance < 1e6 else f"{distance:.2g}"
