"""Car flows to test the detector on, real and simulated, and a rig that runs it on them."""

import csv
import json
import math
import random
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from railmon.engine.monitor import Monitor
from railmon.model.alerts import Alert
from railmon.model.events import CarFlow, Tick
from railmon.model.network import Network
from railmon.model.tables import Flow, Link, NetworkTables, Station
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S, moment

DATA = Path(__file__).parent.parent.parent / "shared" / "data" / "flows"
STOCKHOLM, NEW_YORK = ZoneInfo("Europe/Stockholm"), ZoneInfo("America/New_York")
MONDAY_S = datetime.fromisoformat("2026-01-05T00:00Z").timestamp()

Series = list[tuple[float, int]]  # the time and cars of each group, in order


def flow_alerts(
    series: Series, end_s: float, zone: str = "UTC", cars_per_day: float | None = None
) -> list[Alert]:
    """What the monitor says of one flow, with default settings."""
    tables = NetworkTables(
        timezone=zone,
        stations=[Station("A"), Station("B")],
        links=[Link("A", "B", 100)],
        flows=[Flow("A", "B", cars_per_day)] if cars_per_day else [],
    )
    events = [CarFlow(moment(time_s), "A", "B", cars) for time_s, cars in series if time_s <= end_s]
    records = Monitor(Network(tables)).process([*events, Tick(moment(end_s))]).records
    return [record for record in records if isinstance(record, Alert)]


def firing(alerts: list[Alert]) -> list[Alert]:
    return [alert for alert in alerts if alert.state == "firing"]


def local_s(text: str, zone: ZoneInfo) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()


def port_series(cars_per_train: int = 1) -> dict[str, Series]:
    """Trains in and out of Göteborg's container port. The file does not give their cars."""
    with (DATA / "port_trains_2024H1.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {
        name: sorted(
            (local_s(row["actual"], STOCKHOLM), cars_per_train)
            for row in rows
            if row["direction"] == direction
        )
        for name, direction in (("in", "Ankomst"), ("out", "Avgång"))
    }


def taxi_series() -> tuple[Series, list[tuple[float, float]]]:
    """New York's taxi passengers by half hour, and the windows that the data's authors labelled."""
    with (DATA / "nyc_taxi.csv").open() as file:
        rows = [(local_s(r["timestamp"], NEW_YORK), int(r["value"])) for r in csv.DictReader(file)]
    windows = json.loads((DATA / "nyc_taxi.windows.json").read_text())
    return sorted(rows), [(local_s(a, NEW_YORK), local_s(b, NEW_YORK)) for a, b in windows]


def _timetabled(hours: list[float], weekdays: int = 7) -> Callable[[random.Random, int], Series]:
    """Trains at set times: some minutes off, now and then hours late, and 3% cancelled."""

    def day(luck: random.Random, number: int) -> Iterator[tuple[float, int]]:
        for hour in hours if number % 7 < weekdays else ():
            late_min = luck.gauss(0, 12) + (luck.uniform(0, 90) if luck.random() < 0.1 else 0)
            if luck.random() >= 0.03:
                yield number * DAY_S + hour * HOUR_S + late_min * MINUTE_S, luck.randint(45, 60)

    return lambda luck, days: [group for number in range(days) for group in day(luck, number)]


def _at_random(trains_per_day: float, seasonal: bool) -> Callable[[random.Random, int], Series]:
    """A Poisson stream. A seasonal one peaks in the afternoon and falls to 30% at weekends."""

    def series(luck: random.Random, days: int) -> Series:
        groups, time_s = [], 0.0
        while (time_s := time_s + luck.expovariate(2 * trains_per_day / DAY_S)) < days * DAY_S:
            rate = 1.0
            if seasonal:
                rate += 0.8 * math.cos(2 * math.pi * (time_s / DAY_S - 14 / 24))
                rate *= 0.3 if time_s // DAY_S % 7 >= 5 else 1
            if luck.random() < rate / 2:
                groups.append((time_s, luck.randint(30, 70)))
        return groups

    return series


# Each makes so many days of groups, timed from a Monday at 00:00.
KINDS = {
    "timetabled, 24 a day": _timetabled([hour + 0.5 for hour in range(24)]),
    "timetabled, 4 a day": _timetabled([3, 9, 14.5, 20]),
    "timetabled, 6 each working day": _timetabled([6, 8, 11, 13, 16, 19], weekdays=5),
    "timetabled, 1 a day": _timetabled([10]),
    "random, 30 a day, daily and weekly pattern": _at_random(30, seasonal=True),
    "random, 8 a day": _at_random(8, seasonal=False),
    "random, 1 a day": _at_random(1, seasonal=False),
}


def simulated(kind: str, seed: int, days: int) -> Series:
    groups = KINDS[kind](random.Random(f"{kind}/{seed}"), days)
    return sorted((MONDAY_S + time_s, cars) for time_s, cars in groups)


def stopped(series: Series, start_s: float, end_s: float) -> Series:
    return [group for group in series if not start_s <= group[0] < end_s]


def surged(series: Series, start_s: float, end_s: float, trains: int, seed: int) -> Series:
    """With so many extra trains, at random times."""
    luck = random.Random(seed)
    extra = [(luck.uniform(start_s, end_s), luck.randint(45, 60)) for _ in range(trains)]
    return sorted(series + extra)
