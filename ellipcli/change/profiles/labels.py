"""Decide which flags and texts are labels, and count each label in each batch."""

import hashlib
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ellipcli.change.profiles.profiles import MOST_LABELS
from ellipcli.change.references.summaries import most_odd
from ellipcli.common.arrays import Floats, Ints, Mask
from ellipcli.reading.names import tidy_label

# It stands for all the labels that are too many to be counted one by one.
OTHER = ""
# A text has settled if under this share of its rows have a value that only one period
# had.
_MOST_UNSETTLED = 0.02
# A period is odd if over this share of its own rows have such a value.
_ODD_SHARE = 0.25
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,15}(\.[0-9]{0,15})?")
_FLAGS = {"true": "1", "t": "1", "false": "0", "f": "0"}


class Labels(NamedTuple):
    """The labels of one column. Those that a reference has come first."""

    # As a baseline has them, and as the data do. A digest may have no word.
    tokens: list[str]
    words: list[str | None]
    known: int
    # Shaped (batches, labels).
    counts: Floats


def token_of(word: str, salt: str | None) -> str:
    """What stands for a label: with a salt, a digest that does not give it away.

    File formats differ in how they spell 1, 1.0, true and t, so those are one label.
    """
    word = tidy_label(word)
    if _PLAIN_NUMBER.fullmatch(word):
        number = Decimal(word).normalize()
        word = "0" if number.is_zero() else f"{number:f}"  # never -0
    word = _FLAGS.get(word.lower(), word)
    if salt is None:
        return word
    return hashlib.blake2b(word.encode(), digest_size=8, salt=salt.encode()).hexdigest()


def count_labels(
    words: pa.Table, filled: Floats, known: Sequence[str], salt: str | None
) -> Labels:
    """Count the `known` labels, and the commonest of the others.

    `words` is as in `Profiles.words`. `filled` has each batch's number of cells.
    """
    encoded = pc.dictionary_encode(words["word"]).combine_chunks()
    codes = np.asarray(encoded.indices)
    rows = np.asarray(words["rows"])
    distinct = encoded.dictionary.to_pylist()
    totals = np.bincount(codes, rows, len(distinct))
    spellings: dict[str, str | None] = dict.fromkeys(known)
    places = {token: place for place, token in enumerate(known)}
    place_of_code = np.full(len(distinct), -1)
    for code in sorted(range(len(distinct)), key=lambda c: (-totals[c], distinct[c])):
        token = token_of(distinct[code], salt)
        if token in places or len(places) < len(known) + MOST_LABELS:
            place_of_code[code] = places.setdefault(token, len(places))
            spellings[token] = spellings.get(token) or tidy_label(distinct[code])
    counts = np.zeros((len(filled), len(places) + 1), np.float32)
    np.add.at(counts, (np.asarray(words["batch"]), place_of_code[codes]), rows)
    counts[:, -1] = filled - counts[:, :-1].sum(axis=1)
    return Labels([*places, OTHER], [*spellings.values(), None], len(known), counts)


def settled_labels(
    words: pa.Table, filled: Floats, is_good: Mask, periods: Ints, salt: str | None
) -> list[str]:
    """A column's labels in the batches that are taken as good; none if it is no label.

    The batches of one period count as one, since a text that names the day is the same
    in them all.
    """
    good = words.filter(is_good[np.asarray(words["batch"])])
    labels = count_labels(good, np.nan_to_num(filled) * is_good, [], salt)
    _, owners = np.unique(periods[is_good], return_inverse=True)
    counts = np.zeros((owners.max(initial=0) + 1, len(labels.tokens)))
    np.add.at(counts, owners, labels.counts[is_good])
    # In a single period, a value must stand twice.
    is_repeated = (counts[0] if len(counts) == 1 else (counts > 0).sum(axis=0)) > 1
    is_repeated[-1] = False
    cells = counts.sum(axis=1)
    unsettled = counts[:, ~is_repeated].sum(axis=1)
    is_odd = unsettled > _ODD_SHARE * cells
    is_kept = ~is_odd | (is_odd.sum() > most_odd(len(counts)))
    if unsettled[is_kept].sum() >= _MOST_UNSETTLED * cells[is_kept].sum():
        return []
    is_label = counts[is_kept, :-1].any(axis=0)
    return [labels.tokens[place] for place in np.flatnonzero(is_label)]
