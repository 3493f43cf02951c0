"""Live advice. A flow of 50 cars every six hours runs from A to C, and hour 96 brings a surplus."""

import subprocess
import sys

import pytest

from railmon.model.advice import RerouteCost
from railmon.model.events import Restriction
from railmon.model.network import Network
from railmon.model.tables import Flow, Link, NetworkTables, Station
from tests.agents.flows.timeline import Played, at, every, group, hours, railway
from tests.support import ROOT


def play(*events, cars=150, capacity_cars=None, until=130, **network):
    flows = network.pop("flows", ())
    regular = [*every(6, 0, 96), group(96.5, cars), *every(6, 102, until)]
    network = railway(*flows, capacity_cars=capacity_cars, **network)
    return Played(network, *regular, *events, until=until)


def moves(advice):
    return [(move.cars, "".join(move.route), move.depart_min) for move in advice.moves]


def test_with_room_the_surplus_keeps_the_usual_route_and_the_advice_lapses_once_it_has_left():
    played = play()
    given, withdrawn = played.advice
    assert (given.kind, given.cars, moves(given)) == ("reroute", 100, [(100, "ABC", 0)])
    assert given.cost == RerouteCost(j1=50 * 100, j2=0, j3=0, j4=100 * 100)
    assert given.alert == played.alerts[0].key
    assert given.summary == "Surplus of 100 cars at A for C. Send 100 now by the usual route."
    assert (withdrawn.replaces, hours(withdrawn.time)) == (given.id, 99)
    assert played.snapshot.advice == []


def test_the_surplus_takes_what_the_regular_part_leaves():
    # 30 fit beside the regular 50. The rest wait an hour at 0.2 a minute, not 60 km more by D.
    given = play(capacity_cars=80).advice[0]
    assert moves(given) == [(30, "ABC", 0), (70, "ABC", 60)]
    assert (given.cost.j3, given.cost.j4) == (70 * 60 * 0.2, 100 * 100)
    assert given.summary.endswith("not proven to be the cheapest.")


def test_a_closure_is_waited_out_or_gone_round_whichever_costs_less():
    short = play(Restriction(at(96), link=("B", "C"), capacity=0, until=at(98.5))).advice[0]
    assert (moves(short), short.cost.j3 + short.cost.j4) == ([(100, "ABC", 60)], 100 * 112)
    long = play(Restriction(at(96), link=("B", "C"), capacity=0, until=at(110))).advice[0]
    assert moves(long) == [(100, "ADC", 0)]
    assert "100 now via D" in long.summary


def test_cars_with_no_route_are_kept_back_and_sent_when_one_opens():
    closed, opened = Restriction(at(96), station="C", capacity=0), Restriction(at(99), station="C")
    first, second, _ = play(closed, opened).advice
    assert first.moves == [] and "No route has room for 100 cars: keep them at A" in first.summary
    assert (second.replaces, moves(second)) == (first.id, [(100, "ABC", 0)])


def test_advice_lapses_with_the_surplus():
    played = play(Restriction(at(96), station="C", capacity=0))
    assert hours(played.advice[1].time) == played.resolved[0]
    assert played.advice[1].summary.endswith("has lapsed: the surplus is over.")


def test_advice_changes_only_for_a_restriction_on_its_way():
    elsewhere = Restriction(at(96.7), link=("A", "D"), speed_kmh=50)
    assert [a.kind for a in play(elsewhere, capacity_cars=80).advice] == ["reroute", "withdrawn"]
    ahead = Restriction(at(96.7), link=("B", "C"), capacity=0)
    changed = play(ahead, capacity_cars=80).advice[1]
    assert (changed.cars, moves(changed)) == (70, [(70, "ADC", 0)])


def test_capacity_that_was_advised_is_not_given_again():
    other = [*every(6, 3, 96, 10, "AB"), group(96.6, 90, "AB")]
    first, second = play(*other, capacity_cars=160, until=98).advice
    assert moves(first) == [(100, "ABC", 0)]
    assert moves(second) == [(90, "AB", 54)]  # until then, only 10 more fit on the link


def test_a_small_regular_group_is_held_where_that_is_cheaper_than_waiting_for_it():
    # 10 cars are due on B–C at hour 99.2, while the surplus would be there from 98.5 to 99.5.
    small = [group(hour + 0.2, 10, "BC") for hour in range(3, 97, 6)]
    given = play(*small, cars=200, capacity_cars=100, until=97).advice[0]
    assert moves(given) == [(50, "ABC", 0), (100, "ABC", 60)]
    assert given.cost.j2 == pytest.approx(10 * 18 * 0.2, abs=10)
    assert "Hold the B → C group" in given.summary


def test_the_listed_flows_of_other_areas_take_their_share():
    flows = [Flow("B", "C", 24 * 40)]  # 40 cars on the link at any moment
    traffic = every(1, 0, 97, 40, "BC")
    played = play(*traffic, capacity_cars=150, until=97, flows=flows, areas="west east east west")
    assert moves(played.advice[0]) == [(60, "ABC", 0), (40, "ABC", 60)]


def test_a_surge_that_goes_on_gets_advice_for_its_later_cars():
    played = play(group(99.2, 200))
    assert played.deviations == ["surplus"]
    assert [a.cars for a in played.advice] == [100, None, 200, None]
    assert hours(played.advice[2].time) == pytest.approx(99.2)


def test_cars_that_come_just_after_advice_are_advised_on_together():
    played = play(group(96.6, 70), group(96.7, 80), until=98)
    assert [(a.cars, hours(a.time)) for a in played.advice] == [(100, 96.5), (150, 97)]


def test_live_advice_does_not_load_the_exact_solver():
    script = (
        "import sys; from tests.agents.flows.test_advice import play;"
        "print(len(play(capacity_cars=80).advice), 'scipy.optimize' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "2 False\n"


@pytest.mark.parametrize(("demand", "expected"), [(9, (100, "ADC", 0)), (10, (100, "ABC", 750))])
def test_cars_go_round_only_by_links_with_a_path_to_spare(demand, expected):
    # The usual route has no path to spare either, but that is where its own traffic runs.
    links = [Link(a, b, 50, 60, capacity=10, demand=10) for a, b in ("AB", "BC")]
    links += [Link(a, b, 80, 90, capacity=10, demand=demand) for a, b in ("AD", "DC")]
    network = Network(NetworkTables(stations=list(map(Station, "ABCD")), links=links))
    closure = Restriction(at(96), link=("B", "C"), capacity=0, until=at(110))
    played = Played(network, *every(6, 0, 96), closure, group(96.5, 150), until=97)
    assert moves(played.advice[0]) == [expected]
