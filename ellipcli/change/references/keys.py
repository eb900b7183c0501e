"""Find a batch's key among the accepted ones, however it is written or ordered."""

import csv
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

from ellipcli.batching.cutting.runs import NO_LABEL, label_of
from ellipcli.reading.names import fold

_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]{1,3})?")
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?$")


class KeyFinder:
    """Finds keys among a baseline's `labels`.

    `accepted_by` and `by` are the columns of --by then and now. The oldest baselines do
    not know the former.
    """

    def __init__(
        self, labels: Collection[str], accepted_by: Sequence[str], by: Sequence[str]
    ) -> None:
        self._labels = set(labels)
        self._order = None
        then = list(map(fold, accepted_by))
        now = list(map(fold, by))
        if now and sorted(then) == sorted(now):
            self._order = list(map(now.index, then))
        self._by_plain_key: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for label in labels:
            self._by_plain_key[self._plain(_values_in(label, len(by)))].append(label)

    def find(self, key: tuple[str, ...]) -> str | None:
        """A key's label in the baseline. None if it has none, or could have several."""
        if self._order and len(key) == len(self._order):
            key = tuple(key[place] for place in self._order)
        if (label := label_of(key)) in self._labels:
            return label
        plain = self._plain([value or NO_LABEL for value in key])
        alike = self._by_plain_key.get(plain, [])
        return alike[0] if len(alike) == 1 else None

    def key_of(self, label: str) -> tuple[str, ...]:
        """The values that an accepted label stands for, in today's order of --by."""
        values = _values_in(label, len(self._order or ()))
        pairs = sorted(zip(self._order or [0], values, strict=True))
        return tuple(value for _, value in pairs)

    def _plain(self, values: Iterable[str]) -> tuple[str, ...]:
        plain = tuple(map(_plain_value, values))
        return plain if self._order else tuple(sorted(plain))


def _values_in(label: str, columns: int) -> list[str]:
    """The values in a label, which joins them as a line of CSV does."""
    if columns > 1:
        return next(csv.reader([re.sub("[\r\n]", " ", label)], skipinitialspace=True))
    return [label]


def _plain_value(value: str) -> str:
    """One spelling for 1, 1.0 and 01; True and true; and a date and its midnight."""
    if _NUMBER.fullmatch(value):
        return str(Decimal(value).as_integer_ratio())
    if value.lower() in ("true", "false"):
        return value.lower()
    return _MIDNIGHT.sub("", value)
