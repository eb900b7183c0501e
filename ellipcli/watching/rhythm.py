"""When a key's accepted periods came, and how their sizes went by the weekday or the
hour.
"""

from dataclasses import dataclass, field
from math import log

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.options.choices import AspectName, Period
from ellipcli.preparing.time.periods import weekdays_of
from ellipcli.results.batch_table import Periods
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.clocks import skipped_hours
from ellipcli.watching.numbers import rounded
from ellipcli.watching.odd import LEAST_BATCHES, find_odd, most_odd

_HOURS_PER_DAY = 24
# Sizes differ clearly by slot if an F test has this p-value, and the slots' own sizes
# differ by this factor.
_CLEAR_P_VALUE, _CLEAR_RATIO = 0.01, 1.5
_LEAST_DEGREES = 3


@dataclass(frozen=True)
class Rhythm:
    """When a key's accepted periods came.

    A period's *slot* is its weekday if it is a day, and its hour if it is an hour.
    """

    # Those that periods came on. Monday is 0. Empty where the periods are too long for
    # that to matter.
    weekdays: list[int]
    hours: list[int]
    periods: int
    missed: int
    # Whether periods often had the very values of the one before, as those of a table
    # of reference do.
    repeats_itself: bool = False
    # Whether it had no rows in the last period, so that it is no news if it never has
    # any again.
    had_stopped: bool = False
    # Where the number of rows differs clearly by slot: the slot, and then the fields of
    # `Usual`.
    rows_by_slot: list[list[float]] = field(default_factory=list)

    def expects(self, numbers: Ints, period: Period) -> Mask:
        is_expected = np.ones(len(numbers), dtype=bool)
        if self.weekdays:
            is_expected &= np.isin(weekdays_of(numbers, period), self.weekdays)
        if self.hours:
            is_expected &= np.isin(numbers % _HOURS_PER_DAY, self.hours)
        return is_expected


def slots_of(numbers: Ints, period: Period | None) -> Ints:
    if period is Period.DAY:
        return weekdays_of(numbers, period)
    return numbers % _HOURS_PER_DAY if period is Period.HOUR else np.zeros_like(numbers)


def slots_in(periods: Periods, period: Period | None) -> Ints:
    """Each batch's slot. Batches that are no periods all have the same."""
    return slots_of(np.nan_to_num(periods.number).astype(int), period)


def find_rhythm(own: Periods, of_all_keys: Ints, period: Period) -> Rhythm:
    """The rhythm of one key's periods.

    `of_all_keys` numbers, in order, the periods in which any key should have had rows.
    """
    numbers = np.unique(own.number).astype(int)
    # A key keeps its own days, as a shop that is closed on Sundays does, if each has
    # come twice.
    slots = slots_of(numbers, period)
    if np.bincount(slots)[slots].min() > 1:
        pattern = numbers
    else:
        pattern = np.union1d(numbers, of_all_keys)
    if period in (Period.DAY, Period.HOUR):
        weekdays = np.unique(weekdays_of(pattern, period)).tolist()
    else:
        weekdays = []
    if period is Period.HOUR:
        hours = np.unique(slots_of(pattern, period)).tolist()
    else:
        hours = []
    # A key that began later has missed nothing before that, if it has since shown that
    # it comes.
    first = numbers[0] if len(numbers) >= LEAST_BATCHES else of_all_keys[0]
    absent = np.setdiff1d(np.arange(first, of_all_keys[-1] + 1), numbers)
    absent = np.setdiff1d(absent, skipped_hours(own, period))
    missed = absent[Rhythm(weekdays, hours, 0, 0).expects(absent, period)]
    repeats_itself = int(are_replays(own).sum()) > most_odd(len(numbers))
    return Rhythm(
        weekdays,
        hours,
        len(numbers),
        len(missed),
        repeats_itself,
        bool((missed > numbers[-1]).any()),
    )


def are_replays(periods: Periods) -> Mask:
    """For the batches of one key: whether each has the varying values of a batch of the
    period before it.
    """
    places = np.unique(periods.number, return_inverse=True)[1].tolist()
    pairs = list(zip(places, periods.fingerprint.tolist(), strict=True))
    seen = set(pairs)
    return np.array(
        [
            fingerprint != 0 and (place - 1, fingerprint) in seen
            for place, fingerprint in pairs
        ],
        dtype=bool,
    )


@np.errstate(divide="ignore")
def rows_by_slot(rows: Floats, slots: Ints) -> tuple[list[list[float]], Mask] | None:
    """`Rhythm.rows_by_slot`, and the batches that are odd for their slots.

    None unless the slots differ clearly.
    """
    from scipy.special import fdtrc

    if rows.max() < _CLEAR_RATIO * rows.min():
        return None
    logs, groups = np.log(rows), [slots == slot for slot in np.unique(slots)]
    aspect, residuals = ASPECTS[AspectName.ROWS], logs.copy()
    for group in groups:  # of two batches, neither can be told to be the odd one
        residuals[group] -= np.median(logs[group]) if group.sum() > 2 else np.nan
    is_odd = find_odd(
        residuals[:, None],
        aspect.tolerance,
        aspect.gross_change,
        np.median(rows, keepdims=True) ** -0.5,
    )[:, 0]
    groups = [group & ~is_odd for group in groups if (group & ~is_odd).any()]
    means = np.array([logs[group].mean() for group in groups])
    sizes = np.array([group.sum() for group in groups])
    degrees = sizes.sum() - len(groups)
    if degrees < _LEAST_DEGREES or np.ptp(means) < log(_CLEAR_RATIO):
        return None
    within = sum(logs[group].var() * group.sum() for group in groups) / degrees
    between = sizes @ (means - logs[~is_odd].mean()) ** 2 / (len(groups) - 1)
    if fdtrc(len(groups) - 1, degrees, between / within) > _CLEAR_P_VALUE:
        return None
    lines = []
    for group, mean in zip(groups, means, strict=True):
        # With the error of the slot's own mean.
        deviation = np.sqrt(within * (1 + 1 / group.sum()))
        usual = rounded(
            np.array([np.exp(mean), rows[group].min(), rows[group].max(), deviation])
        )
        lines.append([int(slots[group][0]), *usual.tolist()])
    return lines, is_odd
