"""What runners call to have alerts delivered."""

from collections.abc import Iterable
from datetime import UTC, datetime
from threading import Condition

from msgspec.structs import replace

from railmon.delivery.alertmanager import Alertmanager
from railmon.delivery.notice import Notice, identity_labels
from railmon.delivery.retry_queue import DeliveryStats, Receiver, RetryQueue
from railmon.delivery.webhook import Webhook
from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from railmon.model.settings.delivery import DeliverySettings
from railmon.model.snapshot import ActiveAdvice, ActiveAlert, Record


def _receivers(settings: DeliverySettings) -> list[Receiver]:
    if settings.alertmanager and settings.webhook_url:
        raise InputError(
            "give an Alertmanager or a webhook, not both, or each alert would arrive twice; "
            "to use both, make the webhook one of Alertmanager's receivers"
        )
    if settings.webhook_url:
        return [Webhook(settings)]
    urls = dict.fromkeys(url.strip() for url in settings.alertmanager.split(","))
    return [Alertmanager(url, settings) for url in urls if url]


class Notifier:
    """Sends alerts to the receivers in the settings, and does nothing if there is none.

    Only `close` ever waits. Any thread may call.
    """

    def __init__(self, settings: Settings) -> None:
        self._flush_s = settings.delivery.flush_s
        self._lock = Condition()
        self._firing: dict[str, Notice] = {}
        self._advice: dict[str, Advice] = {}
        self.stats = DeliveryStats()
        self._retry_queues = [
            RetryQueue(receiver, settings.delivery, self._lock, self.stats)
            for receiver in _receivers(settings.delivery)
        ]

    @property
    def enabled(self) -> bool:
        return bool(self._retry_queues)

    def submit(self, records: Iterable[Record]) -> None:
        """Take the monitor's output, in order. Advice travels with the alert that it answers."""
        if not self._retry_queues:
            return
        with self._lock:
            for record in records:
                if isinstance(record, Alert):
                    self._update(self._notice(record))
                else:
                    self._advise(record)

    def sync(
        self, alerts: Iterable[ActiveAlert], advice: Iterable[ActiveAdvice] | None = None
    ) -> None:
        """Set what is firing, acknowledged and shelved, from a snapshot taken after `submit`.

        Call it on starting, when areas move, and every few seconds. An alert that is no longer
        listed is not resolved but left alone, since another worker may have taken its area.
        """
        if not self._retry_queues:
            return
        listed = {active.alert.key: active for active in alerts}
        with self._lock:
            if advice is not None:
                self._advice = {active.advice.key: active.advice for active in advice}
            for key in self._firing.keys() - listed.keys():
                del self._firing[key]
                for retry_queue in self._retry_queues:
                    retry_queue.forget(key)
            for active in listed.values():
                seen, shelved = bool(active.acknowledged), bool(active.shelved_until)
                self._update(
                    replace(self._notice(active.alert), acknowledged=seen, shelved=shelved)
                )

    def close(self) -> None:
        """Send what is queued, for at most `delivery.flush_s`, and stop."""
        self.sync([])
        with self._lock:
            self._lock.wait_for(lambda: all(c.idle for c in self._retry_queues), self._flush_s)
            for retry_queue in self._retry_queues:
                retry_queue.stop()
            self._retry_queues = []

    def _notice(self, alert: Alert) -> Notice:
        now = datetime.now(UTC)
        known = self._firing.get(alert.key)
        if known is None or known.alert.since != alert.since:
            known = Notice(alert, identity_labels(alert), now)
        return replace(
            known,
            alert=alert,
            ended=max(now, known.started) if alert.state == "resolved" else None,
            advice=tuple(a.summary for a in self._advice.values() if a.alert == alert.key),
        )

    def _advise(self, advice: Advice) -> None:
        earlier = self._advice.pop(advice.key, advice)
        if advice.kind != "withdrawn":
            self._advice[advice.key] = advice
        for key in (earlier.alert, advice.alert):
            if key in self._firing:
                self._update(self._notice(self._firing[key].alert))

    def _update(self, notice: Notice) -> None:
        before = self._firing.pop(notice.alert.key, None)
        if not notice.ended:
            self._firing[notice.alert.key] = notice
        if before and before.alert.since != notice.alert.since:
            before = None
        if notice != before:
            for retry_queue in self._retry_queues:
                retry_queue.offer(notice, before)
