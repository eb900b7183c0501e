"""The sums of `pairs` for two columns, exactly and in n log n steps, from the sorted angles."""

import numpy as np

from ellipcli.common.arrays import Floats


def circle_pair_sums(directions: Floats) -> Floats:
    """Each direction is a sign times one in the upper half plane.

    Of two with the angles a <= b there, the arcsine is (pi/2 - b + a) times both signs, and the sine is
    sin(b) cos(a) - cos(b) sin(a). So the sum over all earlier rows needs only running sums.
    """
    signs = np.where(np.signbit(directions[:, 1]), -1.0, 1.0)
    cosines, sines = directions[:, 0] * signs, directions[:, 1] * signs
    angles = np.arctan2(sines, cosines)
    order = np.argsort(angles, axis=1)
    signs, cosines, sines, angles = (np.take_along_axis(row, order, axis=1) for row in (signs, cosines, sines, angles))
    arcsines = signs * ((np.pi / 2 - angles) * _of_earlier(signs) + _of_earlier(signs * angles))
    return np.array([arcsines, sines * _of_earlier(cosines) - cosines * _of_earlier(sines)]).sum(axis=2)


def _of_earlier(values: Floats) -> Floats:
    return np.cumsum(values, axis=1) - values
