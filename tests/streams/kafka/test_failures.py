"""Nothing is lost to kills, pauses, rivals, outages or edits, on Apache Kafka."""

import asyncio
import json
import random
import re
from base64 import b64decode, b85encode

from aiokafka import AIOKafkaProducer

from railmon.inputs.events.decode import decode_clean
from railmon.model.settings.kafka import KafkaSettings
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.ledger import LedgerEntry, append, read_entries
from railmon.streams.kafka.topics import MAX_RECORD_BYTES, Topics, create_internal_topics
from tests.streams.kafka.chaos import SETTINGS, Chaos
from tests.streams.kafka.deployment import advisors_flows
from tests.streams.kafka.stored_sample import LINES, sample_path
from tests.streams.kafka.traffic import has_read, position, write_line, write_log
from tests.support import wait_for


def test_the_short_chaos_run(deploy, own_kafka, traffic, replayed, webhook):
    deployment = deploy(traffic.network, *SETTINGS, address=own_kafka.address)
    mishaps = ["kill", "pause", "kill_broker"]
    chaos = Chaos(deployment, [own_kafka], webhook, seed=1)
    chaos.run(traffic.lines, mishaps)
    deployment.assert_equals(replayed, timeout_s=240)
    chaos.assert_delivered(replayed)


def noise(number, luck):
    """A position that does not compress. No line leads to its station, so it costs little."""
    train = f"{number}-{b85encode(luck.randbytes(152)).decode()}"
    report = json.loads(position(train, "Z", 0, event="arrival"))
    return json.dumps(
        report | {"destination": None, "category": luck.randbytes(100).hex()}
    ).encode()


def test_of_two_rival_writers_the_ledger_keeps_exactly_the_one_that_was_told_it_won(broker):
    cluster = Broker(broker, KafkaSettings(prefix=f"rivals-{random.randbytes(4).hex()}"))
    topic = Topics(cluster.settings.prefix).ledger
    create_internal_topics(cluster, 1)
    luck, won, lost = random.Random(1), {}, []
    large = decode_clean(b"\n".join(noise(n, luck) for n in range(4000)))

    async def race():
        async with AIOKafkaProducer(**cluster.client_options()) as producer:

            async def send(records):
                sent = [producer.send_and_wait(r.topic, r.value, partition=0) for r in records]
                return [(await one).offset for one in sent]  # so that rivals' parts interleave

            async def write(name, events, offset):
                entry = LedgerEntry(events, [], [], {}, name.encode())
                if await append(entry, offset, topic, send):
                    won[offset] = name, len(events)
                else:
                    lost.append(name)

            for turn, sizes in enumerate([(1, 2), (4000, 1), (4000, 3999), (4000,), (3, 4)]):
                async with reading(cluster, topic, 0, None) as reader:
                    end = reader.lag
                await asyncio.gather(*(write(f"{turn}/{n}", large[:n], end) for n in sizes))
        async with reading(cluster, topic, 0, None) as reader:
            return {
                at: (e.cursor.decode(), len(e.events)) async for at, _, _, e in read_entries(reader)
            }

    assert asyncio.run(race()) == won
    assert ("3/4000", 4000) in won.values()
    assert len(won) >= 3 and len(lost) >= 4


def test_a_state_and_a_forecast_over_1_mb_survive_and_so_does_a_damaged_checkpoint(
    deploy, tmp_path
):
    deployment = deploy(write_line(tmp_path, apart="Z"), "kafka.checkpoint_s=0.5")
    luck = random.Random(1)
    log = write_log(tmp_path / "many.jsonl", [noise(n, luck) for n in range(4000)])
    deployment.run("publish", log)
    worker = deployment.start_worker()
    deployment.wait_for_snapshot(lambda s: len(s["trains"]) == 4000, "every train")
    assert worker.stop() == 0
    assert max(len(record.value) for record in deployment.raw("forecasts")) <= MAX_RECORD_BYTES

    rows = {r.key: r.value for r in deployment.raw("internal-checkpoints-changelog")}
    kept = [key.split(b"/") for key, value in rows.items() if value and b"sent" not in key]
    assert len({(job, at) for job, at, _, _ in kept}) == 3 * 2 < len(kept)  # two for each job

    # One bit of the routing step's latest checkpoint flips, so it goes back to the one before.
    parts = [key for key, value in rows.items() if value and re.match(rb"routing/\d", key)]
    key = max(parts, key=lambda key: int(key.split(b"/")[1]))
    with deployment.producer() as producer:
        damaged = rows[key][:500] + bytes([rows[key][500] ^ 1]) + rows[key][501:]
        producer.send(deployment.topic("internal-checkpoints-changelog"), damaged, key, partition=0)
    deployment.send(position("the last", "A", 2))
    worker = deployment.start_worker()
    deployment.wait_for_snapshot(lambda s: has_read(4001)(s) and len(s["trains"]) == 4001, "all")
    assert "is damaged" in worker.log.read_text()
    assert re.search(r"area west starts after ledger position \d", worker.log.read_text())


def test_a_worker_killed_and_restarted_on_an_edited_network_keeps_its_trains(
    deploy, tmp_path, webhook
):
    #  before:  A ---- B ---- C          three trains leave A, and AB holds two
    #  after:   A ---- B ---- C ---- D   B and section BC move to a new area, and AB holds three
    deployment = deploy(write_line(tmp_path))
    worker = deployment.start_worker("--webhook", webhook.url)
    deployment.send(*(position(train, "A", 0) for train in "123"))
    wait_for(lambda: webhook.alerts(alertname="section_saturated", section="AB"), "the webhook")
    deployment.wait_for_snapshot(lambda s: s["alerts"], "the alert to be marked as sent")
    worker.kill()

    write_line(tmp_path, "ABCD", areas=["west", "centre", "east", "east"])
    tables = json.loads(deployment.network.read_text())
    tables["sections"][0]["max_trains"] = 3
    deployment.network.write_text(json.dumps(tables))
    worker = deployment.start_worker("--webhook", webhook.url)
    deployment.send(position("1", "B", 10))

    def loads(snapshot):
        return {(s["id"], s["area"]): s["trains"] for s in snapshot["sections"] if s["trains"]}

    def trains(snapshot):
        return {train["id"]: train["station"] for train in snapshot["trains"]}

    expected = {("AB", "west"): 2, ("BC", "centre"): 1}, {"1": "B", "2": "A", "3": "A"}
    deployment.wait_for_snapshot(lambda s: (loads(s), trains(s)) == expected, "the same trains")
    assert worker.areas() == {"west", "centre", "east"}

    # The work is done again with no alert, so the one that was sent needs an end of its own.
    wait_for(lambda: webhook.alerts("resolved", alertname="section_saturated"), "its end")
    saturated = [a for a in deployment.read("alerts") if a["kind"] == "section_saturated"]
    assert [alert["state"] for alert in saturated] == ["firing", "resolved"]


def test_a_deployment_of_version_1_carries_on_and_its_flows_reach_the_advisor(deploy, tmp_path):
    deployment = deploy(write_line(tmp_path))
    create_internal_topics(Broker(deployment.address, KafkaSettings(prefix=deployment.prefix)), 2)
    deployment.create_inputs()
    with deployment.producer() as producer:
        for name, records in json.loads(sample_path(1).read_text()).items():
            for partition, _, key, value in records:
                topic, value = deployment.topic(f"internal-{name}"), value and b64decode(value)
                producer.send(topic, value, key and key.encode(), partition=partition)
    deployment.send(*LINES)
    deployment.send(position("4", "A", 7))
    deployment.start_worker()
    snapshot = deployment.wait_for_snapshot(lambda s: len(s["trains"]) == 4, "the trains")
    assert "section_saturated" in {active["alert"]["kind"] for active in snapshot["alerts"]}
    assert "section_saturated" not in {alert["kind"] for alert in deployment.read("alerts")}
    wait_for(lambda: deployment.state().routing.flows.areas["west"].flows, "the next checkpoint")
    assert advisors_flows(deployment.state())["A", "C"][0] == 9


def test_a_publisher_that_died_holds_its_later_records_up_only_for_a_while(deploy, tmp_path):
    deployment = deploy(write_line(tmp_path), "kafka.gap_wait_s=1")
    deployment.create_inputs()
    with deployment.producer() as producer:
        for number in (0, 2, 4):
            headers = [("railmon-order", b"run:%d" % number)]
            producer.send(
                deployment.topic("train-events"), position(str(number), "A", 0), headers=headers
            )
    worker = deployment.start_worker()
    deployment.wait_for_snapshot(has_read(3), "the records after the gap")
    assert worker.log.read_text().count("never came") == 1
