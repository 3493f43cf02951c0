"""The places where trains must queue, and whose turn comes when. Times are seconds from now."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from railmon.agents.restrictions import InForce
from railmon.agents.run import Run
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.times import DAY_S, HOUR_S, MINUTE_S

# A stalled train is expected to stand for as long again as it has, within these bounds.
_LEAST_STALL_S, _MOST_STALL_S = 30 * MINUTE_S, 2 * HOUR_S
_FAR_S = 30 * DAY_S
_MOST_MOVES = 3  # in the order of a queue, to keep one more deadline
# How long a closure lasts in each scenario, as a multiple of its expected length: where its end is
# stated, where it is not, and for a stalled train.
_STATED_ENDS = (0.7, 1.4, 1.1, 0.9)
_OPEN_ENDS = (1 / 6, 1, 1 / 2, 1 / 3)
_STALL_ENDS = (1 / 3, 2, 4 / 3, 2 / 3)


class Blockage(NamedTuple):
    """A restriction or a stalled train. `links` are the directed links that lead into it."""

    key: str
    links: tuple[tuple[str, str], ...]
    start_s: int
    end_s: int  # as stated, or else as expected
    open_ended: bool
    gap_s: int  # between trains, where they are rationed
    restriction: InForce | None = None
    stalled: Run | None = None
    since_s: float = 0.0  # the epoch time since when the stalled train has stood

    @property
    def closed(self) -> bool:
        return self.restriction is None or self.restriction.closed

    @property
    def estimated(self) -> bool:
        """Whether its end is a guess. Announced work keeps its time."""
        announced = self.restriction and self.restriction.event.start
        return self.open_ended or not announced

    def ends_s(self, scenario: int | None) -> int:
        """Its end in one of the scenarios or, with none, as expected."""
        if scenario is None or not (self.closed and self.estimated):
            return self.end_s
        shares = _STALL_ENDS if self.stalled else _OPEN_ENDS if self.open_ended else _STATED_ENDS
        return self.start_s + round((self.end_s - self.start_s) * shares[scenario])


class Claim(NamedTuple):
    """A train that is due to leave its station number `at` for a blockage."""

    due_s: int
    train: int
    at: int
    freight: bool
    latest_s: float  # the last turn that keeps its deadline
    blockage: Blockage
    turn_s: int = 0

    @property
    def wait_s(self) -> int:
        return self.turn_s - self.due_s


def blockages(
    network: Network,
    settings: Settings,
    restrictions: Iterable[InForce],
    stalled: Iterable[tuple[Run, float]],
    now_s: float,
) -> Iterator[Blockage]:
    """`stalled` pairs each stalled run with the epoch time since when it has stood."""
    for restriction in restrictions:
        event, links = restriction.event, restriction.links
        if event.station:
            links = tuple((start, event.station) for start in network.neighbours[event.station])
        start_s = min(max(restriction.start_s - now_s, 0), _FAR_S)
        end_s = restriction.until_s - now_s
        open_ended = end_s == math.inf
        if open_ended and restriction.closed:
            end_s = start_s + settings.forecast.open_closure_hours * HOUR_S
        gap_s = max(DAY_S / (event.capacity or math.inf), (event.headway_min or 0) * MINUTE_S)
        if end_s > 0:
            yield Blockage(
                restriction.key,
                links,
                round(start_s),
                math.ceil(min(end_s, start_s + _FAR_S)),
                open_ended,
                0 if restriction.closed else round(min(gap_s, _FAR_S)),
                restriction,
            )
    for run, since_s in stalled:
        start, end = run.facts.stations[run.index : run.index + 2]
        both = network.neighbours[start][end].tracks == 1
        links = ((start, end), (end, start)) if both else ((start, end),)
        end_s = min(max(now_s - since_s, _LEAST_STALL_S), _MOST_STALL_S)
        yield Blockage(
            f"train/{run.facts.serial}", links, 0, round(end_s), True, 0, None, run, since_s
        )


def take_turns(claims: list[Claim], free_s: int, headway_s: int) -> list[Claim]:
    """Give the claims on one way into a blockage their turns, from `free_s` on.

    Passenger trains go when they are due, and freight in the order in which it comes. A freight
    train goes ahead of others if that keeps more deadlines.
    """
    passenger = sorted(claim for claim in claims if not claim.freight)
    freight = sorted(claim for claim in claims if claim.freight)
    turns = _turns(passenger, freight, free_s, headway_s)
    for late in sorted(_late(turns), key=lambda claim: claim.latest_s):
        order, tried, moving = freight, turns, [late]
        lost = {claim.train for claim in _late(turns)} - {late.train}
        # It may push another train past its own deadline, and that one then moves up in turn.
        for _move in range(_MOST_MOVES):
            if not (order := _moved_up(moving[0], order, tried)):
                break
            tried = _turns(passenger, order, free_s, headway_s)
            if len(_late(tried)) < len(_late(turns)):
                freight, turns = order, tried
                break
            if not (moving := [claim for claim in _late(tried) if claim.train not in lost]):
                break
    return turns


def _moved_up(late: Claim, freight: list[Claim], turns: list[Claim]) -> list[Claim]:
    """The order with the train at the last place from which it is in time; empty with no place."""
    place = next(n for n, claim in enumerate(freight) if claim.train == late.train)
    ahead = [claim for claim in turns if claim.freight][:place]
    sooner = max((n for n, c in enumerate(ahead) if c.turn_s <= late.latest_s), default=None)
    if sooner is None:
        return []
    return [*freight[:sooner], freight[place], *freight[sooner:place], *freight[place + 1 :]]


def _late(turns: list[Claim]) -> list[Claim]:
    return [claim for claim in turns if claim.due_s <= claim.latest_s < claim.turn_s]


def _turns(
    passenger: list[Claim], freight: list[Claim], free_s: int, headway_s: int
) -> list[Claim]:
    passenger, freight, turns = passenger[::-1], freight[::-1], []
    while passenger or freight:
        blockage = (passenger or freight)[-1].blockage
        gap_s = max(blockage.gap_s, headway_s) if free_s < blockage.end_s else headway_s
        # Freight gives way to a passenger train that it would hold up for over half a gap.
        gives_way = passenger and (
            not freight or passenger[-1].due_s <= max(free_s, freight[-1].due_s) + gap_s // 2
        )
        claim = (passenger if gives_way else freight).pop()
        turn_s = max(claim.due_s, free_s)
        turns.append(claim._replace(turn_s=turn_s))
        free_s = max(min(turn_s + gap_s, blockage.end_s), turn_s + headway_s)
    return turns
