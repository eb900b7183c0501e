"""Messages that know their cause and the options that they name.

No code then has to read their text.
"""

import shlex
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import lru_cache, partial
from string import Formatter
from typing import Any, NamedTuple, Self


class Cause(Enum):
    """The causes that the program acts on.

    Other messages are told apart by their templates.
    """

    TOO_FEW_ROWS = auto()
    DRIFT = auto()
    CONSTANT = auto()
    COLLINEAR = auto()
    MOSTLY_TIED = auto()
    # Guesses. The last is a warning too, and older baselines store its name.
    CODES = auto()
    MARKED_ROWS = auto()
    REPEATED_SUBJECTS = auto()
    SERIAL_DEPENDENCE = auto()
    # Warnings. Baselines store these names.
    BLANK_ROWS = auto()
    COARSE_VALUES = auto()
    FEW_ROWS = auto()
    FEW_VALUES = auto()
    MISSING_IN_COLUMN = auto()
    MISSING_IN_ROWS = auto()
    PILE = auto()
    RATINGS = auto()
    REPEATED_ROWS = auto()
    UNIFORM_MARGINS = auto()
    UNREADABLE_TIMES = auto()


GUESSES = (
    Cause.CODES,
    Cause.MARKED_ROWS,
    Cause.REPEATED_SUBJECTS,
    Cause.SERIAL_DEPENDENCE,
)


class Suspects(NamedTuple):
    """What a message blames: whole columns, and piles of one value in a column."""

    columns: Sequence[str] = ()
    piles: Sequence[tuple[str, float]] = ()


_NO_SUSPECTS = Suspects()
_WITH_ADVICE = "{finding}; {advice}"


class Message(str):
    """A sentence for users.

    As a string it speaks of flags, and `in_python` says the same with keywords.

    The template is one of `str.format`, in which a field that starts with two dashes is
    an option:

    - `{--method omnibus}` has a fixed value;
    - `{--exclude}` takes the value that is passed as `exclude`, if there is one.

    Users' text belongs in the values, never in the template. A value may be another
    message.
    """

    template: str
    cause: Cause | None
    suspects: Suspects
    values: dict[str, Any]

    def __new__(
        cls,
        template: str,
        cause: Cause | None = None,
        suspects: Suspects = _NO_SUSPECTS,
        /,
        **values: Any,
    ) -> Self:
        message = super().__new__(cls, _fill(template, values, python=False))
        message.template = template
        message.cause = cause
        message.suspects = suspects
        message.values = values
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        fixed = self.template, self.cause, self.suspects
        return partial(Message, *fixed, **self.values), ()


def in_python(text: str) -> str:
    """The wording for a caller of the API. Plain text stays as it is."""
    if isinstance(text, Message):
        return _fill(text.template, text.values, python=True)
    return text


def cause_of(text: str | None) -> Cause | None:
    return text.cause if isinstance(text, Message) else None


def kind_of(text: str) -> Cause | str:
    """A key that is equal for messages that differ only in columns or numbers."""
    if isinstance(text, Message):
        return text.cause or text.template
    return text


def join_messages(separator: str, parts: Iterable[str]) -> Message:
    """One message, whose `values` are the parts."""
    values = {f"part_{place}": part for place, part in enumerate(parts)}
    return Message(separator.join(f"{{{name}}}" for name in values), **values)


def with_advice(finding: str, advice: str) -> Message:
    """One message of what was found, and what to do about it."""
    return Message(_WITH_ADVICE, finding=finding, advice=advice)


def finding_and_advice(text: str) -> tuple[str, str | None]:
    """The reverse of `with_advice`. Any other text is all finding."""
    if isinstance(text, Message) and text.template == _WITH_ADVICE:
        return text.values["finding"], text.values["advice"]
    return text, None


def flag_of(name: str, value: Any = None) -> Message:
    """A message that names an option, given by its keyword, with any value."""
    return Message(f"{{--{name.replace('_', '-')}}}", **{name: value})


@lru_cache(maxsize=1024)
def _fields(template: str) -> list[tuple[str, str | None, str | None, str | None]]:
    return list(Formatter().parse(template))


def _fill(template: str, values: dict[str, Any], *, python: bool) -> str:
    """The template's text, with options as keywords if `python`, else as flags."""
    words = []
    for literal, field, style, _ in _fields(template):
        words.append(literal)
        if field is None:
            continue
        if field.startswith("--"):
            flag, _, fixed = field.partition(" ")
            keyword = flag[2:].replace("-", "_")
            value = fixed or values.get(keyword)
            if python:
                words.append(_as_keyword(keyword, value))
            else:
                words.append(_as_flag(flag, value))
        elif python:
            words.append(format(in_python(values[field]), style or ""))
        else:
            words.append(format(values[field], style or ""))
    return "".join(words)


def _as_flag(flag: str, value: Any) -> str:
    """An option as it must be typed in a shell."""
    if value is None:
        return flag
    if isinstance(value, list | tuple):
        value = ",".join(_as_listed(str(name)) for name in value)
    return f"{flag} {shlex.quote(str(value))}"


def _as_listed(name: str) -> str:
    """Commas separate names, so double quotes protect one that holds a comma."""
    if "," not in name:
        return name
    return '"' + name.replace('"', '""') + '"'


def _as_keyword(keyword: str, value: Any) -> str:
    """An option as it must be written in Python."""
    if keyword == "save_baseline":  # the one option that is a function in Python
        return "ellipcli.accept"
    if value is None:
        return keyword
    # `check` takes no such keyword.
    if keyword == "by" and isinstance(value, list | tuple):
        return f"check_groups(by={list(value)!r})"
    if isinstance(value, list | tuple):
        return f"{keyword}={list(value)!r}"
    is_number = str(value).lstrip("-").replace(".", "", 1).isdecimal()
    return f"{keyword}={value}" if is_number else f"{keyword}={str(value)!r}"
