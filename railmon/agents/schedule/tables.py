"""The columns of the tables that describe the railway and its trains to the scheduler.

Every table is of int64. Times are whole seconds from now.
"""

import math
from functools import lru_cache

import numpy as np

from railmon.agents.network_index import Ints, NetworkIndex
from railmon.model.settings import Settings
from railmon.model.tables import Station
from railmon.model.times import MINUTE_S
from railmon.scheduling.compiled import compiled_inside

# Places: a row for each leg of the network index. For a link, in one direction: its tracks, the
# trains that fit on it one behind another, their headway, and the first of the link's two legs.
# For a station: its loops, their length, whether they take dangerous goods, and its running lines.
TRACKS, BLOCKS, HEADWAY_S, LINK, LOOPS, LOOP_M, TAKES_GOODS, ONE_LINE, PLACE_COLUMNS = range(9)
UNKNOWN = -1

# Points: a row for each arrival and departure ahead. LEG and TOOK_S are of the link or the stand
# that leads up to it. FREE_S is its time if the train were alone. On an arrival, RATION numbers
# the restriction that spaces trains into the link, and SINGLE says that one track is closed. On a
# departure, LOOP says where the train stands, and AFTER_ROW is a point of the train it waits for.
LEG, TOOK_S, EARLIEST_S, FREE_S, RATION, SINGLE, LOOP, AFTER_ROW, POINT_COLUMNS = range(9)
THROUGH, LOOP_IF_FREE, LOOP_ONLY = range(3)
RUNS_ON = -2  # as AFTER_ROW: it gives way to no train there

# Trains: a row for each. It has SIZE points from FIRST on, and ends with a departure that is not
# made. It is at the first of them now, and stays there for at least STUCK_S. WEIGHT is in tenths.
# DEADLINE_S and BOOKED_S are for its last arrival, after which it is overdue and late.
(
    FIRST,
    SIZE,
    STATE,
    STUCK_S,
    WEIGHT,
    FREIGHT,
    LENGTH_M,
    GOODS,
    DEADLINE_S,
    BOOKED_S,
    TRAIN_COLUMNS,
) = range(11)
# IN_YARD takes no track until it leaves. UNSEEN takes none at all: it contradicts the network.
IN_YARD, STANDING, RUNNING, UNSEEN = range(4)
WEIGHT_SCALE = 10

# The track that a train stands on. Loops are numbered from 1.
RUNNING_LINE, NO_TRACK = 0, -1

# Blocks only keep trains in order, so there are enough for a slow train to clear one in a headway.
_SLOW_TRAIN, _MOST_BLOCKS = 1.3, 10
_MOST_LOOPS = 40


@lru_cache(maxsize=2)
def place_table(network_index: NetworkIndex, settings: Settings) -> Ints:
    network = network_index.network
    places = np.zeros((len(network_index.leg_s), PLACE_COLUMNS), np.int64)
    for station in network.stations.values():
        links = network.neighbours[station.id].values()
        places[network_index.stand_legs[station.id], LOOPS:] = (
            min(station.tracks or 0, _MOST_LOOPS) if has_known_tracks(station) else UNKNOWN,
            math.floor(station.track_length_m or 1e9),
            station.dangerous_goods is not False,
            all(link.tracks == 1 for link in links),
        )
    headways_min = {
        link: section.headway_min
        for section in network.sections.values()
        if section.headway_min
        for link in network.links_along(section.stations)
    }
    for link in network.tables.links:
        legs = [
            network_index.link_legs[p] for p in ((link.start, link.end), (link.end, link.start))
        ]
        headway_s = max(
            1, round(headways_min.get(link, settings.saturation.headway_min) * MINUTE_S)
        )
        blocks = math.ceil(_SLOW_TRAIN * network_index.leg_s[legs[0]] / headway_s)
        blocks = link.following_trains if link.tracks == 1 else max(blocks, 1)
        places[legs, :LOOPS] = min(link.tracks, 3), min(blocks, _MOST_BLOCKS), headway_s, legs[0]
    return places


def has_known_tracks(station: Station) -> bool:
    """Guessed tracks are only those seen in use, so the schedule assumes room beyond them."""
    return station.tracks is not None and "tracks" not in station.guessed


@compiled_inside
def has_loop_for(places: Ints, station: int, trains: Ints, train: int) -> bool:
    """Whether the station has loops that take the train's length and its goods."""
    return bool(
        places[station, LOOPS] > 0
        and trains[train, LENGTH_M] <= places[station, LOOP_M]
        and trains[train, GOODS] <= places[station, TAKES_GOODS]
    )
