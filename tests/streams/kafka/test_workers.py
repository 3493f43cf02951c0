"""Workers on Apache Kafka give what replay gives, whoever produced the events and however."""

import asyncio
import gzip
import json
import random
import shutil
import subprocess
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import msgspec
import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.inputs.events.decode import decode_clean
from railmon.model.errors import InputError
from railmon.model.events import Acknowledge
from railmon.model.settings import Settings
from railmon.model.settings.kafka import KafkaSettings
from railmon.streams.kafka.admission import Setup, read_claims
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.rewind import Rebuild
from railmon.streams.kafka.topics import Topics, create_internal_topics, create_public_topics
from railmon.streams.kafka.view import ClusterView
from railmon.streams.replay.state import load_state
from tests.streams.kafka.deployment import Replayed, advisors_flows, streams
from tests.streams.kafka.traffic import has_read, position, write_line, write_log
from tests.streams.replay.line import invoke
from tests.support import real_data, require, wait_for


def events_in(log):
    return [event for event in decode_clean(log) if not getattr(event, "log_version", None)]


def time_s(line):
    return datetime.fromisoformat(json.loads(line)["time"]).timestamp()


def test_one_worker_merges_a_backlog_that_was_sprayed_over_partitions_and_stops_cleanly(
    deploy, traffic, replayed, tmp_path
):
    deployment = deploy(traffic.network, "kafka.session_s=30")  # so that no rebalance repeats any
    deployment.create_inputs(train_partitions=5, flow_partitions=2)
    luck = random.Random(1)
    with deployment.producer(linger_ms=20) as producer:
        for stamp_ms, line in enumerate(traffic.lines, int(time.time() * 1000)):
            topic = deployment.input_for(line)
            # The last partition of train events stays idle.
            partition = luck.randrange(4 if topic.endswith("train-events") else 2)
            producer.send(topic, line, partition=partition, timestamp_ms=stamp_ms)
    deployment.run("record", "--output", tmp_path / "untaken.jsonl")
    assert events_in((tmp_path / "untaken.jsonl").read_bytes()) == events_in(
        traffic.log.read_bytes()
    )

    worker = deployment.start_worker()
    assert deployment.assert_equals(replayed) == 0
    wait_for(worker.ready, "the worker")
    assert (worker.get("/healthz")[0], worker.get("/table/")[0]) == (200, 404)

    def lag():
        samples = worker.samples("railmon_consumer_lag_records")
        return {(s.labels["topic"], s.labels["partition"]): s.value for s in samples}

    wait_for(lambda: set(lag().values()) == {0}, "no lag")
    assert {(deployment.topic("train-events"), n) for n in "01234"} <= lag().keys()
    [last] = worker.samples("railmon_last_event_timestamp_seconds")
    assert last.value == time_s(traffic.lines[-1])
    clocks = worker.samples("railmon_source_clock_timestamp_seconds")
    assert {sample.labels["source"]: sample.value for sample in clocks} == {
        f"topic {deployment.input_for(line)}": time_s(line) for line in traffic.lines
    }

    def lags_not(group, name):
        ends = {(r.topic, r.partition): r.offset + 1 for r in deployment.raw(name)}
        return ends.items() <= deployment.committed(deployment.topic(group)).items()

    wait_for(lambda: lags_not("internal-inputs", "train-events"), "the inputs' offsets")
    wait_for(lambda: lags_not("internal", "internal-routed"), "the agent's offsets")

    assert worker.stop() == 0
    log = [json.loads(line) for line in worker.log.read_text().splitlines()]
    # A new broker has no coordinator until its first group asks for one.
    log = [n for n in log if "CoordinatorNotAvailable" not in n["message"]]
    [warning] = [n for n in log if n["level"] != "info"]
    assert warning["message"].startswith("weak replication: fewer than 3 replicas")
    assert log[-1]["message"] == "stopped"


def test_two_workers_share_an_old_log_that_is_published_while_they_run(
    deploy, traffic, replayed, tmp_path
):
    deployment = deploy(traffic.network)
    deployment.create_inputs(train_partitions=3, flow_partitions=2)
    workers = [deployment.start_worker(), deployment.start_worker()]
    wait_for(
        lambda: sorted(sorted(worker.areas()) for worker in workers) == [["east"], ["west"]],
        "each worker to hold an area",
    )
    deployment.run("publish", traffic.log)
    deployment.assert_equals(replayed)

    deployment.run("record", "--output", tmp_path / "recorded.jsonl.gz")
    recorded = gzip.decompress((tmp_path / "recorded.jsonl.gz").read_bytes())
    assert events_in(recorded) == events_in(traffic.log.read_bytes())

    settings = Settings(kafka=KafkaSettings(prefix=deployment.prefix))
    with closing(ClusterView(settings, deployment.address)) as view:
        wait_for(
            lambda: msgspec.json.decode(msgspec.json.encode(view.snapshot())) == replayed.snapshot,
            "the view",
        )
        assert view.silent_areas() == []
        seen = view.snapshot()
        view.send([Acknowledge(datetime.now(UTC), "an alert that is not firing")])
        wait_for(lambda: view.snapshot().counts["read"] == seen.counts["read"] + 1, "the action")
        assert view.snapshot().time == seen.time


def test_the_finnish_polls_on_two_workers(deploy, tmp_path):
    polls = sorted(real_data("finland").glob("live-trains_*.json.gz"))
    network = tmp_path / "finland.toml"
    stations = real_data("finland/stations.json")
    inferred = invoke("network", "infer", *polls, "--stations", stations, "--output", network)
    assert inferred.exit_code == 0, inferred.stderr
    # With the usual headway a quiet night raises few alerts, and there is little to compare.
    tight = "saturation.headway_min=60"
    replayed = Replayed(network, *polls, "--set", tight)
    assert len(replayed.records) >= 10
    deployment = deploy(network, tight)
    workers = [deployment.start_worker(), deployment.start_worker()]
    deployment.run("publish", *polls)
    wait_for(lambda: all(worker.ready() for worker in workers), "the workers")
    deployment.assert_equals(replayed, but=["faults"])  # the reader's own stay with `publish`


def test_unusable_records_become_dead_letters_and_kcat_is_understood(deploy, tmp_path):
    deployment = deploy(write_line(tmp_path), "inputs.max_line_bytes=100000")
    deployment.create_inputs()
    topic = deployment.topic("train-events")
    bad = {
        b"not json at all": "not recognised; give kafka_feed.format",
        b"\xff\xfe\x00\x81": "",
        b"": "empty",
        None: "empty",
        b"[1]": "expected an event",
        b'{"type":"position","time":7.5e300,"train":[]}': "time",
        b'{"type":"teleport","time":"2026-03-02T08:00:00Z"}': "teleport",
        position("x" * 900_000, "A", 0): "max_line_bytes",
        position("lost", "Atlantis", 0): "Atlantis",
        position("good-a", "A", 0) + b"\n{broken\n" + position("good-b", "A", 0): "line 2",
    }
    with deployment.producer() as producer:
        for number, value in enumerate(bad):
            producer.send(topic, position(f"good-{number}", "A", 0))
            producer.send(topic, value, key=b"any")
    worker = deployment.start_worker()
    deployment.wait_for_snapshot(has_read(22), "the neighbours")

    with deployment.producer(transactional_id=deployment.prefix) as producer:
        producer.init_transactions()
        for train, end in (
            ("no", producer.abort_transaction),
            ("yes", producer.commit_transaction),
        ):
            producer.begin_transaction()
            producer.send(topic, position(train, "A", 1)).get(60)
            end()

    with KafkaAdminClient(bootstrap_servers=deployment.address) as admin:
        admin.create_partitions({topic: 2})
    kcat = require(shutil.which("kcat"), "kcat")
    codecs = ["none", "gzip", "snappy", "lz4", "zstd"]
    for number, codec in enumerate(codecs):
        lines = b"\n".join(position(f"{codec}-{n}", "A", 1) for n in range(20))
        command = [kcat, "-P", "-b", deployment.address, "-t", topic, "-p", str(number % 2)]
        subprocess.run([*command, "-z", codec], input=lines, check=True, timeout=60)
    snapshot = deployment.wait_for_snapshot(
        lambda s: has_read(123)(s) and len(s["trains"]) == 113, "kcat's events"
    )

    assert snapshot["counts"] == {"read": 123, "duplicate": 0, "rejected": 10}
    letters = sorted(deployment.read("dead-letters"), key=lambda letter: letter["offset"])
    assert [(d["topic"], d["partition"], d["offset"]) for d in letters] == [
        (topic, 0, offset) for offset in range(1, 20, 2)
    ]
    for letter, cause in zip(letters, bad.values(), strict=True):
        assert letter["cause"] and cause in letter["cause"]
    assert letters[0]["text"] == "not json at all"
    assert worker.samples("railmon_dead_letters_total")[0].value == 10


def test_a_live_feed_gets_ticks_and_its_silence_an_alert_that_record_reproduces(deploy, tmp_path):
    #  now-2s     now      +3 s           later
    #  3 trains   a date   feed_silent    a report, and
    #  leave A    in 2090  fires          it resolves
    network, silent = write_line(tmp_path), "alerts.feed_silent_min=0.05"
    deployment = deploy(network, silent, "serve.tick_s=1", "kafka.gap_wait_s=0.5")
    deployment.create_inputs()
    lines = [position(train, "A", 0, datetime.now(UTC) - timedelta(seconds=2)) for train in "123"]
    deployment.send(*lines, position("4", "A", 0, datetime(2090, 1, 1, tzinfo=UTC)))
    worker = deployment.start_worker()

    def states():
        return [a["state"] for a in deployment.read("alerts") if a["kind"] == "feed_silent"]

    wait_for(states, "feed_silent")
    back = datetime.now(UTC)
    deployment.send(*(position(train, "B", 0, back) for train in "567"))
    wait_for(lambda: len(states()) >= 3, "the feed to come back and fall silent again")
    clock = deployment.wait_for_snapshot(
        lambda s: has_read(7)(s) and "feed_silent" in {a["alert"]["kind"] for a in s["alerts"]},
        "the last tick",
    )["time"]
    assert worker.stop() == 0

    assert states() == ["firing", "resolved", "firing"]
    assert back + timedelta(seconds=1) < datetime.fromisoformat(clock) <= datetime.now(UTC)
    assert [letter["fault"] for letter in deployment.read("dead-letters")] == ["dated_ahead"]
    deployment.run("record", "--output", tmp_path / "live.jsonl")
    again = Replayed(network, tmp_path / "live.jsonl", "--set", silent)
    assert streams(again.records) == streams(deployment.outputs())


def test_topics_get_segments_that_managed_services_accept_and_can_be_adjusted(broker):
    def created(topic_config):
        settings = KafkaSettings(
            prefix=f"set-{random.randbytes(4).hex()}", topic_config=topic_config
        )
        create_public_topics(Broker(broker, settings))
        create_internal_topics(Broker(broker, settings), 1)
        topics = Topics(settings.prefix)
        with KafkaAdminClient(bootstrap_servers=broker) as admin:
            asked = [ConfigResource("topic", name) for name in topics.worker_operations()]
            found = admin.describe_configs(asked, config_filter="all")["topic"]
        return topics, {n: int(config["segment.bytes"]["value"]) for n, config in found.items()}

    assert min(created("")[1].values()) == 50 * 2**20
    topics, sizes = created("segment.bytes=99000000 forecasts:segment.bytes=")
    assert sizes.pop(topics.forecasts) == 2**30  # the broker's default
    assert set(sizes.values()) == {99_000_000}
    with pytest.raises(InputError, match=r"adjust it with kafka\.topic_config"):
        created("segment.bytes=1")


def test_learning_from_a_replay_is_carried_into_a_live_start(deploy, traffic, tmp_path):
    first = write_log(tmp_path / "first.jsonl", traffic.lines[:600])
    second = write_log(tmp_path / "second.jsonl", traffic.lines[600:900])
    Replayed(traffic.network, first, "--save-state", tmp_path / "state")
    taught = Replayed(traffic.network, second, "--learned", tmp_path / "state")
    assert taught.snapshot != Replayed(traffic.network, second).snapshot

    deployment = deploy(traffic.network)
    worker = deployment.start_worker("--learned", tmp_path / "state")
    wait_for(worker.ready, "the worker")
    assert worker.stop() == 0
    deployment.start_worker()  # it has no such flag, and learns it all from the checkpoints
    deployment.run("publish", second)
    deployment.assert_equals(taught)

    # A rewind builds every stage anew, so the routing step must be taught again too.
    assert deployment.workers[-1].stop() == 0
    before, settings = deployment.state(), load_settings(None, {}, deployment.settings)
    cluster, network = Broker(deployment.address, settings.kafka), load_network(traffic.network)

    async def rebuild():
        rewind = Rebuild(cluster, network, settings, await read_claims(cluster), None)
        await rewind.redo(load_state(tmp_path / "state").monitor)
        assert await rewind.store(Setup.of(network, settings))

    asyncio.run(rebuild())
    assert advisors_flows(deployment.state()) == advisors_flows(before)
