"""How numbers and missing values are spelled.

The patterns suit both Python's `re` and Arrow's RE2.
"""

import re
from functools import lru_cache

from ellipcli.common.choices import NONE
from ellipcli.reading.settings import ReadingSettings

# These words for a missing value are also labels, such as Namibia's code.
DOUBTFUL = ("NA", "None", "none", "NONE")
MISSING = frozenset(
    [
        *("", "-", "--", "---", ".", "..", "...", "?"),
        *("na", "n/a", "n.a.", "n.a", "<na>", "nd", "n.d."),
        *("nan", "-nan", "+nan", "nan%", "nat"),
        *("null", "(null)", "none", "nil", "missing", "undefined", "\\n"),
        *("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"),
        *("\u221e", "+\u221e", "-\u221e"),
        *("1.#inf", "-1.#inf", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"),
    ]
)
# Spreadsheet errors, in any language: #DIV/0!, #N/A, #NAME?, #WERT!, #NV, Err:502.
# Stars are Fortran's.
SPREADSHEET_ERROR = r"#[^ !?]+[!?]|#n/?[avd]|#n/a n/a|#{3,}|err:[0-9]{3}|\*{2,}"

# Typographic signs and spaces, and full-width characters.
PLAIN_CHARACTERS = (
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | {
        "\u2019": "'",
        "\uff0b": "+",
        "\uff0c": ",",
        "\uff0e": ".",
        "\uff05": "%",
        "\u200b": "",
        "\u200e": "",
    }
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
PADDING = " \t\n\0"
CURRENCY = "[$\u20ac\u00a3\u00a5\u20b9]"
# Each turns a decorated number into a plain one: $5, 5 $, (5), 5-, - 5, 1D+03.
REWRITES = (
    (rf"^([-+(]?) ?{CURRENCY} ?", r"\1"),
    (rf" ?{CURRENCY}(\)?)$", r"\1"),
    (r"^\(([0-9.,][^()]*)\)$", r"-\1"),
    (r"^([0-9.,][0-9.,' ]*)-$", r"-\1"),
    (r"^([-+]) ", r"\1"),
    (r"([0-9])d([-+][0-9]+)$", r"\1e\2"),
)


def _number_pattern(decimal: str, thousands: str) -> str:
    in_threes = rf"[1-9][0-9]{{0,2}}(?:[{thousands}' ][0-9]{{3}})+"
    in_lakhs = rf"[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    whole = rf"(?:[0-9]+|{in_threes}|{in_lakhs})"
    mantissa = rf"{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return rf"^[-+]?(?:{mantissa})(?:e[-+]?[0-9]+)?(?: ?%)?$"


NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
# More digits than a float holds.
LONG_NUMBER = (
    r"^(?:[0-9]{16,19}(?:[.,][0-9]*)?|[0-9]{10}[.,][0-9]{7,}|[0-9]{13}[.,][0-9]{4,})$"
)

# Such numbers have ten digits or more before the point, and fit a 64-bit integer.
LEAST_LONG_NUMBER = 1e9
LARGEST_LONG_NUMBER = 9e18
# The largest float has 309 digits, so a longer cell is not worth a look.
_LONGEST_NUMBER = 400
_REAL = r"(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf)"
# As in (1.5-2j), 1.5 - 2i and 2j.
COMPLEX = rf"^\(? ?(?:[-+]?{_REAL} ?(?:\+-|[-+]) ?|[-+]?){_REAL}[ij] ?\)?$"

_TRANSLATION = str.maketrans(dict(PLAIN_CHARACTERS))
_PLAIN = re.compile(r"[-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")


def plain_text(cell: str) -> str:
    """A cell in lower case and plain characters, without padding."""
    return cell.translate(_TRANSLATION).strip(PADDING).lower()


def _cleaned(cell: str) -> str:
    cell = plain_text(cell)
    for pattern, replacement in REWRITES:
        cell = re.sub(pattern, replacement, cell)
    return cell


@lru_cache(maxsize=4096)
def is_missing(cell: str) -> bool:
    cell = plain_text(cell)
    return cell in MISSING or re.fullmatch(SPREADSHEET_ERROR, cell) is not None


def is_plain_number(cell: str) -> bool:
    return _PLAIN.fullmatch(cell) is not None


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, or a complex one."""
    if _PLAIN.fullmatch(cell):
        return True
    if len(cell) > _LONGEST_NUMBER or ":" in cell or not any(map(str.isdigit, cell)):
        return False
    cell = _cleaned(cell)
    return any(re.match(pattern, cell) for pattern in (*NUMBER.values(), COMPLEX))


def proves_decimal_point(cell: str) -> bool:
    """True of 1.5 and 0.123, but not of 1.234, whose point may mark thousands."""
    has_point = "." in cell and is_plain_number(cell)
    return has_point and not re.match(NUMBER[","], cell.lower())


def proven_mark(cell: str) -> str | None:
    """The decimal mark under which a cell is a number.

    None if both will do, or neither.
    """
    cell = _cleaned(cell)
    marks = [mark for mark, pattern in NUMBER.items() if re.match(pattern, cell)]
    return marks[0] if len(marks) == 1 else None


def missing_words(settings: ReadingSettings) -> frozenset[str]:
    """The entries of --na-values, trimmed and in lower case."""
    words = (word for word in settings.na_values if word != NONE)
    return frozenset(word.strip().lower() for word in words)
