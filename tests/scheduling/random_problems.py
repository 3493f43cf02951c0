"""Seeded problems for the search, and a brute force that shares nothing with it."""

import math
import random
from functools import cache

from railmon.scheduling.problem import NEVER, Cost, Operation


def tangle(seed, trains=3, stages=3, resources=4):
    """Trains and closures with every feature of the format, and no regard for a real railway."""
    dice = random.Random(seed)

    def uses(least=1):
        count = dice.choice([least, 1, 1, 2])
        return [(dice.randrange(resources), dice.choice([0, 0, 0, 1, 7])) for _ in range(count)]

    def costs(chance):
        if dice.random() > chance:
            return []
        return [Cost(dice.randrange(15), dice.choice([0, 1, 1, 3]), dice.choice([0, 0, 5]))]

    def train():
        widths = [1, *(dice.choice([1, 1, 2]) for _ in range(dice.randint(1, stages))), 1]
        on_line = dice.random() < 0.3
        ops = []
        for stage, width in enumerate(widths[:-1]):
            following = range(len(ops) + width, len(ops) + width + widths[stage + 1])
            ops += [
                Operation(
                    duration_s=dice.choice([0, 1, 3, 6]),
                    uses=uses(least=0) if stage or on_line else [],
                    successors=list(following),
                    earliest_s=dice.choice([0, 0, dice.randrange(10)]) if stage else 0,
                    latest_s=dice.choice([NEVER] * 11 + [dice.randrange(8, 25)]) if stage else 0,
                    costs=costs(0.2),
                )
                for _ in range(width)
            ]
        return [*ops, Operation(uses=uses() if dice.random() < 0.05 else [], costs=costs(1))]

    closures = {}
    for resource in range(resources):
        if dice.random() < 0.2:
            times_s = sorted(dice.choices(range(2, 30), k=dice.choice([2, 4])))
            closures[resource] = list(zip(times_s[::2], times_s[1::2], strict=True))
    return [train() for _ in range(trains)], closures


def single_line(seed, trains=8, stations=6):
    """Trains both ways on single track with loops. The first two are already on the line."""
    dice = random.Random(seed)
    release_s = dice.choice([0, 60])

    def train(number):
        on_line = number < 2
        links = list(range(stations - 1))[:: -1 if number % 2 else 1]
        start_s = 0 if on_line else dice.randrange(3600)
        ops = [] if on_line else [Operation(latest_s=0)]
        for link in links:
            run_s = dice.randrange(300, 900)
            if link != links[0]:
                station, onward = link + number % 2, [len(ops) + 2]
                ops.append(Operation(30, [(f"line {station}", release_s)], onward))
                ops.append(
                    Operation(90, [(f"loop {station}", release_s)], onward, costs=[Cost(fixed=5)])
                )
            ways = [len(ops) + 1] if link == links[-1] else [len(ops) + 1, len(ops) + 2]
            latest_s = NEVER if ops else 0
            ops.append(Operation(run_s, [(f"link {link}", release_s)], ways, start_s, latest_s))
        return [*ops, Operation(costs=[Cost(start_s + 300 * len(links), dice.choice([1, 3]))])]

    return [train(number) for number in range(trains)], {}


def least_cost(trains, closures):
    """The optimum over every order of events, or None if there is no schedule."""

    def closed(op):
        return [period for resource, _ in op.uses for period in closures.get(resource, ())]

    def starts(number, op, now_s, places, releases):
        """The earliest time, and the end of each closure after it."""
        needed = {resource for resource, _ in op.uses}
        for other, (place, _) in enumerate(places):
            if other != number and place >= 0 and needed & dict(trains[other][place].uses).keys():
                return set()
        waits_s = [at_s for other, used, at_s in releases if other != number and used in needed]
        start_s = max([now_s, op.earliest_s, *waits_s])
        return {start_s} | {until_s for _, until_s in closed(op) if until_s > start_s}

    @cache
    def rest(now_s, places, releases):
        if all(place == len(train) - 1 for train, (place, _) in zip(trains, places, strict=True)):
            stays = zip(trains, places, strict=True)
            shut = any(s < until_s for train, (_, s) in stays for _, until_s in closed(train[-1]))
            return math.inf if shut else 0
        best = math.inf
        for number, (place, since_s) in enumerate(places):
            left = trains[number][place] if place >= 0 else Operation(successors=[0])
            for successor in left.successors or ():
                op = trains[number][successor]
                ready_s = max(now_s, since_s + left.duration_s)
                for at_s in starts(number, op, ready_s, places, releases):
                    if at_s > op.latest_s or any(since_s < b and at_s > a for a, b in closed(left)):
                        continue
                    freed = releases | {(number, used, at_s + wait_s) for used, wait_s in left.uses}
                    moved = (*places[:number], (successor, at_s), *places[number + 1 :])
                    due = [term for term in op.costs if at_s >= term.from_s]
                    cost = sum(term.fixed + term.per_s * (at_s - term.from_s) for term in due)
                    pending = frozenset(release for release in freed if release[2] > at_s)
                    best = min(best, cost + rest(at_s, moved, pending))
        return best

    best = rest(0, ((-1, 0),) * len(trains), frozenset())
    return None if best == math.inf else best
