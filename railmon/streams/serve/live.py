"""The live runner without Kafka: the monitor behind a journal."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping
from threading import RLock

from msgspec import Struct, field, msgpack

from railmon.delivery.notifier import Notifier
from railmon.engine.monitor import Monitor, Outcome
from railmon.inputs.events.decode import Unreadable, encode_event
from railmon.inputs.ordering.clock_guard import ClockGuard
from railmon.model.events import Action, Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot
from railmon.model.times import moment
from railmon.streams.serve.journal import LEARNED_MARK, Journal, JournalEntry, JournalError
from railmon.streams.ticks import Pulse

log = logging.getLogger(__name__)

_CAUGHT_UP_S = 2  # a feed that is still pouring in may be a backlog, which no tick must overtake
_SYNC_S = 5
_LOGGED_REJECTIONS = 5


class Arrivals(Struct):
    """What a source has read: events, each with its place, and the records that gave none."""

    events: list[Event] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)


class Receipt(Struct):
    """What became of some arrivals, and of any held events that they settled.

    `held` is how many events now wait, dated far ahead, for their followers to confirm them.
    """

    accepted: int
    held: int
    rejections: list[Unreadable]

    def log_rejections(self) -> None:
        for rejection in self.rejections[:_LOGGED_REJECTIONS]:
            log.warning("%s: %s", rejection.place, rejection.cause)
        if (others := len(self.rejections) - _LOGGED_REJECTIONS) > 0:
            log.warning("%d more records were rejected with those", others)


class LiveMonitor:
    """Nothing is acknowledged, shown or sent on before it is in the journal. Any thread may call.

    If the journal or the monitor fails on some arrivals, the error is raised and the state is
    again what the journal holds, so that they can be offered once more.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        journal: Journal,
        notifier: Notifier,
        learned: bytes | None = None,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        self._network, self._settings = network, settings
        self._journal, self._notifier = journal, notifier
        self._wall_clock = wall_clock
        self._lock = RLock()
        self._started_s = self._synced_s = wall_clock()
        self.revision = 0  # grows with every change
        self.dead_letters = 0
        self.trouble: str | None = None  # why the journal cannot be written
        self._restore()
        if learned and self._monitor.clock:
            log.warning("--learned is ignored: the journal already has its own history")
        elif learned:
            self._monitor.learn_from(learned)
            journal.append(JournalEntry([]), {LEARNED_MARK: b"1"}, self._started_s)
        self.checkpoint()
        self._sync_notifier()

    @property
    def heard_s(self) -> float | None:
        """The wall time at which the feed last sent an event."""
        return self._pulse.heard_s

    def snapshot(self, trains: bool = True) -> Snapshot:
        with self._lock:
            return self._monitor.snapshot(trains)

    def mark(self, name: str) -> bytes | None:
        """The cursor that a source gave with its latest arrivals."""
        with self._lock:
            return self._journal.mark(name)

    def take(self, arrivals: Arrivals, marks: Mapping[str, bytes] | None = None) -> Receipt:
        """Process and journal arrivals. `marks` are committed with them, or not at all."""
        with self._lock:
            self._recover()
            wall_s = self._wall_clock()
            self._guard.catch_up(self._monitor.clock)
            admitted = self._guard.admit(arrivals.events, arrivals.places, moment(wall_s))
            self._pulse.hear(admitted.events, wall_s, self._settings)
            unreadable = [*arrivals.unreadable, *admitted.rejected]
            faults = dict(Counter(record.fault for record in unreadable if record.fault))
            outcome = self._commit(
                JournalEntry(admitted.events, len(unreadable), faults), marks or {}
            )
            if any(isinstance(event, Action) for event in admitted.events):
                self._sync_notifier()
            rejections = unreadable + [
                Unreadable(
                    admitted.tags[rejected.index],
                    rejected.cause,
                    encode_event(admitted.events[rejected.index]).decode(),
                )
                for rejected in outcome.rejected
            ]
            self.dead_letters += len(rejections)
            self._pulse.judge(self._monitor.last_event_s, [r.cause for r in rejections], wall_s)
            accepted = len(admitted.events) - len(outcome.rejected)
            return Receipt(accepted, self._guard.holding, rejections)

    def keep_time(self) -> None:
        """Tick, checkpoint and update the notifier, where each is due. Call it every second."""
        with self._lock:
            self._recover()
            wall_s, limits = self._wall_clock(), self._settings.serve
            caught_up = (
                wall_s - self._started_s >= limits.tick_s  # sources first bring what was missed
                and wall_s - (self.heard_s or 0) >= _CAUGHT_UP_S
            )
            tick = caught_up and self._pulse.tick(self._monitor.clock, wall_s, self._settings)
            if tick:
                self._commit(JournalEntry([tick]), {})
            if (
                self._unsaved_events >= limits.checkpoint_events
                or wall_s - self._checkpoint_s >= limits.checkpoint_s
            ):
                self.checkpoint()
            if wall_s - self._synced_s >= _SYNC_S:
                self._sync_notifier()

    def checkpoint(self) -> None:
        with self._lock:
            self._recover()
            self._checkpoint_s, self._unsaved_events = self._wall_clock(), 0
            state = self._monitor.save()
            self._journal.save_checkpoint(state, self._checkpoint_s, self._settings.serve)

    def _commit(self, entry: JournalEntry, marks: Mapping[str, bytes]) -> Outcome:
        """The monitor goes first, so that an event that breaks it is never there to replay."""
        self._ahead_of_journal = True
        try:
            outcome = self._apply(entry)
            own = {"guard": self._guard.save(), "pulse": msgpack.encode(self._pulse)}
            self._journal.append(entry, {**marks, **own}, self._wall_clock())
            self._ahead_of_journal, self.trouble = False, None
        except JournalError as error:
            self.trouble = f"The journal cannot be written: {error}."
            raise
        finally:
            self.revision += 1
            self._recover()
        self._notifier.submit(outcome.records)
        return outcome

    def _apply(self, entry: JournalEntry) -> Outcome:
        self._monitor.count_unreadable(entry.unreadable)
        for fault, times in entry.faults.items():
            self._monitor.count_fault(fault, times)
        self._unsaved_events += len(entry.events)
        return self._monitor.process(entry.events)

    def _recover(self) -> None:
        if self._ahead_of_journal:
            self._restore()

    def _restore(self) -> None:
        checkpoint = self._journal.checkpoint()
        seq, state = (checkpoint.seq, checkpoint.state) if checkpoint else (0, None)
        self._monitor = Monitor(self._network, self._settings, state)
        self._unsaved_events = 0
        for entry in self._journal.entries(after=seq):
            self._apply(entry)
        self._guard = ClockGuard(self._settings, self._journal.mark("guard"))
        pulse = self._journal.mark("pulse")
        self._pulse = msgpack.decode(pulse, type=Pulse) if pulse else Pulse()
        self._pulse.judge(self._monitor.last_event_s, [], self._wall_clock())
        self._ahead_of_journal = False

    def _sync_notifier(self) -> None:
        self._synced_s = self._wall_clock()
        if self._notifier.enabled:
            snapshot = self._monitor.snapshot(trains=False)
            self._notifier.sync(snapshot.alerts, snapshot.advice)
