"""Moves the reports of a recorded log that keep the old date after midnight, before the sort."""

import logging
from datetime import datetime, timedelta, tzinfo
from itertools import compress, islice
from operator import gt

from railmon.inputs.common.entries import Entries, Note, Places
from railmon.inputs.events.decode import decode_clean, encode_event
from railmon.inputs.events.stop_dates import DAY, days_later
from railmon.model.events import Position

log = logging.getLogger(__name__)

OLD_DATE = "old_date"

_NIGHT_HOURS = 6  # how long after midnight, and after its train's last report, one is looked for
_NIGHT = timedelta(hours=_NIGHT_HOURS)
_DISORDER = timedelta(hours=1)
_MOST_BACK_SHARE = 0.2  # of the steps from line to line, in a log that runs forwards
_LOOK_BACK = 5000  # entries


class OldDates:
    """Finds a report that steps back nearly a day, and a day later would follow its train's last.

    It does nothing in a log that is in reverse or in no order.
    """

    def __init__(self, zone: tzinfo, places: Places) -> None:
        self._zone, self._places = zone, places
        self._recent = Entries()
        self._steps = self._steps_back = 0
        self._warned = False

    def mended(self, entries: Entries) -> Entries:
        times = self._recent.times[-1:] + entries.times
        self._steps += len(entries)
        back = list(compress(range(len(times)), map(gt, times, times[1:])))
        self._steps_back += len(back)
        forwards = self._steps_back <= max(1, _MOST_BACK_SHARE * self._steps)
        if forwards and any(_is_nearly_a_day(times[i] - times[i + 1]) for i in back):
            entries = self._moved(entries)
        self._recent.extend(entries)
        if len(self._recent) > 2 * _LOOK_BACK:
            self._recent = self._recent.part(-_LOOK_BACK)
        return entries

    def _moved(self, entries: Entries) -> Entries:
        log_so_far = self._recent.part(0)
        log_so_far.extend(entries)
        times, start, moved = log_so_far.times, len(self._recent), []
        for index in range(max(start, 1), len(times)):
            if not log_so_far.lines[index]:
                times[index] = times[index - 1]  # a note stays with the event that it follows
            elif _is_nearly_a_day(times[index - 1] - times[index]) and self._move(
                log_so_far, index
            ):
                moved.append(times[index])
        if not moved:
            return entries
        entries = log_so_far.part(start)
        for time in moved:
            entries.add(time, b"", Note(fault=OLD_DATE))
        return entries

    def _move(self, entries: Entries, index: int) -> bool:
        time = entries.times[index]
        if min(time.hour, time.astimezone(self._zone).hour) >= _NIGHT_HOURS:
            return False
        [report] = decode_clean(entries.lines[index])
        later = days_later(time, 1, self._zone)
        if not isinstance(report, Position) or not _follows(report.train, later, entries, index):
            return False
        report.time = entries.times[index] = later
        entries.lines[index] = encode_event(report)
        if not self._warned:
            self._warned = True
            log.warning(
                "%s: a report that keeps the old date after midnight is moved a day on",
                self._places.place(entries.origins[index]),
            )
        return True


def _is_nearly_a_day(step: timedelta) -> bool:
    return DAY - _NIGHT < step < DAY + _DISORDER


def _follows(train: str, time: datetime, entries: Entries, index: int) -> bool:
    """Whether the train's last report before this entry was made shortly before the time."""
    written = train.encode() if train.isascii() and train.isalnum() else b""
    for before in islice(range(index - 1, -1, -1), _LOOK_BACK):
        gap, line = time - entries.times[before], entries.lines[before]
        if not -_DISORDER <= gap <= _NIGHT:
            return False
        if line and written in line:
            [event] = decode_clean(line)
            if isinstance(event, Position) and event.train == train:
                return gap >= timedelta(0)
    return False
