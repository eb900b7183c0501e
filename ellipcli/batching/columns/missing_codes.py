"""Numbers that stand for a missing value, such as -9999."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ellipcli.batching.input_summary import Guess, Reading
from ellipcli.batching.settings import BatchingSettings
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import NONE
from ellipcli.common.messages import Cause, Message
from ellipcli.common.phrases import counted, listing, quote
from ellipcli.stats.engine.sorted_columns import (
    SortedColumns,
)

# -9, 99, -99.99, 999.9, -9999 and so on. A lone 9 is too often a real value.
_NINES = re.compile(r"-9|-?9\.9{2,}|-?9{2,}(\.9+)?")
# A code lies this many deviations beyond all other values.
_GAP_TO_OTHERS = 2
# And it lies this many from their median.
_GAP_TO_MEDIAN = 6
# Nothing is measured as -99 or as 9999, while 99 and 999.9 may be limits or prices.
_LEAST_SURE_CODE = 1_000
_LEAST_OTHER_VALUES = 5
_ROWS_FOR_SPREAD = 10_000


class Codes(NamedTuple):
    """How often each code stands in one column: those of --na-values, and guesses."""

    declared: Counter[float]
    guessed: Counter[float]

    def removed(self, settings: BatchingSettings) -> list[float]:
        """The codes that become gaps.

        With a named method, a guessed code stays and gets a warning.
        """
        return [*self.declared, *self.guessed] if settings.repairs else [*self.declared]

    def removed_from(self, values: Floats, settings: BatchingSettings) -> Floats:
        for code in self.removed(settings):
            values = np.where(is_code(values, code), np.nan, values)
        return values

    def notes(self, name: str, settings: BatchingSettings) -> list[str]:
        declared = [
            f"{code:.12g} is missing in {counted(rows, 'row')} of {quote(name)}"
            for code, rows in self.declared.items()
        ]
        ending = ", and was taken for a missing value (off: {--na-values none})"
        return declared + (
            self._about_guessed(name, ending) if settings.repairs else []
        )

    def warnings(self, name: str, settings: BatchingSettings) -> list[str]:
        ending = "; if it marks a missing value, pass {--na-values}"
        return [] if settings.repairs else self._about_guessed(name, ending)

    def _about_guessed(self, name: str, ending: str) -> list[str]:
        template = "{code} stands {count:,} times in {name}, far from its other values"
        counts = {_text(code): count for code, count in sorted(self.guessed.items())}
        template += ending
        return [
            Message(template, code=code, count=count, name=quote(name), na_values=code)
            for code, count in counts.items()
        ]


def guess_about_codes(
    tested: dict[str, Codes], settings: BatchingSettings
) -> Guess | None:
    """The guess that some runs of nines are codes, though they could be true values."""
    codes = {code for own in tested.values() for code in own.guessed}
    doubtful = {code for code in codes if 0 < code < _LEAST_SURE_CODE}
    if not (doubtful and settings.repairs):
        return None
    names = [name for name, own in tested.items() if doubtful & own.guessed.keys()]
    texts = list(map(_text, sorted(doubtful)))
    sure = map(_text, sorted(codes - doubtful))
    claim = f"{' or '.join(texts)} in {listing(names)} marks a missing value"
    return Guess(
        Cause.CODES,
        Reading(claim, "na_values", (*settings.na_values, *texts)),
        Reading("it is a true value", "na_values", (NONE, *settings.na_values, *sure)),
    )


def _text(code: float) -> str:
    return f"{code:.15g}"


class SortedOut(NamedTuple):
    """A column's values: declared codes, runs of nines at its ends, and the rest."""

    declared: Counter[float]
    suspects: Counter[float]
    others: Floats
    # Of the others. NaN if there are none.
    low: float
    high: float


def sort_out(values: Floats, settings: BatchingSettings) -> SortedOut:
    declared = Counter[float]()
    suspects = Counter[float]()
    for code in map(_as_number, settings.na_values):
        if code is not None and (is_declared := is_code(values, code)).any():
            declared[code] = int(is_declared.sum())
            values = values[~is_declared]
    while True:
        low = float(np.fmin.reduce(values, initial=np.nan))
        high = float(np.fmax.reduce(values, initial=np.nan))
        codes = {
            end: code
            for end in (low, high)
            if (code := _as_nines(end)) and NONE not in settings.na_values
        }
        if not codes and not np.isinf([low, high]).any():
            return SortedOut(declared, suspects, values, low, high)
        for end, code in codes.items():
            suspects[code] += int((values == end).sum())
        values = values[~np.isin(values, list(codes)) & ~np.isinf(values)]


@np.errstate(all="ignore")
def guess_codes(
    suspects: Counter[float], low: float, high: float, sample: Floats
) -> Counter[float]:
    """The suspects that are repeated, and lie far from the other values.

    Those run from `low` to `high`, and `sample` has some of them.
    """
    sample = sample[np.isfinite(sample)]
    if len(sample) < _LEAST_OTHER_VALUES:
        return Counter()
    column = SortedColumns(sample[:: 1 + len(sample) // _ROWS_FOR_SPREAD])
    median = column.quantile(0.5).item()
    deviation = column.spread.item()
    if deviation == 0:  # most values are the same
        deviation = high - low

    def is_far(code: float) -> bool:
        is_beyond_others = max(low - code, code - high) > _GAP_TO_OTHERS * deviation
        return is_beyond_others and abs(code - median) > _GAP_TO_MEDIAN * deviation

    codes = [code for code, count in suspects.items() if count > 1 and is_far(code)]
    return Counter({code: suspects[code] for code in codes})


def _as_number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:  # a word such as ERR, which the readers see to
        return None


def _as_nines(value: float) -> float | None:
    """The run of nines that a value is, if any."""
    text = f"{value:.7g}" if abs(value) < 1e6 else f"{value:.0f}"
    if _NINES.fullmatch(text) and is_code(np.array(value), float(text)):
        return float(text)
    return None


def is_code(values: Floats, code: float) -> Mask:
    """Which values are this code, even if it was stored in single precision."""
    with np.errstate(over="ignore"):
        return (values == code) | (values == float(np.float32(code)))
