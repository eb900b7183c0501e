"""Column names: tidy them, and match what the user typed against them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from ellipcli.common.messages import Message, flag_of
from ellipcli.common.phrases import did_you_mean, listing, quote
from ellipcli.errors import InputError


def tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


def tidy_label(text: str) -> str:
    """A tidy label, with plain spaces for no-break ones, and none of zero width."""
    if not text.isascii():
        text = re.sub("[\u00a0\u2007\u202f]", " ", text).replace("\u200b", "")
    return tidy(text)


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts day-2 before day-10."""
    parts = re.split("([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def fold(name: str) -> str:
    """A name as it is compared: tidy, and without regard to case."""
    return tidy(name).casefold()


def unique_names(raw: Iterable[str]) -> list[str]:
    """A blank name becomes column_3; a second `x` becomes x_2."""
    tidied = [tidy(name) or f"column_{place}" for place, name in enumerate(raw, 1)]
    taken = set(tidied)
    seen: dict[str, int] = {}
    names = []
    for name in tidied:
        new = name
        while name in seen and new in taken:
            seen[name] += 1
            new = f"{name}_{seen[name]}"
        seen.setdefault(name, 1)
        taken.add(new)
        names.append(new)
    return names


def match(typed: str, names: Sequence[str]) -> list[str]:
    """The columns that a typed name means: one, a vector's entries, or none."""
    if tidy(typed) in names:
        return [tidy(typed)]
    folded = fold(typed)
    if alike := [name for name in names if fold(name) == folded]:
        if len(alike) > 1:
            raise InputError(
                f"{quote(typed)} could mean {listing(alike)}; type it exactly"
            )
        return alike
    entries = (name for name in names if name.endswith("]"))
    return [name for name in entries if fold(name).startswith(folded + "[")]


def resolve(typed: Iterable[str], names: Sequence[str], option: str) -> list[str]:
    """The columns that the value of an option means.

    Raises InputError if one is not there.
    """
    columns = []
    for name in typed:
        if not (meant := match(name, names)):
            template = "{option}: there is no column {name}; {hint}"
            hint = did_you_mean(name, names)
            raise InputError(
                Message(template, option=flag_of(option), name=quote(name), hint=hint)
            )
        columns += meant
    return list(dict.fromkeys(columns))
