"""The cause `other`: say in the leading component's words how the contours depart."""

from dataclasses import replace
from math import log, sqrt

import numpy as np

from ellipcli.analysis.diagnosis.cases import Cases, Explanation
from ellipcli.analysis.measuring.terms import terms_seen_by
from ellipcli.common.arrays import Floats, Mask, Objects
from ellipcli.common.columnar import objects
from ellipcli.common.phrases import listing, quote
from ellipcli.engine.attribution import Attribution, attribute, column_frame
from ellipcli.engine.components import COMPONENTS, radial_components
from ellipcli.engine.fit import Fit
from ellipcli.engine.tyler import normalize
from ellipcli.options.choices import ShapeCause

# Columns stand out if they carry this share of the whole departure.
_STANDS_OUT = 0.45
# A pair is named in place of one column if it explains this share more. Pairs within
# this share of the best are close.
_PAIR_GAIN, _CLOSE_PAIR = 0.25, 0.4
# The columns that are not named may together carry this share of what the named ones
# do.
_LEFT_UNNAMED = 0.3
# In standard errors.
_CLEAR_SIGN = 2
# The range of the middle 98% of values over that of the middle half is 3.45 for a
# normal law, and 2 for a uniform one.
_NORMAL_REACH, _LIMITED_REACH = 3.45, 3.0
_MOST_NAMED = 3
_MANY_COLUMNS = 20
_ADVICE = (
    "no single cause explains most of the departure, so plot pairs of columns, and take "
    "thresholds from the data's own quantiles"
)


def leading_components(cases: Cases) -> Objects:
    """The name of the component with the most evidence against each case, if any."""
    of_harmonics, names = cases.stack.table.scores.leading, cases.stack.method.combined
    if not names:
        return of_harmonics
    logs = [np.log(cases.p_values(name)) * COMPONENTS[name].lead for name in names]
    leading = objects(names)[np.argmin(logs, axis=0)]
    return np.where(leading == "shape", of_harmonics, leading)


def describe_contours(cases: Cases, which: Mask) -> dict[int, Explanation]:
    """The explanations of these cases, by their places."""
    method, columns = cases.stack.method, cases.stack.columns
    places, leading = np.flatnonzero(which).tolist(), leading_components(cases)[which]
    if len(columns) == 1 or not places:
        found = Explanation(
            ShapeCause.OTHER, method.finding, _ADVICE, columns, np.ones(1)
        )
        return dict.fromkeys(places, found)
    fit = cases.tested_fit(which)
    terms, directions = terms_seen_by(fit, method), column_frame(fit)
    attribution = attribute(directions, list(terms.values()))
    if len(columns) == 3 and method.uses_radii:
        attribution = _settle_pairs(attribution, directions * fit.radii[:, None])
    signed = dict(zip(terms, attribution.signed, strict=True))
    chosen, blame = _choose(attribution, len(terms)), _blame(attribution)
    explanations = {}
    for batch, (component, own) in enumerate(zip(leading, chosen, strict=True)):
        names = tuple(columns[place] for place in own)
        finding = COMPONENTS[component].finding if component else method.finding
        meaning = None
        if component in ("corners", "gine"):
            meaning = _meaning_of_corners(signed["corners"][batch], own, fit, batch)
        if meaning:
            finding = (
                f"{meaning}, most of all in {listing(names)}" if names else meaning
            )
        elif len(own) == 1:
            along = {term: values[batch, own[0]] for term, values in signed.items()}
            finding = _about_one_column(component, finding, quote(names[0]), along)
        elif names:
            finding += f", in {listing(names)}"
        explanations[places[batch]] = Explanation(
            ShapeCause.OTHER, finding, _ADVICE, names, blame[batch]
        )
    return explanations


def _meaning_of_corners(
    along: Floats, places: list[int], fit: Fit, batch: int
) -> str | None:
    """Whether the rows form a cross or a box, in words. None if that is not clear.

    A cross has too many far rows along the columns' axes, and a box has too few. A box
    that is turned looks like a cross, so the columns' own tails must agree.
    """
    chosen = places or slice(None)
    sign = along[chosen].sum() / sqrt(len(along[chosen]))
    if abs(sign) < _CLEAR_SIGN:
        return None
    values = (fit.root[batch] @ (fit.directions[batch] * fit.radii[batch]))[chosen]
    lowest, low, high, highest = np.quantile(values, [0.01, 0.25, 0.75, 0.99], axis=1)
    with np.errstate(all="ignore"):
        reach = np.median((highest - lowest) / (high - low))
    if sign > 0 and reach > _NORMAL_REACH:
        return (
            "columns jump on their own: a far row is far in one column, while the "
            "others stay ordinary"
        )
    if sign < 0 and reach < _LIMITED_REACH:
        return (
            "each column has its own hard limits, so the rows fill a box rather than "
            "an ellipse"
        )
    return None


def _settle_pairs(attribution: Attribution, points: Floats) -> Attribution:
    """In three columns, two coordinates of a direction fix the third, so a wrong pair
    can explain as much.

    Of the pairs that come close, keep the one whose own two columns are least
    elliptical.
    """
    first, second = np.triu_indices(3, 1)
    explained, departures = attribution.pair[:, first, second], []
    for pair in zip(first, second, strict=True):
        flat = points[:, pair, :]
        radii = np.maximum(normalize(flat), 1e-100)
        departures.append(
            np.nansum(
                list(radial_components(flat, radii, centered=False).values()), axis=0
            )
        )
    most = explained.max(axis=1, keepdims=True)
    close = explained >= most - _CLOSE_PAIR * np.abs(most)
    best = np.where(close, np.transpose(departures), -np.inf).argmax(axis=1)
    batches = np.arange(len(points))
    pairs = attribution.pair.copy()
    above_all = explained.max(axis=1) + 1e-9
    pairs[batches, first[best], second[best]] = above_all
    pairs[batches, second[best], first[best]] = above_all
    return replace(attribution, pair=pairs)


def _choose(attribution: Attribution, term_count: int) -> list[list[int]]:
    """The columns to name for each batch: the best one, the best pair if that explains
    clearly more, or none.
    """
    count, p = attribution.single.shape
    best_single = attribution.single.max(axis=1)
    pairs = attribution.pair.reshape(count, -1)
    best_pair = pairs.max(axis=1)
    # A chi-square of k degrees has the deviation sqrt(2 k), and the largest of m draws
    # grows like log m.
    chance = (2.5 + 0.5 * log(p * (p - 1) / 2)) * sqrt(2 * attribution.extra_degrees)
    as_pair = best_pair - best_single > np.maximum(chance, _PAIR_GAIN * best_pair)
    explained = np.where(as_pair, best_pair, best_single)
    floor = 2 * sqrt(2 * term_count) + 2 * log(p)
    stands_out = (explained > floor) & (explained >= _STANDS_OUT * attribution.total)
    # Among many columns the total is mostly the noise of its harmonics, so a column
    # need only be far beyond chance.
    if p > _MANY_COLUMNS:
        stands_out |= (explained > 2 * floor) & ~as_pair
    # Other columns that are nearly as bad on their own are named too.
    rivals = attribution.single > np.maximum(3 * floor, 0.5 * best_single)[:, None]
    first_of_pair, worst = pairs.argmax(axis=1) // p, attribution.single.argmax(axis=1)
    rivals[np.arange(count), np.where(as_pair, first_of_pair, worst)] = True
    rivals[as_pair, pairs.argmax(axis=1)[as_pair] % p] = True
    # If the rest are at fault too, naming the unluckiest few would mislead.
    rest = np.where(rivals, 0, attribution.single).sum(axis=1)
    rest_degrees = term_count * (~rivals).sum(axis=1)
    stands_out &= rest <= np.maximum(
        4 * np.sqrt(2 * rest_degrees), _LEFT_UNNAMED * explained
    )
    stands_out &= rivals.sum(axis=1) <= min(_MOST_NAMED, max(2, p - 1))
    return [
        [place for place, flag in enumerate(row) if flag]
        for row in (rivals & stands_out[:, None]).tolist()
    ]


def _blame(attribution: Attribution) -> Floats:
    """A column's own excess, plus half of what each pair with it adds beyond chance."""
    single = np.maximum(attribution.single, 0)
    joint = (
        attribution.pair
        - single[:, :, None]
        - single[:, None, :]
        - sqrt(2 * attribution.extra_degrees)
    )
    return single + np.maximum(joint, 0).sum(axis=2) / 2


def _about_one_column(
    component: str | None, finding: str, name: str, along: dict[str, float]
) -> str:
    phrases = COMPONENTS[component].phrases if component else {}
    term = max(
        (term for term in phrases if term in along),
        key=lambda term: abs(along[term]),
        default=None,
    )
    if term is None:
        return f"{finding}, along {name}"
    template, negative, positive = phrases[term]
    return template.format(
        finding=finding, column=name, side=positive if along[term] > 0 else negative
    )
