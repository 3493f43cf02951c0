"""Counts how often a dispatcher is told about each wait."""

from msgspec import Struct

from railmon.model.advice import Advice
from railmon.simulation.audit import order_of
from railmon.simulation.railway import Railway
from railmon.simulation.train import SimulatedTrain


class Told(Struct):
    """The messages about one wait of one train."""

    latest: Advice
    announcements: int = 1
    revisions: int = 0

    @property
    def calm(self) -> bool:
        return self.announcements == 1 and self.revisions <= 1


class Calm:
    """Any record that replaces a wait before it is over revises it, even if it only withdraws it.

    The first lift of a train that was set aside is no revision. A wait that is withdrawn and then
    advised again at the same station has been announced twice.
    """

    def __init__(self, railway: Railway) -> None:
        self._railway = railway
        self._standing: dict[str, Told] = {}
        self._by_place: dict[tuple[str, str | None], Told] = {}
        self.waits: list[Told] = []

    def note(self, advice: Advice, train: SimulatedTrain) -> None:
        told = self._standing.pop(train.id, None)
        if told and self._railway.holds(train, order_of(told.latest, train)):
            told.revisions += (told.latest.kind, advice.kind) != ("set_aside", "lift")
        else:
            told = None
        if order_of(advice, train) is None:
            return
        if told is None:
            told = self._by_place.get((train.id, advice.station))
            if told:
                told.announcements += 1
            else:
                self.waits.append(told := Told(advice))
        told.latest = advice
        self._standing[train.id] = self._by_place[train.id, advice.station] = told
