"""Small helpers for messages that quote users' text."""

import os
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MAX_QUOTED = 60
_BIDI_CONTROLS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff"


def quote(text: str) -> str:
    return f"`{text if len(text) <= _MAX_QUOTED else text[: _MAX_QUOTED - 3] + '...'}`"


def listing(names: Sequence[str], most: int = 6) -> str:
    """`a`, `b` and `c`."""
    quoted = [quote(name) for name in names[:most]]
    if len(names) > most:
        quoted.append(f"{len(names) - most:,} more")
    return in_a_row(quoted)


def in_a_row(words: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, singular: str, plural: str | None = None) -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def did_you_mean(wrong: str, names: Iterable[str]) -> str:
    by_folded = {name.casefold(): name for name in names}
    close = get_close_matches(wrong.casefold(), by_folded, n=1)
    if close:
        return f"did you mean {quote(by_folded[close[0]])}?"
    return f"the choices are {listing(list(by_folded.values()), most=25)}"


def display_path(path: str | os.PathLike[str]) -> str:
    """The same text under any locale."""
    return os.fsencode(path).decode(errors="backslashreplace")


def visible(text: str) -> str:
    """Spell out the characters that a terminal would obey, or that XML cannot hold."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _BIDI_CONTROLS
        else character
        for character in text
    )
