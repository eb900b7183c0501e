"""Accept data as a baseline, and ask whether later batches depart further from an ellipse than those did."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ellipcli.analysis.baseline_file import Accepted, Baseline
from ellipcli.analysis.combining import simes
from ellipcli.analysis.details import Details, variance_over
from ellipcli.analysis.diagnosis import finding_of_term
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.verdicts import adjust_p_values
from ellipcli.common.arrays import Floats
from ellipcli.common.columnar import objects
from ellipcli.common.phrases import listing
from ellipcli.errors import InputError
from ellipcli.options.choices import Verdict
from ellipcli.preparing.runs import label_of
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import Report
from ellipcli.results.result import Comparison

_MOST_NAMED = 3
_INCOMPARABLE = "not elliptical, and it cannot be compared with the baseline: "


def accept(report: Report, plan: Plan) -> tuple[Baseline, int]:
    """The baseline of a run, and the number of its batches that went into it."""
    batches = report.batches
    by_key: dict[tuple[str | None, str, int], list[int]] = defaultdict(list)
    usable = [place for place, details in enumerate(batches.details) if _variance(details) is not None]
    for place in usable:
        for key in {None, label_of(batches.key[place])}:
            by_key[key, batches.method[place], int(batches.groups[place])].append(place)
    column_sets = list(dict.fromkeys(report.input_of(place).columns for place in usable))
    if not column_sets:
        raise InputError(
            "--save-baseline: no batch was tested, or has rows enough to be split in halves; use larger batches"
        )
    if other := next((columns for columns in column_sets if set(columns) != set(column_sets[0])), None):
        raise InputError(
            f"--save-baseline: one input has {listing(column_sets[0])}, and another {listing(other)}; "
            "choose the same with --columns, or keep a baseline for each"
        )
    ordered = sorted(by_key, key=lambda kind: (kind[0] is not None, kind[0] or "", *kind[1:]))
    accepted = [_summarize(kind[0], batches.take(np.array(by_key[kind])), plan) for kind in ordered]
    return Baseline(list(column_sets[0]), plan.effect_settings(), accepted), len(usable)


def _variance(details: Details | None) -> Floats | None:
    return variance if details and ((variance := variance_over(details.halves)) > 0).all() else None


def _summarize(key: str | None, batches: BatchTable, plan: Plan) -> Accepted:
    def short(values: Floats) -> list[float]:
        return [float(f"{value:.4g}") for value in values]

    terms = list(plan.method_named(batches.method[0]).effect_terms)
    squares = batches.scores.effect_terms[:, : len(terms)]
    mean = Details.mean(list(batches.details))
    return Accepted(
        key=key,
        method=batches.method[0],
        groups=int(batches.groups[0]),
        batches=len(batches),
        rows=round(batches.n.mean()),
        effect_size=round(float(np.sqrt(np.mean(batches.scores.effect_size**2))), 3),
        terms=terms,
        squared_effect=short(squares.mean(axis=0)),
        variance=short(np.mean([variance_over(details.halves) for details in batches.details], axis=0)),
        between_batches=short(squares.var(axis=0, ddof=min(1, len(batches) - 1))),
        degrees=round(mean.degrees, 1),
        along={name: (roots.round(2) + 0).tolist() for name, roots in mean.column_roots.items()},
    )


def compare(batches: BatchTable, plan: Plan, baseline: Baseline) -> BatchTable:
    """A batch that is not elliptical stays rejected only if it is also worse than the baseline."""
    by_key = {(entry.key, entry.method, entry.groups): entry for entry in baseline.accepted}
    verdicts, reasons = batches.verdict.copy(), batches.reason.copy()
    found: dict[int, Comparison] = {}
    for place in np.flatnonzero(batches.verdict != Verdict.UNTESTED).tolist():
        kind = (batches.method[place], int(batches.groups[place]))
        accepted = by_key.get((label_of(batches.key[place]), *kind)) or by_key.get((None, *kind))
        variance = _variance(batches.details[place])
        if accepted and variance is not None:
            found[place] = _comparison(batches, place, variance, accepted)
        elif verdicts[place] == Verdict.REJECT:
            verdicts[place] = Verdict.UNTESTED
            reasons[place] = _INCOMPARABLE + (
                "its rows are too few or too tied to be split in halves; use larger batches"
                if accepted
                else "no accepted batch was tested like it (as directions, or in groups); save the baseline again"
            )
    adjusted = adjust_p_values(np.array([comparison.p_value for comparison in found.values()]), plan.options.adjust)
    comparisons = np.full(len(batches), None)
    for (place, comparison), p_adjusted in zip(found.items(), adjusted.tolist(), strict=True):
        worse = p_adjusted <= plan.options.alpha
        comparisons[place] = replace(
            comparison,
            p_adjusted=p_adjusted,
            worse_in=comparison.worse_in if worse else None,
            columns=comparison.columns * worse,
        )
        if verdicts[place] == Verdict.REJECT and not worse:
            verdicts[place] = Verdict.PASS
    batches = replace(batches, verdict=verdicts, reason=reasons, baseline=comparisons)
    return batches.cleared(batches.verdict == Verdict.UNTESTED)


def _comparison(batches: BatchTable, place: int, variance: Floats, accepted: Accepted) -> Comparison:
    """One-sided in each term, with Simes' rule over them: a fault often raises several."""
    from scipy.special import stdtr

    details, count = batches.details[place], accepted.batches
    own, between = np.array(accepted.variance), np.array(accepted.between_batches)
    # What the accepted batches differed by beyond their own error, a new one may differ by too.
    drift = np.maximum(between - own, 0) * (1 + 1 / count)
    new, old = _at_midpoint(variance, own, accepted.rows / batches.n[place])
    total = new + old / count + drift
    # Welch and Satterthwaite: the variances are estimates too, which matters far out in the tail.
    spread = new**2 / details.degrees + (old / count) ** 2 / (accepted.degrees * count) + drift**2 / max(count - 1, 1)
    growth = batches.scores.effect_terms[place, : len(own)] - accepted.squared_effect
    tails = stdtr(total**2 / spread, -growth / np.sqrt(total))
    p_value = float(np.clip(simes(np.sort(tails), np.array([0]))[0], 1e-300, 1))
    # Of the terms that have surely grown, the one that has grown most.
    term = int(np.argmax(np.where(tails <= max(tails.min(), 0.05 / len(tails)), growth, -np.inf)))
    columns = _changed_columns(details, int(batches.part.n[place]), accepted)
    return Comparison(p_value, p_value, accepted.effect_size, accepted.terms[term], columns)


def _at_midpoint(new: Floats, old: Floats, ratio: float) -> tuple[Floats, Floats]:
    """A variance grows with the effect, so a gross fault would hide behind its own. Take both halfway between.

    The accepted batches had `ratio` times the rows. A variance falls like 1/n, or 1/n**2 near no effect.
    """
    growth = np.sqrt(np.maximum(new / (old * max(ratio, ratio**2)), 1))
    return new * ((1 + 1 / growth) / 2) ** 2, old * ((1 + growth) / 2) ** 2


def _changed_columns(details: Details, n: int, accepted: Accepted) -> tuple[str, ...]:
    """The few columns whose own part in the departure has grown, beyond chance and beyond the others'."""
    names = [name for name in details.column_roots if name in accepted.along]
    new, old = (np.array([along[name] for name in names]) for along in (details.column_roots, accepted.along))
    change = ((new - old) ** 2).sum(axis=1) * ((new**2).sum(axis=1) > (old**2).sum(axis=1))
    chance = (1 / n + 1 / (accepted.rows * accepted.batches)) * (3 * new.shape[1] + 2 * np.log(len(names)))
    named = change > max(chance, 0.4 * change.max())
    return (
        tuple(np.array(names, dtype=object)[named]) if named.sum() <= min(_MOST_NAMED, max(2, len(names) - 1)) else ()
    )


def worded_against(batches: BatchTable) -> BatchTable:
    """Put each comparison into the reason of its batch, which so far says how it is not elliptical."""

    def reason(text: str | None, verdict: Verdict, comparison: Comparison | None) -> str | None:
        if text is None or comparison is None:
            return text
        if verdict == Verdict.PASS:
            return f"not elliptical ({text}), but no worse than the baseline"
        where = f", in {listing(comparison.columns)}" if comparison.columns else "; no column stands out"
        return f"worse than the baseline in that {finding_of_term(comparison.worse_in or '')}{where}"

    return replace(batches, reason=objects(map(reason, batches.reason, batches.verdict, batches.baseline)))
