"""The present moment and the machine's zone. A run asks once, so its workers agree."""

import time
from datetime import datetime
from typing import TypeAlias

# Zones as they are written, in lower case, each with its seconds ahead of UTC.
Zones: TypeAlias = tuple[tuple[str, int], ...]


def now() -> datetime:
    """In the machine's time zone."""
    return datetime.now().astimezone()


def machine_zones() -> Zones:
    """The names of the machine's zone, in winter and in summer."""
    pairs = zip(time.tzname, (-time.timezone, -time.altzone), strict=True)
    # A value of TZ that the system does not know becomes a name for UTC.
    return tuple((name.lower(), seconds) for name, seconds in pairs if seconds)
