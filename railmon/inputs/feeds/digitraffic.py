"""Fintraffic's Digitraffic: polls of its trains as JSON, and the same flattened into a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.detect import is_json
from railmon.inputs.feeds.digitraffic_polls import Poll, PollReader, time_of
from railmon.inputs.feeds.digitraffic_table import FlatTable
from railmon.inputs.feeds.digitraffic_trains import checked_train
from railmon.inputs.feeds.poll_times import named_time, poll_time
from railmon.inputs.feeds.rows import Item
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, is_rereadable, read_head
from railmon.inputs.opening.workbooks import is_workbook
from railmon.inputs.parsing.records import JsonRecords
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings

__all__ = ["TIMEZONE", "PollReader", "live_reader", "read"]

TIMEZONE = "Europe/Helsinki"


def read(
    paths: Sequence[FilePath], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[Item]:
    """What is new in each poll, taking the files in the order in which they were polled."""
    files = _Files(settings, options)
    for path in files.in_order(paths):
        yield from files.read(path)


def live_reader(
    network: Network | None, settings: Settings, options: ReadOptions
) -> Callable[[FilePath], Iterator[Item]]:
    return _Files(settings, options).read


class _Files:
    def __init__(self, settings: Settings, options: ReadOptions) -> None:
        self._feeds, self._options = settings.feeds, options
        self._reader = PollReader(settings)

    def read(self, path: FilePath) -> Iterator[Item]:
        return self.read_json(path) if self.holds_json(path) else self.read_table(path)

    def holds_json(self, path: FilePath) -> bool:
        return not is_workbook(path) and is_json(read_head(path, self._options))

    def in_order(self, paths: Sequence[FilePath]) -> Sequence[FilePath]:
        """By the times in the names if all are alike, else by what each first poll reports."""
        named = {path: time for path in paths if (time := named_time(path))}
        if named.keys() == set(paths) and len({not time.tzinfo for time in named.values()}) == 1:
            return sorted(paths, key=named.__getitem__)
        if len(paths) > 1 and all(is_rereadable(path) and self.holds_json(path) for path in paths):
            return sorted(paths, key=self._first_time)
        return paths

    def _first_time(self, path: FilePath) -> datetime:
        polls = (poll for poll in self._polls(path) if not isinstance(poll, Unreadable))
        return next(map(time_of, polls), datetime.min.replace(tzinfo=UTC))

    def read_json(self, path: FilePath) -> Iterator[Item]:
        """The time in the name is used only where the file holds a single poll."""
        held: Poll = []
        single = True
        for poll in self._polls(path):
            if isinstance(poll, Unreadable):
                yield poll
                continue
            yield from self._reader.read(held, None)
            held, single = poll, not held
        polled = self._named(path, (train.news() for _, train in held)) if single else None
        yield from self._reader.read(held, polled)

    def read_table(self, path: FilePath) -> Iterator[Item]:
        with closing(FlatTable()) as table:
            yield from table.load(path, self._options)
            polled = self._named(path, table.news) or max(table.news, default=None)
            for day in table.days():
                yield from self._reader.read(day, polled, last_part=False)

    def _named(self, path: FilePath, news: Iterable[datetime | None]) -> datetime | None:
        zones = (UTC, ZoneInfo(TIMEZONE), self._options.zone)
        ahead = timedelta(minutes=self._feeds.ahead_min)
        return poll_time(path, list(filter(None, news)), zones, ahead)

    def _polls(self, path: FilePath) -> Iterator[Poll | Unreadable]:
        """Each array is a poll. Outside arrays, a train that comes again begins a new one."""
        poll: Poll = []
        array, runs = 0, set[str]()
        for record in JsonRecords(path, self._options, self._feeds.max_record_bytes):
            if isinstance(record, Unreadable):
                yield record
                continue
            try:
                train = checked_train(record.data)
            except InputError as error:
                yield Unreadable(record.place, str(error), record.text)
                continue
            again = record.array == 0 and train.run in runs
            if poll and (again or record.array != array or len(poll) >= self._feeds.max_runs):
                yield poll
                poll, runs = [], set()
            poll.append((record.place, train))
            array = record.array
            runs.add(train.run)
        if poll:
            yield poll
