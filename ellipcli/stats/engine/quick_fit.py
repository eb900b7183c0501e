"""A rough robust fit, for the many looks at a batch that no verdict rests on."""

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.stats.engine.fit import Fit, standardize
from ellipcli.stats.engine.tyler import normalize

_REWEIGHTINGS = 2
# In median squared distances.
_NEAR = 1.6
# In the units of comparable columns.
_FURTHEST = 1e6


def comparable(columns: Floats) -> Floats:
    """The columns about their medians and of unit size.

    Wild values are drawn in, so that a covariance still has an inverse in floats.
    """
    points, *_ = standardize(columns.mT, centered=False)
    return points.clip(-_FURTHEST, _FURTHEST, out=points)


def quick_fit(columns: Floats) -> Fit:
    """Take a few steps toward Huber's fit. Unlike Tyler's fit, it cannot fail.

    The columns are `comparable` ones. The fit leaves its centre unstated.
    """
    count, p, _ = columns.shape
    whitening = np.eye(p)
    points = columns
    for _ in range(_REWEIGHTINGS):
        step, points = whitened(points, robust_weights(points))
        whitening = step @ whitening
    radii = normalize(points)
    scale = np.ones((count, p))
    root = np.linalg.inv(whitening)
    status = np.zeros(count, dtype=int)
    return Fit(np.nan * scale, scale, root, points, radii, status)


def robust_weights(points: Floats) -> Floats:
    """Huber's weights: 1 near zero, and falling so that no far row has much pull."""
    squares = squared_lengths(points)
    median = np.sort(squares, axis=1)[:, squares.shape[1] // 2, None]
    return 1 / np.maximum(1, squares / (_NEAR * np.maximum(median, 1e-6)))


def whitened(points: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """The matrix that whitens by the covariance, and the centred, whitened points.

    The points must lie about 0 already.
    """
    _, p, n = points.shape
    weighted = points if weights is None else points * weights[:, None]
    total = n if weights is None else weights.sum(axis=1)[:, None, None]
    mean = np.einsum("bpn->bp", weighted)[:, :, None] / total
    covariance = weighted @ points.mT / total - mean * mean.mT
    # A small ridge, for rows that lie on a plane but for the far ones.
    size = np.einsum("bii->b", covariance) + (mean**2).sum(axis=(1, 2))
    ridge = 500 * np.finfo(points.dtype).eps * size + 1e-20
    root = np.linalg.cholesky(covariance + ridge[:, None, None] * np.eye(p))
    whitening = np.linalg.inv(root).astype(points.dtype, copy=False)
    points = whitening @ points
    points -= whitening @ mean
    return whitening, points


def squared_lengths(points: Floats) -> Floats:
    return np.einsum("bpn,bpn->bn", points, points)


def weighted_squares(columns: Floats, weights: Floats) -> Floats:
    """Each column's weighted sum of squares, shaped (batches, p)."""
    return np.einsum("bpn,bpn,bn->bp", columns, columns, weights)
