"""Time zones: those of Arrow's timestamps, and those that are written after a time."""

import re
from collections.abc import Collection
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ellipcli.common.arrays import Ints
from ellipcli.common.clock import Zones

# How far clocks are ahead of UTC.
Offsets: TypeAlias = NDArray[np.timedelta64]

# A name, an offset or both, and perhaps a remark, as in `gmt-0800 (pacific time)`.
ZONE = (
    r"(?:z|ut|[a-z]{3,5})? ?"
    r"(?:[-+][0-9]{1,2}(?::?[0-9]{2})?(?: [a-z]{3,5}| [-+][0-9]+| \(.*\))?)?(?:\[.*\])?"
)
_PARTS = re.compile(r"([a-z]*) ?(?:([-+][0-9]{1,2}):?([0-9]{2})?)?")
_UTC_NAMES = ("z", "ut", "utc", "gmt")
_LEAST_HOURS = -12
_MOST_HOURS = 14
_HOUR = np.timedelta64(1, "h")
_HALF_YEAR = np.timedelta64(182, "D")
# By their hours ahead of UTC. Names with several common meanings, such as CST, IST, AST
# and GST, are left out.
_NAMES = {
    -10: "hst",
    -9: "akst hdt",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "mdt",
    -5: "est cdt cot pet",
    -4: "edt clt vet",
    -3.5: "nst",
    -3: "adt art brt clst uyt",
    -2.5: "ndt",
    0: "wet",
    1: "bst cet met mez wat west",
    2: "cat cest eet mest mesz sast",
    3: "eat eest idt msk trt",
    3.5: "irst",
    5: "pkt",
    5.75: "npt",
    7: "ict wib",
    8: "awst hkt myt pht sgt wita",
    9: "jst kst wit",
    9.5: "acst",
    10: "aest chst",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_SECONDS_BY_NAME = {
    name: round(3600 * hours)
    for hours, names in _NAMES.items()
    for name in names.split()
}
# Some of the others are settled by the zone's other name, if the same column has it.
_HOURS_BY_PAIR = {
    ("cst", "cdt"): -6,
    ("ast", "adt"): -4,
    ("ist", "idt"): 2,
    ("ist", "gmt"): 1,
}


def known_zones(written: Collection[str], own: Zones) -> Zones:
    """Those of a column's zones that have one meaning. `own` are the machine's."""
    settled = {
        name: 3600 * hours
        for (name, other), hours in _HOURS_BY_PAIR.items()
        if other in written
    }
    names = _SECONDS_BY_NAME | settled | dict(own) | dict.fromkeys(_UTC_NAMES, 0)
    offsets = ((zone, _seconds_ahead(zone, names)) for zone in sorted(written))
    return tuple((zone, seconds) for zone, seconds in offsets if seconds is not None)


def _seconds_ahead(zone: str, names: dict[str, int]) -> int | None:
    parts = _PARTS.match(zone)
    assert parts
    name, hours, minutes = parts.groups()
    if hours is None:
        return names.get(name)
    # In `jst-9`, unlike `gmt-9` or `jst+0900`, the sign is meant the other way round.
    is_reversed = name not in ("", *_UTC_NAMES) and minutes is None
    if is_reversed or not _LEAST_HOURS <= int(hours) <= _MOST_HOURS:
        return None
    sign = -1 if hours.startswith("-") else 1
    return 3600 * int(hours) + sign * 60 * int(minutes or 0)


def about_unknown(zone: str) -> str:
    """What is wrong with a time in this zone, and how to settle it."""
    if not zone:
        return "has no zone, but other times do. Give each its offset, as in +03:00"
    doubt = "has a zone that is unknown, or could mean several"
    if not zone.isalpha():
        return f"{doubt}. Write its offset as in +03:00"
    return (
        f"{doubt}. Set the variable TZ to a zone of that name, or to {zone.upper()}-3 "
        "if it is 3 hours east of UTC; or write its offset instead, as in +03:00"
    )


def describe_names(zones: Zones) -> list[str]:
    """How each zone that is only a name was understood, such as "PST as UTC-8"."""
    return [
        f"{zone.upper()} as UTC{seconds / 3600:+g}"
        for zone, seconds in zones
        if zone.isalpha() and zone not in _UTC_NAMES
    ]


def offsets_of(times: pa.ChunkedArray) -> Offsets | None:
    """The offset of each timestamp's zone at that moment. None if it is unknown."""
    if times.type.tz == "UTC":  # most are, and pandas is slow to import
        return np.zeros(len(times), "m8[s]")
    import pandas as pd

    in_utc = np.asarray(times.cast(pa.timestamp(times.type.unit)))
    # Without the colon, pandas would drop an offset's minutes.
    zone = re.sub(r"^([-+][0-9]{2})([0-9]{2})$", r"\1:\2", times.type.tz)
    try:
        local = pd.DatetimeIndex(in_utc, tz="UTC").tz_convert(zone)
    except (KeyError, ValueError, OSError):
        return None
    return (local.tz_localize(None).to_numpy() - in_utc).astype("m8[s]")


def times_put_back(clocks: NDArray[np.datetime64]) -> Ints:
    """For a series of local times: how often the clock had been put back an hour.

    That is taken to have happened where the series goes through one hour twice. A late
    row steps back too, but an hour put in before it leaves a hole among its neighbours.
    """
    rows = np.flatnonzero(~np.isnat(clocks))
    rows = rows if clocks[rows[0]] <= clocks[rows[-1]] else rows[::-1]
    steps = np.diff(clocks[rows]) / _HOUR
    hours = clocks[rows].astype("M8[h]")
    hole = np.median(np.abs(steps[steps != 0])) + 1 / 3
    second_turns = []
    for back in np.flatnonzero((steps < 0) & (hours[1:] == hours[:-1])):
        in_hour = np.flatnonzero(hours == hours[back])
        around = np.arange(max(in_hour[0] - 1, 0), min(in_hour[-1] + 1, len(steps)))
        mended = steps[around] + (around == back)
        if ((mended >= 0) & (mended < hole)).all():
            second_turns.append(back + 1)
    counts = np.zeros(len(clocks), dtype=np.int64)
    if (np.diff(hours[second_turns]) > _HALF_YEAR).all():
        counts[rows] = np.searchsorted(second_turns, np.arange(len(rows)), side="right")
    return counts


def as_text(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """Any values as Arrow writes them, even timestamps in a zone that it lacks."""
    zone = getattr(times.type, "tz", None)
    if zone is None or (offsets := offsets_of(times)) is None:
        return times.cast(pa.string())
    minutes = pa.array(offsets.view(np.int64) // 60).dictionary_encode()
    written = [
        "Z" if zone == "UTC" else _as_digits(ahead)
        for ahead in minutes.dictionary.to_pylist()
    ]
    suffixes = pa.array(written, pa.string()).take(minutes.indices)
    local = np.asarray(times.cast(pa.timestamp(times.type.unit))) + offsets
    clocks = pa.chunked_array([local]).cast(pa.string())
    return pc.binary_join_element_wise(clocks, suffixes, "")


def _as_digits(minutes_ahead: int) -> str:
    hours, minutes = divmod(abs(minutes_ahead), 60)
    return f"{'-' if minutes_ahead < 0 else '+'}{hours:02}{minutes:02}"
