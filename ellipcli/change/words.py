"""Numbers, ages and batches in words."""

from collections.abc import Sequence
from math import ceil, inf, log10

from ellipcli.change.settings import ChangeSettings
from ellipcli.common.phrases import counted

# Larger numbers are written with an exponent.
_LARGEST_IN_FULL = 1e15
_LENGTHS = {"day": 86_400, "hour": 3_600, "minute": 60}


def before_and_now(
    value: float, typical: float, low: float, high: float, *, is_share: bool
) -> tuple[str, str]:
    """The usual value with its range, and the new one, in the digits that differ."""
    numbers = (value, typical, low, high)
    texts = _as_shares(numbers) if is_share else distinguished(numbers)
    now, usual, least, most = texts
    return usual if least == most else f"{usual} ({least} to {most})", now


def _as_shares(shares: Sequence[float]) -> list[str]:
    first, *others = texts = list(map(as_share, shares))
    is_unclear = first in others and shares[0] not in shares[1:]
    return [f"{share:.2%}" for share in shares] if is_unclear else texts


def as_age(seconds: float) -> str:
    """An age in the largest unit of which it has three."""
    for unit, length in _LENGTHS.items():
        if seconds >= 3 * length:
            return counted(int(seconds // length), unit)
    return counted(int(seconds), "second")


def what_was_accepted(settings: ChangeSettings) -> str:
    """What a batch is compared with. The words go with a verb in the plural."""
    if settings.history:
        return f"the {_nouns(settings)[1]} before"
    return "the accepted data"


def count_of_batches(count: int, settings: ChangeSettings) -> str:
    """A number of batches in the user's words, such as "14 days"."""
    return counted(count, *_nouns(settings))


def _nouns(settings: ChangeSettings) -> tuple[str, str]:
    if settings.batch_size:
        return "window", "windows"
    if settings.every:
        return (str(settings.every), f"{settings.every}s")
    return ("batch", "batches")


def as_share(share: float) -> str:
    """A share as a percentage, with a decimal where it is near 0% or 100%."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    if share < 0.095 or 0.995 <= share < 0.9995:
        return f"{share:.1%}".replace(".0%", "%")
    return f"{share:.0%}"


def as_number(value: float) -> str:
    """One of the data's values, with up to seven digits, or with all if whole."""
    if value % 1 == 0 and abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value:,.7g}"


def distinguished(numbers: Sequence[float]) -> list[str]:
    """The numbers with three digits, or enough to tell the first from the others."""
    first = numbers[0]
    digits = 3
    for other in numbers[1:]:
        if 0 < (gap := abs(first - other)) < inf:
            needed = 2 + ceil(log10(max(abs(first), abs(other)) / gap))
            digits = min(15, max(digits, needed))
    texts = []
    for number in numbers:
        is_in_full = 10 ** (digits - 1) <= abs(number) < _LARGEST_IN_FULL
        texts.append(f"{number:,.0f}" if is_in_full else f"{number:.{digits}g}")
    return texts
