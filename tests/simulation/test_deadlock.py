"""The search for a way to finish, against one that tries every move on every numbered track."""

import random
from itertools import permutations

import pytest

from railmon.simulation.deadlock import Place, Wait, Way, can_finish


def tracks_suffice(ways, steps):
    """Track 0 is the running line."""
    places = [
        way.places[step] for way, step in zip(ways, steps, strict=True) if step < len(way.places)
    ]
    for station in {place.station for place in places}:
        there = [place for place in places if place.station == station]
        choices = permutations(range(there[0].loops + 1), len(there))
        if not any(all(p.fits or not t for p, t in zip(there, c, strict=True)) for c in choices):
            return False
    return True


def finishes(ways):
    ends = tuple(len(way.places) for way in ways)
    seen, to_try = set(), [(0,) * len(ways)]
    while to_try:
        steps = to_try.pop()
        if steps in seen or not tracks_suffice(ways, steps):
            continue
        seen.add(steps)
        for n, (way, step) in enumerate(zip(ways, steps, strict=True)):
            waiting = any(w.at == step and steps[w.other] < w.reaches for w in way.waits)
            if step < ends[n] and not waiting:
                to_try.append((*steps[:n], step + 1, *steps[n + 1 :]))
    return ends in seen


def random_ways(luck):
    loops = [luck.choice([0, 1, 1, 2]) for _ in range(5)]
    ways = []
    for n in range(count := luck.randint(3, 5)):
        start, fits = luck.randrange(5), luck.random() < 0.7
        stations = range(start, 5) if n % 2 else range(start, -1, -1)
        places = tuple(Place(str(s), s, loops[s], fits) for s in stations)
        wait = Wait(luck.randrange(len(places)), (n + 1) % count, 1)
        ways.append(Way(places, (wait,) if luck.random() < 0.3 else ()))
    return tuple(ways)


def test_the_search_agrees_with_brute_force():
    luck, verdicts = random.Random(1), []
    while len(verdicts) < 150:
        ways = random_ways(luck)
        if tracks_suffice(ways, (0,) * len(ways)):
            verdicts.append(finishes(ways))
            assert can_finish(ways, 10_000) is verdicts[-1], ways
    assert 20 < sum(verdicts) < 130


@pytest.mark.parametrize(("most_states", "verdict"), [(0, None), (10, True)])
def test_two_pairs_of_trains_can_pass_each_other_through_an_empty_station(most_states, verdict):
    places = tuple(Place(name, name, 1, True) for name in "ABC")
    ways = (Way(places), Way(places), Way(places[::-1]), Way(places[::-1]))
    assert can_finish(ways, most_states) is verdict
