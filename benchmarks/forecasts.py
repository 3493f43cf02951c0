"""Forecast errors on simulated weeks and on the real logs in ../shared/data.

python -m benchmarks.forecasts [simulated] [finland] [train27] [canada] [europe] [operator]

All but the last are `railmon evaluate`, the real logs on the networks drafted from them.

`operator` is scored from the raw Finnish rows. Each of the first two polls is replayed with the
polls before it and nothing later, on a network inferred from the same polls. A row is scored if it
lies after its train's last actual time, has an operator's estimate in that poll, and has an actual
time in a later one.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

DATA = Path(__file__).parents[2] / "shared" / "data"
FINLAND = DATA / "finland"
SEEDS = range(11, 21)  # constants were chosen with seed 1 in view
CANADA_SCORED_FROM = "2025-11-24T00:00Z"  # the last 36 of 120 days
COLUMNS = ("timetable", "carried", "operator", "own", "blended")


def _railmon(*args):
    command = [sys.executable, "-m", "railmon", *map(str, args)]
    return subprocess.run(command, capture_output=True, check=True).stdout


def _minutes(text):
    return datetime.fromisoformat(text).timestamp() / 60


def _trains(poll):
    with gzip.open(poll) as file:
        return {f"{t['trainNumber']}/{t['departureDate']}": t for t in json.load(file)}


def _forecasts(polls, network, weight):
    """Each train's view at the last poll. The name gives its minute, so go to the minute's end."""
    polled = datetime.strptime(polls[-1].name[12:27], "%Y-%m-%dT%H%M").replace(
        second=59, tzinfo=UTC
    )
    setting = [] if weight is None else ["--set", f"forecast.estimate_weight={weight}"]
    out = _railmon("replay", *polls, "--network", network, "--json", "--until", polled, *setting)
    return {train["id"]: train for train in json.loads(out.splitlines()[-1])["trains"]}


def _row_forecast(view, rows, index):
    """The forecast and interval for a timetable row, matched by counting from the route's end."""
    field = rows[index]["type"].lower()
    back = sum(row["type"] == "ARRIVAL" for row in rows[index + 1 :]) + 1
    if view and back == len(view["eta"]) + 1 and field == "departure":
        return view["departure"], None, None
    stop = view["eta"][-back] if view and back <= len(view["eta"]) else {}
    if stop.get("station") != rows[index]["stationShortCode"]:
        return None, None, None
    return stop[field], stop.get(f"{field}_low"), stop.get(f"{field}_high")


def _score_train(train, later, views):
    rows = [row for row in train["timeTableRows"] if not row["cancelled"]]
    done = [i for i, row in enumerate(rows) if "actualTime" in row]
    if not done:
        return
    delay = _minutes(rows[done[-1]]["actualTime"]) - _minutes(rows[done[-1]]["scheduledTime"])
    actuals = {
        (row["stationShortCode"], row["type"], row["scheduledTime"]): _minutes(row["actualTime"])
        for version in later
        for row in version["timeTableRows"]
        if "actualTime" in row
    }
    for index, row in list(enumerate(rows))[done[-1] + 1 :]:
        actual = actuals.get((row["stationShortCode"], row["type"], row["scheduledTime"]))
        if actual is None or "liveEstimateTime" not in row:
            continue
        planned = _minutes(row["scheduledTime"])
        scored = {"cargo": train["trainCategory"] == "Cargo", "train": train["trainNumber"]}
        scored |= {"timetable": planned - actual, "carried": planned + delay - actual}
        scored["operator"] = _minutes(row["liveEstimateTime"]) - actual
        for name, view in views.items():
            time, low, high = _row_forecast(view, rows, index)
            # Where railmon has no forecast, it is charged the carried delay's error.
            scored[name] = _minutes(time) - actual if time else scored["carried"]
            scored[f"{name} missing"] = time is None
            if low:
                scored[f"{name} covered"] = _minutes(low) <= actual <= _minutes(high)
        yield scored


def scored_rows():
    """One dict per row, with each method's error in minutes."""
    polls = sorted(FINLAND.glob("live-trains_*"))
    trains = [_trains(poll) for poll in polls]
    for known in (1, 2):
        with tempfile.TemporaryDirectory() as scratch:
            network = Path(scratch) / "network.json"
            stations = FINLAND / "stations.json"
            _railmon(
                "network", "infer", *polls[:known], "--stations", stations, "--output", network
            )
            own, blended = (_forecasts(polls[:known], network, weight) for weight in (0, None))
        for number, train in trains[known - 1].items():
            later = [poll[number] for poll in trains[known:] if number in poll]
            views = {"own": own.get(number), "blended": blended.get(number)}
            yield from _score_train(train, later, views)


def summary(rows):
    figures = {name: fmean(abs(row[name]) for row in rows) for name in COLUMNS}
    for name in ("own", "blended"):
        key = f"{name} covered"
        figures[key] = fmean(row[key] for row in rows if key in row)
    return {"rows": len(rows), "missing": sum(row["own missing"] for row in rows), **figures}


def operator(_scratch):
    everything = list(scored_rows())
    for title, chosen in (("cargo", [r for r in everything if r["cargo"]]), ("all", everything)):
        print(title, *(f"{name} {value:.4g}" for name, value in summary(chosen).items()), sep="; ")


def _evaluate(title, *args):
    result = json.loads(_railmon("evaluate", *args, "--json"))
    print(f"== {title}: {result['events']:,} events, {result['rejected']:,} rejected")
    for row in result["times"]:
        errors = "; ".join(f"{name} {minutes}" for name, minutes in row["error_min"].items())
        ahead = f"to {row['horizon_min']} min" if row["horizon_min"] else "all"
        print(
            f"{'with' if row['planned'] else 'no'} plan, {ahead}: {row['forecasts']:,} forecasts;",
            f"{errors}; {row['coverage']:.1%} in the interval",
        )
    for counts in result["hourly_counts"][:1]:
        print("entries in the next hour:", counts["error_trains"])
    print("warnings:", result["saturation_warnings"])
    print("meets:", result["meets"], flush=True)


def _drafted(scratch, logs, *options):
    """The logs and their network, as arguments."""
    network = scratch / "network.json"
    _railmon("network", "infer", *logs, *options, "--output", network)
    return (*logs, "--network", network)


def simulated(scratch):
    for seed in SEEDS:
        week = scratch / str(seed)
        _railmon("simulate", "--output", week, "--days", 7, "--seed", seed)
        log, network = week / "events.jsonl", week / "network.toml"
        _evaluate(f"simulated week, seed {seed}", log, "--network", network)


def finland(scratch):
    polls = sorted(FINLAND.glob("live-trains_*"))
    night = _drafted(scratch, polls, "--stations", FINLAND / "stations.json")
    night += ("--set", "forecast.estimate_weight=0")
    _evaluate("Finnish night", *night)
    _evaluate("its freight", *night, "--category", "freight")
    _evaluate("its freight on single track", *night, "--category", "freight", "--single-track")


def train27(scratch):
    _evaluate("Finnish train 27", *_drafted(scratch, list(FINLAND.glob("train-27_*"))))


def canada(scratch):
    log = _drafted(scratch, list((DATA / "canada").glob("via_*")))
    _evaluate("Canada, last 30% of days", *log, "--from", CANADA_SCORED_FROM)


def europe(scratch):
    points, stations = (DATA / "europe" / name for name in ("cfl_gps.jsonl.gz", "cfl_stations.csv"))
    _evaluate("European freight", *_drafted(scratch, [points], "--stations", stations))


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (simulated, finland, train27, canada, europe, operator)
    }
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
