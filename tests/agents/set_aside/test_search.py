import json
import math
import random
from itertools import combinations, pairwise

import networkx as nx
import pytest
from msgspec.structs import replace

from benchmarks.set_aside import national_network
from railmon.agents.set_aside.rules import crew_load, track_reserve
from railmon.agents.set_aside.search import Query, choose_station
from railmon.inputs.documents.network_file import load_network
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.set_aside import SetAsideSettings
from railmon.model.tables import Link, NetworkTables, Station
from tests.support import CASES, railmon, real_data

#   R ─15─ P ─10─ Q ─20─ S        km; the link to R is full
#          └─12── U ─33─ T
CASE = CASES / "set-aside.json"


def choose(edits=None, settings=None, **query):
    tables = load_network(CASE).tables
    tables.stations = [replace(s, **(edits or {}).get(s.id, {})) for s in tables.stations]
    return choose_station(Network(tables), settings or Settings(), Query(origin="P", **query))


def reasons(choice):
    return {rejected.station: rejected.reason for rejected in choice.rejected}


def test_a_train_on_time_goes_to_s():
    choice = choose()
    assert (choice.station, choice.route, choice.km, choice.minutes) == ("S", list("PQS"), 30, 60)
    assert reasons(choice) == {
        "P": "no free track (reserve 0.25, 1 needed)",
        "Q": "inspection crews overloaded (load 1.06, above 0.8)",
        "U": "inspection crews underloaded (load 0.22, below 0.5)",
        "R": "the link P–R on the way has no capacity reserve",
    }


def test_an_overdue_train_goes_to_t():
    choice = choose(overdue=True)
    assert (choice.station, choice.route, choice.km, choice.minutes) == ("T", list("PUT"), 45, 35)
    assert list(reasons(choice)) == ["P", "U", "Q", "R"]


def test_the_two_formulas_by_hand():
    station = load_network(CASE).stations["S"]
    assert track_reserve(station, SetAsideSettings()) == 4 - (30 + 6) / 24
    slowed = replace(station, passenger_factor=0.75, pickup_factor=0.8)
    assert track_reserve(slowed, SetAsideSettings(), parked=1) == pytest.approx(4 - 2.5 - 1)
    assert crew_load(station, parked=2) == 33 * 30 / 1440


@pytest.mark.parametrize(
    ("edit", "query", "reason"),
    [
        ({}, {"parked": {"S": 2}}, "reserve 0.50 after 2 set aside or on the way"),
        ({"tracks": 20}, {"parked": {"S": 8}}, "crews overloaded (load 0.81"),
        ({"track_length_m": 850}, {"length_m": 900}, "tracks under 900 m long"),
        ({"dangerous_goods": False}, {"dangerous_goods": True}, "does not take dangerous goods"),
        ({"tracks": None}, {}, "no track data (tracks not given)"),
        ({"crews": 0}, {}, "no inspection crew"),
        ({"area": "east"}, {"area": "main"}, "another area"),
        ({}, {"closed_stations": ["S"]}, "closed"),
        ({}, {"closed_stations": ["Q"]}, "Q on the way is closed"),
        ({}, {"closed_links": {("Q", "P"): "is closed"}}, "the link P–Q on the way is closed"),
        ({}, {"refuse": {"S": "too late"}.get}, "too late"),
    ],
)
def test_each_rule_sends_the_train_on_to_t(edit, query, reason):
    choice = choose({"S": edit}, **query)
    assert choice.station == "T"
    assert reason in reasons(choice)["S"]


def test_the_choice_stays_near_the_route():
    near = Settings(set_aside=SetAsideSettings(max_off_route_km=29))
    choice = choose(settings=near, route=list("PUT"))
    assert (choice.station, reasons(choice)["S"]) == ("T", "over 29 km from the train's route")


def test_a_slowed_link_counts_for_an_overdue_train():
    assert choose(overdue=True, run_min={("T", "U"): 50}).station == "S"


def test_missing_data_other_than_tracks_is_reported_as_unchecked():
    choice = choose({"Q": {"crews": None}}, length_m=700, dangerous_goods=True)
    assert choice.station == "Q"
    assert choice.unchecked == ["inspection crews", "track length", "dangerous goods"]


def test_a_train_can_stay_where_it_is():
    choice = choose({"P": {"tracks": 4}})
    assert (choice.station, choice.route, choice.km, choice.rejected) == ("P", ["P"], 0, [])


def qualifies(station, parked=0):
    if station.tracks is None:
        return False
    hours = station.trains_per_day * station.occupation_min / 60 / station.track_load
    if station.tracks - (hours + station.fixed_hours) / 24 - parked < 1:
        return False
    minutes = (station.trains_per_day + 1 + parked) * (station.inspection_min or 0)
    return station.crews is None or 0.5 <= minutes / 1440 / station.crews <= 0.8


def graphs(network):
    whole = nx.Graph()
    whole.add_nodes_from(network.stations)
    for link in network.tables.links:
        whole.add_edge(link.start, link.end, km=link.km, minutes=link.run_min)
    usable = whole.copy()
    usable.remove_edges_from(
        (k.start, k.end) for k in network.tables.links if k.capacity - k.demand < 1
    )
    return whole, usable


def assert_best(network, query, costs, whole, usable):
    """`costs` has the least cost of each station that can be reached, found some other way."""
    measure = "minutes" if query.overdue else "km"
    fit = {s for s in costs if qualifies(network.stations[s], query.parked.get(s, 0))}
    least = min((costs[s] for s in fit), default=math.inf)
    choice = choose_station(network, Settings(), query)
    if fit:
        assert choice.station in fit
        assert (choice.route[0], choice.route[-1]) == (query.origin, choice.station)
        assert getattr(choice, measure) == pytest.approx(least, abs=1e-5)
        assert nx.path_weight(usable, choice.route, measure) == pytest.approx(least)
    else:
        assert choice.station is None
    direct = nx.single_source_dijkstra_path_length(whole, query.origin, least + 1e-6, measure)
    nearer = {station for station, cost in direct.items() if cost < least - 1e-6}
    assert nearer - {choice.station} <= reasons(choice).keys() <= direct.keys()


def random_network(luck):
    stations = [
        Station(
            name,
            tracks=luck.choice([None, 2, 3, 4, 6]),
            trains_per_day=luck.randint(10, 70),
            occupation_min=41,
            track_load=0.73,
            fixed_hours=6,
            crews=luck.choice([None, 1, 2]),
            inspection_min=31,
        )
        for name in "abcdefg"
    ]
    links = [
        Link(a, b, luck.choice([0, 20, 90, 200]), luck.randint(0, 99), 2, 9, luck.randint(5, 9))
        for a, b in combinations("abcdefg", 2)
        if luck.random() < 0.35
    ]
    return Network(NetworkTables(stations=stations, links=links))


@pytest.mark.parametrize("overdue", [False, True])
def test_agrees_with_trying_every_path(overdue):
    measure = "minutes" if overdue else "km"
    for seed in range(150):
        luck = random.Random(seed)
        network = random_network(luck)
        whole, usable = graphs(network)
        costs = {"a": 0}
        for path in nx.all_simple_paths(usable, "a", list("bcdefg")):
            cost = sum(usable.edges[link][measure] for link in pairwise(path))
            costs[path[-1]] = min(cost, costs.get(path[-1], math.inf))
        query = Query(origin="a", overdue=overdue, parked={luck.choice("abc"): luck.randint(0, 3)})
        assert_best(network, query, costs, whole, usable)


@pytest.mark.parametrize("share", [1, 0.002, 0])
def test_agrees_with_networkx_on_the_russian_graph(share):
    real_data("russia/PEREGON_HACKATON_NEW.tsv")
    network = national_network(share)
    whole, usable = graphs(network)
    no_length = [link.start for link in network.tables.links if link.km == 0]
    assert (len(network.stations), len(no_length) > 500) == (8400, True)
    luck = random.Random(1)
    origins = luck.sample(no_length, 8) + luck.sample(list(network.stations), 8)
    for number, origin in enumerate(origins):
        query = Query(origin=origin, overdue=number % 2 == 1)
        measure = "minutes" if query.overdue else "km"
        costs = nx.single_source_dijkstra_path_length(usable, origin, weight=measure)
        assert_best(network, query, costs, whole, usable)


def test_the_command_prints_its_choice():
    done = railmon("set-aside", "--network", CASE, "--from", "P", "--overdue", "--json")
    choice = json.loads(done.stdout)
    assert (done.returncode, choice["station"], choice["minutes"]) == (0, "T", 35)
    assert choice["rejected"][0].keys() == {"station", "reason"}


def test_the_command_exits_with_1_and_the_reasons_when_no_station_qualifies():
    full = [word for station in "SSTT" for word in ("--parked", station)]
    done = railmon("set-aside", "--network", CASE, "--from", "P", *full)
    assert (done.returncode, done.stderr) == (1, "railmon: no station can take a train from P\n")
    assert [line.split(":")[0].strip() for line in done.stdout.splitlines()[2:]] == list("PQURST")


def test_the_command_refuses_an_unknown_station():
    done = railmon("set-aside", "--network", CASE, "--from", "Nowhere")
    assert done.returncode == 2
    assert "--from: station 'Nowhere' is not in the network" in done.stderr
