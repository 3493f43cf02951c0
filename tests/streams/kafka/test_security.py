"""TLS and SASL on Apache Kafka, and what is said when the broker cannot be used."""

import pytest

from tests.streams.kafka.servers import PASSWORD, USER
from tests.streams.kafka.traffic import position, write_line, write_log
from tests.streams.replay.line import invoke
from tests.support import free_port, railmon, wait_for

VARIABLE = "RAILMON_KAFKA_PASSWORD"


@pytest.fixture
def commands(tmp_path):
    log = write_log(tmp_path / "log.jsonl", [position(train, "A", 0) for train in "123"])
    return {
        "worker": ["--network", write_line(tmp_path), "--port", 0],
        "publish": [log],
        "record": ["--output", tmp_path / "recorded.jsonl"],
    }


def test_publish_and_record_over_sasl_ssl(deploy, own_kafka, commands, tmp_path, monkeypatch):
    login = [f"kafka.ca_file={own_kafka.ca_file}", f"kafka.username={USER}"]
    deployment = deploy(write_line(tmp_path), *login, address=own_kafka.address)
    deployment.commands_address = own_kafka.secure_address
    (tmp_path / "password").write_text(PASSWORD + "\n")
    from_file = ["--set", f"kafka.password_file={tmp_path / 'password'}"]
    deployment.run("publish", *commands["publish"], *from_file)
    monkeypatch.setenv(VARIABLE, PASSWORD)
    assert "Recorded 3 events" in deployment.run("record", *commands["record"]).stderr
    assert PASSWORD not in invoke("settings").stdout


@pytest.mark.parametrize("command", ["worker", "publish", "record"])
def test_a_wrong_password_is_named_and_not_shown(own_kafka, commands, command, monkeypatch):
    monkeypatch.setenv(VARIABLE, "not-the-password")
    monkeypatch.setenv("RAILMON_KAFKA_USERNAME", USER)
    monkeypatch.setenv("RAILMON_KAFKA_CA_FILE", str(own_kafka.ca_file))
    done = railmon(command, *commands[command], "--broker", own_kafka.secure_address)
    assert done.returncode == 2
    assert f"refused the password of user '{USER}'" in done.stderr
    assert "not-the-password" not in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("setting", "said"),
    [("kafka.tls=true", "is not trusted"), ("kafka.connect_s=0.1", "kafka.tls")],
)
def test_a_mismatch_of_tls_is_explained(own_kafka, commands, setting, said):
    secure = ["--broker", own_kafka.secure_address, "--set", setting]
    done = invoke("publish", *commands["publish"], *secure)
    assert done.exit_code == 2 and said in done.stderr


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--broker", "nowhere"], "is not HOST:PORT"),
        (["--set", "kafka.username=me"], "needs both"),
        (["--host", "0.0.0.0"], "needs a token"),
    ],
)
def test_an_unusable_set_up_is_refused_at_once(commands, arguments, said):
    done = invoke("worker", *commands["worker"], "--broker", f"127.0.0.1:{free_port()}", *arguments)
    assert done.exit_code == 2 and said in done.stderr


def test_without_a_broker_a_worker_retries_and_a_command_gives_up(deploy, commands, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    deployment = deploy(write_line(tmp_path), "kafka.connect_s=1", address=address)
    worker = deployment.start_worker()
    said = f"cannot reach the Kafka broker at {address}: Connection refused"
    wait_for(lambda: worker.log.read_text().count(said) >= 3, "three tries")
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    assert worker.stop() == 0
    done = invoke("publish", *commands["publish"], *deployment.arguments())
    assert done.exit_code == 2 and f"railmon: {said}" in done.stderr
