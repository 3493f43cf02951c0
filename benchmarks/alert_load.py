"""How many alerts each area's dispatcher gets, on simulated weeks and on the Finnish polls.

python -m benchmarks.alert_load [--seeds 3] [--show]

An alert chatters if it fires three times within an hour. One that fires again within half an hour
of resolving is counted too. Nobody follows the advice in these logs, which is the noisier case.
"""

import argparse
import subprocess
import sys
import tempfile
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from benchmarks.forecasts import FINLAND
from railmon.engine.monitor import Monitor
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.logs import read_logs
from railmon.model.alerts import Alert
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import HOUR_S, MINUTE_S
from railmon.simulation.demo import demo_traffic


def most_within(times_s: list[float], window_s: float) -> int:
    """The most of some sorted times that fall in any one window."""
    return max((bisect_left(times_s, s + window_s) - n for n, s in enumerate(times_s)), default=0)


def area_row(alerts: list[Alert], hours: float) -> str:
    fired = [alert for alert in alerts if alert.state == "firing"]
    by_key, resolved_s, again = defaultdict(list), {}, 0
    for alert in alerts:
        time_s = alert.time.timestamp()
        if alert.state == "resolved":
            resolved_s[alert.key] = time_s
        else:
            by_key[alert.key].append(time_s)
            again += time_s - resolved_s.get(alert.key, 0) < 30 * MINUTE_S
    peak = most_within([alert.time.timestamp() for alert in fired], 10 * MINUTE_S)
    chattering = sum(most_within(times_s, HOUR_S) >= 3 for times_s in by_key.values())
    kinds = ", ".join(f"{kind} {n}" for kind, n in Counter(a.kind for a in fired).most_common())
    return f"{len(fired)} | {len(fired) / hours:.2f} | {peak} | {chattering} | {again} | {kinds}"


def report(name: str, network: Network, events: Iterable[Event], show: bool) -> None:
    """The hours run from the first report of a train to the last: timetables start long before."""
    events = list(events)
    reports = [event.time for event in events if event.__struct_config__.tag == "position"]
    hours = (max(reports) - min(reports)).total_seconds() / HOUR_S
    records = Monitor(network).process(events).records
    for area in network.areas:
        alerts = [r for r in records if isinstance(r, Alert) and r.area == area]
        print(f"| {name} | {area} | {hours:.0f} | {area_row(alerts, hours)} |")
    for record in records if show else ():
        print(f"{record.time:%d %H:%M} {record.area} {record.summary}", file=sys.stderr)


def finland(show: bool) -> None:
    polls = sorted(map(str, FINLAND.glob("live-trains_*")))
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "finland.toml")
        infer = ["network", "infer", *polls, "--stations", str(FINLAND / "stations.json")]
        command = [sys.executable, "-m", "railmon", *infer, "--output", path]
        subprocess.run(command, check=True, capture_output=True)
        network = load_network(path)
    batches = read_logs(polls, network, Settings())
    report("Finnish polls", network, (e for batch in batches for e in batch.events), show)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the alert load of each area.")
    parser.add_argument("--seeds", type=int, default=3, help="simulated weeks")
    parser.add_argument("--show", action="store_true", help="list every record on stderr")
    args = parser.parse_args()
    columns = "Alerts | An hour | Most in 10 min | Chattering | Back within 30 min | Kinds"
    print(f"| Log | Area | Hours | {columns} |\n{'|---' * 9}|")
    for seed in range(1, args.seeds + 1):
        tables, events = demo_traffic(seed, days=7)
        report(f"simulated week, seed {seed}", Network(tables), events, args.show)
    if FINLAND.exists():
        finland(args.show)
    else:
        print("The Finnish polls are absent from ../shared/data.", file=sys.stderr)


if __name__ == "__main__":
    main()
