"""Numbers and results in words."""

from collections.abc import Iterable
from math import isnan

from ellipcli.common.choices import CalibrationKind, TailKind
from ellipcli.reports.report import Together
from ellipcli.reports.result import BoxM, Mardia, Result, Tails

PASS_CAVEAT = "A pass means that no departure was found, not that none exists."
_EFFECT_SIZES = (
    (0.15, "too slight to see in a plot"),
    (0.5, "moderate"),
    (1.0, "large"),
    (float("inf"), "very large"),
)
# From here on, a pass could have missed what half of real data sets have.
LARGE_EFFECT = 1.0
LONGEST_TEXT = 600
_MOST_TITLES = 10
# Box's M is so sensitive that textbooks judge it at this level.
_BOX_LEVEL = 0.001


def p_text(p_value: float) -> str:
    """A p-value with three digits at most, or nothing for NaN."""
    if isnan(p_value):
        return ""
    if p_value < 1e-12:
        return "<1e-12"
    return f"{p_value:.1e}" if p_value < 1e-4 else f"{p_value:.3g}"


def p_equals(p_value: float) -> str:
    """A p-value as a sentence has it: "p = 0.03" or "p < 1e-12"."""
    text = p_text(p_value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def effect_number(effect: float, interval: tuple[float, float] | None) -> str:
    if isnan(effect):
        return ""
    if interval:
        return f"{effect:.2f} ({interval[0]:.2f} to {interval[1]:.2f})"
    return f"{effect:.2f}"


def effect_text(result: Result) -> str:
    """An effect size, with a word for it."""
    assert result.effect_size is not None
    size = next(words for below, words in _EFFECT_SIZES if result.effect_size < below)
    text = f"{result.effect_size:.2f} ({size})"
    if interval := result.effect_interval:
        text += f"; 95% interval {interval[0]:.2f} to {interval[1]:.2f}"
    return text


def weak_pass_text(detectable_effect: float) -> str:
    return (
        "the rows are too few to say much: only an effect size of "
        f"{detectable_effect:.1f} or more would usually be found, and real data often "
        "have less; use larger batches"
    )


def together_text(together: Together, tested: int) -> str:
    text = (
        f"{together.passed:,} batches pass one by one, but together the {tested:,} "
        f"reject (p-value {p_text(together.p_value)})"
    )
    if together.effect_size is not None:
        effect = together.effect_size
        text += f", and those that pass have an effect size of {effect:.2f}"
    return f"{text}; test larger batches to see the cause"


def tails_text(tails: Tails) -> str:
    low, high = (value and f"{value:.3g}" for value in tails.interval)
    if tails.kind == TailKind.HEAVIER:
        return (
            f"heavier than normal; Student's t with {tails.degrees_of_freedom:.3g} "
            f"degrees of freedom ({low} to {high})"
        )
    if tails.kind == TailKind.LIGHTER:
        return "lighter than normal, so no Student's t fits"
    if low:
        return (
            f"like the normal law's; or Student's t with {low} degrees of freedom or "
            "more"
        )
    return "like the normal law's"


def degrees_number(tails: Tails | None) -> str:
    """The degrees of freedom and their interval, for a table."""
    if tails is None:
        return ""
    if tails.kind == TailKind.LIGHTER:
        return "light tails"
    values = (tails.degrees_of_freedom, *tails.interval)
    degrees, low, high = [f"{value:.3g}" if value else "inf" for value in values]
    return f"{degrees} ({low} to {high})"


def box_text(box: BoxM | None) -> str:
    if box is None:
        return "none: it needs two groups or more, and more rows than columns in each"
    text = (
        f"chi-square {box.chi_square:.2f} ({box.degrees_of_freedom:,} df, p-value "
        f"{p_text(box.p_value)})"
    )
    if box.p_value < _BOX_LEVEL:
        text += ": the groups' covariances differ, or the rows are not normal"
    return text


def mardia_text(mardia: Mardia) -> str:
    return (
        f"skewness chi-square {mardia.chi_square:.2f} ({mardia.degrees_of_freedom:,} "
        f"df, p-value {p_text(mardia.chi_square_p_value)}); kurtosis z {mardia.z:.2f} "
        f"(p-value {p_text(mardia.z_p_value)})"
    )


def calibration_text(result: Result) -> str:
    calibration = result.calibration
    sizes = " and ".join(f"{size:,}" for size in calibration.tables)
    if calibration.kind == CalibrationKind.ASYMPTOTIC:
        text = "the large-sample limit law"
    elif calibration.kind == CalibrationKind.BOOTSTRAP:
        text = f"{calibration.draws:,} bootstrap draws"
    else:
        text = f"{calibration.draws:,} simulated batches"
    if calibration.kind == CalibrationKind.GRID:
        text += f", interpolated between {sizes} rows"
    if calibration.kind == CalibrationKind.GRID_LIMIT:
        text += f", interpolated from {sizes} rows toward the limit"
    if calibration.extrapolated:
        text += "; beyond all of them, so the p-value is extrapolated"
    if result.stride > 1 or result.groups > 1:
        text += "; this and the components are the worst part's"
    if calibration.subsampled:
        text += "; Ajne and Gine are partly from a subsample"
    return text


def cut_short(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "..."


def by_reason(reasons: Iterable[tuple[str, str]]) -> list[str]:
    """A line for each reason, after the titles of the batches that have it."""
    titles_by_reason: dict[str, list[str]] = {}
    for title, reason in reasons:
        titles_by_reason.setdefault(reason, []).append(title)
    lines = []
    for reason, titles in titles_by_reason.items():
        # A title may itself be a list, as of a key and a day.
        separator = "; " if any(", " in title for title in titles) else ", "
        lines.append(f"{separator.join(shortened(titles, _MOST_TITLES))}: {reason}")
    return lines


def shortened(lines: list[str], most: int) -> list[str]:
    if len(lines) <= most:
        return lines
    more = f"and {len(lines) - most:,} more; the JSON report has them all"
    return [*lines[:most], more]
