"""Find the rejected batches whose rows may not be independent, as the test assumes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ellipcli.batching.input_summary import Guess, Reading
from ellipcli.common.arrays import Floats, Ints, clipped_scores
from ellipcli.common.choices import Dependence
from ellipcli.common.messages import Cause, Message
from ellipcli.common.phrases import quote
from ellipcli.reading.selection import named_like_subject
from ellipcli.shape.checks.order import unrelated_columns, what_orders
from ellipcli.shape.checks.relevance import is_plainly_rejected, levels_of
from ellipcli.shape.measuring.centering import plain_residuals
from ellipcli.shape.repairs.thinning import may_thin, share_of_centers
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.stats.engine.dependence import dependent_lags
from ellipcli.stats.engine.fit import Fit

# A label with fewer values marks groups, each of which can be tested with --by.
_LEAST_SUBJECTS = 20
# It needs fewer if its name says that they are subjects.
_LEAST_NAMED_SUBJECTS = 8
# A subject's rows are alike if they have this correlation, and chance gives that to so
# few batches.
_LEAST_CORRELATION = 0.2
_FALSE_DOUBT_RATE = 0.002

_INDEPENDENT = Reading("the rows are independent", "dependence", Dependence.NONE)
_SERIAL = Guess(
    Cause.SERIAL_DEPENDENCE,
    _INDEPENDENT,
    Reading("they are in time order", "dependence", Dependence.SERIAL),
)


class Doubts(NamedTuple):
    """What is known of rejected batches whose rows look dependent, by their ids."""

    # The guess that they are not; or else a note of why no guess was needed.
    guesses: dict[int, Guess]
    notes: dict[int, str]


def signs_of_dependence(
    part: Stack, fit: Fit, settings: ShapeSettings
) -> dict[int, int]:
    """By id, a lag for each batch that looks dependent and was not open to thinning.

    Against a baseline, a batch is judged by accepted rows, not by independent ones.
    """
    is_due = ~may_thin(part, settings)
    if settings.compares_effects or not is_due.any():
        return {}
    directions = np.nan_to_num(fit.directions[is_due].astype(np.float32))
    lags = dependent_lags(directions, share_of_centers(part))
    pairs = zip(part.table.id[is_due].tolist(), lags.tolist(), strict=True)
    return {batch_id: lag for batch_id, lag in pairs if lag}


def check_independence(
    table: ShapeTable, stack: Stack, lags: dict[int, int], settings: ShapeSettings
) -> tuple[ShapeTable, Doubts]:
    """The table of a stack's rejected batches, and any doubts about their rows.

    Where the user has left nothing to guess, dependent rows get a warning instead.
    """
    may_guess = settings.repairs and settings.dependence is Dependence.AUTO
    residuals = plain_residuals(stack, settings)
    subjects = _subjects(stack, residuals) if may_guess else {}
    warnings = table.warnings.copy()
    doubts = Doubts({}, {})
    levels = levels_of(table, settings.alpha)
    batches = np.searchsorted(stack.table.id, table.id).tolist()
    for place, batch_id in enumerate(table.id.tolist()):
        batch = batches[place]
        if batch in subjects:
            doubts.guesses[batch_id] = _about_subjects(subjects[batch])
        elif not (lag := lags.get(batch_id)):
            continue
        elif note := _why_no_doubt(stack, residuals, batch, lag, levels[place]):
            doubts.notes[batch_id] = note
        elif may_guess:
            doubts.guesses[batch_id] = _SERIAL
        else:
            warnings[place] += (_warning(settings),)
    return replace(table, warnings=warnings), doubts


def _why_no_doubt(
    stack: Stack, residuals: Floats, batch: int, lag: int, level: float
) -> str | None:
    """Why dependence is not what rejects a batch, by the columns of its worst part."""
    part = stack.table.part
    group = slice(part.first[batch], part.end[batch] or None)
    rows = (residuals[batch] - stack.center)[:, group]
    columns = stack.columns[group]
    labels = {name: codes[batch] for name, codes in stack.labels.items()}
    order = what_orders(rows, columns, labels, lag)
    if not order and stack.group_labels is not None:  # residuals hide a sorted column
        order = what_orders(stack.rows[batch][:, group], columns, labels, lag)
    if order:
        return f"the rows' order follows {order}, and was not taken for time"
    unrelated = rows[:, unrelated_columns(rows, lag)]
    if is_plainly_rejected(unrelated, level, centered=stack.method.centered):
        return "some columns follow the rows' order, but the others are rejected too"
    return None


def _warning(settings: ShapeSettings) -> str:
    template = "the rows are serially dependent, but the test assumes independent rows"
    # The user has chosen, perhaps since the rows drift too far to be thinned.
    if settings.dependence is Dependence.NONE:
        template += ", and thinning is turned off; that alone can cause a rejection"
    else:
        template += "; if they are in time order, pass {--dependence serial}"
    return Message(template, Cause.SERIAL_DEPENDENCE)


def _about_subjects(name: str) -> Guess:
    claim = f"each {quote(name)} was measured several times, and counts once"
    other = Reading(claim, "dependence", name)
    return Guess(Cause.REPEATED_SUBJECTS, _INDEPENDENT, other)


def _subjects(stack: Stack, rows: Floats) -> dict[int, str]:
    """For the batches that have one, the label of many groups of like rows.

    Of several, one that is named for subjects wins.
    """
    n = stack.rows.shape[1]
    found: dict[int, str] = {}
    for name in sorted(stack.labels, key=named_like_subject):
        codes = stack.labels[name]
        counts = 1 + np.count_nonzero(np.diff(np.sort(codes)), axis=1)
        if named_like_subject(name):
            are_many = counts >= _LEAST_NAMED_SUBJECTS
        else:  # a few large groups are more likely kinds than subjects
            are_many = (counts >= _LEAST_SUBJECTS) & (n / counts <= 2 * counts)
        for batch in np.flatnonzero(are_many & (counts < n)).tolist():
            if _are_alike_within(rows[batch], codes[batch]):
                found[batch] = name
    return found


def _are_alike_within(rows: Floats, codes: Ints) -> bool:
    """Whether rows of one code are alike in some column, by analysis of variance."""
    from scipy.special import fdtrc

    _, groups, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    n, p = rows.shape
    count = len(sizes)
    scores = clipped_scores(rows)
    sums = np.array([np.bincount(groups, column) for column in scores.T])
    total = (scores**2).sum(axis=0)
    between = (sums**2 / sizes).sum(axis=1)
    within = np.maximum(total - between, 0) / (n - count)
    with np.errstate(all="ignore"):
        correlation = 1 - within / (total / (n - 1))
        p_values = fdtrc(count - 1, n - count, between / (count - 1) / within)
    is_alike = (correlation >= _LEAST_CORRELATION) & (p_values < _FALSE_DOUBT_RATE / p)
    return bool(is_alike.any())
