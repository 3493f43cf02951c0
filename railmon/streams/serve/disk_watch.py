"""Tells the log and the receivers when the journal cannot be written, and when it can again."""

import logging

from msgspec.structs import replace

from railmon.model.alerts import Alert
from railmon.model.language import _
from railmon.model.times import moment

log = logging.getLogger(__name__)

_KEY = "journal_unwritable"
_SOUND_FOR_S = 60  # before the alert ends, since a nearly full disk takes a write now and then


class DiskWatch:
    """Its alert cannot be journaled, so it goes only to the receivers."""

    def __init__(self) -> None:
        self.trouble: str | None = None
        self.alert: Alert | None = None
        self._failed_s = 0.0

    def fail(self, error: OSError, wall_s: float) -> None:
        if self.trouble is None:
            log.error("the journal cannot be written, so no event is taken: %s", error)
        self.trouble = _("The journal cannot be written: {error}.").format(error=error)
        self._failed_s, now = wall_s, moment(wall_s)
        advice = _("No event is taken, so the board is out of date. Make room on the disk.")
        summary, name = f"{self.trouble} {advice}", f"{_KEY}/{wall_s:.0f}"
        self.alert = self.alert or Alert(
            name, _KEY, "feed_silent", "firing", "critical", now, now, "", summary
        )

    def succeed(self) -> None:
        if self.trouble:
            log.warning("the journal can be written again")
        self.trouble = None

    def ended(self, wall_s: float) -> list[Alert]:
        """The alert's end, once it is due."""
        if not self.alert or self.trouble or wall_s - self._failed_s < _SOUND_FOR_S:
            return []
        alert, self.alert = self.alert, None
        summary = _("The journal can be written again, and events are taken.")
        end = replace(alert, id=f"{alert.id}/end", state="resolved", time=moment(wall_s))
        return [replace(end, summary=summary)]
