"""Combine the p-values of a batch's parts into one, by Simes' rule."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.messages import Cause, Message, cause_of, join_messages
from ellipcli.common.phrases import counted, listing
from ellipcli.shape.repairs.rounding import DITHERS_OF_CLOSE_CALL
from ellipcli.shape.repairs.thinning import MAX_SERIES
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.engine.corrections import simes

# What a batch keeps of its complete rows, even if its full columns are worse.
_OF_COMPLETE_ROWS = (
    *("n", "rows_dropped", "within", "center", "scatter", "reason"),
    *("mardia", "mardia_by_group", "box_m"),
)

_OF_CLOSE_CALL = (
    f", and took the median of {DITHERS_OF_CLOSE_CALL} tries, as the call is close"
)


def combine(parts: ShapeTable) -> ShapeTable:
    """One row per batch."""
    lacks_columns = parts.part.lacks.astype(bool)
    if not lacks_columns.any():
        return _combine_alike(parts)
    batches = _combine_alike(parts.take(~lacks_columns))
    of_full_columns = _combine_alike(parts.take(lacks_columns))
    of_full_columns = of_full_columns.take(of_full_columns.shape_tested)
    if not len(of_full_columns):
        return batches
    whole = batches.take(np.searchsorted(batches.id, of_full_columns.id))
    return batches.updated(_with_full_columns(whole, of_full_columns))


def _combine_alike(parts: ShapeTable) -> ShapeTable:
    """Combine the parts that were cut from the same rows, in three steps.

    The thinned series of the same columns are combined first. The groups of columns are
    then combined with each other, and the outcome with the part that has all columns.
    """
    part = parts.part
    if not part.is_group.any() and (part.stride == 1).all():
        return _finished(parts)
    parts = parts.take(np.lexsort([part.phase, part.end, parts.id]))
    parts = replace(parts, stride=parts.part.stride)
    by_columns = _merge(parts, _run_starts(parts.id, parts.part.end))
    whole = by_columns.take(~by_columns.part.is_group)
    groups = by_columns.take(by_columns.part.is_group)
    if not len(groups):
        return _finished(whole)
    grouped = np.searchsorted(whole.id, np.unique(groups.id))
    rest_on_groups = whole.id[np.isnan(whole.scores.p_value)]
    batches = whole.put(grouped, _with_groups(whole.take(grouped), groups))
    return _finished(batches, frozenset(rest_on_groups.tolist()))


def _run_starts(*keys: Ints) -> Ints:
    """Where each run of equal keys starts."""
    changes = [np.diff(key, prepend=-1) != 0 for key in keys]
    return np.flatnonzero(np.any(changes, axis=0))


def _merge(parts: ShapeTable, starts: Ints) -> ShapeTable:
    """Each run's worst part, with the run's p-value and root mean squared effect."""
    owner = np.arange(len(starts)).repeat(np.diff(starts, append=len(parts)))
    scores = parts.scores
    order = np.lexsort([-scores.statistic, scores.p_value, owner])
    worst = parts.take(order[starts])
    tested = ~np.isnan(scores.p_value)

    def mean(values: Floats) -> Floats:
        counts = np.add.reduceat(tested, starts, dtype=int)
        sums = np.add.reduceat(np.where(tested, values.T, 0), starts, axis=-1)
        return (sums / np.where(counts, counts, np.nan)).T

    merged = replace(
        worst.scores,
        p_value=simes(scores.p_value[order], starts),
        effect_size=np.sqrt(mean(scores.effect_size**2)),
        effect_terms=mean(scores.effect_terms),
        confirmed=np.logical_or.reduceat(scores.confirmed, starts),
    )
    stride = np.maximum.reduceat(np.where(tested, parts.stride, 0), starts)
    return replace(worst, scores=merged, stride=stride)


def _merge_pairs(first: ShapeTable, second: ShapeTable) -> ShapeTable:
    """As `_merge`, for two tables that have one part of each batch."""
    in_turn = np.arange(2 * len(first)).reshape(2, -1).T.ravel()
    side_by_side = ShapeTable.concatenate([first, second]).take(in_turn)
    return _merge(side_by_side, np.arange(0, len(side_by_side), 2))


def _with_full_columns(whole: ShapeTable, full: ShapeTable) -> ShapeTable:
    """Combine each batch's complete rows with its `full` columns.

    The verdict's figures are those of the worse part, and the rows and the fit are the
    whole's. So is the reason, if only the full columns could be tested.
    """
    both = _merge_pairs(whole, full)
    is_worse = both.part.lacks.astype(bool)
    effect_size = np.where(is_worse, full.scores.effect_size, whole.scores.effect_size)
    degrees = whole.scores.effect_degrees
    scores = replace(both.scores, effect_size=effect_size, effect_degrees=degrees)
    template = (
        "tested the columns other than {names} on their own too, with all {n:,} rows "
        "that they have"
    )
    repairs = both.repairs.copy()
    warnings = both.warnings.copy()
    for place, (lacks, n) in enumerate(zip(full.part.lacks, full.n, strict=True)):
        others = repairs[place].values.values() if repairs[place] else ()
        own = Message(template, names=listing(lacks), n=n)
        repairs[place] = join_messages("; ", [*others, own])
        # A pass is worth no more than that of the whole.
        warnings[place] += tuple(
            text
            for text in whole.warnings[place]
            if cause_of(text) is Cause.FEW_ROWS and text not in warnings[place]
        )
    of_whole = {name: getattr(whole, name) for name in _OF_COMPLETE_ROWS}
    both = replace(both, tails=np.where(whole.tails, whole.tails, full.tails))
    return replace(both, scores=scores, repairs=repairs, warnings=warnings, **of_whole)


def _with_groups(whole: ShapeTable, groups: ShapeTable) -> ShapeTable:
    """Combine each batch's groups, and then those with its `whole`."""
    starts = _run_starts(groups.id)
    merged = _merge(groups, starts)
    both = _merge_pairs(merged, whole)
    whole_tested = whole.shape_tested
    group_tested = groups.shape_tested

    # A warning that the whole has few rows per column does not hold for its groups.
    warnings = np.where(merged.shape_tested, merged.warnings, whole.warnings)
    template = "the columns could be tested only in groups: {reason}"
    for batch, reason in enumerate(whole.reason):
        if reason and cause_of(reason) not in (Cause.DRIFT, Cause.TOO_FEW_ROWS):
            warnings[batch] += (Message(template, reason=reason),)

    # A baseline goes by the groups, which see more. The effect size is the whole's, if
    # any.
    of_whole = whole.scores
    of_groups = merged.scores
    lacks_term = np.isnan(of_groups.effect_terms)
    scores = replace(
        both.scores,
        effect_size=np.where(whole_tested, of_whole.effect_size, of_groups.effect_size),
        effect_terms=np.where(
            lacks_term, of_whole.effect_terms, of_groups.effect_terms
        ),
        effect_degrees=np.where(
            whole_tested, of_whole.effect_degrees, of_groups.effect_degrees
        ),
    )
    both = replace(
        both,
        scores=scores,
        groups=np.maximum(np.add.reduceat(group_tested, starts, dtype=int), 1),
        warnings=warnings,
        n=whole.n,
        rows_dropped=whole.rows_dropped,
        center=whole.center,
        scatter=whole.scatter,
    )

    # The whole batch covers for a group that cannot be fitted, but not for one that
    # drifts.
    drifts = np.array([cause_of(reason) is Cause.DRIFT for reason in groups.reason])
    has_whole = whole_tested.repeat(np.diff(starts, append=len(groups)))
    uncovered = groups.take(~group_tested & (drifts | ~has_whole))
    ids, first = np.unique(uncovered.id, return_index=True)
    return both.put(np.searchsorted(both.id, ids), uncovered.take(first))


def _finished(batches: ShapeTable, rest_on_groups: Collection[int] = ()) -> ShapeTable:
    """Give tested batches their final effect size, and state their repairs.

    What an untested one gathered on the way is cleared.
    """
    # Unless it is rejected, a batch with collinear columns stays untested for them.
    redundancy = batches.part.redundancy
    reasons = np.where(redundancy.astype(bool), redundancy, batches.reason)
    batches = replace(batches, reason=reasons).cleared(np.isnan(batches.scores.p_value))
    scores = batches.scores
    effect_size = np.fmax(scores.effect_size, scores.projected_effect)
    batches = replace(batches, scores=replace(scores, effect_size=effect_size))
    repairs = np.full(len(batches), None)
    repaired = (
        (batches.stride > 1)
        | (batches.groups > 1)
        | batches.dithered.astype(bool)
        | (batches.within.lone_rows + batches.jittered > 0)
        | batches.scores.confirmed
        | batches.part.redundancy.astype(bool)
    )
    for place in np.flatnonzero(repaired).tolist():
        only_groups = batches.id[place] in rest_on_groups
        own = _repairs(batches, place, only_groups=only_groups)
        repairs[place] = join_messages("; ", own)
    return replace(batches, repairs=repairs)


def _repairs(batches: ShapeTable, place: int, *, only_groups: bool) -> Iterator[str]:
    if reason := batches.part.redundancy[place]:
        template = (
            "{finding}, so the rest were tested alone; they can reject the batch, but "
            "it can pass only with {--exclude}"
        )
        names = list(batches.part.redundant_columns(place))
        yield Message(template, finding=reason.values["finding"], exclude=names)
    if lone_rows := batches.within.lone_rows.item(place):
        template = "left out {rows} with no label, or with no other row in the group"
        yield Message(template, rows=counted(lone_rows, "row"))
    tries = _OF_CLOSE_CALL if batches.dither[place] else ""
    if names := batches.dithered[place]:
        template = "dithered {names} to undo rounding{tries} (off: {--rounding ignore})"
        yield Message(template, names=listing(names), tries=tries)
    if jittered := batches.jittered.item(place):
        template = (
            "jittered the centres of {groups}, as the residuals of so few rows would "
            "mirror each other{tries}"
        )
        yield Message(template, groups=counted(jittered, "small group"), tries=tries)
    if (stride := int(batches.stride[place])) > 1:
        template = (
            "thinned to {series} series of rows {stride:,} apart, as each row depends "
            "on those before it (off: {--dependence none})"
        )
        yield Message(template, series=min(stride, MAX_SERIES), stride=stride)
    if (groups := int(batches.groups[place])) > 1:
        how = "not all together" if only_groups else "as well as all together"
        if only_groups and batches.center[place] is None:
            how += ", as the rows do not allow that"
        template = (
            "tested the columns in {groups:,} groups, {how} (off: {--group-size none})"
        )
        yield Message(template, groups=groups, how=how)
    if batches.scores.confirmed[place]:
        yield (
            "raised the p-value to allow for a hard edge, as the rows' distances from "
            "the centre vary less than those of normal rows"
        )
