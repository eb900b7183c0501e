"""The cause `other`: say in the leading component's words how the contours depart."""

from math import log, sqrt

import numpy as np

from ellipcli.common.arrays import Floats, Mask, Objects
from ellipcli.common.choices import ShapeCause
from ellipcli.common.columnar import objects
from ellipcli.common.phrases import listing
from ellipcli.shape.diagnosis.cases import Cases, Explanation
from ellipcli.shape.measuring.terms import terms_seen_by
from ellipcli.stats.engine.attribution import Attribution, attribute, column_frame
from ellipcli.stats.engine.components import COMPONENTS
from ellipcli.stats.engine.l_moments import l_moments

# Columns stand out if they carry this share of the whole departure.
_STANDS_OUT = 0.45
# A pair is named in place of one column if it explains this share more.
_PAIR_GAIN = 0.25
# The other columns may together carry this share of what the named ones do.
_LEFT_UNNAMED = 0.3
# In standard errors.
_CLEAR_SIGN = 2
_JUMPS = (
    "columns jump on their own: a far row is far in one column, while the others stay "
    "ordinary"
)
_ADVICE = (
    "no single cause explains most of the departure, so plot pairs of columns, and "
    "take thresholds from the data's own quantiles"
)


def leading_components(cases: Cases) -> Objects:
    """The name of the component with the most evidence against each case, if any."""
    of_harmonics = cases.stack.table.scores.leading
    names = cases.stack.method.combined
    if not names:
        return of_harmonics
    logs = [np.log(cases.p_values(name)) * COMPONENTS[name].lead for name in names]
    leading = objects(names)[np.argmin(logs, axis=0)]
    return np.where(leading == "shape", of_harmonics, leading)


def describe_contours(cases: Cases, which: Mask) -> dict[int, Explanation]:
    """The explanations of these cases, by their places."""
    method = cases.stack.method
    columns = cases.stack.columns
    places = np.flatnonzero(which).tolist()
    leading = leading_components(cases)[which]
    if (p := len(columns)) == 1 or not places:
        blame = np.ones(1)
        found = Explanation(ShapeCause.OTHER, method.finding, _ADVICE, columns, blame)
        return dict.fromkeys(places, found)
    fit = cases.tested_fit(which)
    terms = terms_seen_by(fit, method)
    attribution = attribute(column_frame(fit), list(terms.values()))
    # Too many far rows lie along the columns' axes. So they do in a box that is turned,
    # but its columns have no heavy tails.
    on_axes = attribution.signed[list(terms).index("corners")].sum(axis=1)
    kurtosis = l_moments(cases.departure.take(which).ordered_lines[:, :p]).kurtosis
    jumps = (on_axes > _CLEAR_SIGN * sqrt(p)) & (np.median(kurtosis, axis=1) > 0)
    is_named = _standing_out(attribution, len(terms))
    shares = _blame(attribution)
    explanations = {}
    for number, (place, component) in enumerate(zip(places, leading, strict=True)):
        finding = COMPONENTS[component].finding if component else method.finding
        if component in ("corners", "gine") and jumps[number]:
            finding = _JUMPS
        if names := cases.names(is_named[number]):
            finding += f", most of all in {listing(names)}"
        found = Explanation(ShapeCause.OTHER, finding, _ADVICE, names, shares[number])
        explanations[place] = found
    return explanations


def _standing_out(attribution: Attribution, term_count: int) -> Mask:
    """The best column, or the best pair if that explains clearly more, or none."""
    count, p = attribution.single.shape
    pairs = attribution.pair.reshape(count, -1)
    best_single = attribution.single.max(axis=1)
    best_pair = pairs.max(axis=1)
    # A chi-square of k degrees has the deviation sqrt(2 k), and the largest of m draws
    # grows like log m.
    chance = (2.5 + 0.5 * log(p * (p - 1) / 2)) * sqrt(2 * attribution.extra_degrees)
    as_pair = best_pair - best_single > np.maximum(chance, _PAIR_GAIN * best_pair)
    of_pair = np.divmod(pairs.argmax(axis=1), p)
    chosen = np.where(as_pair, of_pair, attribution.single.argmax(axis=1))
    is_chosen = (chosen[:, :, None] == np.arange(p)).any(axis=0)
    explained = np.where(as_pair, best_pair, best_single)
    floor = 2 * sqrt(2 * term_count) + 2 * log(p)
    stands_out = (explained > floor) & (explained >= _STANDS_OUT * attribution.total)
    # If the rest are at fault too, naming the unluckiest would mislead.
    rest = np.where(is_chosen, 0, attribution.single).sum(axis=1)
    by_chance = 4 * sqrt(2 * term_count * (p - 1))
    stands_out &= rest <= np.maximum(by_chance, _LEFT_UNNAMED * explained)
    return is_chosen & stands_out[:, None]


def _blame(attribution: Attribution) -> Floats:
    """A column's own excess, plus half of what each pair with it adds beyond chance."""
    single = np.maximum(attribution.single, 0)
    joint = attribution.pair - single[:, :, None] - single[:, None, :]
    beyond_chance = np.maximum(joint - sqrt(2 * attribution.extra_degrees), 0)
    return single + beyond_chance.sum(axis=2) / 2
