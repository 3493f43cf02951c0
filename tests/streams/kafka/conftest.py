"""The tests start Apache Kafka themselves. KAFKA_BROKER=HOST:PORT has most use that one instead."""

import os
import shutil
from contextlib import ExitStack, closing

import pytest

from railmon.engine.warm_up import warm_up
from tests.streams.kafka.deployment import Deployment, Replayed
from tests.streams.kafka.servers import Kafka, Webhook
from tests.streams.kafka.traffic import LIGHT_PLANNING, Traffic
from tests.support import require


@pytest.fixture(scope="session")
def own_kafka(tmp_path_factory):
    """A broker that a test may restart, with a SASL_SSL listener beside its plain one."""
    require(all(map(shutil.which, ["java", "mvn", "openssl"])), "Java, Maven and openssl")
    kafka = Kafka(tmp_path_factory.mktemp("kafka"), secure=True)
    try:
        yield kafka.start()
    finally:
        kafka.kill()


@pytest.fixture(scope="session")
def broker(request):
    return os.environ.get("KAFKA_BROKER") or request.getfixturevalue("own_kafka").address


@pytest.fixture(scope="session")
def traffic(day):
    """A simulated day on two areas."""
    return Traffic(day)


@pytest.fixture(scope="session")
def replayed(traffic, compiled):
    replayed = Replayed(traffic.network, traffic.log)
    assert len({(record["type"], record["area"]) for record in replayed.records}) >= 3
    return replayed


@pytest.fixture
def webhook():
    with Webhook() as receiver:
        yield receiver


@pytest.fixture(scope="session")
def compiled():
    """Or each worker would begin to compile the schedule, and be ended before it has kept any."""
    warm_up()


@pytest.fixture
def deploy(request, tmp_path, compiled):
    """Makes deployments, and ends their workers after the test."""
    with ExitStack() as stack:

        def make(network, *settings, address=None):
            address = address or request.getfixturevalue("broker")
            quick = [
                "kafka.forecast_s=0.3",
                "kafka.forecast_repeat_s=3",
                "kafka.session_s=3",
                *LIGHT_PLANNING,
                *settings,
            ]
            return stack.enter_context(closing(Deployment(address, tmp_path, network, quick)))

        yield make
