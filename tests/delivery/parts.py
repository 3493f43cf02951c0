"""Real Prometheus and Alertmanager on loopback, and a webhook receiver that keeps what it gets."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import yaml

from tests.support import ROOT, require, wait_for

CONFIG = ROOT / "config"
_DIRECT = build_opener(ProxyHandler({}))


def tool(*names):
    return require(next(filter(None, map(shutil.which, names)), None), names[0])


def fetch(url, body=None, **query):
    headers = {"Content-Type": "application/json"} if body else {}
    request = Request(f"{url}?{urlencode(query)}" if query else url, body, headers)
    with _DIRECT.open(request, timeout=60) as answer:
        return answer.read().decode()


def answers(url):
    try:
        fetch(url)
    except OSError:
        return False
    return True


@contextmanager
def running(command, ready_url, log):
    with log.open("a") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
    try:
        wait_for(lambda: process.poll() is not None or answers(ready_url))
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        process.kill()
        process.wait()


class Receiver(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn and then 200, whenever `open` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.taken = []
        self.statuses = []
        self.open = Event()
        self.open.set()
        Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *error):
        self.open.set()
        self.shutdown()
        self.server_close()

    def alerts(self, status=None, **labels):
        return [
            alert
            for message in list(self.taken)
            for alert in message["alerts"]
            if status in (None, alert["status"]) and labels.items() <= alert["labels"].items()
        ]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append((self.path, self.headers))
        self.server.open.wait()
        status = self.server.statuses.pop(0) if self.server.statuses else 200
        if status == 200:
            self.server.taken.append(body)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *args):
        pass


@contextmanager
def alertmanager(folder, port, receiver, group_wait="100ms"):
    """The shipped routing, with shorter waits and every receiver pointed at `receiver`."""
    config = yaml.safe_load((CONFIG / "alertmanager" / "alertmanager.yml").read_text())
    for route in (config["route"], *config["route"]["routes"]):
        route.update(group_wait=group_wait, group_interval="200ms")
    for entry in config["receivers"]:
        entry["webhook_configs"] = [{"url": f"{receiver.url}/{entry['name']}"}]
    folder.mkdir()
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
    command = [
        tool("prometheus-alertmanager", "alertmanager"),
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    ]
    url = f"http://127.0.0.1:{port}"
    with running(command, f"{url}/-/ready", folder / "log"):
        yield url


@contextmanager
def prometheus(folder, port, target_port, alertmanager_port, impatient=False):
    """The shipped scraping and rules, at shorter intervals and on the ports given.

    If it is `impatient`, each rule fires after a second. Their unit tests hold the real waits.
    """
    shutil.copytree(CONFIG / "prometheus", folder)
    if impatient:
        rules = folder / "pipeline.rules.yml"
        rules.write_text(re.sub(r"for: \d+m", "for: 1s", rules.read_text()))
    path = folder / "prometheus.yml"
    config = yaml.safe_load(path.read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{target_port}"]}]
    config["alerting"]["alertmanagers"] = [
        {"static_configs": [{"targets": [f"127.0.0.1:{alertmanager_port}"]}]}
    ]
    path.write_text(yaml.safe_dump(config))
    command = [
        tool("prometheus"),
        f"--config.file={path}",
        f"--storage.tsdb.path={folder / 'data'}",
        "--rules.alert.resend-delay=1s",  # what it sends before finding Alertmanager is lost
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    url = f"http://127.0.0.1:{port}"
    with running(command, f"{url}/-/ready", folder / "log"):
        yield url


def promtool(*args, text=None):
    command = [tool("promtool"), *map(str, args)]
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
