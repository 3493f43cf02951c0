"""Whether some order of moves lets every train finish. Time plays no part in it."""

from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple, TypeAlias


class Place(NamedTuple):
    """A station as one train uses it: on that running line or, if the train fits, in a loop."""

    station: str
    running_line: Hashable
    loops: int
    fits: bool


class Wait(NamedTuple):
    """A train stays at step `at` of its way until train number `other` is at step `reaches`."""

    at: int
    other: int
    reaches: int


class Way(NamedTuple):
    """The places that a train needs in turn, from the one that it has.

    None is room for any number of trains: sidings, or a link of double track.
    """

    places: tuple[Place | None, ...]
    waits: tuple[Wait, ...] = ()


_Steps: TypeAlias = tuple[int, ...]  # how far along its way each train is


@lru_cache(maxsize=4096)
def can_finish(ways: tuple[Way, ...], most_states: int) -> bool | None:
    """None if that many states were searched with no answer."""
    to_try: list[_Steps] = [(0,) * len(ways)]
    seen: set[_Steps] = set()
    while to_try:
        state = _State(ways, to_try.pop())
        state.clear_away()
        steps = tuple(state.steps)
        if all(step == len(way.places) for step, way in zip(steps, ways, strict=True)):
            return True
        if steps not in seen:
            if len(seen) == most_states:
                return None
            seen.add(steps)
            to_try += state.moves()
    return False


class _State:
    def __init__(self, ways: tuple[Way, ...], steps: _Steps) -> None:
        self._ways = ways
        self.steps = list(steps)
        self._standing: dict[str, dict[int, Place]] = defaultdict(dict)
        for train, step in enumerate(steps):
            if place := self._place(train, step):
                self._standing[place.station][train] = place

    def clear_away(self) -> None:
        """Run every train that can get to where it is in nobody's way. That never does harm."""
        moved = True
        while moved:
            moved = False
            for train in range(len(self._ways)):
                step = self.steps[train]
                while self._may_go_on(train, step):
                    step += 1
                    if self._place(train, step) is None:
                        if left := self._place(train, self.steps[train]):
                            del self._standing[left.station][train]
                        self.steps[train], moved = step, True

    def moves(self) -> list[_Steps]:
        """The states one move on. Moves to an empty station, the most promising, come last."""
        moves = []
        for train, step in enumerate(self.steps):
            if self._may_go_on(train, step) and (place := self._place(train, step + 1)):
                after = (*self.steps[:train], step + 1, *self.steps[train + 1 :])
                moves.append((len(self._standing[place.station]) - place.loops, after))
        return [after for _, after in sorted(moves, reverse=True)]

    def _place(self, train: int, step: int) -> Place | None:
        places = self._ways[train].places
        return places[step] if step < len(places) else None

    def _may_go_on(self, train: int, step: int) -> bool:
        places, waits = self._ways[train]
        if step == len(places):
            return False
        for wait in waits:
            if wait.at == step and self.steps[wait.other] < wait.reaches:
                return False
        place = self._place(train, step + 1)
        if place is None or not (standing := self._standing.get(place.station)):
            return True
        return has_room([there for other, there in standing.items() if other != train], place)


def has_room(standing: list[Place], place: Place) -> bool:
    """Whether one more train can be in a station, with the best choice of tracks for them all."""
    rivals = [there for there in standing if there.running_line == place.running_line]
    if not rivals:
        return True
    if not place.fits and not all(rival.fits for rival in rivals):
        return False
    in_loops = len(standing) - len({there.running_line for there in standing})
    return in_loops < place.loops
