"""Lets a worker into a deployment only with the same network and settings as the others.

The slots topic holds claims. Each says what the deployment runs with from then on, and lists its
areas. Areas take partitions of the internal topics in the order in which a claim first lists
them, so an area keeps its partition when the network is edited.
"""

import time
from hashlib import blake2b
from importlib.metadata import version

from aiokafka import AIOKafkaProducer
from msgspec import Struct, field, msgpack, structs

from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import listed
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.left_out import Rewind
from railmon.streams.kafka.parts import Versioned, unpack
from railmon.streams.kafka.topics import Topics

ROUTING_PARTITION = 0  # the routing step goes with the first area
_NETWORK = "the network"
# These change no decision of the engine's.
_RUNNERS_OWN = ("kafka", "kafka_feed", "serve", "delivery", "display")


def _digest(value: object) -> str:
    return blake2b(msgpack.encode(value), digest_size=8).hexdigest()


class Setup(Struct, frozen=True):
    """What workers must agree on. `engine` is a digest of all that decides the outputs.

    `parts` has a digest of each thing by its name, so that a difference can be named.
    """

    engine: str
    parts: dict[str, str]

    @classmethod
    def of(cls, network: Network, settings: Settings) -> "Setup":
        parts = {"the release": version("railmon"), _NETWORK: _digest(network.tables)}
        for name, group in structs.asdict(settings).items():
            if name not in _RUNNERS_OWN:
                parts[f"the {name} settings"] = _digest(group)
        engine = _digest(parts)
        # Receivers' addresses may differ, as with an Alertmanager beside each worker.
        delivery = settings.delivery
        parts["the kind of receiver"] = _digest(
            [bool(delivery.alertmanager), bool(delivery.webhook_url)]
        )
        feed = settings.kafka_feed
        parts["the kafka_feed settings"] = _digest([feed.topics, feed.group, feed.format])
        parts["serve.simulated_feed"] = _digest(settings.serve.simulated_feed)
        return cls(engine, parts)

    @property
    def client_id(self) -> str:
        """A worker's name in the group, by which the others see what it runs with."""
        return f"railmon-{_digest(self.parts)}"


class Claim(Versioned):
    areas: list[str]
    setup: dict[str, str] = field(default_factory=dict)  # Setup.parts
    rewind: Rewind | None = None  # one that has just been made


class Claims(Struct):
    """What the slots topic says. `slots` has every area that the deployment has ever had."""

    slots: dict[str, int] = field(default_factory=dict)
    setup: dict[str, str] = field(default_factory=dict)
    claimed_s: float = 0.0
    rewinds: list[Rewind] = field(default_factory=list)

    def add_areas(self, areas: list[str]) -> None:
        for area in areas:
            self.slots.setdefault(area, len(self.slots))

    def has_same_network(self, setup: Setup) -> bool:
        return self.setup.get(_NETWORK) == setup.parts[_NETWORK]

    def has_other_network(self, setup: Setup) -> bool:
        """With a claim that names no network, neither this nor `has_same_network` holds."""
        return _NETWORK in self.setup and not self.has_same_network(setup)

    def younger_than(self, age_s: float) -> bool:
        return bool(self.setup) and abs(time.time() - self.claimed_s) < age_s

    def refusal(self, setup: Setup, clients: list[str], joining_s: float) -> str | None:
        """Why a worker must stay out of a group that has these `clients`, or None.

        A claim younger than `joining_s` stands for a worker that is about to join.
        """
        others = sum(client != setup.client_id for client in clients)
        if self.setup == setup.parts and len(clients) > others:
            return None  # the others are the odd ones, and are leaving
        fresh = self.setup != setup.parts and self.younger_than(joining_s)
        if not others and not fresh:
            return None
        differing = [name for name, part in setup.parts.items() if self.setup.get(name) != part]
        what = listed(differing) if differing and self.setup else "the release or the settings"
        return (
            f"this worker refuses to join: it differs from the running workers in {what}; "
            "give all workers the same files, then restart them or send each SIGHUP"
        )


async def read_claims(broker: Broker) -> Claims:
    claims = Claims()
    async with reading(broker, Topics(broker.settings.prefix).slots, 0, None) as reader:
        while reader.lag:
            for record in await reader.read():
                claim = unpack(record.value, Claim)
                claims.add_areas(claim.areas)
                claims.rewinds += [claim.rewind] if claim.rewind else []
                claims.setup, claims.claimed_s = claim.setup, record.timestamp / 1000
    return claims


async def add_claim(broker: Broker, claim: Claim) -> None:
    async with AIOKafkaProducer(**broker.client_options(), acks="all") as producer:
        topic = Topics(broker.settings.prefix).slots
        await producer.send_and_wait(topic, msgpack.encode(claim), partition=0)
