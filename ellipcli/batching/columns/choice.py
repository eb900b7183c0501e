"""Choose the columns to test, and say why each of the others is skipped."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ellipcli.batching.columns import kinds
from ellipcli.batching.columns.missing_codes import Codes, guess_codes, sort_out
from ellipcli.batching.columns.record import ColumnKind, ColumnRecord
from ellipcli.batching.cutting.runs import Runs
from ellipcli.batching.evidence import Evidence
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.contents import ColumnType, Content
from ellipcli.batching.text.schema import Schema
from ellipcli.batching.time.timing import Timing
from ellipcli.common.messages import Message, flag_of
from ellipcli.common.phrases import listing, quote
from ellipcli.errors import InputError
from ellipcli.reading.names import fold, match, resolve
from ellipcli.reading.selection import BATCH_NAMES, refuse_too_many
from ellipcli.reading.table import Skip

_OPTION_OF_ROLE = {
    Skip.BATCH_KEY: "by",
    Skip.GROUP_LABEL: "within",
    Skip.IDENTIFIER: "dependence",
}


class Choice(NamedTuple):
    """The columns to test, with their missing-value codes; and why others are not."""

    tested: dict[str, Codes]
    skipped: dict[str, Skip]
    notes: list[str]
    warnings: list[str]


def choose_columns(
    schema: Schema,
    evidence: Evidence,
    sample_runs: Runs,
    timing: Timing,
    settings: BatchingSettings,
) -> Choice:
    names = [column.name for column in schema.columns]
    recorded = settings.record.by_name if settings.record else {}
    # A column that is gone can be left out too.
    known = [*names, *(name for name in recorded if name not in names)]
    may_be_named = known if settings.binding_record else names
    wanted = resolve(settings.columns, may_be_named, "columns")
    excluded = resolve(settings.exclude, known, "exclude")
    guessing = not wanted and not evidence.head.all_measurements
    batch_order = timing.sort(evidence.sample, sample_runs) if guessing else None
    choice = Choice({}, {}, [], [])
    for column in schema.columns:
        name = column.name
        reason = warning = None
        if name in wanted and name not in excluded:
            reason = _if_named(column, settings)
        elif column.content is Content.LABELS:
            reason = _role_of_labels(name, evidence, settings)
        elif timing.sort_by and name in timing.sort_by.columns:
            reason = Skip.TIME
            warning = column.warning
        elif name in excluded:
            reason = Skip.EXCLUDED
        elif wanted:
            reason = Skip.NOT_CHOSEN
        elif name in recorded:
            reason = _as_recorded(column, recorded[name].skipped, evidence)
        elif _is_new(column, settings):
            reason = Skip.NEW
        elif guessing:
            reason, warning = _guess(column, evidence, sample_runs, batch_order)
            if _is_misnamed(name, reason, evidence, settings):
                reason = None
        if reason:
            choice.skipped[name] = reason
            choice.warnings.extend(filter(None, [warning]))
        else:
            _require_numbers(column, evidence, settings)
    for name in wanted or names:
        if name in names and name not in choice.skipped:
            choice.tested[name] = _codes(name, evidence, settings)
    if guessing:
        _set_aside(choice, evidence, settings)
        _take_back_counters(choice, names, evidence, settings)
    if settings.binding_record and settings.skips_new_columns:
        _skip_unrecorded(choice, evidence, settings.binding_record)
    skipped = {name: choice.skipped[name] for name in names if name in choice.skipped}
    if not choice.tested and settings.binding_record:
        template = (
            "none of the accepted measurements is here ({names}); check where the "
            "data come from"
        )
        accepted = [name for name in recorded if not recorded[name].skipped]
        raise InputError(Message(template, names=listing(accepted)))
    if not choice.tested:
        template = (
            "there are no numeric columns to test, only {skipped}. Name them with "
            "{--columns}"
        )
        if evidence.head.origins.lines is not None:
            template += "; for a text file, check --delimiter and --skip-rows"
        raise InputError(Message(template, skipped=_with_reasons(skipped)))
    refuse_too_many(len(choice.tested))
    return choice._replace(skipped=skipped)


def _role_of_labels(name: str, evidence: Evidence, settings: BatchingSettings) -> Skip:
    if name in evidence.key_names:
        return Skip.BATCH_KEY
    if any(match(typed, [name]) for typed in settings.within):
        return Skip.GROUP_LABEL
    return Skip.IDENTIFIER if settings.subject else Skip.BATCH_KEY


def _is_misnamed(
    name: str, skip: Skip | None, evidence: Evidence, settings: BatchingSettings
) -> bool:
    """Whether a column that is named like an identifier is watched as a measurement.

    A skipped column could change unseen. A test of the shape goes by the name alone,
    since one identifier among its columns would cause a rejection.
    """
    is_doubted = skip is Skip.IDENTIFIER and settings.keeps_all_columns
    if not (is_doubted and name in evidence.numbers):
        return False
    return kinds.behaves_like_measurement(np.asarray(evidence.head[name].values))


def _is_recorded(name: str, settings: BatchingSettings) -> bool:
    return settings.record is not None and name in settings.record.by_name


def _has_numbers(column: ColumnType, evidence: Evidence) -> bool:
    is_numeric = column.content is Content.NUMBERS
    return is_numeric and bool(evidence.numbers[column.name].extent())


def _as_recorded(
    column: ColumnType, skipped: str | None, evidence: Evidence
) -> Skip | None:
    """Why a recorded column is skipped.

    One that was empty and now has values is new to the baseline.
    """
    is_empty = column.content is Content.NUMBERS and not _has_numbers(column, evidence)
    if skipped == Skip.BATCH_KEY or (skipped == Skip.EMPTY and not is_empty):
        return Skip.NEW
    return Skip(skipped) if skipped else None


def _is_new(column: ColumnType, settings: BatchingSettings) -> bool:
    """Whether the baseline lacks this column.

    An index or a partition key is never new: it depends on how a table is stored.
    """
    record = settings.binding_record if settings.skips_new_columns else None
    comes_from_storage = column.skip in (Skip.INDEX, Skip.PARTITION_KEY)
    return bool(record and record.lacks(column.name)) and not comes_from_storage


def _if_named(column: ColumnType, settings: BatchingSettings) -> Skip | None:
    """Why a column of --columns is skipped even so: the record lacks its numbers."""
    record = settings.binding_record
    if record and (recorded := record.by_name.get(column.name)) and recorded.skipped:
        if recorded.kind is ColumnKind.UNKNOWN:
            template = (
                "{name} was not accepted ({why}); leave it out of {--columns}, or "
                "accept it with {--save-baseline}"
            )
            name = quote(column.name)
            raise InputError(Message(template, name=name, why=recorded.skipped))
        return Skip(recorded.skipped)
    return Skip.NEW if _is_new(column, settings) else None


def _skip_unrecorded(choice: Choice, evidence: Evidence, record: ColumnRecord) -> None:
    """Skip the columns that the baseline does not list.

    One with a single value may be a flag that an old baseline omitted.
    """
    for name in [name for name in choice.tested if name not in record.by_name]:
        extent = evidence.numbers[name].extent()
        del choice.tested[name]
        if extent.whole and extent.low == extent.high:
            choice.skipped[name] = Skip.ONE_VALUE
        else:
            choice.skipped[name] = Skip.NEW


def _guess(
    column: ColumnType, evidence: Evidence, sample_runs: Runs, batch_order: Runs | None
) -> tuple[Skip | None, str | None]:
    """Why a column that nobody has named is skipped, and any warning about it."""
    if column.content is not Content.NUMBERS:  # an error matters only in a measurement
        is_key = fold(column.name) in BATCH_NAMES
        by_name = Skip.BATCH_KEY if is_key else kinds.reason_by_name(column.name)
        return column.skip or by_name, column.warning
    numbers = kinds.NumberColumn(column.name, column.skip, evidence, sample_runs)
    reason = kinds.reason_to_skip(numbers, batch_order)
    if reason is Skip.TIME:
        return reason, kinds.warning_about_clock(numbers)
    return reason, column.warning


def _require_numbers(
    column: ColumnType, evidence: Evidence, settings: BatchingSettings
) -> None:
    if column.error:
        raise InputError(column.error)
    if column.content is Content.LABELS:
        flag = flag_of(
            _OPTION_OF_ROLE[_role_of_labels(column.name, evidence, settings)]
        )
        template = "{name} is in both {flag} and {--columns}; leave it out of one"
        raise InputError(Message(template, name=quote(column.name), flag=flag))
    is_empty = (
        column.name in evidence.numbers and not evidence.numbers[column.name].extent()
    )
    may_be_empty = evidence.head.all_measurements or _is_recorded(column.name, settings)
    if column.content is not Content.NUMBERS or (is_empty and not may_be_empty):
        template = "{--columns}: {name} cannot be tested ({why}); leave it out"
        why = Skip.EMPTY if is_empty else column.skip
        raise InputError(Message(template, name=quote(column.name), why=why))


def _codes(name: str, evidence: Evidence, settings: BatchingSettings) -> Codes:
    """The values that stand for a gap in one column."""
    numbers = evidence.numbers[name]
    guessed = Counter[float]()
    if numbers.suspects:
        sample = sort_out(np.asarray(evidence.sample[name].values), settings).others
        others = numbers.others
        guessed = guess_codes(numbers.suspects, others.low, others.high, sample)
    declared = Counter(dict(sorted(numbers.declared.items())))
    # What was a code in the accepted data is one now, even if it stands only once.
    recorded = settings.record.by_name.get(name) if settings.record else None
    for code in recorded.codes if recorded else ():
        if code in numbers.suspects:
            declared[code] = numbers.suspects[code]
            del guessed[code]
    return Codes(declared, guessed)


def _set_aside(choice: Choice, evidence: Evidence, settings: BatchingSettings) -> None:
    """Skip the numbers that are no measurements, such as years and flags.

    They stay, with a warning, if a method was named, or if a given centre or scatter
    has an entry for them.
    """
    reasons = {}
    for name, codes in choice.tested.items():
        extent = evidence.numbers[name].extent(codes.removed(settings))
        reason = kinds.reason_to_set_aside(name, extent, evidence.rows)
        if not reason and kinds.numbers_blocks(np.asarray(evidence.head[name].values)):
            reason = Skip.IDENTIFIER
        is_settled = _is_recorded(name, settings)
        if reason and not (
            is_settled or _is_misnamed(name, reason, evidence, settings)
        ):
            reasons[name] = reason
    if not reasons:
        return
    counts_them = len(choice.tested) in settings.given_widths
    omits_them = len(choice.tested) - len(reasons) in settings.given_widths
    may_set_aside = settings.repairs or omits_them
    if counts_them or not may_set_aside:
        template = (
            "tested, though not like measurements: {columns}; that alone can cause a "
            "rejection; use {--exclude}"
        )
        columns = _with_reasons(reasons)
        warning = Message(template, columns=columns, exclude=list(reasons)[:20])
        choice.warnings.append(warning)
        return
    for name, reason in reasons.items():
        del choice.tested[name]
        choice.skipped[name] = reason
    flags = [name for name, reason in reasons.items() if reason is Skip.TWO_VALUES]
    if flags and not settings.keeps_all_columns:  # else they are kept as labels
        template = "{name} has two values; to test each group, use {--by}"
        choice.notes.append(Message(template, name=quote(flags[0]), by=flags[:1]))


def _take_back_counters(
    choice: Choice, names: list[str], evidence: Evidence, settings: BatchingSettings
) -> None:
    """Test the columns that only behave like counters, if one column alone is left.

    An ellipse needs two, and evenly spaced values may have been measured or planned.
    """
    needs_two = settings.least_columns == 2
    counters = [
        name
        for name, reason in choice.skipped.items()
        if reason in (Skip.COUNTER, Skip.EVENLY_SPACED)
        and not kinds.is_named_for_order(name)
    ]
    if not (needs_two and counters and len(choice.tested) == 1):
        return
    for name in counters:
        del choice.skipped[name]
    for name in (name for name in names if name not in choice.skipped):
        choice.tested.pop(name, None)  # to keep the table's order
        choice.tested[name] = _codes(name, evidence, settings)
    template = (
        "tested {names}, though evenly spaced like a counter, as only one other column "
        "is left; to test that one alone, pass {--family normal}"
    )
    choice.notes.append(Message(template, names=listing(counters)))


def _with_reasons(reasons: dict[str, Skip]) -> str:
    first = list(reasons.items())[:6]
    return ", ".join(f"{quote(name)} ({reason})" for name, reason in first)
