"""What a table's rows of data look like, and so whether a line is one."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ellipcli.reading.spelling import is_missing, is_number
from ellipcli.reading.text.records import Record, usual_width
from ellipcli.reading.time_signs import is_time

_ROWS_TO_JUDGE = 20
# A column is one of dates if more than this share of its cells are.
_SHARE_OF_DATES = 0.7


class CellCounts(NamedTuple):
    """How many numbers and how many words a row has where numbers belong."""

    numbers: int
    words: int


def is_word(cell: str) -> bool:
    """Whether a cell is plain text.

    `12 kg` and `<0.5` are not, as they may be flawed numbers.
    """
    starts_with_letter = re.match(r"\W*[^\W\d]", cell) is not None
    return starts_with_letter and not is_missing(cell) and not is_time(cell)


@dataclass(frozen=True)
class Shape:
    """The number of fields, and the places of those with numbers, or with dates."""

    width: int
    numeric: list[int]
    dated: list[int]

    @classmethod
    def of(cls, records: list[Record]) -> "Shape":
        """The shape of the later rows of a sample, which are surely data."""
        width = usual_width(records)
        regular = [record.cells for record in records if len(record.cells) == width]
        shape = cls(width, [], [])
        later = regular[len(regular) // 2 :][-_ROWS_TO_JUDGE:]
        for place, cells in enumerate(zip(*later, strict=True)):
            present = [cell for cell in cells if not is_missing(cell)]
            if 2 * sum(map(is_number, present)) > len(present):
                shape.numeric.append(place)
            elif _are_dates(present):
                shape.dated.append(place)
        return shape

    @property
    def starts_with_label(self) -> bool:
        """Whether the first column holds neither numbers nor dates."""
        return 0 not in self.numeric and 0 not in self.dated

    def fits(self, record: Record) -> bool:
        return len(record.cells) == self.width

    def tally(self, record: Record) -> CellCounts:
        """How many numbers and how many words a row has where numbers belong."""
        cells = [record.cells[at] for at in self.numeric if at < len(record.cells)]
        # <0.5 is flawed data, not a name.
        numbers = sum(is_number(cell.strip().lstrip("<>~")) for cell in cells)
        words = len(cells) - numbers - sum(map(is_missing, cells))
        return CellCounts(numbers, words)

    def is_wording(self, record: Record) -> bool:
        """Whether a line is names, units or a comment, and cannot be data."""
        numbers, words = self.tally(record)
        if record.commented and not self.fits(record):
            return True
        cells = (record.cells[at] for at in self.dated if at < len(record.cells))
        if any(map(is_time, cells)):
            return False  # a row with a date is data, whatever its flaws
        only_dashes = not "".join(record.cells).strip("-= \t")
        return only_dashes or (words > 0 and numbers == 0)

    def is_annotation(self, record: Record) -> bool:
        """A row about the columns, such as their codes or means.

        It has a word for a date, or a label with a colon.
        """
        cells = record.cells
        dates = [cell for place, cell in enumerate(cells) if place in self.dated]
        if any(map(is_word, dates)) and not any(map(is_time, dates)):
            return True
        return record.label.endswith(":") and is_word(record.label)

    def is_clean_data(self, record: Record) -> bool:
        numbers, words = self.tally(record)
        is_comment = re.match(r"\s*(#|%|//)\s", record.cells[0] + " ") is not None
        has_numbers = numbers >= min(2, len(self.numeric))
        is_clean = self.fits(record) and has_numbers and not words
        return is_clean and not (record.commented and is_comment)


def _are_dates(cells: list[str]) -> bool:
    return len(cells) > 2 and sum(map(is_time, cells)) > _SHARE_OF_DATES * len(cells)
