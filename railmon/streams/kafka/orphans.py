"""Alerts and advice that an area sent after its last checkpoint, under another setup.

That follows a kill and then an edit or an upgrade. The work is done again, but may not give the
same records, and these would be left with no end.
"""

import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from aiokafka.errors import TopicAuthorizationFailedError
from msgspec import DecodeError, json

from railmon.agents.notices import NETWORK_ALERTS
from railmon.engine.state import pack, unpack
from railmon.model.alerts import Alert
from railmon.model.language import _
from railmon.model.snapshot import ActiveAdvice, ActiveAlert, Record
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import POLL_S, assign_whole, consuming
from railmon.streams.kafka.outputs import ended
from railmon.streams.kafka.sending import explain
from railmon.streams.kafka.topics import Topics

# The engine ends any alert of these kinds that it finds firing without a cause.
_ADOPTED_KINDS = (*NETWORK_ALERTS, "saturation_forecast")
_log = logging.getLogger(__name__)


class Orphans:
    """Call `read`, then `follow` with the records of the work that is redone, and then `settle`."""

    def __init__(self, area: str) -> None:
        self._area = area
        self._standing: dict[tuple[type, str], Record] = {}

    async def read(self, broker: Broker, since: datetime | None) -> None:
        """Find what the output topics have as standing, among the records from `since` on."""
        topics = Topics(broker.settings.prefix)
        try:
            async with consuming(broker) as consumer:
                partitions = await assign_whole(consumer, [topics.alerts, topics.advice])
                ends = await consumer.end_offsets(partitions)
                await consumer.seek_to_beginning()
                while any([await consumer.position(p) < end for p, end in ends.items()]):
                    for found in (await consumer.getmany(timeout_ms=POLL_S * 1000)).values():
                        for value in (one.value for one in found if one.key == self._area.encode()):
                            self._note(value or b"", since)
        except TopicAuthorizationFailedError as error:
            _log.warning("%s, so area %s may leave alerts with no end", explain(error), self._area)

    def _note(self, value: bytes, since: datetime | None) -> None:
        with suppress(DecodeError):
            record: Record = json.decode(value, type=Record)
            self.follow([record])
            over = record.state == "resolved" if isinstance(record, Alert) else False
            if not (over or record.kind == "withdrawn" or (since and record.time < since)):
                self._standing[type(record), record.key] = record

    def follow(self, records: Iterable[Record]) -> None:
        for record in records:
            self._standing.pop((type(record), record.key), None)

    def settle(self, state: bytes) -> tuple[bytes, list[Record]]:
        """The area's state with those that it can follow to their end, and the others' ends."""
        areas, ends = unpack(state).areas, []
        store = areas[self._area].alert_store
        for record in self._standing.values():
            if isinstance(record, Alert) and record.kind in _ADOPTED_KINDS:
                store.alerts.setdefault(record.key, ActiveAlert(record))
            elif not isinstance(record, Alert) and record.train:
                store.advice.setdefault(record.key, ActiveAdvice(record))
            elif record.key not in (store.alerts if isinstance(record, Alert) else store.advice):
                text = _("This alert is no longer tracked, after a change to railmon: {summary}")
                ends.append(ended(record, text))
        return pack(None, areas), ends
