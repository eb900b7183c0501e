"""Make a baseline from the batches of a run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ellipcli.common.arrays import Ints, Mask, Objects
from ellipcli.common.messages import Message, cause_of
from ellipcli.common.phrases import listing
from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.options.choices import AspectName, Period
from ellipcli.options.record import ColumnKind, ColumnRecord
from ellipcli.preparing.cutting.runs import label_of
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary
from ellipcli.watching.agreeing import common_record
from ellipcli.watching.distance.holding_out import with_distances
from ellipcli.watching.distance.trials import Furthest, RunTrials
from ellipcli.watching.labels import settle
from ellipcli.watching.learning import Lesson, Oddity, learn
from ellipcli.watching.model import AcceptedShape, Contents, cut_of, subjects_of
from ellipcli.watching.profiles import LEAST_VALUES, is_acceptable
from ellipcli.watching.rhythm import find_rhythm, slots_in
from ellipcli.watching.shape import summarize_shapes, terms_of, variance_of_terms


class Acceptance(NamedTuple):
    """A new baseline, and what became of the run's batches.

    Those go by their places in the run.
    """

    contents: Contents
    too_small: list[int]
    # A period that is still going on, or a first or last one with few rows.
    incomplete: list[int]
    # For each odd batch: the columns, or None for the whole, with the aspects in which
    # it was set aside.
    odd: dict[int, dict[str | None, list[AspectName]]]


def accept_batches(
    batches: BatchTable,
    inputs: Sequence[InputSummary],
    options: Options,
    settings: dict[str, Any],
    run_trials: RunTrials,
) -> Acceptance:
    """Make a baseline of these batches. Raises InputError if they make none.

    `settings` are the options that the effects depend on.
    """
    has_values = np.array(list(map(is_acceptable, batches.profile)), dtype=bool)
    columns = _require_acceptable(batches.take(has_values), inputs)
    is_going_on = _is_going_on(batches, has_values)
    is_kept = has_values & ~is_going_on
    odd: dict[int, dict[str | None, list[AspectName]]] = defaultdict(
        lambda: defaultdict(list)
    )

    record, labels, odd_labels = with_labels(
        common_record(inputs, batches, options), batches, np.flatnonzero(is_kept)
    )
    for place, column in odd_labels:
        odd[place][column].append(AspectName.LABELS)
    subjects = subjects_of(columns, record, labels)
    places_by_key = _places_by_key(batches, ~is_going_on)
    lessons, cut_short = _lessons(
        batches, places_by_key, is_kept, None if options.batch_size else options.every
    )
    learned = learn(lessons, batches.profile, subjects)
    by_key, far_out = with_distances(
        learned.accepted, _outcomes(batches, learned.trials, run_trials)
    )
    # Keys may well differ from each other. So what is set aside among them all is news
    # only if each is one batch.
    is_judged_as_one = all(
        len(places) == 1 for key, places in places_by_key.items() if key is not None
    )
    for lesson, oddities, places in zip(
        lessons, learned.oddities, far_out, strict=True
    ):
        if lesson.key is not None or is_judged_as_one:
            for oddity in [
                *oddities,
                *(Oddity(place, AspectName.DISTANCE, None) for place in places),
            ]:
                odd[lesson.places.item(oddity.place)][oddity.column].append(
                    oddity.aspect
                )

    kept = batches.take(is_kept)
    warnings = chain(*kept.warnings, *(summary.warnings for summary in inputs))
    causes = sorted({cause.name.lower() for cause in map(cause_of, warnings) if cause})
    shapes = [
        shape
        for key, places in _places_by_key(batches, is_kept).items()
        for shape in accepted_shapes(key, batches.take(places))
    ]
    contents = Contents(
        columns, record, labels, settings, cut_of(options), causes, shapes, by_key
    )
    too_small = np.flatnonzero(~has_values & ~is_going_on)
    incomplete = np.union1d(np.flatnonzero(is_going_on), cut_short)
    return Acceptance(
        contents, too_small.tolist(), incomplete.tolist(), dict(sorted(odd.items()))
    )


def _lessons(
    batches: BatchTable,
    places_by_key: dict[str | None, Ints],
    is_kept: Mask,
    period: Period | None,
) -> tuple[list[Lesson], Ints]:
    """A lesson for each key that has a batch to keep, and the places of the batches
    that are left out for being short.
    """
    if period:
        of_all_keys = _periods_with_all_keys(batches.take(places_by_key[None]))
    else:
        of_all_keys = np.zeros(0, dtype=int)
    rows = batches.rows_as_read
    slots = slots_in(batches.period, period)
    lessons = []
    cut_short = []
    for key, own in places_by_key.items():
        if not len(places := own[is_kept[own]]):
            continue
        is_short = is_cut_short(rows[places], slots[places])
        if key is not None or len(places_by_key) == 1:
            cut_short += places[is_short].tolist()
        if period:
            rhythm = find_rhythm(batches.period.take(own), of_all_keys, period)
        else:
            rhythm = None
        lessons.append(Lesson(key, places[~is_short], slots[places[~is_short]], rhythm))
    return lessons, np.array(cut_short, dtype=int)


def _outcomes(
    batches: BatchTable, trials: Objects, run_trials: RunTrials
) -> list[list[Furthest]]:
    """Run the trials, of which there is a list for each key, and give their outcomes in
    the same lists.
    """
    if not all(found := run_trials(batches, list(chain(*trials)))):
        raise InputError(
            "no baseline was made, as an input changed during the run; run again"
        )
    outcomes = filter(None, found)
    return [list(islice(outcomes, len(of_key))) for of_key in trials]


def _require_acceptable(
    batches: BatchTable, inputs: Sequence[InputSummary]
) -> list[str]:
    """The names of the measurements.

    Raises InputError unless all batches have the same, and only numbers in them.
    """
    if any(summary.error for summary in inputs):
        raise InputError("no baseline was made, as an input could not be read")
    if not len(batches):
        template = (
            "{--save-baseline}: no batch has {least} rows or more; use larger batches"
        )
        raise InputError(Message(template, least=LEAST_VALUES))
    columns, *others = dict.fromkeys(profile.columns for profile in batches.profile)
    if other := next((names for names in others if set(names) != set(columns)), None):
        template = (
            "{--save-baseline}: one input has {one}, and another {other}; choose the "
            "same with {--columns}, or keep a baseline for each"
        )
        raise InputError(Message(template, one=listing(columns), other=listing(other)))
    for profile in batches.profile:
        for name in profile.census.misfits.keys() & columns:
            template = (
                "{cell} is not a number; correct it, or accept the data without "
                "{--baseline}"
            )
            raise InputError(
                Message(template, cell=profile.census.misfits[name].point_at(name))
            )
    return list(columns)


def _is_going_on(batches: BatchTable, has_values: Mask) -> Mask:
    """The periods that are not over; unless there are no others, or the dates are made
    up and run into the future.
    """
    periods = batches.period
    are_dates_real = not (has_values & periods.is_future).any()
    has_finished_ones = (has_values & ~periods.is_unfinished).any()
    if are_dates_real and has_finished_ones:
        return periods.is_unfinished
    return np.zeros(len(batches), dtype=bool)


def with_labels(
    record: ColumnRecord, batches: BatchTable, places: Ints
) -> tuple[ColumnRecord, dict[str, list[str]], list[tuple[int, str]]]:
    """The record with each settled text as a label; the labels; and the batches and
    columns that were set aside.
    """
    censuses = [profile.census for profile in batches.profile[places]]
    numbers = batches.period.number[places]
    occasions = np.where(np.isnan(numbers), places, numbers).tolist()
    columns, labels, odd = [], {}, []
    for column in record.columns:
        if column.kind in (ColumnKind.LABEL, ColumnKind.TEXT):
            settled = settle(
                column.name,
                censuses,
                occasions,
                is_flag=column.kind is ColumnKind.LABEL,
            )
            if settled:
                labels[column.name] = settled.labels
                odd += [
                    (place, column.name)
                    for place in places[np.isin(occasions, list(settled.odd))].tolist()
                ]
                column = column._replace(kind=ColumnKind.LABEL)
            elif column.kind is ColumnKind.LABEL:
                # Each input had two values, but not the same two.
                column = column._replace(kind=ColumnKind.UNKNOWN)
        columns.append(column)
    return replace(record, columns=tuple(columns)), labels, odd


def _places_by_key(batches: BatchTable, is_wanted: Mask) -> dict[str | None, Ints]:
    """The places of each key's wanted batches.

    The first key is None, which stands for all keys together.
    """
    places: dict[str | None, list[int]] = defaultdict(list)
    for place in np.flatnonzero(is_wanted).tolist():
        for key in {None, label_of(batches.key[place])}:
            places[key].append(place)
    return {
        key: np.array(places[key]) for key in sorted(places, key=lambda key: key or "")
    }


def _periods_with_all_keys(batches: BatchTable) -> Ints:
    """The numbers of all periods, less a first or last one that is cut short, and may
    lack some keys for that.
    """
    numbers, owners = np.unique(batches.period.number.astype(int), return_inverse=True)
    rows = np.bincount(owners, batches.rows_as_read)
    is_whole = rows >= np.median(rows) / 2
    is_whole[1:-1] = True
    return numbers[is_whole]


def is_cut_short(rows: Ints, slots: Ints) -> Mask:
    """Whether the first and the last period have under half the usual rows, even for
    their weekday or hour.

    If they were accepted, any short batch would look usual. A quiet Sunday is not
    short.
    """
    is_short = rows < np.median(rows) / 2
    is_short[1:-1] = False
    for end in np.flatnonzero(is_short).tolist():
        alike = np.delete(rows, end)[np.delete(slots, end) == slots[end]]
        is_short[end] = not len(alike) or rows[end] < np.median(alike) / 2
    return is_short


def accepted_shapes(key: str | None, batches: BatchTable) -> Iterator[AcceptedShape]:
    """Sum up the shapes of one key's batches, once for each way in which they were
    tested.
    """
    has_variance = [
        variance_of_terms(details, terms_of(batches, place)) is not None
        for place, details in enumerate(batches.details)
    ]
    own = batches.take(np.array(has_variance, dtype=bool))
    for method, groups in sorted(
        set(zip(own.method, own.groups.tolist(), strict=True))
    ):
        alike = own.take((own.method == method) & (own.groups == groups))
        yield summarize_shapes(key, alike)
