"""One area's spare tracks: who has them, and where one more train can go."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from msgspec.structs import replace

from railmon.agents.regulation.state import Case
from railmon.agents.regulation.waits import Wait
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.planning.set_aside import Choice, Query, choose_station
from railmon.planning.set_aside_rules import track_reserve


class Tracks:
    """Counts each train once: where it is set aside, or else where it was promised a track."""

    def __init__(
        self, network: Network, settings: Settings, area: str, restrictions: Restrictions
    ) -> None:
        self._network = network
        self._settings = settings
        self._area = area
        self._restrictions = restrictions

    def taken(self, parked: Iterable[Run], cases: dict[int, Case], but: int) -> Counter[str]:
        """The tracks at each station that are taken by trains other than `but`."""
        stations = {serial: case.route[-1] for serial, case in cases.items() if case.on_track}
        stations.update((run.facts.serial, run.station) for run in parked)
        stations.pop(but, None)
        return Counter(stations.values())

    def has_room(self, station: str, taken: Counter[str]) -> bool:
        if self._network.area_of[station] != self._area:
            return False
        row = self._network.stations[station]
        return round(track_reserve(row, self._settings.set_aside, taken[station]) or 0, 6) >= 1

    def choose(self, wait: Wait, taken: Counter[str], may_reverse: bool) -> Choice:
        """The cheapest station short of the bottleneck.

        One that the train can leave without reversing comes before any that it cannot.
        """
        facts, restrictions = wait.run.facts, self._restrictions
        own = facts.stations[wait.first :]
        ways_in = wait.place.links if not wait.place.closed else ()
        query = Query(
            origin=own[0],
            overdue=wait.wait_s > wait.slack_s,
            length_m=facts.length_m,
            dangerous_goods=facts.dangerous_goods,
            route=own,
            area=self._area,
            parked=taken,
            closed_stations=sorted(restrictions.closed_stations()),
            closed_links={
                **dict.fromkeys(sorted(ways_in), "is where the train would be held up"),
                **dict.fromkeys(sorted(restrictions.closed_links()), "is closed"),
            },
        )

        def refuse(station: str) -> str | None:
            if station in facts.stations[wait.at + 1 :]:
                return "lies beyond the place where the train is held up"
            if self.reverses(wait, station):
                return "the train would have to reverse to leave it"
            return None

        choice = choose_station(self._network, self._settings, replace(query, refuse=refuse))
        if choice.station is None and may_reverse:
            return choose_station(self._network, self._settings, query)
        return choice

    def reverses(self, wait: Wait, station: str) -> bool:
        """Whether the way on from a station off the route starts back along the way there."""
        stations, route = wait.run.facts.stations, self._network.paths.route
        if station in stations[wait.first :]:
            return False
        there, onward = route(station, stations[wait.first]), route(station, stations[-1])
        return not there or not onward or there[:2] == onward[:2]

    def extra_min(self, wait: Wait, choice: Choice) -> float:
        """The running that a station off the route adds: to it and back."""
        own = set(pairwise(wait.run.facts.stations))
        network, speed_kmh = self._network, self._settings.saturation.speed_kmh
        return sum(
            2 * network.run_min(network.neighbours[start][end], speed_kmh)
            for start, end in pairwise(choice.route)
            if (start, end) not in own
        )
