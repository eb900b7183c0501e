"""Learn references from batches, whether those were accepted or are a history."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import ceil

import numpy as np

from ellipcli.change.aspects.base import Aspect, Track
from ellipcli.change.profiles.log import Log, Window
from ellipcli.change.references.reference import Reference
from ellipcli.change.references.summaries import count_known, mean
from ellipcli.common.arrays import Ints, Mask

# The references that are learned at once have about this many values in all.
_ENTRIES_AT_ONCE = 2**18
# Where that takes a pass over the rows, they have more.
_ENTRIES_PER_PASS = 2**23


@np.errstate(all="ignore")
def learn(
    aspects: Sequence[Aspect], window_of: Callable[[Track], Window]
) -> tuple[Reference, dict[Aspect, Mask]]:
    """Some references, and the batches that each aspect has set aside as odd."""
    window_of = cache(window_of)
    plain = window_of(Track.PLAIN)
    batches = count_known(plain.totals.rows)
    reference = Reference(
        batches=batches,
        size=np.exp(mean(np.log(plain.totals.rows))),
        blocks=count_known(plain.blocks.totals.rows) if plain.blocks else 0 * batches,
    )
    odd = {}
    for aspect in aspects:
        fields, is_odd = aspect.learn(window_of(aspect.track))
        reference.update(fields)
        if is_odd is not None:
            odd[aspect] = is_odd
    return reference, odd


def in_parts(
    entries: Ints, length: int, log: Log, aspects: Sequence[Aspect]
) -> Iterator[tuple[list[Aspect], list[Ints]]]:
    """Groups of the aspects, each with the parts in which it learns these entries.

    Each entry's reference has `length` batches.
    """
    width = len(log.of_columns()) + len(log.of_labels()) + len(log.measurements) ** 2
    for needs_rows, most in ((False, _ENTRIES_AT_ONCE), (True, _ENTRIES_PER_PASS)):
        if group := [aspect for aspect in aspects if aspect.needs_rows == needs_rows]:
            parts = min(ceil(len(entries) * length * width / most), len(entries))
            yield group, np.array_split(entries, max(parts, 1))
