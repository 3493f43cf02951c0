"""Conversions between epoch seconds, which the agents count in, and times that people read."""

from datetime import UTC, datetime, tzinfo

from railmon.model.language import _
from railmon.model.words import day_text

MINUTE_S = 60.0
HOUR_S = 3600.0
DAY_S = 86400.0


def moment(time_s: float) -> datetime:
    """The UTC time for epoch seconds."""
    return datetime.fromtimestamp(time_s, UTC)


def clock_text(time_s: float, zone: tzinfo, now_s: float | None = None) -> str:
    """Local time as a dispatcher says it, with the date if it is over 12 hours from `now_s`."""
    local = datetime.fromtimestamp(time_s, zone)
    if now_s is not None and abs(time_s - now_s) > 12 * HOUR_S:
        return _("{time} on {day}").format(time=f"{local:%H:%M}", day=day_text(local))
    return f"{local:%H:%M}"
