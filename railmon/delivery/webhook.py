"""A webhook, in Alertmanager's own format (version 4), so that the same receivers serve both."""

from collections.abc import Sequence
from hashlib import sha256

from railmon.delivery.endpoint import Endpoint
from railmon.delivery.notice import Notice
from railmon.model.settings.delivery import DeliverySettings

_NOT_ENDED = "0001-01-01T00:00:00Z"


class Webhook:
    """Each request reaches a person, so it carries one alert and is sent only with good cause."""

    batch_size = 1

    def __init__(self, settings: DeliverySettings) -> None:
        self._endpoint = Endpoint(settings.webhook_url, "webhook_url", settings)
        self.name = f"the webhook at {self._endpoint.name}"
        self.repeat_s = settings.remind_s
        self._link = settings.board_url

    def wants(self, notice: Notice, before: Notice | None) -> bool:
        if notice.ended:
            return True
        return not (notice.shelved or notice.acknowledged) and (before is None or before.shelved)

    def send(self, notices: Sequence[Notice]) -> None:
        for notice in notices:
            self._endpoint.request("POST", body=self._message(notice))

    def _message(self, notice: Notice) -> dict[str, object]:
        alert = {
            **notice.on_the_wire(self._link),
            "status": notice.alert.state,
            "endsAt": notice.ended or _NOT_ENDED,
            "fingerprint": sha256(repr(sorted(notice.labels.items())).encode()).hexdigest()[:16],
        }
        return {
            "version": "4",
            "receiver": "railmon",
            "status": notice.alert.state,
            "groupKey": notice.alert.key,
            "groupLabels": notice.labels,
            "commonLabels": notice.labels,
            "commonAnnotations": alert["annotations"],
            "externalURL": self._link,
            "truncatedAlerts": 0,
            "alerts": [alert],
        }
