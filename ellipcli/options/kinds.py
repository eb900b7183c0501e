"""The kinds of value that an option can take: how each is typed after a flag, and how it is checked."""

import codecs
import csv
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, NoReturn, TypeAlias, TypeVar

from ellipcli.common.messages import Message
from ellipcli.common.phrases import did_you_mean, quote
from ellipcli.errors import OptionError

Matrix: TypeAlias = tuple[tuple[float, ...], ...]
WHITESPACE = " "
_Item = TypeVar("_Item")


class Vector(NamedTuple):
    """Numbers, with the names that they came under, if any."""

    values: tuple[float, ...]
    labels: tuple[str, ...] = ()


class ScatterMatrix(NamedTuple):
    """A positive definite matrix, with the names of its columns, if any."""

    values: Matrix
    labels: tuple[str, ...] = ()


class Kind(ABC):
    """A kind of value. `flag_type` is what the command line converts a flag's text to."""

    flag_type: ClassVar[Any] = str
    python_type: ClassVar[str] = "str"

    @property
    def words(self) -> tuple[str, ...]:
        """The fixed words that the option accepts."""
        return ()

    def from_flag(self, typed: Any, flag: str) -> Any:
        """What a Python caller would have passed instead."""
        return typed

    @abstractmethod
    def check(self, value: Any, flag: str) -> Any:
        """The value in the one form that the program uses. Raises OptionError."""


def refuse(flag: str, wanted: str, value: Any) -> NoReturn:
    shown = repr(value) if isinstance(value, str | Real) else f"a {type(value).__name__}"
    raise OptionError(Message("{flag} must be {wanted}, not {shown}", flag=flag, wanted=wanted, shown=shown))


class Switch(Kind):
    flag_type, python_type = bool, "bool"

    def check(self, value: Any, flag: str) -> bool:
        return bool(value) if isinstance(value, Hashable) and value in (0, 1) else refuse(flag, "true or false", value)


class Text(Kind):
    def check(self, value: Any, flag: str) -> str:
        return value if isinstance(value, str) else refuse(flag, "text", value)


class OneOf(Kind):
    """One of some words, or of an enum's members."""

    def __init__(self, choices: Iterable[str]) -> None:
        self._choices = {str(choice): choice for choice in choices}

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self._choices)

    def check(self, value: Any, flag: str) -> str:
        if not isinstance(value, str):
            refuse(flag, f"one of {', '.join(map(quote, self.words))}", value)
        if value not in self._choices:
            hint = did_you_mean(value, self.words)
            raise OptionError(Message("{flag} cannot be {value}; {hint}", flag=flag, value=quote(value), hint=hint))
        return self._choices[value]


@dataclass(frozen=True)
class Whole(Kind):
    least: int = 0
    most: int | None = None
    # Whether 2.0 will do for 2.
    takes_floats: bool = False

    flag_type, python_type = int, "int"

    def check(self, value: Any, flag: str) -> int:
        if not (isinstance(value, Integral) or (self.takes_floats and isinstance(value, float) and value.is_integer())):
            refuse(flag, "a whole number", value)
        if self.most is not None and not self.least <= int(value) <= self.most:
            refuse(flag, f"between {self.least:,} and {self.most:,}", int(value))
        if not self.least <= int(value) < 2**63:
            refuse(flag, f"at least {self.least:,} and below 2**63", int(value))
        return int(value)


@dataclass(frozen=True)
class Number(Kind):
    wanted: str = "a number"
    allows: Callable[[float], bool] = lambda value: True

    flag_type, python_type = float, "float"

    def check(self, value: Any, flag: str) -> float:
        return (
            float(value) if isinstance(value, Real) and self.allows(float(value)) else refuse(flag, self.wanted, value)
        )


class Names(Kind):
    """One column name or several. A data frame's may be any hashable."""

    flag_type, python_type = list[str], "name or list of names"

    def from_flag(self, typed: list[str], flag: str) -> tuple[str, ...]:
        return split_names(typed, flag)

    def check(self, value: Any, flag: str) -> tuple[str, ...]:
        several = isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0
        return tuple(map(str, value if several else [value]))


class Name(Kind):
    python_type = "name"

    def check(self, value: Any, flag: str) -> str:
        return str(value) if isinstance(value, str | Integral) else refuse(flag, "one column's name", value)


class Codes(Names):
    """Numbers or words, kept as text."""

    python_type = "'none', or list of numbers and str"

    @property
    def words(self) -> tuple[str, ...]:
        return ("none",)

    def check(self, value: Any, flag: str) -> tuple[str, ...]:
        codes = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        if not all(isinstance(code, str | Real) for code in codes):
            refuse(flag, "a list of numbers or words", value)
        return tuple(map(str, codes))


class WordOrWhole(OneOf):
    python_type = "str or int"

    def __init__(self, choices: Iterable[str], number: Whole) -> None:
        super().__init__(choices)
        self._number = number

    def from_flag(self, typed: str, flag: str) -> str | int:
        return int(typed) if typed.isdecimal() else typed

    def check(self, value: Any, flag: str) -> Any:
        if isinstance(value, str) and value not in self.words:
            refuse(flag, f"{', '.join(map(quote, self.words))} or a whole number", value)
        return value if isinstance(value, str) else self._number.check(value, flag)


class FilePath(Kind):
    flag_type: ClassVar[Any] = Path
    python_type = "path"

    def check(self, value: Any, flag: str) -> Path:
        if not isinstance(value, str | os.PathLike):
            refuse(flag, "a path", value)
        return Path(os.path.expanduser(value))  # a shell leaves the ~ in --flag=~/x alone


class BaselineOrPath(FilePath):
    """A path, or in Python what `accept` returns."""

    python_type = "Baseline or path"

    def check(self, value: Any, flag: str) -> Any:
        return value if hasattr(value, "_contents") else super().check(value, flag)


class FilePaths(FilePath):
    flag_type, python_type = list[Path], "list of paths"

    def check(self, value: Any, flag: str) -> Any:
        return tuple(
            FilePath.check(self, path, flag) for path in (value if isinstance(value, list | tuple) else [value])
        )


class Numbers(Kind):
    """A list of finite numbers. A pandas Series or a dict keeps its labels."""

    python_type = "array_like"

    def from_flag(self, typed: str, flag: str) -> Any:
        return split_values(typed, flag, float)

    def check(self, value: Any, flag: str) -> Any:
        if isinstance(value, Vector):
            return value
        labels = _labels(value.keys()) if hasattr(value, "keys") else ()
        numbers = list(value.values()) if isinstance(value, Mapping) else value
        return Vector(tuple(_finite_array(numbers, 1, flag).tolist()), labels)


class Center(Numbers):
    python_type = "{'estimate', 'zero'}, array_like or Series"

    @property
    def words(self) -> tuple[str, ...]:
        return ("estimate", "zero")

    def from_flag(self, typed: str, flag: str) -> Any:
        return super().from_flag(typed, flag) if "," in typed else typed

    def check(self, value: Any, flag: str) -> Any:
        if isinstance(value, str) and value not in self.words:
            refuse(flag, "`estimate`, `zero`, or one number per column, such as 1.5,0,20", value)
        return value if isinstance(value, str) else super().check(value, flag)


class Scatter(Kind):
    """A way to estimate the scatter, a known matrix, or (after a flag) the path of one."""

    python_type = "{'tyler', 'identity', 'sample'}, array_like or DataFrame"

    @property
    def words(self) -> tuple[str, ...]:
        return ("tyler", "identity", "sample")

    def from_flag(self, typed: str, flag: str) -> str | Path:
        return typed if typed in self.words else Path(typed)

    def check(self, value: Any, flag: str) -> str | Path | ScatterMatrix:
        import numpy as np

        if isinstance(value, Path):
            return FilePath().check(value, flag)
        if isinstance(value, str):
            return value if value in self.words else refuse(flag, "`tyler`, `identity`, `sample` or a matrix", value)
        labels = value.labels if isinstance(value, ScatterMatrix) else _labels(getattr(value, "columns", ()))
        matrix = _finite_array(value.values if isinstance(value, ScatterMatrix) else value, 2, flag)
        if hasattr(value, "columns") and sorted(rows := _labels(getattr(value, "index", ()))) == sorted(labels) != []:
            matrix = matrix[[rows.index(label) for label in labels]]
        if matrix.shape[0] == matrix.shape[1] and (np.diag(matrix) > 0).all():
            scale = np.sqrt(np.diag(matrix))
            with np.errstate(all="ignore"):
                correlation = matrix / scale / scale[:, None]
                symmetric = np.abs(correlation - correlation.T).max() < 1e-6
            if symmetric and np.linalg.eigvalsh(correlation)[0] > 1e-13:
                return ScatterMatrix(tuple(map(tuple, matrix.tolist())), labels)
        raise OptionError(Message("{flag} must be a square, symmetric, positive definite matrix", flag=flag))


class Delimiter(Text):
    _NAMES: ClassVar = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|"} | dict.fromkeys(
        ("space", "whitespace"), WHITESPACE
    )

    def check(self, value: Any, flag: str) -> str:
        delimiter = self._NAMES.get(super().check(value, flag).lower(), value)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            refuse(flag, "one ASCII character, or comma, semicolon, tab, pipe or space", value)
        return delimiter


class Encoding(Text):
    def check(self, value: Any, flag: str) -> str:
        name = super().check(value, flag)
        try:
            "".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise OptionError(f"{flag} {name} is unknown; try utf-8, utf-16 or cp1252") from None
        return name


def split_names(values: list[str] | None, flag: str) -> tuple[str, ...]:
    """The names typed after a flag. Commas separate them; double quotes protect one that holds a comma."""
    names = []
    for value in values or []:
        text = os.fsencode(value).decode(errors="replace") if not value.isprintable() else value  # an ASCII locale
        fields = next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])
        if not (found := [name for name in fields if name.strip()]):
            raise OptionError(f"{flag} needs at least one name")
        names += found
    return tuple(names)


def split_values(text: str, flag: str, convert: Callable[[str], _Item]) -> tuple[_Item, ...]:
    """The values typed after a flag, with commas between them."""
    try:
        return tuple(convert(part.strip()) for part in text.split(","))
    except ValueError:
        kind = "whole numbers" if convert is int else "numbers"
        raise OptionError(f"{flag} takes {kind} separated by commas, not `{text}`") from None


def _labels(keys: Iterable[Any]) -> tuple[str, ...]:
    return tuple(map(str, keys))


def _finite_array(value: Any, dimensions: int, flag: str) -> Any:
    import numpy as np

    try:
        array = np.asarray(value)
        array = np.array(np.nan) if array.dtype.kind in "cmM" else array.astype(float)  # a date is no number
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        shape = "list" if dimensions == 1 else "matrix"
        raise OptionError(Message("{flag} must be a {shape} of finite numbers", flag=flag, shape=shape))
    return array
