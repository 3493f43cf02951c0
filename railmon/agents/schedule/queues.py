"""Lays the blockages on the traffic: closed and rationed links, and each train's turn."""

import math
from collections.abc import Mapping, Sequence, Set

import numpy as np

from railmon.agents.schedule import tables as t
from railmon.agents.schedule.blockages import Blockage, Claim, take_turns
from railmon.agents.schedule.operations import Limits
from railmon.agents.schedule.traffic import Traffic
from railmon.model.network import Network
from railmon.model.times import HOUR_S
from railmon.scheduling.problem import NEVER

# Loops that are to be closed within this time are counted as closed already.
_LOOP_NOTICE_S = 2 * HOUR_S


def way_in(network: Network, blockage: Blockage, link: tuple[str, str]) -> str:
    """Names a queue. A rationed station or a closed single line has one; others, one each way.

    Each link of a rationed section has its own, so a train inside it takes no turn at the entry.
    """
    event = blockage.restriction.event if blockage.restriction else None
    if event and event.station:
        return blockage.key if blockage.gap_s else f"{blockage.key}<{link[0]}"
    if blockage.gap_s:
        return f"{blockage.key}<{link[0]}>{link[1]}"
    if network.neighbours[link[0]][link[1]].tracks == 1:
        return blockage.key
    forward = blockage.links.index(link) < len(blockage.links) / 2
    return f"{blockage.key}{'>' if forward else '<'}"


class Queues:
    """`claims` has, by train, the first blockage at which it must wait.

    `entered_s` gives the epoch time at which each rationed queue last let a train in.
    """

    def __init__(
        self, traffic: Traffic, blockages: Sequence[Blockage], entered_s: Mapping[str, float]
    ) -> None:
        self._traffic = traffic
        self._entered_s = entered_s
        self.blockages = {blockage.key: blockage for blockage in blockages}
        self._queues: list[tuple[list[Claim], int, int]] = []  # claims, first turn, headway
        self.restricted_rows: dict[int, Blockage] = {}  # departures into a restricted place
        self._rations: list[tuple[int, int]] = []
        self._limits: dict[int | None, Limits] = {}
        for blockage in blockages if traffic.runs else ():
            entries = traffic.rows_into(blockage.links)
            self._close_tracks(blockage, entries)
            if blockage.closed or blockage.gap_s:
                self._queue(blockage, entries)
        self.claims = self.turns(frozenset())

    def turns(self, sent_round: Set[int]) -> dict[int, Claim]:
        """By train, the first blockage at which it must wait, if these trains keep away."""
        firsts: dict[int, Claim] = {}
        for claims, free_s, headway_s in self._queues:
            for claim in take_turns(
                [c for c in claims if c.train not in sent_round], free_s, headway_s
            ):
                earlier = firsts.get(claim.train)
                if claim.wait_s and (earlier is None or claim.at < earlier.at):
                    firsts[claim.train] = claim
        return firsts

    def limits(self, scenario: int | None) -> Limits:
        if scenario not in self._limits:
            rations = np.array(self._rations, np.int64).reshape(-1, 2)
            closures = np.array(self._closures(scenario), np.int64).reshape(-1, 3)
            self._limits[scenario] = Limits(closures, rations)
        return self._limits[scenario]

    def _closures(self, scenario: int | None) -> list[list[int]]:
        """A train must be through before a closure starts, so the way in shuts that much sooner."""
        index = self._traffic.network_index
        periods = sorted(
            [leg, max(0, blockage.start_s - round(index.leg_s[leg]) + 1), blockage.ends_s(scenario)]
            for blockage in self.blockages.values()
            if blockage.closed
            for leg in map(index.link_legs.__getitem__, blockage.links)
        )
        merged: list[list[int]] = []
        for leg, from_s, until_s in periods:
            if merged and merged[-1][0] == leg and from_s <= merged[-1][2]:
                merged[-1][2] = max(merged[-1][2], until_s)
            else:
                merged.append([leg, from_s, until_s])
        return merged

    def _meets(self, blockage: Blockage, row: int) -> bool:
        leaves_s, arrives_s = self._traffic.points[row : row + 2, t.FREE_S]
        return bool(blockage.start_s < arrives_s and leaves_s < blockage.end_s)

    def _close_tracks(self, blockage: Blockage, entries: list[tuple[int, int]]) -> None:
        traffic, event = self._traffic, blockage.restriction and blockage.restriction.event
        if not event or event.tracks is None:
            return
        if event.station and blockage.start_s < _LOOP_NOTICE_S:
            station = traffic.places[traffic.network_index.stand_legs[event.station]]
            station[t.LOOPS] = min(station[t.LOOPS], event.tracks)
        elif event.tracks == 1 and not event.station:
            for _, row in entries:
                double = traffic.places[traffic.points[row + 1, t.LEG], t.TRACKS] > 1
                if double and self._meets(blockage, row):
                    traffic.points[row + 1, t.SINGLE] = 1
            for train in traffic.running_on(blockage.links) if not blockage.start_s else ():
                traffic.points[traffic.path(train).arrival(1), t.SINGLE] = 1

    def _queue(self, blockage: Blockage, entries: list[tuple[int, int]]) -> None:
        traffic, points = self._traffic, self._traffic.points
        queues: dict[str, dict[int, Claim]] = {}
        headways_s: dict[str, int] = {}
        rationed: set[int] = set()
        for train, row in entries:
            path, place = traffic.path(train), traffic.places[points[row + 1, t.LEG]]
            at, single = path.station_at(row), place[t.TRACKS] == 1
            self.restricted_rows.setdefault(row, blockage)
            if train in rationed or not self._meets(blockage, row):
                continue
            if blockage.gap_s:
                rationed.add(train)
            name = way_in(traffic.network, blockage, (path.stations[at], path.stations[at + 1]))
            due_s, deadline_s = int(points[row, t.FREE_S]), traffic.trains[train, t.DEADLINE_S]
            slack_s = deadline_s - points[path.first + path.size - 2, t.FREE_S]
            latest_s = due_s + int(slack_s) if deadline_s < NEVER else math.inf
            claim = Claim(due_s, train, at, traffic.runs[train].freight, latest_s, blockage)
            queues.setdefault(name, {}).setdefault(train, claim)
            run_s = traffic.network_index.leg_s[points[row + 1, t.LEG]] / place[t.BLOCKS]
            headway_s = max(int(place[t.HEADWAY_S]), round(run_s) if single else 0)
            headways_s[name] = max(headways_s.get(name, 0), headway_s)
        for name, claims in queues.items():
            free_s = blockage.end_s
            if blockage.gap_s:
                next_s = self._entered_s.get(name, -math.inf) + blockage.gap_s - traffic.now_s
                free_s = round(min(max(next_s, 0), blockage.end_s))
                self._rations.append((blockage.gap_s, free_s))
            self._queues.append((list(claims.values()), free_s, headways_s[name]))
            for claim in take_turns(*self._queues[-1]) if blockage.gap_s else ():
                self._ration(claim)

    def _ration(self, claim: Claim) -> None:
        """A train whose turn comes after the end of the restriction only waits for that end."""
        row, points = self._traffic.path(claim.train).departure(claim.at), self._traffic.points
        if claim.turn_s >= claim.blockage.end_s:
            points[row, t.EARLIEST_S] = max(points[row, t.EARLIEST_S], claim.blockage.end_s)
        elif (other := points[row + 1, t.RATION]) < 0 or self._rations[other] < self._rations[-1]:
            points[row + 1, t.RATION] = len(self._rations) - 1
