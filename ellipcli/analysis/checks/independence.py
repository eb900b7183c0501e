"""Find the rejected batches whose rows may not be independent, as the test assumes."""

from dataclasses import replace

import numpy as np

from ellipcli.analysis.checks.order import what_orders
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.common.arrays import Floats, Ints, clipped_scores
from ellipcli.common.guesses import Guess, Reading
from ellipcli.common.messages import Cause, Message, cause_of
from ellipcli.common.phrases import quote
from ellipcli.options import Options
from ellipcli.options.choices import Dependence
from ellipcli.reading.selection import named_like_subject
from ellipcli.results.batch_table import BatchTable

# A label with fewer values marks groups, each of which can be tested with --by. Its
# name may say that they are subjects.
_LEAST_SUBJECTS, _LEAST_NAMED_SUBJECTS = 20, 8
# A subject's rows are alike if they have this correlation, and chance gives that to so
# few batches.
_LEAST_CORRELATION, _FALSE_DOUBT_RATE = 0.2, 0.002

_INDEPENDENT = Reading("the rows are independent", "dependence", Dependence.NONE)
_SERIAL = Guess(
    Cause.SERIAL_DEPENDENCE,
    _INDEPENDENT,
    Reading("they are in time order", "dependence", Dependence.SERIAL),
)


def with_independence_checked(
    table: BatchTable, stack: Stack, options: Options
) -> BatchTable:
    """The table of a stack's rejected batches, each with any guess about its rows.

    The warning of serial dependence stays only where the user has left nothing to
    guess, and nothing else explains the order.
    """
    may_guess = (
        options.repairs
        and options.dependence is Dependence.AUTO
        and not options.uses_baseline
    )
    warnings, guesses, notes = (
        column.copy() for column in (table.warnings, table.guess, table.note)
    )
    subjects = _subjects(stack) if may_guess else {}
    for place, batch in enumerate(np.searchsorted(stack.table.id, table.id).tolist()):
        serial = next(filter(_is_serial, warnings[place]), None)
        order = serial and _order_of(stack, batch, serial)
        if batch in subjects:
            guesses[place] = _about_subjects(subjects[batch])
        elif may_guess and order:
            template = "the rows' order follows {order}, and was not taken for time"
            notes[place] = Message(template, order=order)
        elif may_guess and serial:
            guesses[place] = _SERIAL
        if serial and (may_guess or order):
            warnings[place] = tuple(text for text in warnings[place] if text != serial)
    return replace(table, warnings=warnings, guess=guesses, note=notes)


def _is_serial(warning: str) -> bool:
    return cause_of(warning) is Cause.SERIAL_DEPENDENCE


def _order_of(stack: Stack, batch: int, warning: Message) -> str | None:
    names = warning.suspects.columns
    rows = stack.rows[batch][:, [stack.columns.index(name) for name in names]]
    labels = {name: codes[batch] for name, codes in stack.labels.items()}
    return what_orders(rows, names, labels)


def _about_subjects(name: str) -> Guess:
    claim = f"those of one {quote(name)} are repeated measurements, and count as one"
    return Guess(
        Cause.REPEATED_SUBJECTS, _INDEPENDENT, Reading(claim, "dependence", name)
    )


def _subjects(stack: Stack) -> dict[int, str]:
    """For the batches that have one, the label of many groups of like rows.

    A label that is named for subjects comes first.
    """
    n, found = stack.rows.shape[1], dict[int, str]()
    for name in sorted(stack.labels, key=named_like_subject):
        codes = stack.labels[name]
        counts = 1 + np.count_nonzero(np.diff(np.sort(codes)), axis=1)
        if named_like_subject(name):
            are_many = counts >= _LEAST_NAMED_SUBJECTS
        else:  # a few large groups are more likely kinds than subjects
            are_many = (counts >= _LEAST_SUBJECTS) & (n / counts <= 2 * counts)
        for batch in np.flatnonzero(are_many & (counts < n)).tolist():
            if _are_alike_within(stack.rows[batch], codes[batch]):
                found[batch] = name
    return found


def _are_alike_within(rows: Floats, codes: Ints) -> bool:
    """Whether rows of one code are alike in some column, by analysis of variance."""
    from scipy.special import fdtrc

    _, groups, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    (n, p), count = rows.shape, len(sizes)
    scores = clipped_scores(rows)
    sums = np.array([np.bincount(groups, column) for column in scores.T])
    total, between = (scores**2).sum(axis=0), (sums**2 / sizes).sum(axis=1)
    within = np.maximum(total - between, 0) / (n - count)
    with np.errstate(all="ignore"):
        correlation = 1 - within / (total / (n - 1))
        p_values = fdtrc(count - 1, n - count, between / (count - 1) / within)
    is_alike = (correlation >= _LEAST_CORRELATION) & (p_values < _FALSE_DOUBT_RATE / p)
    return bool(is_alike.any())
