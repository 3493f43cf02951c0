"""The sentences of regulation advice and alerts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from railmon.agents.alert_store import AlertStore
from railmon.agents.run import Run
from railmon.agents.set_aside.bottlenecks import Bottleneck
from railmon.agents.set_aside.state import Case
from railmon.agents.set_aside.waits import Wait
from railmon.model.advice import RejectedStation
from railmon.model.network import Network
from railmon.model.times import MINUTE_S
from railmon.model.words import counted, listed

if TYPE_CHECKING:
    from railmon.agents.set_aside.measures import Measure

_REASONS_IN_WORDS = 2
_STAGES = {
    "hold": "held at {station}",
    "delay_forming": "kept back at {station}",
    "resuming": "kept back at {station}",
    "set_aside": "set aside at {station}",
    "detour": "sent round",
    "lift": "lifted at {station}",
}


class Wording:
    def __init__(self, network: Network, alert_store: AlertStore) -> None:
        self._name = network.name
        self._stations = network.stations
        self._clock = alert_store.clock

    def trouble(self, place: Bottleneck) -> str:
        """Such as "station Port is closed until 19:30"."""
        if place.restriction is None:
            return f"{place.name} has no room for it"
        event, until_s = place.restriction.event, place.restriction.until_s
        until = "further notice" if until_s == math.inf else self._clock(until_s)
        if place.closed:
            return f"{place.name} is closed until {until}"
        if place.gap_s:
            return (
                f"{place.name} takes a train every {place.gap_s / MINUTE_S:.0f} min until {until}"
            )
        return f"{place.name} is limited to {event.speed_kmh:g} km/h until {until}"

    def measure(self, wait: Wait, measure: Measure, until_s: float | None) -> str:
        train, station = wait.run.facts.train, self._name(measure.route[-1])
        until = "further notice" if until_s is None else self._clock(until_s)
        notes = []
        if measure.detour:
            route = measure.route
            lifted = "Lift train {} and send it" if wait.run.facts.aside else "Send train {}"
            by = f" by {self._name(route[len(route) // 2])}" if len(route) > 2 else ""
            action = f"{lifted.format(train)} round from {self._name(route[0])}{by} to {station}"
            notes.append(f"It loses about {max(0, measure.delay_s) / MINUTE_S:.0f} min.")
        elif choice := measure.choice:
            action = f"Set train {train} aside at {station}"
            if choice.km:
                action += f", {choice.km:g} km from {self._name(choice.route[0])}"
            if wait.run.facts.point > 2 * wait.at:
                notes.append(f"It has left {self._name(choice.route[0])}, and must be set back.")
            if until_s is not None:
                notes.append(f"Expect to lift it at about {until}.")
            if choice.rejected:
                notes.append(f"Passed over: {self.reasons(choice.rejected)}.")
            if choice.unchecked:
                notes.append(f"Unchecked: {listed(choice.unchecked)}.")
        elif measure.kind == "hold":
            action = f"Hold train {train} at {station} until {until}"
        else:
            action = f"Delay forming train {train} at {station} until {until}"
        notes += self._deadline(wait, measure)
        return " ".join([f"{action}: {self.trouble(wait.place)}.", *notes])

    def _deadline(self, wait: Wait, measure: Measure) -> list[str]:
        deadline_s = wait.run.facts.deadline_s
        if deadline_s is None or measure.delay_s <= wait.slack_s:
            return []
        unknown = wait.place.open_ended and not measure.detour
        return [
            f"Its deadline, {self._clock(deadline_s)}, {'is at risk' if unknown else 'is lost'}."
        ]

    def reasons(self, rejected: Sequence[RejectedStation]) -> str:
        """The nearest stations' reasons. Those that only lack data are counted, not told."""
        known = [r for r in rejected if self._stations[r.station].tracks is not None]
        parts = [f"{self._name(r.station)}, {r.reason}" for r in known[:_REASONS_IN_WORDS]]
        if more := len(known) - len(parts):
            parts.append(f"{more} more")
        if unknown := len(rejected) - len(known):
            parts.append(f"{counted(unknown, 'station')} with no track data")
        return "; ".join(parts)

    def lift(self, run: Run, case: Case, order: int, wait: Wait | None) -> str:
        why = f"{case.place} no longer holds it up"
        if wait:
            why = f"its turn at {case.place} is at {self._clock(wait.claim.due_s + wait.wait_s)}"
        return (
            f"Lift train {case.train} at {self._name(run.station)} to leave at "
            f"{self._clock(case.until_s or 0)}, number {order} in the order of lifting: {why}."
        )

    def resuming(self, case: Case) -> str:
        return (
            f"Delay forming train {case.train} at {self._name(case.route[-1])} only until "
            f"{self._clock(case.until_s or 0)}: {case.place} no longer holds it up, and the trains "
            "that waited are to leave one by one."
        )

    def lapsed(self, case: Case, why: str) -> str:
        stage = _STAGES[case.stage].format(station=self._name(case.route[-1]))
        return f"Train {case.train} is no longer to be {stage}: {why}."

    def blocked(self, place: Bottleneck, waits: Sequence[Wait]) -> str:
        trouble, first = self.trouble(place), waits[0]
        trains = listed([wait.run.facts.train for wait in waits])
        before = self._name(first.run.facts.stations[first.at])
        what = (
            "Follow the advice for each freight train, and keep"
            if any(wait.run.freight for wait in waits)
            else "Keep"
        )
        return (
            f"{trouble[0].upper()}{trouble[1:]}, with {counted(len(waits), 'train')} bound for it "
            f"({trains}); the first is due to leave {before} at {self._clock(first.claim.due_s)}. "
            f"{what} the running lines short of it clear."
        )

    def no_station(self, wait: Wait, rejected: Sequence[RejectedStation]) -> str:
        stations = wait.run.facts.stations
        reasons = f" ({self.reasons(rejected)})" if rejected else ""
        return (
            f"Train {wait.run.facts.train} must wait, as {self.trouble(wait.place)}, and no "
            f"station near {self._name(stations[wait.first])} can take it{reasons}. Free a track, "
            f"or agree one with a neighbouring area, before it blocks the line at "
            f"{self._name(stations[wait.at])} at {self._clock(wait.claim.due_s)}."
        )
