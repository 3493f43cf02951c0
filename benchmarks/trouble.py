"""How long the monitor takes when much goes wrong at once, on invented lines.

python -m benchmarks.trouble
"""

import time
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from railmon.engine.monitor import Monitor
from railmon.engine.state import unpack
from railmon.engine.warm_up import warm_up
from railmon.model.advice import Advice
from railmon.model.events import Position, Restriction, Tick
from railmon.model.network import Network
from railmon.model.tables import Link, NetworkTables, Section, Station

START = datetime(2026, 3, 2, 8, tzinfo=UTC)


def timed(monitor, events):
    started_s = time.process_time()
    records = monitor.process(events).records
    return time.process_time() - started_s, records


def closed_port():
    """A double line of 60 stations with two loops each, and 100 trains bound for its end."""
    names = [f"S{n:02}" for n in range(60)]
    tables = NetworkTables(
        stations=[Station(name, tracks=2) for name in names],
        links=[Link(start, end, 12) for start, end in pairwise(names)],
    )
    monitor = Monitor(Network(tables))
    monitor.process(
        Position(
            START + timedelta(minutes=6 * wave),
            f"T{wave}-{n}",
            names[n],
            "departure",
            destination=names[-1],
            category="passenger" if n % 10 == 5 else None,
        )
        for wave in range(2)
        for n in range(50)
    )
    now = START + timedelta(minutes=7)
    closure = Restriction(now, station=names[-1], capacity=0, until=now + timedelta(hours=14))
    took_s, records = timed(monitor, [closure])
    advised = sum(isinstance(record, Advice) and bool(record.train) for record in records)
    later = unpack(monitor.save()).routing.dispatcher.set_aside.planned
    print(
        f"100 trains face a closure: planned in {took_s:.2f} CPU s. Of the 90 freight trains, "
        f"{advised} are advised now, and {len({order.serial for order in later})} will be"
    )
    took_s, _ = timed(monitor, [Tick(now + timedelta(minutes=1))])
    print(f"The next plan: {took_s:.2f} CPU s")


def overfull_sections():
    """One area has 50 sections with a limit of 2, and for two hours each has 6 trains or more."""
    lines = [[f"L{line}-{n}" for n in range(4)] for line in range(50)]
    tables = NetworkTables(
        stations=[Station(name, tracks=2) for line in lines for name in line],
        links=[Link(start, end, 20) for line in lines for start, end in pairwise(line)],
        sections=[Section(line[0], tuple(line), max_trains=2) for line in lines],
    )
    events = [
        Position(
            START + timedelta(minutes=10 * train + 20 * n),
            f"{line[0]}/{train}",
            station,
            "pass" if n else "departure",
            destination=line[-1],
        )
        for line in lines
        for train in range(18)
        for n, station in enumerate(line)
    ]
    events.sort(key=lambda event: event.time)
    monitor = Monitor(Network(tables))
    times_s = [timed(monitor, [event])[0] for event in events]
    print(
        f"50 overfull sections: {len(events)} events in {sum(times_s):.2f} CPU s, "
        f"and the slowest in {max(times_s):.2f}"
    )


if __name__ == "__main__":
    warm_up()
    closed_port()
    overfull_sections()
