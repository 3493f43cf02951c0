"""What runners call to have alerts, and the advice that answers them, delivered."""

import time
from collections.abc import Callable, Iterable
from threading import Condition

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from railmon.delivery.alertmanager import Alertmanager
from railmon.delivery.notice import Notice, advice_subject
from railmon.delivery.retry_queue import DeliveryStats, QueueState, Receiver, RetryQueue
from railmon.delivery.webhook import Webhook
from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.errors import InputError
from railmon.model.language import _, in_own_language
from railmon.model.settings import Settings
from railmon.model.settings.delivery import DeliverySettings
from railmon.model.snapshot import ActiveAdvice, ActiveAlert, Record
from railmon.model.stored import load_stored
from railmon.model.times import moment

OWED_VERSION = 1
_REMEMBERED_RECORDS = 1000  # besides the latest batch, which a retry repeats whatever its size


class _Owed(Struct):
    """What stands at the receivers, what each has yet to be told, and the records already taken."""

    version: int
    standing: list[Notice] = []
    queues: dict[str, QueueState] = {}  # by receiver
    taken: list[str] = []


class Notifier:
    """Sends to the receivers in the settings, and does nothing if there is none.

    A runner that stores what `save` returns, and gives it back as `state`, loses nothing that is
    owed. `revision` grows whenever that changes, and `on_delivery` is called, in a sending thread,
    when it has changed by a delivery. Only `close` ever waits. Any thread may call.
    """

    def __init__(
        self,
        settings: Settings,
        state: bytes | None = None,
        stats: DeliveryStats | None = None,
        on_delivery: Callable[[], None] | None = None,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        what = "the record of what is owed to receivers"
        saved = load_stored(state, _Owed, OWED_VERSION, what) if state else _Owed(OWED_VERSION)
        self.language = settings.display.language
        self._flush_s = settings.delivery.flush_s
        self._wall_clock = wall_clock
        self._lock = Condition()
        self._standing = {notice.subject: notice for notice in saved.standing}
        self._taken = dict.fromkeys(saved.taken)
        self._changes = 0
        self.stats = stats or DeliveryStats()
        receivers = _receivers(settings.delivery, wall_clock)
        # Alertmanager can tell of an end only as good news, so an escalated warning stays on there.
        self._keeps_escalated = bool(settings.delivery.alertmanager)
        self._queues = {
            receiver.name: RetryQueue(
                receiver, settings.delivery, self._lock, self.stats, wall_clock, on_delivery
            )
            for receiver in receivers
        }
        # A receiver with a new address inherits what the old one was never told.
        longest = max((queue.waiting for queue in saved.queues.values()), key=len, default=[])
        with self._lock:
            for name, queue in self._queues.items():
                queue.restore(saved.queues.get(name) or QueueState(longest), saved.standing)

    @property
    def enabled(self) -> bool:
        return bool(self._queues)

    @property
    def revision(self) -> int:
        return self._changes + sum(queue.deliveries for queue in self._queues.values())

    def save(self) -> bytes:
        with self._lock:
            queues = {name: queue.save() for name, queue in self._queues.items()}
            owed = _Owed(OWED_VERSION, list(self._standing.values()), queues, list(self._taken))
            return msgspec.msgpack.encode(owed)

    @in_own_language
    def submit(self, records: Iterable[Record]) -> None:
        """Take the monitor's output, in order. A record that was taken before is ignored."""
        if not self._queues or not (records := list(records)):
            return
        with self._lock:
            for record in records:
                if record.id in self._taken:
                    continue
                if isinstance(record, Alert):
                    self._take_alert(record)
                elif record.alert or advice_subject(record) in self._standing:
                    self._take_advice(record)
                else:
                    continue  # routine advice pages nobody
                self._taken[record.id] = None
                self._changes += 1
            for old in list(self._taken)[: -_REMEMBERED_RECORDS - len(records)]:
                del self._taken[old]
            self._end_escalated()

    @in_own_language
    def sync(self, alerts: Iterable[ActiveAlert], advice: Iterable[ActiveAdvice] = ()) -> None:
        """Set what stands, from a snapshot of the moment that `submit` has reached.

        Call it on starting and every few seconds. Whatever was sent and is not listed is ended.
        """
        if not self._queues:
            return
        firing = {active.alert.key: active for active in alerts}
        advised = {advice_subject(a.advice): a.advice for a in advice if a.advice.alert}
        with self._lock:
            for notice in list(self._standing.values()):
                if notice.answers and notice.subject not in advised:
                    text = _("This advice was carried out, or has lapsed: {summary}")
                elif not (notice.answers or notice.escalated_to or notice.subject in firing):
                    text = _(
                        "This alert is no longer tracked, after a change to railmon: {summary}"
                    )
                else:
                    continue
                self._end(notice.closed(text))
                self._taken[_ended_unlisted(notice.subject)] = None
            for active in firing.values():
                self._sync_alert(active)
            for subject, given in advised.items():
                if subject not in self._standing or self._standing[subject].spell != given.id:
                    self._take_advice(given)
            self._end_escalated()

    def close(self, kept: bool = False) -> None:
        """Send what waits, for at most `delivery.flush_s`, and stop.

        What is left counts as dropped, unless the runner has it `kept` by a last `save`.
        """
        with self._lock:
            for queue in self._queues.values():
                queue.hurry()
            self._lock.wait_for(lambda: all(q.idle for q in self._queues.values()), self._flush_s)
            self.stop(kept)

    def stop(self, kept: bool = True) -> None:
        """Stop at once, and end nothing, as when another worker takes over the saved state."""
        with self._lock:
            for queue in self._queues.values():
                queue.stop(kept)

    def _take_alert(self, alert: Alert) -> None:
        known = self._standing.get(alert.key)
        if alert.state == "firing":
            if not known or known.spell != alert.id:
                self._begin(alert)
            return
        if not known and _ended_unlisted(alert.key) in self._taken:
            return
        notice = (known or self._new_notice(alert)).updated(alert)
        if not alert.escalated_to:
            self._end(notice)
            return
        summary = _("Not over, but worse. {summary}").format(summary=alert.summary)
        notice = replace(notice, summary=summary, escalated_to=alert.escalated_to)
        (self._update if self._keeps_escalated else self._end)(notice)

    def _sync_alert(self, active: ActiveAlert) -> None:
        known = self._standing.get(active.alert.key)
        if not known or known.spell != active.alert.id:
            known = self._new_notice(active.alert)
        shelved = bool(active.shelved_until)
        self._update(
            replace(
                known,
                acknowledged=bool(active.acknowledged),
                shelved=shelved,
                shelves_ended=known.shelves_ended + (known.shelved and not shelved),
            )
        )

    def _take_advice(self, advice: Advice) -> None:
        earlier = self._standing.get(advice_subject(advice))
        if advice.kind == "withdrawn":
            if earlier or _ended_unlisted(advice_subject(advice)) not in self._taken:
                self._end((earlier or self._new_notice(advice)).updated(advice))
        elif earlier and not advice.alert:
            self._end(_replaced(earlier))
        elif not earlier or earlier.spell != advice.id:
            self._begin(advice)

    def _new_notice(self, record: Record) -> Notice:
        notice = Notice.of(record, moment(self._wall_clock()))
        return notice if notice.answers else replace(notice, advice=self._advice_for(record.key))

    def _advice_for(self, key: str) -> tuple[str, ...]:
        return tuple(notice.summary for notice in self._standing.values() if notice.answers == key)

    def _begin(self, record: Record) -> None:
        self._update(self._new_notice(record))

    def _end(self, notice: Notice) -> None:
        self._update(replace(notice, ended=max(moment(self._wall_clock()), notice.started)))

    def _end_escalated(self) -> None:
        for notice in list(self._standing.values()):
            if notice.escalated_to and notice.escalated_to not in self._standing:
                self._end(notice)

    def _update(self, notice: Notice) -> None:
        before = self._standing.get(notice.subject)
        if notice == before:
            return
        if before and before.spell != notice.spell:
            self._end(replace(_replaced(before), superseded=before.labels == notice.labels))
            before = None
        if notice.ended:
            self._standing.pop(notice.subject, None)
        else:
            self._standing[notice.subject] = notice
        self._changes += 1
        for queue in self._queues.values():
            queue.offer(notice, before)
        if alert := self._standing.get(notice.answers or ""):
            self._update(replace(alert, advice=self._advice_for(alert.subject)))


def _replaced(notice: Notice) -> Notice:
    return notice.closed(_("Replaced: {summary}"))


def _ended_unlisted(subject: str) -> str:
    """Kept among the ids taken, so that a record of the end, if one still comes, is no news."""
    return f"ended {subject}"


def _receivers(settings: DeliverySettings, wall_clock: Callable[[], float]) -> list[Receiver]:
    if settings.alertmanager and settings.webhook_url:
        raise InputError(
            "give an Alertmanager or a webhook, not both, or each alert would arrive twice; "
            "to use both, make the webhook one of Alertmanager's receivers"
        )
    if settings.webhook_url:
        return [Webhook(settings)]
    urls = dict.fromkeys(url.strip() for url in settings.alertmanager.split(","))
    return [Alertmanager(url, settings, wall_clock) for url in urls if url]
