"""A webhook, in Alertmanager's own format (version 4), so that the same receivers serve both."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from itertools import islice

from railmon.delivery.endpoint import Endpoint
from railmon.delivery.notice import Notice
from railmon.model.settings.delivery import DeliverySettings

_NOT_ENDED = "0001-01-01T00:00:00Z"
_LOOKED_AT = 500  # of the waiting notices, so that a long queue drains in linear time
_MOST_IN_MESSAGE = 50


class Webhook:
    """Each request reaches a person, so it is about one alert and is sent only with good cause.

    An alert goes at once, with its waiting advice and any warning that it has taken over from.
    Other advice waits a little, so that all the advice for one alert goes in one request.
    """

    def __init__(self, settings: DeliverySettings) -> None:
        self._endpoint = Endpoint(settings.webhook_url, "webhook_url", settings)
        self.name = f"the webhook at {self._endpoint.name}"
        self.repeat_s = settings.remind_s
        self._link = settings.board_url
        self._gather_s = settings.advice_wait_s

    def wants(self, notice: Notice, before: Notice | None) -> bool:
        if notice.ended:
            return not notice.superseded
        return not (notice.shelved or notice.acknowledged) and (before is None or before.shelved)

    def repeats(self, notice: Notice) -> bool:
        """An alert's reminder carries its advice."""
        return not notice.answers and self.wants(notice, None)

    def pick(self, waiting: Iterator[tuple[Notice, float]], hurry: bool) -> list[Notice]:
        looked_at = list(islice(waiting, _LOOKED_AT))
        due = (n for n, waited_s in looked_at if hurry or _leads(n) or waited_s >= self._gather_s)
        if (first_due := next(due, None)) is None:
            return []
        group = [notice for notice, _ in looked_at if notice.group == first_due.group]
        ended = next((bool(notice.ended) for notice in group if not notice.escalated_to), True)
        message = [n for n in group if bool(n.ended) == ended or n.escalated_to]
        return sorted(message, key=lambda notice: not _leads(notice))[:_MOST_IN_MESSAGE]

    def send(self, notices: Sequence[Notice]) -> None:
        self._endpoint.request("POST", body=self._message(notices))

    def _message(self, notices: Sequence[Notice]) -> dict[str, object]:
        """Its common labels and annotations are those of its alert, where it has one."""
        first, alerts = notices[0], [self._alert(notice) for notice in notices]
        key, labels, annotations = first.subject, first.labels, alerts[0]["annotations"]
        if first.answers:
            key = f"advice for {first.answers}"
            labels = {k: v for k, v in labels.items() if all(n.labels.get(k) == v for n in notices)}
            annotations = {"summary": "\n".join(notice.summary for notice in notices)}
        return {
            "version": "4",
            "receiver": "railmon",
            "status": "resolved" if all(notice.ended for notice in notices) else "firing",
            "groupKey": key,
            "groupLabels": labels,
            "commonLabels": labels,
            "commonAnnotations": annotations,
            "externalURL": self._link,
            "truncatedAlerts": 0,
            "alerts": alerts,
        }

    def _alert(self, notice: Notice) -> dict[str, object]:
        return {
            **notice.on_the_wire(self._link),
            "status": "resolved" if notice.ended else "firing",
            "endsAt": notice.ended or _NOT_ENDED,
            "fingerprint": sha256(repr(sorted(notice.labels.items())).encode()).hexdigest()[:16],
        }


def _leads(notice: Notice) -> bool:
    return notice.group == notice.subject
