"""Alertmanager's v2 API.

Alerts and silences are both sent as leases, which lapse unless they are renewed. So whichever
process holds an area keeps its alerts alive, and nothing is left behind by one that dies.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from http import HTTPStatus
from itertools import islice

import msgspec
from msgspec import Struct

from railmon.delivery.endpoint import DeliveryError, Endpoint
from railmon.delivery.notice import Notice
from railmon.model.settings.delivery import DeliverySettings
from railmon.model.times import moment

_log = logging.getLogger(__name__)
_RESENDS_PER_LEASE = 4
_BATCH = 64
_SHELF_LABEL = "shelves_ended"
_AUTHOR = "railmon"
_DATE_STEP = timedelta(seconds=1)  # of the Date header, by which its clock is known


class _Made(Struct):
    id: str = msgspec.field(name="silenceID")


class _Silence(Struct):
    id: str
    author: str = msgspec.field(name="createdBy")
    status: dict[str, str]


class Alertmanager:
    """One Alertmanager. It pages only for labels that are new to it, and that shapes three things.

    Each piece of advice has its own label. A shelved alert is silenced, so that it never looks
    resolved, and when the shelf ends it is sent under a new label too, while the old stays
    silenced. An end waits until its alert has stood long enough to have been paged.
    """

    def __init__(
        self, url: str, settings: DeliverySettings, wall_clock: Callable[[], float]
    ) -> None:
        self._endpoint = Endpoint(url, "alertmanager", settings)
        self.name = f"Alertmanager at {self._endpoint.name}"
        self.repeat_s = settings.resend_s
        self._lease = timedelta(seconds=_RESENDS_PER_LEASE * settings.resend_s)
        self._settings, self._wall_clock = settings, wall_clock
        self._silences: dict[tuple[str, int], tuple[str, datetime]] = {}  # each id and start
        self._first_sent_s: dict[str, float] = {}  # by spell
        self._skew = timedelta()  # its clock less ours, never overstated

    def wants(self, notice: Notice, before: Notice | None) -> bool:
        return True

    def repeats(self, notice: Notice) -> bool:
        return True

    def pick(self, waiting: Iterator[tuple[Notice, float]], hurry: bool) -> list[Notice]:
        due = (notice for notice, _ in waiting if hurry or not self._too_brief(notice))
        return list(islice(due, _BATCH))

    def _too_brief(self, notice: Notice) -> bool:
        stood_s = abs(self._wall_clock() - self._first_sent_s.get(notice.spell, 0))
        return bool(notice.ended) and stood_s < self._settings.shortest_alert_s

    def send(self, notices: Sequence[Notice]) -> None:
        try:
            for notice in notices:
                self._keep_silences(notice)
        except DeliveryError as error:
            if error.status is None or error.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                raise
            # A refused silence must not keep the other alerts from being heard.
            _log.warning("%s refuses silences, so shelved alerts may page: %s", self.name, error)
        # It ignores an end that is ahead of its own clock, and takes a lease that is behind it for
        # an end. So a request is made again if its answer shows that the clock was misjudged.
        doubt = _DATE_STEP if self._endpoint.answered_at else timedelta()
        ahead = self._post(notices) - self._now()
        if (ahead > doubt and any(notice.ended for notice in notices)) or -ahead > self._lease / 2:
            self._post(notices)
        for notice in notices:
            if notice.ended:
                self._first_sent_s.pop(notice.spell, None)
            else:
                self._first_sent_s.setdefault(notice.spell, self._wall_clock())

    def _now(self) -> datetime:
        return moment(self._wall_clock()) + self._skew

    def _post(self, notices: Sequence[Notice]) -> datetime:
        """Returns the time that it took Alertmanager's clock to show."""
        now = self._now()
        alerts = [
            {
                **notice.on_the_wire(self._settings.board_url),
                "labels": _labels(notice, shelves_ended),
                "startsAt": min(notice.started, now),
                "endsAt": now if notice.ended else now + self._lease,
            }
            for notice in notices
            for shelves_ended in range(notice.shelves_ended + 1)
        ]
        self._endpoint.request("POST", "/api/v2/alerts", alerts)
        if self._endpoint.answered_at:
            self._skew = self._endpoint.answered_at - moment(self._wall_clock())
        return now

    def _keep_silences(self, notice: Notice) -> None:
        silenced = range(notice.shelves_ended + notice.shelved)
        if notice.ended and silenced:
            self._end_silences(notice.subject)
        for shelves_ended in () if notice.ended else silenced:
            self._silence(notice.subject, shelves_ended)

    def _silence(self, key: str, shelves_ended: int) -> None:
        now = self._now()
        known, start = self._silences.get((key, shelves_ended), ("", now))
        labels = {"service": "railmon", "key": key, _SHELF_LABEL: str(shelves_ended or "")}
        silence = {
            "id": known,
            "matchers": [{"name": k, "value": v, "isRegex": False} for k, v in labels.items()],
            "startsAt": start,
            "endsAt": now + self._lease,
            "createdBy": _AUTHOR,
            "comment": "Shelved by a dispatcher.",
        }
        try:
            answer = self._endpoint.request("POST", "/api/v2/silences", silence)
            self._silences[key, shelves_ended] = msgspec.json.decode(answer, type=_Made).id, start
        except msgspec.DecodeError:
            raise DeliveryError("its answer is not Alertmanager's") from None
        except DeliveryError as error:
            if not known or error.status != HTTPStatus.NOT_FOUND:
                raise
            # Alertmanager has restarted without its data.
            del self._silences[key, shelves_ended]
            self._silence(key, shelves_ended)

    def _end_silences(self, key: str) -> None:
        """They would hide the alert's end. An earlier process may have made some, so it asks."""
        own = [self._silences.pop(name)[0] for name in list(self._silences) if name[0] == key]
        found: list[_Silence] = []
        with suppress(DeliveryError, msgspec.DecodeError):  # They then lapse by themselves.
            query = {"filter": f"key={msgspec.json.encode(key).decode()}"}
            answer = self._endpoint.request("GET", "/api/v2/silences", query=query)
            found = msgspec.json.decode(answer, type=list[_Silence])
        active = [s.id for s in found if s.author == _AUTHOR and s.status.get("state") != "expired"]
        for known in dict.fromkeys(own + active):
            with suppress(DeliveryError):
                self._endpoint.request("DELETE", f"/api/v2/silence/{known}")


def _labels(notice: Notice, shelves_ended: int) -> dict[str, str]:
    if notice.answers:
        return {**notice.labels, "advice_id": notice.spell}
    return {**notice.labels, _SHELF_LABEL: str(shelves_ended)} if shelves_ended else notice.labels
