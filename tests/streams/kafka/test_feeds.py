"""A railway's own topics and pipes, and the ways in which a feed goes blind, on Apache Kafka."""

import asyncio
import json
import random
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import KafkaAdminClient, TopicPartition
from kafka.structs import OffsetAndMetadata

from railmon.inputs.events.decode import decode_clean
from railmon.model.settings.kafka import KafkaSettings
from railmon.streams.kafka.blocks import unframed
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import consuming
from railmon.streams.kafka.inputs import Inputs
from railmon.streams.kafka.merge import Place
from tests.streams.kafka.servers import PASSWORD, USER
from tests.streams.kafka.traffic import has_read, position, write_line
from tests.streams.serve import test_formats as formats
from tests.support import RAILMON, free_port, wait_for

FRAME = b"\x00\x00\x00\x01\x7b"  # schema 379, whose last byte reads as "{"
STANOX = ["01000", "02000", "03000"]


def trust(train, minute=0):
    stamp = f"{datetime(2026, 1, 15, 12, minute, tzinfo=UTC).timestamp() * 1000:.0f}"
    body = {"train_id": train, "loc_stanox": STANOX[0], "event_type": "DEPARTURE"}
    header = {"msg_type": "0003", "msg_queue_timestamp": stamp}
    return json.dumps([{"header": header, "body": body | {"actual_timestamp": stamp}}]).encode()


def test_trust_is_read_from_another_cluster_where_its_group_stopped(deploy, own_kafka, tmp_path):
    deployment = deploy(write_line(tmp_path, STANOX))
    topic, group = f"TRAIN_MVT_{deployment.prefix}", f"given-{deployment.prefix}"
    railway = deploy(deployment.network, address=own_kafka.address)
    with KafkaAdminClient(bootstrap_servers=own_kafka.address) as admin:
        admin.create_topics({topic: {"num_partitions": 2}}, wait_for_metadata=True)
    with railway.producer() as producer:
        producer.send(topic, trust("read-before"), partition=0)
        producer.send(topic, trust("plain"), partition=0)
        producer.send(topic, FRAME + trust("framed"), partition=1)
        producer.send(topic, FRAME + b"\x0aAvro\x02", partition=1)
    railway.commit(group, {TopicPartition(topic, 0): OffsetAndMetadata(1, "", -1)})

    deployment.settings += [
        f"kafka_feed.{name}={value}"
        for name, value in {
            "broker": own_kafka.secure_address,
            "topics": topic,
            "group": group,
            "username": USER,
            "ca_file": own_kafka.ca_file,
        }.items()
    ]
    worker = deployment.start_worker(env={"RAILMON_KAFKA_FEED_PASSWORD": PASSWORD})
    deployment.wait_for_snapshot(has_read(3), "the feed")
    deployment.send(trust("on-railmons-topic", 1))
    snapshot = deployment.wait_for_snapshot(lambda s: len(s["trains"]) == 3, "the trains")
    assert [train["id"] for train in snapshot["trains"]] == ["framed", "on-railmons-topic", "plain"]
    [letter] = deployment.read("dead-letters")
    assert (letter["topic"], letter["offset"]) == (topic, 1) and "Avro" in letter["cause"]
    wait_for(lambda: railway.committed(group) == {(topic, 0): 2, (topic, 1): 2}, "the commit")
    assert worker.ready() and "is ignored" not in worker.log.read_text()


def test_a_dislocations_cars_are_remembered_through_a_disk_fault_and_a_kill(deploy, tmp_path):
    (network := tmp_path / "network.json").write_text(json.dumps(formats.TABLES))
    header, parts = formats.FEEDS["dislocation"]
    deployment = deploy(network)
    (scratch := tmp_path / "scratch").mkdir()
    worker = deployment.start_worker(env={"TMPDIR": str(scratch)})
    wait_for(worker.ready, "the worker")
    shutil.rmtree(scratch)  # a table is read from a temporary file
    deployment.send((header + parts[0]).encode())
    worker.wait_until_unready("No such file or directory")
    scratch.mkdir()
    deployment.wait_for_snapshot(lambda s: s["flows"], "the first table")
    worker.kill()
    for upto in (2, 3):  # each table repeats the rows before it
        deployment.send((header + "".join(parts[:upto])).encode())
    deployment.run("record", "--output", tmp_path / "untaken.jsonl", "--network", network)
    expected = formats.replay_reads(tmp_path, header + "".join(parts))
    worker = deployment.start_worker()
    deployment.wait_for_snapshot(has_read(len(expected)), "the later tables")
    assert worker.log.read_text().count("read 'WAGNUM' as car") == 1
    deployment.run("record", "--output", tmp_path / "taken.jsonl")
    for name in ("untaken.jsonl", "taken.jsonl"):
        _, *events = decode_clean((tmp_path / name).read_bytes())
        assert formats.without_ids(events) == expected


def test_each_way_in_which_a_feed_fails_reaches_the_webhook(deploy, tmp_path, webhook):
    #  the feed's cluster   a report  the same report,  a report  only records
    #  never answers                  over and over               that are rejected
    unreachable = [f"kafka_feed.broker=127.0.0.1:{free_port()}", "kafka_feed.topics=movements"]
    deployment = deploy(write_line(tmp_path), "alerts.feed_silent_min=0.03", *unreachable)
    worker = deployment.start_worker("--webhook", webhook.url)

    def summaries():
        pages = webhook.alerts("firing", alertname="feed_silent")
        return [page["annotations"]["summary"] for page in pages]

    assert "Connection refused" in wait_for(summaries, "a feed that never starts")[0]
    worker.wait_until_unready("cannot read the feed")
    start = datetime.now(UTC) - timedelta(minutes=5)
    with deployment.producer() as producer:

        def send(line):
            producer.send(deployment.topic("train-events"), line).get(60)

        for pages, junk in [(2, position("2", "A", 2, start)), (3, position("4", "Mu", 4, start))]:
            send(position(str(pages), "A", pages, start))
            wait_for(lambda: send(junk) or len(summaries()) == pages, "a page", every_s=0.02)  # noqa: B023


def test_publish_sends_a_railways_feed_while_its_pipe_is_open(deploy, tmp_path):
    deployment = deploy(write_line(tmp_path, STANOX))
    deployment.create_inputs()
    command = [*RAILMON, "publish", "-", *deployment.arguments()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as publisher:
        for count, train in enumerate(["first", "second"], 1):
            publisher.stdin.write(trust(train, count) + b"\n")
            publisher.stdin.flush()
            wait_for(lambda: len(deployment.raw("train-events")) == count, train)  # noqa: B023
        assert b"Published 2 events" in publisher.communicate(timeout=60)[0]
    assert [event["train"] for event in deployment.read("train-events")] == ["first", "second"]


@pytest.mark.parametrize(
    ("place", "resumes_at"),
    [
        (Place(3, 0, 3000), 3),  # untouched
        (Place(9, 0, 9000), 4),  # truncated
        (Place(9, 0, 2000), 2),  # truncated after the second record, and written to since
        (Place(9, 0, 500), 0),  # made anew
        (Place(9), 4),  # truncated, under a release that kept no timestamp
    ],
)
def test_a_partition_that_has_shrunk_resumes_after_the_records_taken(
    deploy, tmp_path, place, resumes_at
):
    deployment = deploy(write_line(tmp_path))
    deployment.create_inputs()
    topic, past_ms = (
        deployment.topic("train-events"),
        int(datetime.now(UTC).timestamp() - 60) * 1000,
    )
    with deployment.producer() as producer:
        for stamp_ms in (1000, 2000, 3000, 4000):
            producer.send(topic, b"{}", timestamp_ms=past_ms + stamp_ms)
    places = {(topic, 0): Place(place.offset, 0, place.stamp_ms and past_ms + place.stamp_ms)}

    async def reopen():
        async with consuming(Broker(deployment.address, KafkaSettings())) as consumer:
            await Inputs(consumer, (topic,)).open(places)

    asyncio.run(reopen())
    assert places[topic, 0].offset == resumes_at


@given(st.binary(min_size=4, max_size=4), st.integers(0, 10**6))
def test_any_schema_id_is_stripped_and_other_text_is_left_whole(schema_id, seed):
    line = position(random.Random(seed).randbytes(4).hex(), "A", 0)
    assert unframed(b"\x00" + schema_id + line) == unframed(line) == line
    for encoding in ("utf-16-be", "utf-32-be"):  # these also start with a zero byte
        text = line.decode().encode(encoding)
        assert unframed(text) == text
