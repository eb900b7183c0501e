"""Tell whether a first row with numbers is a header, as 0,1,2 or years may be."""

import re
from itertools import pairwise, starmap

from ellipcli.errors import InputError
from ellipcli.reading.spelling import is_plain_number
from ellipcli.reading.text.records import Record
from ellipcli.reading.text.shape import Shape, is_word

_CURE = "Pass --header if it holds the column names, or --no-header if it is data"
# Fewer rows do not show what a column is like.
_LEAST_ROWS = 5
# Fewer numbers may count up, or be evenly spaced, by chance.
_LEAST_FOR_PATTERN = 4
# A number is apart from a column if it lies this many times the column's range outside
# it.
_RANGES_APART = 3


def numbers_are_names(first: Record, rest: list[Record], shape: Shape) -> bool:
    """Whether the first row is a header.

    Raises InputError if it may be either a header or data.
    """
    if not shape.fits(first):
        return False
    heads = [cell.strip() for cell in first.cells]
    rows = [row.cells for row in rest if shape.fits(row)]
    columns = [[row[place].strip() for row in rows] for place in range(shape.width)]
    places = [place for place in shape.numeric if is_plain_number(heads[place])]
    cells = [heads[place] for place in places]
    values = [float(cell) for cell in cells]
    below = [columns[place] for place in places]
    other_columns = [
        (first.cells[place], columns[place])
        for place in range(shape.width)
        if place not in places
    ]

    is_long = len(cells) >= _LEAST_FOR_PATTERN
    has_rows = len(rest) >= _LEAST_ROWS
    are_whole = len(cells) > 1 and all(cell.isdigit() for cell in cells)
    fractions_below = min(map(_share_of_fractions, below), default=0)
    steps = [b - a for a, b in pairwise(values)]
    count_up = are_whole and values[0] in (0, 1) and set(steps) == {1}
    if count_up and (is_long or fractions_below > 0.5 or not heads[0]):
        return True

    are_ordered = bool(steps) and (min(steps) > 0 or max(steps) < 0)
    lie_apart = has_rows and all(map(_lies_apart, values, below))
    whole_above_fractions = are_whole and has_rows and fractions_below > 0.95
    are_evenly_spaced = are_ordered and len({round(step, 6) for step in steps}) == 1
    are_years = are_whole and _look_like_years(values)
    make_scale = are_evenly_spaced and (is_long or are_years)
    look_like_names = make_scale or whole_above_fractions or (are_ordered and lie_apart)
    others_are_named = bool(other_columns) and all(starmap(_is_name, other_columns))
    if shape.is_annotation(first) or (others_are_named and look_like_names):
        return True

    if shape.tally(first).words:
        raise InputError(f"line {first.line} mixes words and numbers. {_CURE}")
    # Small whole numbers, such as ratings, are often evenly spaced by chance.
    above_ratings = all(len(cell) <= 2 for column in below for cell in column)
    is_odd_scale = make_scale and has_rows and not above_ratings
    are_odd_series = are_ordered and (lie_apart or whole_above_fractions)
    if count_up or are_odd_series or is_odd_scale:
        raise InputError(
            f"line {first.line} is all numbers, but unlike the rows below it. {_CURE}"
        )
    if are_whole and any(starmap(_is_only_label_without_digits, other_columns)):
        raise InputError(
            f"line {first.line} holds numbers, but its label is unlike those below "
            f"it. {_CURE}"
        )
    return False


def _share_of_fractions(column: list[str]) -> float:
    """The share of cells that are not whole numbers."""
    return sum(not cell.lstrip("-").isdigit() for cell in column) / max(len(column), 1)


def _look_like_years(values: list[float]) -> bool:
    return all(1800 < value < 2200 for value in values)


def _is_name(cell: str, column: list[str]) -> bool:
    """Whether a cell is text or empty, and rare among the dates or labels below it."""
    is_rare = column.count(cell.strip()) <= len(column) / 10
    return is_rare and (is_word(cell) or not cell.strip())


def _is_only_label_without_digits(cell: str, column: list[str]) -> bool:
    """True of `sample` above `s1`, `s2` and so on."""
    if len(column) < _LEAST_ROWS or not is_word(cell) or re.search(r"\d", cell):
        return False
    return all(re.search(r"\d", label) for label in column)


def _lies_apart(value: float, column: list[str]) -> bool:
    values = [float(cell) for cell in column if is_plain_number(cell)]
    if not values:
        return False
    low = min(values)
    high = max(values)
    margin = _RANGES_APART * (high - low)
    return not low - margin <= value <= high + margin
