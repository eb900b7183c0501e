"""No verdict hangs on a guess: a batch whose other reading ends otherwise is untested.

The other reading is a run with the option that a user would pass for it, so the outcome
that a reason gives is the one that the user will get.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ellipcli.batching.batch_table import BATCH_BITS
from ellipcli.batching.input_summary import Guess, InputSummary
from ellipcli.common.arrays import Ints
from ellipcli.common.messages import Message
from ellipcli.common.runtime import Runtime
from ellipcli.reports.findings import Finding, unanswered
from ellipcli.shape.diagnosis.explaining import Explained
from ellipcli.shape.measuring.fitting import Outcome
from ellipcli.shape.measuring.parts import measure_parts
from ellipcli.shape.passes import ShapeTest
from ellipcli.shape.settings import ShapeSettings
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.shape.stacks import Stack
from ellipcli.shape.steps import find_departures, score_all

Summaries = tuple[InputSummary, ...]
# The test as it is with another value of an option, on the inputs of these numbers.
Alternative: TypeAlias = Callable[[str, Any, list[int]], ShapeTest]


class _Name(NamedTuple):
    """What tells a batch in both readings. Its id may differ, as its rows do."""

    input_number: int
    label: str | None


def settle_guesses(
    explained: Explained,
    findings: Sequence[Finding],
    summaries: Summaries,
    alternative: Alternative,
) -> tuple[list[Finding], Summaries]:
    """The findings, without an answer where that hangs on a guess.

    The summaries gain a note of each guess about a batch that changed nothing.
    """
    batches, doubts = explained
    settled = list(findings)
    notes = dict(doubts.notes)
    by_option = _guesses_by_option(explained, findings, summaries)
    for (option, value), guesses in by_option.items():
        places = np.array(list(guesses))
        numbers = np.unique(batches.input_number[places]).tolist()
        others = _find_again(alternative(option, value, numbers), batches, places)
        for (place, guess), other in zip(guesses.items(), others, strict=True):
            batch_id = batches.id.item(place)
            if not _end_alike(findings[place], other):
                settled[place] = unanswered(_reason(guess, findings[place], other))
            elif guess == doubts.guesses.get(batch_id):
                notes[batch_id] = _note(guess)
    return settled, _with_notes(summaries, notes)


def _guesses_by_option(
    explained: Explained, findings: Sequence[Finding], summaries: Summaries
) -> dict[tuple[str, Any], dict[int, Guess]]:
    """The guesses behind each answer, by their other reading and the batch's place."""
    batches, doubts = explained
    found: dict[tuple[str, Any], dict[int, Guess]] = defaultdict(dict)
    numbers = batches.input_number
    is_guessed = np.array([bool(summary.guesses) for summary in summaries])[numbers]
    is_guessed |= np.isin(batches.id, list(doubts.guesses))
    for place in np.flatnonzero(is_guessed).tolist():
        own = doubts.guesses.get(batches.id.item(place))
        guesses = (own, *summaries[numbers[place]].guesses)
        for guess in filter(None, guesses if findings[place].is_answered else ()):
            found[guess.other.option, guess.other.value][place] = guess
    return found


def _find_again(
    test: ShapeTest, batches: ShapeTable, places: Ints
) -> Iterator[Finding]:
    """The findings of another test for the batches at these places.

    The run's other batches count in the correction for many.
    """
    names = _names(batches.take(places))
    others = batches.take(np.delete(np.arange(len(batches)), places))
    summaries, again = score_all(
        test, partial(_measure_named, frozenset(names)), others
    )
    numbers = sorted({name.input_number for name in names})
    errors = dict(zip(numbers, (summary.error for summary in summaries), strict=True))
    found = dict(zip(_names(again), find_departures(again, test.settings), strict=True))
    for name in names:
        why_absent = errors[name.input_number] or "there is no such batch"
        yield found.get(name) or unanswered(why_absent)


def _measure_named(
    names: frozenset[_Name], settings: ShapeSettings, runtime: Runtime, stack: Stack
) -> list[Outcome]:
    named = stack.take(np.array([name in names for name in _names(stack.table)]))
    return measure_parts(settings, runtime, named) if len(named) else []


def _names(batches: ShapeTable) -> list[_Name]:
    return list(map(_Name, batches.input_number.tolist(), batches.label))


def _end_alike(answered: Finding, other: Finding) -> bool:
    return other.is_answered and other.is_at_fault == answered.is_at_fault


def _reason(guess: Guess, taken: Finding, other: Finding) -> Message:
    template = (
        "the verdict hangs on a guess, so choose a reading: with {flag} (if {claim}), "
        "{outcome}; with {other_flag} (if {other_claim}), {other_outcome}"
    )
    return Message(
        template,
        guess.cause,
        claim=guess.taken.claim,
        flag=guess.taken.flag,
        outcome=_outcome(taken),
        other_claim=guess.other.claim,
        other_flag=guess.other.flag,
        other_outcome=_outcome(other),
    )


def _outcome(finding: Finding) -> str:
    if not finding.is_answered:
        return Message("it cannot be tested: {why}", why=finding.reason)
    return "the batch is rejected" if finding.is_at_fault else "the batch passes"


def _note(guess: Guess) -> Message:
    template = "it was guessed that {claim}; a rejection stands even with {flag}"
    return Message(template, claim=guess.taken.claim, flag=guess.other.flag)


def _with_notes(summaries: Summaries, notes: dict[int, str]) -> Summaries:
    """Give each input the notes of its batches, which are by their ids, once each."""
    noted = list(summaries)
    pairs = ((batch_id >> BATCH_BITS, notes[batch_id]) for batch_id in sorted(notes))
    for number, note in dict.fromkeys(pairs):
        noted[number] = replace(noted[number], notes=(*noted[number].notes, note))
    return tuple(noted)
