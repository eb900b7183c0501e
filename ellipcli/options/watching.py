"""The values of --watch, --max-age and --since."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import OptionError
from ellipcli.options.choices import ALL, AspectName
from ellipcli.options.kinds import Kind, Names, OneOf, refuse

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
_DURATION = re.compile(rf"([0-9]{{1,9}}(?:\.[0-9]+)?) ?([{''.join(_SECONDS)}])")
_LONG_PERIOD = re.compile(r"([0-9]{4})(?:-([0-9]{2})|-Q([1-4]))?")


class WatchList(Names):
    """Aspects or `all`, less any -ASPECT or -ASPECT:COLUMN.

    The checked list has the watched aspects first, and then those exceptions.
    """

    python_type = "str or list of str"
    _ASPECT, _ASPECT_OR_ALL = OneOf(AspectName), OneOf([ALL, *AspectName])

    @property
    def words(self) -> tuple[str, ...]:
        return self._ASPECT_OR_ALL.words

    def check(self, value: Any, flag: str) -> tuple[str, ...]:
        typed = value.split(",") if isinstance(value, str) else value
        if not isinstance(typed, list | tuple | set | frozenset):
            refuse(flag, f"one or more of {', '.join(map(quote, self.words))}", value)
        chosen, exceptions = set(), set()
        for word in typed:
            word = word.strip() if isinstance(word, str) else word
            if isinstance(word, str) and word.startswith("-"):
                exceptions.add(self._exception(word, flag))
            else:
                chosen.add(self._ASPECT_OR_ALL.check(word, flag))
        # A list of exceptions alone means all the rest.
        wants_all = ALL in chosen or (exceptions and not chosen)
        aspects = [
            name
            for name in AspectName
            if (wants_all or name in chosen) and f"-{name}" not in exceptions
        ]
        if exceptions and not aspects:
            raise OptionError(
                Message(
                    "{flag} leaves nothing to watch; name an aspect, or `all`",
                    flag=flag,
                )
            )
        return (*map(str, aspects), *sorted(exceptions))

    def _exception(self, word: str, flag: str) -> str:
        """The checked form of -ASPECT or -ASPECT:COLUMN."""
        aspect, colon, column = map(str.strip, word[1:].partition(":"))
        self._ASPECT.check(aspect, flag)
        has_no_columns = aspect in (AspectName.ROWS, AspectName.SHAPE)
        if colon and (not column or has_no_columns):
            if column:
                why = f"{quote(aspect)} belongs to no column"
            else:
                why = "no column follows the colon"
            template = "{flag} cannot have {word}, as {why}; use {cure}"
            raise OptionError(
                Message(
                    template,
                    flag=flag,
                    word=quote(word),
                    why=why,
                    cure=quote(f"-{aspect}"),
                )
            )
        return f"-{aspect}{colon}{column}"


def exceptions_in(watch: tuple[str, ...]) -> list[tuple[AspectName, str | None]]:
    """Each aspect that a checked list leaves out, and the column if it does so only for
    one.
    """
    parts = (word[1:].partition(":") for word in watch if word.startswith("-"))
    return [(AspectName(aspect), column or None) for aspect, _, column in parts]


def names_all(watch: Sequence[str]) -> bool:
    """Whether a checked list has every aspect, but for those that it leaves out."""
    return all(aspect in watch or f"-{aspect}" in watch for aspect in AspectName)


class Duration(Kind):
    """A number and a unit, such as 36h. It stays text, for the reports."""

    python_type = "str or timedelta"

    def check(self, value: Any, flag: str) -> str:
        if isinstance(value, timedelta):
            text = f"{value.total_seconds():.0f}s"
        else:
            text = value
        is_duration = isinstance(text, str) and _DURATION.fullmatch(text)
        if not is_duration or seconds_in(text) <= 0:
            refuse(flag, "a time with its unit, such as 90m, 36h, 8d or 2w", value)
        return text


def seconds_in(duration: str) -> float:
    return float(duration[:-1]) * _SECONDS[duration[-1]]


class Moment(Kind):
    """A date, a time, or a period as reports name it. It stays text, for those."""

    python_type = "str, date or datetime"

    def check(self, value: Any, flag: str) -> str:
        text = str(value) if isinstance(value, date) else value
        try:
            moment_in(text)
        except (TypeError, ValueError):
            refuse(
                flag, "a date or a time, such as 2026-03-21 or 2026-03-21T14:00", value
            )
        return text


def moment_in(text: str) -> datetime:
    """The moment that the text names, or at which the period that it names begins."""
    if long_period := _LONG_PERIOD.fullmatch(text):
        year, month, quarter = long_period.groups()
        return datetime(int(year), int(month or 3 * int(quarter or 1) - 2), 1)
    return datetime.fromisoformat(text)
