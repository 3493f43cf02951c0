"""How well the flow agent finds surges and stops, on real series and beside a rolling z-score.

python -m benchmarks.flow_detection [--seeds 20]
"""

import argparse
import random
import statistics
from collections.abc import Callable
from datetime import date

import numpy as np

from benchmarks import flow_series as flows
from benchmarks.flow_series import MONDAY_S, NEW_YORK, STOCKHOLM, Series, firing, flow_alerts
from railmon.model.alerts import Alert
from railmon.model.times import DAY_S, HOUR_S

EASTER_S = flows.local_s("2024-03-28T00:00", STOCKHOLM)  # traffic ends at about noon that day
# Weeks of 2024 with a Swedish public holiday: New Year and Epiphany, Easter (two), 1 May,
# Ascension, the National Day and Midsummer. All others are ordinary.
HOLIDAY_WEEKS = {1, 13, 14, 18, 19, 23, 25}
TAXI_NAMES = ("marathon", "Thanksgiving", "Christmas", "New Year", "snowstorm")
_QUIET_DAYS = 56
_DISTURBED_DAYS = 3

Detector = Callable[[Series, float], list[tuple[float, str]]]


def railmon_detector(series: Series, end_s: float) -> list[tuple[float, str]]:
    """The time and deviation of each alert. The flow is not listed, so all is learned."""
    return [(a.time.timestamp(), a.deviation) for a in firing(flow_alerts(series, end_s))]


def rolling_z(window_h: int) -> Detector:
    """Each hour, the cars of the last `window_h` hours against that sum's last 14 days.

    It starts after three days, fires at |z| over 3, and is armed again once |z| is under 1.
    """

    def detect(series: Series, end_s: float) -> list[tuple[float, str]]:
        times, cars = np.array(series).T
        edges = np.arange(MONDAY_S, end_s + 1, HOUR_S)
        sums = np.convolve(np.histogram(times, edges, weights=cars)[0], np.ones(window_h), "valid")
        alerts, armed = [], True
        for at in range(72, len(sums)):
            past = sums[max(0, at - window_h - 336) : at - window_h + 1]
            z = (sums[at] - past.mean()) / max(past.std(), 1e-9)
            if armed and abs(z) > 3:
                alerts.append((edges[at + window_h], "surplus" if z > 0 else "shortfall"))
            armed = abs(z) < 1 or (armed and abs(z) <= 3)
        return alerts

    return detect


DETECTORS = {"railmon": railmon_detector, "z, 24 h": rolling_z(24), "z, 6 h": rolling_z(6)}


def port_alerts(cars_per_train: int = 1) -> dict[str, list[Alert]]:
    return {
        name: firing(flow_alerts(series, series[-1][0], STOCKHOLM.key))
        for name, series in flows.port_series(cars_per_train).items()
    }


def easter_alerts(alerts: list[Alert]) -> list[Alert]:
    """From the day before Good Friday to Easter Monday."""
    return [a for a in alerts if date(2024, 3, 28) <= _local(a).date() <= date(2024, 4, 1)]


def ordinary_rate(alerts: list[Alert]) -> tuple[int, float]:
    """The alerts in ordinary weeks, and how many that is in four weeks."""
    count = sum(_local(a).isocalendar().week not in HOLIDAY_WEEKS for a in alerts)
    return count, 4 * count / (26 - len(HOLIDAY_WEEKS))


def taxi_alerts() -> tuple[list[list[Alert]], list[Alert]]:
    """The alerts within each labelled window, and the rest."""
    series, windows = flows.taxi_series()
    alerts = firing(flow_alerts(series, series[-1][0], NEW_YORK.key))
    inside = [[a for a in alerts if start <= a.time.timestamp() <= end] for start, end in windows]
    return inside, [a for a in alerts if not any(a in found for found in inside)]


def _local(alert: Alert, zone=STOCKHOLM):
    return alert.time.astimezone(zone)


def _listed(alerts: list[Alert], zone) -> str:
    return "; ".join(f"{_local(a, zone):%a %d %b %H:%M} {a.deviation}" for a in alerts) or "none"


def report_real() -> None:
    print("Port of Göteborg, first half of 2024")
    for name, alerts in port_alerts().items():
        easter = easter_alerts(alerts)
        delays = [f"{(a.time.timestamp() - EASTER_S) / HOUR_S:+.0f} h" for a in easter]
        count, rate = ordinary_rate(alerts)
        print(f"  {name}: Easter alerts, after 00:00 on 28 March: {', '.join(delays) or 'none'}")
        print(f"    ordinary weeks: {count} alerts, {rate:.2f} in four weeks")
        print(f"    all: {_listed(alerts, STOCKHOLM)}")
    inside, outside = taxi_alerts()
    print(f"New York taxis: {sum(map(bool, inside))} of {len(inside)} windows found")
    for name, alerts in (*zip(TAXI_NAMES, inside, strict=True), ("outside them", outside)):
        print(f"  {name}: {_listed(alerts, NEW_YORK)}")


def _trial(kind: str, seed: int, deviation: str) -> tuple[Series, float]:
    """One to five weeks of history, then a stop or a surge that starts on a Monday to Wednesday.

    A stop lasts three days. A surge brings a mean day's trains, and at least six, in six hours.
    """
    luck = random.Random(seed)
    start_s = MONDAY_S + (7 * luck.randint(1, 5) + luck.uniform(0, 3)) * DAY_S
    days = int((start_s - MONDAY_S) / DAY_S) + _DISTURBED_DAYS + 4
    series = flows.simulated(kind, seed, days)
    if deviation == "shortfall":
        return flows.stopped(series, start_s, start_s + _DISTURBED_DAYS * DAY_S), start_s
    trains = max(6, round(len(series) / days))
    return flows.surged(series, start_s, start_s + 6 * HOUR_S, trains, seed), start_s


def _detection(detect: Detector, kind: str, deviation: str, seeds: int) -> str:
    delays_h, alerts = [], 0
    for seed in range(seeds):
        series, start_s = _trial(kind, seed, deviation)
        raised = detect(series, start_s + (_DISTURBED_DAYS + 3) * DAY_S)
        after = [(time_s - start_s, found) for time_s, found in raised if time_s >= start_s]
        within_s = (_DISTURBED_DAYS if deviation == "shortfall" else 1) * DAY_S
        if right := [d for d, found in after if found == deviation and d <= within_s]:
            delays_h.append(right[0] / HOUR_S)
            alerts += len(after)
    if not delays_h:
        return f"0/{seeds} | – | –"
    found = len(delays_h)
    return f"{found}/{seeds} | {statistics.median(delays_h):.1f} | {alerts / found:.2f}"


def report_simulated(seeds: int) -> None:
    print(f"\nSimulated: {seeds} seeds. False alerts are per flow in four weeks, over eight.\n")
    print(
        "| Flow | Detector | False alerts | Surges found | Median delay, h | Alerts each ", end=""
    )
    print("| Stops found | Median delay, h | Alerts each |\n" + "|---" * 9 + "|")
    for kind in flows.KINDS:
        quiet = [flows.simulated(kind, seed, _QUIET_DAYS) for seed in range(seeds)]
        for name, detect in DETECTORS.items():
            false = sum(len(detect(series, MONDAY_S + _QUIET_DAYS * DAY_S)) for series in quiet)
            found = [_detection(detect, kind, way, seeds) for way in ("surplus", "shortfall")]
            rate = false / seeds / (_QUIET_DAYS / 28)
            print(f"| {kind} | {name} | {rate:.2f} | {' | '.join(found)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the flow detector.")
    parser.add_argument("--seeds", type=int, default=20, help="simulated flows of each kind")
    seeds = parser.parse_args().seeds
    if flows.DATA.exists():
        report_real()
    else:
        print("The real series are absent: ../shared/data/flows")
    if seeds:
        report_simulated(seeds)


if __name__ == "__main__":
    main()
