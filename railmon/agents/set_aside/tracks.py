"""One area's spare tracks: who has them, and where one more train can go."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from msgspec.structs import replace

from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run
from railmon.agents.set_aside.rules import track_reserve
from railmon.agents.set_aside.search import Choice, Query, choose_station
from railmon.agents.set_aside.state import Case
from railmon.agents.set_aside.survey import Survey
from railmon.agents.set_aside.waits import Wait
from railmon.model.advice import RejectedStation
from railmon.model.network import Network
from railmon.model.settings import Settings

_SAME_WAY = 1.02  # a journey up to this many times as long is no longer


class Tracks:
    """Counts each train once: where it is set aside, or else where it was promised a track."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        area: str,
        restrictions: Restrictions,
        survey: Survey,
        cases: dict[int, Case],
    ) -> None:
        self._network = network
        self._settings = settings
        self._area = area
        self._restrictions = restrictions
        self._survey = survey
        self._cases = cases

    def has_room(self, station: str, run: Run) -> bool:
        """Whether this area can promise the run a track at the station."""
        restriction = self._restrictions.by_station.get(station)
        if self._network.area_of[station] != self._area or (restriction and restriction.closed):
            return False
        row, taken = self._network.stations[station], self._taken(run)[station]
        return round(track_reserve(row, self._settings.set_aside, taken) or 0, 6) >= 1

    def choose(self, wait: Wait, may_stray: bool) -> Choice:
        """The cheapest station short of the bottleneck.

        One on the train's way comes before any that would lengthen its journey.
        """
        facts, restrictions = wait.run.facts, self._restrictions
        ways_in = wait.place.links if not wait.place.closed else ()
        query = Query(
            origin=facts.stations[wait.first],
            overdue=wait.wait_s > wait.slack_s,
            length_m=facts.length_m,
            dangerous_goods=facts.dangerous_goods,
            route=facts.stations[wait.first : wait.at + 1],
            area=self._area,
            parked=self._taken(wait.run),
            closed_stations=sorted(restrictions.closed_stations()),
            closed_links={
                **dict.fromkeys(sorted(ways_in), "is where the train would be held up"),
                **dict.fromkeys(sorted(restrictions.closed_links()), "is closed"),
            },
        )

        def refuse(station: str) -> str | None:
            return "out of the train's way" if self._strays(wait, station, query.overdue) else None

        choice = choose_station(self._network, self._settings, replace(query, refuse=refuse))
        if choice.station is None and may_stray:
            choice = choose_station(self._network, self._settings, query)
        off_route_km = sum(map(self._network.km_along, _off_route(wait, choice)))
        if choice.station and off_route_km > self._settings.set_aside.max_off_route_km:
            far = RejectedStation(choice.station, f"{off_route_km:.0f} km off the train's route")
            return replace(choice, station=None, rejected=[*choice.rejected, far])
        return choice

    def extra_min(self, wait: Wait, choice: Choice) -> float:
        """The most running that a station off the route adds: to it and back."""
        return 2 * sum(map(self._minutes, _off_route(wait, choice)))

    def _taken(self, run: Run) -> Counter[str]:
        """The tracks at each station that other trains have taken."""
        stations = {serial: case.route[-1] for serial, case in self._cases.items() if case.on_track}
        stations.update((serial, other.station) for serial, other in self._survey.parked.items())
        stations.pop(run.facts.serial, None)
        return Counter(stations.values())

    def _strays(self, wait: Wait, station: str, overdue: bool) -> bool:
        """Whether going by the station lengthens the journey: in km, or if overdue in minutes."""
        network, own = self._network, wait.run.facts.stations[wait.first :]
        if station in own:
            return own.index(station) > wait.at - wait.first
        there, onward = (network.paths.route(station, end) for end in (own[0], own[-1]))
        if not there or not onward:
            return True
        length = self._minutes if overdue else network.km_along
        return length(there) + length(onward) > _SAME_WAY * length(own)

    def _minutes(self, route: Sequence[str]) -> float:
        network, speed_kmh = self._network, self._settings.saturation.speed_kmh
        return sum(network.run_min(link, speed_kmh) for link in network.links_along(route))


def _off_route(wait: Wait, choice: Choice) -> list[tuple[str, str]]:
    """The links on the way to the station that the train would not have run in any case."""
    own = set(pairwise(wait.run.facts.stations))
    return [link for link in pairwise(choice.route) if link not in own]
