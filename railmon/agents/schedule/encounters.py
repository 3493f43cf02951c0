"""Where freight could wait for a passenger train, and what would happen if it did not."""

import numpy as np

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.tables import has_loop_for
from railmon.scheduling import giving_way as g
from railmon.scheduling.compiled import compiled
from railmon.scheduling.problem import Ints

# A passenger train that waits for a meet often does so at a stop that it makes anyway.
_MEET_SHARE = 0.5
# Trains that are due at a station further apart than this are taken not to meet there.
_FAR_APART_S = 4 * 3600


@compiled
def encounters(
    places: Ints, points: Ints, trains: Ints, base: Ints, op_at: Ints, ops: int
) -> tuple[Ints, Ints]:
    """Each operation's first encounter, and the table of `scheduling.giving_way`.

    `base` has each leg's first resource, and `op_at` the first operation at each point.
    """
    # For each link and direction, a chain of the rows at which passenger trains leave it.
    latest, earlier = np.full(len(places), -1), np.full(len(points), -1)
    owner = np.zeros(len(points), np.int64)
    for train in range(len(trains)):
        first, state = trains[train, t.FIRST], trains[train, t.STATE]
        if not trains[train, t.FREIGHT] and state != t.UNSEEN:
            for row in range(first + 2 + (state == t.RUNNING), first + trains[train, t.SIZE], 2):
                leg = points[row, t.LEG]
                earlier[row], latest[leg], owner[row] = latest[leg], row, train
    first_encounter, table = np.zeros(ops + 1, np.int64), np.zeros((0, g.COLUMNS), np.int64)
    for filling in range(2):
        count = done = 0
        for train in range(len(trains)):
            first, state = trains[train, t.FIRST], trains[train, t.STATE]
            last = first + trains[train, t.SIZE] - 2
            if not trains[train, t.FREIGHT] or state == t.UNSEEN:
                continue
            for row in range(first + 1 + (state == t.RUNNING), last, 2):
                station, leg = points[row, t.LEG], points[row + 1, t.LEG]
                in_yard = state == t.IN_YARD and row == first + 1
                loops = places[station, t.LOOPS]
                if loops < 0 or not (in_yard or has_loop_for(places, station, trains, train)):
                    continue
                if points[row, t.AFTER_ROW] == t.RUNS_ON:
                    continue
                while done <= op_at[row]:
                    first_encounter[done], done = count, done + 1
                single = places[leg, t.TRACKS] == 1 or points[row + 1, t.SINGLE] > 0
                link = places[leg, t.LINK]
                for way in range(2 if single else int(places[leg, t.TRACKS] == 2)):
                    theirs = latest[(2 * link + 1 - leg) if way else leg]
                    while theirs >= 0:
                        other, step = owner[theirs], -2 if way else 2
                        begins = trains[other, t.FIRST] + 2
                        ends = trains[other, t.FIRST] + trains[other, t.SIZE]
                        # Follow both to the next station at which one can get out of the way.
                        own, its = row + 1, theirs
                        while own < last and begins <= its + step < ends:
                            beyond, onward = points[own + 1, t.LEG], points[own + 2, t.LEG]
                            its_leg = points[its + step, t.LEG]
                            if way:
                                shared = places[onward, t.LINK] == places[its_leg, t.LINK]
                                shared &= places[onward, t.TRACKS] == 1
                                shared &= places[beyond, t.LOOPS] == 0
                            else:
                                shared = onward == its_leg and places[beyond, t.LOOPS] >= 0
                                shared &= not has_loop_for(places, beyond, trains, train)
                            if not shared:
                                break
                            own, its = own + 2, its + step
                        apart_s = abs(points[theirs, t.FREE_S] - points[row, t.FREE_S])
                        near = apart_s < _FAR_APART_S
                        if near and filling:
                            found = table[count]
                            found[g.PASSED] = op_at[theirs if way else theirs - 1]
                            found[g.HELD] = op_at[its - 1 if way else its]
                            found[g.CLEAR] = op_at[own]
                            found[g.GAP_S] = 0 if way else places[leg, t.HEADWAY_S]
                            found[g.FIRST_LOOP] = base[station] + 1
                            found[g.LOOPS] = 0 if in_yard else loops
                            worth = 100 * trains[other, t.WEIGHT] / trains[train, t.WEIGHT]
                            found[g.WORTH] = int(worth * (_MEET_SHARE if way else 1.0))
                        count += near
                        theirs = earlier[theirs]
        first_encounter[done:] = count
        if not filling:
            table = np.zeros((count, g.COLUMNS), np.int64)
    return first_encounter, table
