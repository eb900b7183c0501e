"""Tell the rows of data from a table's other lines, and find where it ends."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from itertools import islice, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.common.arrays import Mask
from ellipcli.reading.spelling import is_missing, is_number
from ellipcli.reading.text.layout import Layout
from ellipcli.reading.text.records import Record
from ellipcli.reading.text.shape import is_word

_SUM = r"(?:grand |sub-?)?totals?|summe|gesamt|totaal|totale"
_STATISTIC = (
    r"sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count"
    r"|sd|std|st(?:d|andard)?\.? ?dev(?:iation)?\.?"
)
_SUMMARY = re.compile(rf"(?:{_SUM})\b.*|.* total|(?:{_STATISTIC}):?", re.IGNORECASE)
_BARE_SUM = re.compile(rf"(?:{_SUM}):?", re.IGNORECASE)
_BARE_STATISTIC = re.compile(rf"(?:{_STATISTIC}):?", re.IGNORECASE)
# These may also be names, or words in any list.
_WEAK = re.compile(r"min|max|count|sd|std", re.IGNORECASE)
_ROW_COUNT = re.compile(
    r"\(?\d[\d,]* (rows?|records?)(\)|\(s\)| affected| in set| selected)"
)
_MOST_SUMMARIES = 12
# Roughly, for Arrow. Its exact class takes longer to compile than a small file to read.
_LETTER = r"a-zA-Z\x{c0}-\x{1fff}\x{2c00}-\x{d7ff}"


class Role(Enum):
    """What a line is.

    A role that leaves the line out has the name of a `SkippedLine`.
    """

    DATA = auto()
    BLANK = auto()
    COMMENT = auto()
    COMMENTED_ROW = auto()
    HEADER = auto()
    SUMMARY = auto()
    # Data, unless its numbers turn out to be sums.
    PERHAPS_SUM = auto()
    # A total, though only its numbers can make that sure.
    LIKELY_SUM = auto()
    END = auto()

    @property
    def is_read(self) -> bool:
        """Whether the line is among the rows when the table is first read."""
        return self in (Role.DATA, Role.PERHAPS_SUM, Role.LIKELY_SUM)


class Roles:
    """The rules for one table.

    With `keep_marked`, a row that starts with # or Total is data.
    """

    def __init__(self, layout: Layout, delimiter: str, *, keep_marked: bool) -> None:
        self._shape = layout.shape
        self._width = layout.width
        self._delimiter = delimiter
        self._keep_marked = keep_marked
        self._headers = {_key(level.cells) for level in layout.levels}
        self._headers.add(_key(layout.header or []))
        self._first_lines: dict[str, int] = {}
        # The columns in which ordinary rows have a percent sign.
        self._share_places = {
            place
            for record in layout.sample
            if not is_summary_label(record.label)
            for place, cell in enumerate(record.cells)
            if "%" in cell
        }
        self._first_name = (layout.header or [""])[0].strip()
        names = (cell for cells in self._headers for cell in cells)
        self._numbers_in_header = any(map(is_number, names))
        # A last column that is mostly blank may hold the labels of summary rows.
        regular = (row for row in layout.sample if len(row.cells) == layout.width)
        last_cells = [record.cells[-1].strip() for record in regular]
        is_mostly_blank = 2 * last_cells.count("") > len(last_cells)
        self._labels_on_right = layout.width > 2 and is_mostly_blank
        # Labels such as #1 or #ff0000 start many rows, and comments few.
        marked = sum(row.commented and self._fits(row) for row in layout.sample)
        are_labels = 0 not in layout.shape.numeric and 3 * marked > len(layout.sample)
        self._marks_are_labels = keep_marked or are_labels

    def suspects(self, lines: pa.Array) -> Mask:
        """The lines that may be no data, whatever their width.

        `role` need not be asked about the others.
        """

        def hold(pattern: str) -> Mask:
            return np.asarray(pc.match_substring_regex(lines, pattern))

        mark = re.escape(self._delimiter)
        if self._delimiter == " ":
            mark += r"\t"
        starts = (
            r"(?i)^(?:\s*(?:#|%|//)"  # a comment
            rf'|[\s"{mark}]*(?:(?:{_SUM}|{_STATISTIC})\b|[^{mark}]* total\b))'
        )
        # A field with digits, and with no letter but that of an exponent.
        number = (
            rf'(?:^|[{mark}])[ "]*[^{_LETTER}\d {mark}]{{0,3}}\d[^{_LETTER}{mark}]*'
            rf'(?:[edED][-+]?\d+)?[ "]*(?:[{mark}]|\n|$)'
        )
        bare = ~hold(number if self._shape.numeric else rf"[{_LETTER}\d]")
        suspect = hold(starts) | bare
        if self._labels_on_right:
            suspect |= hold(rf'(?i)[{mark}][ "]*(?:{_SUM}|{_STATISTIC}):?[ "]*\n?$')
        suspect[1:] |= bare[:-1]  # what follows a blank line may start another table
        suspect[0] = True
        if self._numbers_in_header:
            for first in {cells[0] for cells in self._headers if cells}:
                suspect |= hold(rf'^[ "]*{re.escape(first)}[ "]*[{mark}]')
        return suspect

    def role(
        self, record: Record, text: str, following: Iterator[Record], *, after_gap: bool
    ) -> Role:
        """What a line is.

        `text` is the line as it stands, and `after_gap` says that a blank line comes
        before it.
        """
        cells = record.cells
        fits = self._fits(record)
        if record.blank:
            # A row of dashes looks like a rule, but may be one of missing values.
            has_gaps_only = fits and all(map(is_missing, cells))
            if not (has_gaps_only and "".join(cells).strip()):
                return Role.BLANK
        if _key(cells) in self._headers:
            return Role.END if after_gap else Role.HEADER
        if record.commented and not is_missing(cells[0]):  # #N/A is no comment
            numbers, _ = self._shape.tally(record)
            lacks_numbers = self._shape.numeric and not numbers
            if not fits or (lacks_numbers and not self._marks_are_labels):
                return Role.COMMENT
            is_numbered = self._shape.starts_with_label and re.match(r"\s*#\d", text)
            is_quoted = text.lstrip().startswith('"')
            if not (self._marks_are_labels or is_numbered or is_quoted):
                return Role.COMMENTED_ROW
        if not self._shape.numeric:
            return Role.DATA
        if _ROW_COUNT.match(text):
            return Role.END
        if fits and not self._keep_marked and self._is_summary(record):
            return self._role_of_summary(record, following)
        ends = self._ends_at_row if fits else self._ends_at_misfit
        return Role.END if ends(record, text, following, after_gap) else Role.DATA

    def label(self, record: Record) -> str:
        """The word that says what a row is: its first, or the one on its right."""
        last = record.cells[-1].strip()
        if self._labels_on_right and _SUMMARY.fullmatch(last):
            return last
        return record.label

    def _fits(self, record: Record) -> bool:
        surplus = record.cells[self._width :]
        return len(record.cells) >= self._width and not "".join(surplus).strip()

    def _is_summary(self, record: Record) -> bool:
        is_labelled = is_summary_label(self.label(record))
        return is_labelled and self._shape.tally(record).numbers > 0

    def _role_of_summary(self, record: Record, following: Iterator[Record]) -> Role:
        """How sure it is that a row labelled Total or the like is a summary.

        Its numbers must show it if rows of data follow, if an earlier row had the same
        label, or if the label may be a name, as Total Marine is.
        """
        label = self.label(record)
        others = (row for row in following if not row.blank and not row.commented)
        rows = takewhile(
            lambda row: self._fits(row) and self._shape.tally(row).numbers,
            islice(others, _MOST_SUMMARIES),
        )
        below = [self._is_summary(row) for row in rows]
        repeated = self._first_lines.setdefault(label, record.line) < record.line
        alone = not below and record.line - 1 not in self._first_lines.values()
        weak = alone and _WEAK.fullmatch(label) and self._shape.starts_with_label
        if repeated or weak or not all(below):
            return Role.PERHAPS_SUM
        if _BARE_STATISTIC.fullmatch(label) or not self._could_be_data(record):
            return Role.SUMMARY
        return Role.LIKELY_SUM if _BARE_SUM.fullmatch(label) else Role.PERHAPS_SUM

    def _could_be_data(self, record: Record) -> bool:
        """Whether a labelled row has words only where other rows may have them."""
        has_place = self._shape.starts_with_label or self.label(record) != record.label
        # A total may be given as 100%, which no column of plain numbers could take.
        has_odd_share = any(
            "%" in cell and place not in self._share_places
            for place, cell in enumerate(record.cells)
            if place in self._shape.numeric
        )
        return has_place and not (has_odd_share or self._shape.tally(record).words)

    def _ends_at_row(
        self, record: Record, text: str, following: Iterator[Record], after_gap: bool
    ) -> bool:
        """Whether a line of the right width ends the table.

        A padded title does, and so does the header of another table.
        """
        shape = self._shape
        first = record.cells[0].strip()
        if after_gap and first and first == self._first_name:
            return True
        words = [
            cell.strip()
            for place, cell in enumerate(record.cells)
            if place in shape.numeric and is_word(cell)
        ]
        if not "".join(record.cells[1:]).strip():
            if self._width == 1 or not is_word(first):
                return False
            below = next((other for other in following if not other.blank), None)
            above_header = below is not None and _key(below.cells) in self._headers
            return after_gap or above_header or not shape.starts_with_label
        numbers, others = shape.tally(record)
        only_words = not numbers and len(words) == others
        all_differ = len(set(words)) == len(words)
        least_names = 1 if after_gap else 2
        return only_words and all_differ and len(words) >= least_names

    def _ends_at_misfit(
        self, record: Record, text: str, following: Iterator[Record], after_gap: bool
    ) -> bool:
        """Whether a line of another width ends the table, as prose does.

        A row that was cut short or split wrongly does not.
        """
        cells = [cell for cell in record.cells if cell.strip()]
        if after_gap:
            widths = [len(other.cells) for other in islice(following, 2)]
            return any(map(is_word, cells)) or widths == [len(record.cells)] * 2
        cut_short = not text.endswith("\n") and self._shape.starts_with_label
        prose = (
            self._shape.is_annotation(record)
            or not any(map(is_number, cells))
            or 0 in self._shape.numeric
        )
        return is_word(cells[0]) and prose and not cut_short


def is_summary_label(label: str) -> bool:
    return _SUMMARY.fullmatch(label) is not None


def _key(cells: list[str]) -> tuple[str, ...]:
    stripped = [cell.strip() for cell in cells]
    return tuple(stripped[:-1] if stripped and not stripped[-1] else stripped)
