"""What reaches a webhook in a simulated week: `python -m benchmarks.delivery`.

The week passes in seconds, so it waits at each step of the clock until all has been sent. Advice is
thus grouped only within a step, as it would be live.
"""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from railmon.delivery.notifier import Notifier
from railmon.engine.monitor import Monitor
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.logs import read_logs
from railmon.model.alerts import Alert
from railmon.model.settings import Settings
from railmon.model.settings.delivery import DeliverySettings
from tests.delivery.parts import Receiver
from tests.support import railmon, wait_for

DAYS = 7


def week(folder, receiver):
    """The monitor's records, once the receiver has had all that it is to have."""
    railmon("simulate", "--output", folder, "--days", DAYS, check=True)
    network = load_network(folder / "network.toml")
    delivery = DeliverySettings(webhook_url=receiver.url, advice_wait_s=0.01)
    monitor, notifier, records = Monitor(network), Notifier(Settings(delivery=delivery)), []
    for batch in read_logs([folder / "events.jsonl"], network, Settings()):
        for event in batch.events:
            if made := monitor.process([event]).records:
                records += made
                notifier.submit(made)
                snapshot = monitor.snapshot(trains=False)
                notifier.sync(snapshot.alerts, snapshot.advice)
                wait_for(lambda: not notifier.stats.queued, every_s=0.002)
    notifier.close()
    return records


def report(records, receiver):
    heard = Counter(alert["annotations"]["id"] for alert in receiver.alerts())
    owed, reached = Counter(), Counter()
    for record in records:
        if isinstance(record, Alert):
            kind = f"alerts {record.state}"
        else:
            kind = record.kind if record.alert else "routine advice"
        owed[kind] += 1
        reached[kind] += record.id in heard
    for kind in sorted(owed):
        print(f"{kind}: {reached[kind]} of {owed[kind]} reached the webhook")
    print(f"records sent twice: {sum(times > 1 for times in heard.values())}")
    requests = Counter(
        (
            "advice alone" if message["groupKey"].startswith("advice") else "an alert",
            message["status"],
        )
        for message in receiver.taken
    )
    for (about, status), count in sorted(requests.items()):
        print(f"requests about {about}, {status}: {count}")
    pieces = len(receiver.alerts(alertname="advice"))
    carrying = sum(
        any("answers" in alert["labels"] for alert in message["alerts"])
        for message in receiver.taken
    )
    print(f"{pieces} pieces of advice and their ends went in {carrying} requests")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, Receiver() as webhook:
        report(week(Path(scratch), webhook), webhook)
