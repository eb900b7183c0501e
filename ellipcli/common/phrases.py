"""Small helpers for messages that quote users' text."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MAX_QUOTED = 60
# The marks that turn the direction of text around, and two code points that XML
# forbids.
_UNSAFE_CHARACTERS = (
    "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff"
)
# Unicode's categories of control characters, surrogates, and line and paragraph breaks.
_UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
# The start of ::error:: in GitHub Actions, and of ##[error] or ##vso[...] there and in
# other services.
_CI_COMMAND = re.compile(r"(?m)^\s*:(?=:)|##\w*(?=\[)")


def quote(text: str) -> str:
    """The text in backticks, cut short if it is long."""
    if len(text) > _MAX_QUOTED:
        text = text[: _MAX_QUOTED - len("...")] + "..."
    return f"`{text}`"


def listing(names: Sequence[str], most: int = 6) -> str:
    """Names in quotes, as in "`a`, `b` and `c`".

    Those past the first `most` are only counted.
    """
    quoted = [quote(name) for name in names[:most]]
    if len(names) > most:
        quoted.append(f"{len(names) - most:,} more")
    return in_a_row(quoted)


def in_a_row(words: Sequence[str]) -> str:
    """Words joined as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, singular: str, plural: str | None = None) -> str:
    """A number with its noun, as in "1 row" and "2,000 rows"."""
    if number == 1:
        return f"1 {singular}"
    return f"{number:,} {plural or singular + 's'}"


def did_you_mean(wrong: str, names: Iterable[str]) -> str:
    """A hint for a mistyped name: the closest of `names`, or else a list of them."""
    by_folded = {name.casefold(): name for name in names}
    close = get_close_matches(wrong.casefold(), by_folded, n=1)
    if close:
        return f"did you mean {quote(by_folded[close[0]])}?"
    return f"the choices are {listing(list(by_folded.values()), most=25)}"


def display_path(path: str | os.PathLike[str]) -> str:
    """A path as text that is the same under any locale."""
    return os.fsencode(path).decode(errors="backslashreplace")


def visible(text: str) -> str:
    """Spell out the characters that a terminal would obey, or that XML cannot hold."""
    if text.isprintable():
        return text
    return "".join(map(_spelled_out, text))


def without_commands(text: str) -> str:
    """The lines, with a backslash in whatever a CI service would obey in its log."""
    return _CI_COMMAND.sub(r"\g<0>\\", text)


def _spelled_out(character: str) -> str:
    category = unicodedata.category(character)
    if category in _UNSAFE_CATEGORIES or character in _UNSAFE_CHARACTERS:
        return ascii(character)[1:-1]
    return character
