"""How much of a departure lies along one column, or within one pair of columns.

The harmonics that depend on the columns S alone form a subspace, spanned by the zonal
harmonics about directions within S. The energy in that subspace is the part of a
component that S carries.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.stats.engine.fit import Fit
from ellipcli.stats.engine.harmonics import energies, harmonic_count, zonal_coefficients

# Rows that are worked on at once, which bounds the memory.
_BLOCK_ROWS = 20_000
# An eigenvalue below this share of the largest is rounding noise.
_LEAST_EIGENVALUE = 1e-9


@dataclass(frozen=True)
class Attribution:
    """Energies in excess of their null means, summed over the terms."""

    total: Floats
    single: Floats  # (batches, p)
    pair: Floats  # (batches, p, p), symmetric, with -inf on the diagonal
    # For each term, the signed root of each column's energy.
    signed: list[Floats]
    # The degrees of freedom that a pair has beyond one of its columns.
    extra_degrees: int


def column_frame(fit: Fit) -> Floats:
    """Directions in the whitened frame whose axes lie closest to the columns.

    That is the symmetric root of the correlation matrix, so it ignores the columns'
    units and order.
    """
    left, _, right = np.linalg.svd(fit.correlation_root())
    return left @ right @ fit.directions


def along_columns(directions: Floats, degree: int, weights: Floats) -> Floats:
    """The signed root of each column's own energy, shaped (batches, p)."""
    p = directions.shape[1]
    zonal = np.polyval(zonal_coefficients(p)[degree, degree::-1], directions)
    lengths = np.linalg.norm(weights, axis=1, keepdims=True)
    scale = lengths * np.sqrt(harmonic_count(p, degree))
    return np.einsum("bpn,bn->bp", zonal, weights) / scale


def attribute(directions: Floats, terms: list[tuple[int, Floats]]) -> Attribution:
    """Share the energy of some terms out among the columns and their pairs.

    A term is a degree and row weights.
    """
    count, p, _ = directions.shape
    total = np.zeros(count)
    single = np.zeros((count, p))
    pair = np.zeros((count, p, p))
    signed = []
    extra_degrees = 0
    for degree, weights in terms:
        weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        null_mean = harmonic_count(p, degree)
        total += energies(directions, weights, degree)[degree] - null_mean
        # The zonal harmonics about these directions in a pair's plane span all
        # harmonics of that pair.
        angles = np.arange(degree + 1) * np.pi / (degree + 1)
        zonal = zonal_coefficients(p)[degree]
        sums = _zonal_sums(directions, weights, zonal, angles)
        # At angle 0, b plays no part.
        along = sums[0, :, :, 0] / np.sqrt(harmonic_count(p, degree))
        # The eigenvectors of their inner products make them orthonormal. Each then has
        # a null mean of 1.
        inner_products = np.polyval(zonal[::-1], np.cos(angles[:, None] - angles))
        values, vectors = np.linalg.eigh(inner_products)
        spanning = values > _LEAST_EIGENVALUE * values.max()
        for value, vector in zip(values[spanning], vectors.T[spanning], strict=True):
            pair += np.einsum("m,mbij->bij", vector, sums) ** 2 / value - 1
        single += along**2 - 1
        signed.append(along)
        extra_degrees += int(spanning.sum()) - 1
    pair[:, np.arange(p), np.arange(p)] = -np.inf
    return Attribution(total, single, pair, signed, extra_degrees)


def _zonal_sums(
    directions: Floats, weights: Floats, zonal: Floats, angles: Floats
) -> Floats:
    """sum_i w_i Z(cos(angle) u_ia + sin(angle) u_ib), for all pairs of columns.

    It is shaped (angles, batches, a, b).
    """
    count, p, n = directions.shape
    sums = np.zeros((len(angles), count, p, p))
    cosines = np.cos(angles)
    sines = np.sin(angles)
    for start in range(0, n, _BLOCK_ROWS):
        block = directions[:, :, start : start + _BLOCK_ROWS]
        powers = [np.ones_like(block)]
        for _ in angles[1:]:
            powers.append(powers[-1] * block)
        for power in np.flatnonzero(zonal).tolist():
            for i in range(power + 1):
                weighted = powers[i] * weights[:, None, start : start + _BLOCK_ROWS]
                moment = weighted @ powers[power - i].mT
                coefficient = zonal[power] * comb(power, i)
                factors = coefficient * cosines**i * sines ** (power - i)
                sums += factors[:, None, None, None] * moment
    return sums
