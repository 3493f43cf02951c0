"""Alertmanager's v2 API.

Alerts and silences are both sent as leases, which lapse unless they are renewed. So whichever
process holds an area keeps its alerts alive, and nothing is left behind by one that dies.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http import HTTPStatus

import msgspec

from railmon.delivery.endpoint import DeliveryError, Endpoint
from railmon.delivery.notice import Notice
from railmon.model.settings.delivery import DeliverySettings

_log = logging.getLogger(__name__)
_RESENDS_PER_LEASE = 4


class _Silence(msgspec.Struct):
    id: str = msgspec.field(name="silenceID")


class Alertmanager:
    """One Alertmanager. A shelved alert is silenced there, so that it never looks resolved."""

    batch_size = 64

    def __init__(self, url: str, settings: DeliverySettings) -> None:
        self._endpoint = Endpoint(url, "alertmanager", settings)
        self.name = f"Alertmanager at {self._endpoint.name}"
        self.repeat_s = settings.resend_s
        self._lease = timedelta(seconds=_RESENDS_PER_LEASE * settings.resend_s)
        self._link = settings.board_url
        self._silences: dict[str, tuple[str, datetime]] = {}  # by alert key: its id and start

    def wants(self, notice: Notice, before: Notice | None) -> bool:
        return True

    def send(self, notices: Sequence[Notice]) -> None:
        now = datetime.now(UTC)
        alerts = [
            {**notice.on_the_wire(self._link), "endsAt": notice.ended or now + self._lease}
            for notice in notices
        ]
        shelved = {notice.alert.key: notice.shelved and not notice.ended for notice in notices}
        try:
            for key in filter(shelved.get, shelved):
                self._silence(key, now)
        except DeliveryError as error:
            if error.status is None or error.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                raise
            # A refused silence must not keep the other alerts from being heard.
            _log.warning("%s refuses silences, so shelved alerts may page: %s", self.name, error)
        self._endpoint.request("POST", "/api/v2/alerts", alerts)
        for key in shelved.keys() & self._silences.keys():
            if not shelved[key]:
                self._end_silence(key)

    def _silence(self, key: str, now: datetime) -> None:
        known, start = self._silences.get(key, ("", now))
        silence = {
            "id": known,
            "matchers": [
                {"name": "service", "value": "railmon", "isRegex": False},
                {"name": "key", "value": key, "isRegex": False},
            ],
            "startsAt": start,
            "endsAt": now + self._lease,
            "createdBy": "railmon",
            "comment": "Shelved by a dispatcher.",
        }
        try:
            answer = self._endpoint.request("POST", "/api/v2/silences", silence)
            self._silences[key] = msgspec.json.decode(answer, type=_Silence).id, start
        except msgspec.DecodeError:
            raise DeliveryError("its answer is not Alertmanager's") from None
        except DeliveryError as error:
            if not known or error.status != HTTPStatus.NOT_FOUND:
                raise
            # Alertmanager has restarted without its data.
            del self._silences[key]
            self._silence(key, now)

    def _end_silence(self, key: str) -> None:
        known, _ = self._silences.pop(key)
        with suppress(DeliveryError):  # It then lapses by itself.
            self._endpoint.request("DELETE", f"/api/v2/silence/{known}")
