"""Tyler's fixed-point iteration, on many batches at once."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ellipcli.common.arrays import Floats, Ints

# A fit usually takes about a dozen steps, but hundreds if there are hardly more rows
# than columns.
MAX_STEPS = 2_000
# Past this ratio of widest to thinnest axis, the thin one is mostly rounding noise.
MAX_CONDITION = 1e7
# After this many steps with long strides, the plain iteration takes over, which is slow
# but sure.
_ACCELERATED_STEPS = 500
_MAX_STRIDE = 100.0
_RESCALE_EVERY = 20
# The most steps for which a scatter that does not exist is followed, to see in which
# direction it collapses.
_COLLAPSE_STEPS = 200
# Keeps Cholesky from failing a whole stack over one singular batch.
_RIDGE = 1e-12


class Status(IntEnum):
    """How a batch's fit ended. Only OK may lead to a p-value."""

    OK = 0
    SINGULAR = 1
    NOT_CONVERGED = 2
    ROW_AT_CENTER = 3


class Shape(NamedTuple):
    """A scatter matrix root @ root.T, with whitening = inverse(root).

    Failed batches hold the identity.
    """

    whitening: Floats
    root: Floats
    status: Ints


def normalize(points: Floats) -> Floats:
    """Scale each point to length 1, in place, and return the lengths.

    A zero point becomes the first axis.
    """
    with np.errstate(all="ignore"):
        lengths = np.sqrt(np.einsum("bpn,bpn->bn", points, points))
        squares_were_safe = (lengths > 1e-140) & (lengths < 1e140)
        batch, row = np.nonzero(~squares_were_safe)
        extreme = points[batch, :, row]
        points /= lengths[:, None, :]
        if batch.size:  # their squares overflowed or underflowed
            lengths[batch, row] = exact = np.hypot.reduce(extreme, axis=1)
            usable = (exact > 0) & np.isfinite(exact)
            first_axis = np.eye(1, points.shape[1])
            units = np.where(usable[:, None], extreme / exact[:, None], first_axis)
            points[batch, :, row] = units
    return lengths


def solve_tyler(points: Floats, tolerance: float) -> Shape:
    """Find each batch's map after which (p/n) sum(u u') is the identity.

    That holds to within `tolerance`. `points` is used as scratch space. Each batch
    stops on its own, so its result does not depend on the rest of the stack.
    """
    count, p, n = points.shape
    identity = np.eye(p)
    solved = np.tile(identity, (count, 1, 1))
    status = np.full(count, Status.NOT_CONVERGED, dtype=np.int8)
    normalize(points)
    scratch = np.empty_like(points)
    active = np.arange(count)
    whitening = solved.copy()
    last_gap = np.zeros_like(solved)
    stride: Floats = np.zeros(count)

    for step in range(MAX_STEPS):
        weights = (p / n) / np.einsum("bpn,bpn->bn", points, points)
        gap = np.multiply(points, weights[:, None, :], out=scratch) @ points.mT
        gap -= identity
        distance = np.sqrt(_inner(gap, gap))
        converged = distance < tolerance
        # Written with a negation, so that a NaN counts as collapsed.
        collapsed = ~(_inner(whitening, whitening) < (10 * p * MAX_CONDITION) ** 2)
        going = ~(converged | collapsed)
        if not going.all():
            solved[active[converged]] = whitening[converged]
            status[active[converged]] = Status.OK
            status[active[collapsed]] = Status.SINGULAR
            active = active[going]
            points = points[going]
            whitening = whitening[going]
            gap = gap[going]
            last_gap = last_gap[going]
            stride = stride[going]
            distance = distance[going]
            scratch = scratch[: active.size]
        if not active.size:
            break
        if step < _ACCELERATED_STEPS:
            stride = _next_stride(gap, last_gap, stride)
        else:
            stride = np.ones(active.size)
        update, stride = _update(gap, distance, stride)
        # Long strides shrink the map, which would hide a collapse.
        if step % _RESCALE_EVERY == _RESCALE_EVERY - 1:
            log_volume = np.linalg.slogdet(whitening).logabsdet.clip(-50 * p, 0)
            update *= np.exp(-log_volume / p)[:, None, None]
        points, scratch = np.matmul(update, points, out=scratch), points
        whitening = update @ whitening
        last_gap = gap
    return checked_shape(solved, status)


def checked_shape(whitening: Floats, status: Ints) -> Shape:
    """Invert each whitening, and mark those too ill-conditioned to trust."""
    p = whitening.shape[1]
    whitening[status != Status.OK] = np.eye(p)
    try:
        root = np.linalg.inv(whitening)
    except np.linalg.LinAlgError:
        is_flat = np.linalg.slogdet(whitening).sign == 0
        return checked_shape(whitening, np.where(is_flat, Status.SINGULAR, status))
    squared_condition = _inner(whitening, whitening) * _inner(root, root)
    singular = ~(squared_condition < (p * MAX_CONDITION) ** 2)
    whitening[singular] = root[singular] = np.eye(p)
    return Shape(whitening, root, np.where(singular, Status.SINGULAR, status))


def thinnest_direction(points: Floats) -> Floats:
    """A normal of the subspace that holds too many points for Tyler's scatter."""
    count, p, n = points.shape
    whitening = np.tile(np.eye(p), (count, 1, 1))
    points = points.copy()
    for _ in range(_COLLAPSE_STEPS):
        going = np.flatnonzero(_inner(whitening, whitening) < MAX_CONDITION)
        moving = points[going]
        normalize(moving)
        update = _exact_update(moving @ moving.mT * (p / n))
        points[going] = update @ moving
        whitening[going] = update @ whitening[going]
    return np.linalg.svd(whitening)[2][:, 0]


def _exact_update(scatter: Floats) -> Floats:
    """The map that whitens this scatter."""
    root = np.linalg.cholesky(scatter + _RIDGE * np.eye(scatter.shape[1]))
    return np.linalg.inv(root)


def _inner(left: Floats, right: Floats) -> Floats:
    """The sum of the products of two matrices' entries, for each batch."""
    return np.einsum("bij,bij->b", left, right)


def _next_stride(gap: Floats, last_gap: Floats, last_stride: Floats) -> Floats:
    """Barzilai and Borwein's step length; the plain iteration has stride 1."""
    p = gap.shape[1]
    change = last_gap - gap
    secant = last_stride * _inner(last_gap, change) / (_inner(change, change) + 1e-300)
    # With no usable history, take the stride that is Newton's for a large elliptical
    # batch.
    return np.where(secant > 0, np.clip(secant, 1.0, _MAX_STRIDE), min(1 + 2 / p, 1.5))


def _update(gap: Floats, distance: Floats, stride: Floats) -> tuple[Floats, Floats]:
    """The next whitening step, and the stride that it took (0 for an exact step)."""
    identity = np.eye(gap.shape[1])
    stride = np.minimum(stride, 1 / distance)
    # Near the solution, the first-order inverse root of I + stride * gap needs no
    # factorisation.
    update = identity - gap * (stride / 2)[:, None, None]
    far = distance > 1
    if far.any():
        update[far] = _exact_update(gap[far] + identity)
        stride[far] = 0
    return update, stride
