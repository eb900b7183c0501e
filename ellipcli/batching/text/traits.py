"""Evidence about a column of text: how many of its cells have each trait."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import TypeAlias

import numpy as np
import pyarrow.compute as pc

from ellipcli.batching.sightings import Sighting
from ellipcli.common.arrays import Mask
from ellipcli.reading import spelling
from ellipcli.reading.cells import TextCells, matches
from ellipcli.reading.origins import Origins
from ellipcli.reading.time_signs import LOOKS_LIKE_TIME

# A column of ten times as many cells is judged by a sample this large, if that holds
# nothing like a number.
_SAMPLE_CELLS = 2_000


class Trait(Enum):
    """What a cell that is not missing may be like."""

    PRESENT = auto()
    NUMBER = auto()
    NOT_NUMBER = auto()
    # A number with one decimal mark and not with the other; anything that is no number
    # with that mark.
    NEEDS_POINT = auto()
    NEEDS_COMMA = auto()
    FAILS_WITH_POINT = auto()
    FAILS_WITH_COMMA = auto()
    HAS_POINT = auto()
    HAS_COMMA = auto()
    HAS_EITHER_MARK = auto()
    PERCENTAGE = auto()
    # A number other than 0, with no percent sign.
    NO_PERCENTAGE = auto()
    COMPLEX = auto()
    NOT_COMPLEX = auto()
    BOTH_PARTS = auto()
    BAND = auto()
    LONG_LIST = auto()
    SHORT_LIST = auto()
    LETTERED = auto()
    SMALL_WHOLE = auto()
    ZERO_OR_ONE = auto()
    DISGUISED = auto()
    PERHAPS_DISGUISED = auto()
    BOOLEAN = auto()
    TIME = auto()
    HAS_YEAR = auto()


Traits: TypeAlias = dict[Trait, Sighting]

# For cells that are no numbers, in lower case.
_WORDS = {
    # "12.5 mm", "USD 3.20" and "<0.05" are measurements in disguise. "12 kg" may be
    # one.
    Trait.DISGUISED: (
        r"^(?:[<>~=']+ ?|[a-z]{1,3}\$? )[-+]?[0-9,]*[.,][0-9]+$"
        r"|^[-+]?[0-9,]*[.,][0-9]+ ?[^0-9.,:]{1,6}$"
    ),
    Trait.PERHAPS_DISGUISED: r"^[-+]?[0-9]+ ?[^0-9.,:]{1,4}$",
    Trait.BOOLEAN: r"^(?:true|false|yes|no|t|f|y|n)$",
    Trait.TIME: LOOKS_LIKE_TIME,
    Trait.HAS_YEAR: r"(?:^|[^0-9])(?:19|20)[0-9]{2}(?:[^0-9]|$)",
    Trait.COMPLEX: spelling.COMPLEX,
    # Labels such as 2i do not make a column complex.
    Trait.BOTH_PARTS: r"[0-9.] ?[-+].*[ij] ?\)?$",
}
# Labels that look like numbers: 50-, 260,377,274, 4,6 and 136a.
_LABELS = {
    Trait.BAND: r"^[0-9]{1,3} ?[-+]$",
    Trait.LONG_LIST: r"^[0-9]{3}(?:,[0-9]{3}){2,}$",
    Trait.SHORT_LIST: r"^[0-9]{1,3}(?:,[0-9]{1,2})+$",
    Trait.LETTERED: r"^[0-9]+[a-c]$",
    Trait.SMALL_WHOLE: r"^[0-9]{1,3}$",
    Trait.ZERO_OR_ONE: r"^[01]$",
}
_LIKE_NUMBERS = (Trait.NUMBER, Trait.DISGUISED, Trait.PERHAPS_DISGUISED, Trait.COMPLEX)


def count_traits(cells: TextCells, origins: Origins) -> Traits:
    total = len(cells.raw)
    if total >= 10 * _SAMPLE_CELLS and cells.typed is None:
        drawn = np.random.default_rng(0).integers(total, size=_SAMPLE_CELLS - 1)
        rows = np.r_[0, np.sort(drawn)]
        sample = TextCells(cells.raw.take(rows), cells.missing_words)
        seen = count_traits(sample, origins.take(rows))
        is_half_full = seen[Trait.PRESENT].count >= _SAMPLE_CELLS / 2
        if is_half_full and not any(seen[trait] for trait in _LIKE_NUMBERS):
            return {
                trait: replace(part, count=part.count * total // _SAMPLE_CELLS)
                for trait, part in seen.items()
            }
    return {
        trait: Sighting.of(np.flatnonzero(mask), origins, cells.raw)
        for trait, mask in _cells_with(cells)
    }


def _cells_with(cells: TextCells) -> Iterator[tuple[Trait, Mask]]:
    present = ~cells.missing
    with_point = cells.numbers_under["."]
    with_comma = cells.numbers_under[","]
    numbers = with_point | with_comma
    typed = np.zeros_like(present) if cells.typed is None else ~np.isnan(cells.typed)
    yield Trait.PRESENT, present | typed
    yield Trait.NUMBER, numbers | typed
    yield Trait.NOT_NUMBER, present & ~numbers
    yield Trait.NEEDS_POINT, with_point & ~with_comma
    yield Trait.NEEDS_COMMA, with_comma & ~with_point
    yield Trait.FAILS_WITH_POINT, present & ~with_point
    yield Trait.FAILS_WITH_COMMA, present & ~with_comma

    points = np.asarray(pc.match_substring(cells.bare, ".")) & numbers
    commas = np.asarray(pc.match_substring(cells.bare, ",")) & numbers
    yield Trait.HAS_POINT, points
    yield Trait.HAS_COMMA, commas
    yield Trait.HAS_EITHER_MARK, points | commas
    yield Trait.PERCENTAGE, cells.percentages & numbers
    unmarked = numbers & ~cells.percentages
    yield Trait.NO_PERCENTAGE, matches(cells.bare, "^[^e]*[1-9]", among=unmarked)

    words = {
        trait: matches(cells.bare, pattern, among=present & ~numbers)
        for trait, pattern in _WORDS.items()
    }
    yield from words.items()
    yield Trait.NOT_COMPLEX, present & ~with_point & ~words[Trait.COMPLEX]
    like_labels = matches(cells.tidied, "|".join(_LABELS.values()))
    for trait, pattern in _LABELS.items():
        yield trait, matches(cells.tidied, pattern, among=like_labels)
