"""Which area advises on a train, and which alerts on a closure.

Areas do not talk to each other. Each decides from facts that all of them share (the network, the
restrictions, and the train's route and position), so at any review exactly one is responsible.
"""

from collections.abc import Iterator

from railmon.agents.run import Run
from railmon.agents.set_aside.bottlenecks import Bottleneck, RestrictedPlaces
from railmon.agents.set_aside.rules import station_fault
from railmon.agents.set_aside.waits import first_stop
from railmon.model.network import Network
from railmon.model.settings.set_aside import SetAsideSettings


class Remit:
    def __init__(
        self, network: Network, settings: SetAsideSettings, area: str, restricted: RestrictedPlaces
    ) -> None:
        self._network = network
        self._settings = settings
        self._area = area
        self._restricted = restricted

    def advises(self, run: Run, at: int) -> bool:
        """Whether this area advises a run that must wait to leave its station number `at`.

        A parked train is its station's. With a restriction ahead, a train belongs to the area of
        the first station that could take it. Otherwise it is the area's whose section comes next.
        """
        area_of, crossings = self._network.area_of, self._restricted.ahead(run)
        if run.facts.aside or (crossings and run.facts.point < 0):
            return area_of[run.station] == self._area
        if crossings:
            nearest = area_of[run.facts.stations[first_stop(run, crossings[0].at)]]
            return next(self._parking_areas(run, crossings[0].at), nearest) == self._area
        return not any(
            run.facts.point < passage.entry and (passage.entry, area) < (2 * at + 1, self._area)
            for area, passages in run.route.passages.items()
            if area != self._area
            for passage in passages
        )

    def is_last(self, run: Run, at: int) -> bool:
        """Whether no other area will get a chance to park the run before station number `at`."""
        others = (area != self._area for area in self._parking_areas(run, at))
        return not (self._restricted.ahead(run) and any(others))

    def has_stations(self, run: Run, at: int) -> bool:
        """Whether any station on the run's way, up to number `at`, could take it when empty."""
        return any(self._parking_areas(run, at))

    def alerts_on(self, place: Bottleneck) -> bool:
        """Whether the place is closed, and is this area's."""
        if place.restriction is None or not place.closed:
            return False
        event, network = place.restriction.event, self._network
        if event.section:
            return network.section_area(network.sections[event.section]) == self._area
        return network.area_of[event.station or min(event.link or ())] == self._area

    def _parking_areas(self, run: Run, at: int) -> Iterator[str]:
        for station in run.facts.stations[first_stop(run, at) : at + 1]:
            if not station_fault(self._network.stations[station], self._settings):
                yield self._network.area_of[station]
