"""The columns that a reader must keep as labels, and those that it need not read at
all.
"""

from collections.abc import Iterable, Sequence

from ellipcli.common.messages import Message
from ellipcli.errors import InputError
from ellipcli.options import Options
from ellipcli.options.limits import MAX_COLUMNS
from ellipcli.reading.names import fold, resolve
from ellipcli.reading.table import Skip
from ellipcli.reading.time_signs import named_like_clock

BATCH_NAMES = ("batch", "batch_id")


def key_names(names: Sequence[str], options: Options) -> list[str]:
    """The columns that label batches: those of --by, else one named `batch` or
    `batch_id`.
    """
    if options.by:
        return resolve(options.by, names, "by")
    claimed = {
        fold(name)
        for name in (*options.columns, *options.exclude, options.names_from or "")
    }
    keys = [
        name
        for usual in BATCH_NAMES
        for name in names
        if fold(name) == usual and usual not in claimed
    ]
    return [] if options.pool else keys[:1]


def label_names(
    names: Sequence[str], options: Options, extra_names: Iterable[str] = ()
) -> list[str]:
    """The keys, and the column of --names-from.

    `extra_names` are the columns that the file's path will add.
    """
    names = [*names, *(name for name in extra_names if name not in names)]
    return key_names(names, options) + resolve(
        filter(None, [options.names_from]), names, "names_from"
    )


def reason_not_to_read(name: str, options: Options) -> Skip | None:
    """Why a reader can pass a column over.

    One that is named like a clock may give the order of the rows.
    """

    def means_it(typed: str) -> bool:
        return fold(typed) == fold(name) or fold(typed).startswith(fold(name) + "[")

    if options.names_from:  # --columns and --exclude then name the series
        return None
    if named_like_clock(name) or (options.time and means_it(options.time)):
        return None
    if options.columns and not any(map(means_it, options.columns + options.exclude)):
        return Skip.NOT_CHOSEN
    return Skip.EXCLUDED if name in options.exclude else None


def refuse_too_many(count: int) -> None:
    if count > MAX_COLUMNS:
        template = (
            "there are {count:,} numeric columns, and the limit is {most:,}. Choose "
            "some with {--columns}; if each observation is a column, transpose the "
            "table"
        )
        raise InputError(Message(template, count=count, most=MAX_COLUMNS))
