"""Get the columns' names from the lines above the data.

Those may hold titles, one or more levels of names, and units.
"""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise, starmap

from ellipcli.common.choices import WHITESPACE
from ellipcli.common.phrases import counted
from ellipcli.errors import InputError
from ellipcli.reading.spelling import is_number
from ellipcli.reading.text.records import Record
from ellipcli.reading.text.shape import Shape, is_word

_UNIT = re.compile(
    r"[\[(].*[\])]|[%\u2030\u00b0$\u20ac-].?|units?|deg ?[cf]?|"
    r"sec|min|h|rad|rpm|pp[mb]|psi|db|usd|eur|ts|rn|avg|smp|"
    r"(?:[kmc\u00b5un]?(?:m|g|s|n|v|w|l|pa|hz|bar|mol)"
    r"|volts?|amps?|amperes?|seconds?|meters?|degrees?|percent)"
    r"(?:\^?[23\u00b2\u00b3])?(?:/\S+)?",
    re.IGNORECASE,
)
_PROSE = re.compile(
    r"\b(?:please|the|of|by|and|is|are|was|from|for|this|these|we|our|us|with|see)\b|[.:!]$",
    re.I,
)
_REMARKS = re.compile(r"comments?|notes?|remarks?", re.IGNORECASE)
# A line is one of units if more than this share of its cells are.
_SHARE_OF_UNITS = 0.6


def uncommented(record: Record, delimiter: str) -> list[str]:
    """A header's names without a comment's mark, such as NumPy writes.

    A column named `#` or `% change` keeps its name.
    """
    first = record.cells[0].strip()
    mark_is_name = delimiter != WHITESPACE and (first == "#" or first.startswith("%"))
    if not record.commented or mark_is_name:
        return record.cells
    if first.strip("#%/"):
        return [first.lstrip("#%/ "), *record.cells[1:]]
    return record.cells[1:]


def trimmed(records: list[Record], place: int, width: int) -> Record:
    """A possible header without any last names that have no column of data.

    Those head a column of remarks that nobody made, or settings that stand only on the
    next line.
    """
    record = records[place]
    below = records[min(place + 1, len(records) - 1)].cells
    extra = [name.strip() for name in record.cells[width:] if name.strip()]
    has_settings = (
        len(below) > width and is_word(below[0]) and is_number(below[-1] or below[-2])
    )
    only_remarks = all(map(_REMARKS.fullmatch, extra))
    if extra and not record.commented and (has_settings or only_remarks):
        kept = record.cells[:width]
        if has_settings and is_number(below[width - 1]):
            kept[-1] = ""
        return Record(record.line, kept)
    return record


def could_name(records: list[Record], place: int, shape: Shape, delimiter: str) -> bool:
    """Whether the line at `place` could be the header."""
    width = shape.width
    record = trimmed(records, place, width)
    cells = uncommented(record, delimiter)
    filled = [cell for cell in cells if cell.strip()]
    if abs(len(cells) - width) > 1 or (len(cells) > width and cells[-1].strip()):
        return False
    may_be_title = record.commented or (width == 2 and delimiter == WHITESPACE)
    if len(cells) < width and may_be_title:
        return False
    ends_comments = not any(below.commented for below in records[place + 1 : place + 2])
    if record.commented and _is_prose(filled, delimiter, adjoins=ends_comments):
        return False
    padded = [""] * (width - len(cells)) + cells
    numbers, words = shape.tally(Record(record.line, padded))
    least_names = max(len(shape.numeric) / 2, min(2, len(shape.numeric)))
    return words > numbers and len(filled) >= least_names


def _is_prose(cells: list[str], delimiter: str, *, adjoins: bool) -> bool:
    """Whether a comment is a sentence rather than names.

    `adjoins` says that it is the last comment above the rows.
    """
    text = " ".join(cells).strip()
    if delimiter != WHITESPACE:
        return text.endswith(".") and len(text.split()) > len(cells) + 1
    is_phrase = re.fullmatch(r"[A-Z][a-z]+( [a-z]{2,})+", text)
    return bool(_PROSE.search(text) or (is_phrase and not adjoins))


def is_units(record: Record) -> bool:
    filled = [cell.strip() for cell in record.cells if cell.strip()]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return units > _SHARE_OF_UNITS * len(filled)


def tells_apart(cells: list[str], shape: Shape) -> bool:
    """Whether these cells give each column of numbers a name of its own."""
    names = [cells[place].strip() for place in shape.numeric if place < len(cells)]
    return len(set(names)) == len(names)


def merit(
    records: list[Record], place: int, shape: Shape, delimiter: str, clean: int
) -> tuple[float, ...]:
    """A sort key for the lines that could be the header.

    Its signs come in order of strength, and the largest key wins.

    Titles stand above the names and have fewer cells, and units stand below. `clean` is
    the first row of data.
    """
    record = trimmed(records, place, shape.width)
    cells = [cell.strip() for cell in uncommented(record, delimiter)]
    filled = [cell for cell in cells if cell]
    between = records[place + 1 : clean]
    lines = records[min(clean, len(records) - 1)].line - record.line
    are_levels_between = lines == len(between) + 1 and all(map(shape.fits, between))
    stacked = lines <= 2 or are_levels_between
    distinct_names = len(set(filled))
    only_index_unnamed = not cells[0] and len(filled) == shape.width - 1
    if only_index_unnamed:
        distinct_names += 1
    near_data = lines - sum(map(is_units, between)) <= 2
    return (
        not record.commented,
        not (place > 0 and is_units(record)),
        stacked,
        not any(map(is_number, filled)),
        distinct_names,
        near_data,
        len(cells) == shape.width,
        place if record.commented else -place,
    )


def levels_around(
    records: list[Record], best: int, end: int, shape: Shape
) -> list[Record]:
    """The full-width lines above the data that adjoin the best one."""
    first = last = best

    def joins(place: int, other: int) -> bool:
        record = records[place]
        adjoins = abs(record.line - records[other].line) == 1
        return adjoins and shape.fits(record) and not record.commented

    while first > 0 and joins(first - 1, first):
        first -= 1
    while last + 1 < end and joins(last + 1, last):
        last += 1
    return records[first : last + 1]


def from_levels(best: Record, levels: list[Record], shape: Shape) -> Record:
    """The names from a header of several levels.

    They are those of the level that tells the columns apart, or else the levels that
    vary, joined. A blank name is looked for lower down.
    """
    if not all(map(shape.fits, [best, *levels])) or best.commented or len(levels) < 2:
        return best
    levels = [level for level in levels if not is_units(level)]
    if is_units(best) or not tells_apart(best.cells, shape):
        best = _telling_names(best, levels, shape)
    cells = list(best.cells)
    for level in levels:
        if level.line <= best.line:
            continue
        # pandas writes its index's name on a line of its own, below the levels' names.
        over_numbers = [level.cells[place].strip() for place in shape.numeric if place]
        for place, cell in enumerate(level.cells):
            may_be_named_here = not any(over_numbers) or not cells[place].strip()
            if place not in shape.numeric and is_word(cell) and may_be_named_here:
                cells[place] = cell
    return Record(best.line, cells)


def _telling_names(best: Record, levels: list[Record], shape: Shape) -> Record:
    """Names that tell the columns apart, where those of the best line do not."""

    def over_numbers(cells: list[str]) -> list[str]:
        return [cells[place].strip() for place in shape.numeric]

    named = [level for level in levels if any(over_numbers(level.cells))]
    for level in reversed(named):
        is_whole = all(over_numbers(level.cells))
        if is_whole and level.line <= best.line and tells_apart(level.cells, shape):
            return level
    # A merged cell leaves blanks to its right.
    spread = [list(accumulate(level.cells, _or_left)) for level in named]
    varied = [names for names in spread if len(set(over_numbers(names))) > 1]
    joined = list(best.cells)
    for place in shape.numeric:
        joined[place] = " ".join(names[place].strip() for names in varied).strip()
    if varied and tells_apart(joined, shape):
        return Record(best.line, joined)
    return best


def _or_left(left: str, cell: str) -> str:
    return cell.strip() or left


def one_per_field(
    header: Record, width: int, data: list[Record], delimiter: str
) -> list[str]:
    """The header's names, one for each field of the rows.

    Raises InputError if a name is missing for no known reason.
    """
    names = uncommented(header, delimiter)
    if len(names) == width + 1 and not names[-1].strip():
        return names[:-1]
    if len(names) != width - 1:
        return names
    regular = [record.cells for record in data if len(record.cells) == width]
    if not any(cells[-1].strip() for cells in regular):  # a separator ends each row
        return [*names, ""]
    # R writes no name over its row names, which are distinct, and are words or whole
    # numbers.
    stripped = [[cell.strip() for cell in cells] for cells in regular]
    first, *others = zip(*stripped, strict=True)
    has_fractions = any(is_number(cell) and not cell.isdigit() for cell in first)
    has_row_names = len(set(first)) == len(first) and not has_fractions
    # But an unquoted 2,797.68 adds a field too.
    is_split = delimiter == "," and any(starmap(_are_split_thousands, pairwise(others)))
    if has_row_names and not is_split:
        return ["", *names]
    raise InputError(
        f"the header on line {header.line} has {counted(len(names), 'field')}, but "
        f"the rows have {width}. Add the missing name, quote any field that holds the "
        "separator, or pass --delimiter"
    )


def _are_split_thousands(left: Sequence[str], right: Sequence[str]) -> bool:
    cells = map(",".join, zip(left, right, strict=True))
    return all(re.fullmatch(r"-?\d{1,3},\d{3}(\.\d+)?", cell) for cell in cells)
