"""Judge a run's batches against a baseline."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import isnan, sqrt

import numpy as np

from ellipcli.analysis.baseline.aspects import ASPECTS, Measurements
from ellipcli.analysis.baseline.baseline import is_cut_alike
from ellipcli.analysis.baseline.keys import KeyFinder
from ellipcli.analysis.baseline.model import LEAST_BATCHES, AcceptedColumns, AcceptedShape, Contents
from ellipcli.analysis.baseline.profiles import LEAST_VALUES, Profile, is_acceptable
from ellipcli.analysis.baseline.reasons import (
    describe_change,
    describe_changes,
    not_comparable,
    nothing_to_watch,
    shape_not_compared,
    shape_not_tested,
    untested_against,
)
from ellipcli.analysis.baseline.shape import ShapeComparison, compare_shape
from ellipcli.analysis.baseline.watching import AspectTest, find_swap, weigh
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.scoring.significance import adjust_p_values
from ellipcli.common.arrays import Floats
from ellipcli.common.columnar import objects
from ellipcli.common.messages import Cause, Message, cause_of, join_messages
from ellipcli.common.phrases import listing
from ellipcli.options import Options
from ellipcli.options.choices import AspectName, Verdict
from ellipcli.results.batch_table import BatchTable, Watched
from ellipcli.results.report import InputSummary
from ellipcli.results.result import Change, Comparison

# A change in an aspect that is not watched is gross if it has this p-value under this many times the tolerance.
_GROSS_P_VALUE, _GROSS_TOLERANCE = 1e-3, 1.5


@dataclass
class _Findings:
    """What the baseline says of one batch."""

    accepted_shape: AcceptedShape | None = None
    shape: ShapeComparison | None = None
    # Whether its key is not in the baseline, so that all keys together stood in.
    pooled: bool = False
    accepted: AcceptedColumns | None = None
    measured: Measurements | None = None
    tests: dict[AspectName, AspectTest] = field(default_factory=dict)


def compare(
    batches: BatchTable, inputs: Sequence[InputSummary], plan: Plan
) -> tuple[BatchTable, tuple[InputSummary, ...]]:
    """The batches with their verdicts against the baseline, and the inputs with what there is to say of it."""
    baseline, options = plan.baseline, plan.options
    assert baseline is not None
    labels = {key for key in (*baseline.by_key, *(shape.key for shape in baseline.shapes)) if key is not None}
    finder = KeyFinder(labels, baseline.cut.get("by"), options.by)
    keys = list(map(finder.find, batches.key))
    findings = _gather(batches, keys, baseline, options)
    judged = (_judge_all_aspects if options.watches_columns else _judge_shape)(batches, findings, baseline, options)
    warnings = objects(
        (*_still_relevant(before, baseline, options), *_warnings(batches, place, findings[place], baseline, options))
        for place, before in enumerate(judged.warnings)
    )
    inputs = [replace(summary, warnings=_still_relevant(summary.warnings, baseline, options)) for summary in inputs]
    if first := next((summary for summary in inputs if not summary.error), None):
        notes, more = _notes(findings, baseline, options), _about_absent_keys(sorted(labels - set(keys)))
        inputs[inputs.index(first)] = replace(first, notes=(*first.notes, *notes), warnings=(*first.warnings, *more))
    return replace(judged, warnings=warnings), tuple(inputs)


def _aspects(baseline: Contents, options: Options) -> list[AspectName]:
    """Those that this baseline can say anything about, the shape aside."""
    if not baseline.by_key:
        return []
    return [name for name in ASPECTS if name is not AspectName.ROWS or is_cut_alike(baseline, options)]


def _gather(batches: BatchTable, keys: list[str | None], baseline: Contents, options: Options) -> list[_Findings]:
    shapes = {(shape.key, shape.method, shape.groups): shape for shape in baseline.shapes}
    # On its own, the shape is tested as it always was.
    shape_tolerance = options.tolerance if options.watches_columns else 0
    findings = [_Findings(pooled=key is None and bool(values)) for key, values in zip(keys, batches.key, strict=True)]
    for place in np.flatnonzero(batches.verdict != Verdict.UNTESTED).tolist():
        kind, of_batch = (batches.method[place], int(batches.groups[place])), findings[place]
        of_batch.accepted_shape = shapes.get((keys[place], *kind))
        if not of_batch.accepted_shape and not options.watches_columns:
            of_batch.accepted_shape, of_batch.pooled = shapes.get((None, *kind)), bool(batches.key[place])
        if of_batch.accepted_shape:
            of_batch.shape = compare_shape(batches, place, of_batch.accepted_shape, shape_tolerance)

    places_by_key = defaultdict(list)
    for place, key in enumerate(keys if baseline.by_key else ()):
        places_by_key[key if key in baseline.by_key else None].append(place)
    for key, places in places_by_key.items():
        accepted = baseline.by_key[key]
        profile = Profile.concatenate(batches.profile[place].in_order_of(baseline.columns).whole for place in places)
        measured = Measurements(profile, accepted.predictors.links(profile), accepted.unit)
        tests = {
            name: weigh(name, measured, accepted, options.tolerance if name in options.watch else _GROSS_TOLERANCE)
            for name in _aspects(baseline, options)
        }
        for number, place in enumerate(places):
            one = slice(number, number + 1)
            findings[place].accepted = accepted
            findings[place].measured = Measurements(profile.take(one), measured.links[one], accepted.unit)
            findings[place].tests = {
                name: AspectTest(*(values[number] for values in test)) for name, test in tests.items()
            }
    return findings


def _adjusted(p_values: Floats, options: Options) -> Floats:
    adjusted, known = np.full(len(p_values), np.nan), ~np.isnan(p_values)
    adjusted[known] = adjust_p_values(p_values[known], options.adjust)
    return adjusted


def _judge_shape(batches: BatchTable, findings: list[_Findings], baseline: Contents, options: Options) -> BatchTable:
    """A batch that is not elliptical stays rejected only if it is also worse than the baseline."""
    pairs = [
        (of_batch.shape.p_value, of_batch.shape.gross_p_value) if of_batch.shape else (np.nan, np.nan)
        for of_batch in findings
    ]
    usual, gross = np.reshape(pairs, (-1, 2)).T
    adjusted, gross_adjusted = _adjusted(usual, options), _adjusted(gross, options)
    hidden = (adjusted > options.alpha) & (gross_adjusted <= options.alpha)
    p_values, adjusted = np.where(hidden, gross, usual), np.where(hidden, gross_adjusted, adjusted)
    verdicts, reasons, comparisons = batches.verdict.copy(), batches.reason.copy(), np.full(len(batches), None)
    for place, of_batch in enumerate(findings):
        if of_batch.shape:
            worse = adjusted[place] <= options.alpha
            comparisons[place] = _comparison(of_batch, float(p_values[place]), adjusted[place], shape_is_worse=worse)
            verdicts[place] = verdicts[place] if worse else Verdict.PASS
        elif verdicts[place] == Verdict.REJECT:
            verdicts[place], reasons[place] = Verdict.UNTESTED, not_comparable(has_shape=bool(of_batch.accepted_shape))
        elif verdicts[place] == Verdict.UNTESTED:
            reasons[place] = untested_against(reasons[place], batches.profile[place], of_batch.accepted, baseline)
    batches = replace(batches, verdict=verdicts, reason=reasons, baseline=comparisons)
    return batches.cleared(batches.verdict == Verdict.UNTESTED)


def _comparison(findings: _Findings, p_value: float, adjusted: float, *, shape_is_worse: bool) -> Comparison:
    effect_size = findings.accepted_shape.effect_size if findings.accepted_shape and findings.shape else None
    if findings.shape and shape_is_worse:
        return Comparison(p_value, float(adjusted), effect_size, findings.shape.term, findings.shape.columns)
    return Comparison(p_value, float(adjusted), effect_size, None, ())


def _judge_all_aspects(
    batches: BatchTable, findings: list[_Findings], baseline: Contents, options: Options
) -> BatchTable:
    """Bonferroni's rule over the columns and the aspects, and then --adjust over the batches."""
    by_aspect = [_p_values_by_aspect(batches, place, of_batch, options) for place, of_batch in enumerate(findings)]
    least = np.array([min((np.nanmin(values) for values in aspects.values()), default=np.nan) for aspects in by_aspect])
    p_values = np.minimum(least * [len(aspects) for aspects in by_aspect], 1)
    adjusted = _adjusted(p_values, options)
    columns = {
        name: getattr(batches, name).copy()
        for name in ("verdict", "reason", "baseline", "changes", "watched", "warnings")
    }
    for place, of_batch in enumerate(findings):
        assert of_batch.accepted and of_batch.measured
        corrected = {name: values * (adjusted[place] / least[place]) for name, values in by_aspect[place].items()}
        changes = (
            _changes(of_batch, corrected, max(options.alpha, adjusted[place] * (1 + 1e-9)), baseline)
            if adjusted[place] <= options.alpha
            else []
        )
        if adjusted[place] <= options.alpha and corrected.get(AspectName.SHAPE, np.ones(1))[0] <= options.alpha * (
            1 + 1e-9
        ):
            changes.append(
                _change_of_shape(of_batch, batches.scores.effect_size[place], corrected[AspectName.SHAPE][0])
            )
        if not changes and (isnan(p_values[place]) or not is_acceptable(batches.profile[place])):
            columns["verdict"][place], columns["reason"][place] = (
                Verdict.UNTESTED,
                nothing_to_watch(batches.profile[place]),
            )
            continue
        shape_is_worse = any(change.aspect == AspectName.SHAPE for change in changes)
        comparison = _comparison(of_batch, float(p_values[place]), adjusted[place], shape_is_worse=shape_is_worse)
        columns["verdict"][place] = Verdict.REJECT if changes else Verdict.PASS
        columns["reason"][place] = _reason(batches, place, of_batch, changes, comparison, baseline, options)
        columns["baseline"][place], columns["changes"][place] = comparison, tuple(changes)
        columns["watched"][place] = _for_plots(of_batch, baseline)
        if not shape_is_worse:  # they say why the test of the shape may mislead, and that decided nothing
            columns["warnings"][place] = ()
    batches = replace(batches, **columns)
    return batches.cleared(batches.verdict == Verdict.UNTESTED)


def _p_values_by_aspect(
    batches: BatchTable, place: int, findings: _Findings, options: Options
) -> dict[AspectName, Floats]:
    """Of the watched aspects that could be compared."""
    p_values = {name: test.p_values for name, test in findings.tests.items() if name in options.watch}
    if AspectName.MISSING not in p_values:  # a column with no values would escape every other aspect
        assert findings.measured
        is_empty = findings.measured.profile.present[0] < LEAST_VALUES
        p_values[AspectName.MISSING] = np.where(is_empty, findings.tests[AspectName.MISSING].p_values, np.nan)
    scores = batches.scores
    if AspectName.SHAPE in options.watch and findings.shape:  # it must be both not elliptical and worse
        worse = min(findings.shape.p_value, findings.shape.gross_p_value)
        too_slight = scores.effect_size[place] < options.min_effect
        p_values[AspectName.SHAPE] = np.array([1 if too_slight else max(worse, scores.p_value[place])])
    return {name: values for name, values in p_values.items() if not np.isnan(values).all()}


def _changes(findings: _Findings, p_values: dict[AspectName, Floats], level: float, baseline: Contents) -> list[Change]:
    """By aspect, and within each the surest first."""
    assert findings.accepted
    changes = []
    for name in (name for name in ASPECTS if name in p_values):
        test, usual = findings.tests[name], findings.accepted.aspects[name]
        for place in (place for place in np.argsort(-test.t).tolist() if p_values[name][place] <= level):
            column = baseline.columns[place] if ASPECTS[name].per_column else None
            typical, low, high, _ = (values.item(place) for values in usual)
            value = float(np.nan_to_num(test.values[place]))
            changes.append(Change(str(name), column, typical, (low, high), value, float(p_values[name][place])))
    return changes


def _change_of_shape(findings: _Findings, effect_size: float, p_value: float) -> Change:
    """Its value is the effect size. The accepted range is two deviations of its square either way."""
    assert findings.accepted_shape
    accepted = findings.accepted_shape.effect_size
    reach = 2 * sqrt(sum(findings.accepted_shape.between_batches))
    accepted_range = (round(sqrt(max(accepted**2 - reach, 0)), 3), round(sqrt(accepted**2 + reach), 3))
    return Change(str(AspectName.SHAPE), None, accepted, accepted_range, float(effect_size), float(p_value))


def _reason(
    batches: BatchTable,
    place: int,
    findings: _Findings,
    changes: list[Change],
    comparison: Comparison,
    baseline: Contents,
    options: Options,
) -> str | None:
    assert findings.measured and findings.accepted
    moved = [
        baseline.columns.index(change.column)
        for change in changes
        if change.column and change.aspect in (AspectName.CENTER, AspectName.SPREAD)
    ]
    swap = find_swap(findings.measured, findings.accepted, list(dict.fromkeys(moved)))
    parts = list(describe_changes(changes, [baseline.columns[place] for place in swap or ()], comparison))
    if batches.verdict[place] == Verdict.UNTESTED and (AspectName.SHAPE in options.watch or not changes):
        parts.append(shape_not_tested(batches.reason[place], briefly=bool(changes)))
    elif AspectName.SHAPE in options.watch and not findings.shape and not changes:
        parts.append(shape_not_compared(has_shape=bool(findings.accepted_shape)))
    return join_messages("; ", parts) if parts else None


def _for_plots(findings: _Findings, baseline: Contents) -> Watched:
    accepted = findings.accepted
    assert accepted
    bands = {str(name): np.array([usual.low, usual.typical, usual.high]) for name, usual in accepted.aspects.items()}
    partners = list(
        zip(accepted.predictors.places[:, :1].sum(axis=1).tolist(), accepted.partner_correlations.tolist(), strict=True)
    )
    return Watched(baseline.columns, {str(name): test.values for name, test in findings.tests.items()}, bands, partners)


def _still_relevant(warnings: Sequence[str], baseline: Contents, options: Options) -> tuple[str, ...]:
    """A warning that the accepted data had too is no news. Nor is one of missing values, where those are watched."""
    known = {cause for cause in Cause if cause.name.lower() in baseline.warnings} if warnings else set()
    if AspectName.MISSING in options.watch:
        known |= {Cause.MISSING_IN_COLUMN, Cause.MISSING_IN_ROWS}
    return tuple(text for text in warnings if cause_of(text) not in known)


def _warnings(
    batches: BatchTable, place: int, findings: _Findings, baseline: Contents, options: Options
) -> Iterator[str]:
    if findings.pooled:
        template = (
            "the baseline has nothing for this key, so it was compared with all accepted keys together; "
            "if it is here to stay, accept it with {--save-baseline}"
        )
        yield Message(template)
    unwatched = {name: test.p_values for name, test in findings.tests.items() if name not in options.watch}
    if gross := _changes(findings, unwatched, _GROSS_P_VALUE, baseline) if unwatched else []:
        template = "{change}. That is not watched, so the verdict ignores it; to reject it, pass {--watch all}"
        yield Message(template, change=describe_change(gross[0]))
    reason, accepted = batches.reason[place], findings.accepted
    if (
        options.watches_columns
        and AspectName.SHAPE in options.watch
        and accepted
        and batches.verdict[place] == Verdict.UNTESTED
    ):
        always_tested = sum(shape.batches for shape in baseline.shapes if shape.key == accepted.key) >= max(
            accepted.batches, LEAST_BATCHES
        )
        if always_tested and cause_of(reason) not in (Cause.DRIFT, Cause.TOO_FEW_ROWS, Cause.CONSTANT):
            yield Message(
                "its shape cannot be tested, though that of every accepted batch could: {reason}", reason=reason
            )


def _notes(findings: list[_Findings], baseline: Contents, options: Options) -> Iterator[str]:
    if not options.watches_columns:
        return
    if any(of_batch.accepted and of_batch.accepted.batches < LEAST_BATCHES for of_batch in findings):
        yield (
            f"the baseline is thin: with fewer than {LEAST_BATCHES} accepted batches, "
            "it cannot know how much they differ, and goes by their blocks"
        )
    if AspectName.ROWS in options.watch and not is_cut_alike(baseline, options):
        yield "the number of rows is not watched, as the accepted rows were cut into batches in another way"


def _about_absent_keys(labels: list[str]) -> Iterator[str]:
    if labels:
        yield f"{listing(labels)} {'is' if len(labels) == 1 else 'are'} in the baseline, but not in these data"
