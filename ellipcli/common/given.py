"""Values that a user gives: paths, and numbers for each column."""

import os
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, TypeAlias

from ellipcli.common.messages import Message
from ellipcli.errors import OptionError

Matrix: TypeAlias = tuple[tuple[float, ...], ...]


class Vector(NamedTuple):
    """Numbers, with the names that they came under, if any."""

    values: tuple[float, ...]
    labels: tuple[str, ...] = ()


class ScatterMatrix(NamedTuple):
    """A positive definite matrix, with the names of its columns, if any."""

    values: Matrix
    labels: tuple[str, ...] = ()


def refuse(flag: str, wanted: str, value: Any) -> NoReturn:
    """Raise the error that says what the option takes, and what it got."""
    if isinstance(value, str | Real):
        shown = repr(value)
    else:
        shown = f"a {type(value).__name__}"
    template = "{flag} must be {wanted}, not {shown}"
    raise OptionError(Message(template, flag=flag, wanted=wanted, shown=shown))


def as_path(value: Any, flag: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        refuse(flag, "a path", value)
    # A shell leaves the ~ in --flag=~/x alone.
    return Path(os.path.expanduser(value))
