"""Real brokers and workers, as processes on loopback. The tests and benchmarks share these."""

import os
import re
import signal
import socket
import subprocess
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from tests.delivery.parts import Receiver
from tests.support import RAILMON, ROOT, free_port, wait_for

USER, PASSWORD = "dispatcher", "correct-horse-battery"


def unpacked(revision, folder):
    """A checkout of an earlier revision, which runs with this one's libraries."""
    folder.mkdir()
    archive = subprocess.run(
        ["git", "archive", revision], cwd=ROOT, capture_output=True, check=True
    )
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder


class Server:
    """A process whose output goes to a log file."""

    def __init__(self, command, log, env=None, checkout=ROOT):
        self.checkout = checkout
        self.command, self.log, self.env = [str(word) for word in command], log, env or {}
        self.process, self.ended = None, False

    def start(self):
        self.ended = False
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | self.env  # or each start compiles
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, cwd=self.checkout, env=env
            )
        return self

    def check_running(self):
        assert self.process.poll() is None, f"it exited:\n{self.log.read_text()[-4000:]}"

    def signal(self, number):
        self.process.send_signal(number)

    def kill(self):
        self.ended = True
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """Stop it cleanly, and return its exit status."""
        self.ended = True
        self.signal(signal.SIGTERM)
        return self.process.wait(90)


class Kafka(Server):
    """`scripts/kafka`. A secure one also has ACLs, and a SASL_SSL listener with a certificate."""

    def __init__(self, folder, secure=False):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        extra = [self._secure_listener(folder)] if secure else []
        command = [ROOT / "scripts" / "kafka", self.port, folder / "data", *extra]
        super().__init__(command, folder / "kafka.log")

    def start(self):
        super().start()
        wait_for(self.listens, "Kafka to listen", timeout_s=600)
        return self

    def listens(self):
        self.check_running()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _secure_listener(self, folder):
        self.secure_address = f"127.0.0.1:{free_port()}"
        self.ca_file, key, store = folder / "ca.pem", folder / "key.pem", folder / "store.pem"
        request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=railmon-test"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run(
            [*request.split(), *names, "-keyout", key, "-out", self.ca_file],
            check=True,
            capture_output=True,
        )
        store.write_text(key.read_text() + self.ca_file.read_text())
        controller = f"127.0.0.1:{free_port()}"
        login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
        properties = folder / "secure.properties"
        properties.write_text(
            f"listeners=CLIENT://{self.address},SECURE://{self.secure_address},"
            f"CONTROLLER://{controller}\n"
            f"controller.quorum.voters=1@{controller}\n"
            "listener.security.protocol.map=CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT,SECURE:SASL_SSL\n"
            "sasl.enabled.mechanisms=PLAIN\n"
            f'listener.name.secure.plain.sasl.jaas.config={login} user_{USER}="{PASSWORD}";\n'
            "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer\n"
            "allow.everyone.if.no.acl.found=true\nsuper.users=User:ANONYMOUS\n"
            f"ssl.keystore.type=PEM\nssl.keystore.location={store}\n"
        )
        return properties


class Cluster:
    """Three brokers, each also a controller. Topics have three replicas, and need two in sync."""

    def __init__(self, folder):
        self.brokers = []
        controllers = {node: f"127.0.0.1:{free_port()}" for node in (1, 2, 3)}
        voters = ",".join(f"{node}@{address}" for node, address in controllers.items())
        for node, controller in controllers.items():
            (own := folder / f"broker-{node}").mkdir()
            broker = Kafka(own)
            (own / "node.properties").write_text(
                f"node.id={node}\ncontroller.quorum.voters={voters}\n"
                f"listeners=CLIENT://{broker.address},CONTROLLER://{controller}\n"
                "default.replication.factor=3\nmin.insync.replicas=2\n"
                "offsets.topic.replication.factor=3\n"
            )
            broker.command.append(str(own / "node.properties"))
            self.brokers.append(broker)
        self.address = ",".join(broker.address for broker in self.brokers)

    def start(self):
        for broker in self.brokers:
            Server.start(broker)  # none listens before a majority has started
        for broker in self.brokers:
            wait_for(broker.listens, "Kafka to listen", timeout_s=600)
        return self

    def close(self):
        for broker in self.brokers:
            broker.kill()


class Webhook(Receiver):
    def ids(self):
        """The id of each record that it has taken, with any repeats."""
        return [alert["annotations"]["id"] for alert in self.alerts()]


class Worker(Server):
    """`railmon worker`."""

    def __init__(self, arguments, log, env=None, checkout=ROOT):
        self.port = free_port()
        super().__init__([*RAILMON, "worker", "--port", self.port, *arguments], log, env, checkout)

    def get(self, path):
        """A page's status and text. The status is None while nothing listens."""
        self.check_running()
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{self.port}{path}", timeout=60) as page:
                return page.status, page.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def ready(self):
        return self.get("/readyz")[0] == 200

    def wait_until_unready(self, cause):
        wait_for(lambda: cause in self.get("/readyz")[1], f"/readyz to say {cause!r}", every_s=0.2)
        assert self.get("/readyz")[0] == 503
        assert [sample.value for sample in self.samples("railmon_ready")] == [0]

    def wait_for_log(self, pattern):
        wait_for(lambda: self.check_running() or re.search(pattern, self.log.read_text()), pattern)

    def samples(self, name):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [s for family in families for s in family.samples if s.name == name]

    def areas(self):
        return {sample.labels["area"] for sample in self.samples("railmon_alerts_fired_total")}
