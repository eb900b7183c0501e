"""Read the fields of a JSON document, and name the one that is not as it must be."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf, isinf
from typing import Any, NoReturn

from ellipcli.common.phrases import listing, quote


class DamagedFieldError(Exception):
    """The argument says which field, and what is wrong with it."""


@dataclass(frozen=True)
class Field:
    """A value of a document, and the path to it. Each method raises DamagedFieldError unless it is of that kind."""

    value: Any
    path: str = ""

    def refuse(self, wanted: str) -> NoReturn:
        raise DamagedFieldError(f"{quote(self.path or 'the document')} must be {wanted}")

    def record(self, names: Collection[str]) -> dict[str, "Field"]:
        """An object with exactly these fields."""
        entries = self.entries()
        for name in names:
            if name not in entries:
                raise DamagedFieldError(f"{quote(f'{self.path}.{name}'.lstrip('.'))} is missing")
        for name in entries.keys() - set(names):
            raise DamagedFieldError(f"{quote(entries[name].path)} does not belong there")
        return entries

    def entries(self) -> dict[str, "Field"]:
        if not isinstance(self.value, dict):
            self.refuse("an object")
        return {name: Field(value, f"{self.path}.{name}".lstrip(".")) for name, value in self.value.items()}

    def items(self, count: int | None = None) -> list["Field"]:
        if not isinstance(self.value, list) or count not in (None, len(self.value)):
            self.refuse("a list" if count is None else f"a list of {count}")
        return [Field(value, f"{self.path}[{place}]") for place, value in enumerate(self.value)]

    def text(self, choices: Collection[str] | None = None) -> str:
        if not isinstance(self.value, str) or (choices is not None and self.value not in choices):
            self.refuse("text" if choices is None else f"one of {listing(list(choices))}")
        return self.value

    def number(self, least: float = -inf, most: float = inf) -> float:
        """A finite one. Python compares a huge integer with a float exactly, where it could not convert it."""
        if type(self.value) not in (int, float) or not max(least, -1e308) <= self.value <= min(most, 1e308):
            self.refuse("a finite number" if isinf(least) else f"a number from {least:g} to {most:g}")
        return float(self.value)

    def whole(self, least: int = 1) -> int:
        if type(self.value) is not int or not least <= self.value < 2**53:
            self.refuse(f"a whole number of at least {least}")
        return self.value

    def numbers(self, count: int, least: float = -inf, most: float = inf) -> list[float]:
        return [item.number(least, most) for item in self.items(count)]
