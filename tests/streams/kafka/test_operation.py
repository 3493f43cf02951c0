"""What an operator's mistakes and edits do to workers on Apache Kafka, and who is told.

A ---- B ---- C      three trains leave A, and section AB holds two
"""

import json
import signal
from datetime import UTC, datetime, timedelta

from kafka import KafkaAdminClient
from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ResourcePattern,
    ResourcePatternFilter,
    ResourceType,
)

from tests.delivery.parts import alertmanager, fetch, prometheus
from tests.streams.kafka.deployment import Replayed, streams
from tests.streams.kafka.servers import PASSWORD, USER
from tests.streams.kafka.traffic import START, has_read, position, write_line
from tests.support import free_port, wait_for

SATURATED = {"alertname": "section_saturated"}


def event(kind, time, **fields):
    return json.dumps({"type": kind, "time": time.isoformat(), **fields}).encode()


def overload(start=START):
    return [position(train, "A", 0, start) for train in "123"]


def stations(snapshot):
    return {train["id"]: train["station"] for train in snapshot["trains"]}


def kinds(snapshot):
    return {active["alert"]["kind"] for active in snapshot["alerts"]}


def test_no_date_poisons_a_live_clock_and_a_poisoned_one_is_rewound(deploy, tmp_path, webhook):
    now, network = datetime.now(UTC) - timedelta(minutes=30), write_line(tmp_path)
    next_year = now + timedelta(days=365)
    poison = [position("9", "A", 0, next_year), position("8", "A", 1, next_year)]
    deployment = deploy(network)

    # Told that the feed is simulated, a worker believes any date, as the first release did.
    worker = deployment.start_worker("--webhook", webhook.url, "--set", "serve.simulated_feed=true")
    deployment.send(*overload(now))
    wait_for(lambda: webhook.alerts("firing", **SATURATED), "the page")
    deployment.send(*poison, position("4", "A", 2, now))
    assert "4" not in stations(deployment.wait_for_snapshot(has_read(6), "the poison"))
    wait_for(lambda: webhook.alerts("resolved", **SATURATED), "the false end")
    assert worker.stop() == 0

    worker = deployment.start_worker("--webhook", webhook.url)
    worker.wait_until_unready("start one with --rewind")
    rewinding = deployment.start_worker("--webhook", webhook.url, "--rewind")
    rewinding.wait_until_unready("stop all the other workers")
    assert worker.stop() == 0
    wait_for(rewinding.ready, "the rewind")
    deployment.wait_for_snapshot(has_read(4), "the good events")
    snapshot = deployment.settled_snapshot()
    assert stations(snapshot) == dict.fromkeys("1234", "A") and "section_saturated" in kinds(
        snapshot
    )
    wait_for(lambda: len(webhook.alerts("firing", **SATURATED)) == 2, "the page again")

    wall = datetime.now(UTC)
    deployment.send(
        poison[0],
        poison[0],
        event("tick", next_year),
        position("7", "A", 170, wall),
        event("acknowledge", next_year, alert=snapshot["alerts"][0]["alert"]["key"]),
        position("1", "B", 10, now),
    )
    snapshot = deployment.wait_for_snapshot(
        lambda s: has_read(10)(s) and stations(s)["1"] == "B" and s["alerts"][0]["acknowledged"],
        "the events after the rewind",
    )
    assert stations(snapshot) == {"1": "B", "2": "A", "3": "A", "4": "A"}
    assert datetime.fromisoformat(snapshot["time"]) <= datetime.now(UTC)
    assert snapshot["faults"]["dated_ahead"] == 4
    records = streams(deployment.read("alerts"))["alert", "west"]
    states = [record["state"] for record in records if record["kind"] == "section_saturated"]
    assert states == ["firing", "resolved", "firing"]

    deployment.run("record", "--output", tmp_path / "recorded.jsonl")
    assert stations(Replayed(network, tmp_path / "recorded.jsonl").snapshot) == stations(snapshot)


def test_an_odd_worker_refuses_and_sighup_takes_good_files(deploy, tmp_path, webhook, receiver):
    network, settings = write_line(tmp_path), tmp_path / "settings.toml"
    settings.write_text("[saturation]\nheadway_min = 11\n")
    deployment = deploy(network)
    worker = deployment.start_worker("--webhook", webhook.url)
    deployment.send(*overload())
    wait_for(lambda: webhook.alerts("firing", **SATURATED), "the page")

    odd = deployment.start_worker("--settings", settings)
    odd.wait_until_unready(
        "differs from the running workers in the saturation settings and the kind"
    )
    assert (odd.areas(), worker.areas()) == (set(), {"west", "east"})
    with (
        alertmanager(tmp_path / "alertmanager", port := free_port(), receiver),
        prometheus(tmp_path / "prometheus", free_port(), odd.port, port, impatient=True),
    ):
        wait_for(lambda: receiver.alerts("firing", alertname="RailmonNotReady"), "the rule")
    assert odd.stop() == 0

    for write, said in [
        (lambda: network.write_text("{"), "line.json"),
        (lambda: write_line(tmp_path, "AYZ"), "another railway"),
    ]:
        write()
        worker.signal(signal.SIGHUP)
        worker.wait_for_log(f"keeping the old network and settings: .*{said}")
    assert worker.ready() and not webhook.alerts("resolved")

    write_line(tmp_path, areas=["north", "north", "east"])
    worker.signal(signal.SIGHUP)
    wait_for(lambda: worker.areas() == {"north", "east"}, "the edited network")
    wait_for(lambda: webhook.alerts("resolved", area="west", **SATURATED), "the old area's end")
    deployment.send(position("4", "A", 1))
    wait_for(lambda: webhook.alerts("firing", area="north", **SATURATED), "the new area's page")
    assert worker.stop() == 0

    write_line(tmp_path, "XYZ")
    stranger = deployment.start_worker("--webhook", webhook.url)
    assert stranger.process.wait(60) == 2 and "--replace-network" in stranger.log.read_text()
    stranger.kill()
    worker = deployment.start_worker("--replace-network")
    deployment.send(event("tick", START + timedelta(minutes=2)))
    deployment.wait_for_snapshot(lambda s: has_read(5)(s) and not s["trains"], "the other railway")
    assert worker.stop() == 0

    write_line(tmp_path, areas=["north", "north", "east"])
    deployment.start_worker("--replace-network", "--rewind")
    deployment.wait_for_snapshot(lambda s: len(s["trains"]) == 4, "the old railway's trains")


def test_what_is_owed_survives_a_kill_and_a_move(deploy, tmp_path, webhook):
    #  receiver:  up               | down                             | up
    #  AB:        fires, is paged  | ends                             |
    #  BC:                         |       fires   ends   kill, move  |
    deployment = deploy(write_line(tmp_path), "delivery.retry_max_s=0.5", "alerts.clear_min=0")
    first = deployment.start_worker("--webhook", webhook.url)
    deployment.send(*overload())
    wait_for(lambda: webhook.alerts("firing", **SATURATED), "the page")
    webhook.statuses += [503] * 100_000
    deployment.send(
        *(position(train, "B", 10) for train in "123"),
        *(position(train, "C", 20, event="arrival") for train in "123"),
        event("tick", START + timedelta(hours=1)),
    )
    deployment.wait_for_snapshot(lambda s: has_read(10)(s) and not s["alerts"], "the ends")
    first.kill()
    webhook.statuses.clear()
    deployment.start_worker("--webhook", webhook.url)

    records = {alert["id"] for alert in deployment.read("alerts")}
    wait_for(lambda: set(webhook.ids()) >= records, "every record")
    assert sorted((a["labels"]["section"], a["status"]) for a in webhook.alerts(**SATURATED)) == [
        (section, status) for section in ("AB", "BC") for status in ("firing", "resolved")
    ]


def test_at_alertmanager_a_shelved_alert_pages_again_when_the_shelf_ends(
    deploy, tmp_path, receiver
):
    deployment = deploy(write_line(tmp_path), "delivery.shortest_alert_s=0.3")
    with alertmanager(tmp_path / "alertmanager", free_port(), receiver) as url:
        deployment.send(*overload())
        deployment.start_worker("--alertmanager", url)
        [page] = wait_for(lambda: receiver.alerts("firing", **SATURATED), "the page")
        until = START + timedelta(minutes=2)
        deployment.send(
            event("shelve", START, alert=page["labels"]["key"], until=until.isoformat())
        )
        wait_for(lambda: json.loads(fetch(f"{url}/api/v2/silences")), "the silence")
        assert receiver.alerts(**SATURATED) == [page]
        deployment.send(event("tick", until))
        wait_for(lambda: receiver.alerts("firing", shelves_ended="1", **SATURATED), "the new page")


def test_a_denied_write_is_named_and_pages_nobody_twice(deploy, own_kafka, tmp_path, webhook):
    login = [f"kafka.ca_file={own_kafka.ca_file}", f"kafka.username={USER}"]
    deployment = deploy(write_line(tmp_path), *login, address=own_kafka.address)
    deployment.commands_address = own_kafka.secure_address
    topic = deployment.topic("alerts")
    rule = {"principal": f"User:{USER}", "host": "*"}
    denial = rule | {"operation": ACLOperation.WRITE, "permission_type": ACLPermissionType.DENY}
    grant = rule | {"operation": ACLOperation.ALL, "permission_type": ACLPermissionType.ALLOW}
    with KafkaAdminClient(bootstrap_servers=deployment.address) as admin:
        pattern = ResourcePattern(ResourceType.TOPIC, topic)
        admin.create_acls([ACL(**one, resource_pattern=pattern) for one in (grant, denial)])
        worker = deployment.start_worker(
            "--webhook", webhook.url, env={"RAILMON_KAFKA_PASSWORD": PASSWORD}
        )
        worker.wait_until_unready(f"an ACL is missing for Write on topic {topic}")
        deployment.send(*overload())
        worker.wait_for_log(f"an ACL is missing for Write on topic {topic}; retrying")
        wait_for(lambda: webhook.alerts(**SATURATED), "the page")
        assert deployment.read("alerts") == []
        pattern = ResourcePatternFilter(ResourceType.TOPIC, topic, pattern.pattern_type)
        admin.delete_acls([ACLFilter(**denial, resource_pattern=pattern)])
    wait_for(worker.ready, "the worker to recover")
    assert worker.stop() == 0
    assert PASSWORD not in worker.log.read_text()
    assert sorted(webhook.ids()) == sorted(alert["id"] for alert in deployment.read("alerts"))
    assert "is ignored" not in worker.log.read_text()
