"""All that is watched.

A new aspect is a class in the module of its kind, listed at the end of that module. If
it has a word of its own in --watch, that goes into `AspectName`.
"""

from collections.abc import Collection

from ellipcli.watching.aspects.base import Aspect, Track
from ellipcli.watching.aspects.correlations import OF_COPIES, OF_LINKS
from ellipcli.watching.aspects.counts import OF_ARRIVAL
from ellipcli.watching.aspects.distances import DISTANCES
from ellipcli.watching.aspects.labels import OF_LABELS
from ellipcli.watching.aspects.ranges import OF_EXTREMES, OF_NEW_VALUES
from ellipcli.watching.aspects.shapes import SHAPES
from ellipcli.watching.aspects.values import OF_SOME_VALUES, OF_WHOLE_COLUMNS
from ellipcli.watching.log import Log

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
    """The aspects on these tracks that there is anything to work out for.

    One that goes back to the rows does so only if it is watched, or if it is learned
    for a baseline, or if --rows-output wants the distances.
    """
    options = log.options
    return [
        aspect
        for aspect in ASPECTS
        if aspect.track in tracks
        and aspect.subjects(log)
        and (
            not aspect.needs_rows
            or aspect.name in log.watched
            or not options.watches
            or (aspect is DISTANCES and options.rows_output)
        )
    ]
