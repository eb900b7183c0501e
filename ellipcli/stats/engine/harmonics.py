"""Harmonic energies E_k(w) = sum_ij w_i w_j Z_k(u_i . u_j), for degrees 1 to 4.

They are found from sums of powers, with no basis of harmonics.
"""

from collections.abc import Iterator
from math import comb

import numpy as np

from ellipcli.common.arrays import Floats

# Pairs are taken in square tiles of this many rows, and arrays are kept to about this
# many numbers, to suit the cache.
_TILE = 128
_WORKING_NUMBERS = 2**18
# Past this many columns, one batch's fourth-moment tensor alone takes over 35 MB.
_MAX_TENSOR_COLUMNS = 64


def harmonic_count(p: int, degree: int) -> int:
    """The number of independent spherical harmonics of a degree."""
    monomials = comb(p + degree - 1, degree)
    if degree < 2:
        return monomials
    return monomials - comb(p + degree - 3, degree - 2)


def zonal_coefficients(p: int) -> Floats:
    """Row k holds the coefficients of 1, t, ..., t**4 in the zonal polynomial Z_k."""
    return np.array(
        [
            [1, 0, 0, 0, 0],
            [0, p, 0, 0, 0],
            np.array([-1, 0, p, 0, 0]) * (p + 2) / 2,
            np.array([0, -3, 0, p + 2, 0]) * p * (p + 4) / 6,
            np.array([3, 0, -6 * (p + 2), 0, (p + 2) * (p + 4)]) * p * (p + 6) / 24,
        ]
    )


def power_sums(directions: Floats, weights: Floats, degree: int = 4) -> Floats:
    """sum_ij w_i w_j (u_i . u_j)**k for k from 0 to `degree`.

    Shaped (degree + 1, batches).
    """
    _, p, n = directions.shape
    first_moments = np.einsum("bpn,bn->bp", directions, weights)
    sums = [weights.sum(axis=1) ** 2, (first_moments**2).sum(axis=1)]
    if degree >= 2:
        sums.append(_squared_norm((directions * weights[:, None, :]) @ directions.mT))
    if degree >= 3:
        high_sums = _tensor_sums if _tensors_are_cheaper(p, n) else _pairwise_sums
        sums.extend(high_sums(directions, weights))
    return np.array(sums[: degree + 1])


def energies(directions: Floats, weights: Floats, degree: int = 4) -> Floats:
    """E_k(w) for k = 0 .. `degree`, shaped (degree + 1, batches)."""
    coefficients = zonal_coefficients(directions.shape[1])[: degree + 1, : degree + 1]
    terms = coefficients[:, :, None] * power_sums(directions, weights, degree)
    return terms.sum(axis=1)


def row_energies(directions: Floats, weights: Floats, degree: int) -> Floats:
    """Each row's term w_i sum_j w_j Z_k(u_i . u_j) of E_k(w), shaped (batches, n)."""
    _, p, n = directions.shape
    kernel = zonal_coefficients(p)[degree]
    if degree <= 2:
        return weights * _row_sums_by_moments(directions, weights, kernel)
    if _tensors_are_cheaper(p, n):
        return weights * _row_sums_by_tensors(directions, weights, kernel)
    return weights * _row_sums_by_pairs(directions, weights, kernel)


def _row_sums_by_moments(directions: Floats, weights: Floats, kernel: Floats) -> Floats:
    """sum_j w_j K(u_i . u_j) for each row i, for a polynomial K of degree up to 2."""
    first = np.einsum("bpn,bn->bp", directions, weights)
    second = (directions * weights[:, None]) @ directions.mT
    pulled = kernel[1] * first[:, :, None] + kernel[2] * (second @ directions)
    constant = kernel[0] * weights.sum(axis=1, keepdims=True)
    return constant + np.einsum("bpn,bpn->bn", pulled, directions)


def _row_sums_by_tensors(directions: Floats, weights: Floats, kernel: Floats) -> Floats:
    """The same up to degree 4, in time linear in n."""
    count, p, n = directions.shape
    sums = np.zeros((count, n))
    pairing = _pairing(p, kernel)
    step = max(_TILE, _WORKING_NUMBERS // len(pairing))
    blocks = [slice(start, start + step) for start in range(0, n, step)]
    for group in _groups(count, len(pairing) * max(len(pairing), min(n, step))):
        moments = np.zeros(())
        for rows in blocks:
            features = _features(directions[group, :, rows])
            moments = moments + (features * weights[group, None, rows]) @ features.mT
        moments *= pairing
        for rows in blocks:
            features = _features(directions[group, :, rows])
            sums[group, rows] = np.einsum("bfn,bfn->bn", moments @ features, features)
    return sums


def _row_sums_by_pairs(directions: Floats, weights: Floats, kernel: Floats) -> Floats:
    """The same up to degree 4, tile by tile."""
    count, _, n = directions.shape
    sums = np.zeros((count, n))
    for group in _groups(count, min(n, _TILE) ** 2):
        for rows, columns in _tiles(n):
            values = _polynomial(kernel, _cosines(directions[group], rows, columns))
            sums[group, rows] += (values @ weights[group, columns, None])[:, :, 0]
            if rows != columns:  # the tile stands for its mirror image too
                sums[group, columns] += (weights[group, None, rows] @ values)[:, 0]
    return sums


def plain_energies(directions: Floats) -> Floats:
    """E_k(1) for k = 0 .. 4.

    With no weights, the fourth moments are a symmetric product, which takes half the
    time.
    """
    count, p, n = directions.shape
    features = p * (p + 1) // 2
    if not _tensors_are_cheaper(p, n) or features * n > _WORKING_NUMBERS:
        return energies(directions, np.ones((count, n)))
    sums = np.empty((5, count))
    sums[:3] = power_sums(directions, np.ones((count, n)), 2)
    for group in _groups(count, features * max(n, features)):
        products, multiplicity = _products(directions[group])
        third_moments = products @ directions[group].mT
        squares = np.square(third_moments).sum(axis=2)
        sums[3, group] = (squares * multiplicity).sum(axis=1)
        fourth_squares = np.square(products @ products.mT)
        repeats = np.outer(multiplicity, multiplicity)
        sums[4, group] = np.einsum("bfg,fg->b", fourth_squares, repeats)
    return (zonal_coefficients(p)[:, :, None] * sums).sum(axis=1)


def first_energy(directions: Floats) -> Floats:
    """E_1(1)/n, which is Rayleigh's statistic."""
    _, p, n = directions.shape
    return p * (directions.sum(axis=2) ** 2).sum(axis=1) / n


def running_energy(directions: Floats) -> Floats:
    """E_1 + ... + E_4 of the first j rows, for every j, shaped (batches, n)."""
    count, p, n = directions.shape
    kernel = zonal_coefficients(p)[1:].sum(axis=0)
    by_tensors = n > 8 * _TILE and _tensors_are_cheaper(p, n)
    with_earlier = np.zeros((count, n))
    for group in _groups(count, min(n, _TILE) ** 2):
        for rows, columns in _tiles(n, diagonal_only=by_tensors):
            values = _polynomial(kernel, _cosines(directions[group], rows, columns))
            if rows == columns:
                values *= np.tri(values.shape[1], k=-1).T
            with_earlier[group, columns] += values.sum(axis=1)
    if by_tensors:
        for group in _groups(count, p**4):
            with_earlier[group] += _kernel_with_earlier_tiles(directions[group], kernel)
    return np.cumsum(2 * with_earlier + kernel.sum(), axis=1)


def _tensors_are_cheaper(p: int, n: int) -> bool:
    features = p * (p + 1) // 2
    # Measured costs per row, in nanoseconds.
    by_tensors = 0.05 * features**2 + 2 * features
    by_pairs = (0.8 + 0.02 * p) * (n + _TILE)
    return p <= _MAX_TENSOR_COLUMNS and by_tensors < by_pairs


def _groups(count: int, numbers_per_batch: int) -> Iterator[slice]:
    """Runs of batches that together stay within the working memory."""
    step = max(1, _WORKING_NUMBERS // numbers_per_batch)
    return (slice(start, start + step) for start in range(0, count, step))


def _tiles(n: int, diagonal_only: bool = False) -> Iterator[tuple[slice, slice]]:
    """The rows and columns of the tiles on and above an n by n matrix's diagonal."""
    for row in range(0, n, _TILE):
        for column in range(row, row + 1 if diagonal_only else n, _TILE):
            yield slice(row, row + _TILE), slice(column, column + _TILE)


def _cosines(directions: Floats, rows: slice, columns: slice) -> Floats:
    return np.ascontiguousarray(directions[:, :, rows].mT) @ directions[:, :, columns]


def _polynomial(coefficients: Floats, t: Floats) -> Floats:
    """Horner's rule, in place. The constant is the first coefficient."""
    values = t * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        values += coefficient
        values *= t
    values += coefficients[0]
    return values


def _squared_norm(matrices: Floats) -> Floats:
    return np.einsum("bij,bij->b", matrices, matrices)


def _products(directions: Floats) -> tuple[Floats, Floats]:
    """The upper triangle of u u', and how often each entry stands in the matrix."""
    count, p, n = directions.shape
    products = np.empty((count, p * (p + 1) // 2, n), directions.dtype)
    multiplicity = np.full(products.shape[1], 2.0)
    start = 0
    for i in range(p):
        row_of_triangle = products[:, start : start + p - i]
        np.multiply(directions[:, i:], directions[:, i, None], out=row_of_triangle)
        multiplicity[start] = 1
        start += p - i
    return products, multiplicity


def _tensor_sums(directions: Floats, weights: Floats) -> Floats:
    """Power sums 3 and 4 as squared norms of moment tensors: linear in n."""
    count, p, n = directions.shape
    features = p * (p + 1) // 2
    step = min(n, max(512, _WORKING_NUMBERS // features))
    sums = np.empty((2, count))
    for group in _groups(count, features * max(step, features)):
        third = fourth = np.zeros(())
        for start in range(0, n, step):
            block = directions[group, :, start : start + step]
            products, multiplicity = _products(block)
            weighted = products * weights[group, None, start : start + step]
            third = third + weighted @ block.mT
            fourth = fourth + weighted @ products.mT
        sums[0, group] = np.einsum("bfp,bfp->b", third * multiplicity[:, None], third)
        repeats = np.outer(multiplicity, multiplicity)
        sums[1, group] = np.einsum("bfg,bfg->b", fourth * repeats, fourth)
    return sums


def _pairwise_sums(directions: Floats, weights: Floats) -> Floats:
    """Power sums 3 and 4, tile by tile: cheaper when p**2 is large against n."""
    count, _, n = directions.shape
    sums = np.zeros((2, count))
    for group in _groups(count, 2 * min(n, _TILE) ** 2):
        for rows, columns in _tiles(n):
            cosines = _cosines(directions[group], rows, columns)
            power = cosines * cosines
            left = weights[group, None, rows] * (1 if rows == columns else 2)
            for total in sums:
                power *= cosines
                total[group] += (left @ power @ weights[group, columns, None])[:, 0, 0]
    return sums


def _features(directions: Floats) -> Floats:
    """The monomials of degree 0, 1 and 2."""
    ones = np.ones_like(directions[:, :1])
    products, _ = _products(directions)
    return np.concatenate([ones, directions, products], axis=1)


def _pairing(p: int, kernel: Floats) -> Floats:
    """The weights that turn products of `_features` into a polynomial of the cosine.

    Each power has one block.
    """
    size = 1 + p + p * (p + 1) // 2
    pairing = np.zeros((size, size))
    pairing[0, 0], pairing[1 : p + 1, 0] = kernel[:2]
    multiplicity = _products(np.zeros((1, p, 1)))[1]
    pairing[p + 1 :, 0] = kernel[2] * multiplicity
    pairing[p + 1 :, 1 : p + 1] = kernel[3] * multiplicity[:, None]
    pairing[p + 1 :, p + 1 :] = kernel[4] * np.outer(multiplicity, multiplicity)
    return pairing


def _kernel_with_earlier_tiles(directions: Floats, kernel: Floats) -> Floats:
    """For each row, the kernel's sum over earlier tiles, from running moments."""
    count, p, n = directions.shape
    sums = np.zeros((count, n))
    pairing = _pairing(p, kernel)
    moments = np.zeros((count, *pairing.shape))
    for rows, _ in _tiles(n, diagonal_only=True):
        features = _features(directions[:, :, rows])
        pulled = (moments * pairing) @ features
        sums[:, rows] = np.einsum("bfn,bfn->bn", pulled, features)
        moments += features @ features.mT
    return sums
