"""One deployment under a prefix of its own, driven and observed from outside."""

import asyncio
import json
import secrets
from collections import defaultdict
from contextlib import closing, suppress
from itertools import zip_longest

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import NoError, RetriableError

from railmon.engine.state import unpack
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.model.snapshot import merge_snapshots
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.forecasts import ForecastPage, Picture
from railmon.streams.kafka.saved_state import read_stages
from tests.streams.kafka.servers import Worker
from tests.streams.kafka.traffic import LIGHT_PLANNING
from tests.streams.replay.line import invoke
from tests.support import wait_for


def set_flags(settings):
    return [word for setting in settings for word in ("--set", setting)]


class Replayed:
    """What `railmon replay` gives: the oracle for the workers."""

    def __init__(self, network, *arguments):
        flags = ["--network", network, "--json", "--single-process", *set_flags(LIGHT_PLANNING)]
        done = invoke("replay", *arguments, *flags)
        assert done.exit_code == 0, done.stderr
        *self.records, self.snapshot = map(json.loads, done.stdout.splitlines())


def streams(records):
    """Records in the order that Kafka keeps: by topic and area. Repeats must be identical."""
    first = {}
    for record in records:
        assert first.setdefault(record["id"], record) == record, "a repeat differs"
    grouped = defaultdict(list)
    for record in first.values():
        grouped[record["type"], record["area"]].append(record)
    return dict(grouped)


def flow_histories(states):
    """Each flow's cars, in all and by hour, from the flow agents' states."""
    return {
        (flow.origin, flow.destination): (flow.total_cars, history.first_hour, history.cars)
        for state in states
        for flow, history in state.flows
    }


def advisors_flows(state):
    """The flows that the advisor knows, which must be those that the areas know."""
    known = flow_histories(state.routing.flows.areas.values())
    assert known == flow_histories(area.flows for area in state.areas.values())
    return known


def _first_difference(found, expected):
    pairs = zip_longest(found, expected) if isinstance(found, list) else [(found, expected)]
    return next(f"{one} is not {other}" for one, other in pairs if one != other)


class Topic:
    """Reads a topic from its start, a little further at each call."""

    def __init__(self, address, name):
        self._consumer = KafkaConsumer(
            bootstrap_servers=address,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=50,
            check_crcs=False,  # kafka-python does that in pure Python
            reconnect_backoff_max_ms=500,
            allow_auto_create_topics=False,
        )
        numbers = wait_for(lambda: self._consumer.partitions_for_topic(name), f"topic {name}")
        self._partitions = [TopicPartition(name, number) for number in numbers]
        self._consumer.assign(self._partitions)

    def poll(self, timeout_ms=100):
        return [r for some in self._consumer.poll(timeout_ms, 5000).values() for r in some]

    def news(self):
        """Everything since the last call, up to the topic's present end."""
        ends, records = self._consumer.end_offsets(self._partitions), []
        while any(self._consumer.position(p) < end for p, end in ends.items()):
            records += self.poll()
        return records

    def close(self):
        self._consumer.close()


class Deployment:
    def __init__(self, address, folder, network, settings=()):
        self.address, self.folder, self.network = address, folder, network
        self.commands_address = address  # where railmon itself connects
        self.prefix = f"test-{secrets.token_hex(4)}"
        self.settings = [f"kafka.prefix={self.prefix}", *settings]
        self.workers = []
        self._forecasts, self._picture = None, Picture()

    def arguments(self):
        return ["--broker", self.commands_address, *set_flags(self.settings)]

    def topic(self, name):
        return f"{self.prefix}.{name}"

    def start_worker(self, *arguments, **options):
        log = self.folder / f"{self.prefix}-worker-{len(self.workers)}.log"
        worker = Worker(["--network", self.network, *self.arguments(), *arguments], log, **options)
        self.workers.append(worker)
        return worker.start()

    def run(self, command, *arguments):
        done = invoke(command, *arguments, *self.arguments())
        assert done.exit_code == 0, done.stderr
        return done

    def create_inputs(self, train_partitions=1, flow_partitions=1):
        counts = {"train-events": train_partitions, "car-flows": flow_partitions}
        with KafkaAdminClient(bootstrap_servers=self.address) as admin:
            wanted = {self.topic(name): {"num_partitions": n} for name, n in counts.items()}
            admin.create_topics(wanted, wait_for_metadata=True)

    def start_afresh(self):
        """Stop the workers and delete all but the inputs, as docs/kafka.md describes."""
        for worker in self.workers:
            worker.stop()
        with KafkaAdminClient(bootstrap_servers=self.address) as admin:

            def made():
                own = {name for name in admin.list_topics() if name.startswith(self.topic(""))}
                return list(own - {self.topic("train-events"), self.topic("car-flows")})

            admin.delete_topics(made())
            wait_for(lambda: not made(), "the topics to go")

    def producer(self, **options):
        return closing(KafkaProducer(bootstrap_servers=self.address, **options))

    def send(self, *lines):
        """As one record of train events."""
        with self.producer() as producer:
            producer.send(self.topic("train-events"), b"\n".join(lines)).get(60)

    def input_for(self, line):
        return self.topic("car-flows" if b'"car_flow"' in line else "train-events")

    def raw(self, name):
        with closing(Topic(self.address, self.topic(name))) as topic:
            return topic.news()

    def read(self, name):
        return [json.loads(record.value) for record in self.raw(name)]

    def outputs(self):
        return self.read("alerts") + self.read("advice")

    def snapshot(self):
        """The whole picture from the forecasts topic, as JSON."""
        self._forecasts = self._forecasts or Topic(self.address, self.topic("forecasts"))
        for record in self._forecasts.news():
            self._picture.add(msgspec.json.decode(record.value, type=ForecastPage), 0, 1)
        return json.loads(msgspec.json.encode(merge_snapshots(self._picture.pages())))

    def forget_forecasts(self):
        """Have `snapshot` show only what is sent from now on."""
        self.snapshot()
        self._picture = Picture()

    def settled_snapshot(self):
        """One in which every area has caught up with the routing step."""

        def settled(snapshot):
            times = {page.time for page in self._picture.pages()}
            return len(times) == 1 and not self._picture.unheard_since(0)

        self.wait_for_snapshot(settled, "every area to catch up")
        self.forget_forecasts()
        return self.wait_for_snapshot(settled, "every area to report again")

    def state(self):
        """The whole state, as the board reads it for a preview."""
        settings = load_settings(None, {}, self.settings)
        reading = read_stages(
            Broker(self.address, settings.kafka), load_network(self.network), settings
        )
        return unpack(asyncio.run(reading).save())

    def committed(self, group):
        with KafkaAdminClient(bootstrap_servers=self.address) as admin:
            offsets = admin.list_group_offsets(group)[group]
        return {tuple(partition): found.offset for partition, found in offsets.items()}

    def commit(self, group, offsets):
        def done():  # a new cluster first has to make its topic of offsets
            with (
                suppress(RetriableError),
                KafkaAdminClient(bootstrap_servers=self.address) as admin,
            ):
                return set(admin.alter_group_offsets(group, offsets).values()) == {NoError}

        wait_for(done, "the commit")

    def check_workers(self):
        for worker in self.workers:
            if not worker.ended:
                worker.check_running()

    def wait_for_snapshot(self, condition, what, timeout_s=120):
        def met():
            self.check_workers()
            snapshot = self.snapshot()
            return condition(snapshot) and snapshot

        return wait_for(met, what, timeout_s, every_s=0.3)

    def assert_equals(self, replayed, timeout_s=120, but=()):
        """The final state, and each alert and piece of advice. Returns the number of repeats."""
        ignored = dict.fromkeys(but)
        final = replayed.snapshot | ignored
        try:
            self.wait_for_snapshot(lambda s: s | ignored == final, "replay's state", timeout_s)
        except AssertionError:
            self.check_workers()
            found = self.snapshot() | ignored
            for key, expected in final.items():
                assert found[key] == expected, f"{key}: {_first_difference(found[key], expected)}"
        outputs = self.outputs()
        assert streams(outputs) == streams(replayed.records)
        return len(outputs) - len(replayed.records)

    def close(self):
        for worker in self.workers:
            worker.kill()
        if self._forecasts:
            self._forecasts.close()
            self._forecasts = None
