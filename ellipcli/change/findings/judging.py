"""A finding for each batch that is reported."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np

from ellipcli.change.aspects.shapes import SHAPES
from ellipcli.change.calendar.lateness import rejection_for
from ellipcli.change.calendar.schedule import Schedule
from ellipcli.change.findings.comparing import Compared
from ellipcli.change.findings.reasons import sentences, telling
from ellipcli.change.findings.remarks import only_news
from ellipcli.change.findings.since import endings
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.references.past import Past
from ellipcli.change.watched import names_all
from ellipcli.common.choices import AspectName
from ellipcli.common.messages import Cause, Message, join_messages
from ellipcli.reports.findings import Finding, unanswered
from ellipcli.reports.result import Change, Comparison

_NEW_KEY = Message(
    "the baseline has nothing for this key, so it was compared with all accepted keys "
    "together; if it is here to stay, accept it with {--save-baseline}"
)


@np.errstate(all="ignore")
def find_changes(
    past: Past,
    compared: Compared | None,
    schedule: Schedule,
    accepted_causes: Sequence[str],
) -> list[Finding]:
    """The findings, in the order of `schedule.reported`.

    `accepted_causes` are those of the warnings that are no news.
    """
    findings: dict[int, Finding] = {}
    stale = schedule.stale
    if compared:
        last_words = endings(past, compared)
        warnings = _warnings(past, compared)
        for row, place in enumerate(compared.places.tolist()):
            finding = _finding(compared, row, stale.get(place), last_words.get(row, []))
            if schedule.are_all_waiting and not _has_fact(finding):
                finding = unanswered(
                    "it is not over, and has under two thirds of the usual rows; run "
                    "again later"
                )
            news = only_news(finding.warnings, accepted_causes, past.log.watched)
            findings[place] = finding._replace(warnings=(*news, *warnings[row]))
    for place, change in stale.items():
        findings.setdefault(place, rejection_for(change))
    return [
        findings.get(place) or unanswered(schedule.why_not_judged(place))
        for place in schedule.reported.tolist()
    ]


def _has_fact(finding: Finding) -> bool:
    return any(change.p_value == 0 for change in finding.changes)


def _finding(
    compared: Compared, row: int, stale: Change | None, last_words: list[str]
) -> Finding:
    """A fault if the batch is stale, or if a watched aspect has changed."""
    log = compared.now.log
    place = compared.places.item(row)
    found = compared.rejecting.get(row, [])
    late = [stale] if stale else []
    changes = (*late, *(one.change for one in found))
    if not changes and (why := _why_untested(compared, row)):
        return unanswered(why)
    comparison = _comparison(compared, row, changes)
    if not changes:
        return Finding(True, False, _reason_of_pass(compared, row), (), comparison)
    words = [*(change.description for change in late), *sentences(found), *last_words]
    # The shape test's warnings matter only if that test decided.
    warnings = log.batches.warnings[place] if comparison.worse_in else ()
    reason = join_messages("; ", words)
    return Finding(True, True, reason, warnings, comparison, changes)


def _comparison(compared: Compared, row: int, changes: Sequence[Change]) -> Comparison:
    p_value = compared.p_values.item(row)
    adjusted = compared.adjusted.item(row)
    if any(change.p_value == 0 for change in changes):
        p_value = adjusted = 0.0
    elif isnan(p_value):  # only facts are watched
        p_value = adjusted = 1.0
    outcome = compared.outcomes.get(SHAPES)
    _, accepted, shape = outcome.details[row] if outcome else (None, None, None)
    effect_size = accepted.effect_size if accepted else None
    if shape and any(change.aspect == AspectName.SHAPE for change in changes):
        return Comparison(p_value, adjusted, effect_size, shape.term, shape.columns)
    return Comparison(p_value, adjusted, effect_size, None, ())


def _why_untested(compared: Compared, row: int) -> str | None:
    if not compared.now.log.has_values[compared.places[row]]:
        template = (
            "too few rows: no column has {least} values, which it takes to compare "
            "one; use larger batches"
        )
        return Message(template, Cause.TOO_FEW_ROWS, least=LEAST_VALUES)
    if compared.is_tested[row]:
        return None
    why = _about_shape(compared, row)
    why = why or "none of the watched aspects can be compared for it"
    return Message("{why}; {--watch all} judges it by its columns", why=why)


def _reason_of_pass(compared: Compared, row: int) -> str | None:
    """What a --watch that names `shape` is told, unless that is elliptical."""
    log = compared.now.log
    if names_all(log.settings.watch) or not (about := _about_shape(compared, row)):
        return None
    return Message("no change beyond the tolerance; {about}", about=about)


def _about_shape(compared: Compared, row: int) -> str | None:
    if outcome := compared.outcomes.get(SHAPES):
        return SHAPES.remark(compared.now.log, compared.places.item(row), outcome, row)
    return None


def _warnings(past: Past, compared: Compared) -> dict[int, list[str]]:
    warnings = defaultdict(list)
    for row, warning in _each_warning(past, compared):
        warnings[row].append(warning)
    return warnings


def _each_warning(past: Past, compared: Compared) -> Iterator[tuple[int, str]]:
    for row, place in enumerate(compared.places.tolist()):
        if past.keys[place] is None and past.log.batches.key[place]:
            yield row, _NEW_KEY
    template = (
        "{change}. That is not watched, so the verdict ignores it; to reject it, pass "
        "{--watch all}"
    )
    for row, changes in compared.unwatched.items():
        yield row, Message(template, change=telling(changes)[0].change.description)
    for aspect, outcome in compared.outcomes.items():
        yield from aspect.warnings(compared.now, outcome)
