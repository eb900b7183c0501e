"""What a comparison with a baseline has found in each batch, and what it has to say of the whole run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isnan, sqrt

from ellipcli.common.messages import Cause, Message, cause_of, join_messages
from ellipcli.common.phrases import listing
from ellipcli.options.choices import AspectName
from ellipcli.results.findings import Finding, unanswered
from ellipcli.results.report import InputSummary
from ellipcli.results.result import Change, Comparison
from ellipcli.watching import reasons
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.columns import find_swap
from ellipcli.watching.comparing import Compared
from ellipcli.watching.model import LEAST_BATCHES, is_cut_alike
from ellipcli.watching.profiles import is_acceptable

# A change in an aspect that is not watched gets a warning if it has this p-value.
_GROSS_P_VALUE = 1e-3
# An aspect's corrected p-value is the batch's, divided and multiplied again, so it may be larger by a rounding error.
_SLACK = 1 + 1e-9


def find_changes(compared: Compared, departures: Sequence[Finding]) -> list[Finding]:
    """A finding for each batch. `departures` are those of the shape test."""
    judge = _by_all_aspects if compared.options.watches_columns else _by_shape_alone
    findings = []
    for place, departure in enumerate(departures):
        finding = judge(compared, place, departure)
        warnings = (*_news(finding.warnings, compared), *_warnings(compared, place, departure))
        findings.append(finding._replace(warnings=warnings))
    return findings


def _by_shape_alone(compared: Compared, place: int, departure: Finding) -> Finding:
    """A batch is at fault if it is not elliptical, and is also worse than the baseline."""
    if not departure.is_answered:
        return unanswered(reasons.untested_against(departure.reason or "", compared, place))
    if not compared.shapes[place]:
        if departure.is_at_fault:
            return unanswered(reasons.not_comparable(has_shape=bool(compared.accepted_shapes[place])))
        return departure
    is_worse = compared.p_values.adjusted.item(place) <= compared.options.alpha
    comparison, reason = _comparison(compared, place, shape_is_worse=is_worse), None
    if departure.is_at_fault:
        reason = reasons.worse_shape(comparison) if is_worse else reasons.no_worse(departure.reason or "")
    return Finding(True, departure.is_at_fault and is_worse, reason, departure.warnings, comparison)


def _by_all_aspects(compared: Compared, place: int, departure: Finding) -> Finding:
    """A batch is at fault if any watched aspect has changed."""
    p_values, profile, changes = compared.p_values, compared.batches.profile[place], []
    if p_values.adjusted[place] <= compared.options.alpha:
        level = compared.options.alpha * _SLACK
        changes = compared.changes(place, p_values.by_aspect, level)
        if (of_shape := p_values.by_aspect[AspectName.SHAPE].item(place)) <= level:
            changes.append(_change_of_shape(compared, place, of_shape))
    elif isnan(p_values.unadjusted[place]) or not is_acceptable(profile):
        return unanswered(reasons.nothing_to_watch(profile))
    elif compared.is_lost[place]:
        return unanswered("its file changed during the run, so its shape was not compared; run again")
    shape_is_worse = any(change.aspect == AspectName.SHAPE for change in changes)
    comparison = _comparison(compared, place, shape_is_worse=shape_is_worse)
    parts = [
        *reasons.describe_changes(changes, _swapped(compared, place, changes), comparison),
        *reasons.about_unjudged_shape(compared, place, departure, has_changed=bool(changes)),
    ]
    # The shape test's warnings say why it may mislead, which matters only if it decided.
    warnings = departure.warnings if shape_is_worse else ()
    reason = join_messages("; ", parts) if parts else None
    return Finding(True, bool(changes), reason, warnings, comparison, tuple(changes))


def _comparison(compared: Compared, place: int, *, shape_is_worse: bool) -> Comparison:
    p_value, adjusted = compared.p_values.unadjusted.item(place), compared.p_values.adjusted.item(place)
    shape, accepted = compared.shapes[place], compared.accepted_shapes[place]
    if not shape or not accepted:
        return Comparison(p_value, adjusted, None, None, ())
    if shape_is_worse:
        return Comparison(p_value, adjusted, accepted.effect_size, shape.term, shape.columns)
    return Comparison(p_value, adjusted, accepted.effect_size, None, ())


def _change_of_shape(compared: Compared, place: int, p_value: float) -> Change:
    """Its value is the effect size. The accepted range is two deviations of its square either way."""
    accepted = compared.accepted_shapes[place]
    assert accepted
    square, reach = accepted.effect_size**2, 2 * sqrt(sum(accepted.between_batches))
    accepted_range = (round(sqrt(max(square - reach, 0)), 3), round(sqrt(square + reach), 3))
    value = compared.batches.scores.effect_size.item(place)
    return Change(str(AspectName.SHAPE), None, accepted.effect_size, accepted_range, value, p_value)


def _swapped(compared: Compared, place: int, changes: list[Change]) -> list[str]:
    """Two columns that seem to have changed places, or none."""
    columns, one = compared.baseline.columns, slice(place, place + 1)
    moved = {change.column for change in changes if change.aspect in (AspectName.CENTER, AspectName.SPREAD)}
    if not moved:
        return []
    changed = [column for column, name in enumerate(columns) if name in moved]
    return [columns[column] for column in find_swap(compared.measured.take(one), compared.accepted.take(one), changed)]


def _news(warnings: Sequence[str], compared: Compared) -> tuple[str, ...]:
    """A warning that the accepted data had too is no news. Nor is one of missing values, where those are watched."""
    known = set(compared.baseline.warnings)
    if AspectName.MISSING in compared.options.watch:
        known |= {Cause.MISSING_IN_COLUMN.name.lower(), Cause.MISSING_IN_ROWS.name.lower()}
    return tuple(text for text in warnings if not (cause := cause_of(text)) or cause.name.lower() not in known)


def _warnings(compared: Compared, place: int, departure: Finding) -> Iterator[str]:
    options, key, accepted_shape = compared.options, compared.keys[place], compared.accepted_shapes[place]
    is_pooled = key is None or (accepted_shape and accepted_shape.key is None)
    if is_pooled and compared.batches.key[place]:
        yield Message(
            "the baseline has nothing for this key, so it was compared with all accepted keys together; "
            "if it is here to stay, accept it with {--save-baseline}"
        )
    unwatched = {name: test.p_values for name, test in compared.tests.items() if name not in options.watch}
    if gross := compared.changes(place, unwatched, _GROSS_P_VALUE):
        template = "{change}. That is not watched, so the verdict ignores it; to reject it, pass {--watch all}"
        yield Message(template, change=reasons.describe_change(gross[0]))
    is_unjudged = options.watches_columns and AspectName.SHAPE in options.watch and not departure.is_answered
    if is_unjudged and cause_of(departure.reason) not in reasons.USUAL_CAUSES:
        with_shape = sum(shape.batches for shape in compared.baseline.shapes if shape.key == key)
        if with_shape >= max(compared.accepted.batches[place], LEAST_BATCHES):
            template = "its shape cannot be tested, though that of every accepted batch could: {reason}"
            yield Message(template, reason=departure.reason)


def with_remarks(inputs: Sequence[InputSummary], compared: Compared) -> tuple[InputSummary, ...]:
    """The inputs with only those warnings that are news. The first readable one gets what concerns the whole run."""
    inputs = [replace(summary, warnings=_news(summary.warnings, compared)) for summary in inputs]
    place, first = next((place, summary) for place, summary in enumerate(inputs) if not summary.error)
    warnings = first.warnings
    if absent := sorted(compared.baseline.labels - set(compared.keys)):
        warnings += (f"{listing(absent)} {'is' if len(absent) == 1 else 'are'} in the baseline, but not in these data",)
    inputs[place] = replace(first, notes=(*first.notes, *_notes(compared)), warnings=warnings)
    return tuple(inputs)


def _notes(compared: Compared) -> Iterator[str]:
    options = compared.options
    if options.watches_columns and (compared.accepted.batches < LEAST_BATCHES).any():
        yield (
            f"the baseline is thin: with fewer than {LEAST_BATCHES} accepted batches, "
            "it cannot know how much they differ, and goes by their blocks"
        )
    if AspectName.ROWS in options.watch and not is_cut_alike(compared.baseline, options):
        yield "the number of rows is not watched, as the accepted rows were cut into batches in another way"
    if newer := [name for name in ASPECTS if name in options.watch and name not in compared.accepted.aspects]:
        template = "the baseline is too old to watch {names}; for that, accept the data again with {--save-baseline}"
        yield Message(template, names=listing(newer))
