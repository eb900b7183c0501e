"""The kinds of value that an option can take: how each is typed, and checked."""

import codecs
import csv
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from ellipcli.common.choices import WHITESPACE
from ellipcli.common.given import ScatterMatrix, Vector, as_path, refuse
from ellipcli.common.messages import Message
from ellipcli.common.phrases import did_you_mean, quote
from ellipcli.errors import OptionError

_Item = TypeVar("_Item")


# Whole numbers must fit into NumPy's int64.
_WHOLE_LIMIT = 2**63
# A known scatter may have been rounded as it was typed. These hold for its
# correlations.
_MAX_ASYMMETRY = 1e-6
_LEAST_EIGENVALUE = 1e-13


class Kind(ABC):
    """A kind of value.

    `flag_type` is what the command line converts a flag's text to.
    """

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


def _is_number(value: Any, kind: type = Real) -> bool:
    """Python counts true and false among the whole numbers, and users do not."""
    return isinstance(value, kind) and not isinstance(value, bool)


class Switch(Kind):
    flag_type = bool
    python_type = "bool"

    def check(self, value: Any, flag: str) -> bool:
        if not (isinstance(value, Hashable) and value in (False, True)):
            refuse(flag, "true or false", value)
        return bool(value)


class Text(Kind):
    def check(self, value: Any, flag: str) -> str:
        if not isinstance(value, str):
            refuse(flag, "text", value)
        return value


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
            template = "{flag} cannot be {value}; {hint}"
            message = Message(template, flag=flag, value=quote(value), hint=hint)
            raise OptionError(message)
        return self._choices[value]


@dataclass(frozen=True)
class Whole(Kind):
    """A whole number from `least` to `most`."""

    least: int = 0
    most: int | None = None
    # Whether 2.0 will do for 2.
    takes_floats: bool = False

    flag_type = int
    python_type = "int"

    def check(self, value: Any, flag: str) -> int:
        is_float = self.takes_floats and isinstance(value, float)
        is_whole_float = is_float and value.is_integer()
        if not (_is_number(value, Integral) or is_whole_float):
            refuse(flag, "a whole number", value)
        if self.most is not None and not self.least <= int(value) <= self.most:
            refuse(flag, f"between {self.least:,} and {self.most:,}", int(value))
        if not self.least <= int(value) < _WHOLE_LIMIT:
            refuse(flag, f"at least {self.least:,} and below 2**63", int(value))
        return int(value)


@dataclass(frozen=True)
class Number(Kind):
    """A number that `allows` accepts. `wanted` says in words which those are."""

    wanted: str = "a number"
    allows: Callable[[float], bool] = lambda value: True

    flag_type = float
    python_type = "float"

    def check(self, value: Any, flag: str) -> float:
        if not (_is_number(value) and self.allows(float(value))):
            refuse(flag, self.wanted, value)
        return float(value)


class Names(Kind):
    """One column's name, or several.

    In Python a name may be any hashable, as in a data frame.
    """

    flag_type = list[str]
    python_type = "name or list of names"

    def from_flag(self, typed: list[str], flag: str) -> tuple[str, ...]:
        return split_names(typed, flag)

    def check(self, value: Any, flag: str) -> tuple[str, ...]:
        # An array of no dimensions claims to be iterable, but holds one value.
        is_one_name = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
        if is_one_name or not isinstance(value, Iterable):
            return (str(value),)
        return tuple(map(str, value))


class Name(Kind):
    python_type = "name"

    def check(self, value: Any, flag: str) -> str:
        if not (isinstance(value, str) or _is_number(value, Integral)):
            refuse(flag, "one column's name", value)
        return str(value)


class Codes(Names):
    """Numbers or words, kept as text."""

    python_type = "'none', or list of numbers and str"

    @property
    def words(self) -> tuple[str, ...]:
        return ("none",)

    def check(self, value: Any, flag: str) -> tuple[str, ...]:
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        codes = list(value) if is_list else [value]
        if not all(isinstance(code, str) or _is_number(code) for code in codes):
            refuse(flag, "a list of numbers or words", value)
        return tuple(map(str, codes))


class WordOrWhole(OneOf):
    """One of some words, or a whole number."""

    python_type = "str or int"

    def __init__(self, choices: Iterable[str], number: Whole) -> None:
        super().__init__(choices)
        self._number = number

    def from_flag(self, typed: str, flag: str) -> str | int:
        return int(typed) if typed.isdecimal() else typed

    def check(self, value: Any, flag: str) -> Any:
        if not isinstance(value, str):
            return self._number.check(value, flag)
        if value not in self.words:
            words = ", ".join(map(quote, self.words))
            refuse(flag, f"{words} or a whole number", value)
        return value


class WordOrName(OneOf):
    """One of some words, or a column's name."""

    python_type = "str or name"

    def check(self, value: Any, flag: str) -> str:
        if isinstance(value, str) and value and value not in self.words:
            return value
        return super().check(value, flag)


class FilePath(Kind):
    flag_type: ClassVar[Any] = Path
    python_type = "path"

    def check(self, value: Any, flag: str) -> Path:
        return as_path(value, flag)


class BaselineOrPath(FilePath):
    """A path, or in Python what `accept` returns."""

    python_type = "Baseline or path"

    def check(self, value: Any, flag: str) -> Any:
        # It is known by an attribute, as importing it would slow down --help.
        is_baseline = hasattr(value, "_contents")
        return value if is_baseline else super().check(value, flag)


class FilePaths(FilePath):
    flag_type = list[Path]
    python_type = "list of paths"

    def check(self, value: Any, flag: str) -> Any:
        paths = value if isinstance(value, list | tuple) else [value]
        return tuple(FilePath.check(self, path, flag) for path in paths)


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
    """A way to find the centre, or its coordinates."""

    python_type = "{'estimate', 'zero'}, array_like or Series"

    @property
    def words(self) -> tuple[str, ...]:
        return ("estimate", "zero")

    def from_flag(self, typed: str, flag: str) -> Any:
        return super().from_flag(typed, flag) if "," in typed else typed

    def check(self, value: Any, flag: str) -> Any:
        if not isinstance(value, str):
            return super().check(value, flag)
        if value not in self.words:
            wanted = "`estimate`, `zero`, or one number per column, such as 1.5,0,20"
            refuse(flag, wanted, value)
        return value


class Scatter(Kind):
    """A way to estimate the scatter, a known matrix, or the path of one."""

    python_type = "{'tyler', 'identity', 'sample'}, array_like or DataFrame"

    @property
    def words(self) -> tuple[str, ...]:
        return ("tyler", "identity", "sample")

    def from_flag(self, typed: str, flag: str) -> str | Path:
        return typed if typed in self.words else Path(typed)

    def check(self, value: Any, flag: str) -> str | Path | ScatterMatrix:
        if isinstance(value, Path):
            return FilePath().check(value, flag)
        if isinstance(value, str):
            if value not in self.words:
                refuse(flag, "`tyler`, `identity`, `sample` or a matrix", value)
            return value
        if isinstance(value, ScatterMatrix):
            matrix = _finite_array(value.values, 2, flag)
            labels = value.labels
        else:
            matrix = _finite_array(value, 2, flag)
            labels = _labels(getattr(value, "columns", ()))
            # A frame's rows may stand in another order than its columns.
            rows = _labels(getattr(value, "index", ())) if labels else ()
            if labels and sorted(rows) == sorted(labels):
                matrix = matrix[[rows.index(label) for label in labels]]
        if not _is_positive_definite(matrix):
            template = "{flag} must be a square, symmetric, positive definite matrix"
            raise OptionError(Message(template, flag=flag))
        return ScatterMatrix(tuple(map(tuple, matrix.tolist())), labels)


class Delimiter(Text):
    """One character, or its name."""

    _NAMES: ClassVar = {
        "comma": ",",
        "semicolon": ";",
        "tab": "\t",
        "\\t": "\t",
        "pipe": "|",
        "space": WHITESPACE,
        "whitespace": WHITESPACE,
    }

    def check(self, value: Any, flag: str) -> str:
        delimiter = self._NAMES.get(super().check(value, flag).lower(), value)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            wanted = "one ASCII character, or comma, semicolon, tab, pipe or space"
            refuse(flag, wanted, value)
        return delimiter


class Encoding(Text):
    def check(self, value: Any, flag: str) -> str:
        name = super().check(value, flag)
        try:
            "".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            message = f"{flag} {name} is unknown; try utf-8, utf-16 or cp1252"
            raise OptionError(message) from None
        return name


def split_names(values: list[str] | None, flag: str) -> tuple[str, ...]:
    """The names typed after a flag.

    Commas separate them; double quotes protect one that holds a comma.
    """
    names = []
    for value in values or []:
        text = value
        # Under an ASCII locale, Python leaves UTF-8 bytes undecoded.
        if not value.isprintable():
            text = os.fsencode(value).decode(errors="replace")
        line = text.replace("\n", " ").replace("\r", " ")
        fields = next(csv.reader([line], skipinitialspace=True), [])
        if not (found := [name for name in fields if name.strip()]):
            raise OptionError(f"{flag} needs at least one name")
        names += found
    return tuple(names)


def split_values(
    text: str, flag: str, convert: Callable[[str], _Item]
) -> tuple[_Item, ...]:
    """The values typed after a flag, with commas between them."""
    try:
        return tuple(convert(part.strip()) for part in text.split(","))
    except ValueError:
        kind = "whole numbers" if convert is int else "numbers"
        message = f"{flag} takes {kind} separated by commas, not `{text}`"
        raise OptionError(message) from None


def _is_positive_definite(matrix: Any) -> bool:
    """Whether it is square and symmetric too.

    Its correlations are judged, so that the units do not matter.
    """
    import numpy as np

    if matrix.shape[0] != matrix.shape[1] or (np.diag(matrix) <= 0).any():
        return False
    scale = np.sqrt(np.diag(matrix))
    with np.errstate(all="ignore"):
        correlation = matrix / scale / scale[:, None]
        is_symmetric = np.abs(correlation - correlation.T).max() < _MAX_ASYMMETRY
    return bool(is_symmetric and np.linalg.eigvalsh(correlation)[0] > _LEAST_EIGENVALUE)


def _labels(keys: Iterable[Any]) -> tuple[str, ...]:
    return tuple(map(str, keys))


def _finite_array(value: Any, dimensions: int, flag: str) -> Any:
    """The value as an array of floats with this many dimensions. Raises OptionError."""
    import numpy as np

    try:
        array = np.asarray(value)
        is_not_real = array.dtype.kind in "bcmM"  # true or false, complex, or times
        array = np.array(np.nan) if is_not_real else array.astype(float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        shape = "list" if dimensions == 1 else "matrix"
        template = "{flag} must be a {shape} of finite numbers"
        raise OptionError(Message(template, flag=flag, shape=shape))
    return array
