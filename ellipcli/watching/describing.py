"""A shift, or a number, in words.

A sentence says what is wrong with which column, then the values before and now.
"""

from collections.abc import Sequence
from math import ceil, inf, log10
from typing import NamedTuple

from ellipcli.common.phrases import counted, quote
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.results.result import Change
from ellipcli.watching.aspects import ASPECTS

# Larger numbers are written with an exponent.
_LARGEST_IN_FULL = 1e15
# Far values have moved out if they lie this many times as far as they did.
_FURTHER = 1.15


class FarValues(NamedTuple):
    """For `outliers`, in the data's units: how far from the median the far values lie,
    and the spread.
    """

    reach: float
    spread: float
    accepted_reach: float
    accepted_spread: float
    # The value that is furthest from the median, and where it stands if that is known.
    furthest: float
    place: str | None


class Circumstances(NamedTuple):
    """What a sentence needs besides the numbers of its change."""

    label: str | None = None
    # The filler that the value is the share of, or that was left out of it.
    filler: float | None = None
    # For `repeats` and `spread`: the commonest value, and whether it is the only one.
    commonest: float | None = None
    is_constant: bool = False
    # A text may have words for "missing".
    is_text: bool = False
    far_values: FarValues | None = None


def describe_shift(change: Change, about: Circumstances) -> str:
    name = AspectName(change.aspect)
    column = quote(change.column or "")
    has_risen = change.value > change.accepted
    aspect = ASPECTS[name]
    numbers = (change.value, change.accepted, *change.accepted_range)
    if aspect.is_share:
        value, typical, low, high = map(as_share, numbers)
    else:
        value, typical, low, high = distinguished(numbers)
    accepted = typical if low == high else f"{typical} ({low} to {high})"
    if about.filler is not None and name is AspectName.REPEATS:
        # Where another value is commoner, the filler's share is not known exactly.
        if about.commonest != about.filler and change.value > 0:
            bound = "at most "
        else:
            bound = ""
        how_often = "more" if has_risen else "less"
        filler = as_number(about.filler)
        return (
            f"{column} is {filler} {how_often} often: it was in {accepted} of the "
            f"rows, and is now in {bound}{value}"
        )
    if about.filler is not None:
        column += f", where it is not {as_number(about.filler)},"
    if about.far_values:
        return _describe_far_values(column, about.far_values)
    commonest = "one value" if about.commonest is None else as_number(about.commonest)
    finding = aspect.if_risen if has_risen else aspect.if_fallen
    if name is AspectName.MISSING and change.value == 1:
        finding = "{column} has no values" if about.is_text else "{column} is empty"
    # The typical share would say nothing.
    if name is AspectName.MISSING and change.accepted_range[1] >= change.value:
        now = f"it usually has values, and is now missing in {value} of the rows"
        return f"{finding}: {now}".format(column=column)
    if about.is_constant and about.filler is None:
        finding = "{column} is stuck at {commonest}"
    words = {
        "column": column,
        "label": quote(about.label or ""),
        "commonest": commonest,
    }
    return f"{finding}: {aspect.evidence}".format(
        **words, accepted=accepted, value=value
    )


def _describe_far_values(column: str, far: FarValues) -> str:
    """The sentence for `outliers`.

    That is the reach over the spread, so it also rises if only the spread falls.
    """
    reach, accepted_reach = distinguished([far.reach, far.accepted_reach])
    if far.reach > _FURTHER * far.accepted_reach:
        where = f" in {far.place}" if far.place else ""
        return (
            f"{column} has outliers: its far values lay about {accepted_reach} from "
            f"its median, and now lie {reach} from it or more, such as "
            f"{as_number(far.furthest)}{where}"
        )
    spread, accepted_spread = distinguished([far.spread, far.accepted_spread])
    return (
        f"{column} has bunched up: its spread was {accepted_spread}, and is now "
        f"{spread}, though its far values still lie {reach} from its median"
    )


def what_was_accepted(options: Options) -> str:
    """What a batch is compared with. The words go with a verb in the plural."""
    if options.history:
        return f"the {_nouns(options)[1]} before"
    return "the accepted data"


def count_of_batches(count: int, options: Options) -> str:
    """A number of batches in the user's words, such as "14 days"."""
    return counted(count, *_nouns(options))


def _nouns(options: Options) -> tuple[str, str]:
    if options.batch_size:
        return "window", "windows"
    if options.every:
        return (str(options.every), f"{options.every}s")
    return ("batch", "batches")


def as_share(share: float) -> str:
    """A share as a percentage, with a decimal where it is near 0% or 100%."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    if share < 0.095 or 0.995 <= share < 0.9995:
        return f"{share:.1%}".replace(".0%", "%")
    return f"{share:.0%}"


def as_number(value: float) -> str:
    """One of the data's own values, with up to seven digits, or with all if it is
    whole.
    """
    if value % 1 == 0 and abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value:,.7g}"


def distinguished(numbers: Sequence[float]) -> list[str]:
    """The numbers as text: with three digits, or as many more as it takes to show how
    the first two differ.
    """
    gap, size = abs(numbers[0] - numbers[1]), max(abs(numbers[0]), abs(numbers[1]))
    digits = min(15, max(3, 2 + ceil(log10(size / gap)))) if 0 < gap < inf else 3
    return [
        f"{number:,.0f}"
        if 10 ** (digits - 1) <= abs(number) < _LARGEST_IN_FULL
        else f"{number:.{digits}g}"
        for number in numbers
    ]
