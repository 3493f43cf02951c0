"""`railmon serve`, Prometheus and Alertmanager together, on a simulated day."""

import json
import re
import resource
from contextlib import ExitStack

from scripts.dashboards import FOLDER
from tests.delivery.parts import alertmanager, fetch, prometheus, promtool, running
from tests.streams.replay.line import MORNING, at, invoke, records
from tests.support import BRIEF_PLANS, RAILMON, free_port, wait_for


def dashboard_queries():
    """Every query in the stored dashboards, with its variables at their defaults."""
    for path in sorted(FOLDER.iterdir()):
        board = json.loads(path.read_text())
        variables = board["templating"].get("list", [])
        queries = [t["expr"] for panel in board["panels"] for t in panel.get("targets", [])]
        for variable in variables:
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            queries.append(f'{series} and on ({label}) railmon_section_trains{{{label}!=""}}')
        for query in queries:
            for variable in variables:
                query = query.replace(f"${variable['name']}", variable["allValue"])
            yield query.replace("$__rate_interval", "1m")


def values(url, query):
    result = json.loads(fetch(f"{url}/api/v1/query", query=query))["data"]["result"]
    return [float(series["value"][1]) for series in result if series["value"][1] != "NaN"]


def test_an_overload_pages_once_and_resolves_and_every_dashboard_query_has_data(
    day, receiver, tmp_path
):
    log, network = day / "events.jsonl", day / "network.toml"
    alerts = records(invoke("replay", log, "--network", network, "--json", BRIEF_PLANS), "alert")
    fired, ended = first_overload(alerts)
    events = [(json.loads(line)["time"], line) for line in log.read_text().splitlines()]
    stray = json.dumps({"type": "set_aside", "time": at("00:00"), "train": "1", "station": "?"})
    port, am_port = free_port(), free_port()
    serve = f"http://127.0.0.1:{port}"

    def post(after, up_to):
        lines = [line for time, line in events if after < time <= up_to]
        fetch(f"{serve}/api/events", "\n".join([*lines, stray]).encode())

    with ExitStack() as stack:
        am = stack.enter_context(alertmanager(tmp_path / "am", am_port, receiver))
        prom = stack.enter_context(prometheus(tmp_path / "prom", free_port(), port, am_port))
        flags = ["--network", network, "--port", port, "--state", tmp_path / "state"]
        command = [*RAILMON, "serve", *flags, "--alertmanager", am, BRIEF_PLANS]
        stack.enter_context(running(command, f"{serve}/healthz", tmp_path / "serve.log"))

        post("", fired["time"])
        [page] = wait_for(lambda: receiver.alerts("firing", key=fired["key"]))
        assert page["annotations"]["summary"] == fired["summary"]
        assert page["labels"]["section"] == fired["section"]
        ratio = f'railmon_section_saturation_ratio{{section="{fired["section"]}"}}'
        wait_for(lambda: values(prom, f"{ratio} > 1"))

        post(fired["time"], min(time for time, _ in events if time > ended["time"]))
        wait_for(lambda: receiver.alerts("resolved", key=fired["key"]))
        heard = receiver.alerts(key=fired["key"])
        assert [alert["status"] for alert in heard] == ["firing", "resolved"]
        assert heard[1]["annotations"]["summary"] == ended["summary"]

        promtool("check", "metrics", text=fetch(f"{serve}/metrics"))
        queries = list(dashboard_queries())
        assert len(queries) > 30
        for query in queries:
            wait_for(lambda: values(prom, query), what=query)  # noqa: B023
        [group] = json.loads(fetch(f"{prom}/api/v1/rules"))["data"]["groups"]
        assert {rule["health"] for rule in group["rules"]} == {"ok"}


def test_each_way_of_going_blind_reaches_a_webhook(serve, receiver, tmp_path):
    def heard(name, status="firing", saying=""):
        def found():
            alerts = receiver.alerts(status, alertname=name)
            return any(saying in alert["annotations"]["summary"] for alert in alerts)

        wait_for(found, f"{name} {saying}")

    am_port, times = free_port(), iter(MORNING)
    with ExitStack() as stack:
        am = stack.enter_context(alertmanager(tmp_path / "am", am_port, receiver))
        quick = ["--set=alerts.feed_silent_min=0.03", "--set=delivery.shortest_alert_s=0.3"]
        site = serve("--alertmanager", am, "--follow", tmp_path / "mistyped", *quick)
        stack.enter_context(prometheus(tmp_path / "prom", free_port(), site.port, am_port, True))

        heard("feed_silent", saying="mistyped: No such file")
        heard("RailmonSourceFailing")
        heard("RailmonHeartbeat")
        assert "/dead-mans-switch" in {path for path, _ in receiver.requests}

        (tmp_path / "mistyped").touch()
        for junk, saying in ((MORNING[0], "repeated itself"), ("garbage", "rejected")):
            receiver.taken.clear()
            site.post(next(times))
            site.ask("POST", "/api/events", junk.encode())
            heard("feed_silent", saying=saying)

        resource.prlimit(site.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        site.ask("POST", "/api/events", next(times).encode())
        heard("RailmonNotReady")
        site.kill()
        heard("RailmonDown")


def first_overload(alerts):
    key = next(alert["key"] for alert in alerts if alert["kind"] == "section_saturated")
    return [alert for alert in alerts if alert["key"] == key][:2]
