"""Notes and warnings that concern a whole run, and those that are no news."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ellipcli.batching.input_summary import InputSummary
from ellipcli.change.watched import Watched
from ellipcli.common.choices import AspectName
from ellipcli.common.messages import Cause, cause_of

_OF_MISSING_VALUES = (Cause.BLANK_ROWS, Cause.MISSING_IN_COLUMN, Cause.MISSING_IN_ROWS)


def causes_of(warnings: Iterable[str]) -> list[str]:
    """The causes of some warnings, as a baseline stores them."""
    return sorted({cause.name.lower() for cause in map(cause_of, warnings) if cause})


def only_news(
    warnings: Sequence[str], accepted_causes: Sequence[str], watched: Watched
) -> tuple[str, ...]:
    """The warnings that the accepted data did not have, and that no aspect covers."""
    known = set(accepted_causes)
    if AspectName.MISSING in watched or watched.leaves_out(AspectName.MISSING):
        known |= {cause.name.lower() for cause in _OF_MISSING_VALUES}
    return tuple(text for text in warnings if known.isdisjoint(causes_of([text])))


def remarking(
    inputs: Sequence[InputSummary], notes: Iterable[str], warnings: Iterable[str]
) -> tuple[InputSummary, ...]:
    """The inputs with these notes and warnings added to the first readable one."""
    place = next(place for place, summary in enumerate(inputs) if not summary.error)
    first = inputs[place]
    first = replace(first, notes=(*first.notes, *notes))
    first = replace(first, warnings=(*first.warnings, *warnings))
    return (*inputs[:place], first, *inputs[place + 1 :])
