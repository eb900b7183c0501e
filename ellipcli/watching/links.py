"""A column's link: its correlation with what the other columns predict for it.

A broken join sends it to 0.
"""

from dataclasses import dataclass

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.columnar import Columnar
from ellipcli.watching.profiles import LEAST_VALUES, Profile

# Each column is predicted from those that it is most correlated with, which keeps a
# wide baseline's file small.
_MOST_PREDICTORS = 8
# The correlations are pulled this far toward none, so that nearly collinear columns
# still give a stable prediction.
_SHRINKAGE = 0.1
_MOST_FOLDS = 8
# The share of a prediction's weights that may belong to columns which are not there.
_MOST_LOST = 0.1


@dataclass(frozen=True, eq=False)
class Predictors(Columnar):
    """The columns that predict each column, best first, and their weights.

    Shaped (keys, columns, predictors).
    """

    places: Ints
    weights: Floats

    @classmethod
    def fit(cls, correlations: Floats) -> "Predictors":
        """Fit to the mean of each key's correlation matrices, which are shaped
        (batches, keys, p, p).
        """
        _, keys, p, _ = correlations.shape
        mean = correlations.mean(axis=0, dtype=float)
        matrix = (1 - _SHRINKAGE) * mean + _SHRINKAGE * np.eye(p)
        strength = np.where(np.eye(p, dtype=bool), -1, np.abs(matrix))
        places = np.argsort(-strength, axis=2, kind="stable")[
            :, :, : min(p - 1, _MOST_PREDICTORS)
        ]
        among_predictors = matrix[
            np.arange(keys)[:, None, None, None],
            places[..., :, None],
            places[..., None, :],
        ]
        # Correlations over different rows need not make a positive definite matrix.
        with_column = np.take_along_axis(matrix, places, axis=2)[..., None]
        weights = np.linalg.pinv(among_predictors, 0.01, hermitian=True) @ with_column
        return cls(places, weights[..., 0])

    @np.errstate(all="ignore")
    def links(self, profile: Profile) -> Floats:
        """Each column's link, shaped (batches, p), by one key's predictors or by each
        batch's own.

        NaN with too few values.
        """
        places, has_values = self.places, profile.present >= LEAST_VALUES
        batch = np.arange(len(has_values))[:, None, None]
        weights = np.where(has_values[batch, places], self.weights, 0)
        with_predictors = np.take_along_axis(profile.correlations, places, axis=2)
        covariance = (with_predictors * weights).sum(axis=2)
        among_predictors = profile.correlations[
            batch[..., None], places[:, :, :, None], places[:, :, None, :]
        ]
        variance = np.einsum("bpi,bpij,bpj->bp", weights, among_predictors, weights)
        # Without an important predictor, a link would fall though its own column is
        # sound.
        is_absent = np.isnan(profile.present)[batch, places]
        lost = np.where(is_absent, np.abs(self.weights), 0).sum(axis=2)
        is_comparable = (
            has_values
            & (variance > 0)
            & (lost <= _MOST_LOST * np.abs(self.weights).sum(axis=2))
        )
        return np.where(is_comparable, covariance / np.sqrt(variance), np.nan)


def held_out_links(profile: Profile) -> Floats:
    """Each batch's links by predictors that were fitted to its key's other batches, as
    a new batch's will be.

    The profile is shaped (batches, keys, columns).
    """
    folds = np.arange(len(profile.rows)) % _MOST_FOLDS
    links = np.empty_like(profile.median)
    for fold in np.unique(folds):
        others = folds != fold if len(folds) > 1 else folds == fold
        predictors = Predictors.fit(profile.correlations[others])
        for batch in np.flatnonzero(folds == fold).tolist():
            links[batch] = predictors.links(profile.take(batch))
    return links
