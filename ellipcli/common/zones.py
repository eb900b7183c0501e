"""Time zones.

Arrow knows only the system's, which often lack older names such as US/Eastern.
"""

from functools import cache
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc


@cache
def arrow_knows(zone: str) -> bool:
    try:
        pc.local_timestamp(pa.array([0], pa.timestamp("s", zone)))
    except pa.ArrowInvalid:
        return False
    return True


def is_known(zone: str) -> bool:
    return arrow_knows(zone) or _from_python(zone) is not None


def local_times(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """The times as clocks in their zone showed them.

    An unknown zone is taken for UTC.
    """
    if arrow_knows(times.type.tz):
        return pc.local_timestamp(times)
    in_utc = times.cast(pa.timestamp(times.type.unit))
    if (zone := _from_python(times.type.tz)) is None:
        return in_utc
    local = (
        in_utc.to_pandas()
        .dt.tz_localize("UTC")
        .dt.tz_convert(zone)
        .dt.tz_localize(None)
    )
    return pa.chunked_array([pa.array(local, in_utc.type)])


def _from_python(zone: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        return None
