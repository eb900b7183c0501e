"""The values of --watch, --max-age and --since."""

import re
from datetime import date, timedelta
from typing import Any

from ellipcli.common.choices import ALL, AspectName
from ellipcli.common.clock import moment_in, seconds_in
from ellipcli.common.given import refuse
from ellipcli.common.messages import Message
from ellipcli.common.phrases import quote
from ellipcli.errors import OptionError
from ellipcli.options.kinds import Kind, Names, OneOf

_DURATION = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([wdhms])")


class WatchList(Names):
    """Aspects or `all`, less any -ASPECT or -ASPECT:COLUMN.

    The checked list has the watched aspects first, and then those exceptions.
    """

    python_type = "str or list of str"
    _ASPECT = OneOf(AspectName)
    _ASPECT_OR_ALL = OneOf([ALL, *AspectName])

    @property
    def words(self) -> tuple[str, ...]:
        return self._ASPECT_OR_ALL.words

    def check(self, value: Any, flag: str) -> tuple[str, ...]:
        typed = value.split(",") if isinstance(value, str) else value
        if not isinstance(typed, list | tuple | set | frozenset):
            refuse(flag, f"one or more of {', '.join(map(quote, self.words))}", value)
        chosen = set()
        exceptions = set()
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
            template = "{flag} leaves nothing to watch; name an aspect, or `all`"
            raise OptionError(Message(template, flag=flag))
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
            cure = quote(f"-{aspect}")
            message = Message(template, flag=flag, word=quote(word), why=why, cure=cure)
            raise OptionError(message)
        return f"-{aspect}{colon}{column}"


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


class Moment(Kind):
    """A date, a time, or a period as reports name it. It stays text, for those."""

    python_type = "str, date or datetime"

    def check(self, value: Any, flag: str) -> str:
        text = str(value) if isinstance(value, date) else value
        try:
            moment_in(text)
        except (TypeError, ValueError):
            wanted = "a date or a time, such as 2026-03-21 or 2026-03-21T14:00"
            refuse(flag, wanted, value)
        return text
