"""Turns successive Digitraffic polls, which repeat and revise each other, into what is new."""

import json
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import TypeAlias

from msgspec import Struct, field
from msgspec.json import encode

from railmon.inputs.common.unreadable import DATED_AHEAD, Unreadable
from railmon.inputs.events.stop_dates import HALF_DAY
from railmon.inputs.feeds.digitraffic_trains import PolledTrain, Row, checked_train, stops
from railmon.inputs.feeds.rows import Item
from railmon.model.errors import InputError
from railmon.model.events import Cancel, End, Estimate, Event, Plan, Position, Reinstate, Stop
from railmon.model.settings import Settings

Poll: TypeAlias = list[tuple[str, PolledTrain]]  # each train with its place


class _Run(Struct):
    """What earlier polls have said of one run."""

    version: int = 0
    plan: int | None = None  # a hash, as is `estimate`
    estimate: int | None = None
    destination: str | None = None
    cancelled: bool = False
    actuals: dict[tuple[str, str, int], datetime] = field(default_factory=dict)


class PollReader:
    """Remembers the runs of recent polls, so that each fact becomes an event once.

    A poll may list every train, or only those that changed. Positions are dated at their actual
    times. Estimates, cancellations and changes of plan are dated at the poll that brought them.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings or Settings()
        self._feeds = self._settings.feeds
        self._runs: OrderedDict[str, _Run] = OrderedDict()
        self._previous: datetime | None = None
        self.unreadable: list[Unreadable] = []

    def events(self, trains: Iterable[object], polled: datetime | None = None) -> list[Event]:
        """One poll's new events, in time order. `unreadable` then holds what it could not use."""
        poll, self.unreadable = [], []
        for number, record in enumerate(trains, 1):
            try:
                poll.append((f"record {number}", checked_train(record)))
            except InputError as error:
                text = json.dumps(record, default=str)
                self.unreadable.append(Unreadable(f"record {number}", str(error), text))
        items = self.read(poll, polled)
        self.unreadable += [item for item in items if isinstance(item, Unreadable)]
        return [item[1] for item in items if not isinstance(item, Unreadable)]

    def read(self, poll: Poll, polled: datetime | None, last_part: bool = True) -> list[Item]:
        """What is new in a poll, or in a part of one, in time order.

        A poll that states no time was made no earlier than the latest thing that it reports.
        """
        if not poll:
            return []
        polled = polled or max(filter(None, (self._previous, time_of(poll))))
        items = [item for place, train in poll for item in self._news(place, train, polled)]
        if last_part:
            self._previous = max(polled, self._previous or polled)
        return sorted(items, key=lambda i: polled if isinstance(i, Unreadable) else i[1].time)

    def _news(self, place: str, train: PolledTrain, polled: datetime) -> Iterator[Item]:
        """What is new in one train's record."""
        run = self._remember(train.run)
        if train.version and train.version < run.version:
            return
        run.version = train.version or run.version
        rows = train.rows()
        latest = polled + timedelta(minutes=self._feeds.ahead_min)
        actuals = {n: row.actual_time for n, row in enumerate(rows) if row.actual_time}
        for n in [n for n, time in actuals.items() if time > latest]:
            cause = (
                f"train {train.run} has an actual time at {rows[n].station_short_code}, "
                f"{actuals.pop(n):%F %T%z}, that is later than the poll, {polled:%F %T%z}"
            )
            yield Unreadable(place, cause, encode(rows[n]).decode(), DATED_AHEAD)
        reinstated = run.cancelled and not train.called_off
        events: list[Event] = []
        if reinstated:
            # A run that has since moved was reinstated before it did.
            moved = [time for time in actuals.values() if time > (self._previous or polled)]
            events.append(Reinstate(min([polled, *moved]), train.run))
        events += self._plan(train, rows, actuals, run, polled)
        events += _positions(train, rows, actuals, run)
        if not train.called_off:
            events += _estimate(train, rows[max(actuals, default=-1) + 1 :], run, polled)
        elif not run.cancelled:
            events.append(Cancel(polled, train.run))
        run.cancelled = train.called_off
        for event in events:
            yield place, event

    def _remember(self, number: str) -> _Run:
        run = self._runs.setdefault(number, _Run())
        self._runs.move_to_end(number)
        if len(self._runs) > self._feeds.max_runs:
            self._runs.popitem(last=False)
        return run

    def _plan(
        self,
        train: PolledTrain,
        rows: list[Row],
        actuals: dict[int, datetime],
        run: _Run,
        polled: datetime,
    ) -> Iterator[Event]:
        first = run.plan is None
        if train.called_off and not first:
            return
        planned = stops((row, row.scheduled_time) for row in rows)
        if (digest := _digest(planned)) == run.plan:
            return
        if first:
            time = min([self._announced(train, rows, polled), *actuals.values()])
            yield Plan(time, train.run, planned, train.category)
        elif len(rows) - 1 not in actuals:
            yield Plan(polled, train.run, planned, train.category)
        elif planned[-1].station != run.destination:
            # The run was cut short and has ended. A new plan would start it again.
            yield End(max(polled, actuals[len(rows) - 1]), train.run)
        run.plan, run.destination = digest, planned[-1].station

    def _announced(self, train: PolledTrain, rows: list[Row], polled: datetime) -> datetime:
        """When a first plan counts as known: as it enters the forecast's horizon.

        That is never before its timetable was accepted, nor before a poll that lacked it.
        """
        if train.called_off:
            return polled
        bounds = (
            rows[0].scheduled_time - timedelta(hours=self._settings.forecast.zones),
            train.timetable_acceptance_date,
            self._previous and self._previous + timedelta(seconds=1),
        )
        return min(polled, max(filter(None, bounds)))


def time_of(poll: Poll) -> datetime:
    """The latest thing that a poll reports; failing that, its first timetabled departure."""
    first_start = min(train.time_table_rows[0].scheduled_time for _, train in poll)
    return max(filter(None, (train.news() for _, train in poll)), default=first_start)


def _positions(
    train: PolledTrain, rows: list[Row], actuals: dict[int, datetime], run: _Run
) -> Iterator[Position]:
    visits: Counter[tuple[str, str]] = Counter()  # a ring line passes a station twice
    for n, row in enumerate(rows):
        call = row.station_short_code, row.type
        visits[call] += 1
        key = (*call, visits[call])
        if n in actuals and run.actuals.get(key) != actuals[n]:
            yield Position(
                actuals[n],
                train.run,
                row.station_short_code,
                "arrival" if row.type == "ARRIVAL" else "departure",
                category=train.category,
                correction=key in run.actuals,
            )
            run.actuals[key] = actuals[n]


def _estimate(
    train: PolledTrain, ahead: list[Row], run: _Run, polled: datetime
) -> Iterator[Estimate]:
    expected = stops(
        (row, row.live_estimate_time)
        for row in ahead
        if row.live_estimate_time and not row.unknown_delay
    )
    last = (expected[-1].departure or expected[-1].arrival) if expected else None
    if last is None or polled - last > HALF_DAY:
        return  # so stale that it would be taken for an estimate with the old date
    if (digest := _digest(expected)) != run.estimate:
        run.estimate = digest
        yield Estimate(polled, train.run, expected)


def _digest(calls: list[Stop]) -> int:
    return hash(tuple((stop.station, stop.arrival, stop.departure) for stop in calls))
