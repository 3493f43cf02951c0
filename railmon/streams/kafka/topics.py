"""The topics' names, and their creation. A topic that exists keeps its configuration."""

import time
from contextlib import suppress

from kafka import KafkaAdminClient, errors
from msgspec import Struct

from railmon.model.errors import InputError
from railmon.model.events import CarFlow, Event
from railmon.model.times import DAY_S
from railmon.streams.kafka.admin import administering
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.sending import missing_acl

# Under a broker's default limit of 1 MiB, with room for a record's key and headers.
MAX_RECORD_BYTES = 900_000
CHECKPOINT_TABLE = "checkpoints"

_MINUTE_MS = 60_000
# Managed services refuse smaller or shorter segments than these.
_SEGMENTS = {"segment.bytes": 50 * 2**20, "segment.ms": 240 * _MINUTE_MS}
_FORECASTS = _SEGMENTS | {"retention.ms": 60 * _MINUTE_MS, "retention.bytes": 2**30}
# Only closed segments are compacted, so small ones keep recovery short. The lag keeps a
# checkpoint readable for a worker that began to recover just before it was replaced.
_CHECKPOINTS = _SEGMENTS | {
    "cleanup.policy": "compact",
    "min.compaction.lag.ms": _MINUTE_MS,
    "delete.retention.ms": 60 * _MINUTE_MS,
}


class Topics:
    """Every topic of one deployment."""

    def __init__(self, prefix: str) -> None:
        self.train_events = f"{prefix}.train-events"
        self.car_flows = f"{prefix}.car-flows"
        self.inputs = (self.train_events, self.car_flows)
        self.alerts = f"{prefix}.alerts"
        self.advice = f"{prefix}.advice"
        self.forecasts = f"{prefix}.forecasts"
        self.dead_letters = f"{prefix}.dead-letters"
        self.group = f"{prefix}.internal"
        self.inputs_group = f"{self.group}-inputs"  # it only shows how far the inputs are taken
        self.ledger = f"{self.group}-ledger"
        self.slots = f"{self.group}-slots"
        self.routed = f"{self.group}-routed"
        self.checkpoints = f"{self.group}-{CHECKPOINT_TABLE}-changelog"  # named by Faust

    def worker_operations(self) -> dict[str, list[str]]:
        """What a worker does with each topic, by the names that ACLs use."""
        outputs = (self.alerts, self.advice, self.forecasts, self.dead_letters)
        internal = (self.ledger, self.slots, self.routed, self.checkpoints)
        return (
            {topic: ["Read"] for topic in self.inputs}
            | {topic: ["Write"] for topic in outputs}
            | {topic: ["Read", "Write"] for topic in internal}
        )

    def input_for(self, event: Event) -> str:
        return self.car_flows if isinstance(event, CarFlow) else self.train_events


class _Wanted(Struct):
    name: str
    config: dict[str, object] = {}
    partitions: int = 1


def create_public_topics(broker: Broker) -> None:
    topics = Topics(broker.settings.prefix)
    plain = (*topics.inputs, topics.alerts, topics.advice, topics.dead_letters)
    _create(broker, [*map(_Wanted, plain), _Wanted(topics.forecasts, dict(_FORECASTS))])


def create_internal_topics(broker: Broker, slots: int) -> None:
    """Make sure of the workers' own topics, with a partition for each of `slots` where due."""
    topics = Topics(broker.settings.prefix)
    kept: dict[str, object] = {"cleanup.policy": "delete", "retention.bytes": -1}
    history = kept | {"retention.ms": int(broker.settings.retention_days * DAY_S * 1000)}
    wanted = [
        _Wanted(topics.slots, kept | {"retention.ms": -1}),
        _Wanted(topics.ledger, history),
        _Wanted(topics.routed, history, slots),
        _Wanted(topics.checkpoints, dict(_CHECKPOINTS), slots),
    ]
    _create(broker, wanted)


def _create(broker: Broker, wanted: list[_Wanted]) -> None:
    deadline_s = time.monotonic() + broker.settings.connect_s
    with administering(broker) as admin:
        while lacking := _lacking(admin, wanted):
            if time.monotonic() > deadline_s:
                raise errors.KafkaTimeoutError(f"topic {lacking[0][0].name} is not ready")
            for topic, partitions in lacking:
                _make(admin, topic, partitions > 0, broker)
            time.sleep(0.05)


def _lacking(admin: KafkaAdminClient, wanted: list[_Wanted]) -> list[tuple[_Wanted, int]]:
    """The topics with too few partitions, and how many each has."""
    found = {topic["name"]: len(topic["partitions"]) for topic in admin.describe_topics()}
    return [(t, found.get(t.name, 0)) for t in wanted if found.get(t.name, 0) < t.partitions]


def _make(admin: KafkaAdminClient, topic: _Wanted, exists: bool, broker: Broker) -> None:
    try:
        # Another process may be doing the same.
        with suppress(errors.TopicAlreadyExistsError, errors.InvalidPartitionsError):
            if exists:
                admin.create_partitions({topic.name: topic.partitions})
            else:
                admin.create_topics({topic.name: _options(topic, broker)})
    except errors.TopicAuthorizationFailedError:
        operations = "Alter" if exists else "Create, or Describe if it exists,"
        raise InputError(missing_acl(operations, f"topic {topic.name}")) from None
    except (errors.PolicyViolationError, errors.InvalidConfigurationError) as error:
        raise InputError(
            f"the Kafka broker at {broker} refused the configuration of topic {topic.name}; "
            f"adjust it with kafka.topic_config: {error}"
        ) from None


def _options(topic: _Wanted, broker: Broker) -> dict[str, object]:
    config = {name: str(value) for name, value in topic.config.items()}
    for item in broker.settings.topic_config.split():
        scoped_name, _, value = item.partition("=")
        word, _, name = scoped_name.rpartition(":")
        if word in topic.name.removeprefix(broker.settings.prefix):
            config[name] = value
    return {
        "num_partitions": topic.partitions,
        "replication_factor": broker.settings.replicas or -1,
        "configs": {name: value for name, value in config.items() if value},
    }
