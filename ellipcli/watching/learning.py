"""Learn what is usual for each key, from the profiles of its accepted batches.

Keys with equally many batches are learned at once. So the arrays here are shaped
(batches, keys, columns).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import (
    Floats,
    Ints,
    Mask,
    Objects,
    places_by_value,
    without_negative_zero,
)
from ellipcli.common.columnar import objects
from ellipcli.options.choices import AspectName
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.copies import find_twins
from ellipcli.watching.distance.holding_out import fit_scatters
from ellipcli.watching.extents import accept_extents
from ellipcli.watching.links import Predictors, held_out_links
from ellipcli.watching.measuring import Counts, Measurements, Subjects
from ellipcli.watching.model import AcceptedColumns, Usual
from ellipcli.watching.numbers import DIGITS, count_known, mean, median, variance
from ellipcli.watching.odd import LEAST_BATCHES, find_odd
from ellipcli.watching.profiles import BatchProfile, Profile
from ellipcli.watching.rhythm import Rhythm, rows_by_slot
from ellipcli.watching.units import robust_units, units_of_kept

# The number of rows of a thin baseline may vary by about this factor's logarithm.
_ROWS_DEVIATION_IF_THIN = 0.25
# A column whose blocks differ by as much as its values do is drifting, and will go on
# to. Its deviation is then multiplied by up to 1 plus this.
_DRIFT_IF_THIN = 2
# An odd batch is far out by at least the deviation that chance gives. A share has so
# short a scale that none would be, so for shares only this part of that counts.
_PART_OF_CHANCE_FOR_SHARES = 0.25
# The correlation matrices of the keys that are learned at once have about this many
# entries in all.
_ENTRIES_AT_ONCE = 2**19
_OF_PROFILES: list[AspectName] = [
    name for name in ASPECTS if name is not AspectName.DISTANCE
]


class Lesson(NamedTuple):
    """The batches to learn one key from: their places among the profiles, and their
    weekdays or hours.
    """

    key: str | None
    places: Ints
    slots: Ints
    # It gains the numbers of rows that go with the slots.
    rhythm: Rhythm | None = None


class Oddity(NamedTuple):
    """A batch that was set aside in one aspect, by its place among those of its
    lesson.
    """

    place: int
    aspect: AspectName
    column: str | None


class Learned(NamedTuple):
    """What was learned, with an entry for each lesson."""

    accepted: AcceptedColumns
    oddities: Objects
    # The trials of its batches. Until those have been run, the accepted columns lack
    # the aspect `distance`.
    trials: Objects


def learn(
    lessons: Sequence[Lesson],
    profiles: Objects,
    subjects: Subjects,
    least_known: int = 1,
) -> Learned:
    """Learn each lesson.

    An aspect of a column is learned only if `least_known` batches show it.
    """
    groups = list(_alike(lessons, profiles, len(subjects.numbers)))
    parts = [
        _learn_alike(
            [lessons[number] for number in group], profiles, subjects, least_known
        )
        for group in groups
    ]
    order = np.argsort(np.concatenate(groups))
    accepted, *lists = zip(*parts, strict=True)
    return Learned(
        AcceptedColumns.concatenate(accepted).take(order),
        *(np.concatenate(part)[order] for part in lists),
    )


def _alike(lessons: Sequence[Lesson], profiles: Objects, p: int) -> Iterator[Ints]:
    """The numbers of lessons that have equally many batches, and equally many
    blocks.
    """
    sizes = (
        (len(lesson.places), sum(_block_counts(profiles[lesson.places])))
        for lesson in lessons
    )
    for size, numbers in places_by_value(sizes).items():
        parts = ceil(len(numbers) * max(size) * p**2 / _ENTRIES_AT_ONCE)
        yield from np.array_split(numbers, min(parts, len(numbers)))


def _block_counts(profiles: Sequence[BatchProfile] | Objects) -> list[int]:
    """How many blocks each of a lesson's batches has, if they are so few that their
    blocks stand in for them.

    Else empty.
    """
    if len(profiles) < LEAST_BATCHES:
        return [len(profile.block_censuses) for profile in profiles]
    return []


@np.errstate(all="ignore")
def _learn_alike(
    lessons: Sequence[Lesson], profiles: Objects, subjects: Subjects, least_known: int
) -> Learned:
    places = np.array([lesson.places for lesson in lessons]).T
    whole, counts = _of_batches(profiles, places, subjects)
    has_blocks = any(_block_counts(profiles[places[:, 0]]))
    if has_blocks:
        varying, varying_counts = _of_blocks(profiles, places, subjects)
    else:
        varying, varying_counts = (whole, counts)
    # The links of a few whole batches cannot be held out, so those of their blocks
    # serve throughout.
    measured = Measurements(
        whole,
        counts,
        held_out_links(varying),
        robust_units(whole),
        np.full_like(whole.rows, np.nan),
    )

    odd = {name: _find_odd(name, measured) for name in _OF_PROFILES}
    # A column in other units is odd in all that has units.
    is_displaced = odd[AspectName.CENTER] | odd[AspectName.SPREAD]
    rhythms, odd[AspectName.ROWS] = _rhythms(lessons, whole.rows, odd[AspectName.ROWS])
    measured = measured._replace(
        units=units_of_kept(measured.bulk, measured.units, ~is_displaced)
    )
    if has_blocks:
        varied = measured._replace(profile=varying, counts=varying_counts)
    else:
        varied = measured
    set_aside = odd | {AspectName.CENTER: is_displaced, AspectName.SPREAD: is_displaced}
    aspects = {
        name: _usual(name, measured, varied, set_aside[name], least_known)
        for name in _OF_PROFILES
    }
    extents, odd[AspectName.RANGE] = accept_extents(
        whole, measured.bulk, measured.units, ~is_displaced
    )

    if has_blocks:
        pieces = np.array([_block_counts(profiles[own]) for own in places.T]).T
    else:
        pieces = np.ones_like(places)
    is_wild = np.logical_or.reduce(
        is_displaced | odd[AspectName.OUTLIERS] | odd[AspectName.RANGE], axis=2
    )
    scatters, trials = fit_scatters(
        measured, varying, pieces, is_wild, places, tuple(subjects.numbers)
    )

    oddities, twins = _oddities(odd, subjects), []
    for number, lesson in enumerate(lessons):
        copies = [profile.copies for profile in profiles[lesson.places]]
        of_key, odd_copies = find_twins(
            whole.correlations[:, number],
            whole.cosines[:, number],
            copies,
            subjects.numbers,
        )
        oddities[number] += [
            Oddity(place, AspectName.CORRELATION, name) for place, name in odd_copies
        ]
        twins.append(of_key)

    predictors = Predictors.fit(whole.correlations)
    # A single column has no partner, and the sum over none is 0.
    partners = np.take_along_axis(
        whole.correlations.mean(axis=0), predictors.places[:, :, :1], axis=2
    )
    accepted = AcceptedColumns(
        key=objects(lesson.key for lesson in lessons),
        batches=np.full(len(lessons), len(places)),
        blocks=np.full(len(lessons), len(varying.rows) if has_blocks else 0),
        units=measured.units,
        extents=extents,
        rhythm=rhythms,
        twins=np.array(twins),
        aspects=aspects,
        predictors=Predictors(
            predictors.places, without_negative_zero(predictors.weights.round(DIGITS))
        ),
        partner_correlations=without_negative_zero(
            partners.sum(axis=2, dtype=float).round(3).clip(-1, 1)
        ),
        scatter=scatters,
    )
    return Learned(accepted, oddities, trials)


def _of_batches(
    profiles: Objects, places: Ints, subjects: Subjects
) -> tuple[Profile, Counts]:
    """The profiles and counts of the batches at `places`, in that shape.

    A batch in many lessons is counted only once.
    """
    used, where = np.unique(places, return_inverse=True)
    whole = Profile.concatenate(
        profile.whole_for(subjects.numbers) for profile in profiles[used]
    )
    counts = Counts.of(whole, [profile.census for profile in profiles[used]], subjects)
    return whole.take(where.reshape(places.shape)), counts.take(
        where.reshape(places.shape)
    )


def _of_blocks(
    profiles: Objects, places: Ints, subjects: Subjects
) -> tuple[Profile, Counts]:
    """As `_of_batches`, with each batch's blocks in its place."""
    in_order = profiles[places.T.ravel()]
    blocks = Profile.concatenate(
        filter(None, (profile.blocks_for(subjects.numbers) for profile in in_order))
    )
    counts = Counts.of(
        blocks,
        [census for profile in in_order for census in profile.block_censuses],
        subjects,
    )
    where = np.arange(len(blocks.rows)).reshape(places.shape[1], -1).T
    return blocks.take(where), counts.take(where)


def _find_odd(name: AspectName, measured: Measurements) -> Mask:
    aspect = ASPECTS[name]
    values, cells = aspect.value(measured), aspect.cells_of(measured)
    if len(measured.profile.rows) < LEAST_BATCHES:
        return np.zeros(values.shape, dtype=bool)
    chance = np.sqrt(
        aspect.least_variance * aspect.variance_factor(median(values)) / median(cells)
    )
    least = chance * _PART_OF_CHANCE_FOR_SHARES if aspect.is_share else chance
    return find_odd(
        aspect.scale.forward(values, measured.units),
        aspect.tolerance,
        aspect.gross_change,
        least,
    )


def _rhythms(
    lessons: Sequence[Lesson], rows: Floats, is_odd: Mask
) -> tuple[Objects, Mask]:
    """Each lesson's rhythm, and the batches with an odd number of rows: for their
    weekday or hour, if sizes go by that.
    """
    rhythms, is_odd = objects(lesson.rhythm for lesson in lessons), is_odd.copy()
    for number, lesson in enumerate(lessons):
        if not lesson.rhythm:
            continue
        if by_slot := rows_by_slot(rows[:, number, 0], lesson.slots):
            rhythms[number] = replace(lesson.rhythm, rows_by_slot=by_slot[0])
            is_odd[:, number, 0] = by_slot[1]
    return rhythms, is_odd


def _oddities(odd: dict[AspectName, Mask], subjects: Subjects) -> Objects:
    """For each lesson, the list of what was set aside."""
    oddities = objects([] for _ in range(odd[AspectName.ROWS].shape[1]))
    for name, is_odd in odd.items():
        if name in ASPECTS:
            of_aspect = ASPECTS[name].subjects(subjects)
        else:
            of_aspect = subjects.of_numbers()
        for place, number, subject in np.argwhere(is_odd).tolist():
            oddities[number].append(Oddity(place, name, of_aspect[subject].column))
    return oddities


def _usual(
    name: AspectName,
    measured: Measurements,
    varied: Measurements,
    is_odd: Mask,
    least_known: int,
) -> Usual:
    """What is usual in one aspect.

    `varied` is of the blocks if the batches are too few to show how they vary.
    """
    aspect, units = ASPECTS[name], measured.units
    values = aspect.value(measured)
    values = np.where(is_odd | (count_known(values) < least_known), np.nan, values)
    if aspect.is_of_bulk:  # a few batches with values besides the filler say too little
        is_rarely_known = count_known(values) < len(values) / 2
        values[:, ~np.isnan(units.filler) & is_rarely_known] = np.nan
    # A constant has neither, and `range` guards it.
    if name in (AspectName.SPREAD, AspectName.OUTLIERS):
        lowest = np.fmin.reduce(measured.profile.low)
        is_constant = lowest == np.fmax.reduce(measured.profile.high)
        values[:, is_constant] = np.nan
    scaled = aspect.scale.forward(values, units)
    typical = aspect.scale.back(mean(scaled), units)
    deviation = np.sqrt(
        variance(
            scaled
            if varied is measured
            else aspect.scale.forward(aspect.value(varied), units)
        )
    )
    if name is AspectName.ROWS and len(values) < LEAST_BATCHES:
        deviation = np.fmax(np.sqrt(variance(scaled)), _ROWS_DEVIATION_IF_THIN)
    if name is AspectName.CENTER and varied is not measured:
        deviation = deviation * (1 + _DRIFT_IF_THIN * np.minimum(deviation, 1) ** 2)
    return Usual.of(
        values,
        typical,
        deviation,
        precision=units.size if name is AspectName.CENTER else None,
    )
