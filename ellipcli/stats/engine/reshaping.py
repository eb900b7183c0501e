"""Ways to reshape a column, and how much they promise.

Values lie along the last axis.
"""

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.stats.engine.groups import group_means
from ellipcli.stats.engine.shapiro import normal_scores


@np.errstate(all="ignore")
def lognormal_gains(values: Floats, groups: Ints | None = None) -> Floats:
    """How much better a lognormal law fits than a normal one, in log likelihood.

    With `groups`, each has a mean of its own.
    """

    def deviation(columns: Floats) -> Floats:
        if groups is not None and groups.size:
            columns = columns - group_means(columns, groups)
        return columns.std(axis=-1)

    shares = values / values.max(axis=-1, keepdims=True)
    logs = np.log(shares)
    ratio = deviation(shares) / deviation(logs)
    return values.shape[-1] * np.log(ratio) - logs.sum(axis=-1)


def as_normal_scores(columns: Floats) -> Floats:
    """Comparable columns, with each value replaced by the normal one of its rank."""
    _, p, n = columns.shape
    # A little noise breaks ties, in a way that has nothing to do with the rows' order.
    order = (columns + 1e-9 * np.random.default_rng(0).random((p, n))).argsort(axis=2)
    scores = np.empty_like(columns)
    np.put_along_axis(scores, order, normal_scores(n), axis=2)
    return scores


def about_curve(y: Floats, x: Floats) -> Floats:
    """What a smooth curve in x leaves of y. Both are comparable columns.

    The curve is a parabola, plus bounded terms that let it bend more in the middle.
    """
    bounded = np.tanh(x / 3)
    cubes = bounded * bounded * bounded
    bends = [cubes, cubes * bounded, cubes * bounded**2]
    terms = np.stack([np.ones_like(x), x, x * x, *bends], axis=1)
    # Far rows have less weight.
    weighted = terms / (1 + (x / 4) ** 2)[:, None]
    products = weighted @ terms.mT
    products += (1e-6 + 1e-12 * products) * np.eye(terms.shape[1])
    coefficients = np.linalg.solve(products, weighted @ y[:, :, None])
    return y - (coefficients.mT @ terms)[:, 0]
