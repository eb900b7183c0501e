"""Find a label whose groups of rows lie clearly apart.

Such a mixture is neither normal nor elliptical.
"""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ellipcli.analysis.checks.margins import Margins
from ellipcli.analysis.passes.stacks import Stack
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.common.constants import GROUP_SIZE
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted, quote
from ellipcli.engine.separation import separation

_MOST_GROUPS = 20
# More rows than this would say little more of how far apart the groups lie.
_MOST_ROWS = 5_000


class Split(NamedTuple):
    """How a label splits one batch.

    `distance` is between its two furthest groups, in deviations within a group.
    """

    label: str
    groups: int
    distance: float
    # The share of the rows' spread that lies between the groups, summed over all
    # directions.
    strength: float
    # Whether the label is one of the tested columns.
    was_tested: bool
    # The tested columns that have one value in each group, and the number of groups
    # that have too few rows.
    constant_columns: list[str]
    small_groups: int


def find_splits(stack: Stack) -> dict[int, Split]:
    """For each batch that some label splits clearly, by its id: the best such split."""
    count, n, _ = stack.rows.shape
    chosen: Ints | slice = slice(None)
    if n > _MOST_ROWS:
        chosen = np.random.default_rng(0).choice(n, _MOST_ROWS, replace=False)
    rows = stack.rows[:, chosen]
    labels = {name: codes[:, chosen] for name, codes in stack.labels.items()}
    is_coded = Margins(rows).few_valued
    best: dict[int, Split] = {}
    # Codes among the tested columns may be labels themselves, and are no measure of
    # distance.
    patterns, pattern_of_batch = np.unique(is_coded, axis=0, return_inverse=True)
    for number, coded in enumerate(patterns):
        if coded.all():
            continue
        alike = np.flatnonzero(pattern_of_batch.reshape(count) == number)
        candidates: dict[str, Ints | Floats] = {
            name: codes[alike] for name, codes in labels.items()
        }
        candidates |= {
            stack.columns[place]: rows[alike, :, place]
            for place in np.flatnonzero(coded)
        }
        for name, values in candidates.items():
            for batch, split in _splits_by(
                name, values, rows[alike], ~coded, stack.columns
            ):
                batch_id = stack.table.id.item(alike[batch])
                if batch_id not in best or _rank(split) > _rank(best[batch_id]):
                    best[batch_id] = split
    return best


def about_split(split: Split, keys: tuple[str, ...]) -> str:
    """The reason for a rejection.

    `keys` are the columns that label the batches already.
    """
    template = (
        "the rows fall into groups by {label}, whose centres lie up to "
        "{distance:,.1f} deviations apart; test each of the {groups} groups with "
        "{--by}"
    )
    if split.constant_columns:
        template += " and {--exclude}"
    if split.small_groups:
        template += ", though {small} too few rows"
    return Message(
        template,
        label=quote(split.label),
        distance=split.distance,
        groups=split.groups,
        small=counted(split.small_groups, "has", "have"),
        by=[*keys, split.label],
        exclude=split.constant_columns,
    )


def about_coded_label(split: Split) -> str:
    template = (
        "{label} was tested as a measurement, but it has only {groups} values, which "
        "mark groups of rows"
    )
    return Message(template, label=quote(split.label), groups=split.groups)


def _rank(split: Split) -> tuple[float, bool]:
    """A sort key for splits.

    Of two labels that split the rows alike, one that is no tested column is the better
    name.
    """
    return round(split.strength, 6), not split.was_tested


def _splits_by(
    label: str,
    values: Ints | Floats,
    rows: Floats,
    is_measure: Mask,
    columns: tuple[str, ...],
) -> Iterator[tuple[int, Split]]:
    groups = _numbered(values)
    counts = groups.max(axis=1) + 1
    usable = np.flatnonzero((counts > 1) & (counts <= _MOST_GROUPS))
    if not usable.size:
        return
    least_rows = min(len(columns), GROUP_SIZE) + 3
    members = groups[usable, None] == np.arange(counts[usable].max())[:, None]
    found = separation(rows[usable][:, :, is_measure], members, least_rows)
    for place in np.flatnonzero(found.is_clear).tolist():
        batch, sizes = usable.item(place), members[place].sum(axis=1)
        first_rows = rows[batch, members[place].argmax(axis=1)]
        is_constant = (rows[batch] == first_rows[groups[batch]]).all(axis=0)
        constant = [name for name in compress(columns, is_constant) if name != label]
        small = int(np.count_nonzero((sizes > 0) & (sizes < least_rows)))
        figures = (
            counts.item(batch),
            found.distance.item(place),
            found.strength.item(place),
        )
        yield batch, Split(label, *figures, label in columns, constant, small)


def _numbered(values: Ints | Floats) -> Ints:
    """Each batch's distinct values as 0, 1, 2 and so on."""
    order = np.argsort(values, axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    numbers = np.zeros(values.shape, dtype=int)
    np.put_along_axis(
        numbers,
        order[:, 1:],
        np.cumsum(ordered[:, 1:] != ordered[:, :-1], axis=1),
        axis=1,
    )
    return numbers
