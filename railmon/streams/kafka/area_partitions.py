"""Which partition of the internal topics belongs to which area.

Areas take their slots in the order in which a topic first lists them, so all workers agree, and
an area keeps its slot when the network is edited. The routing step goes with the first slot.
"""

from collections.abc import Sequence

from aiokafka import AIOKafkaProducer
from msgspec import msgpack

from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.parts import Versioned, unpack
from railmon.streams.kafka.topics import Topics

ROUTING_PARTITION = 0


class Claim(Versioned):
    areas: list[str]


async def claim_partitions(broker: Broker, areas: Sequence[str]) -> dict[str, int]:
    """The slot of every area that the deployment has ever had, `areas` included."""
    topic = Topics(broker.settings.prefix).slots
    slots = await _read_partitions(broker, topic)
    if new := [area for area in areas if area not in slots]:
        async with AIOKafkaProducer(**broker.client_options(), acks="all") as producer:
            await producer.send_and_wait(topic, msgpack.encode(Claim(new)), partition=0)
        slots = await _read_partitions(broker, topic)
    return slots


async def _read_partitions(broker: Broker, topic: str) -> dict[str, int]:
    slots: dict[str, int] = {}
    async with reading(broker, topic, 0, None) as reader:
        while reader.lag:
            for record in await reader.read():
                for area in unpack(record.value, Claim).areas:
                    slots.setdefault(area, len(slots))
    return slots
