"""No verdict hangs on a guess: a batch whose other reading ends otherwise is untested.

The other reading is a run with the option that a user would pass for it, so the outcome
that a reason gives is the one that the user will get.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ellipcli.analysis.measuring.fitting import Outcome
from ellipcli.analysis.measuring.parts import measure_parts
from ellipcli.analysis.passes.inputs import Inputs
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.analysis.plan import Plan
from ellipcli.analysis.steps import find_departures, score_shapes
from ellipcli.calibration.calibrator import Calibrator
from ellipcli.common.arrays import Ints, Objects
from ellipcli.common.guesses import Guess
from ellipcli.common.messages import Message
from ellipcli.execution.runtime import Runtime
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.findings import Finding, unanswered
from ellipcli.results.report import InputSummary

Summaries = tuple[InputSummary, ...]


class _Name(NamedTuple):
    """What tells a batch in both readings. Its id may differ, as its rows do."""

    input_number: int
    label: str | None


def settle_guesses(
    batches: BatchTable,
    findings: Sequence[Finding],
    summaries: Summaries,
    inputs: Inputs,
    plan: Plan,
    calibrator: Calibrator,
) -> tuple[list[Finding], Summaries]:
    """The findings, without an answer where that hangs on a guess.

    The summaries gain a note of each guess about a batch that changed nothing.
    """
    settled = list(findings)
    notes = batches.note.copy()
    by_option = _guesses_by_option(batches, findings, summaries)
    for (option, value), guesses in by_option.items():
        other_plan = replace(plan, options=replace(plan.options, **{option: value}))
        others = _find_again(batches, list(guesses), inputs, other_plan, calibrator)
        for (place, guess), other in zip(guesses.items(), others, strict=True):
            if not _end_alike(findings[place], other):
                settled[place] = unanswered(_reason(guess, findings[place], other))
            elif guess == batches.guess[place]:
                notes[place] = _note(guess)
    return settled, _with_notes(summaries, batches.input_number, notes)


def _guesses_by_option(
    batches: BatchTable, findings: Sequence[Finding], summaries: Summaries
) -> dict[tuple[str, Any], dict[int, Guess]]:
    """The guesses behind each answer, by their other reading and the batch's place."""
    found: dict[tuple[str, Any], dict[int, Guess]] = defaultdict(dict)
    numbers = batches.input_number
    is_guessed = np.array([bool(summary.guesses) for summary in summaries])[numbers]
    for place in np.flatnonzero(is_guessed | batches.guess.astype(bool)).tolist():
        guesses = (batches.guess[place], *summaries[numbers[place]].guesses)
        for guess in filter(None, guesses if findings[place].is_answered else ()):
            found[guess.other.option, guess.other.value][place] = guess
    return found


def _find_again(
    batches: BatchTable,
    places: list[int],
    inputs: Inputs,
    plan: Plan,
    calibrator: Calibrator,
) -> Iterator[Finding]:
    """The findings for the batches at these places, if their inputs are read by `plan`.

    The run's other batches count in the correction for many.
    """
    names = _names(batches.take(np.array(places)))
    numbers = sorted({name.input_number for name in names})
    summaries, again = score_shapes(
        inputs.read_by(plan, numbers),
        plan,
        calibrator,
        partial(_measure_named, frozenset(names)),
        beside=batches.take(np.delete(np.arange(len(batches)), places)),
    )
    errors = dict(zip(numbers, (summary.error for summary in summaries), strict=True))
    found = dict(zip(_names(again), find_departures(again, plan.options), strict=True))
    for name in names:
        why_absent = errors[name.input_number] or "there is no such batch"
        yield found.get(name) or unanswered(why_absent)


def _measure_named(
    names: frozenset[_Name], plan: Plan, runtime: Runtime, stack: Stack
) -> list[Outcome]:
    named = stack.take(np.array([name in names for name in _names(stack.table)]))
    return measure_parts(plan, runtime, named) if len(named) else []


def _names(batches: BatchTable) -> list[_Name]:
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


def _with_notes(summaries: Summaries, numbers: Ints, notes: Objects) -> Summaries:
    """Give each input the notes of its batches, once each."""
    noted, has_note = list(summaries), notes.astype(bool)
    pairs = zip(numbers[has_note].tolist(), notes[has_note], strict=True)
    for number, note in dict.fromkeys(pairs):
        noted[number] = replace(noted[number], notes=(*noted[number].notes, note))
    return tuple(noted)
