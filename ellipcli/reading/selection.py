"""The columns that a reader must keep as labels, and those that it need not read."""

import re
from collections.abc import Iterable, Sequence

from ellipcli.common.choices import Dependence
from ellipcli.common.limits import MAX_COLUMNS
from ellipcli.common.messages import Message
from ellipcli.common.phrases import did_you_mean, quote
from ellipcli.errors import InputError, OptionError
from ellipcli.reading.names import fold, match, resolve
from ellipcli.reading.settings import ReadingSettings
from ellipcli.reading.table import Skip
from ellipcli.reading.time_signs import named_like_clock

BATCH_NAMES = ("batch", "batch_id")
_SUBJECT_NAME = re.compile(
    r"id|(u?subj(ect)?|patient|participant|respondent|person|individual|animal"
    r"|customer|employee|user)[ _.]?(id|no|num|number|code|name)?"
)


def key_names(names: Sequence[str], settings: ReadingSettings) -> list[str]:
    """The columns that label batches: those of --by, else `batch` or `batch_id`."""
    if settings.by:
        return resolve(settings.by, names, "by")
    named = (*settings.columns, *settings.exclude, *settings.within)
    claimed = {fold(name) for name in (*named, settings.names_from or "")}
    keys = [
        name
        for usual in BATCH_NAMES
        for name in names
        if fold(name) == usual and usual not in claimed
    ]
    return [] if settings.pool else keys[:1]


def label_names(
    names: Sequence[str], settings: ReadingSettings, extra_names: Iterable[str] = ()
) -> list[str]:
    """The keys, and the columns of --names-from, --dependence and --within.

    `extra_names` are the columns that the file's path will add.
    """
    names = [*names, *(name for name in extra_names if name not in names)]
    series = resolve(filter(None, [settings.names_from]), names, "names_from")
    subjects = [subject_name(names, settings)] if settings.subject else []
    groups = resolve(settings.within, names, "within")
    return key_names(names, settings) + series + subjects + groups


def subject_name(names: Sequence[str], settings: ReadingSettings) -> str:
    """The column that --dependence names. Raises OptionError if there is none."""
    assert settings.subject
    if meant := match(settings.subject, names):
        return meant[0]
    template = (
        "{--dependence} cannot be {typed}: it takes auto, serial, none or a column of "
        "subjects; {hint}"
    )
    hint = did_you_mean(settings.subject, [*Dependence, *names])
    raise OptionError(Message(template, typed=quote(settings.subject), hint=hint))


def named_like_subject(name: str) -> bool:
    return _SUBJECT_NAME.fullmatch(fold(name)) is not None


def reason_not_to_read(name: str, settings: ReadingSettings) -> Skip | None:
    """Why a reader can pass a column over.

    One that is named like a clock or a subject may show that rows are dependent.
    """
    if named_like_clock(name) or named_like_subject(name):
        return None
    return reason_left_out(name, settings)


def reason_left_out(name: str, settings: ReadingSettings) -> Skip | None:
    """Why the options have no use for a column."""

    def means_it(typed: str) -> bool:
        return fold(typed) == fold(name) or fold(typed).startswith(fold(name) + "[")

    if settings.names_from:  # --columns and --exclude then name the series
        return None
    if settings.time and means_it(settings.time):
        return None
    if settings.columns and not any(map(means_it, settings.columns + settings.exclude)):
        return Skip.NOT_CHOSEN
    return Skip.EXCLUDED if name in settings.exclude else None


def refuse_too_many(count: int) -> None:
    if count > MAX_COLUMNS:
        template = (
            "there are {count:,} numeric columns, and the limit is {most:,}. Choose "
            "some with {--columns}; if each observation is a column, transpose the "
            "table"
        )
        raise InputError(Message(template, count=count, most=MAX_COLUMNS))
