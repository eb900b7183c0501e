"""Say which way a batch fails to be normal, and what to do with that."""

from collections.abc import Sequence
from dataclasses import replace
from math import log

import numpy as np

from ellipcli.analysis.diagnosis.elliptical import diagnose
from ellipcli.common.arrays import Floats
from ellipcli.common.phrases import quote
from ellipcli.engine import normality
from ellipcli.engine.components import COMPONENTS
from ellipcli.engine.fit import Fit
from ellipcli.engine.shapiro import column_surprise
from ellipcli.engine.tails import fit_tails
from ellipcli.methods.base import Method
from ellipcli.results import Diagnosis
from ellipcli.results.batch_table import Scores

# The usual levels for a sign of something, and for clear evidence of it.
_SIGN, _EVIDENCE = 0.05, 0.01
# One column is named if its -log p is this many times that of any other.
_STANDS_OUT = 3
# The outer 5% of values on each side are set aside to tell a skewed column from one with outliers.
_TRIMMED = 0.05
# Skewness of those inner values, and the range of all values in their deviations, that a normal column seldom has.
_SKEWED, _FAR_VALUE = 0.25, 4.5


def diagnose_normality(fit: Fit, method: Method, columns: Sequence[str], scores: Scores) -> list[tuple[Diagnosis, str]]:
    _, p, n = fit.directions.shape
    standard = normality.standard_columns(fit)
    surprises, tails = column_surprise(standard), fit_tails(fit.points)
    p_values = dict(zip(COMPONENTS, scores.component_p_values.T, strict=True))
    statistics = dict(zip(COMPONENTS, scores.component_statistics.T, strict=True))
    results = []
    for batch, (of_shape, shape_reason) in enumerate(diagnose(fit, method, columns, scores)):
        shape_p, kurtosis_p = p_values["shape"][batch], p_values["mardia_kurtosis"][batch]
        is_heavy = statistics["mardia_kurtosis"][batch] > normality.kurtosis_mean(p, n)
        second, worst = np.argsort(surprises[batch])[-2:]
        shares = dict(zip(columns, (surprises[batch] / surprises[batch].sum()).tolist(), strict=True))
        # Elliptical rows have the same law in every column, so one column alone is a departure from that too.
        stands_out = surprises[batch, worst] > max(log(p / _EVIDENCE), _STANDS_OUT * surprises[batch, second])
        if stands_out and (shape_p <= _SIGN or surprises[batch, second] < log(p / _SIGN)):
            reason = _about_column(quote(columns[worst]), standard[batch, worst])
            results.append((Diagnosis("worst_column", (columns[worst],), shares), reason))
        elif shape_p <= (_EVIDENCE if kurtosis_p <= _EVIDENCE else _SIGN):
            reason = f"not elliptical either: {shape_reason}; a Student's t will not fit them any better"
            results.append((of_shape, reason))
        elif kurtosis_p <= 2 * _SIGN:
            reason = _about_heavy_tails(tails[batch, 0]) if is_heavy else _LIGHT_TAILS
            results.append((Diagnosis("mardia_kurtosis", (), shares), reason))
        else:
            leading = min(("mardia_skewness", "axes", "worst_column"), key=lambda name: p_values[name][batch])
            finding = "the rows are a little skewed" if leading == "mardia_skewness" else "the columns are a little off"
            reason = f"{finding}, and none stands out clearly; more rows would show which way"
            results.append((replace(of_shape, component=leading, columns=(), shares=shares), reason))
    return results


_LIGHT_TAILS = (
    "elliptical, but lighter-tailed: far rows are rarer than a normal law expects, so its thresholds are cautious"
)


def _about_heavy_tails(heaviness: float) -> str:
    if heaviness <= 0:
        return "elliptical, but with a few far rows; look at them, or use a robust covariance"
    return (
        f"elliptical, but heavier-tailed, like Student's t with {1 / heaviness:.2g} degrees of freedom; "
        "use that law for thresholds, and a robust covariance"
    )


def _about_column(name: str, values: Floats) -> str:
    cut = max(1, round(_TRIMMED * len(values)))
    inner = np.sort(values)[cut:-cut]
    with np.errstate(all="ignore"):
        values, inner = ((part - inner.mean()) / inner.std() for part in (values, inner))
    skewness, reach = (inner**3).mean(), np.abs(values).max()
    # With few rows, the skewness has an error of its own.
    if abs(skewness) > max(_SKEWED, np.sqrt(3 / len(inner))):
        cure = "try its logarithm or its square root" if skewness > 0 else "try a power transform of it"
        return f"{name} is skewed toward {'high' if skewness > 0 else 'low'} values; {cure}"
    if reach > _FAR_VALUE:
        return f"{name} has outliers; check its extreme values, or use a robust method"
    return f"{name} is not bell-shaped, as with hard limits or two groups; look at its histogram"
