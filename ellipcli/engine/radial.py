"""The four components that ask whether a row's direction depends on its radius."""

from typing import NamedTuple

import numpy as np

from ellipcli.arrays import Floats, Measures
from ellipcli.engine.harmonics import energies

RADIAL_DEGREES = {"skew": 1, "drift": 2, "bend": 3, "corners": 4}
_MIN_SPREAD = 1e-6
# Equal rows may get radii that differ in the last digits.
_TIE = 1e-12


class RadialWeights(NamedTuple):
    """Row weights, each shaped (batches, n). The first two are NaN where the radii are all but equal."""

    skew: Floats
    drift: Floats
    outer: Floats


def average_ranks(values: Floats) -> Floats:
    """Ranks from 1 along the last axis of positive values, with ties averaged."""
    n = values.shape[1]
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    places = np.broadcast_to(np.arange(1.0, n + 1), values.shape)
    tied = ordered[:, :-1] >= ordered[:, 1:] * (1 - _TIE)
    if tied.any():
        first = np.where(np.pad(tied, ((0, 0), (1, 0))), 0, places)
        last = np.where(np.pad(tied, ((0, 0), (0, 1))), n, places)
        places = (np.maximum.accumulate(first, 1) + np.minimum.accumulate(last[:, ::-1], 1)[:, ::-1]) / 2
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, places, axis=1)
    return ranks


def median_and_spread(values: Floats) -> tuple[Floats, Floats]:
    """Each batch's median, and its interquartile range scaled to a normal deviation. Shaped (batches, 1)."""
    ordered = np.sort(values, axis=1)  # several times faster than np.quantile on short rows
    place = np.array([0.25, 0.5, 0.75]) * (values.shape[1] - 1)
    below = place.astype(int)
    quartiles = ordered[:, below] + (place - below) * (ordered[:, below + 1] - ordered[:, below])
    return quartiles[:, 1:2], (quartiles[:, 2:] - quartiles[:, :1]) / 1.349


def radial_weights(radii: Floats, p: int, *, centered: bool) -> RadialWeights:
    """The constants subtracted here cancel the first-order effect of estimating the centre and scatter."""
    logs = np.log(radii)
    median, spread = median_and_spread(logs)
    spread[spread < _MIN_SPREAD] = np.nan
    farness = 0.5 + 0.5 * np.tanh(0.75 * ((logs - median) / spread - 1))  # the logistic, without overflow
    slope = 1.5 * farness * (1 - farness) / spread
    if centered:
        skew_offset = farness.mean(axis=1, keepdims=True)
    else:
        nearness = radii.min(axis=1, keepdims=True) / radii
        pull = ((slope / (p - 1) + farness) * nearness).sum(axis=1, keepdims=True)
        skew_offset = pull / nearness.sum(axis=1, keepdims=True)
    drift_offset = (farness + slope / p).mean(axis=1, keepdims=True)
    outer = ((average_ranks(radii) - 0.5) / radii.shape[1]) ** 2
    return RadialWeights(farness - skew_offset, farness - drift_offset, outer)


def radial_components(directions: Floats, radii: Floats, *, centered: bool) -> Measures:
    """Each tends to a chi-square under any radial law."""
    skew, drift, outer = radial_weights(radii, directions.shape[1], centered=centered)
    high = energies(directions, outer) / (outer**2).sum(axis=1)
    return {
        "skew": energies(directions, skew, 1)[1] / (skew**2).sum(axis=1),
        "drift": energies(directions, drift, 2)[2] / (drift**2).sum(axis=1),
        "bend": high[3],
        "corners": high[4],
    }
