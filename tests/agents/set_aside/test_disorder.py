"""Random events in no sensible order: advice must stay sound, and end when everything does."""

import random
from collections import Counter

import pytest

from tests.agents.set_aside.line import WITH_DETOUR, Regulated, railway
from tests.engine.line import at, event, plan, report

STATIONS = "ABCDEXYZ"
SPARE = {"B": 1, "C": 1, "D": 2, "Y": 1}
SECTIONS = [
    {"id": "A-C", "stations": list("ABC"), "max_trains": 2},
    {"id": "C-Z", "stations": list("CDEZ"), "max_trains": 1},
]
PLACES = [{"station": "Z"}, {"station": "D"}, {"link": ["C", "D"]}, {"section": "C-Z"}]
LIMITS = [{}, {"capacity": 0}, {"capacity": 0}, {"capacity": 12}, {"speed_kmh": 10}]


def random_event(luck, minute):
    train, station = str(luck.randrange(7)), luck.choice(STATIONS)
    data = {"category": "passenger"} if train == "0" else {"deadline": at(600 + 60 * int(train))}
    roll = luck.random()
    if roll < 0.5:
        kind = luck.choice(["arr", "dep", "pass"])
        return report(minute, train, kind, station, destination=luck.choice("ZZZA"), **data)
    if roll < 0.65:
        stops = [f"{luck.choice(STATIONS)} {minute // 60 + n}:30" for n in range(1, 5)]
        return plan(minute, train, ", ".join(stops), **data)
    if roll < 0.8:
        until = luck.choice([None, at(minute + luck.randrange(300))])
        return event(
            minute, "restriction", until=until, **luck.choice(PLACES), **luck.choice(LIMITS)
        )
    if train == "0":
        return event(minute, "tick")
    if roll < 0.97:
        return event(
            minute, luck.choice(["set_aside", "lift", "end"]), train=train, station=station
        )
    return event(minute, "renumber", train=train, new_train=str(luck.randrange(1, 7)))


def check(snapshot):
    advice = [active.advice for active in snapshot.advice]
    trains = {train.id: train for train in snapshot.trains}
    assert len({item.train for item in advice}) == len(advice)
    assert all(trains[item.train].category == "freight" for item in advice)
    parked = Counter(train.station for train in trains.values() if train.status == "set_aside")
    coming = [item for item in advice if trains[item.train].status != "set_aside"]
    promised = Counter(item.station for item in coming if item.kind == "set_aside")
    assert all(promised[station] + parked[station] <= SPARE[station] for station in promised)
    return len(advice)


@pytest.mark.parametrize("seed", range(6))
def test_advice_stays_sound(seed):
    luck = random.Random(seed)
    line = Regulated(net=railway(SPARE, f"{WITH_DETOUR}, B Y 10", "ABY", SECTIONS))
    stood = 0
    for minute in range(1, 600, 10):
        line.then(random_event(luck, minute), random_event(luck, minute + 1)).until(minute + 4)
        stood += check(line.snapshot)
    assert stood
    line.then(*(event(610, "end", train=train.id) for train in line.snapshot.trains))
    line.then(*(event(610, "restriction", **place) for place in PLACES)).until(660)
    assert line.snapshot.alerts == []
    assert [
        active for active in line.snapshot.advice if active.advice.kind != "delay_forming"
    ] == []
