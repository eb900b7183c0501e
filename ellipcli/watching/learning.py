"""Learn what is usual for one key, from the profiles of its accepted batches."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, without_negative_zero
from ellipcli.common.columnar import objects
from ellipcli.options.choices import AspectName
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.copies import find_twins
from ellipcli.watching.extents import accept_extents
from ellipcli.watching.links import Predictors, held_out_links
from ellipcli.watching.measuring import Bulk, Measurements, Subjects, Units, are_same, bulk_of
from ellipcli.watching.model import AcceptedColumns, Usual
from ellipcli.watching.numbers import DIGITS, count_known, mean, median, robust_deviation, rounded, variance
from ellipcli.watching.odd import LEAST_BATCHES, find_odd
from ellipcli.watching.profiles import BatchProfile, Profile
from ellipcli.watching.rhythm import Rhythm, rows_by_slot

# The number of rows of a thin baseline may vary by about this factor's logarithm.
_ROWS_DEVIATION_IF_THIN = 0.25
# A column whose blocks differ by as much as its values do is drifting, and will go on to. Its deviation is then
# multiplied by up to 1 plus this.
_DRIFT_IF_THIN = 2
# An odd batch is far out by at least the deviation that chance gives. A share has so short a scale that none
# would be, so for shares only this part of that counts.
_PART_OF_CHANCE_FOR_SHARES = 0.25
# A column's size must be neither 0 nor so small that dividing by it overflows.
_LEAST_SIZE = 1e-290


class Oddity(NamedTuple):
    """A batch that was set aside in one aspect, by its place among those of its key."""

    place: int
    aspect: AspectName
    column: str | None


@np.errstate(all="ignore")
def learn(
    key: str | None, profiles: Sequence[BatchProfile], subjects: Subjects, slots: Ints, rhythm: Rhythm | None
) -> tuple[AcceptedColumns, list[Oddity]]:
    """`slots` are the batches' weekdays or hours. The rhythm gains the numbers of rows that go with those."""
    whole = Profile.concatenate(profile.whole_for(subjects.numbers) for profile in profiles)
    is_thin, censuses = len(profiles) < LEAST_BATCHES, [profile.census for profile in profiles]
    blocks = [profile.blocks_for(subjects.numbers) for profile in profiles if is_thin]
    varying = Profile.concatenate(filter(None, blocks)) if any(blocks) else whole
    # The links of a few whole batches cannot be held out, so those of their blocks serve throughout.
    links = held_out_links(varying)
    measured = Measurements.of(whole, censuses, links, _robust_units(whole), subjects)

    odd = {name: _find_odd(name, measured) for name in ASPECTS}
    # A column in other units is odd in all that has units.
    is_displaced = odd[AspectName.CENTER] | odd[AspectName.SPREAD]
    if rhythm and (by_slot := rows_by_slot(whole.rows[:, 0], slots)):
        rhythm, odd[AspectName.ROWS] = replace(rhythm, rows_by_slot=by_slot[0]), by_slot[1][:, None]
    measured = varied = measured._replace(units=_units(measured, ~is_displaced))
    if varying is not whole:
        of_blocks = [census for profile in profiles for census in profile.block_censuses]
        varied = Measurements.of(varying, of_blocks, links, measured.units, subjects)
    set_aside = odd | {AspectName.CENTER: is_displaced, AspectName.SPREAD: is_displaced}
    aspects = {name: _usual(name, measured, varied, set_aside[name]) for name in ASPECTS}
    extents, odd[AspectName.RANGE] = accept_extents(whole, measured.bulk, measured.units, ~is_displaced)
    twins, odd_copies = find_twins(whole.correlations, [profile.copies for profile in profiles], subjects.numbers)

    predictors = Predictors.fit(whole.correlations)
    # A single column has no partner, and the sum over none is 0.
    partners = np.take_along_axis(whole.correlations.mean(axis=0)[None], predictors.places[:, :, :1], axis=2)
    accepted = AcceptedColumns(
        key=objects([key]),
        batches=np.array([len(profiles)]),
        blocks=np.array([0 if varying is whole else len(varying.rows)]),
        units=measured.units,
        extents=extents,
        rhythm=objects([rhythm]),
        twins=twins[None],
        aspects=aspects,
        predictors=Predictors(predictors.places, without_negative_zero(predictors.weights.round(DIGITS))),
        partner_correlations=without_negative_zero(partners.sum(axis=2, dtype=float).round(3).clip(-1, 1)),
    )
    return accepted, [
        *_oddities(odd, subjects),
        *(Oddity(place, AspectName.CORRELATION, name) for place, name in odd_copies),
    ]


def _find_odd(name: AspectName, measured: Measurements) -> Mask:
    aspect = ASPECTS[name]
    values, cells = aspect.value(measured), aspect.cells_of(measured)
    if len(measured.profile.rows) < LEAST_BATCHES:
        return np.zeros(values.shape, dtype=bool)
    chance = np.sqrt(aspect.least_variance * aspect.variance_factor(median(values)) / median(cells))
    least = chance * _PART_OF_CHANCE_FOR_SHARES if aspect.is_share else chance
    return find_odd(aspect.scale.forward(values, measured.units), aspect.tolerance, aspect.gross_change, least)


def _oddities(odd: dict[AspectName, Mask], subjects: Subjects) -> Iterator[Oddity]:
    for name, is_odd in odd.items():
        for place, subject in np.argwhere(is_odd).tolist():
            of_aspect = ASPECTS[name].subjects(subjects) if name in ASPECTS else subjects.of_numbers()
            yield Oddity(place, name, of_aspect[subject].column)


def _usual(name: AspectName, measured: Measurements, varied: Measurements, is_odd: Mask) -> Usual:
    """`varied` is of the blocks if the batches are too few to show how they vary."""
    aspect, units = ASPECTS[name], measured.units
    values = np.where(is_odd, np.nan, aspect.value(measured))
    if aspect.is_of_bulk:  # a few batches with values besides the filler say too little
        values[:, ~np.isnan(units.filler[0]) & (2 * count_known(values) < len(values))] = np.nan
    if name in (AspectName.SPREAD, AspectName.OUTLIERS):  # a constant has neither, and `range` guards it
        values[:, np.fmin.reduce(measured.profile.low) == np.fmax.reduce(measured.profile.high)] = np.nan
    scaled = aspect.scale.forward(values, units)
    typical = aspect.scale.back(mean(scaled)[None], units)[0]
    deviation = np.sqrt(variance(scaled if varied is measured else aspect.scale.forward(aspect.value(varied), units)))
    if name is AspectName.ROWS and len(values) < LEAST_BATCHES:
        deviation = np.fmax(np.sqrt(variance(scaled)), _ROWS_DEVIATION_IF_THIN)
    if name is AspectName.CENTER and varied is not measured:
        deviation = deviation * (1 + _DRIFT_IF_THIN * np.minimum(deviation, 1) ** 2)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    precision = units.size[0] if name is AspectName.CENTER else None
    usual = np.array(
        [*(rounded(numbers, precision) for numbers in (typical.clip(low, high), low, high)), rounded(deviation)]
    )
    return Usual(*np.where(np.isfinite(usual).all(axis=0), usual, np.nan)[:, None])


def _robust_units(profile: Profile) -> Units:
    """Those that no odd batch can move. They serve to find such batches."""
    mode = median(np.where(profile.commonest > 0.5, profile.mode, np.nan))
    is_mostly_mode = median(np.where(are_same(profile.mode, mode), profile.commonest, 0 * profile.commonest)) > 0.5
    varies = np.fmin.reduce(profile.low) < np.fmax.reduce(profile.high)
    filler = np.where(is_mostly_mode & varies, mode, np.nan)
    # Values that never repeat are not rounded. A constant that is whole may be a count or a flag.
    step = np.where((profile.distinct < profile.present).any(axis=0), np.fmin.reduce(profile.least_gap), 0)
    step = np.where(varies, np.nan_to_num(step, posinf=0), mode % 1 == 0)
    bulk = bulk_of(profile, filler)
    size = np.hypot(median(bulk.spread), robust_deviation(bulk.median))
    return Units(_or_fallback(np.fmax(size, step * varies), bulk)[None], rounded(step)[None], filler[None])


def _units(measured: Measurements, is_kept: Mask) -> Units:
    """The size is the root of the mean squared spread plus the variance of the medians, or at least one step."""
    bulk, robust = Bulk(*np.where(is_kept, measured.bulk, np.nan)), measured.units
    largest = np.fmax.reduce(np.abs([bulk.spread, bulk.median - mean(bulk.median)]), axis=(0, 1))
    size = largest * np.sqrt(mean((bulk.spread / largest) ** 2) + variance(bulk.median / largest))  # nothing overflows
    size = np.where(np.isnan(robust.filler[0]), size, np.fmax(size, robust.step[0]))
    return replace(robust, size=rounded(_or_fallback(size, bulk))[None])


def _or_fallback(size: Floats, bulk: Bulk) -> Floats:
    """For a column that is all but constant."""
    for fallback in (mean(bulk.reach), 1e-6 * np.abs(mean(bulk.median)), 1e-6):
        size = np.where(np.isfinite(size) & (size > _LEAST_SIZE), size, fallback)
    return size
