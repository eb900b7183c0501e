"""A column of text, and what each of its cells can be read as."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.common.arrays import Floats, Mask
from ellipcli.reading import spelling


def matches(cells: pa.ChunkedArray, pattern: str, among: Mask | None = None) -> Mask:
    """Which cells hold the pattern.

    Those outside `among` are not searched, and are False.
    """
    if among is None or among.all():
        return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)
    found = among.copy()
    if among.any():
        found[among] = matches(cells.filter(among), pattern)
    return found


def rewritten(
    cells: pa.ChunkedArray, rewrites: Sequence[tuple[str, str]]
) -> pa.ChunkedArray:
    """The cells with each pattern replaced. Most columns hold none, which is quick."""
    if matches(cells, "|".join(pattern for pattern, _ in rewrites)).any():
        for pattern, replacement in rewrites:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


class TextCells:
    """Cells as they were written.

    Each reading of them is worked out when it is first needed.

    `missing_words` are the user's own words for a missing value. A workbook's column
    may also have cells that are numbers already: those are in `typed`, and are blank
    here.
    """

    def __init__(
        self,
        raw: pa.ChunkedArray,
        missing_words: Collection[str],
        typed: Floats | None = None,
    ) -> None:
        self.raw = raw.fill_null("")
        self.missing_words = missing_words
        self.typed = typed

    @cached_property
    def tidied(self) -> pa.ChunkedArray:
        """The cells in lower case and plain characters, without padding."""
        cells = self.raw
        if not np.asarray(pc.string_is_ascii(cells)).all():
            for fancy, plain in spelling.PLAIN_CHARACTERS.items():
                cells = pc.replace_substring(cells, fancy, plain)
        return pc.ascii_lower(pc.utf8_trim(cells, spelling.PADDING))

    @cached_property
    def bare(self) -> pa.ChunkedArray:
        """The tidied cells without currency signs, and with any minus in front."""
        return rewritten(self.tidied, spelling.REWRITES)

    @cached_property
    def missing(self) -> Mask:
        words = pa.array(sorted(spelling.MISSING.union(self.missing_words)))
        is_listed = np.asarray(pc.is_in(self.tidied, words), dtype=bool)
        return is_listed | matches(self.tidied, f"^(?:{spelling.SPREADSHEET_ERROR})$")

    @cached_property
    def numbers_under(self) -> dict[str, Mask]:
        """For each decimal mark, the cells that are numbers with it."""
        return {
            mark: matches(self.bare, pattern) & ~self.missing
            for mark, pattern in spelling.NUMBER.items()
        }

    @cached_property
    def percentages(self) -> Mask:
        return np.asarray(pc.ends_with(self.bare, "%"), dtype=bool)

    def as_numbers(self, mark: str) -> Floats:
        """The cells as numbers under this decimal mark, and NaN where they are none."""
        digits = pc.if_else(pa.array(self.numbers_under[mark]), self.bare, "nan")
        decoration = "[,' %]" if mark == "." else "[.' %]"
        digits = pc.replace_substring_regex(digits, decoration, "")
        digits = pc.replace_substring(digits, ",", ".")
        values = np.asarray(pc.cast(digits, pa.float64()))
        values = np.where(self.percentages, values / 100, values)
        if self.typed is None:
            return values
        return np.where(np.isnan(self.typed), values, self.typed)

    def as_plain_numbers(self) -> Floats | None:
        """The cells as numbers.

        None if any is a word, or has a comma or a percent sign.
        """
        plain = self.numbers_under["."] & ~matches(self.raw, "[,%]")
        return self.as_numbers(".") if (plain | self.missing).all() else None

    def lost_digits(self, values: Floats) -> Floats | None:
        """For each cell, what was rounded away when it became one of `values`.

        None if no cell is that long.
        """
        may_be_long = values >= spelling.LEAST_LONG_NUMBER
        may_be_long &= values < spelling.LARGEST_LONG_NUMBER
        long = matches(self.bare, spelling.LONG_NUMBER, among=may_be_long)
        if not long.any():
            return None
        written = pc.replace_substring(self.bare.filter(long), ",", ".").to_pylist()
        lost = np.zeros(len(values))
        pairs = zip(written, values[long], strict=True)
        lost[long] = [float(Decimal(cell) - Decimal(value)) for cell, value in pairs]
        return lost
