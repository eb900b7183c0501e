"""What a comparison with a baseline has found in each batch."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from math import isnan, sqrt

from ellipcli.common.messages import Message, cause_of
from ellipcli.common.phrases import listing
from ellipcli.options.choices import AspectName
from ellipcli.results.findings import Finding, unanswered
from ellipcli.results.report import InputSummary
from ellipcli.results.result import Change, Comparison
from ellipcli.watching import reasons
from ellipcli.watching.columns import find_swap
from ellipcli.watching.comparing import Compared
from ellipcli.watching.describing import what_was_accepted
from ellipcli.watching.facts import facts_of_columns
from ellipcli.watching.lateness import replays
from ellipcli.watching.odd import LEAST_BATCHES
from ellipcli.watching.profiles import is_acceptable
from ellipcli.watching.remarks import only_news
from ellipcli.watching.schedule import Schedule

# A change in an aspect that is not watched gets a warning if it has this p-value.
_GROSS_P_VALUE = 1e-3
# An aspect's corrected p-value is the batch's, divided and multiplied again, so it may
# be larger by a rounding error.
_SLACK = 1 + 1e-9
# The first aspects of `ASPECTS`.
_OF_WHOLE_COLUMN = (
    AspectName.MISSING,
    AspectName.ROWS,
    AspectName.CENTER,
    AspectName.SPREAD,
)


def find_changes(
    compared: Compared,
    departures: Sequence[Finding],
    inputs: Sequence[InputSummary],
    schedule: Schedule | None,
    stale: Mapping[int, Change],
) -> list[Finding]:
    """A finding for each batch.

    `departures` are those of the shape test. There is no schedule for the shape alone.

    `stale` has the fact of --max-age, by the ids of the batches that it rejects.
    """
    if schedule:
        rejecting, unwatched = _sort_facts(compared, inputs, schedule, stale)
    else:
        rejecting, unwatched = ({}, {})
    findings = []
    for place, departure in enumerate(departures):
        if not schedule:
            finding = _by_shape_alone(compared, place, departure)
        elif schedule.are_all_waiting and place not in rejecting:
            finding = unanswered(
                "it is not over, and has under two thirds of the usual rows; run "
                "again later"
            )
        else:
            finding = _by_all_aspects(
                compared, place, departure, rejecting.get(place, [])
            )
        news = only_news(finding.warnings, compared.baseline.warnings, compared.watched)
        own = _warnings(compared, place, departure, unwatched.get(place, []))
        findings.append(
            finding._replace(
                warnings=(*news, *own, *_faults_become_usual(compared, place, finding))
            )
        )
    return findings


def _sort_facts(
    compared: Compared,
    inputs: Sequence[InputSummary],
    schedule: Schedule,
    stale: Mapping[int, Change],
) -> tuple[dict[int, list[Change]], dict[int, list[Change]]]:
    """By the places of their batches: the facts that reject, and those in aspects that
    are not watched.
    """
    rejecting: dict[int, list[Change]] = defaultdict(list)
    unwatched: dict[int, list[Change]] = defaultdict(list)
    for place, batch_id in enumerate(compared.batches.id.tolist()):
        if batch_id in stale:
            rejecting[place].append(stale[batch_id])
    measurements = set(compared.baseline.columns)
    for place, change in chain(
        replays(compared.batches, schedule), facts_of_columns(compared, inputs)
    ):
        aspect = AspectName(change.aspect)
        # A measurement with no numbers would escape every other aspect.
        is_lost = (
            aspect in (AspectName.COLUMNS, AspectName.MISSING)
            and change.column in measurements
        )
        if not compared.watched.leaves_out(aspect, change.column):
            if aspect in compared.watched or is_lost:
                sorted_into = rejecting
            else:
                sorted_into = unwatched
            sorted_into[place].append(change)
    return rejecting, unwatched


def _by_shape_alone(compared: Compared, place: int, departure: Finding) -> Finding:
    """The finding where only the shape is watched: a fault if the batch is not
    elliptical, and is worse than the baseline.
    """
    if not departure.is_answered:
        return unanswered(
            reasons.untested_against(departure.reason or "", compared, place)
        )
    if not compared.shapes[place]:
        if departure.is_at_fault:
            return unanswered(
                reasons.not_comparable(has_shape=bool(compared.accepted_shapes[place]))
            )
        return departure
    is_worse = compared.p_values.adjusted.item(place) <= compared.options.alpha
    comparison, reason = _comparison(compared, place, shape_is_worse=is_worse), None
    if departure.is_at_fault:
        if is_worse:
            reason = reasons.worse_shape(comparison)
        else:
            reason = reasons.no_worse(departure.reason or "")
    return Finding(
        True, departure.is_at_fault and is_worse, reason, departure.warnings, comparison
    )


def _by_all_aspects(
    compared: Compared, place: int, departure: Finding, facts: list[Change]
) -> Finding:
    """The finding where columns are watched: a fault if there is a fact against the
    batch, or a watched aspect has shifted.
    """
    p_values, profile, shifts = compared.p_values, compared.batches.profile[place], []
    if p_values.adjusted[place] <= compared.options.alpha:
        level = compared.options.alpha * _SLACK
        shifts = compared.shifts(place, p_values.by_aspect, level)
        if (of_shape := p_values.by_aspect[AspectName.SHAPE].item(place)) <= level:
            shifts.append(_change_of_shape(compared, place, of_shape))
    changes = _in_telling_order(facts, shifts)
    can_be_judged = is_acceptable(profile) and _has_anything_to_judge(compared, place)
    if not changes and not can_be_judged:
        return unanswered(reasons.nothing_to_watch(profile))
    if not changes and compared.is_lost[place]:
        return unanswered(
            "its file changed during the run, so its rows could not be read a second "
            "time; run again"
        )
    shape_is_worse = any(change.aspect == AspectName.SHAPE for change in changes)
    comparison = _comparison(compared, place, shape_is_worse=shape_is_worse)
    if facts:
        comparison = replace(comparison, p_value=0.0, p_adjusted=0.0)
    elif isnan(comparison.p_value):
        comparison = replace(comparison, p_value=1.0, p_adjusted=1.0)
    reason: str | None = "; ".join(
        reasons.describe_changes(
            changes, _swapped(compared, place, changes), comparison
        )
    )
    reason = reason or reasons.of_a_pass(compared, place, departure)
    # The shape test's warnings say why it may mislead, which matters only if it
    # decided.
    warnings = departure.warnings if shape_is_worse else ()
    return Finding(True, bool(changes), reason, warnings, comparison, tuple(changes))


def _has_anything_to_judge(compared: Compared, place: int) -> bool:
    """Whether any watched aspect could be compared.

    `columns` and `range` count, though they have no p-value.
    """
    knows_ranges = (
        compared.baseline.record.is_complete and AspectName.RANGE in compared.watched
    )
    return (
        not isnan(compared.p_values.unadjusted[place])
        or AspectName.COLUMNS in compared.watched
        or knows_ranges
    )


def _in_telling_order(facts: list[Change], shifts: list[Change]) -> list[Change]:
    """The changes in the order in which a reason names them.

    A fact goes before a shift, which it may replace. But a column's median tells more
    than its furthest value.
    """
    leading: dict[tuple[str, str], Change] = {}
    furthest, were_constant = [], set()
    for fact in facts:
        low, high = fact.accepted_range
        if fact.aspect == AspectName.RANGE and low < high:
            furthest.append(fact)
            continue
        leading.setdefault((fact.aspect, fact.column or fact.description), fact)
        if fact.aspect == AspectName.RANGE:  # its distances in spreads mean nothing
            were_constant.add((AspectName.OUTLIERS, fact.column))
    shifts = [
        shift
        for shift in shifts
        if (shift.aspect, shift.column) not in {*leading, *were_constant}
    ]
    of_whole_column = [shift for shift in shifts if shift.aspect in _OF_WHOLE_COLUMN]
    return [
        *leading.values(),
        *of_whole_column,
        *furthest,
        *shifts[len(of_whole_column) :],
    ]


def _comparison(compared: Compared, place: int, *, shape_is_worse: bool) -> Comparison:
    p_value = compared.p_values.unadjusted.item(place)
    adjusted = compared.p_values.adjusted.item(place)
    shape, accepted = compared.shapes[place], compared.accepted_shapes[place]
    if not shape or not accepted:
        return Comparison(p_value, adjusted, None, None, ())
    if shape_is_worse:
        return Comparison(
            p_value, adjusted, accepted.effect_size, shape.term, shape.columns
        )
    return Comparison(p_value, adjusted, accepted.effect_size, None, ())


def _change_of_shape(compared: Compared, place: int, p_value: float) -> Change:
    """The change in `shape`, whose value is the effect size.

    The accepted range is two deviations of its square either way.
    """
    accepted = compared.accepted_shapes[place]
    assert accepted
    square, reach = accepted.effect_size**2, 2 * sqrt(sum(accepted.between_batches))
    accepted_range = (
        round(sqrt(max(square - reach, 0)), 3),
        round(sqrt(square + reach), 3),
    )
    value = compared.batches.scores.effect_size.item(place)
    words = f"its effect size was {accepted.effect_size:.2f}, and is now {value:.2f}"
    return Change(
        str(AspectName.SHAPE),
        None,
        accepted.effect_size,
        accepted_range,
        value,
        p_value,
        words,
    )


def _swapped(compared: Compared, place: int, changes: list[Change]) -> list[str]:
    """Two columns that seem to have changed places, or none."""
    columns, one = compared.baseline.columns, slice(place, place + 1)
    moved = {
        change.column
        for change in changes
        if change.aspect in (AspectName.CENTER, AspectName.SPREAD)
    }
    if not moved:
        return []
    changed = [column for column, name in enumerate(columns) if name in moved]
    return [
        columns[column]
        for column in find_swap(
            compared.measured.take(one), compared.accepted.take(one), changed
        )
    ]


def _faults_become_usual(
    compared: Compared, place: int, finding: Finding
) -> Iterator[str]:
    """Warnings of a dead sensor or of text among numbers that a history has come to
    take as usual, though nobody accepted it.
    """
    if not compared.options.history or not finding.is_answered or finding.is_at_fault:
        return
    profile = compared.batches.profile[place]
    watched = compared.watched
    before = what_was_accepted(compared.options)
    empty = compress(profile.columns, profile.whole.present[0] == 0)
    names = [name for name in empty if not watched.leaves_out(AspectName.MISSING, name)]
    if names:
        template = (
            "there are no values in {names}; that is no rejection, as few came in "
            "{before} either"
        )
        yield Message(template, names=listing(names), before=before)
    for name, cells in profile.census.misfits.items():
        if name in profile.columns and not watched.leaves_out(AspectName.COLUMNS, name):
            template = (
                "{cell} is not a number, and was left out; that is no rejection, as "
                "{before} had such text too. If it means missing, declare it with "
                "{--na-values}; else leave the column out with {--exclude}"
            )
            yield Message(
                template, cell=cells.point_at(name), before=before, exclude=[name]
            )


def _warnings(
    compared: Compared, place: int, departure: Finding, unwatched_facts: list[Change]
) -> Iterator[str]:
    options = compared.options
    key = compared.keys[place]
    accepted_shape = compared.accepted_shapes[place]
    is_pooled = key is None or (accepted_shape and accepted_shape.key is None)
    if is_pooled and compared.batches.key[place]:
        yield Message(
            "the baseline has nothing for this key, so it was compared with all "
            "accepted keys together; if it is here to stay, accept it with "
            "{--save-baseline}"
        )
    unwatched = {
        name: test.p_values
        for name, test in compared.tests.items()
        if name not in options.watch
    }
    gross = _in_telling_order(
        unwatched_facts, compared.shifts(place, unwatched, _GROSS_P_VALUE)
    )
    if gross:
        template = (
            "{change}. That is not watched, so the verdict ignores it; to reject it, "
            "pass {--watch all}"
        )
        yield Message(template, change=gross[0].description)
    is_unjudged = (
        options.watches_columns
        and AspectName.SHAPE in options.watch
        and not departure.is_answered
    )
    if is_unjudged and cause_of(departure.reason) not in reasons.USUAL_CAUSES:
        with_shape = sum(
            shape.batches for shape in compared.baseline.shapes if shape.key == key
        )
        if with_shape >= max(compared.accepted.batches[place], LEAST_BATCHES):
            template = (
                "its shape cannot be tested, though that of every accepted batch "
                "could: {reason}"
            )
            yield Message(template, reason=departure.reason)
