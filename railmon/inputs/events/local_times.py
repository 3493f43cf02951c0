"""Writes the offset into local times in JSON Lines, in bulk, so that they can go the quick way."""

import re
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

_LOCAL_TIME = re.compile(
    rb'("(?:time|arrival|departure|start|until|deadline)": ?")'
    rb'(20\d\d-\d\d-\d\d)([T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?)(?=")'
)


def with_offsets(data: bytes, zone: tzinfo) -> bytes:
    """Times on a day when the clocks change are left for the careful way."""
    parts = _LOCAL_TIME.split(data)
    # Each match gives four parts: the text before it, the key, the day and the time of day.
    days, times = parts[2::4], parts[3::4]
    offsets = {day: _offset_all_day(day, zone) for day in set(days)}
    parts[3::4] = map(bytes.__add__, times, map(offsets.__getitem__, days))
    return b"".join(parts)


@lru_cache(maxsize=1024)
def _offset_all_day(day: bytes, zone: tzinfo) -> bytes:
    try:
        start = datetime.fromisoformat(day.decode()).replace(tzinfo=zone)
    except ValueError:
        return b""
    end = (start + timedelta(days=1)).replace(fold=1)
    if start.utcoffset() != end.utcoffset():
        return b""
    return start.isoformat().removeprefix(f"{start:%Y-%m-%dT%H:%M:%S}").encode()
