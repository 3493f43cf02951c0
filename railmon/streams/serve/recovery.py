"""Gets a journal fit to start from: a sound checkpoint, the right railway and a sane clock."""

import logging
from datetime import datetime
from itertools import islice

from msgspec import structs

from railmon.engine.same_railway import other_railway
from railmon.engine.state import unpack
from railmon.inputs.common.unreadable import DATED_AHEAD
from railmon.inputs.ordering.clock_guard import dated_back, latest_allowed
from railmon.model.errors import InputError
from railmon.model.events import Event, Position, Tick, is_action
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import moment
from railmon.model.words import counted
from railmon.streams.serve.journal import Journal, JournalEntry, JournalError
from railmon.streams.ticks import Pulse

log = logging.getLogger(__name__)

GUARD_MARK, PULSE_MARK = "guard", "pulse"
_EVENTS_TO_KNOW_A_RAILWAY = 10_000


def sound_checkpoint(journal: Journal) -> tuple[int, bytes | None]:
    """The newest state that can be read, and the last entry in it. Damaged ones are dropped."""
    checkpoints = journal.checkpoints()
    for seq, _, _ in reversed(checkpoints):
        whole = False
        try:
            state, whole = journal.state(seq)
            unpack(state)
        except (InputError, JournalError) as error:
            if whole:
                raise  # a newer release wrote it
            log.error("a checkpoint is damaged (%s); going back to the one before", error)
        else:
            if seq != checkpoints[-1].seq:
                journal.rewrite([], checkpoints_from=seq + 1)
            return seq, state
    if checkpoints and checkpoints[0].seq:
        raise InputError(
            f"{journal.path}: every checkpoint is damaged, and older events are past retention; "
            "restore a backup, or start with another --state folder"
        )
    if checkpoints:
        journal.rewrite([], checkpoints_from=0)
    return 0, None


def check_railway(journal: Journal, network: Network, replace: bool) -> None:
    """Refuse another railway's network, unless told to `replace`. Then the journal is copied."""
    seq, state = sound_checkpoint(journal)
    events = (event for entry in journal.entries(after=seq) for event in entry.events)
    reports = islice(events, _EVENTS_TO_KNOW_A_RAILWAY)
    seen = (event.station for event in reports if isinstance(event, Position) and event.station)
    if state is None or (cause := other_railway(state, network, seen)) is None:
        return
    if not replace:
        raise InputError(
            f"{journal.path}: {cause}. Nothing was changed. Check --network and --state, or give "
            "--replace-network to go on and lose the trains at those stations"
        )
    log.warning("%s; going on, as told", cause)
    _keep_copy(journal, "replace-network")


def rewind(journal: Journal, settings: Settings, to: datetime | None) -> None:
    """Take out the events that were dated ahead of their receipt, or after `to`.

    The checkpoints that they touched go too, so the next start runs all the other events again.
    """
    if not (checkpoints := journal.checkpoints()):
        return
    start = checkpoints[0]
    routing = unpack(journal.state(start.seq)[0]).routing
    clock = moment(routing.now_s) if routing and routing.now_s is not None else None
    limit = _limit(start.made_s, settings, to)
    from_nothing = bool(clock and limit and clock > limit)
    sieve = _Sieve(settings, to, None if from_nothing else clock)
    changed = [new for old in journal.entries(start.seq) if (new := sieve.entry(old)) != old]
    if not (changed or from_nothing):
        log.warning("nothing in the journal is dated ahead, so there is nothing to rewind")
        return
    _keep_copy(journal, "rewind")
    journal.rewrite(changed, 0 if from_nothing else changed[0].seq, [GUARD_MARK, PULSE_MARK])
    log.warning("rewound: took out %s dated ahead", counted(sieve.dropped, "event"))


def _limit(received_s: float, settings: Settings, to: datetime | None) -> datetime | None:
    return min(filter(None, (to, latest_allowed(moment(received_s), settings))), default=None)


class _Sieve:
    """Holds past entries to the rules by which the clock guard and the ticks work today."""

    def __init__(self, settings: Settings, to: datetime | None, clock: datetime | None) -> None:
        self._settings, self._to, self._clock = settings, to, clock
        self._pulse = Pulse(live=True)
        self.dropped = 0

    def entry(self, entry: JournalEntry) -> JournalEntry:
        limit = _limit(entry.received_s, self._settings, self._to)
        kept = [self._event(event, limit, entry.received_s) for event in entry.events]
        dropped = sum(
            new is None and not _is_runners(old)
            for old, new in zip(entry.events, kept, strict=True)
        )
        self.dropped += dropped
        faults = {DATED_AHEAD: entry.faults.get(DATED_AHEAD, 0) + dropped} if dropped else {}
        return structs.replace(
            entry,
            events=[event for event in kept if event],
            unreadable=entry.unreadable + dropped,
            faults=entry.faults | faults,
        )

    def _event(self, event: Event, limit: datetime | None, received_s: float) -> Event | None:
        clock = self._clock
        if is_action(event) or (_is_runners(event) and not (clock and self._pulse.live)):
            return dated_back(event, clock, self._settings) if clock else event
        if limit and event.time > limit:
            return None
        if not _is_runners(event):
            self._pulse.hear([event], received_s, self._settings)
        self._clock = max(clock or event.time, event.time)
        return event


def _is_runners(event: Event) -> bool:
    return isinstance(event, Tick) and event.silent_s is not None


def _keep_copy(journal: Journal, occasion: str) -> None:
    if journal.path:
        name = f"before-{occasion}-{datetime.now():%Y%m%d-%H%M%S}"
        (folder := journal.path.parent / name).mkdir(exist_ok=True)
        journal.copy_to(folder / journal.path.name)
        log.warning("the journal as it was is kept in %s", folder)
