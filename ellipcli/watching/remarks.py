"""What a comparison with a baseline has to say of the whole run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ellipcli.common.messages import Cause, Message, cause_of
from ellipcli.common.phrases import listing, quote
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.results.batch_table import BatchTable
from ellipcli.results.report import InputSummary
from ellipcli.watching.aspects import ASPECTS
from ellipcli.watching.comparing import Compared
from ellipcli.watching.history.schedule import HistorySchedule
from ellipcli.watching.lateness import notes_on_time, warnings_on_time
from ellipcli.watching.model import is_cut_alike
from ellipcli.watching.odd import LEAST_BATCHES
from ellipcli.watching.schedule import Schedule
from ellipcli.watching.watched import Watched

_OF_MISSING_VALUES = (Cause.BLANK_ROWS, Cause.MISSING_IN_COLUMN, Cause.MISSING_IN_ROWS)


def only_news(
    warnings: Sequence[str], accepted_causes: Sequence[str], watched: Watched
) -> tuple[str, ...]:
    """The warnings, less those that the accepted data had too, and those of missing
    values where --watch covers them.
    """
    known = set(accepted_causes)
    if AspectName.MISSING in watched or watched.leaves_out(AspectName.MISSING):
        known |= {cause.name.lower() for cause in _OF_MISSING_VALUES}
    return tuple(
        text
        for text in warnings
        if not (cause := cause_of(text)) or cause.name.lower() not in known
    )


def with_remarks(
    inputs: Sequence[InputSummary], compared: Compared, schedule: Schedule | None
) -> tuple[InputSummary, ...]:
    """The inputs with only those warnings that are news, and with what concerns the
    whole run.
    """
    notes = list(_notes(compared))
    warnings = list[str]()
    accounted_for = set(compared.keys)
    if schedule:
        notes += notes_on_time(schedule)
        warnings += warnings_on_time(
            compared.batches, schedule, inputs, compared.options
        )
        accounted_for |= {*schedule.keys, *(gap.key for gap in schedule.gaps)}
    absent = sorted(compared.baseline.keys - accounted_for)
    if absent and not compared.watched.leaves_out(AspectName.ROWS):
        warnings.append(
            f"{listing(absent)} {'is' if len(absent) == 1 else 'are'} in the "
            "baseline, but not in these data"
        )
    return remarking(
        _with_only_news(inputs, compared.baseline.warnings, compared.watched),
        notes,
        warnings,
    )


def with_remarks_on_history(
    inputs: Sequence[InputSummary],
    batches: BatchTable,
    schedule: HistorySchedule,
    watched: Watched,
    options: Options,
) -> tuple[InputSummary, ...]:
    """As `with_remarks`. `batches` are those that are reported."""
    notes = [*schedule.notes(), *notes_on_time(schedule)]
    warnings = [
        *schedule.warnings(),
        *warnings_on_time(batches, schedule, inputs, options),
    ]
    return remarking(_with_only_news(inputs, (), watched), notes, warnings)


def _with_only_news(
    inputs: Sequence[InputSummary], accepted_causes: Sequence[str], watched: Watched
) -> list[InputSummary]:
    return [
        replace(summary, warnings=only_news(summary.warnings, accepted_causes, watched))
        for summary in inputs
    ]


def remarking(
    inputs: Sequence[InputSummary], notes: Sequence[str], warnings: Sequence[str]
) -> tuple[InputSummary, ...]:
    """The inputs with these notes and warnings, which concern the whole run, added to
    the first readable one.
    """
    place, first = next(
        (place, summary) for place, summary in enumerate(inputs) if not summary.error
    )
    first = replace(
        first, notes=(*first.notes, *notes), warnings=(*first.warnings, *warnings)
    )
    return (*inputs[:place], first, *inputs[place + 1 :])


def _notes(compared: Compared) -> Iterator[str]:
    options = compared.options
    if compared.has_new_terms:
        yield Message(
            "the baseline's shape says nothing of clusters or single columns, so those "
            "are not compared; accept the data again with {--save-baseline}"
        )
    if not options.watches_columns:
        return
    if (compared.accepted.batches < LEAST_BATCHES).any():
        yield (
            f"the baseline is thin: with fewer than {LEAST_BATCHES} accepted batches, "
            "it cannot know how much they differ, and goes by their blocks"
        )
    watches_rows = AspectName.ROWS in options.watch
    if watches_rows and not is_cut_alike(compared.baseline, options):
        yield (
            "the number of rows is not watched, as the accepted rows were cut into "
            "batches in another way"
        )
    newer = [
        quote(name)
        for name in ASPECTS
        if name in options.watch and name not in compared.accepted.aspects
    ]
    if not compared.baseline.record.is_complete:
        newer += ["`range`", "copies, flags, text and absent periods"]
    if newer:
        template = (
            "the baseline is too old to watch {names}; saving it again would watch "
            "more, so accept the data again with {--save-baseline}"
        )
        yield Message(template, names=", ".join(newer))
