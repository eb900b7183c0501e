"""Choose the columns to test, and say why each of the others is skipped."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing, quote
from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.options.kinds import ScatterMatrix, Vector
from ellipcli.preparing.columns import kinds
from ellipcli.preparing.columns.missing_codes import Codes, guess_codes, sort_out
from ellipcli.preparing.cutting.runs import Runs
from ellipcli.preparing.facts import Facts
from ellipcli.preparing.text.contents import ColumnType, Content
from ellipcli.preparing.text.schema import Schema
from ellipcli.preparing.time.timing import Timing
from ellipcli.reading.names import fold, resolve
from ellipcli.reading.selection import BATCH_NAMES, refuse_too_many
from ellipcli.reading.table import Skip


class Choice(NamedTuple):
    """The columns to test, each with its missing-value codes, and why each of the others is skipped."""

    tested: dict[str, Codes]
    skipped: dict[str, Skip]
    notes: list[str]
    warnings: list[str]


def choose_columns(schema: Schema, facts: Facts, sample_runs: Runs, timing: Timing, options: Options) -> Choice:
    names = [column.name for column in schema.columns]
    wanted, excluded = resolve(options.columns, names, "columns"), resolve(options.exclude, names, "exclude")
    guessing = not wanted and not facts.head.all_measurements
    batch_order = timing.sort(facts.sample, sample_runs) if guessing else None
    choice = Choice({}, {}, [], [])
    for column in schema.columns:
        name, reason, warning = column.name, None, None
        if name in wanted and name not in excluded:
            pass
        elif column.content is Content.LABELS:
            reason = Skip.BATCH_KEY
        elif timing.sort_by and name in timing.sort_by.columns:
            reason, warning = Skip.TIME, column.warning
        elif name in excluded:
            reason = Skip.EXCLUDED
        elif wanted:
            reason = Skip.NOT_CHOSEN
        elif guessing and not (name in options.accepted_columns and column.content is Content.NUMBERS):
            reason, warning = _guess(column, facts, sample_runs, batch_order)
        if reason:
            choice.skipped[name] = reason
            choice.warnings.extend(filter(None, [warning]))
        else:
            _require_numbers(column, facts, options)
    for name in wanted or names:
        if name not in choice.skipped:
            choice.tested[name] = _codes(name, facts, options)
    if guessing:
        _set_aside(choice, facts, options)
    skipped = {name: choice.skipped[name] for name in names if name in choice.skipped}
    if not choice.tested:
        template = "there are no numeric columns to test, only {skipped}. Name them with {--columns}"
        advice = "; for a text file, check --delimiter and --skip-rows" if facts.head.origins.lines is not None else ""
        raise InputError(Message(template + advice, skipped=_with_reasons(skipped)))
    refuse_too_many(len(choice.tested))
    return choice._replace(skipped=skipped)


def _guess(
    column: ColumnType, facts: Facts, sample_runs: Runs, batch_order: Runs | None
) -> tuple[Skip | None, str | None]:
    """Why a column that nobody has named is skipped, and the warning that goes with that."""
    if column.content is not Content.NUMBERS:  # an error matters only in a measurement
        is_key = fold(column.name) in BATCH_NAMES
        return column.skip or (Skip.BATCH_KEY if is_key else kinds.reason_by_name(column.name)), column.warning
    numbers = kinds.NumberColumn(column.name, column.skip, facts, sample_runs)
    reason = kinds.reason_to_skip(numbers, batch_order)
    return reason, kinds.warning_about_clock(numbers) if reason is Skip.TIME else column.warning


def _require_numbers(column: ColumnType, facts: Facts, options: Options) -> None:
    if column.error:
        raise InputError(column.error)
    if column.content is Content.LABELS:
        template = "{name} is in both {--by} and {--columns}; leave it out of one"
        raise InputError(Message(template, name=quote(column.name)))
    is_empty = column.name in facts.numbers and not facts.numbers[column.name].extent()
    may_be_empty = facts.head.all_measurements or column.name in options.accepted_columns
    if column.content is not Content.NUMBERS or (is_empty and not may_be_empty):
        template = "{--columns}: {name} cannot be tested ({why}); leave it out"
        if is_empty and options.baseline:
            raise InputError(empty_since_accepted([column.name]))
        raise InputError(Message(template, name=quote(column.name), why=Skip.EMPTY if is_empty else column.skip))


def _codes(name: str, facts: Facts, options: Options) -> Codes:
    numbers, guessed = facts.numbers[name], Counter[float]()
    if numbers.suspects:
        sample = sort_out(np.asarray(facts.sample[name].values), options).others
        guessed = guess_codes(numbers.suspects, numbers.others.low, numbers.others.high, sample)
    return Codes(Counter(dict(sorted(numbers.declared.items()))), guessed)


def _set_aside(choice: Choice, facts: Facts, options: Options) -> None:
    """Skip numbers that are no measurements. A named method, or a centre or scatter that counts them, keeps them in."""
    reasons = {}
    for name, codes in choice.tested.items():
        reason = kinds.reason_to_set_aside(name, facts.numbers[name].extent(codes.removed(options)), facts.rows)
        if reason and name not in options.accepted_columns:
            reasons[name] = reason
    if not reasons:
        return
    given = (options.center, options.scatter)
    given_sizes = {len(values.values) for values in given if isinstance(values, Vector | ScatterMatrix)}
    counts_them, omits_them = len(choice.tested) in given_sizes, len(choice.tested) - len(reasons) in given_sizes
    if counts_them or not (options.repairs or omits_them):
        template = "tested, though not like measurements: {columns}; that alone can cause a rejection; use {--exclude}"
        choice.warnings.append(Message(template, columns=_with_reasons(reasons), exclude=list(reasons)[:20]))
        return
    for name, reason in reasons.items():
        del choice.tested[name]
        choice.skipped[name] = reason
    if flags := [name for name, reason in reasons.items() if reason is Skip.TWO_VALUES]:
        template = "{name} has two values; to test each group, use {--by}"
        choice.notes.append(Message(template, name=quote(flags[0]), by=flags[:1]))


def _with_reasons(reasons: dict[str, Skip]) -> str:
    return ", ".join(f"{quote(name)} ({reason})" for name, reason in list(reasons.items())[:6])


def empty_since_accepted(names: Sequence[str]) -> str:
    subject = f"{listing(names)} is empty, and was" if len(names) == 1 else f"{listing(names)} are empty, and were"
    template = (
        "{subject} not in the accepted data; check where the data come from. Under {--watch all}, that is a rejection"
    )
    return Message(template, subject=subject)
