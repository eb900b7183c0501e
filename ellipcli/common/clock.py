"""The present moment, the machine's zone, and moments and durations as text."""

import re
import time
from datetime import datetime
from typing import TypeAlias

# Zones as they are written, in lower case, each with its seconds ahead of UTC.
Zones: TypeAlias = tuple[tuple[str, int], ...]
_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
_LONG_PERIOD = re.compile(r"([0-9]{4})(?:-([0-9]{2})|-Q([1-4]))?")


def now() -> datetime:
    """The present moment, in the machine's zone.

    A run asks once, so that its workers agree.
    """
    return datetime.now().astimezone()


def machine_zones() -> Zones:
    """The names of the machine's zone, in winter and in summer."""
    pairs = zip(time.tzname, (-time.timezone, -time.altzone), strict=True)
    # A value of TZ that the system does not know becomes a name for UTC.
    return tuple((name.lower(), seconds) for name, seconds in pairs if seconds)


def seconds_in(duration: str) -> float:
    return float(duration[:-1]) * _SECONDS[duration[-1]]


def moment_in(text: str) -> datetime:
    """The moment that the text names, or at which the period that it names begins."""
    if long_period := _LONG_PERIOD.fullmatch(text):
        year, month, quarter = long_period.groups()
        return datetime(int(year), int(month or 3 * int(quarter or 1) - 2), 1)
    return datetime.fromisoformat(text)
