"""Finds the time of a poll in the name of its file."""

import logging
import os
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from railmon.inputs.opening.text import FilePath

log = logging.getLogger(__name__)

_WRITTEN = re.compile(
    r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-:._]?(\d\d)(?:[-:._]?(\d\d)(?:\.\d+)?)?"
    r"(Z|\+\d\d:?\d\d)?(?!\d)",
    re.I,
)
_EPOCH = re.compile(r"(?<!\d)(1[4-9]\d{8})(?:\d{3})?(?!\d)")
_FITS_WITHIN = timedelta(minutes=30)
_STRAY_TRAINS = 3


def named_time(path: FilePath) -> datetime | None:
    """The time in a file's name, as it is written: naive if it has no offset."""
    name = os.path.basename(path)
    if written := _WRITTEN.search(name):
        text = "{}-{}-{}T{}:{}:{}".format(*written.groups("00")) + (written[7] or "").upper()
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            return None
    epoch = _EPOCH.search(name)
    return datetime.fromtimestamp(int(epoch[1]), UTC) if epoch else None


def poll_time(
    path: FilePath, news: Sequence[datetime], zones: Sequence[tzinfo], ahead: timedelta
) -> datetime | None:
    """The time that the name gives, unless the trains' latest `news` shows it to be wrong.

    A time with no offset is taken in whichever of the `zones` puts it just after that news.
    """
    named = named_time(path)
    if named is None:
        return None
    if named.tzinfo is None:
        times = (named.replace(tzinfo=zone).astimezone(UTC) for zone in zones)
        return next((t for t in times if news and -ahead <= t - max(news) <= _FITS_WITHIN), None)
    if sum(time - named > ahead for time in news) > _STRAY_TRAINS:
        log.warning("%s: trains report after the time in its name, so that time is ignored", path)
        return None
    return named.astimezone(UTC)
