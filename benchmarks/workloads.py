"""The simulated workloads of the benchmarks, generated once and then kept under out/workloads.

python -m benchmarks.workloads region [--events N] [--size 10] [--no-plans]
python -m benchmarks.workloads nation [--events N]
"""

import argparse
import random
import tempfile
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import accumulate, count, islice, pairwise
from pathlib import Path

from msgspec.structs import replace

from benchmarks.networks import RUSSIA, YARD_MIN, generated_graph, network_tables, russian_graph
from railmon.model.network import Network
from railmon.model.tables import NetworkTables
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S
from railmon.simulation.demo import START_S
from railmon.simulation.disruptions import restrict
from railmon.simulation.output import Scenario, write_scenario
from railmon.simulation.railway import Railway
from railmon.simulation.script import Disruption, Working
from railmon.simulation.traffic import PASSENGER, Service, in_order, timetable

CACHE = Path(__file__).parent.parent / "out" / "workloads"
_VERSION = 1  # raise it when a change to the generators should replace the kept files
_SEED = 1
_BLOCK_KM = 10
_MOST_TRAINS_AN_HOUR = {1: 0.6, 2: 3.0}  # each way, by a link's tracks
_STATION_HOURS_PER_DISRUPTION = 12_000
_YARD_SPACING_KM = 150


def region(events: int = 500_000, size: int = 1, plans: bool = True) -> Scenario:
    """2,000 stations in 8 areas with 600 trains running at once, all times `size`.

    More events make a longer log of the same traffic. Without plans, trains give destinations only.
    """

    def tables() -> NetworkTables:
        return network_tables(generated_graph(2000 * size, _SEED), 8 * size, _SEED)

    name = f"region-x{size}-{'plans' if plans else 'destinations'}"
    return _kept(name, tables, 600 * size, events, plans)


def nation(events: int = 500_000) -> Scenario:
    """8,400 stations in 16 areas with 5,000 trains running at once."""

    def tables() -> NetworkTables:
        return network_tables(russian_graph() or generated_graph(8400, _SEED), 16, _SEED)

    return _kept("nation" if RUSSIA.exists() else "nation-generated", tables, 5000, events, True)


def _kept(
    name: str, make_tables: Callable[[], NetworkTables], trains: int, events: int, plans: bool
) -> Scenario:
    folder = CACHE / f"{name}-{events}-v{_VERSION}"
    if not folder.exists():
        tables = make_tables()
        network = Network(tables)
        services = _services(network, trains, plans)
        tables.flows = [service.flow() for service in services if service.reports_cars]
        script = in_order(
            _under_way(network, services), timetable(services, START_S, _SEED), _mishaps(network)
        )
        log = Railway(network, script, START_S, _SEED, _BLOCK_KM).log(START_S + 3650 * DAY_S)
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            write_scenario(tables, islice(log, events), Path(scratch) / "new", "network.json")
            if not folder.exists():
                (Path(scratch) / "new").rename(folder)
    return Scenario(folder / "network.json", folder / "events.jsonl", events)


def _services(network: Network, trains: int, plans: bool) -> list[Service]:
    """Services between yards, as many as keep `trains` running, and none over a full link."""
    luck = random.Random(_SEED)
    yards = [station.id for station in network.stations.values() if station.crews]
    services: dict[tuple[str, str], Service] = {}
    an_hour: Counter[tuple[str, str]] = Counter()
    running = 0.0
    while running < trains:
        origin = luck.choice(yards)
        destination = _wander(network, origin, luck)
        route = network.paths.route(destination, origin)[::-1]
        every_min = luck.choice([120, 180, 240, 360])
        links = network.links_along(route)
        full = any(
            an_hour[step] + 60 / every_min > _MOST_TRAINS_AN_HOUR[link.tracks]
            for step, link in zip(pairwise(route), links, strict=True)
        )
        if full or len(links) < 8 or (origin, destination) in services:
            continue
        an_hour.update(dict.fromkeys(pairwise(route), 60 / every_min))
        service = _service(network, str(1000 + len(services)), route, every_min, luck)
        services[origin, destination] = replace(service, planned=plans)
        running += _minutes_to(network, service)[-1] / every_min
    return list(services.values())


def _wander(network: Network, origin: str, luck: random.Random) -> str:
    """Where a walk that never comes back ends: at a yard some way off, or at the end of a line."""
    least = luck.randint(15, 60)
    walked, station = {origin}, origin
    while len(walked) < least or not network.stations[station].crews:
        onward = [s for s in network.neighbours[station] if s not in walked]
        if not onward:
            break
        station = luck.choice(onward)
        walked.add(station)
    return station


def _service(
    network: Network, code: str, route: list[str], every_min: int, luck: random.Random
) -> Service:
    first_min = luck.randrange(every_min)
    common = {"code": f"{code}/", "route": route, "first_min": first_min, "every_min": every_min}
    if luck.random() < 0.25:
        return Service(**common, dwell_min=dict.fromkeys(route[4::4], 2.0), category=PASSENGER)
    dwell_min, km = {route[-1]: YARD_MIN}, 0.0
    for station, link in zip(route[1:], network.links_along(route), strict=True):
        km += link.km
        if km > _YARD_SPACING_KM and network.stations[station].crews:
            dwell_min[station], km = YARD_MIN, 0.0
    cars = luck.randint(40, 70)
    return Service(
        **common, dwell_min=dwell_min, cars=cars, slack_min=(120, 1440), reports_cars=True
    )


def _minutes_to(network: Network, service: Service) -> list[float]:
    """Roughly how long after its start a train reaches each of its stations."""
    route = service.route
    legs = (
        network.run_min(network.neighbours[start][end], 60) * service.pace
        + service.dwell_min.get(start, 0)
        for start, end in pairwise(route)
    )
    return [0.0, *accumulate(legs)]


def _under_way(network: Network, services: list[Service]) -> Iterator[Working]:
    """The trains that left before the log begins, each from the next station on its way."""
    luck = random.Random(_SEED)
    for service in services:
        minutes = _minutes_to(network, service)
        for earlier in count(1):
            gone_min = earlier * service.every_min - service.first_min
            at = bisect_left(minutes, gone_min)
            if at >= len(minutes) - 1:
                break
            rest = replace(service, route=service.route[at:], reports_cars=False)
            depart_s = START_S + round(minutes[at] - gone_min) * MINUTE_S
            yield rest.working(f"{service.code}00{earlier}", depart_s, START_S, luck)


def _mishaps(network: Network) -> Iterator[Disruption]:
    """Closed links, closed yards and slow running: four a day for each 2,000 stations."""
    luck = random.Random(_SEED)
    sections = list(network.sections.values())
    time_s = START_S
    while True:
        mean_gap_s = HOUR_S * _STATION_HOURS_PER_DISRUPTION / len(network.stations)
        time_s += round(luck.expovariate(1 / mean_gap_s))
        stations = luck.choice(sections).stations
        link = luck.choice(list(pairwise(stations)))
        limit = luck.choice(
            [
                {"link": link, "capacity": 0},
                {"link": link, "speed_kmh": 25},
                {"station": stations[-1], "capacity": 0},
            ]
        )
        hours = luck.uniform(1, 4)
        yield restrict(time_s, hours, hours * luck.uniform(0.7, 1.3), **limit)


def main() -> None:
    parser = argparse.ArgumentParser(description="Generate a workload and print its files.")
    parser.add_argument("workload", choices=["region", "nation"])
    parser.add_argument("--events", type=int, default=500_000)
    parser.add_argument("--size", type=int, default=1, help="times the region's network")
    parser.add_argument("--no-plans", action="store_true", help="destinations only")
    args = parser.parse_args()
    if args.workload == "nation":
        scenario = nation(args.events)
    else:
        scenario = region(args.events, args.size, not args.no_plans)
    print(scenario.log, "--network", scenario.network)


if __name__ == "__main__":
    main()
