"""All that is watched.

A new aspect is a class in the module of its kind, listed at the end of that module. If
it has a word of its own in --watch, that goes into `AspectName`.
"""

from collections.abc import Collection

from ellipcli.change.aspects.base import Aspect, Track
from ellipcli.change.aspects.correlations import OF_COPIES, OF_LINKS
from ellipcli.change.aspects.counts import OF_ARRIVAL
from ellipcli.change.aspects.distances import DISTANCES
from ellipcli.change.aspects.labels import OF_LABELS
from ellipcli.change.aspects.ranges import OF_EXTREMES, OF_NEW_VALUES
from ellipcli.change.aspects.shapes import SHAPES
from ellipcli.change.aspects.values import OF_SOME_VALUES, OF_WHOLE_COLUMNS
from ellipcli.change.profiles.log import Log

# In the order in which a reason names them: a cause comes before its symptoms.
ASPECTS: tuple[Aspect, ...] = (
    *OF_ARRIVAL,
    *OF_LABELS,
    *OF_NEW_VALUES,
    *OF_COPIES,
    *OF_WHOLE_COLUMNS,
    *OF_EXTREMES,
    *OF_SOME_VALUES,
    *OF_LINKS,
    DISTANCES,
    SHAPES,
)


def aspects_of(log: Log, tracks: Collection[Track] = tuple(Track)) -> list[Aspect]:
    """The aspects on these tracks that there is anything to work out for."""
    return [
        aspect
        for aspect in ASPECTS
        if aspect.track in tracks and aspect.subjects(log) and _is_needed(aspect, log)
    ]


def _is_needed(aspect: Aspect, log: Log) -> bool:
    """Going back to the rows is costly, so an aspect does that only for a reason."""
    is_learned_for_baseline = not log.settings.watch
    if not aspect.needs_rows or aspect.name in log.watched or is_learned_for_baseline:
        return True
    return aspect is DISTANCES and log.settings.wants_distances
