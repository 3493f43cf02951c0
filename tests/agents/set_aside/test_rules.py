"""Both sides of each rule in docs/set-aside.md, for a train at P and one station S."""

import pytest

from railmon.agents.set_aside.rules import link_has_reserve
from railmon.agents.set_aside.search import Query, choose_station
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Link, NetworkTables, Station

# Its 36 trains a day need 36 · 30 / 60 / 0.75 / 24 = 1 track, which leaves exactly 1.
FULL_BUT_ONE = {"tracks": 2, "trains_per_day": 36, "occupation_min": 30}
# With one more train, its crew's load is 36 · inspection_min / 1440.
ONE_CREW = {"tracks": 9, "trains_per_day": 35, "crews": 1}


def choose(station=None, link=None, **query):
    stations = [Station("P"), Station("S", **FULL_BUT_ONE | (station or {}))]
    links = [Link("P", "S", **{"km": 10} | (link or {}))]
    network = Network(NetworkTables(stations=stations, links=links))
    return choose_station(network, Settings(), Query(origin="P", **query))


@pytest.mark.parametrize(
    ("passes", "fails", "reason"),
    [
        ({}, {"occupation_min": 30.01}, "no free track (reserve 0.99, 1 needed)"),
        ({"track_load": 0.75}, {"track_load": 0.749}, "no free track"),
        ({"fixed_hours": 0}, {"fixed_hours": 0.01}, "no free track"),
        ({"passenger_factor": 1}, {"passenger_factor": 0.99}, "no free track"),
        ({"pickup_factor": 1}, {"pickup_factor": 0.99}, "no free track"),
        (ONE_CREW | {"inspection_min": 32}, ONE_CREW | {"inspection_min": 32.01}, "overloaded"),
        (ONE_CREW | {"inspection_min": 20}, ONE_CREW | {"inspection_min": 19.99}, "underloaded"),
        ({"crews": None}, {"crews": 0}, "no inspection crew"),
        (
            {"trains_per_day": 0, "occupation_min": None},
            {"trains_per_day": 1, "occupation_min": None},
            "occupation_min not given",
        ),
    ],
)
def test_a_station_on_a_bound_passes_and_one_past_it_fails(passes, fails, reason):
    assert choose(passes).station == "S"
    choice = choose(fails)
    assert choice.station is None and reason in choice.rejected[-1].reason


@pytest.mark.parametrize(("parked", "station"), [(2, "S"), (3, None)])
def test_each_parked_train_takes_one_track(parked, station):
    assert choose({"tracks": 4}, parked={"S": parked}).station == station


@pytest.mark.parametrize(("parked", "station"), [(0, None), (1, "S")])
def test_a_parked_train_can_lift_the_crews_load_to_its_floor(parked, station):
    idle = ONE_CREW | {"trains_per_day": 34, "inspection_min": 20}
    assert choose(idle, parked={"S": parked}).station == station


@pytest.mark.parametrize(("length_m", "station"), [(850, "S"), (850.5, None)])
def test_a_train_as_long_as_the_track_fits(length_m, station):
    assert choose({"track_length_m": 850}, length_m=length_m).station == station


@pytest.mark.parametrize(
    ("takes", "carries", "station", "unchecked"),
    [
        (False, False, "S", False),
        (False, True, None, False),
        (True, True, "S", False),
        (None, True, "S", True),
        (None, False, "S", False),
    ],
)
def test_dangerous_goods_are_refused_only_where_the_network_says_so(
    takes, carries, station, unchecked
):
    choice = choose({"dangerous_goods": takes}, dangerous_goods=carries)
    assert (choice.station, "dangerous goods" in choice.unchecked) == (station, unchecked)


@pytest.mark.parametrize(("demand", "station"), [(19, "S"), (19.01, None)])
def test_a_link_needs_room_for_one_more_train_a_day(demand, station):
    assert choose(link={"capacity": 20, "demand": demand}).station == station


@pytest.mark.parametrize(
    ("own", "restricted", "fits"),
    [(20, 11, True), (20, 10, False), (10, 20, False), (None, 10, False)],
)
def test_the_lower_of_a_links_own_and_restricted_capacity_counts(own, restricted, fits):
    assert link_has_reserve(Link("P", "S", 10, capacity=own, demand=10), restricted) == fits


@pytest.mark.parametrize(("km", "station"), [(50, "S"), (50.01, None)])
def test_a_station_may_be_50_km_from_the_route(km, station):
    assert choose(link={"km": km}, route=["P"]).station == station


@pytest.mark.parametrize(
    ("overdue", "near", "far"), [(False, (10, 20), (10, 21)), (True, (10, 20), (11, 20))]
)
@pytest.mark.parametrize("best", "ST")
def test_a_tie_goes_to_the_better_of_the_other_measure(best, overdue, near, far):
    stations = [Station("P"), *(Station(name, **FULL_BUT_ONE) for name in "ST")]
    links = [Link("P", name, *(near if name == best else far)) for name in "ST"]
    network = Network(NetworkTables(stations=stations, links=links))
    assert choose_station(network, Settings(), Query(origin="P", overdue=overdue)).station == best
