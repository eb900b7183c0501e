"""A shift, or a number, in words."""

from collections.abc import Sequence
from math import ceil, inf, log10

from ellipcli.common.phrases import quote
from ellipcli.options.choices import AspectName
from ellipcli.results.result import Change
from ellipcli.watching.aspects import ASPECTS

# Larger numbers are written with an exponent.
_LARGEST_IN_FULL = 1e15


def describe_shift(
    change: Change, label: str | None = None, filler: float | None = None, *, is_text: bool = False
) -> str:
    """With the value before and after, and the range of the accepted batches. A text may have words for "missing"."""
    aspect, column = ASPECTS[AspectName(change.aspect)], quote(change.column or "")
    if change.aspect == AspectName.MISSING and change.value == 1 > change.accepted_range[1] and not is_text:
        return f"{column} is empty, and was not in the accepted data"
    if change.aspect == AspectName.SPREAD and change.value == 0 < change.accepted_range[0] and filler is None:
        return f"{column} is all but constant, and was not in the accepted data"
    numbers = (change.value, change.accepted, *change.accepted_range)
    value, typical, low, high = map(as_share, numbers) if aspect.is_share else distinguished(numbers)
    accepted = typical if low == high else f"{typical} ({low} to {high})"
    if filler is not None and change.aspect == AspectName.REPEATS:
        bound = "at most " if change.value < change.accepted else ""
        return f"{column} is {as_number(filler)} in {bound}{value} of the rows, and was in {accepted}"
    if filler is not None and aspect.is_of_bulk:
        column += f", where it is not {as_number(filler)},"
    return aspect.words.format(column=column, label=quote(label or ""), value=value, accepted=accepted)


def as_share(share: float) -> str:
    """With a decimal where it is near none or all, but is neither."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    return f"{share:.1%}".replace(".0%", "%") if share < 0.095 or 0.995 <= share < 0.9995 else f"{share:.0%}"


def as_number(value: float) -> str:
    """One of the data's own values."""
    return f"{value:,.0f}" if value % 1 == 0 and abs(value) < _LARGEST_IN_FULL else f"{value:,.7g}"


def distinguished(numbers: Sequence[float]) -> list[str]:
    """With three digits, or as many more as it takes to show how the first two differ."""
    gap, size = abs(numbers[0] - numbers[1]), max(abs(numbers[0]), abs(numbers[1]))
    digits = min(15, max(3, 2 + ceil(log10(size / gap)))) if 0 < gap < inf else 3
    return [
        f"{number:,.0f}" if 10 ** (digits - 1) <= abs(number) < _LARGEST_IN_FULL else f"{number:.{digits}g}"
        for number in numbers
    ]
