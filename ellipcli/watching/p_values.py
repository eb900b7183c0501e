"""One p-value for each batch, from those of its aspects, and its correction for the
number of batches.
"""

from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints, Mask, places_by_value
from ellipcli.engine.corrections import adjust_p_values
from ellipcli.options import Options
from ellipcli.options.choices import Adjustment, AspectName
from ellipcli.watching.shape import ShapeComparison


class PValues(NamedTuple):
    """Each batch's p-value for a change. NaN where nothing could be compared."""

    unadjusted: Floats
    adjusted: Floats
    # Shaped (batches, columns), and corrected as `adjusted` is.
    by_aspect: dict[AspectName, Floats]
    # An aspect has changed if its own p-value is at most this.
    level: Floats


def of_shape_alone(shapes: list[ShapeComparison | None], options: Options) -> PValues:
    """The p-values where only the shape is watched.

    That of a gross fault stands in where only it is significant.
    """
    usual = np.array([shape.p_value if shape else np.nan for shape in shapes])
    gross = np.array([shape.gross_p_value if shape else np.nan for shape in shapes])
    adjusted = adjust_p_values(usual, options.adjust)
    gross_adjusted = adjust_p_values(gross, options.adjust)
    is_hidden = (adjusted > options.alpha) & (gross_adjusted <= options.alpha)
    return PValues(
        np.where(is_hidden, gross, usual),
        np.where(is_hidden, gross_adjusted, adjusted),
        {},
        np.full(len(shapes), np.nan),
    )


def of_aspects(
    by_aspect: dict[AspectName, Floats], options: Options, families: Ints | None = None
) -> PValues:
    """Bonferroni's rule over the aspects that could be compared.

    Their p-values are corrected for the columns.

    Batches are corrected among those with the same number in `families`; by default,
    among all.
    """
    least_of_each = np.array(
        [np.fmin.reduce(p_values, axis=1) for p_values in by_aspect.values()]
    )
    least = np.fmin.reduce(least_of_each)
    count = np.count_nonzero(~np.isnan(least_of_each), axis=0).clip(1)
    p_values = np.minimum(least * count, 1)
    adjusted, batches = p_values.copy(), np.ones(len(least))
    for places in (
        [np.arange(len(least))]
        if families is None
        else places_by_value(families.tolist()).values()
    ):
        adjusted[places] = adjust_p_values(p_values[places], options.adjust)
        batches[places] = 1 if options.adjust is Adjustment.NONE else len(places)
    with np.errstate(all="ignore"):
        corrected = {
            name: values * (adjusted / least)[:, None]
            for name, values in by_aspect.items()
        }
        # Holm's correction of a batch that passes is at most Bonferroni's.
        level = options.alpha * np.where(
            adjusted <= options.alpha, least / adjusted, 1 / (count * batches)
        )
    return PValues(p_values, adjusted, corrected, level)


def could_depend_on_shape(
    of_columns: dict[AspectName, Floats], least_of_shape: Floats, options: Options
) -> Mask:
    """The batches whose adjusted p-value might be under 1, if the shape had the least
    p-value that it can have.

    Whatever the halves of the others show, no verdict and no adjusted p-value of any
    batch can change.
    """
    at_best = of_columns | {AspectName.SHAPE: least_of_shape[:, None]}
    with_shape = of_aspects(at_best, options).unadjusted
    # Halves that fail leave one aspect fewer to correct for, or none at all.
    without_shape = np.nan_to_num(of_aspects(of_columns, options).unadjusted)
    return ~np.isnan(least_of_shape) & (
        adjust_p_values(np.minimum(with_shape, without_shape), options.adjust) < 1
    )
