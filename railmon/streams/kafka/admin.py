"""Asks the cluster about a deployment: its group's members, its ACLs and its replication."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from railmon.model.errors import InputError
from railmon.model.words import listed
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.sending import missing_acl

# With these, one broker may fail without stopping the writes or losing what was acknowledged.
_SAFE_REPLICAS, _SAFE_IN_SYNC = 3, 2


@contextmanager
def administering(broker: Broker) -> Iterator[KafkaAdminClient]:
    """Raises ConnectionError where trying again may help, and InputError where it cannot."""
    try:
        with KafkaAdminClient(**broker.client_options()) as admin:
            yield admin
    except errors.RetriableError as error:
        raise ConnectionError(f"the Kafka broker at {broker} did not answer: {error}") from None
    except errors.KafkaError as error:
        raise InputError(f"the Kafka broker at {broker} refused a request: {error}") from None


def existing_topics(broker: Broker) -> set[str]:
    with administering(broker) as admin:
        return set(admin.list_topics())


def group_clients(broker: Broker, group: str) -> list[str]:
    """The client id of each member of a consumer group."""
    with administering(broker) as admin:
        try:
            found = admin.describe_groups([group])[group]
        except errors.GroupAuthorizationFailedError:
            raise InputError(missing_acl("Read", f"group {group}")) from None
    if (error := found["error"]) and "GroupIdNotFound" not in error:
        raise ConnectionError(f"group {group} cannot be described: {error}")
    return [member["client_id"] for member in found["members"]]


def missing_acls(broker: Broker, needed: dict[str, list[str]]) -> str | None:
    """`needed` has the operations on each topic. It finds a gap before the first write does."""
    with administering(broker) as admin:
        topics = admin.describe_topics(list(needed))
    missing = []
    for topic in topics:
        allowed = topic.get("authorized_operations")
        if topic["error_code"] == errors.TopicAuthorizationFailedError.errno:
            missing.append(missing_acl("Describe", f"topic {topic['name']}"))
        elif allowed and not topic["error_code"]:  # some brokers do not say
            lacking = [name for name in needed[topic["name"]] if name.upper() not in allowed]
            missing += [missing_acl(name, f"topic {topic['name']}") for name in lacking]
    return "; ".join(sorted(missing)) or None


def weak_replication(broker: Broker, names: list[str]) -> list[str]:
    """A warning for each way in which the loss of one broker could stop or damage these topics."""
    with administering(broker) as admin:
        replicas = {
            topic["name"]: min(len(one["replica_nodes"]) for one in topic["partitions"])
            for topic in admin.describe_topics(names)
            if topic["partitions"]
        }
        in_sync = _least_in_sync(admin, list(replicas))
    warnings = []
    if few := sorted(name for name, count in replicas.items() if count < _SAFE_REPLICAS):
        warnings.append(
            f"weak replication: fewer than {_SAFE_REPLICAS} replicas of {listed(few)}, so the "
            "loss of one broker can stop the monitor or lose its state; see kafka.replicas"
        )
    if lax := sorted(n for n, count in in_sync.items() if count < _SAFE_IN_SYNC and n not in few):
        warnings.append(
            f"weak replication: min.insync.replicas is under {_SAFE_IN_SYNC} for {listed(lax)}, "
            "so an acknowledged record can be lost with one broker; see kafka.topic_config"
        )
    return warnings


def _least_in_sync(admin: KafkaAdminClient, names: list[str]) -> dict[str, int]:
    """Reading a topic's configuration needs an ACL of its own, which a worker may lack."""
    key = "min.insync.replicas"
    with suppress(errors.TopicAuthorizationFailedError):
        resources = [ConfigResource("topic", name, [key]) for name in names]
        found = admin.describe_configs(resources, config_filter="all").get("topic", {})
        return {name: int(config[key]["value"]) for name, config in found.items() if key in config}
    return {}
