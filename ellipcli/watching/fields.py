"""Check the fields of a JSON document, many alike at a time, and name the one that is not as it must be."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from math import inf, isinf
from typing import Any

import numpy as np

from ellipcli.common.arrays import Floats, Ints
from ellipcli.common.phrases import listing, quote


class DamagedFieldError(Exception):
    """The argument says which field, and what is wrong with it."""


@dataclass(frozen=True)
class Fields:
    """Values of one kind, from a document whose numbers are all floats. A method raises unless they are of its kind."""

    values: list[Any]
    # The paths are worked out only for an error.
    paths: Callable[[], list[str]] = lambda: [""]

    def require(self, are_fit: Iterable[bool], wanted: str) -> None:
        if False in (are_fit := list(are_fit)):
            raise DamagedFieldError(f"{quote(self.paths()[are_fit.index(False)] or 'the document')} must be {wanted}")

    def take(self, places: Sequence[int]) -> "Fields":
        return Fields([self.values[place] for place in places], lambda: np.take(self.paths(), places).tolist())

    def field(self, name: str) -> "Fields":
        """The field of this name in each object, or None."""
        self.require((type(value) is dict for value in self.values), "an object")
        values = [value.get(name) for value in self.values]
        return Fields(values, lambda: [f"{path}.{name}".lstrip(".") for path in self.paths()])

    def record(self, names: Collection[str]) -> dict[str, "Fields"]:
        """Objects with exactly these fields."""
        fields, wanted = {name: self.field(name) for name in names}, set(names)
        for place, value in enumerate(self.values):
            for name in sorted(value.keys() ^ wanted):
                fault = "is missing" if name in wanted else "does not belong there"
                raise DamagedFieldError(f"{quote(self.field(name).paths()[place])} {fault}")
        return fields

    def items(self, count: int | None = None) -> "Fields":
        """The items of all these lists."""
        is_fit = (type(value) is list and count in (None, len(value)) for value in self.values)
        self.require(is_fit, "a list" if count is None else f"a list of {count}")

        def paths() -> list[str]:
            lengths = zip(self.paths(), map(len, self.values), strict=True)
            return [f"{path}[{place}]" for path, length in lengths for place in range(length)]

        return Fields([item for value in self.values for item in value], paths)

    def by_place(self, count: int) -> list["Fields"]:
        """Of lists of this length: their first items, their second ones, and so on."""
        items = self.items(count)
        return [items.take(range(first, len(items.values), count)) for first in range(count)]

    def having_values(self) -> list[int]:
        """The places of those that are not null."""
        return [place for place, value in enumerate(self.values) if value is not None]

    def texts(self, choices: Collection[str] | None = None) -> list[str]:
        self.require((type(value) is str for value in self.values), "text")
        if choices is not None:
            self.require((value in choices for value in self.values), f"one of {listing(list(choices))}")
        return self.values

    def numbers(self, least: float = -inf, most: float = inf) -> Floats:
        """Finite ones."""
        numbers = np.array([value if type(value) is float else np.nan for value in self.values])
        wanted = "a finite number" if isinf(least) else f"a number from {least:g} to {most:g}"
        self.require((np.isfinite(numbers) & (least <= numbers) & (numbers <= most)).tolist(), wanted)
        return numbers

    def wholes(self, least: int = 1) -> Ints:
        is_fit = (type(value) is float and value.is_integer() and least <= value < 2**53 for value in self.values)
        self.require(is_fit, f"a whole number of at least {least}")
        return np.array(self.values, dtype=int)
