"""Split times that are written as text into their dates, clocks and zones."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ellipcli.common.arrays import Floats, Mask
from ellipcli.reading.cells import TextCells, rewritten
from ellipcli.reading.zones import ZONE

# For a cell in lower case. Whatever is no time of day, duration or zone counts as the
# date, so that a cell with anything else in it cannot be read.
_STAMP = (
    r"^(?P<date>.*?)(?:"
    r"(?:^(?:(?P<days>[0-9]+) days?,? )?(?P<hours>[0-9]{1,5})"  # of a duration
    r"|(?:,? +(?:at )?|[t_:])(?P<hour>[01]?[0-9]|2[0-4]))"  # after a date
    r":(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9]|60)(?:[.,](?P<fraction>[0-9]+))?)?"
    r" *(?:(?P<half>[ap])\.? ?m\.?)?"
    rf" *(?P<zone>{ZONE}))?$"
)
# These bring C's `Jan 1 00:00:00 2020`, and ISO's `20200101T1200`, to that form.
_REWRITES = (
    (r"^(.*[a-z] +[0-9]{1,2}) ([0-9]{2}:[0-9]{2}.*) ([0-9]{4})$", r"\1 \3 \2"),
    (r"^([0-9]{8})[t _]([0-9]{2})([0-9]{2})([0-9]{2})", r"\1 \2:\3:\4"),
    (r"^([0-9]{8})[t _]([0-9]{2})([0-9]{2})", r"\1 \2:\3"),
)
_ISO = re.compile(r"[0-9-]{10}(?:[T ][0-9]{2}:[0-9:.]+(?P<zone>.*))?")
_PAST_THE_END = 2**30


class Stamps(NamedTuple):
    """A column's cells in their parts. Dates and zones are text, in lower case."""

    is_filled: Mask
    has_clock: Mask
    dates: pa.DictionaryArray
    # From the date's midnight.
    clocks: NDArray[np.timedelta64]
    zones: pa.DictionaryArray


def split_stamps(cells: pa.ChunkedArray) -> Stamps:
    return _of_iso(cells.fill_null("").combine_chunks()) or _of_any_form(cells)


def _of_iso(cells: pa.Array) -> Stamps | None:
    """The parts of times in ISO 8601, which Arrow reads quickly. None for any others.

    All are counted from one date, so that no date has to be parsed again.
    """
    is_filled = np.asarray(pc.binary_length(cells)) > 0
    first = is_filled.any() and _ISO.fullmatch(str(cells[is_filled.argmax()]))
    if not first:
        return None
    # A zone of another length than the first leaves one of the two parts unreadable.
    cut = -len(first["zone"]) if first["zone"] else _PAST_THE_END
    clocks = pc.if_else(is_filled, pc.utf8_slice_codeunits(cells, 0, cut), None)
    zones = pc.ascii_lower(pc.utf8_slice_codeunits(cells, cut, _PAST_THE_END))
    zones = pc.ascii_ltrim_whitespace(zones).dictionary_encode()
    if not all(re.fullmatch(ZONE, zone) for zone in zones.dictionary.to_pylist()):
        return None
    try:
        since_1970 = np.asarray(clocks.cast(pa.timestamp("us"))).view("m8[us]")
    except pa.ArrowInvalid:
        return None
    codes = np.zeros(len(cells), np.int8)
    dates = pa.DictionaryArray.from_arrays(codes, ["1970-01-01"])
    return Stamps(is_filled, is_filled, dates, since_1970, zones)


def _of_any_form(cells: pa.ChunkedArray) -> Stamps:
    written = TextCells(cells, ())
    text = rewritten(pc.replace_substring(written.tidied, "\n", " "), _REWRITES)
    parts = pc.extract_regex(text.combine_chunks(), _STAMP)

    def number(digits: pa.Array) -> Floats:
        return np.asarray(pc.utf8_lpad(digits, 1, "0").cast(pa.float64()))

    days = number(parts.field("days"))
    # A cell has the hours of a duration or those of a clock, and never both.
    hour = number(parts.field("hours")) + number(parts.field("hour"))
    minute = number(parts.field("minute"))
    second = number(parts.field("second"))
    is_morning = np.asarray(pc.equal(parts.field("half"), "a"))
    is_afternoon = np.asarray(pc.equal(parts.field("half"), "p"))
    hour = np.select(
        [is_morning & (hour > 12), is_morning, is_afternoon],
        [np.nan, hour % 12, hour % 12 + 12],
        hour,
    )
    seconds = 3600 * (24 * days + hour) + 60 * minute + second
    fraction = pc.utf8_rpad(parts.field("fraction"), 9, "0")
    nanoseconds = number(pc.utf8_slice_codeunits(fraction, 0, 9))
    return Stamps(
        ~written.missing,
        np.asarray(pc.not_equal(parts.field("minute"), "")),
        parts.field("date").dictionary_encode(),
        seconds.astype("m8[s]") + nanoseconds.astype("m8[ns]"),
        parts.field("zone").dictionary_encode(),
    )
