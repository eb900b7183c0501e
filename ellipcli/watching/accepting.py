"""Make a baseline from the batches of a run."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ellipcli.common.arrays import Floats, without_negative_zero
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Message, cause_of
from ellipcli.common.phrases import listing
from ellipcli.errors import InputError
from ellipcli.methods.base import Method
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.preparing.cutting.runs import label_of
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary
from ellipcli.watching.aspects import ASPECTS, Measurements
from ellipcli.watching.links import Predictors, held_out_links
from ellipcli.watching.model import LEAST_BATCHES, AcceptedColumns, Contents, Usual, cut_of
from ellipcli.watching.profiles import LEAST_VALUES, BatchProfile, Profile, is_acceptable
from ellipcli.watching.shape import summarize_shapes, variance_of_terms

# The number of rows of a thin baseline may vary by about this factor's logarithm.
_ROWS_DEVIATION_IF_THIN = 0.25
_DIGITS = 4
# A column whose blocks differ by as much as its values do is drifting, and will go on to. Its deviation is then
# multiplied by up to 1 plus this.
_DRIFT_IF_THIN = 2


def accept_batches(
    batches: BatchTable,
    inputs: Sequence[InputSummary],
    options: Options,
    settings: dict[str, Any],
    method_named: Callable[[str], Method],
) -> Contents:
    """`settings` are the options that the effects depend on. Raises InputError if the batches make no baseline."""
    if any(summary.error for summary in inputs):
        raise InputError("no baseline was made, as an input could not be read")
    batches = batches.take(np.array(list(map(is_acceptable, batches.profile)), dtype=bool))
    if not len(batches):
        template = "{--save-baseline}: no batch has {least} rows or more; use larger batches"
        raise InputError(Message(template, least=LEAST_VALUES))
    columns, *others = dict.fromkeys(profile.columns for profile in batches.profile)
    if other := next((names for names in others if set(names) != set(columns)), None):
        template = (
            "{--save-baseline}: one input has {one}, and another {other}; choose the same with {--columns}, "
            "or keep a baseline for each"
        )
        raise InputError(Message(template, one=listing(columns), other=listing(other)))

    profiles: dict[str | None, list[BatchProfile]] = defaultdict(list)
    shape_places: dict[tuple[str | None, str, int], list[int]] = defaultdict(list)
    for place in range(len(batches)):
        for key in {None, label_of(batches.key[place])}:
            profiles[key].append(batches.profile[place].in_order_of(columns))
            if variance_of_terms(batches.details[place]) is not None:
                shape_places[key, batches.method[place], int(batches.groups[place])].append(place)
    shapes = []
    for kind in sorted(shape_places, key=lambda kind: (kind[0] or "", *kind[1:])):
        key, method, _ = kind
        alike = batches.take(np.array(shape_places[kind]))
        shapes.append(summarize_shapes(key, alike, method_named(method).effect_terms))
    by_key = [_accepted_columns(key, profiles[key]) for key in sorted(profiles, key=lambda key: key or "")]
    warnings = chain(*batches.warnings, *(summary.warnings for summary in inputs))
    causes = sorted({cause.name.lower() for cause in map(cause_of, warnings) if cause})
    return Contents(list(columns), settings, cut_of(options), causes, shapes, AcceptedColumns.concatenate(by_key))


@np.errstate(all="ignore")
def _accepted_columns(key: str | None, profiles: list[BatchProfile]) -> AcceptedColumns:
    whole = _without_partial_ends(Profile.concatenate(profile.whole for profile in profiles))
    blocks = [profile.blocks for profile in profiles if profile.blocks]
    count = len(whole.rows)
    is_thin = count < LEAST_BATCHES
    varying = Profile.concatenate(blocks) if is_thin and blocks else whole
    unit = _rounded(_unit(whole))
    links = held_out_links(varying)
    aspects = {}
    for name, aspect in ASPECTS.items():
        # The links of a few whole batches cannot be held out, so those of their blocks serve throughout.
        values, varied = (aspect.value(Measurements(profile, links, unit)) for profile in (whole, varying))
        typical = aspect.scale.back(_mean(aspect.scale.forward(values, unit)), unit)
        deviation = np.sqrt(_variance(aspect.scale.forward(varied, unit)))
        if name is AspectName.ROWS and is_thin:
            deviation = np.fmax(np.sqrt(_variance(np.log(values))), _ROWS_DEVIATION_IF_THIN)
        if name is AspectName.CENTER and varying is not whole:
            deviation = deviation * (1 + _DRIFT_IF_THIN * np.minimum(deviation, 1) ** 2)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        precision = unit if name is AspectName.CENTER else None
        rounded = [_rounded(numbers, precision) for numbers in (typical.clip(low, high), low, high)]
        usual = np.array([*rounded, _rounded(deviation)])
        aspects[name] = Usual(*np.where(np.isfinite(usual).all(axis=0), usual, np.nan)[:, None])
    predictors = Predictors.fit(whole.correlations)
    # A single column has no partner, and the sum over none is 0.
    partners = np.take_along_axis(whole.correlations.mean(axis=0)[None], predictors.places[:, :, :1], axis=2)
    return AcceptedColumns(
        key=objects([key]),
        batches=np.array([count]),
        blocks=np.array([0 if varying is whole else len(varying.rows)]),
        unit=unit[None],
        aspects=aspects,
        predictors=Predictors(predictors.places, without_negative_zero(predictors.weights.round(_DIGITS))),
        partner_correlations=without_negative_zero(partners.sum(axis=2, dtype=float).round(3).clip(-1, 1)),
    )


def _without_partial_ends(profile: Profile) -> Profile:
    """The first and the last period are often cut short, and would make any short batch look usual."""
    rows = profile.rows[:, 0]
    is_partial = rows < np.median(rows) / 2
    is_partial[1:-1] = False
    return profile.take(~is_partial)


def _unit(profile: Profile) -> Floats:
    """The root of the mean squared spread plus the variance of the medians. A mostly constant column has its reach."""
    size = np.fmax.reduce(np.abs([profile.spread, profile.median - _mean(profile.median)]), axis=(0, 1))
    unit = size * np.sqrt(_mean((profile.spread / size) ** 2) + _variance(profile.median / size))  # nothing overflows
    for fallback in (_mean(profile.reach), 1e-6 * np.abs(_mean(profile.median)), 1e-6):
        unit = np.where(np.isfinite(unit) & (unit > 1e-290), unit, fallback)
    return unit


def _mean(values: Floats) -> Floats:
    """Over the batches that have a value. NaN if none has."""
    return np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)


def _variance(values: Floats) -> Floats:
    """Over the batches that have a value. 0 if only one has."""
    return np.nansum((values - _mean(values)) ** 2, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0) - 1, 1)


def _rounded(values: Floats, precision: Floats | None = None) -> Floats:
    """To a few digits; or to as many as it takes to give that few of the `precision`."""
    extra = np.zeros_like(values) if precision is None else np.nan_to_num(np.log10(np.abs(values) / precision))
    digits = _DIGITS + np.ceil(extra).clip(0, 13).astype(int)
    return without_negative_zero(
        np.array([float(f"{value:.{count}g}") for value, count in zip(values.tolist(), digits.tolist(), strict=True)])
    )
