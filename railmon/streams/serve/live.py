"""The live runner without Kafka: the monitor behind a journal."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from threading import RLock

from msgspec import Struct, field, msgpack

from railmon.engine.monitor import Monitor, Outcome
from railmon.engine.same_railway import other_railway
from railmon.inputs.events.decode import Unreadable, encode_event
from railmon.inputs.ordering.clock_guard import Admitted, ClockGuard, latest_allowed
from railmon.model.errors import InputError
from railmon.model.events import Event, is_action
from railmon.model.language import Language, _, in_own_language, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import ActiveAlert, Snapshot
from railmon.model.times import MINUTE_S, moment
from railmon.streams.serve.disk_watch import DiskWatch
from railmon.streams.serve.journal import LEARNED_MARK, Journal, JournalEntry, JournalError
from railmon.streams.serve.owed import Owed
from railmon.streams.serve.recovery import GUARD_MARK, PULSE_MARK, sound_checkpoint
from railmon.streams.ticks import Pulse, note_source

log = logging.getLogger(__name__)

_CAUGHT_UP_S = 2  # a feed that is still pouring in may be a backlog, which no tick must overtake
_SYNC_S = 5
_STUCK_S = 60  # on one batch, as when the disk hangs
_LOGGED_REJECTIONS = 5
_ROOM_BYTES = 1 << 18  # that a disk must have before it counts as no longer full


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

    _monitor: Monitor
    _guard: ClockGuard

    def __init__(
        self,
        network: Network,
        settings: Settings,
        journal: Journal,
        learned: bytes | None = None,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        self.network, self.settings = network, settings
        self._journal, self._wall_clock = journal, wall_clock
        self._lock = RLock()
        self._disk = DiskWatch()
        self._busy_since_s: float | None = None
        self._started_s = self._synced_s = wall_clock()
        self.revision = 0  # grows with every change
        self.dead_letters = 0
        self.source_clocks_s: dict[str, float] = {}
        self.owed = Owed(settings, journal, self._lock, wall_clock)
        if journal.existed and not (journal.checkpoints() or journal.last_seq()):
            log.warning("%s holds nothing, so the railway starts empty", journal.path)
        if learned and journal.last_seq():
            log.warning("--learned is ignored: the journal already has its own history")
        elif not journal.last_seq() and (learned or not journal.checkpoints()):
            self._begin(learned)
        with self._lock:
            self.owed.open()
            self._restore()
            self._follow_edit()
            self.checkpoint()
        if trouble := self.trouble:
            log.error("%s", trouble)

    @property
    def heard_s(self) -> float | None:
        """The wall time at which the feed last sent an event."""
        return self._pulse.heard_s

    @property
    def language(self) -> Language:
        return self.settings.display.language

    @property
    @in_own_language
    def trouble(self) -> str | None:
        """Why events cannot be taken, or cannot be used."""
        clock, wall_s = self._monitor.clock, self._wall_clock()
        if wall_s - (self._busy_since_s or wall_s) >= _STUCK_S:
            return _("The monitor has been busy for over a minute, and new events are waiting.")
        limit = latest_allowed(moment(wall_s), self.settings)
        if clock and limit and clock > limit:
            return _(
                "The monitor's clock is at {clock} UTC, ahead of the wall clock. Check this "
                "machine's time. If that is right, start railmon with --rewind."
            ).format(clock=f"{clock:%Y-%m-%d %H:%M}")
        return self._disk.trouble

    def snapshot(self, trains: bool = True) -> Snapshot:
        with self._lock:
            return self._monitor.snapshot(trains)

    def state(self) -> bytes:
        with self._lock:
            return self._monitor.save()

    def mark(self, name: str) -> bytes | None:
        """The cursor that a source gave with its latest arrivals."""
        with self._lock:
            return self._journal.mark(name)

    def take(
        self, arrivals: Arrivals, marks: Mapping[str, bytes] | None = None, source: str = "posts"
    ) -> Receipt:
        """Process and journal arrivals. `marks` are committed with them, or not at all."""
        with self._writing(), self._all_or_nothing():
            wall_s = self._wall_clock()
            self._guard.catch_up(self._monitor.clock)
            admitted = self._guard.admit(arrivals.events, arrivals.places, moment(wall_s))
            unreadable = [*arrivals.unreadable, *admitted.rejected]
            faults = dict(Counter(record.fault for record in unreadable if record.fault))
            entry = JournalEntry(admitted.events, len(unreadable), faults, wall_s)
            outcome = self._apply(entry)
            rejections = unreadable + _rejections(admitted, outcome)
            self._pulse.hear(admitted.events, wall_s, self.settings)
            self._pulse.judge(self._monitor.last_event_s, [r.cause for r in rejections], wall_s)
            self._commit(entry, outcome, marks or {})
            if any(map(is_action, admitted.events)):
                self._sync_notifier()
            self.dead_letters += len(rejections)
            note_source(self.source_clocks_s, source, admitted.events)
            accepted = len(admitted.events) - len(outcome.rejected)
            return Receipt(accepted, self._guard.holding, rejections)

    def keep_time(self, source_trouble: str | None = None) -> None:
        """Update the notifier, tick and checkpoint, where each is due. Call it every second."""
        wall_s, limits = self._wall_clock(), self.settings.serve
        with self._lock:
            self._recover()
            if abs(wall_s - self._synced_s) >= _SYNC_S:
                self._sync_notifier()
        with self._writing():
            if self._caught_up(wall_s):
                clock = self._monitor.clock
                if tick := self._pulse.tick(clock, wall_s, self.settings, source_trouble):
                    with self._all_or_nothing():
                        entry = JournalEntry([tick], received_s=wall_s)
                        self._commit(entry, self._apply(entry), {})
            if (
                self._unsaved_events >= limits.checkpoint_events
                or abs(wall_s - self._checkpoint_s) >= limits.checkpoint_s
            ):
                self.checkpoint()
            self.owed.save()
            self._journal.merge_log()

    def checkpoint(self) -> None:
        with self._writing():
            self.owed.save()
            wall_s = self._wall_clock()
            self._journal.save_checkpoint(self._monitor.save(), wall_s, self.settings.serve)
            self._checkpoint_s, self._unsaved_events = wall_s, 0

    def reload(self, network: Network, settings: Settings) -> None:
        """Go on with an edited network or settings. If it raises, the old ones still hold."""
        with self._lock:
            state = self._monitor.save()
            if cause := other_railway(state, network):
                raise InputError(f"{cause}; to change railways, restart with --replace-network")
            monitor = Monitor(network, settings, state)
            self.checkpoint()
            self.owed.reload(settings)
            self.network, self.settings, self._monitor = network, settings, monitor
            self._guard = ClockGuard(settings, self._guard.save())
            self.revision += 1
            self._follow_edit()

    def close(self) -> None:
        """Send what can be sent in a few seconds, and leave a checkpoint with the rest."""
        self.owed.close()
        self.checkpoint()

    def _begin(self, learned: bytes | None) -> None:
        """Write the state before the first entry."""
        monitor = Monitor(self.network, self.settings)
        if learned:
            monitor.learn_from(learned)
            self._journal.set_marks({LEARNED_MARK: b"1"})
        self._journal.save_checkpoint(monitor.save(), self._started_s, self.settings.serve)

    def _caught_up(self, wall_s: float) -> bool:
        """Whether the sources have had time to bring what was missed, or bring nothing of use."""
        limit_s = self.settings.alerts.feed_silent_min * MINUTE_S
        return wall_s - self._started_s >= min(self.settings.serve.tick_s, limit_s) and (
            wall_s - (self.heard_s or 0) >= _CAUGHT_UP_S
            or self._pulse.failing_s(wall_s, self.settings) >= limit_s
        )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After a failure, it first tries the disk, which is far cheaper than a recovery."""
        with self._lock:
            outer_s = self._busy_since_s
            self._busy_since_s = outer_s or self._wall_clock()
            try:
                if self._disk.trouble:
                    self._journal.check_room(_ROOM_BYTES)
                self._recover()
                yield
                self._disk.succeed()
            except JournalError as error:
                with speaking(self.language):
                    self._disk.fail(error, self._wall_clock())
                raise
            finally:
                self._busy_since_s = outer_s

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """The monitor goes first, so that an event that breaks it is never there to replay."""
        self._ahead_of_journal = True
        try:
            yield
        finally:
            self.revision += 1
            self._recover()

    def _commit(self, entry: JournalEntry, outcome: Outcome, marks: Mapping[str, bytes]) -> None:
        own = {GUARD_MARK: self._guard.save(), PULSE_MARK: msgpack.encode(self._pulse)}
        self._journal.append(entry, {**marks, **own})
        self._ahead_of_journal = False
        self.owed.submit(entry.seq, outcome.records)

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
        seq, state = sound_checkpoint(self._journal)
        self._monitor = Monitor(self.network, self.settings, state)
        self._unsaved_events = 0
        for entry in self._journal.entries(after=seq):
            self.owed.submit(entry.seq, self._apply(entry).records)
        self._guard = ClockGuard(self.settings, self._journal.mark(GUARD_MARK))
        pulse = self._journal.mark(PULSE_MARK)
        self._pulse = msgpack.decode(pulse, type=Pulse) if pulse else Pulse()
        self._pulse.judge(self._monitor.last_event_s, [], self._wall_clock())
        self._pulse.start(self._started_s)
        self._ahead_of_journal = False

    def _follow_edit(self) -> None:
        """An edit of the network can raise and end alerts with no event."""
        self.owed.notifier.submit(self._monitor.process([]).records)
        self._sync_notifier()

    @in_own_language
    def _sync_notifier(self) -> None:
        self._synced_s, notifier = self._wall_clock(), self.owed.notifier
        if notifier.enabled:
            notifier.submit(self._disk.ended(self._synced_s))
            snapshot = self._monitor.snapshot(trains=False)
            own = [ActiveAlert(self._disk.alert)] if self._disk.alert else []
            notifier.sync([*snapshot.alerts, *own], snapshot.advice)


def _rejections(admitted: Admitted, outcome: Outcome) -> list[Unreadable]:
    return [
        Unreadable(
            admitted.tags[rejected.index],
            rejected.cause,
            encode_event(admitted.events[rejected.index]).decode(),
        )
        for rejected in outcome.rejected
    ]
