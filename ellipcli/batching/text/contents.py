"""Decide from its traits what a column of text holds, and convert it."""

import re
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import pyarrow as pa

from ellipcli.batching.columns.record import ColumnKind, ColumnRecord
from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.sightings import Sighting
from ellipcli.batching.text.traits import Trait, Traits
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, quote
from ellipcli.reading import spelling
from ellipcli.reading.cells import TextCells, matches
from ellipcli.reading.formats.arrow_types import complex_parts
from ellipcli.reading.names import fold
from ellipcli.reading.table import Column, DecimalHints, Skip
from ellipcli.reading.time_signs import TIME_NAME

# Fewer cells than this, all of them bands or lists, may be numbers by chance.
_LEAST_LABELS = 5
# A few flaws do not keep a column from being times. They are named if it is read.
_SHARE_OF_TIMES = 0.9
_COMPLEX = "complex"


class Content(Enum):
    """What a column holds once its text has been converted."""

    NUMBERS = auto()
    LABELS = auto()
    TIMES = auto()
    NOTHING = auto()


@dataclass(frozen=True)
class ColumnType:
    """A column without its rows. `skip`, `error` and `warning` are as in `Column`."""

    name: str
    content: Content = Content.NOTHING
    skip: Skip | None = field(default=None, compare=False)
    error: str | None = field(default=None, compare=False)
    warning: str | None = field(default=None, compare=False)
    # The Arrow type of its times.
    time_type: pa.DataType | None = None
    # Whether it is text that seems to be times, in a form that is not known.
    hints_at_time: bool = field(default=False, compare=False)


class TextReading(NamedTuple):
    """The column that some text makes, and how to read any numbers in it.

    Complex numbers make two columns.
    """

    columns: list[ColumnType]
    # The decimal mark, or `_COMPLEX`.
    notation: str | None = None


def read_text_columns(
    texts: dict[str, Traits], hints: DecimalHints | None, settings: BatchingSettings
) -> dict[str, TextReading]:
    """The readings of one file's text columns.

    With no `hints`, its columns say nothing about each other.
    """
    record = settings.binding_record or ColumnRecord(())
    marks = set(hints.proven) if hints else set()
    if hints:
        marks |= {
            mark
            for traits in texts.values()
            if _mostly_numbers(traits) and (mark := _proven_mark(traits))
        }
    usual_mark = hints.usual if hints else "."
    mark_of_file = min(marks) if len(marks) == 1 else None
    readings = {}
    for name, traits in texts.items():
        # 1.234 and 1,234 can each be read in two ways. The user settles that, else the
        # column, else the file.
        mark = settings.decimal or _proven_mark(traits) or mark_of_file
        # With no record, a column that mostly holds numbers is taken to be one of them.
        kind = record.kind_of(name)
        has_strays = _has_stray_words(traits) and not _is_flag(traits)
        if kind is ColumnKind.NUMBER or (settings.keeps_stray_words and has_strays):
            # A cell that is no number is then its batch's fault.
            error = _ambiguity(name, traits, mark, usual_mark)
            error = error or _error_in_percentages(name, traits)
            reading = _read_as_numbers(name, mark, error)
        elif _is_flag(traits):
            reading = TextReading([ColumnType(name, skip=Skip.BOOLEAN)])
        elif _is_complex(traits):
            reading = _read_as_complex(name, traits)
        elif _mostly_numbers(traits):
            error = _ambiguity(name, traits, mark, usual_mark)
            error = error or _error_in_numbers(name, traits, mark)
            error = error or _error_in_percentages(name, traits)
            reading = _read_as_numbers(name, mark, error)
            points_elsewhere = bool(hints) and usual_mark in marks
            if labels := _labels_like_numbers(
                traits, points_elsewhere=points_elsewhere
            ):
                reading.columns[0] = _skipped_as_labels(reading.columns[0], labels)
        else:
            reading = TextReading([_read_as_words(name, traits)])
        is_still_time = kind is ColumnKind.TIME and _half_have(traits, Trait.TIME)
        is_named = settings.time and fold(settings.time) == fold(name)
        is_time = is_still_time or is_named or name in record.time
        if is_time and reading.columns[0].content is Content.NOTHING:
            reading = TextReading([_times(name)])
        readings[name] = reading
    return readings


def convert_text(name: str, cells: TextCells, notation: str) -> list[Column]:
    if notation != _COMPLEX:
        values = cells.as_numbers(notation)
        return [Column(name, values, lost_digits=cells.lost_digits(values))]
    is_complex = matches(cells.tidied, spelling.COMPLEX)
    numbers = cells.as_numbers(".").astype(complex)
    # As Python writes them: with no spaces, no `+-`, and a j.
    numbers[is_complex] = [
        complex(re.sub(r"i(?!nf)", "j", re.sub(r"[ ()]|\+(?=-)", "", cell)))
        for cell in cells.tidied.filter(is_complex).to_pylist()
    ]
    return complex_parts(name, numbers)


def _times(name: str) -> ColumnType:
    return ColumnType(name, Content.TIMES, Skip.TIME, time_type=pa.string())


def _half_have(traits: Traits, *kinds: Trait) -> bool:
    """Whether half of the filled cells have one of these exclusive traits."""
    return sum(traits[kind].count for kind in kinds) >= traits[Trait.PRESENT].count / 2


def _mostly_numbers(traits: Traits) -> bool:
    return bool(traits[Trait.PRESENT]) and _half_have(traits, Trait.NUMBER)


def _is_flag(traits: Traits) -> bool:
    """Whether the cells are words such as true and false, some perhaps as 1 and 0."""
    words = traits[Trait.BOOLEAN].count
    digits = traits[Trait.ZERO_OR_ONE].count
    return words > 0 and words + digits == traits[Trait.PRESENT].count


def _has_stray_words(traits: Traits) -> bool:
    has_words = bool(traits[Trait.NOT_NUMBER]) and not _is_complex(traits)
    return has_words and _mostly_numbers(traits)


def _proven_mark(traits: Traits) -> str | None:
    """The decimal mark that most cells demand, if any does."""
    demands = {".": traits[Trait.NEEDS_POINT], ",": traits[Trait.NEEDS_COMMA]}
    mark = max(demands, key=lambda mark: demands[mark].count)
    return mark if demands[mark] else None


def _is_complex(traits: Traits) -> bool:
    mostly = 2 * traits[Trait.NOT_COMPLEX].count <= traits[Trait.PRESENT].count
    return bool(traits[Trait.BOTH_PARTS] and traits[Trait.COMPLEX] and mostly)


def _read_as_complex(name: str, traits: Traits) -> TextReading:
    if flaw := traits[Trait.NOT_COMPLEX]:
        error = f"{flaw.point_at(name)} is not a complex number. Correct or empty it"
        return TextReading([ColumnType(name, error=error)])
    parts = [ColumnType(f"{name}[{part}]", Content.NUMBERS) for part in ("re", "im")]
    return TextReading(parts, _COMPLEX)


def _read_as_numbers(name: str, mark: str | None, error: str | None) -> TextReading:
    if error:
        return TextReading([ColumnType(name, error=error)])
    return TextReading([ColumnType(name, Content.NUMBERS)], mark or ".")


def _ambiguity(
    name: str, traits: Traits, mark: str | None, usual_mark: str | None
) -> str | None:
    """An error if nothing settles whether 1,234 has decimals or thousands."""
    if mark is None:
        # With a point in every cell, the two readings differ only in the column's unit.
        all_have_points = traits[Trait.HAS_POINT].count == traits[Trait.NUMBER].count
        points_are_safe = usual_mark == "." or all_have_points
        doubtful = Trait.HAS_COMMA if points_are_safe else Trait.HAS_EITHER_MARK
        ambiguous = traits[doubtful]
        if ambiguous:
            return (
                f"{ambiguous.point_at(name)} may have decimals or thousands. Pass "
                "--decimal . or --decimal ,"
            )
    return None


def _error_in_numbers(name: str, traits: Traits, mark: str | None) -> str | None:
    flaws = traits[Trait.FAILS_WITH_COMMA if mark == "," else Trait.FAILS_WITH_POINT]
    if flaws:
        detail = ""
        if flaws.place != traits[Trait.NOT_NUMBER].place:
            detail += f" with the decimal mark `{mark or '.'}` (see --decimal)"
        if others := flaws.count - 1:
            verb = "is" if others == 1 else "are"
            detail += f" (nor {verb} {counted(others, 'other')})"
        template = (
            "{cell} is not a number{detail}. Correct or empty the cell, declare it "
            "missing with {--na-values}, or leave the column out with {--exclude}"
        )
        cell = flaws.point_at(name)
        return Message(template, cell=cell, detail=detail, exclude=[name])
    return None


def _error_in_percentages(name: str, traits: Traits) -> str | None:
    if traits[Trait.PERCENTAGE] and (bare := traits[Trait.NO_PERCENTAGE]):
        return (
            f"{bare.point_at(name)} has no percent sign, but other cells do. Write "
            "them all one way"
        )
    return None


def _labels_like_numbers(traits: Traits, *, points_elsewhere: bool) -> Sighting | None:
    """The cells that only look like numbers, if the column is of those.

    They are bands such as 50-, lists such as 4,6, or identifiers such as 136 and 136A.
    """
    present = traits[Trait.PRESENT].count
    whole = traits[Trait.SMALL_WHOLE].count
    lists = traits[Trait.SHORT_LIST]
    # Few real numbers with a decimal comma are whole, but many lists have one entry.
    are_lists = lists and lists.count + whole == present and whole > present / 3
    if points_elsewhere and are_lists:
        return lists
    # A single such cell may be a slip of the hand.
    lettered = traits[Trait.LETTERED]
    are_lettered = 1 < lettered.count == traits[Trait.NOT_NUMBER].count
    if are_lettered and not traits[Trait.HAS_EITHER_MARK]:
        return lettered
    labels = traits[Trait.BAND] or traits[Trait.LONG_LIST]
    return labels if labels.count == present and present >= _LEAST_LABELS else None


def _skipped_as_labels(column: ColumnType, labels: Sighting) -> ColumnType:
    template = (
        "{name} was skipped as labels ({cell}); if they are numbers, name it in "
        "{--columns}"
    )
    cell = labels.point_at(column.name)
    warning = Message(template, name=quote(column.name), cell=cell)
    return replace(column, skip=Skip.NOT_NUMERIC, warning=warning)


def _read_as_words(name: str, traits: Traits) -> ColumnType:
    present = traits[Trait.PRESENT].count
    numbers = traits[Trait.NUMBER].count
    if not present:
        return ColumnType(name, Content.NUMBERS, Skip.EMPTY)
    cure = Message("leave the column out with {--exclude}", exclude=[name])
    disguised = traits[Trait.DISGUISED]
    if disguised and _half_have(traits, Trait.DISGUISED, Trait.NUMBER):
        template = "{cell} has text beside the number. Remove the text, or {cure}"
        error = Message(template, cell=disguised.point_at(name), cure=cure)
        return ColumnType(name, error=error)
    if traits[Trait.TIME].count >= _SHARE_OF_TIMES * present:
        return _times(name)
    warning = None
    if numbers >= present / 10 or _half_have(traits, Trait.PERHAPS_DISGUISED):
        template = (
            "{name} was skipped as text, but may be a measurement ({cell}). If not, "
            "{cure}"
        )
        cell = traits[Trait.NOT_NUMBER].point_at(name)
        warning = Message(template, name=quote(name), cell=cell, cure=cure)
    has_years = _half_have(traits, Trait.HAS_YEAR)
    partly_times = _half_have(traits, Trait.TIME)
    is_named_as_time = TIME_NAME.fullmatch(fold(name)) is not None
    hints = has_years and (partly_times or is_named_as_time)
    return ColumnType(name, skip=Skip.NOT_NUMERIC, warning=warning, hints_at_time=hints)
