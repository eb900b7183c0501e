"""Make a baseline from the batches of a run."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ellipcli.batching.batch_table import BatchTable
from ellipcli.batching.cutting.runs import label_of
from ellipcli.change.aspects import aspects_of
from ellipcli.change.aspects.base import COMMON_FIELDS, Aspect, Track
from ellipcli.change.baseline.contents import Line, Lines
from ellipcli.change.baseline.level_changes import refuse_step
from ellipcli.change.calendar.rhythm import find_rhythm, is_cut_short
from ellipcli.change.profiles.estimates import LEAST_VALUES
from ellipcli.change.profiles.log import Log, Window
from ellipcli.change.references.learning import in_parts, learn
from ellipcli.change.references.summaries import LEAST_BATCHES, rounded
from ellipcli.common.arrays import Ints, Mask, places_by_value
from ellipcli.common.choices import AspectName
from ellipcli.common.messages import Message
from ellipcli.common.phrases import listing
from ellipcli.errors import InputError

# For each odd batch: the columns, or None for the whole, with the aspects in which it
# was set aside.
Oddities: TypeAlias = dict[int, dict[str | None, list[AspectName]]]


class Acceptance(NamedTuple):
    """What was learned, and what became of the batches, by their places in the log."""

    lines: list[Line]
    too_small: list[int]
    # A period that is still going on, or a first or last one with few rows.
    incomplete: list[int]
    odd: Oddities


def salt_for(log: Log) -> str:
    """A salt that goes by the data, so that saving them again gives the same file."""
    medians = np.nan_to_num(log.numbers.median)
    return hashlib.sha256(medians.tobytes()).hexdigest()[:16]


@np.errstate(all="ignore")
def accept_batches(log: Log, is_wanted: Mask, salt: str) -> Acceptance:
    """Learn from the wanted batches. Raises InputError if they make no baseline."""
    batches = log.batches
    has_values = log.has_values & is_wanted
    _require_acceptable(log, np.flatnonzero(has_values))
    is_going_on = _is_going_on(batches, has_values) & is_wanted
    is_kept = has_values & ~is_going_on
    log.find_labels(is_kept, salt)
    refuse_step(log, is_kept)

    places_by_key = _places_by_key(batches, is_wanted & ~is_going_on)
    lines: dict[str | None, Lines] = {}
    kept_by_key = {}
    incomplete = np.flatnonzero(is_going_on).tolist()
    if log.period:
        of_all_keys = _periods_with_all_keys(batches.take(places_by_key[None]))
    for key, own in places_by_key.items():
        if not len(places := own[is_kept[own]]):
            continue
        is_short = is_cut_short(batches.rows_as_read[places], log.slots[places])
        if key is not None or len(places_by_key) == 1:
            incomplete += places[is_short].tolist()
        kept_by_key[key] = places[~is_short]
        lines[key] = {None: {"key": key}}
        lines[key] |= {name: {"key": key, "column": name} for name in log.columns}
        if log.period:
            rhythm = find_rhythm(batches.period.take(own), of_all_keys, log.period)
            lines[key][None]["rhythm"] = rhythm._asdict()
    return Acceptance(
        odd=_learn_into(lines, kept_by_key, log),
        lines=[line for of_key in lines.values() for line in of_key.values()],
        too_small=np.flatnonzero(is_wanted & ~has_values & ~is_going_on).tolist(),
        incomplete=sorted(incomplete),
    )


def _learn_into(
    lines: dict[str | None, Lines], places_by_key: dict[str | None, Ints], log: Log
) -> Oddities:
    """Learn each key's reference, and write it into the key's lines."""
    # Keys may well differ from each other. So what is set aside among them all is news
    # only if each is one batch.
    is_one_series = all(len(own) == 1 for key, own in places_by_key.items() if key)
    odd: Oddities = defaultdict(lambda: defaultdict(list))
    for keys, window, aspects in _windows(places_by_key, log):
        reference, are_odd = learn(aspects, dict.fromkeys(Track, window).__getitem__)
        stored = {one: rounded(reference[one.name] * 1.0) for one in COMMON_FIELDS}
        for aspect in aspects:
            for_file = aspect.for_file(reference)
            stored |= {field: for_file[field.name] for field in aspect.fields()}
        for field, values in stored.items():
            field.write(values, [lines[key] for key in keys], log)
        for aspect, is_odd in are_odd.items():
            subjects = aspect.subjects(log)
            for batch, entry, number in np.argwhere(is_odd).tolist():
                if keys[entry] or is_one_series:
                    place = window.batches.item(batch, entry)
                    odd[place][subjects[number].column].append(aspect.name)
    return dict(sorted(odd.items()))


def _windows(
    places_by_key: dict[str | None, Ints], log: Log
) -> Iterator[tuple[list[str | None], Window, list[Aspect]]]:
    """Keys that can be learned at once, with their batches and the aspects to learn."""
    keys = list(places_by_key)
    # In the log, the blocks of all batches follow the batches themselves.
    count = len(log.batches)
    starts = count + np.searchsorted(log.owners[count:], np.arange(count + 1))

    def blocks_of(places: Ints) -> list[int]:
        if len(places) >= LEAST_BATCHES:
            return []
        return [one for place in places for one in range(*starts[place : place + 2])]

    blocks = list(map(blocks_of, places_by_key.values()))
    sizes = zip(map(len, places_by_key.values()), map(len, blocks), strict=True)
    for size, alike in places_by_value(sizes).items():
        for aspects, parts in in_parts(alike, max(size), log, aspects_of(log)):
            for part in parts:
                places = np.array([places_by_key[keys[entry]] for entry in part])
                of_blocks = np.array([blocks[entry] for entry in part]).T[..., None]
                pieces = Window(log, of_blocks) if of_blocks.size else None
                window = Window(log, places.T[..., None], pieces)
                yield [keys[entry] for entry in part], window, aspects


def _require_acceptable(log: Log, places: Ints) -> None:
    """Raise InputError unless all batches have the same measurements, free of text."""
    if not len(places):
        template = (
            "{--save-baseline}: no batch has {least} rows or more; use larger batches"
        )
        raise InputError(Message(template, least=LEAST_VALUES))
    columns, *others = dict.fromkeys(log.own_measurements[places])
    if other := next((names for names in others if set(names) != set(columns)), None):
        template = (
            "{--save-baseline}: one input has {one}, and another {other}; choose the "
            "same with {--columns}, or keep a baseline for each"
        )
        raise InputError(Message(template, one=listing(columns), other=listing(other)))
    for sightings in log.sightings[places]:
        for (kind, name), cells in sightings.items():
            if kind == "misfits" and name in columns:
                template = (
                    "{cell} is not a number; correct it, or accept the data without "
                    "{--baseline}"
                )
                raise InputError(Message(template, cell=cells.point_at(name)))


def _is_going_on(batches: BatchTable, has_values: Mask) -> Mask:
    """The periods that are not over.

    None is, if there are no others, or if made-up dates run into the future.
    """
    periods = batches.period
    are_dates_real = not (has_values & periods.is_future).any()
    has_finished_ones = (has_values & ~periods.is_unfinished).any()
    return periods.is_unfinished & are_dates_real & has_finished_ones


def _places_by_key(batches: BatchTable, is_wanted: Mask) -> dict[str | None, Ints]:
    """The places of each key's wanted batches. The first key, None, has them all."""
    places = np.flatnonzero(is_wanted)
    by_key = places_by_value(map(label_of, batches.key[places]))
    labels = sorted(filter(None, by_key))
    return {None: places} | {key: places[by_key[key]] for key in labels}


def _periods_with_all_keys(batches: BatchTable) -> Ints:
    """The numbers of all periods, less a first or last one that is cut short.

    That may lack some keys for no other reason.
    """
    numbers, owners = np.unique(batches.period.number.astype(int), return_inverse=True)
    rows = np.bincount(owners, batches.rows_as_read)
    is_whole = rows >= np.median(rows) / 2
    is_whole[1:-1] = True
    return numbers[is_whole]
