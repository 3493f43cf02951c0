"""The records of the alerts, advice and dead-letter topics."""

from hashlib import blake2b

from msgspec import Struct, json
from msgspec.structs import replace

from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.streams.kafka.sending import Outgoing
from railmon.streams.kafka.topics import MAX_RECORD_BYTES, Topics

_MAX_TEXT = 10_000


class DeadLetter(Struct, tag="dead_letter", tag_field="type", kw_only=True, omit_defaults=True):
    """Input that could not be used. The whole record stays at its origin, in `topic`."""

    id: str
    cause: str
    topic: str
    partition: int
    offset: int
    text: str
    fault: str | None = None  # the counter of a known kind of fault


def dead_letter(
    origin: tuple[str, int, int], cause: str, text: str, fault: str | None = None
) -> DeadLetter:
    """`origin` is the record's topic, partition and offset."""
    topic, partition, offset = origin
    cause, text = _shortened(cause), _shortened(text)
    # One record may hold several events.
    digest = blake2b(f"{cause}\n{text}".encode(), digest_size=4).hexdigest()
    return DeadLetter(
        id=f"{topic}/{partition}/{offset}/{digest}",
        cause=cause,
        topic=topic,
        partition=partition,
        offset=offset,
        text=text,
        fault=fault,
    )


def _shortened(text: str) -> str:
    return text[:_MAX_TEXT].encode(errors="backslashreplace").decode()


def ended(record: Alert | Advice, text: str) -> Alert | Advice:
    """An end that the engine has not written. `text` quotes the `{summary}`."""
    end_id, summary = f"{record.id}/end", text.format(summary=record.summary)
    if isinstance(record, Alert):
        return replace(record, id=end_id, state="resolved", summary=summary)
    return replace(record, id=end_id, kind="withdrawn", summary=summary)


def outgoing(output: Alert | Advice | DeadLetter, topics: Topics) -> Outgoing:
    """An area's records share a key, so they keep their order on any number of partitions."""
    if isinstance(output, DeadLetter):
        return Outgoing(topics.dead_letters, json.encode(output), output.topic)
    topic = topics.alerts if isinstance(output, Alert) else topics.advice
    value = json.encode(output)
    if len(value) > MAX_RECORD_BYTES:
        # The broker would refuse it for ever, and hold up the whole area.
        cause = f"this output takes {len(value)} bytes, more than Kafka accepts"
        return outgoing(dead_letter((topic, -1, -1), cause, value.decode()), topics)
    return Outgoing(topic, value, output.area)
