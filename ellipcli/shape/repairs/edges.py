"""Find the batches with a hard edge, as of a ring, and estimate their true radii."""

import numpy as np

from ellipcli.common.arrays import Floats, Mask, Objects
from ellipcli.stats.engine.fit import FAR, Fit
from ellipcli.stats.engine.normality import kurtosis_deviation, kurtosis_mean
from ellipcli.stats.engine.valleys import PLAIN_DEPTH, find_valleys

# The excess of false alarms fades with more columns.
_MOST_COLUMNS = 12
# Fewer rows show no edge.
_LEAST_ROWS_PER_COLUMN = 5
# With up to this many columns, the robust centre of a ring or a shell now and then
# slides to one side of it.
SLIDES_UP_TO = 3
# A share of the rows, and the shortest range of log radii that holds it in 99.7% of
# normal batches: a - b / sqrt(n), in units of 1 / sqrt(2 p - 1). Fitted to simulations
# with 2 to 5 columns and 50 to 1,000 rows.
_SHORTEST_RANGES = ((0.3, 0.70, 3.0), (0.6, 1.57, 4.8))
# A shell is thin if the first of those ranges is below this share of its limit.
_THIN = 0.3
# A kurtosis of the log radii that normal batches seldom fall below, also as
# a - b / sqrt(n).
_LEAST_LOG_KURTOSIS = (2.3, 3.5)
# Mardia's kurtosis, as a share of the normal law's, that counts as light however many
# rows show it.
_LIGHT_KURTOSIS = 0.92
# With fewer rows, a fit of the remaining error would take up the noise too.
_LEAST_ROWS_PER_TERM = 5
_REWEIGHTINGS = 3
_QUANTILES_KEPT = 200


def edge_radii(fit: Fit, *, centered: bool) -> Objects:
    """Quantiles of each batch's radii, if those are more bunched than normal ones.

    The other batches get None.
    """
    count, p, n = fit.directions.shape
    found = np.full(count, None)
    if p > _MOST_COLUMNS or n < _LEAST_ROWS_PER_COLUMN * p:
        return found
    directions, radii = fit.under_covariance(centered=centered)
    bunched = _are_bunched(np.sort(radii, axis=1), p)
    # If the centre has slid, the other side of a ring seems far. So all rows get a look
    # too, about the ellipse that they lie on: their mean has slid as well.
    if p <= SLIDES_UP_TO and (may_have_slid := ~bunched & _has_far_rows(fit)).any():
        slid = fit.take(may_have_slid)
        of_all_rows = slid.under_covariance(centered=centered, far=np.inf)
        directions[may_have_slid], radii[may_have_slid] = of_all_rows
        bunched[may_have_slid] = _has_light_tails(_sharpened(*of_all_rows), p)
    # Two clusters bunch the radii too. But in three columns or more, no elliptical law
    # has a valley along one of them, so there is nothing to confirm.
    if p >= 3:
        suspects = fit.take(bunched)
        depths = find_valleys(np.sort(suspects.root @ suspects.points, axis=2)).depth
        bunched[bunched] = depths.max(axis=1) < PLAIN_DEPTH
    if not bunched.any():
        return found
    ranks = np.linspace(0, n - 1, min(n, _QUANTILES_KEPT))
    sharpened = _sharpened(directions[bunched], radii[bunched])
    for batch, ordered in zip(np.flatnonzero(bunched), sharpened, strict=True):
        found[batch] = np.interp(ranks, np.arange(n), ordered).astype(np.float32)
    return found


def radii_from(quantiles: Floats, n: int) -> Floats:
    """n radii with the quantiles that `edge_radii` gave."""
    places = np.linspace(0, len(quantiles) - 1, n)
    return np.interp(places, np.arange(len(quantiles)), quantiles)


def is_thin_shell(quantiles: Floats, p: int, n: int) -> bool:
    """Whether many of the rows with these radii lie at nearly one distance."""
    share, limit, slope = _SHORTEST_RANGES[0]
    shortest = _shortest_range(_log_radii(quantiles[None], p, n), share).item()
    return shortest < _THIN * (limit - slope / n**0.5)


def _log_radii(radii: Floats, p: int, n: int) -> Floats:
    """In the units of `_SHORTEST_RANGES`."""
    # Fitting a covariance to few rows per column bunches the radii by itself.
    return np.log(radii) * np.sqrt((2 * p - 1) / (1 - p / n))


def _has_far_rows(fit: Fit) -> Mask:
    return fit.radii.max(axis=1) >= FAR * np.median(fit.radii, axis=1)


def _sharpened(directions: Floats, radii: Floats) -> Floats:
    """The sorted radii, less the error of the fit, which would blur a thin ring.

    That error is a quadratic function of the direction. It is fitted to the log radii,
    with little weight on far ones.
    """
    _, p, n = directions.shape
    first, second = np.triu_indices(p)
    products = directions[:, first] * directions[:, second]
    terms = np.concatenate([directions, products], axis=1)
    logs = np.log(radii)
    if n < _LEAST_ROWS_PER_TERM * terms.shape[1]:
        return np.sort(radii, axis=1)
    left = logs - np.median(logs, axis=1, keepdims=True)
    for _ in range(_REWEIGHTINGS):
        typical = np.quantile(np.abs(left), 0.3, axis=1, keepdims=True) + 1e-9
        weighted = terms / (1 + (left / (3 * typical)) ** 2)[:, None]
        gram = weighted @ terms.mT + 1e-9 * np.eye(terms.shape[1])
        weights = np.linalg.solve(gram, weighted @ logs[:, :, None])
        left = logs - (weights.mT @ terms)[:, 0]
    before = np.sort(logs, axis=1)
    after = np.sort(left, axis=1).clip(-30, 30)
    is_sharper = _shortest_range(after, 0.3) < _shortest_range(before, 0.3)
    return np.exp(np.where(is_sharper[:, None], after, before))


def _shortest_range(ordered: Floats, share: float) -> Floats:
    """The length of the shortest range that holds this share of sorted values."""
    rows = int(share * ordered.shape[1])
    return (ordered[:, rows:] - ordered[:, :-rows]).min(axis=1)


def _has_light_tails(radii: Floats, p: int) -> Mask:
    n = radii.shape[1]
    squares = radii**2
    kurtosis = p**2 * (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2
    # This many deviations leave under 1% of large normal batches below. Few rows hide
    # an edge more easily, so more of those are let through.
    least = kurtosis_mean(p, n) - (2.7 - 7 / np.sqrt(n)) * kurtosis_deviation(p, n)
    return kurtosis < min(least, _LIGHT_KURTOSIS * p * (p + 2))


def _are_bunched(ordered: Floats, p: int) -> Mask:
    """Whether sorted radii are more alike than those of normal rows.

    The signs are light tails, a crowded range, or two peaks.
    """
    n = ordered.shape[1]
    bunched = _has_light_tails(ordered, p)
    logs = _log_radii(ordered, p, n)
    for share, limit, slope in _SHORTEST_RANGES:
        bunched |= _shortest_range(logs, share) < limit - slope / np.sqrt(n)
    # Two rings make two peaks, and so a low kurtosis of the log radii.
    squares = (logs - logs.mean(axis=1, keepdims=True)) ** 2
    limit, slope = _LEAST_LOG_KURTOSIS
    least = (limit - slope / np.sqrt(n)) * squares.mean(axis=1) ** 2
    return bunched | ((squares**2).mean(axis=1) < least)
