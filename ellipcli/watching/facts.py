"""The facts about a batch's columns.

A fact needs no test, and no correction dilutes it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.phrases import listing, quote
from ellipcli.options.choices import AspectName
from ellipcli.options.record import ColumnKind, ColumnRecord
from ellipcli.reading.names import match
from ellipcli.reading.table import Skip
from ellipcli.results.report import InputSummary
from ellipcli.results.result import Change
from ellipcli.watching.comparing import Compared
from ellipcli.watching.copies import may_be_twins
from ellipcli.watching.describing import (
    as_number,
    as_share,
    distinguished,
    what_was_accepted,
)
from ellipcli.watching.measuring import are_same
from ellipcli.watching.profiles import LEAST_VALUES

_EMPTY_SHARE = 0.9
_NEW_LABEL_SHARE, _LEAST_NEW_LABELS = 0.05, 2
# Values that were never accepted may just be rare. They are a fact only if the chance
# is this small that all of them would fall in this batch, and none in the accepted
# ones. A label has the share above as a second guard.
_CHANCE_OF_NEW_LABELS, _CHANCE_OF_NEW_NUMBERS = 0.015, 0.002
# A text has become numbers if it has this many, and nothing else.
_LEAST_NUMBERS_FOR_TEXT = 10
_MOST_LABELS_NAMED = 4
# A column that a baseline lacks is no news if it was skipped for one of these reasons.
_NO_NEWS = (
    Skip.BATCH_KEY,
    Skip.EXCLUDED,
    Skip.INDEX,
    Skip.NOT_CHOSEN,
    Skip.PARTITION_KEY,
)
_KIND_WORDS = {ColumnKind.NUMBER: "numbers", ColumnKind.TIME: "times"}


def fact(
    aspect: AspectName,
    column: str | None,
    accepted: float,
    value: float,
    description: str,
) -> Change:
    return Change(
        str(aspect), column, accepted, (accepted, accepted), value, 0.0, description
    )


def facts_of_columns(
    compared: Compared, inputs: Sequence[InputSummary]
) -> Iterator[tuple[int, Change]]:
    """Each fact with the place of its batch, in the order in which a reason names
    them.
    """
    yield from _new_or_gone(compared, inputs)
    for find in (
        _of_another_kind,
        _empty,
        _new_labels,
        _copies,
        _no_longer_constant,
        _out_of_range,
    ):
        yield from find(compared)


def _new_or_gone(
    compared: Compared, inputs: Sequence[InputSummary]
) -> Iterator[tuple[int, Change]]:
    """Columns that have come or gone.

    The value is 1 for a column that is there, and 0 for one that is not.
    """
    record = compared.baseline.record
    batches = compared.batches
    options = compared.options
    numbers, firsts = np.unique(batches.input_number, return_index=True)
    for number, places in zip(
        numbers.tolist(), np.split(np.arange(len(batches)), firsts[1:]), strict=True
    ):
        today = inputs[number].record
        assert today
        for name in _gone(record, today, options.columns, options.exclude):
            change = fact(
                AspectName.COLUMNS,
                name,
                1,
                0,
                f"{quote(name)} is gone: the data have no such column",
            )
            yield from ((place, change) for place in places.tolist())
        for name in _new(record, today):
            yield from _gained(compared, name, places.tolist())


def _gained(
    compared: Compared, name: str, places: list[int]
) -> Iterator[tuple[int, Change]]:
    """A new column, in the batches that have values in it.

    In a log that has gained one, the earlier periods are sound.
    """
    profiles, before = compared.batches.profile, what_was_accepted(compared.options)
    filled = {
        place: profiles[place]
        .present_by_name()
        .get(name, profiles[place].whole.rows.item())
        for place in places
    }
    # A column that is seldom filled may have been empty by chance.
    if compared.options.history:
        words = f"{quote(name)} is new: it had no values in {before}"
        places = [
            place
            for place in places
            if filled[place] > profiles[place].whole.rows.item() / 2
        ]
    else:
        words = f"{quote(name)} is new: {before} had no such column"
        places = [place for place in places if filled[place]] or places
    yield from (
        (place, fact(AspectName.COLUMNS, name, 0, 1, words)) for place in places
    )


def _gone(
    record: ColumnRecord,
    today: ColumnRecord,
    chosen: Sequence[str],
    excluded: Sequence[str],
) -> list[str]:
    known = [
        column.name
        for column in record.columns
        if column.kind is not ColumnKind.UNKNOWN
    ]
    if chosen:
        wanted = {name for typed in chosen for name in match(typed, known)}
    else:
        wanted = set(known)
    wanted -= {name for typed in excluded for name in match(typed, known)}
    return [name for name in known if name in wanted and name not in today.by_name]


def _new(record: ColumnRecord, today: ColumnRecord) -> list[str]:
    """The columns that the record lacks.

    An old baseline knows only its measurements, so only those can be new to it.
    """
    unknown = [column for column in today.columns if column.name not in record.by_name]
    if record.is_complete:
        return [column.name for column in unknown if column.skipped not in _NO_NEWS]
    return [column.name for column in unknown if column.skipped in (None, Skip.NEW)]


def _of_another_kind(compared: Compared) -> Iterator[tuple[int, Change]]:
    """Text where numbers or times belong, or the reverse.

    The value is the share of the cells of the recorded kind.
    """
    for place, profile in enumerate(compared.batches.profile):
        for name, misfits in profile.census.misfits.items():
            kind = compared.baseline.record.kind_of(name)
            cells = profile.census.present[name]
            example = f"{misfits.place}: {quote(misfits.text.strip())}"
            if kind in _KIND_WORDS:
                if misfits.count == cells:
                    where = ""
                else:
                    where = f" in {misfits.count:,} of {cells:,} cells"
                words = (
                    f"{quote(name)} has text{where}, where {_KIND_WORDS[kind]} belong "
                    f"({example})"
                )
            elif (
                kind is ColumnKind.TEXT
                and misfits.count == cells
                and cells >= _LEAST_NUMBERS_FOR_TEXT
            ):
                words = (
                    f"{quote(name)} has only numbers, where text belongs ({example})"
                )
            else:
                continue
            yield (
                place,
                fact(AspectName.COLUMNS, name, 1, 1 - misfits.count / cells, words),
            )


def most_missing(compared: Compared) -> Floats:
    """The share of missing values above which a column is empty, if that is news.

    On the arcsine scale, the typical share is under a half if most accepted batches had
    most of the column.
    """
    return np.where(
        compared.usual[AspectName.MISSING].typical < 0.5, _EMPTY_SHARE, np.inf
    )


def _empty(compared: Compared) -> Iterator[tuple[int, Change]]:
    shares = compared.tests[AspectName.MISSING].values
    is_empty = (shares > most_missing(compared)) & (
        compared.measured.profile.rows >= LEAST_VALUES
    )
    for place, subject in np.argwhere(is_empty).tolist():
        yield place, compared.shift(place, AspectName.MISSING, subject, p_value=0.0)


def _chance_of_all_here(
    count: Floats | int, cells: Floats | int, accepted_cells: Floats
) -> Floats:
    return np.asarray((cells / (cells + accepted_cells)) ** count)


def _accepted_rows(compared: Compared) -> Floats:
    """How many accepted rows each batch is compared with: those of all keys in a
    baseline, and the key's own in a history.
    """
    if compared.options.history:
        by_key = compared.accepted
    else:
        by_key = compared.baseline.by_key.take(slice(1))
    return np.broadcast_to(
        by_key.batches * by_key.aspects[AspectName.ROWS].typical[:, 0],
        len(compared.batches),
    )


def _new_labels(compared: Compared) -> Iterator[tuple[int, Change]]:
    """Labels that no accepted key had.

    The value is the share of the rows that have one.
    """
    accepted_rows = _accepted_rows(compared)
    for place, profile in enumerate(compared.batches.profile):
        for name, accepted in compared.baseline.labels.items():
            if not (counts := profile.census.labels.get(name)):
                continue
            rows, cells = profile.whole.rows.item(), profile.census.present[name]
            new = cells - sum(counts.get(label, 0) for label in accepted)
            is_many = new > _NEW_LABEL_SHARE * rows and new >= _LEAST_NEW_LABELS
            if not is_many:
                continue
            chance = _chance_of_all_here(new, rows, accepted_rows[place])
            if chance <= _CHANCE_OF_NEW_LABELS:
                commonest = next(label for label in counts if label not in accepted)
                what, which = "a new label", f"{quote(commonest)} is"
                if counts[commonest] < new:
                    what, which = "new labels", f"{quote(commonest)} and others are"
                before = listing(accepted, most=_MOST_LABELS_NAMED)
                words = (
                    f"{quote(name)} has {what}: it had {before}, and {which} now in "
                    f"{as_share(new / rows)} of the rows"
                )
                yield place, fact(AspectName.LABELS, name, 0, new / rows, words)


def _copies(compared: Compared) -> Iterator[tuple[int, Change]]:
    """Columns that have become copies.

    Of the two, the one that was less like any other column is named first.
    """
    places = {name: place for place, name in enumerate(compared.baseline.columns)}
    accepted = compared.accepted
    for place, profile in enumerate(compared.batches.profile):
        for *pair, correlation in profile.copies:
            if any(
                name not in places
                or compared.watched.leaves_out(AspectName.CORRELATION, name)
                for name in pair
            ):
                continue
            closest = {
                name: abs(accepted.partner_correlations.item(place, places[name]))
                for name in pair
            }
            one, other = sorted(pair, key=closest.__getitem__)
            twins = accepted.twins[place, places[one]]
            if twins is not None and not may_be_twins(other, twins):
                words = (
                    f"{quote(one)} and {quote(other)} have become copies of each "
                    "other, perhaps in other units: the strongest correlation of "
                    f"{quote(one)} was {closest[one]:.2f}, and is now 1"
                )
                yield (
                    place,
                    fact(
                        AspectName.CORRELATION,
                        one,
                        closest[one],
                        min(abs(correlation), 1),
                        words,
                    ),
                )


@np.errstate(all="ignore")
def _no_longer_constant(compared: Compared) -> Iterator[tuple[int, Change]]:
    """Constants that now have other values.

    The value is the one furthest from the constant.
    """
    profile, extents = compared.measured.profile, compared.accepted.extents
    furthest = np.where(
        profile.high - extents.low >= extents.low - profile.low,
        profile.high,
        profile.low,
    )
    is_led_by_it = are_same(profile.mode, extents.low)
    # Where another value is commoner, this is the least that the others' share can be.
    shares = np.where(
        is_led_by_it,
        1 - profile.commonest,
        np.maximum(profile.commonest, 1 - profile.commonest),
    )
    chances = _chance_of_all_here(
        shares * profile.present, profile.present, extents.size
    )
    varies = (
        (extents.low == extents.high)
        & ~are_same(furthest, extents.low)
        & (chances <= _CHANCE_OF_NEW_NUMBERS)
    )
    for place, column in np.argwhere(varies).tolist():
        name = compared.baseline.columns[column]
        constant = extents.low.item(place, column)
        value = furthest.item(place, column)
        share = as_share(shares[place, column])
        distinct = profile.distinct[place, column]
        other_values = distinct - 1 if is_led_by_it[place, column] else distinct
        if other_values == 1:
            now = f"is {as_number(value)} in {share} of the rows"
        else:
            least = "" if is_led_by_it[place, column] else "at least "
            now = (
                f"has other values, such as {as_number(value)}, in {least}{share} of "
                "the rows"
            )
        before = "had been constant at" if compared.options.history else "was always"
        words = f"{quote(name)} {before} {as_number(constant)}, and {now}"
        yield place, fact(AspectName.RANGE, name, constant, value, words)


@np.errstate(all="ignore")
def _out_of_range(compared: Compared) -> Iterator[tuple[int, Change]]:
    """Values far outside the accepted range.

    The value is the one furthest out, and the range is that of all values.
    """
    profile, extents = compared.measured.profile, compared.accepted.extents
    above, below = profile.high - extents.high, extents.low - profile.low
    is_impossible = np.maximum(above, below) > extents.allowance(
        compared.measured.bulk.size
    )
    for place, column in np.argwhere(is_impossible).tolist():
        name = compared.baseline.columns[column]
        is_largest = bool(above[place, column] >= below[place, column])
        value = (profile.high if is_largest else profile.low).item(place, column)
        low, high = extents.low.item(place, column), extents.high.item(place, column)
        where = compared.batches.profile[place].locate(name, is_largest=is_largest)
        if low == high:
            before = as_number(low)
        else:
            before = "{} to {}".format(*distinguished([low, high]))
        words = (
            f"{quote(name)} is far out of range: its values were {before}, and it is "
            f"{as_number(value)} in {where}"
        )
        change = fact(AspectName.RANGE, name, low / 2 + high / 2, value, words)
        yield place, replace(change, accepted_range=(low, high))
